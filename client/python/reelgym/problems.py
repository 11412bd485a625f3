"""A problem from a caller's keywords, mapping or file."""

import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypedDict

from reelgym import values
from reelgym.errors import RequestError
from reelgym.v1.problem_pb2 import Problem

ProblemSource = str | os.PathLike[str] | Mapping[str, Any]

# What a problem can have beyond the paper's model, and how each is read. Release 0.1 has none.
_EXTRAS: dict[str, Callable[[str, Any], float]] = {
    "job_error_percent": values.real,
    "reserve": values.whole,
    "repeat": values.real,
}
_FORMAT_VERSION = 2
# A file with extras has this key in both lower and upper case. Release 0.1 reads no version, but
# refuses a key that is given twice, and so cannot take the file for a plainer problem.
_GUARD_KEY = "needs reelgym 0.2"


class ProblemKeywords(TypedDict, total=False):
    case: int | None
    problem: ProblemSource | None
    reels: int | None
    job_error_percent: float | None
    reserve: int | None
    repeat: float | None


def extras(problem: Problem) -> set[str]:
    """The fields beyond the paper's model that this problem uses."""
    return {name for name in _EXTRAS if getattr(problem, name) != 0}


def _set_extras(problem: Problem, given: Mapping[str, Any]) -> None:
    for name, read in _EXTRAS.items():
        if given.get(name) is not None:
            setattr(problem, name, read(name, given[name]))


def _fold_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    folded: dict[str, Any] = {}
    for key, value in pairs:
        name = key.strip().lower()
        if name in folded and name != _GUARD_KEY:
            raise ValueError(f"the key {key!r} is given twice")
        folded[name] = value
    return folded


def _read_file(path: Path) -> Any:
    try:
        data = path.read_bytes()
        # Only numbers and ASCII keys matter, so a note in a Windows code page does no harm.
        text = data.decode(json.detect_encoding(data), "replace")
        return json.loads(text, object_pairs_hook=_fold_keys)
    except OSError as error:
        raise RequestError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise RequestError(f"{path}: not valid JSON: {error}") from None


def _read(source: ProblemSource) -> Problem:
    fields = _read_file(Path(source)) if isinstance(source, str | os.PathLike) else source
    if not isinstance(fields, Mapping):
        raise RequestError("a problem is a mapping with capacity, weights and probabilities")
    version = values.whole("format_version", fields.get("format_version", 1), 1)
    if version > _FORMAT_VERSION:
        raise RequestError(
            f"the problem has format version {version}, and this release reads up to "
            f"{_FORMAT_VERSION}: it needs a newer reelgym"
        )
    try:
        problem = Problem(
            capacity=values.whole("the capacity", fields["capacity"]),
            weights=[values.whole("a weight", weight) for weight in fields["weights"]],
            probabilities=[values.real("a probability", one) for one in fields["probabilities"]],
            reels=values.whole("reels", fields.get("reels", 0)),
        )
    except (KeyError, TypeError) as error:
        raise RequestError(
            f"a problem needs a capacity and lists of weights and probabilities ({error!r})"
        ) from None
    _set_extras(problem, fields)
    return problem


def make_problem(given: ProblemKeywords, default: Problem | None = None) -> Problem:
    """A keyword overrides what the problem's file, or `default`, says."""
    case, source, reels = given.get("case"), given.get("problem"), given.get("reels")
    problem = Problem()
    if case is not None and source is None:
        problem.paper_case = values.whole("case", case, 1, 4)
    elif source is not None and case is None:
        problem = _read(source)
    elif case is None and default is not None:
        problem.CopyFrom(default)
    else:
        raise RequestError("name one problem, with either case=1..4 or problem=...")
    if reels is not None:
        problem.reels = values.whole("reels", reels)
    elif problem.reels == 0 and default is not None:
        problem.reels = default.reels
    elif problem.reels == 0:
        raise RequestError("say how many reels are open with reels=N")
    _set_extras(problem, given)
    return problem
