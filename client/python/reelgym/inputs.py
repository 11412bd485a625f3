"""Turns the keywords that every entry point takes into a place to run, a problem and a policy."""

import contextlib
import os
import re
import warnings
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol, TypedDict, cast, runtime_checkable

from google.protobuf.message import DecodeError
from typing_extensions import Self

from reelgym import in_process
from reelgym._migrate import FORMAT_VERSION
from reelgym.connection import Connection, Credentials, check_keepalive
from reelgym.errors import RequestError, ServerError
from reelgym.local_server import PROGRAM_VARIABLE, find_program
from reelgym.problems import ProblemKeywords
from reelgym.problems import make_problem as make_problem
from reelgym.stream import Stream
from reelgym.v1 import policy_pb2, problem_pb2, rollout_pb2


@runtime_checkable
class HoldsPolicy(Protocol):
    """A `reelgym.Policy`."""

    @property
    def message(self) -> policy_pb2.Policy: ...

    @property
    def problem(self) -> problem_pb2.Problem: ...


PolicySource = str | os.PathLike[str] | HoldsPolicy
Link = Connection | in_process.InProcess
AnyStream = Stream | in_process.InProcessStream

_POLICY_MAGIC = policy_pb2.Policy(format="reelgym-policy").SerializeToString()
_CHECKSUM_BYTES = 5


class ServerKeywords(TypedDict, total=False):
    address: str | None
    credentials: Credentials | Mapping[str, Any] | None
    keepalive: float


class Where(ProblemKeywords, ServerKeywords, total=False):
    """The keywords that name a problem and a server."""


def check_keywords(function: str, given: Mapping[str, Any], known: type) -> None:
    """In Python's own words, which libraries look for when they try a keyword out."""
    for key in given:
        if key not in known.__annotations__:
            raise TypeError(
                f"{function}() got an unexpected keyword argument {key!r}. It takes "
                + ", ".join(known.__annotations__)
            )


def server_keywords(given: Mapping[str, Any]) -> ServerKeywords:
    return cast(
        ServerKeywords, {key: given[key] for key in ServerKeywords.__annotations__ if key in given}
    )


def connect(where: ServerKeywords) -> Link:
    """To `address`; or to the program that the environment names; or else to this process."""
    address, credentials = where.get("address"), where.get("credentials")
    keepalive = check_keepalive(where.get("keepalive", 10))
    if address is None and not os.environ.get(PROGRAM_VARIABLE):
        if in_process.UNAVAILABLE is None:
            return in_process.InProcess()
        if find_program() is None:
            raise ServerError(
                f"this copy of reelgym has no native module ({in_process.UNAVAILABLE}), and "
                "reelgym-server is not on the PATH. Install reelgym from a wheel, or again with "
                f"the build tools that docs/install.md lists; or set {PROGRAM_VARIABLE} to a "
                "built reelgym-server; or pass address='HOST:PORT'."
            )
    if isinstance(credentials, Mapping):
        credentials = Credentials(**credentials)
    return Connection(address, credentials, keepalive)


def describe(
    link: Link, problem: problem_pb2.Problem, by_grams: bool = False
) -> rollout_pb2.DescribeResponse:
    request = rollout_pb2.DescribeRequest(problem=problem, by_grams=by_grams)
    return link.call("Describe", request, rollout_pb2.DescribeResponse)


class Linked:
    """It connects for its first call, and not on unpickling.

    An error while unpickling kills a multiprocessing worker, and hangs its pool.
    """

    _where: ServerKeywords
    _connection: Link | None = None

    def _link(self) -> Link:
        self._connection = self._connection or connect(self._where)
        return self._connection

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def open_stream(where: ServerKeywords) -> AnyStream:
    link = connect(where)
    return Stream(link) if isinstance(link, Connection) else in_process.InProcessStream()


def make_policy_and_problem(
    source: PolicySource, where: Where
) -> tuple[policy_pb2.Policy, problem_pb2.Problem]:
    """What `where` leaves out of the problem is taken from the policy, if that has one."""
    policy = make_policy(source, where)
    own = policy.problem if policy.HasField("problem") else None
    return policy, make_problem(where, source.problem if isinstance(source, HoldsPolicy) else own)


def as_it_is(
    policy: policy_pb2.Policy, source: PolicySource, problems: Sequence[problem_pb2.Problem]
) -> policy_pb2.Policy:
    """The source's policy, for problems whose jobs may not be its own. It is not told of that."""
    own = source.problem if isinstance(source, HoldsPolicy) else policy.problem
    fields = ("paper_case", "weights", "probabilities")
    is_same = all(getattr(own, key) == getattr(one, key) for one in problems for key in fields)
    if is_same or own.reels != problems[0].reels:
        return policy
    moved = policy_pb2.Policy()
    moved.CopyFrom(policy)
    if not policy.HasField("problem"):
        moved.MergeFrom(policy_pb2.Policy(format_version=FORMAT_VERSION, problem=own))
    moved.for_own_jobs, moved.any_jobs = bool(policy.name), not policy.name
    return moved


def _is_hosted(word: str, where: ServerKeywords) -> bool:
    """Only the server knows its policies' names. They win over a file of the same name."""
    if not re.fullmatch(r"[\w-]+", word):
        return False
    if not os.path.exists(word):
        return True
    with contextlib.closing(connect(where)) as link:
        return word in describe(link, problem_pb2.Problem(paper_case=1, reels=1)).policy_names


def _read_policy(path: Path, body: bytes) -> policy_pb2.Policy:
    policy = policy_pb2.Policy.FromString(body)
    if policy.name:
        warnings.warn(
            f"{path} holds no network: it names the hosted policy {policy.name}. A run's networks "
            "are in its folder checkpoints.",
            stacklevel=2,
        )
    return policy


def make_policy(source: PolicySource, where: ServerKeywords | None = None) -> policy_pb2.Policy:
    """From a hosted policy's name, a policy file, a run folder or a `Policy`."""
    if isinstance(source, str) and _is_hosted(source, where or {}):
        return policy_pb2.Policy(name=source)
    if isinstance(source, HoldsPolicy):
        return source.message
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
            f"there is no policy {str(path)!r} ({error.strerror}): give a policy file, a run "
            "folder or the name of a hosted policy"
        ) from None
    if not data.startswith(_POLICY_MAGIC):
        raise RequestError(f"{path}: not a reelgym policy file")
    body = data[:-_CHECKSUM_BYTES]
    try:
        if data.endswith(policy_pb2.Policy(checksum=zlib.crc32(body)).SerializeToString()):
            return _read_policy(path, body)
    except DecodeError:
        pass
    raise RequestError(f"{path}: the policy file is cut off or damaged")
