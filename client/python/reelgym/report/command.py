"""The reelgym-report command."""

import argparse
import importlib.util
import sys
from pathlib import Path

import reelgym
from reelgym.report.folder import read_folder


def write_report(folder: Path, out: Path | None = None, title: str | None = None) -> Path:
    """Writes the page, by default as report.html in the folder, and returns its path."""
    if importlib.util.find_spec("matplotlib") is None:
        raise reelgym.ReelgymError("reports need matplotlib: pip install 'reelgym[report]'")
    from reelgym.report.page import build_page

    try:
        page = build_page(read_folder(folder), title)
    except (KeyError, TypeError) as error:
        raise reelgym.RequestError(f"{folder} is damaged: {error!r}") from None
    out = out or (folder if folder.is_dir() else folder.with_name(folder.stem + "-report.html"))
    if out.is_dir():
        out /= "report.html"
    if not out.parent.is_dir():
        raise reelgym.RequestError(f"cannot write {out}: there is no folder {out.parent}")
    partial = out.with_name(out.name + ".partial")
    try:
        partial.write_text(page, encoding="utf-8", errors="replace")
        partial.replace(out)
    finally:
        partial.unlink(missing_ok=True)
    return out


def main() -> int:
    parser = argparse.ArgumentParser(description="Draws a run, a sweep or advice as one HTML page.")
    parser.add_argument(
        "folder", type=Path, help="from reelgym train, sweep or advise; or a suite's result"
    )
    parser.add_argument("--out", type=Path, help="a file or a folder (default: the same folder)")
    parser.add_argument("--title")
    parser.add_argument("--version", action="version", version=f"%(prog)s {reelgym.__version__}")
    arguments = parser.parse_args()
    try:
        print(write_report(arguments.folder, arguments.out, arguments.title))
    except (reelgym.ReelgymError, OSError) as error:
        print(f"reelgym-report: {error}", file=sys.stderr)
        return 2 if isinstance(error, reelgym.RequestError) else 1
    return 0
