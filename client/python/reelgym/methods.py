"""The solver and DCL's labels."""

import contextlib
import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import DTypeLike, NDArray
from typing_extensions import Unpack

from reelgym import inputs, shapes, values
from reelgym.adaptive import Adaptive
from reelgym.errors import LimitError, RequestError
from reelgym.playing import TIMEOUT, Agent, Decider, env_options, hosted_and_problem, player
from reelgym.rollouts import allowed_actions, labelled
from reelgym.v1 import rollout_pb2 as wire

_LABELS_IN_A_CALL = 2048
_MAX_LABELLED_ACTIONS = 10**8
# A server has the same two.
_MAX_HORIZON = 1 << 16
_MAX_ROLLOUTS = 1 << 20


@dataclass(frozen=True)
class Bracket:
    """Bounds on the least possible waste, in grams per job."""

    lower: float
    upper: float
    exact: bool
    """Whether all the reels were solved. If not, `note` says why, and it may still be tight."""
    pattern_bound: float
    solved_reels: int
    note: str


def solve(*, tolerance: float = 0.001, **where: Unpack[inputs.Where]) -> Bracket:
    """As `reelgym solve` does. `Policy("exact", ...)` is the policy that reaches the optimum."""
    inputs.check_keywords("solve", where, inputs.Where)
    request = wire.SolveRequest(
        problem=inputs.make_problem(where), tolerance=values.real("tolerance", tolerance)
    )
    with contextlib.closing(inputs.connect(where)) as link:
        response = link.call("Solve", request, wire.SolveResponse)
    return Bracket(*(getattr(response, field.name) for field in dataclasses.fields(Bracket)))


@dataclass(frozen=True)
class Labels:
    """States on a policy's path, with what rollouts found there. Each has a row for each state."""

    observations: NDArray[np.int32]
    features: NDArray[np.float32]
    """The same states, as `observation="features"` gives them."""
    actions: NDArray[np.int64]
    """The action that won: the label."""
    policy_actions: NDArray[np.int64]
    """The action that the policy would have taken."""
    action_values: NDArray[np.float32]
    """Each action's estimated waste less the winner's. It is infinite where it is not allowed."""
    rollouts: NDArray[np.float32]
    """The rollouts behind each of those."""


def _labelled_by_server(
    link: inputs.Link, request: wire.LabelRequest
) -> Iterator[tuple[NDArray[Any], ...]]:
    # A window multiplies both the actions to try and the work of each decision.
    samples, piece = request.samples, _LABELS_IN_A_CALL // max(request.problem.window, 1) ** 2
    for request.chunk, first in enumerate(range(0, samples, piece)):
        request.samples = min(piece, samples - first)
        one = link.call("Label", request, wire.LabelResponse)
        features, action_values, rollouts = (
            np.frombuffer(packed, "<f4").reshape(request.samples, -1)
            for packed in (one.features, one.action_values, one.rollouts)
        )
        winners, own = (np.frombuffer(packed, "u1") for packed in (one.labels, one.policy_actions))
        yield features, winners, own, action_values, rollouts


def label(
    policy: Agent | inputs.PolicySource = "index",
    *,
    samples: int = 10_000,
    horizon: int | None = None,
    rollouts: int = 32,
    seed: int = 1,
    observation: Literal["grams", "features"] = "grams",
    dtype: DTypeLike | None = None,
    mask: bool = False,
    timeout: float | None = TIMEOUT,
    **where: Unpack[inputs.Where],
) -> Labels:
    """One step of DCL: a classifier that learns these labels improves on `policy`.

    A rollout takes `horizon` jobs, by default enough to use each reel up about once, and ends with
    the policy's own value of the reels, or the one-reel bias if it has none. Sequential Halving
    spends about `rollouts` for each action, and all actions of a state meet the same jobs.

    A function is called as by `score`, but on rows that are no fixed shops, so it must not keep
    anything from one call for the next.
    """
    inputs.check_keywords("label", where, inputs.Where)
    if isinstance(policy, Adaptive):
        raise RequestError("Adaptive remembers each row's jobs, and so cannot be rolled out")
    message, problem = hosted_and_problem(policy, where)
    with contextlib.closing(inputs.connect(where)) as link, player(policy, timeout) as one:
        known = inputs.describe(link, problem, by_grams=message is None)
        shape, capacity = shapes.Shape.of(known.problem), known.problem.capacity
        samples = values.whole("samples", samples, 1)
        if samples > (most := _MAX_LABELLED_ACTIONS // shape.actions):
            raise LimitError(f"at most {most} samples are held at once")
        turnover = round(shape.reels * capacity / known.mean_weight)
        horizon = min(turnover, 1000) if horizon is None else horizon
        request = wire.LabelRequest(
            problem=problem,
            policy=message,
            seed=values.whole("the seed", seed, 0, 2**64 - 1),
            samples=samples,
            warmup=min(8 * turnover, 100_000),
            horizon=values.whole("horizon", horizon, 0, _MAX_HORIZON),
            rollouts=values.whole("rollouts", rollouts, 1, _MAX_ROLLOUTS),
            close_with_value=True,
            features=True,
        )
        if isinstance(one, Decider):
            options = env_options(known.problem, where, observation, dtype, mask)
            pieces = labelled(one, options, known, request)
        else:
            pieces = _labelled_by_server(link, request)
        features, winners, own, action_values, counts = (
            np.concatenate(column)[:samples] for column in zip(*pieces, strict=True)
        )
    grams = shape.grams_of(features, capacity).astype(np.int32)
    return Labels(
        grams,
        features,
        winners.astype(np.int64),
        own.astype(np.int64),
        np.where(allowed_actions(shape, grams), action_values, np.inf).astype(np.float32),
        counts.astype(np.float32),
    )
