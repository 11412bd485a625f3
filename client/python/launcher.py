#!/usr/bin/env python
"""Installed as `reelgym` and as `reelgym-server`. Becomes the package's program of that name."""

import importlib.util
import os
import shutil
import signal
import sys


def folder_of(package: str) -> str | None:
    """Finds a package without the time that importing it takes."""
    spec = importlib.util.find_spec(package)
    return os.path.dirname(spec.origin) if spec and spec.origin else None


def prepare_trainer(programs: str) -> None:
    if not os.path.exists(f"{programs}/reelgym-train"):
        if shutil.which("reelgym-train") is None:
            sys.exit(
                "reelgym: this copy has no trainer, because no LibTorch was found when it was "
                "built. Install it again with libtorch-dev there, or with REELGYM_TORCH_ROOT set."
            )
        return
    # A trainer that was compiled on this machine knows where its LibTorch is.
    if not os.path.exists(f"{programs}/torch-release"):
        return

    from importlib.metadata import version

    with open(f"{programs}/torch-release") as file:
        wanted = file.read().strip()
    torch = folder_of("torch")
    if torch is None or not version("torch").startswith(f"{wanted}."):
        found = f"torch {version('torch')} is installed" if torch else "it is not installed"
        sys.exit(
            f"reelgym: training needs torch {wanted}, and {found}. "
            f"Run: pip install 'torch=={wanted}.*'"
        )
    paths = (f"{torch}/lib", os.environ.get("LD_LIBRARY_PATH"))
    os.environ["LD_LIBRARY_PATH"] = ":".join(filter(None, paths))


def main() -> None:
    programs = f"{folder_of('reelgym')}/bin"
    name = os.path.basename(os.path.realpath(__file__))
    if name == "reelgym" and {"train", "sweep", "advise"}.intersection(sys.argv[1:2]):
        prepare_trainer(programs)
    # Python ignores these, and the program would inherit that.
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)
    os.execv(f"{programs}/{name}", [name, *sys.argv[1:]])


if __name__ == "__main__":
    main()
