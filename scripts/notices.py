"""notices.py FOLDER BINARY...

Writes the notices of all that a wheel of these binaries bundles. Fails on a library that is not in
the lists below, so that nothing goes out before someone has read its licence.
"""

import re
import shutil
import subprocess
import sys
from collections import defaultdict
from importlib.metadata import distribution
from pathlib import Path

# By Debian source package. Every system has these, so auditwheel leaves them out.
SYSTEM = {"gcc-12", "glibc", "zlib"}
PERMISSIVE = {
    *("abseil", "brotli", "bzip2", "c-ares", "civetweb", "curl", "cyrus-sasl2", "e2fsprogs"),
    *("fmtlib", "grpc", "highway", "krb5", "libffi", "libpsl", "libssh2", "libzip", "libzstd"),
    *("nghttp2", "onetbb", "openldap", "openssl", "p11-kit", "prometheus-cpp", "protobuf"),
    *("pugixml", "re2", "spdlog"),
}
# The LGPL asks nothing of a program's licence while the library is a shared one, as these are.
LGPL = {
    *("gmp", "gnutls28", "keyutils", "libcsv", "libidn2", "libtasn1-6", "libunistring"),
    *("nettle", "rtmpdump"),
}
# Permissive, and compiled in. By binary package.
HEADERS = ("libcli11-dev", "librandom123-dev", "nlohmann-json3-dev")

PREFACE = """\
# What this package bundles

The shared libraries are Debian's, changed only in their names and search paths. They are in
reelgym.libs/, where you can replace them. `apt-get source NAME=VERSION` gives the source of each.
Its notice is the file NAME.txt here, and the licences that those refer to are in common-licenses/.
A notice covers a whole source package. Where it names the GPL alone, that is for tools or packaging
which are not bundled.

| name | version | terms | files |
|---|---|---|---|
"""


def output(*command: str | Path) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def package_of(library: Path) -> str:
    # dpkg knows a file under /lib or under /usr/lib, which are the same folder.
    owners = output("dpkg-query", "--search", f"*/{library.parent.name}/{library.name}")
    return owners.split(": ")[0]


def main(folder: Path, binaries: list[str]) -> None:
    files: dict[str, list[str]] = defaultdict(list, {package: [] for package in HEADERS})
    for path in sorted(set(re.findall(r"=> (/\S+)", output("ldd", *binaries)))):
        library = Path(path).resolve()
        files[package_of(library)].append(library.name)

    shutil.copytree("/usr/share/common-licenses", folder / "common-licenses")
    rows = []
    for package, names in files.items():
        fields = "${source:Package} ${source:Version}"
        source, version = output("dpkg-query", "--show", "--showformat", fields, package).split()
        if source in SYSTEM:
            continue
        if source not in PERMISSIVE | LGPL and package not in HEADERS:
            sys.exit(
                f"{package} would be bundled. Read its licence, and add {source} to {__file__}"
            )
        shutil.copy(f"/usr/share/doc/{package.split(':')[0]}/copyright", folder / f"{source}.txt")
        terms = "LGPL" if source in LGPL else "permissive"
        rows.append(f"| {source} | {version} | {terms} | {', '.join(names) or 'compiled in'} |\n")

    nanobind = distribution("nanobind")
    licences = (file for file in nanobind.files or () if file.name.startswith("LICENSE"))
    (folder / "nanobind.txt").write_text("\n".join(file.read_text() for file in licences))
    rows.append(f"| nanobind | {nanobind.version}, from PyPI | permissive | compiled in |\n")
    (folder / "README.md").write_text(PREFACE + "".join(sorted(rows)))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
