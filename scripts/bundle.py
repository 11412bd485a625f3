"""bundle.py PREFIX FOLDER

Gives the binaries in FOLDER the libraries that they need from the conda environment PREFIX, and
writes the notices of those. It stops at a licence that is not listed below, so that nothing goes
out before someone has read it. auditwheel would leave libstdc++ to the system, which may be old.
"""

import json
import re
import shutil
import subprocess
import sys
from collections import defaultdict
from importlib.metadata import distribution
from pathlib import Path

# The LGPL asks nothing of a program's licence while the library is a shared one, as these are.
LICENCES = {
    *("0BSD", "Apache-2.0", "BSD-2-Clause", "BSD-3-Clause", "MIT", "Zlib", "blessing"),
    *("bzip2-1.0.6", "curl", "GPL-3.0-only WITH GCC-exception-3.1"),
    *("LGPL-2.1-only", "LGPL-2.1-or-later"),
}
COMPILED_IN = ("cli11", "cpp-httplib", "nlohmann_json")
# A process must have one unwinder, and torch comes from its own wheel.
LEFT_OUT = re.compile(r"lib(gcc_s|torch|c10)")

PREFACE = """\
# What this package bundles

The shared libraries are conda-forge's, changed only in their names and search paths. They are in
../libs/, where you can replace them. Each package's recipe there names its source.
Its notices are in the folder of its name here.

| name | version | licence | files |
|---|---|---|---|
"""


def patchelf(*arguments: str | Path) -> str:
    command = ["patchelf", *arguments]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def bundle(binary: Path, prefix: Path, libraries: Path, taken: set[str]) -> None:
    """Copies get names of their own, so that they never stand in for another package's."""
    for name in patchelf("--print-needed", binary).split():
        if LEFT_OUT.match(name) or not (prefix / "lib" / name).exists():
            continue
        copy = libraries / name.replace(".so", "-reelgym.so", 1)
        patchelf("--replace-needed", name, copy.name, binary)
        if name not in taken:
            taken.add(name)
            shutil.copy(prefix / "lib" / name, copy)
            subprocess.run(["strip", "--strip-unneeded", copy], check=True)
            patchelf("--set-soname", copy.name, copy)
            bundle(copy, prefix, libraries, taken)
    up = "../" * (binary.parent != libraries.parent)
    patchelf("--force-rpath", "--set-rpath", f"$ORIGIN/{up}{libraries.name}", binary)


def write_notices(prefix: Path, folder: Path, taken: set[str]) -> None:
    records = [json.loads(path.read_text()) for path in prefix.glob("conda-meta/*.json")]
    files: dict[str, list[str]] = defaultdict(list, {name: [] for name in COMPILED_IN})
    for name in sorted(taken):
        real = f"lib/{(prefix / 'lib' / name).resolve().name}"
        files[next(one["name"] for one in records if real in one["files"])].append(name)
    rows = []
    for record in (one for one in records if one["name"] in files):
        name, licence = record["name"], record["license"]
        if set(re.split(r" AND | OR ", licence)) - LICENCES:
            sys.exit(f"{name} would be bundled. Read its licence, and add {licence} to {__file__}")
        info = Path(record["extracted_package_dir"], "info")
        texts = info / "licenses"
        if texts.exists():
            shutil.copytree(texts, folder / name)
        else:
            (folder / name).mkdir(parents=True)
            shutil.copy(info / "about.json", folder / name)
        held = ", ".join(files[name]) or "compiled in"
        rows.append(f"| {name} | {record['version']} | {licence} | {held} |\n")

    nanobind = distribution("nanobind")
    licences = (file for file in nanobind.files or () if file.name.startswith("LICENSE"))
    (folder / "nanobind.txt").write_text("\n".join(file.read_text() for file in licences))
    rows.append(f"| nanobind | {nanobind.version}, from PyPI | BSD-3-Clause | compiled in |\n")
    (folder / "README.md").write_text(PREFACE + "".join(sorted(rows)))


def main(prefix: Path, folder: Path) -> None:
    binaries = [path for path in folder.rglob("*") if path.is_file()]
    (folder / "libs").mkdir()
    taken: set[str] = set()
    for binary in binaries:
        subprocess.run(["strip", binary], check=True)
        bundle(binary, prefix, folder / "libs", taken)
    write_notices(prefix, folder / "notices", taken)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
