"""An agent that learns each shop's demand from that shop's own jobs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from typing_extensions import Unpack

from reelgym import _migrate, inputs, problems, values
from reelgym.errors import RequestError
from reelgym.shapes import Shape, in_grams, rows_of
from reelgym.v1 import rollout_pb2 as wire
from reelgym.v1.problem_pb2 import Problem

# The server counts no more.
_RECENT_JOBS = 1000
# The protocol has no problem without jobs. These play no part.
_NO_JOBS: dict[str, Any] = {"weights": [1], "probabilities": [1.0]}
# A job uses at most this many times its estimate.
_MOST_USE = 1.5


@dataclass
class _Shop:
    jobs: list[int] = field(default_factory=list)
    policy: bytes = b""
    """Empty for best-fit."""
    good_for_jobs: int = 0
    can_run_empty: bool = True
    """Whether its latest decision could leave every reel empty."""


class Adaptive(inputs.Linked):
    """A function from observations to actions that is told no distribution.

    Each row of a batch is a shop, and each call its next decision. A shop gets best-fit until its
    twentieth job, and then `grid-index` for the demand that its recent jobs show. It starts afresh
    when its reels are suddenly all empty, as in a new episode. All do if the batch is resized.

    Of the problem it uses all but the jobs, which a mapping may leave out.
    """

    def __init__(self, **where: Unpack[inputs.Where]) -> None:
        inputs.check_keywords("Adaptive.__init__", where, inputs.Where)
        self._where = inputs.server_keywords(where)
        self._shops: list[_Shop] = []
        self._told: object = None
        try:
            self._rules = self._rules_of(where)
        except BaseException:
            self.close()
            raise

    def _rules_of(self, given: problems.ProblemKeywords) -> Problem | None:
        """None for a list of problems that differ in them."""
        if isinstance(source := given.get("problem"), Mapping):
            given = given | {"problem": {**source, **_NO_JOBS}}
        found = []
        for problem in problems.make_problems(given):
            asked = problem if problem.paper_case else _without_jobs(problem)
            found.append(_without_jobs(inputs.describe(self._link(), asked).problem))
        return found[0] if all(one == found[0] for one in found) else None

    def _act(self, rows: NDArray[Any], policy: bytes, jobs: list[int]) -> wire.ActResponse:
        request = wire.ActRequest(
            problem=self._rules, observations=rows.tobytes(), recent_jobs=jobs
        )
        request.policy.name = "best-fit"
        request.policy.MergeFromString(policy)
        return self._link().call("Act", request, wire.ActResponse)

    def _decide(self, shop: _Shop, row: NDArray[Any], arrived: list[int], usual: int) -> int:
        shop.jobs += arrived
        shop.good_for_jobs -= len(arrived)
        if shop.good_for_jobs > 0:
            return self._act(row, shop.policy, []).actions[0] if shop.policy else usual
        del shop.jobs[:-_RECENT_JOBS]
        response = self._act(row, shop.policy, shop.jobs)
        policy, shop.good_for_jobs = response.adapted.policy, response.adapted.good_for_jobs
        shop.policy = policy.SerializeToString() if policy.HasField("grid") else b""
        return response.actions[0]

    def __call__(
        self,
        observations: ArrayLike,
        mask: ArrayLike | None = None,
        *,
        problem: problems.ProblemSource | None = None,
    ) -> NDArray[np.int64]:
        """The action for each observation, in grams or as features: one number, or an array.

        It needs no mask. With another `problem` than last time, it starts afresh under those rules.
        """
        if problem is not None and problem != self._told:
            self._rules, self._told = self._rules_of({"problem": problem}), problem
            self.reset()
        if self._rules is None:
            raise RequestError(
                "the problems differ in more than their jobs: say which, with problem="
            )
        shape = Shape.of(self._rules)
        grams = in_grams(observations, self._rules, self._rules.capacity)
        rows = rows_of(self._rules, grams).astype("<i4")
        # This also checks every row, before any shop learns from its own.
        actions = np.frombuffer(self._act(rows, b"", []).actions, np.uint8).astype(np.int64)
        reels, waiting, _, _ = shape.parts(rows)
        values.check_whole("the grams on a reel", reels, 0, self._rules.capacity)
        if len(self._shops) != len(rows):
            self._shops = [_Shop() for _ in rows]
        for n, (held, jobs) in enumerate(zip(reels.tolist(), waiting.tolist(), strict=True)):
            if not (any(held) or self._shops[n].can_run_empty):
                self._shops[n] = _Shop()
            shop = self._shops[n]
            # In a window, one job joins at the end, or none once supplied jobs have run out.
            arrived = [job for job in (jobs[-1:] if shop.jobs else jobs) if job > 0]
            actions[n] = self._decide(shop, rows[n], arrived, actions[n])
            heaviest = _MOST_USE * max(jobs)
            shop.can_run_empty = sum(held) == max(held) <= heaviest
        return actions.reshape(grams.shape[:-1])[()]

    def reset(self) -> None:
        """Forgets every shop's jobs."""
        self._shops = []

    def __getstate__(self) -> dict[str, Any]:
        return {
            "format_version": _migrate.FORMAT_VERSION,
            "keywords": self._where,
            "told": self._told,
            "rules": self._rules and self._rules.SerializeToString(),
            "shops": [vars(shop) | {"jobs": [*shop.jobs]} for shop in self._shops],
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        _migrate.check_version("the pickle", state["format_version"])
        self._where, self._told = state["keywords"], state["told"]
        self._rules = state["rules"] and Problem.FromString(state["rules"])
        self._shops = [_Shop(**shop) for shop in state["shops"]]


def _without_jobs(problem: Problem) -> Problem:
    del problem.weights[:], problem.probabilities[:]
    problem.MergeFrom(Problem(**_NO_JOBS))
    return problem
