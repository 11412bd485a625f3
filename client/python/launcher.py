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


def prepare_trainer(programs: str) -> str | None:
    """Says why there can be no training, if so."""
    if not os.path.exists(f"{programs}/reelgym-train") and shutil.which("reelgym-train") is None:
        return (
            "this copy has no trainer, because no LibTorch was found when it was built. Install it "
            "again with libtorch-dev there, or with REELGYM_TORCH_ROOT set."
        )
    # A trainer that was compiled on this machine knows where its LibTorch is.
    if not os.path.exists(f"{programs}/torch-release"):
        return None

    from importlib.metadata import version

    with open(f"{programs}/torch-release") as file:
        wanted = file.read().strip()
    torch = folder_of("torch")
    if torch is None or not version("torch").startswith(f"{wanted}."):
        found = f"torch {version('torch')} is installed" if torch else "it is not installed"
        return (
            f"training needs torch {wanted}, and {found}. "
            f"On Python 3.11 or later, run: pip install 'torch=={wanted}.*'"
        )
    paths = (f"{torch}/lib", os.environ.get("LD_LIBRARY_PATH"))
    os.environ["LD_LIBRARY_PATH"] = ":".join(filter(None, paths))
    return None


def main() -> None:
    programs = f"{folder_of('reelgym')}/bin"
    name = os.path.basename(os.path.realpath(__file__))
    command = sys.argv[1] if name == "reelgym" and len(sys.argv) > 1 else ""
    if command in ("train", "sweep", "advise", "floor") and (cause := prepare_trainer(programs)):
        if command in ("train", "sweep"):
            sys.exit(f"reelgym: {cause}")
        os.environ["REELGYM_NO_TRAINER"] = "1"
    if command in ("assign", "floor") and not os.environ.get("SSL_CERT_FILE"):
        # A bundled libcurl does not know where this system keeps its authorities.
        import ssl

        os.environ["SSL_CERT_FILE"] = ssl.get_default_verify_paths().cafile or ""
    # Python ignores these, and the program would inherit that.
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)
    os.execv(f"{programs}/{name}", [name, *sys.argv[1:]])


if __name__ == "__main__":
    main()
