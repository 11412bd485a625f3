"""Hosted and trained policies, as callables."""

import functools
import math
import os
import warnings
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from typing_extensions import Unpack

from reelgym import _migrate, files, inputs, values
from reelgym.errors import LimitError, RequestError
from reelgym.shapes import NO_LIMIT, Shape, in_grams, rows_of
from reelgym.v1 import policy_pb2, problem_pb2
from reelgym.v1 import rollout_pb2 as wire

# With 32 reels, their scores take 30 MiB. It is divided by the window.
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
    """Of the chosen job, for each reel. The least is best.

    That of a reel in use is infinite.
    """
    fallback: bool
    """Whether the policy had to estimate a weight that it never saw."""
    spare: int | None = None
    """The grams left on the reel once the job has used its estimate."""
    plan: tuple[PlannedJob, ...] = ()
    """With a queue: this job, then each queued one."""
    position: int = 0
    """Which of the waiting jobs goes next, counting from 0. The rest is about that job."""


def _integers(packed: bytes) -> list[int]:
    return [int(one) for one in np.frombuffer(packed, "<i4")]


def _window(shape: Shape, jobs: Sequence[int], passed: Sequence[int] | None) -> list[int]:
    """The jobs' part of an observation."""
    if not jobs:
        raise RequestError("no job is waiting")
    if len(jobs) > shape.window:
        raise RequestError(
            f"{len(jobs)} jobs are waiting, which is more than the window of {shape.window}"
        )
    passed = [0] * len(jobs) if passed is None else passed
    counts = [values.whole("a count in passed", one, 0) for one in passed]
    if len(counts) != len(jobs):
        raise RequestError(f"passed has {len(counts)} counts for {len(jobs)} waiting jobs")
    if counts != sorted(counts, reverse=True):
        raise RequestError(
            "no job can be passed over more often than an older one: list the oldest first"
        )
    if shape.passes != NO_LIMIT and max(counts) > shape.passes:
        raise RequestError(
            f"a job may be passed over at most {shape.passes} times, not {max(counts)}"
        )
    if shape.window == 1:
        return [*jobs]
    # The protocol would take it for a job that is not there.
    if min(jobs) < 1:
        raise RequestError(f"a waiting job must weigh at least 1 g, not {min(jobs)}")
    left = [NO_LIMIT if shape.passes == NO_LIMIT else shape.passes - one for one in counts]
    absent = [0] * (shape.window - len(jobs))
    return [*jobs, *absent, *left, *absent]


class Policy(inputs.Linked):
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

    @functools.cached_property
    def _capacity(self) -> int:
        return inputs.describe(self._link(), self.problem).problem.capacity

    @property
    def _shape(self) -> Shape:
        return Shape.of(self.problem)

    def _next_seed(self) -> int:
        return int(self._seeds.integers(2**63))

    def _act(self, rows: NDArray[Any], seed: int, **fields: Any) -> wire.ActResponse:
        request = wire.ActRequest(observations=rows.astype("<i4").tobytes(), seed=seed, **fields)
        request.MergeFrom(self._request)
        return self._link().call("Act", request, wire.ActResponse)

    def _act_in_pieces(self, grams: NDArray[Any], explain: bool) -> Iterator[wire.ActResponse]:
        """Each is as large as the server's limits allow."""
        rows, seed = rows_of(self.problem, grams), self._next_seed()
        size = _ROWS_IN_A_CALL // self._shape.window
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
        """The action for each observation, in grams or as features: one number, or an array."""
        grams = in_grams(observations, self.problem, self._capacity)
        actions = b"".join(one.actions for one in self._act_in_pieces(grams, explain=False))
        return np.frombuffer(actions, np.uint8).astype(np.int64).reshape(grams.shape[:-1])[()]

    def scores(self, observations: ArrayLike) -> NDArray[np.float64]:
        """For each observation and action. The least is best, and one not allowed is infinite.

        Those of `exact`, the indexes and afterstate networks are in grams of waste.
        """
        grams = np.atleast_1d(in_grams(observations, self.problem, self._capacity))
        pieces = self._act_in_pieces(grams, explain=True)
        scores = [np.frombuffer(one.scores, "<f8") for one in pieces]
        return np.concatenate(scores).reshape(*grams.shape[:-1], self._shape.actions)

    def regret(self, observations: ArrayLike, actions: ArrayLike) -> NDArray[np.float64]:
        """How far each action's score is above the least.

        From `exact` that is the waste that the decision adds in the long run, so its mean along an
        agent's own path is that agent's gap from the optimum.
        """
        scores = self.scores(observations)
        chosen = values.whole_array("actions", actions, 0, scores.shape[-1] - 1).astype(np.int64)
        if chosen.shape != scores.shape[:-1]:
            raise RequestError(f"actions must be of shape {scores.shape[:-1]}, not {chosen.shape}")
        own = np.take_along_axis(scores, chosen[..., None], -1)[..., 0]
        regret: NDArray[np.float64] = own - scores.min(-1)
        return regret

    def to_torch(self) -> Any:
        """An `nn.Module` from observations to a logit for each action. The greatest wins."""
        if self.message.name or self.message.afterstate.look_ahead:
            raise RequestError(
                f"this is {self.message.name or 'a network with look-ahead'}, and only a plain "
                "network can become a module. A run's networks are in its folder checkpoints"
            )
        if Shape.of(self.message.problem).window == 1 < self._shape.window:
            raise RequestError(
                f"a network that was trained without a window searches one of {self._shape.window} "
                "jobs, and so cannot become a module. Give window=1, or train it with the window"
            )
        from reelgym import torch_policy

        running = inputs.describe(self._link(), self.problem, by_grams=True)
        trained = inputs.describe(self._link(), self.message.problem, by_grams=True)
        return torch_policy.make_module(self.message, trained, running)

    @staticmethod
    def from_torch(module: Any, **where: Unpack[inputs.Where]) -> "Policy":
        """A module from `to_torch`, with the weights that it has now.

        Or an `nn.Sequential` of `Linear` layers with a `ReLU` between each two, from the features
        of the problem that the keywords name to a logit for each action.
        """
        from reelgym import torch_policy

        inputs.check_keywords("from_torch", where, inputs.Where)
        message, problem = torch_policy.read_module(module)
        if problem is None:
            message.problem.CopyFrom(problem := inputs.make_problem(where))
        message.format_version = _migrate.FORMAT_VERSION
        return Policy(SimpleNamespace(message=message, problem=problem), **where)

    def save(self, path: str | os.PathLike[str]) -> None:
        """As a policy file. That of a network has the rules that it was made for."""
        stored = policy_pb2.Policy()
        stored.CopyFrom(self.message)
        running = inputs.describe(self._link(), self.problem).problem
        made_for = running if stored.name else inputs.describe(self._link(), stored.problem).problem
        stored.problem.CopyFrom(made_for)
        if stored.problem != running:
            warnings.warn(
                f"{path} has the rules that the network was made for, and not those that it runs "
                "under here. Give these again where you use it.",
                stacklevel=2,
            )
        stored.format, stored.format_version = "reelgym-policy", _migrate.FORMAT_VERSION
        body = stored.SerializeToString()
        checksum = policy_pb2.Policy(checksum=zlib.crc32(body))
        files.write_atomically(path, body + checksum.SerializeToString())

    def assign(
        self,
        remaining: Sequence[float],
        job: float | None = None,
        queue: Sequence[float] = (),
        in_use: Iterable[int] = (),
        *,
        waiting: Sequence[float] | None = None,
        passed: Sequence[int] | None = None,
    ) -> Assignment:
        """Which reel to use, given any weights. Reels round down, and jobs up.

        `queue` has the jobs that are known to follow, in their order. `in_use` has the numbers of
        the reels that are printing, and so cannot take the job.

        In place of `job`, `waiting` has those to choose from, oldest first and at most as many as
        the window. `passed` says how often each has been passed over.
        """
        if (job is None) == (waiting is None):
            raise RequestError("give either job or waiting")
        given: Sequence[Any] = [job] if waiting is None else waiting
        if len(remaining) != self.problem.reels:
            raise RequestError(f"there are {len(remaining)} weights for {self.problem.reels} reels")
        if not all(math.isfinite(values.real("a weight", w)) for w in (*remaining, *given, *queue)):
            raise RequestError("weights must be finite numbers")
        # Subtractions leave such weights as 211.99999999999997 g.
        reels = [math.floor(round(w, 6)) for w in remaining]
        jobs, queued = ([math.ceil(round(w, 6)) for w in one] for one in (given, queue))
        busy = {values.whole("a reel in use", reel, 0, len(reels) - 1) for reel in in_use}
        flags = [int(n in busy) for n in range(len(reels))] if busy or self.problem.busy else []
        window = _window(self._shape, jobs, passed)
        row = rows_of(self.problem, [*reels, *window, *flags, *queued], bool(busy), len(queue))
        response = self._act(
            row, self._next_seed(), explain=True, queue=len(queue), busy_flags=bool(busy)
        )
        position, reel = divmod(response.actions[0], len(reels))
        plan = zip(
            [jobs[position], *queued],
            response.plan,
            map(bool, response.plan_replaces),
            _integers(response.plan_discarded),
            strict=True,
        )
        return Assignment(
            reel=reel,
            replace=not response.fits[response.actions[0]],
            discarded=_integers(response.discarded)[0],
            scores=tuple(
                np.frombuffer(response.scores, "<f8").reshape(-1, len(reels))[position].tolist()
            ),
            fallback=bool(response.approximate[0]),
            spare=_integers(response.spare)[0],
            plan=tuple(PlannedJob(*one) for one in plan) if queued else (),
            position=position,
        )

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
        self._seeds = state["seeds"]
