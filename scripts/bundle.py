"""bundle.py PREFIX FOLDER

Gives the binaries in FOLDER the libraries that they need from the conda environment PREFIX, and
writes the notices of those. It stops at a licence that is not listed below, so that nothing goes
out before someone has read it. auditwheel would leave libstdc++ to the system, which may be old.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from importlib.metadata import distribution
from pathlib import Path

# The LGPL asks nothing of a program's licence while the library is a shared one, as these are.
LICENCES = {
    *("0BSD", "Apache-2.0", "BSL-1.0", "BSD-2-Clause", "BSD-3-Clause", "MIT", "Zlib", "blessing"),
    *("bzip2-1.0.6", "curl", "GPL-3.0-only WITH GCC-exception-3.1"),
    *("LGPL-2.1-only", "LGPL-2.1-or-later", "BSD-2-Clause-Darwin"),
}
COMPILED_IN = ("cli11", "libboost-headers", "nlohmann_json")
MARK = "-reelgym"
# It comes from its own wheel.
TORCH = re.compile(r"lib(torch|c10)")
# The newest symbols that every system with glibc 2.28 has.
SYSTEM_HAS = {"GLIBC": (2, 28), "GCC": (7, 0, 0)}

PREFACE = """\
# What this package bundles

The shared libraries are conda-forge's, changed only in names and search paths. They are in
../libs/, where you can replace them. Each package's recipe there names its source.
Its notices are in the folder of its name here.

| name | version | licence | files |
|---|---|---|---|
"""


def output(*command: str | Path) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def asks_too_much(binary: Path, of: str) -> bool:
    needs = output("objdump", "-p", binary).partition("Version References")[2]
    versions = re.findall(rf" {of}_([0-9.]+)", needs)
    return any(tuple(map(int, one.split("."))) > SYSTEM_HAS[of] for one in versions)


def bundle(binary: Path, prefix: Path, libraries: Path, mark: str) -> None:
    """Copies what it needs into `libraries`, with `mark` in their names."""
    if asks_too_much(binary, "GLIBC"):
        sys.exit(f"{binary.name} needs a newer glibc than 2.28")
    output("strip", "--strip-unneeded", binary)
    for name in output("patchelf", "--print-needed", binary).split():
        # A process must have one unwinder. Python's is loaded first, so a copy only adds to it.
        is_unwinder = mark and name.startswith("libgcc_s") and not asks_too_much(binary, "GCC")
        if is_unwinder or TORCH.match(name) or not (prefix / "lib" / name).exists():
            continue
        copy = libraries / name.replace(".so", f"{mark}.so", 1)
        if not copy.exists():
            shutil.copy(prefix / "lib" / name, copy)
            bundle(copy, prefix, libraries, mark)
            output("patchelf", "--set-soname", copy.name, copy)
        output("patchelf", "--replace-needed", name, copy.name, binary)
    way = os.path.relpath(libraries, binary.parent)
    output("patchelf", "--force-rpath", "--set-rpath", f"$ORIGIN/{way}", binary)


def rename_standard_library(binaries: list[Path]) -> None:
    """Beside the system's libstdc++, ours would share its locale's state, and crash."""
    (standard,) = (path for path in binaries if path.name.startswith("libstdc++"))
    defined = output("nm", "--dynamic", "--defined-only", standard)
    names = set(re.findall(r" [^A] ([^@\s]+)", defined))
    with tempfile.NamedTemporaryFile("w") as pairs:
        pairs.writelines(f"{name} {name}.reelgym\n" for name in names)
        pairs.flush()
        for binary in binaries:
            output("patchelf", "--rename-dynamic-symbols", pairs.name, binary)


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
    """The programs have their processes to themselves, and the module shares Python's."""
    libraries = folder / "libs"
    libraries.mkdir()
    module = folder / "_native.abi3.so"
    bundle(module, prefix, libraries, MARK)
    rename_standard_library([module, *libraries.iterdir()])
    for program in (folder / "bin").iterdir():
        bundle(program, prefix, libraries, "")
    write_notices(
        prefix, folder / "notices", {path.name.replace(MARK, "") for path in libraries.iterdir()}
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
