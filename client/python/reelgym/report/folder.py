"""Reads what `reelgym train`, `sweep` and `advise` store."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reelgym import _migrate, suite
from reelgym.errors import RequestError

Row = dict[str, Any]

_LOGS = {
    "reelgym-run": "metrics.jsonl",
    "reelgym-sweep": "rows.jsonl",
    "reelgym-advice": "groups.jsonl",
}


@dataclass(frozen=True)
class Folder:
    path: Path
    settings: Row
    log: list[Row]
    result: Row
    """Empty if the job has not finished."""
    index: Row

    @property
    def kind(self) -> str:
        """run, sweep, advice or suite."""
        return str(self.settings["format"]).removeprefix("reelgym-")


def is_partial(summary: Row, tasks: list[Row]) -> bool:
    """Whether a suite or a group has more tasks than these. One that was declined has a note."""
    return bool(summary["left_out"] > sum(task["note"] is not None for task in tasks))


def _objects(path: Path, one_to_a_line: bool = False) -> list[Row]:
    if not path.exists():
        return []
    try:
        text = path.read_text(encoding="utf-8-sig")
        parts = text.split("\n") if one_to_a_line else [text]
        objects = [json.loads(part) for part in parts if part.strip()]
    except (OSError, ValueError) as error:
        raise RequestError(f"cannot read {path}: {error}") from None
    if not all(isinstance(one, dict) for one in objects):
        raise RequestError(f"{path} is damaged")
    return objects


def _object(path: Path) -> Row:
    return next(iter(_objects(path)), {})


def read_folder(path: Path) -> Folder:
    """A suite's result is one file, which stands for a folder."""
    settings = _object(path if path.is_file() else path / "settings.json")
    if settings.get("format") not in ([suite.FORMAT] if path.is_file() else _LOGS):
        raise RequestError(
            f"{path} is not the folder of a run, a sweep or advice, nor the result of a suite"
        )
    _migrate.check_version(str(path), settings.get("format_version"))
    if path.is_file():
        return Folder(path, settings, settings["tasks"], settings, {})
    log = _objects(path / _LOGS[settings["format"]], one_to_a_line=True)
    result = _object(path / "result.json")
    _migrate.folder(settings, log, result)
    return Folder(path, settings, log, result, _object(path / "index.json"))
