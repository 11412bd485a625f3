#!/usr/bin/env python
"""Installed as `reelgym` and as `reelgym-server`. Becomes the package's program of that name."""

import importlib.util
import os
import re
import shutil
import signal
import sys


def folder_of(package: str) -> str | None:
    """Finds a package without the time that importing it takes."""
    spec = importlib.util.find_spec(package)
    return os.path.dirname(spec.origin) if spec and spec.origin else None


def torch_version(folder: str | None) -> str | None:
    """Of the torch package there, if it is one."""
    if folder is None or not os.path.exists(f"{folder}/version.py"):
        return None
    with open(f"{folder}/version.py") as file:
        stated = re.search(r"^__version__\b.*?(\d[\w.+]*)", file.read(), re.MULTILINE)
    return stated[1] if stated else None


def prepare_trainer(programs: str) -> str | None:
    """Says why there can be no training, if so."""
    if not os.path.exists(f"{programs}/reelgym-train") and shutil.which("reelgym-train") is None:
        return (
            "this copy has no trainer, because no LibTorch was found when it was built. Install it "
            "again with libtorch-dev there, or with REELGYM_TORCH_ROOT set."
        )
    # Without that, its LibTorch is not one that pip can replace, and it knows where that is.
    if not os.path.exists(f"{programs}/torch-release"):
        return None

    # If it was compiled on this machine, the second line says against which copy.
    with open(f"{programs}/torch-release") as file:
        wanted, _, root = file.read().strip().partition("\n")
    torch = root if os.path.isdir(root) else folder_of("torch")
    if not (found := torch_version(torch) or "").startswith(f"{wanted}."):
        state = f"torch {found} is installed in {torch}" if found else "it is not installed"
        return (
            f"training needs torch {wanted}, and {state}. "
            f"On Python 3.11 or later, run: pip install 'torch=={wanted}.*'"
        )
    paths = (f"{torch}/lib", os.environ.get("LD_LIBRARY_PATH"))
    os.environ["LD_LIBRARY_PATH"] = ":".join(filter(None, paths))
    return None


def name_authorities() -> None:
    """A bundled libcurl does not know where this system keeps them: a file, a folder or both."""
    import ssl

    paths = ssl.get_default_verify_paths()
    os.environ["SSL_CERT_FILE"], os.environ["SSL_CERT_DIR"] = paths.cafile or "", paths.capath or ""


def fail(cause: str) -> None:
    """As the program itself does."""
    if "--json" in sys.argv:
        import json

        print(json.dumps({"error": {"kind": "failed", "message": cause}}))
    sys.exit(f"reelgym: {cause}")


def main() -> None:
    programs = f"{folder_of('reelgym')}/bin"
    name = os.path.basename(os.path.realpath(__file__))
    command = sys.argv[1] if name == "reelgym" and len(sys.argv) > 1 else ""
    if command in ("train", "sweep", "advise") and (cause := prepare_trainer(programs)):
        if command in ("train", "sweep"):
            fail(cause)
        os.environ["REELGYM_NO_TRAINER"] = "1"
    if command in ("assign", "floor") and not os.environ.get("SSL_CERT_FILE"):
        name_authorities()
    # Python ignores these, and the program would inherit that.
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)
    os.execv(f"{programs}/{name}", [name, *sys.argv[1:]])


if __name__ == "__main__":
    main()
