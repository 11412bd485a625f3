"""Hosted and trained policies, as callables."""

import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from google.protobuf.message import Message
from numpy.typing import ArrayLike, NDArray
from typing_extensions import Self, Unpack

from reelgym import _migrate, inputs, values
from reelgym.errors import LimitError, RequestError
from reelgym.v1 import policy_pb2, problem_pb2
from reelgym.v1 import rollout_pb2 as wire

_Response = TypeVar("_Response", bound=Message)
# With 32 reels, their scores take 30 MiB.
_ROWS_IN_A_CALL = 100_000


@dataclass(frozen=True)
class PlannedJob:
    """Where one job goes, if every job before it uses just its estimate."""

    job: int
    reel: int
    replace: bool
    discarded: int


@dataclass(frozen=True)
class Assignment:
    """One decision, explained."""

    reel: int
    """Counting from 0."""
    replace: bool
    """Whether that reel is too light, so that a new one is loaded."""
    discarded: int
    """The grams thrown away."""
    scores: tuple[float, ...]
    """For each reel; the least is best. That of a reel in use is infinite."""
    fallback: bool
    """Whether the policy had to estimate a weight that it never saw."""
    spare: int | None = None
    """The grams left on the reel once the job has used its estimate."""
    plan: tuple[PlannedJob, ...] = ()
    """With a queue: this job, then each queued one."""


def _integers(packed: bytes) -> list[int]:
    return [int(one) for one in np.frombuffer(packed, "<i4")]


class Policy:
    """A hosted policy's name, a policy file or a run folder.

    A file can stand for the problem too. `seed` is for `random`, whose calls each draw anew.
    """

    def __init__(
        self, source: inputs.PolicySource, *, seed: int = 1, **where: Unpack[inputs.Where]
    ) -> None:
        inputs.check_keywords("Policy.__init__", where, inputs.Where)
        policy, problem = inputs.make_policy_and_problem(source, where)
        self._where = inputs.server_keywords(where)
        self._request = wire.ActRequest(problem=problem, policy=policy)
        self._seeds = np.random.default_rng(seed)
        self._connection: inputs.Link | None = None
        try:
            # An empty batch has the server check the policy now, and prepare it.
            self._act(np.empty(0, np.int32), self._next_seed())
        except BaseException:
            self.close()
            raise

    @property
    def message(self) -> policy_pb2.Policy:
        """The policy as the protocol carries it."""
        return self._request.policy

    @property
    def problem(self) -> problem_pb2.Problem:
        """The problem that it was made for, as the protocol carries it."""
        return self._request.problem

    def _call(self, method: str, request: Message, response: type[_Response]) -> _Response:
        # Not on unpickling: an error there kills a multiprocessing worker, and hangs its pool.
        self._connection = self._connection or inputs.connect(self._where)
        return self._connection.call(method, request, response)

    def _describe(
        self, problem: problem_pb2.Problem, by_grams: bool = False
    ) -> wire.DescribeResponse:
        request = wire.DescribeRequest(problem=problem, by_grams=by_grams)
        return self._call("Describe", request, wire.DescribeResponse)

    @functools.cached_property
    def _capacity(self) -> int:
        return self._describe(self.problem).problem.capacity

    def _in_grams(self, observations: ArrayLike) -> NDArray[Any]:
        array, reels = values.as_array("observations", observations), self.problem.reels
        flags = reels if self.problem.busy > 0 else 0
        if array.dtype.kind != "f" or array.shape[-1:] != (3 * reels + 1 + flags,):
            return array
        return values.grams_of_features(array, reels, self._capacity)

    def _rows(self, observations: ArrayLike, in_use: bool = False, queue: int = 0) -> NDArray[Any]:
        grams = values.whole_array("observations in grams", observations, 0, 2**31 - 1)
        reels = self.problem.reels
        flags = reels if in_use or self.problem.busy > 0 else 0
        if grams.size and grams.shape[-1:] != (reels + 1 + flags + queue,):
            raise RequestError(
                f"an observation is {reels} reels and a job{f', then {flags} flags' * (flags > 0)}"
                f", but the shape is {grams.shape}"
            )
        return grams.reshape(-1, reels + 1 + flags + queue)

    def _next_seed(self) -> int:
        return int(self._seeds.integers(2**63))

    def _act(self, rows: NDArray[Any], seed: int, **fields: Any) -> wire.ActResponse:
        request = wire.ActRequest(observations=rows.astype("<i4").tobytes(), seed=seed, **fields)
        request.MergeFrom(self._request)
        return self._call("Act", request, wire.ActResponse)

    def _act_in_pieces(self, grams: NDArray[Any], explain: bool) -> Iterator[wire.ActResponse]:
        """Each is as large as the server's limits allow."""
        rows, size, seed = self._rows(grams), _ROWS_IN_A_CALL, self._next_seed()
        while True:
            try:
                yield self._act(rows[:size], seed, explain=explain)
            except LimitError:
                if (size := min(size, len(rows)) // 2) == 0:
                    raise
            else:
                if not len(rows := rows[size:]):
                    return
                seed = self._next_seed()

    def __call__(self, observations: ArrayLike) -> NDArray[np.int64]:
        """The reel for each observation, in grams or as features: one number, or an array."""
        grams = self._in_grams(observations)
        actions = b"".join(one.actions for one in self._act_in_pieces(grams, explain=False))
        return np.frombuffer(actions, np.uint8).astype(np.int64).reshape(grams.shape[:-1])[()]

    def scores(self, observations: ArrayLike) -> NDArray[np.float64]:
        """For each observation and reel. The least is best, and a busy reel's is infinite.

        Those of `exact`, `index`, `pair-index` and afterstate networks are in grams of waste.
        """
        grams, reels = np.atleast_1d(self._in_grams(observations)), self.problem.reels
        pieces = self._act_in_pieces(grams, explain=True)
        scores = [np.frombuffer(one.scores, "<f8") for one in pieces]
        return np.concatenate(scores).reshape(*grams.shape[:-1], reels)

    def regret(self, observations: ArrayLike, actions: ArrayLike) -> NDArray[np.float64]:
        """How far each action's score is above the least.

        From `exact` that is the waste that the decision adds in the long run, so its mean along an
        agent's own path is that agent's gap from the optimum.
        """
        scores = self.scores(observations)
        chosen = values.whole_array("actions", actions, 0, self.problem.reels - 1).astype(np.int64)
        if chosen.shape != scores.shape[:-1]:
            raise RequestError(f"actions must be of shape {scores.shape[:-1]}, not {chosen.shape}")
        own = np.take_along_axis(scores, chosen[..., None], -1)[..., 0]
        regret: NDArray[np.float64] = own - scores.min(-1)
        return regret

    def to_torch(self) -> Any:
        """An `nn.Module` from observations to a logit for each reel. The greatest wins."""
        if self.message.name or self.message.afterstate.look_ahead:
            raise RequestError(
                "only a network that does not look ahead can become a module. A run's "
                "networks are in its folder checkpoints"
            )
        from reelgym import torch_policy

        running = self._describe(self.problem, by_grams=True)
        trained = self._describe(self.message.problem, by_grams=True)
        return torch_policy.make_module(self.message, trained, running)

    def assign(
        self,
        remaining: Sequence[float],
        job: float,
        queue: Sequence[float] = (),
        in_use: Iterable[int] = (),
    ) -> Assignment:
        """Which reel to use, given any weights. Reels round down, and jobs up.

        `queue` has the jobs that are known to follow, in their order. `in_use` has the numbers of
        the reels that are printing, and so cannot take the job.
        """
        if len(remaining) != self.problem.reels:
            raise RequestError(f"there are {len(remaining)} weights for {self.problem.reels} reels")
        if not all(math.isfinite(values.real("a weight", w)) for w in (*remaining, job, *queue)):
            raise RequestError("weights must be finite numbers")
        # Subtractions leave such weights as 211.99999999999997 g.
        reels, jobs = (
            [math.floor(round(w, 6)) for w in remaining],
            [math.ceil(round(w, 6)) for w in (job, *queue)],
        )
        busy = {values.whole("a reel in use", reel, 0, len(reels) - 1) for reel in in_use}
        flags = [int(n in busy) for n in range(len(reels))] if busy or self.problem.busy else []
        row = self._rows([*reels, jobs[0], *flags, *jobs[1:]], bool(busy), len(queue))
        response = self._act(
            row, self._next_seed(), explain=True, queue=len(queue), busy_flags=bool(busy)
        )
        reel, discarded = response.actions[0], _integers(response.discarded)[0]
        plan = zip(
            jobs,
            response.plan,
            map(bool, response.plan_replaces),
            _integers(response.plan_discarded),
            strict=True,
        )
        return Assignment(
            reel=reel,
            replace=not response.fits[reel],
            discarded=discarded,
            scores=tuple(np.frombuffer(response.scores, "<f8").tolist()),
            fallback=bool(response.approximate[0]),
            spare=_integers(response.spare)[0],
            plan=tuple(PlannedJob(*one) for one in plan) if len(jobs) > 1 else (),
        )

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        """Its keywords, the request's bytes and the random state, and what a subclass has added."""
        own = ("_where", "_request", "_seeds", "_connection", "_capacity")
        return {
            "format_version": _migrate.FORMAT_VERSION,
            "keywords": self._where,
            "request": self._request.SerializeToString(),
            "seeds": self._seeds,
            "attributes": {key: one for key, one in vars(self).items() if key not in own},
        }

    def __setstate__(self, stored: dict[str, Any]) -> None:
        state = _migrate.policy_pickle(stored)
        vars(self).update(state["attributes"])
        self._where = inputs.server_keywords(state["keywords"])
        self._request = wire.ActRequest.FromString(state["request"])
        self._seeds, self._connection = state["seeds"], None
