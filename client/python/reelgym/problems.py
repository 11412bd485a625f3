"""A problem from a caller's keywords, mapping or file."""

import difflib
import json
import os
import unicodedata
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypedDict, TypeGuard

from reelgym import _migrate, values
from reelgym.errors import RequestError
from reelgym.v1.problem_pb2 import NewReels, Problem

ProblemSource = str | os.PathLike[str] | Mapping[str, Any]


def _distribution(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "weights": [values.whole("a weight", weight) for weight in fields["weights"]],
        "probabilities": [values.real("a probability", one) for one in fields["probabilities"]],
    }


def _new_reels(name: str, fields: Any) -> NewReels:
    try:
        sizes = NewReels(**_distribution(fields))
    except (KeyError, TypeError, IndexError):
        raise RequestError(
            f"{name} needs lists of weights and probabilities, by those keys"
        ) from None
    _warn_of_unknown_keys(name, fields, ("weights", "probabilities"))
    return sizes


# What a problem can have beyond the paper's model.
_RULES: dict[str, Callable[[str, Any], Any]] = {
    "job_error_percent": values.real,
    "reserve": values.whole,
    "repeat": values.real,
    "busy": values.real,
    "new_reels": _new_reels,
    "window": values.whole,
    "passes": values.whole,
}
MAX_PROBLEMS = 1 << 16
_KEYS = ("capacity", "weights", "probabilities", "reels", "format_version", *_RULES)


class ProblemKeywords(TypedDict, total=False):
    case: int | None
    problem: ProblemSource | Sequence[ProblemSource] | None
    reels: int | None
    job_error_percent: float | None
    reserve: int | None
    repeat: float | None
    busy: float | None
    new_reels: Mapping[str, Any] | None
    window: int | None
    passes: int | None


def is_list(source: object) -> TypeGuard[Sequence[ProblemSource]]:
    return isinstance(source, list | tuple)


def _set_rules(problem: Problem, given: Mapping[str, Any]) -> None:
    for name, read in _RULES.items():
        if given.get(name) is not None:
            problem.ClearField(name)
            problem.MergeFrom(Problem(**{name: read(name, given[name])}))


def _warn_of_unknown_keys(source: str, fields: Mapping[str, Any], known: Sequence[str]) -> None:
    for key in [key for key in fields if key not in known][:10]:
        likely = difflib.get_close_matches(str(key)[:40], known, 1)
        warnings.warn(
            f"{source}: the key {key!r:.42} is unknown, and is passed over"
            + "".join(f". Did you mean {name!r}?" for name in likely),
            stacklevel=2,
        )


def _fold_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    folded: dict[str, Any] = {}
    for key, value in pairs:
        name = unicodedata.normalize("NFKC", key).casefold().strip()
        if name in folded:
            raise ValueError(f"the key {key!r} is given twice")
        if not _migrate.is_dropped_key(name):
            folded[name] = value
    return folded


def _refuse_constant(word: str) -> None:
    raise ValueError(f"{word} is no number")


def _read_file(path: str | os.PathLike[str]) -> Any:
    text = values.read_text(path)
    try:
        return json.loads(text, object_pairs_hook=_fold_keys, parse_constant=_refuse_constant)
    except (ValueError, RecursionError) as error:
        raise RequestError(f"{path}: not valid JSON: {error}") from None


def _read(source: ProblemSource | Sequence[ProblemSource], has_new_reels: bool) -> Problem:
    if is_list(source):
        raise RequestError("only environments take a list of problems: give one")
    fields = _read_file(source) if isinstance(source, str | os.PathLike) else source
    if not isinstance(fields, Mapping):
        raise RequestError("a problem is a mapping with capacity, weights and probabilities")
    name = "the problem" if fields is source else str(source)
    fields = {
        key: one for key, one in fields.items() if not (one is None or _migrate.is_dropped_key(key))
    }
    _migrate.check_version(name, fields.get("format_version", 1))
    _warn_of_unknown_keys(name, fields, _KEYS)
    implied = {"capacity": 0} if has_new_reels or "new_reels" in fields else {}
    try:
        problem = Problem(
            capacity=values.whole("the capacity", (implied | fields)["capacity"]),
            reels=values.whole("reels", fields.get("reels", 0)),
            **_distribution(fields),
        )
    except (KeyError, TypeError) as error:
        raise RequestError(
            f"a problem needs a capacity and lists of weights and probabilities ({error!r})"
        ) from None
    _set_rules(problem, fields)
    return problem


def make_problem(given: ProblemKeywords, default: Problem | None = None) -> Problem:
    """A keyword overrides what the problem's file, or `default`, says."""
    case, source, reels = given.get("case"), given.get("problem"), given.get("reels")
    has_new_reels = given.get("new_reels") is not None
    problem = Problem()
    if case is not None and source is None:
        problem.paper_case = values.whole("case", case, 1, 4)
    elif source is not None and case is None:
        problem = _read(source, has_new_reels)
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
    _set_rules(problem, given)
    if has_new_reels:
        problem.ClearField("capacity")
    return problem


def make_problems(given: ProblemKeywords) -> list[Problem]:
    """One, or each of a list. The other keywords apply to them all."""
    if not is_list(sources := given.get("problem")):
        return [make_problem(given)]
    if not 1 <= len(sources) <= MAX_PROBLEMS:
        raise RequestError(f"a list needs 1 to {MAX_PROBLEMS} problems, not {len(sources)}")
    made = []
    for number, source in enumerate(sources):
        try:
            made.append(make_problem(given | {"problem": source}))
        except RequestError as error:
            raise RequestError(f"problem {number}: {error}") from None
    return made


def as_mapping(problem: Problem) -> dict[str, Any]:
    """A problem in canonical form, as `problem=` takes it."""

    def lists(distribution: Problem | NewReels) -> dict[str, Any]:
        return {key: list(getattr(distribution, key)) for key in ("weights", "probabilities")}

    rules = {field.name: value for field, value in problem.ListFields() if field.name in _RULES}
    if "new_reels" in rules:
        rules["new_reels"] = lists(problem.new_reels)
    return {"capacity": problem.capacity, **lists(problem), "reels": problem.reels, **rules}
