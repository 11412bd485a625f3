"""Long-run waste of any policy, on the job sequences that `reelgym evaluate` uses."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from typing_extensions import Unpack

from reelgym import inputs, values
from reelgym.errors import RequestError
from reelgym.session import EnvOptions, Session
from reelgym.v1 import rollout_pb2 as wire
from reelgym.v1.problem_pb2 import Problem

Agent = Callable[[NDArray[Any]], ArrayLike]

# Table look-ups for the bound, about a second's worth. `reelgym evaluate` spends the same.
_BOUND_WORK = 1.5e9
_KEPT_BOUNDS = 64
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
    """`waste` less `bound`. This and `bound` are None in a difference of two scores."""
    bound: float | None = None
    """No policy wastes less than this."""
    bound_is_optimum: bool = False
    """Whether some policy is known to reach the bound. If not, the true gap may be smaller."""

    def __sub__(self, other: "Score") -> "Score":
        if self._plan != other._plan:
            raise RequestError("the two scores differ in their problem, seed or steps")
        return _summary(self.chains - other.chains, self._plan)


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


def _run_agent(agent: Agent, session: Session, plan: wire.EvaluateRequest) -> NDArray[np.float64]:
    observations = session.reset(None, {"evaluation_seed": plan.seed}).values
    waste = np.zeros(plan.chains)
    for step in range(-plan.warmup, plan.steps):
        stepped = session.step(agent(observations))
        observations = stepped.observed.values
        if step >= 0:
            waste -= stepped.rewards
    return waste


def score(
    policy: Agent | inputs.PolicySource,
    *,
    steps: int = 1_000_000,
    seed: int = 1,
    observation: Literal["grams", "features"] = "grams",
    dtype: DTypeLike | None = None,
    **where: Unpack[inputs.Where],
) -> Score:
    """Scores a hosted policy, a policy file, or a function from a batch of observations to actions.

    All policies with the same problem, `steps` and `seed` see the same jobs, and get the figures
    that `reelgym evaluate --steps STEPS --seed SEED` would give them. A policy file or a `Policy`
    can stand for the problem. A hosted policy is built anew for the problem that is named.
    """
    inputs.check_keywords("score", where, inputs.Where)
    if callable(policy) and not isinstance(policy, inputs.HoldsPolicy):
        message, problem = None, inputs.make_problem(where)
    else:
        message, problem = inputs.make_policy_and_problem(policy, where)
    with contextlib.closing(inputs.connect(where)) as connection:
        description = connection.call(
            "Describe", wire.DescribeRequest(problem=problem), wire.DescribeResponse
        )
        seed = values.whole("the seed", seed, 0, 2**64 - 1)
        plan = _plan(description, seed, values.whole("steps", steps, 1, 10**12))
        identity = plan.SerializeToString()
        if message is None:
            options = cast(
                EnvOptions, {**where, "observation": observation, "dtype": dtype, "reward": "early"}
            )
            session = Session(options, plan.chains)
            with contextlib.closing(session):
                waste = _run_agent(cast(Agent, policy), session, plan)
        else:
            plan.policy.CopyFrom(message)
            waste = np.array(connection.call("Evaluate", plan, wire.EvaluateResponse).waste, float)
        bracket = _bound(connection, description.problem, where.get("address"))
    result = _summary(waste / plan.steps, identity)
    return replace(
        result,
        gap=result.waste - bracket.lower,
        bound=bracket.lower,
        bound_is_optimum=bracket.exact,
    )
