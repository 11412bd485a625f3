"""Long-run waste of any policy, on the job sequences that `reelgym evaluate` uses."""

import contextlib
import itertools
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from typing_extensions import Unpack

from reelgym import inputs, values
from reelgym.batches import Observed
from reelgym.errors import RequestError
from reelgym.playing import TIMEOUT, Agent, Decider, env_options, hosted_and_problem, play, player
from reelgym.session import EnvOptions, Session
from reelgym.v1 import rollout_pb2 as wire
from reelgym.v1.problem_pb2 import Problem

# Table look-ups for the bound, about a second's worth. `reelgym evaluate` spends the same.
_BOUND_WORK = 1.5e9
_KEPT_BOUNDS = 64
_DEFAULT_STEPS = 1_000_000
# A decision that searches a window costs 30 to 100 times as much.
_DEFAULT_STEPS_WITH_A_WINDOW = _DEFAULT_STEPS // 16
# Over one row of supplied jobs. They differ only by what is left to chance.
_PASSES = 16
_REPLAYED_AT_ONCE = 1 << 18
# Observations, rewards and what followed, each by step and chain.
_Steps = tuple[NDArray[Any], NDArray[np.float64], NDArray[Any]]
_bounds: dict[tuple[str | None, bytes], wire.SolveResponse] = {}


@dataclass(frozen=True, eq=False)
class Score:
    """Grams wasted per job. Subtracting two scores on the same jobs gives the paired difference."""

    waste: float
    stderr: float
    """One standard error of `waste`, and so of `gap`."""
    chains: NDArray[np.float64] = field(repr=False)
    """The waste per job on each independent chain."""
    _plan: bytes = field(repr=False)
    gap: float | None = None
    """`waste` less `bound`. This and `bound` are None in a difference, and on supplied jobs."""
    bound: float | None = None
    """No policy wastes less than this."""
    bound_is_optimum: bool = False
    """Whether some policy is known to reach the bound. If not, the true gap may be smaller."""
    waited: float | None = None
    """The share of jobs that found no free reel. No policy changes it, so a difference has None."""
    reels_opened: float | None = None
    """Only on supplied jobs: the new reels that a chain loads, on average."""

    def __sub__(self, other: "Score") -> "Score":
        if self._plan != other._plan:
            raise RequestError("the two scores differ in their problem, seed or steps")
        difference = _summary(self.chains - other.chains, self._plan)
        if self.reels_opened is None or other.reels_opened is None:
            return difference
        return replace(difference, reels_opened=self.reels_opened - other.reels_opened)


def _summary(chains: NDArray[np.float64], plan: bytes) -> Score:
    return Score(float(chains.mean()), float(chains.std(ddof=1) / len(chains) ** 0.5), chains, plan)


def _plan(description: wire.DescribeResponse, seed: int, jobs: int) -> wire.EvaluateRequest:
    """The layout of the C++ client's `EvaluationPlan`, which explains it."""
    chains = 256 if jobs >= description.warmup * 256 * 16 else 64
    steps = -(-jobs // chains)
    return wire.EvaluateRequest(
        problem=description.problem,
        seed=seed,
        chains=chains,
        steps=steps,
        warmup=max(description.warmup, steps // 16),
    )


def _bound(link: inputs.Link, problem: Problem, address: str | None) -> wire.SolveResponse:
    """Remembered, since a training run scores many policies on one problem."""
    key = (address, problem.SerializeToString())
    if (bracket := _bounds.get(key)) is None:
        request = wire.SolveRequest(problem=problem, max_work=_BOUND_WORK)
        bracket = link.call("Solve", request, wire.SolveResponse)
        if len(_bounds) >= _KEPT_BOUNDS:
            _bounds.clear()
        _bounds[key] = bracket
    return bracket


def _waited(link: inputs.Link, plan: wire.EvaluateRequest) -> float:
    """The same jobs wait under every policy, so a quick one stands for one that is not hosted."""
    if plan.problem.busy == 0:
        return 0.0
    request = wire.EvaluateRequest(policy={"name": "first-fit"})
    request.MergeFrom(plan)
    return sum(link.call("Evaluate", request, wire.EvaluateResponse).waited) / (
        plan.chains * plan.steps
    )


def _steps(
    policy: Decider | inputs.PolicySource, session: Session, observed: Observed, steps: int
) -> Iterator[_Steps]:
    """In pieces, which for a function are single steps."""
    if isinstance(policy, Decider):
        for _ in range(steps):
            # The function may write into what it gets.
            before = observed.values.copy()
            observed, rewards, _, _ = session.step(policy(observed, session))
            yield before[None], rewards[None], observed.values[None]
    else:
        piece = max(1, _REPLAYED_AT_ONCE // session.num_envs)
        for first in range(0, steps, piece):
            played = play(session, policy, min(piece, steps - first))
            yield played.observations, played.rewards, played.next_observations


def _replay(
    link: inputs.Link,
    policy: Decider | inputs.PolicySource,
    jobs: ArrayLike,
    seed: int,
    options: EnvOptions,
) -> Score:
    rows = values.as_array("jobs", jobs)
    if rows.ndim == 2 and len(rows) == 1:
        rows = rows[0]
    chains = len(rows) if rows.ndim > 1 else _PASSES
    waste, opened = np.zeros(chains), 0
    with contextlib.closing(Session(options, chains)) as session:
        observed = session.reset(None, {"evaluation_seed": seed, "jobs": rows})
        steps, parts = rows.shape[-1], session.layout.shape.parts
        are_features = options["observation"] == "features"
        for before, rewards, after in _steps(policy, session, observed, steps):
            old, new = parts(before, are_features)[0], parts(after, are_features)[0]
            waste -= rewards.sum(0)
            # Replacing an empty reel wastes nothing, but then no reel gets lighter.
            opened += int(((rewards < 0) | (new >= old).all(-1)).sum())
        identity = repr(
            (session.problems(), seed, rows.shape, zlib.crc32(rows.astype("<i4").tobytes()))
        )
    plan = wire.EvaluateRequest(
        problem=inputs.make_problem(options), seed=seed, chains=chains, steps=steps
    )
    result = _summary(waste / steps, identity.encode())
    return replace(result, waited=_waited(link, plan), reels_opened=opened / chains)


def score(
    policy: Agent | inputs.PolicySource,
    *,
    steps: int | None = None,
    seed: int = 1,
    jobs: ArrayLike | None = None,
    observation: Literal["grams", "features"] = "grams",
    dtype: DTypeLike | None = None,
    mask: bool = False,
    timeout: float | None = TIMEOUT,
    **where: Unpack[inputs.Where],
) -> Score:
    """Scores a hosted policy, a policy file, or a function from a batch of observations to actions.

    All policies with the same problem, `steps` and `seed` see the same jobs, and get the figures
    that `reelgym evaluate --steps STEPS --seed SEED` would give them. A policy file or a `Policy`
    can stand for the problem, and under other jobs it stays as it is. `steps` is a million by
    default, and a sixteenth of that with a window.

    Row i of a function's batch is always chain i. With `mask` it also gets the action masks. It
    has `timeout` seconds for each call.

    `jobs` is a row of estimates, or one for each chain, that takes the place of `steps` draws. The
    reels start empty, and waste is what is thrown away.
    """
    inputs.check_keywords("score", where, inputs.Where)
    seed = values.whole("the seed", seed, 0, 2**64 - 1)
    message, problem = hosted_and_problem(policy, where)
    with contextlib.closing(inputs.connect(where)) as connection, player(policy, timeout) as one:
        description = inputs.describe(connection, problem)
        options = env_options(description.problem, where, observation, dtype, mask)
        if jobs is not None:
            return _replay(connection, one, jobs, seed, options)
        if steps is None:
            steps = _DEFAULT_STEPS_WITH_A_WINDOW if problem.window > 1 else _DEFAULT_STEPS
        plan = _plan(description, seed, values.whole("steps", steps, 1, 10**12))
        identity = plan.SerializeToString()
        if isinstance(one, Decider):
            waited, waste = _waited(connection, plan), np.zeros(plan.chains)
            with contextlib.closing(Session(options | {"reward": "early"}, plan.chains)) as session:
                observed = session.reset(None, {"evaluation_seed": seed})
                taken = _steps(one, session, observed, plan.warmup + plan.steps)
                for _, rewards, _ in itertools.islice(taken, plan.warmup, None):
                    waste -= rewards[0]
        else:
            plan.MergeFrom(wire.EvaluateRequest(policy=message))
            totals = connection.call("Evaluate", plan, wire.EvaluateResponse)
            waited = sum(totals.waited) / (plan.chains * plan.steps)
            waste = np.array(totals.waste, float)
        bracket = _bound(connection, description.problem, where.get("address"))
    result = _summary(waste / plan.steps, identity)
    return replace(
        result,
        gap=result.waste - bracket.lower,
        bound=bracket.lower,
        bound_is_optimum=bracket.exact,
        waited=waited,
    )
