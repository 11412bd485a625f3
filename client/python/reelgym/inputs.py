"""Turns what callers give into the protocol's messages and arrays, or says what is wrong."""

import json
import numbers
import os
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol, TypedDict, runtime_checkable

import numpy as np
from google.protobuf.message import DecodeError
from numpy.typing import ArrayLike, NDArray

from reelgym.connection import Connection, Credentials
from reelgym.errors import RequestError
from reelgym.v1 import policy_pb2, problem_pb2

ProblemSource = str | os.PathLike[str] | Mapping[str, Any]


@runtime_checkable
class HoldsPolicy(Protocol):
    """A `reelgym.Policy`."""

    @property
    def message(self) -> policy_pb2.Policy: ...

    @property
    def problem(self) -> problem_pb2.Problem: ...


PolicySource = str | os.PathLike[str] | HoldsPolicy

_POLICY_MAGIC = policy_pb2.Policy(format="reelgym-policy").SerializeToString()
_POLICY_NAMES = ("random", "first-fit", "best-fit", "index", "pair-index", "exact")
_CHECKSUM_BYTES = 5


class Where(TypedDict, total=False):
    """The keywords that name a problem and a server, which every entry point takes."""

    case: int | None
    problem: ProblemSource | None
    reels: int | None
    address: str | None
    credentials: Credentials | None
    keepalive: float


def connect(where: Where) -> Connection:
    return Connection(where.get("address"), where.get("credentials"), where.get("keepalive", 10))


def check_keywords(given: Mapping[str, Any], known: type) -> None:
    if unknown := given.keys() - known.__annotations__.keys():
        raise TypeError(f"unknown keyword {min(unknown)!r}; try {', '.join(known.__annotations__)}")


def _real(what: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        raise RequestError(f"{what} must be a plain number, not {value!r}")
    return float(value)


def whole(what: str, value: Any, low: int = -(2**31), high: int = 2**31 - 1) -> int:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or value % 1 != 0:
        raise RequestError(f"{what} must be a whole number, not {value!r}")
    number = int(value)
    if not low <= number <= high:
        raise RequestError(f"{what} must be from {low} to {high}, not {number}")
    return number


def whole_array(what: str, values: ArrayLike, low: int, high: int) -> NDArray[Any]:
    """Checks the values before any cast could wrap or round them."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise RequestError(f"{what} must be an array: {error}") from None
    kind = array.dtype.kind
    if kind not in "iu" and not (kind == "f" and np.array_equal(array, np.floor(array))):
        raise RequestError(f"{what} must be whole numbers, not {array.dtype} {array.ravel()[:4]}")
    # These start much faster than `min` and `max`, and this runs on every step.
    if array.size and (array.item(array.argmin()) < low or array.item(array.argmax()) > high):
        place = int(np.flatnonzero((array < low) | (array > high))[0])
        raise RequestError(
            f"{what} must be from {low} to {high}: {array.flat[place]} at index {place} is out "
            "of range"
        )
    return array


def _fold_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    folded = {key.strip().lower(): value for key, value in pairs}
    if len(folded) != len(pairs):
        raise ValueError("a key is given twice")
    return folded


def _read_problem_file(path: Path) -> Any:
    try:
        data = path.read_bytes()
        # Only numbers and ASCII keys matter, so a note in a Windows code page does no harm.
        text = data.decode(json.detect_encoding(data), "replace")
        return json.loads(text, object_pairs_hook=_fold_keys)
    except OSError as error:
        raise RequestError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise RequestError(f"{path}: not valid JSON: {error}") from None


def _distribution(source: ProblemSource) -> problem_pb2.Problem:
    fields = source if isinstance(source, Mapping) else _read_problem_file(Path(source))
    try:
        return problem_pb2.Problem(
            capacity=whole("the capacity", fields["capacity"]),
            weights=[whole("a weight", weight) for weight in fields["weights"]],
            probabilities=[_real("a probability", one) for one in fields["probabilities"]],
            reels=whole("reels", fields.get("reels", 0)),
        )
    except (KeyError, TypeError) as error:
        raise RequestError(
            f"a problem needs a capacity and lists of weights and probabilities ({error!r})"
        ) from None


def make_problem(where: Where, default: problem_pb2.Problem | None = None) -> problem_pb2.Problem:
    case, source, reels = where.get("case"), where.get("problem"), where.get("reels")
    problem = problem_pb2.Problem()
    if case is not None and source is None:
        problem.paper_case = whole("case", case, 1, 4)
    elif source is not None and case is None:
        problem = _distribution(source)
    elif case is None and default is not None:
        problem.CopyFrom(default)
    else:
        raise RequestError("name one problem, with either case=1..4 or problem=...")
    if reels is not None:
        problem.reels = whole("reels", reels)
    elif problem.reels == 0 and default is not None:
        problem.reels = default.reels
    elif problem.reels == 0:
        raise RequestError("say how many reels are open with reels=N")
    return problem


def make_policy_and_problem(
    source: PolicySource, where: Where
) -> tuple[policy_pb2.Policy, problem_pb2.Problem]:
    """What `where` leaves out of the problem is taken from the policy, if that has one."""
    policy = make_policy(source)
    own = policy.problem if policy.HasField("problem") else None
    return policy, make_problem(where, source.problem if isinstance(source, HoldsPolicy) else own)


def make_policy(source: PolicySource) -> policy_pb2.Policy:
    """From a hosted policy's name, a policy file, a run folder or a `Policy`."""
    if isinstance(source, HoldsPolicy):
        return source.message
    if isinstance(source, str) and source in _POLICY_NAMES:
        return policy_pb2.Policy(name=source)
    if not isinstance(source, str | os.PathLike):
        raise RequestError(
            f"a policy for the server to run is a name, a file or a Policy, not {source!r}"
        )
    path = Path(source)
    if path.is_dir():
        path /= "policy.pb"
    try:
        data = path.read_bytes()
    except OSError as error:
        raise RequestError(
            f"there is no policy {str(path)!r} ({error.strerror}): give a policy file, or one of "
            + ", ".join(_POLICY_NAMES)
        ) from None
    if not data.startswith(_POLICY_MAGIC):
        raise RequestError(f"{path}: not a reelgym policy file")
    body = data[:-_CHECKSUM_BYTES]
    try:
        if data.endswith(policy_pb2.Policy(checksum=zlib.crc32(body)).SerializeToString()):
            return policy_pb2.Policy.FromString(body)
    except DecodeError:
        pass
    raise RequestError(f"{path}: the policy file is cut off or damaged")
