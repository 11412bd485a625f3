"""The reelgym-report command."""

import argparse
import importlib.util
import sys
from collections.abc import Sequence
from pathlib import Path

import reelgym
from reelgym.files import write_atomically
from reelgym.report.folder import read_folder


def write_report(
    folders: Path | Sequence[Path], out: Path | None = None, title: str | None = None
) -> Path:
    """Writes the page, by default as report.html in the folder, and returns its path.

    Several are compared, by default in comparison.html here.
    """
    if importlib.util.find_spec("matplotlib") is None:
        raise reelgym.ReelgymError("reports need matplotlib: pip install 'reelgym[report]'")
    from reelgym.report.comparison import build_comparison
    from reelgym.report.page import build_page

    first, *others = paths = [folders] if isinstance(folders, Path) else folders
    try:
        read = [*map(read_folder, paths)]
        page = build_comparison(read, title) if others else build_page(read[0], title)
    except (LookupError, TypeError) as error:
        named = " or ".join(map(str, paths))
        raise reelgym.RequestError(f"{named} is damaged: {error!r}") from None
    beside = first if first.is_dir() else first.with_name(first.stem + "-report.html")
    out = out or (Path() if others else beside)
    if out.is_dir():
        out /= "comparison.html" if others else "report.html"
    if not out.parent.is_dir():
        raise reelgym.RequestError(f"cannot write {out}: there is no folder {out.parent}")
    if out.is_file() and out.stat().st_size > 0 and out.suffix.lower() not in (".html", ".htm"):
        with out.open("rb") as earlier:
            if earlier.read(15) != b"<!doctype html>":
                raise reelgym.RequestError(f"{out} is no report, and is left as it is")
    write_atomically(out, page.encode(errors="replace"))
    return out


def main() -> int:
    parser = argparse.ArgumentParser(description="Draws a run, a sweep or advice as one HTML page.")
    parser.add_argument(
        "folder",
        type=Path,
        nargs="+",
        help="from reelgym train, sweep or advise; or a suite's result. Several are compared",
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
