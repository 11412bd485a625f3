"""The solver and DCL's labels."""

import contextlib
import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from typing_extensions import Unpack

from reelgym import inputs, shapes, values
from reelgym.errors import LimitError
from reelgym.v1 import rollout_pb2 as wire

_LABELS_IN_A_CALL = 2048
_MAX_LABELLED_ACTIONS = 10**8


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


def label(
    policy: inputs.PolicySource = "index",
    *,
    samples: int = 10_000,
    horizon: int | None = None,
    rollouts: int = 32,
    seed: int = 1,
    **where: Unpack[inputs.Where],
) -> Labels:
    """One step of DCL: a classifier that learns these labels improves on `policy`.

    A rollout takes `horizon` jobs, by default enough to use each reel up about once, and ends with
    the policy's own value of the reels.
    """
    inputs.check_keywords("label", where, inputs.Where)
    message, problem = inputs.make_policy_and_problem(policy, where)
    with contextlib.closing(inputs.connect(where)) as link:
        known = link.call("Describe", wire.DescribeRequest(problem=problem), wire.DescribeResponse)
        shape, capacity = shapes.Shape.of(known.problem), known.problem.capacity
        samples = values.whole("samples", samples, 1)
        if samples > (most := _MAX_LABELLED_ACTIONS // shape.actions):
            raise LimitError(f"at most {most} samples are held at once")
        turnover = round(shape.reels * capacity / known.mean_weight)
        request = wire.LabelRequest(
            problem=problem,
            policy=inputs.as_it_is(message, policy, [problem]),
            seed=values.whole("the seed", seed, 0, 2**64 - 1),
            warmup=min(8 * turnover, 100_000),
            horizon=min(turnover, 1000) if horizon is None else values.whole("horizon", horizon),
            rollouts=values.whole("rollouts", rollouts),
            close_with_value=True,
            features=True,
        )
        # A window multiplies both the actions to try and the work of each decision.
        responses, piece = [], _LABELS_IN_A_CALL // shape.window**2
        for request.chunk, first in enumerate(range(0, samples, piece)):
            request.samples = min(piece, samples - first)
            responses.append(link.call("Label", request, wire.LabelResponse))

    def joined(name: str, dtype: str) -> NDArray[Any]:
        packed = bytearray().join(getattr(one, name) for one in responses)
        return np.frombuffer(packed, dtype).reshape(samples, -1)

    features, action_values = joined("features", "<f4"), joined("action_values", "<f4")
    _, jobs, passes, flags = shape.parts(features, are_features=True)
    by_job = action_values.reshape(samples, shape.window, shape.reels)
    by_job[~shapes.may_be_taken(jobs, passes)] = np.inf
    if flags.size:
        by_job.swapaxes(1, 2)[flags > 0] = np.inf
    return Labels(
        shape.grams_of(features, capacity).astype(np.int32),
        features,
        joined("labels", "u1")[:, 0].astype(np.int64),
        joined("policy_actions", "u1")[:, 0].astype(np.int64),
        action_values,
        joined("rollouts", "<f4"),
    )
