"""Hosted and trained policies, as callables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reelgym import inputs
from reelgym.connection import Connection
from reelgym.errors import RequestError
from reelgym.v1 import policy_pb2, problem_pb2
from reelgym.v1 import rollout_pb2 as wire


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
    """For each reel; the least is best."""
    fallback: bool
    """Whether the policy had to estimate a weight that it never saw."""


class Policy:
    """A policy that runs on a server: a hosted one's name, a policy file or a run folder.

    A file can stand for the problem too. `seed` is for `random`, whose calls each draw anew.
    """

    def __init__(
        self, source: inputs.PolicySource, *, seed: int = 1, **where: Unpack[inputs.Where]
    ) -> None:
        inputs.check_keywords(where, inputs.Where)
        policy, problem = inputs.make_policy_and_problem(source, where)
        self._where = where
        self._request = wire.ActRequest(problem=problem, policy=policy)
        self._seeds = np.random.default_rng(seed)
        self._connection: Connection | None = None
        try:
            # An empty batch has the server check the policy now, and prepare it.
            self._act(np.empty((0, max(problem.reels, 0) + 1), np.int32))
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

    def _act(self, observations: ArrayLike, explain: bool = False) -> wire.ActResponse:
        grams = inputs.whole_array("observations in grams", observations, 0, 2**31 - 1)
        width = self._request.problem.reels + 1
        if grams.size and grams.shape[-1:] != (width,):
            raise RequestError(
                f"an observation is {width - 1} reels and a job, but the shape is {grams.shape}"
            )
        request = wire.ActRequest(
            observations=grams.astype("<i4").tobytes(),
            seed=int(self._seeds.integers(2**63)),
            explain=explain,
        )
        request.MergeFrom(self._request)
        # Not on unpickling: an error there kills a multiprocessing worker, and hangs its pool.
        self._connection = self._connection or inputs.connect(self._where)
        return self._connection.call("Act", request, wire.ActResponse)

    def __call__(self, observations: ArrayLike) -> NDArray[np.int64]:
        """The reel for each observation in grams: a scalar for one, an array for a batch."""
        actions = np.frombuffer(self._act(observations).actions, np.uint8).astype(np.int64)
        return actions.reshape(np.shape(observations)[:-1])[()]

    def assign(self, remaining: Sequence[float], job: float) -> Assignment:
        """Which reel to use, given any weights. Reels round down, and the job up."""
        if not all(math.isfinite(grams) for grams in (*remaining, job)):
            raise RequestError("weights must be finite numbers")
        grams = [*map(math.floor, remaining), math.ceil(job)]
        response = self._act(grams, explain=True)
        reel = response.actions[0]
        return Assignment(
            reel=reel,
            replace=grams[reel] < grams[-1],
            discarded=int.from_bytes(response.discarded, "little"),
            scores=tuple(np.frombuffer(response.scores, "<f8").tolist()),
            fallback=bool(response.approximate[0]),
        )

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_connection": None}
