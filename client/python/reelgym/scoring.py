"""Long-run waste of any policy, on the job sequences that `reelgym evaluate` uses."""

import contextlib
import zlib
from dataclasses import dataclass, field, replace
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from typing_extensions import Unpack

from reelgym import inputs, values
from reelgym.errors import RequestError
from reelgym.playing import Agent, is_agent, play
from reelgym.problems import as_mapping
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


def _run_agent(
    agent: Agent, session: Session, options: dict[str, Any], warmup: int, steps: int
) -> NDArray[np.float64]:
    observed = session.reset(None, options)
    waste = np.zeros(session.num_envs)
    for step in range(-warmup, steps):
        masks = [observed.info["action_mask"] > 0] if "action_mask" in observed.info else []
        observed, rewards, _, _ = session.step(agent(observed.values, *masks))
        if step >= 0:
            waste -= rewards
    return waste


def _replay(
    policy: Agent | inputs.PolicySource, jobs: ArrayLike, seed: int, options: EnvOptions
) -> Score:
    rows = values.as_array("jobs", jobs)
    if rows.ndim == 2 and len(rows) == 1:
        rows = rows[0]
    reset = {"evaluation_seed": seed, "jobs": rows}
    with contextlib.closing(Session(options, len(rows) if rows.ndim > 1 else _PASSES)) as session:
        session.reset(None, reset)
        steps = rows.shape[-1]
        if is_agent(policy):
            waste = _run_agent(policy, session, reset, 0, steps)
        else:
            piece = max(1, _REPLAYED_AT_ONCE // session.num_envs)
            counts = (min(piece, steps - first) for first in range(0, steps, piece))
            waste = 0.0 - np.sum([play(session, policy, n).rewards.sum(0) for n in counts], axis=0)
        identity = repr(
            (session.problems(), seed, rows.shape, zlib.crc32(rows.astype("<i4").tobytes()))
        )
    return _summary(waste / steps, identity.encode())


def score(
    policy: Agent | inputs.PolicySource,
    *,
    steps: int | None = None,
    seed: int = 1,
    jobs: ArrayLike | None = None,
    observation: Literal["grams", "features"] = "grams",
    dtype: DTypeLike | None = None,
    mask: bool = False,
    **where: Unpack[inputs.Where],
) -> Score:
    """Scores a hosted policy, a policy file, or a function from a batch of observations to actions.

    All policies with the same problem, `steps` and `seed` see the same jobs, and get the figures
    that `reelgym evaluate --steps STEPS --seed SEED` would give them. A policy file or a `Policy`
    can stand for the problem, and under other jobs it stays as it is. With `mask`, a function also
    gets the action masks. `steps` is a million by default, and a sixteenth of that with a window.

    `jobs` is a row of estimates, or one for each chain, that takes the place of `steps` draws. The
    reels start empty, and waste is what is thrown away.
    """
    inputs.check_keywords("score", where, inputs.Where)
    seed = values.whole("the seed", seed, 0, 2**64 - 1)
    if is_agent(policy):
        message, problem = None, inputs.make_problem(where)
    else:
        source = cast(inputs.PolicySource, policy)
        message, problem = inputs.make_policy_and_problem(source, where)
        message = inputs.as_it_is(message, source, [problem])
    with contextlib.closing(inputs.connect(where)) as connection:
        description = connection.call(
            "Describe", wire.DescribeRequest(problem=problem), wire.DescribeResponse
        )
        options = cast(EnvOptions, inputs.server_keywords(where)) | EnvOptions(
            problem=as_mapping(description.problem),
            observation=observation,
            dtype=dtype,
            fit_mask=mask,
        )
        if jobs is not None:
            return _replay(policy, jobs, seed, options)
        if steps is None:
            steps = _DEFAULT_STEPS_WITH_A_WINDOW if problem.window > 1 else _DEFAULT_STEPS
        plan = _plan(description, seed, values.whole("steps", steps, 1, 10**12))
        identity = plan.SerializeToString()
        if message is None:
            with contextlib.closing(Session(options | {"reward": "early"}, plan.chains)) as session:
                reset = {"evaluation_seed": seed}
                waste = _run_agent(cast(Agent, policy), session, reset, plan.warmup, plan.steps)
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
