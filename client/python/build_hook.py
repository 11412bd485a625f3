"""Adds to the package what is not Python source: reelgym.v1, the native module and the programs.

$REELGYM_BINARIES names a folder of binaries that are built already, or is `none` for the pure
client. Without it they are compiled here, or the installation fails and says why.
"""

import os
import re
import runpy
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from grpc_tools import protoc
from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_MODULE = "_native.abi3.so"
_COMMANDS = ("reelgym", "reelgym-server")
_ADVICE = """reelgym's environments could not be compiled: {}.
Install the build tools, and try again. They need no root, with environment.yml from the source:
    conda env create --file environment.yml && conda activate reelgym
For the pure client, which only talks to a server, set REELGYM_BINARIES=none."""


class _CannotBuildError(Exception):
    pass


def _generate_protocol(root: Path) -> str:
    """Returns the oldest protobuf that will load the result."""
    protos, out = root / "proto", root / "client/python"
    files = sorted(str(path) for path in protos.glob("reelgym/v1/*.proto"))
    if protoc.main(["protoc", f"-I{protos}", f"--python_out={out}", f"--pyi_out={out}", *files]):
        raise RuntimeError(f"protoc failed on {protos}")
    generated = (out / "reelgym/v1/problem_pb2.py").read_text()
    return str(re.findall(r"Protobuf Python Version: ([0-9.]+)", generated)[0])


def _run(*command: str | Path) -> None:
    done = subprocess.run(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
    )
    print(done.stdout, file=sys.stderr)
    if done.returncode != 0:
        error = re.search(r"CMake Error.*(\n.+)*|.*error: .*", done.stdout)
        cause = " ".join((error[0] if error else done.stdout[-300:]).split())
        raise _CannotBuildError(f"{command[0]} said: {cause[:400]}")


def _jobs() -> int:
    """A compiler takes up to 2 GB on LibTorch's and gRPC's headers."""
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return max(1, min(len(os.sched_getaffinity(0)), memory // 2**31))


def _record_torch(root: Path, torch: Path, binaries: Path) -> None:
    """The trainer runs on no other minor release, and pip may put one in this one's place."""
    launcher = runpy.run_path(str(root / "client/python/launcher.py"))
    if version := launcher["torch_version"](str(torch)):
        release = ".".join(version.split(".")[:2])
        (binaries / "bin/torch-release").write_text(f"{release}\n{torch}\n")


def _compile(root: Path, build: Path, binaries: Path) -> None:
    if sys.platform != "linux" or sysconfig.get_config_var("Py_GIL_DISABLED"):
        raise _CannotBuildError("it needs Linux, and a Python with the GIL")
    needed = {tool: shutil.which(tool) for tool in ("cmake", "ninja")}
    needed["Python.h"] = next(map(str, Path(sysconfig.get_path("include")).glob("Python.h")), None)
    if missing := [name for name, path in needed.items() if path is None]:
        raise _CannotBuildError(f"the build did not find {', '.join(missing)}")

    configure = ["cmake", "-G", "Ninja", f"-S{root}", f"-B{build}", "-DREELGYM_PYTHON=ON"]
    configure.append(f"-DPython_EXECUTABLE={sys.executable}")
    torch = os.environ.get("REELGYM_TORCH_ROOT", "")
    configure.append(f"-DREELGYM_TORCH_ROOT={torch}")
    try:
        _run(*configure)
    except _CannotBuildError:
        _run(*configure, "-DREELGYM_TRAINER=OFF")
    _run("ninja", "-C", build, f"-j{_jobs()}", "all", "reelgym_native")
    shutil.copytree(build / "bin", binaries / "bin")
    shutil.copy(build / "python" / _MODULE, binaries)
    if torch and (binaries / "bin/reelgym-train").exists():
        _record_torch(root, Path(torch).resolve(), binaries)


class BuildHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        build_data["dependencies"].append(f"protobuf>={_generate_protocol(root)}")
        self._scratch = tempfile.TemporaryDirectory(prefix="reelgym-")
        scratch = Path(self._scratch.name)
        named = os.environ.get("REELGYM_BINARIES")
        if named == "none":
            stand_in = scratch / "_native.py"
            cause = "REELGYM_BINARIES was `none` when it was installed"
            stand_in.write_text(f"raise ImportError({cause!r})\n")
            build_data["force_include"][str(stand_in)] = "reelgym/_native.py"
            return
        build_data["dependencies"].append("nanobind-backend>=1,<2")
        if version == "editable":
            return  # It runs on what the scripts build in the checkout.

        binaries = Path(named) if named else scratch / "binaries"
        try:
            if not named:
                _compile(root, scratch / "build", binaries)
        except _CannotBuildError as error:
            sys.exit(_ADVICE.format(error))
        build_data["force_include"][str(binaries)] = "reelgym"
        for name in _COMMANDS:
            shutil.copy(root / "client/python/launcher.py", scratch / name)
            (scratch / name).chmod(0o755)
            build_data["shared_scripts"][str(scratch / name)] = name
        build_data["pure_python"] = False
        build_data["tag"] = "cp310-abi3-" + re.sub(r"[-.]", "_", sysconfig.get_platform())

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()
