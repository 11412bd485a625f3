"""Many steps in one call, by a policy on the server or by a function here."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeGuard

import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import ArrayLike, DTypeLike, NDArray

from reelgym import inputs, values
from reelgym.errors import LimitError, OrderError, RequestError
from reelgym.session import Session
from reelgym.v1 import environment_pb2 as wire

Agent = Callable[..., ArrayLike]
_Arrays = dict[str, NDArray[Any]]

# A request is for this much at a time, far below a server's limit for a message.
_PIECE_BYTES = 8 << 20


@dataclass(frozen=True)
class Transitions:
    """Arrays of shape [steps, num_envs, ...], and the observations that the next step acts on."""

    observations: NDArray[Any]
    actions: NDArray[np.int64]
    rewards: NDArray[np.float64]
    next_observations: NDArray[Any]
    truncated: NDArray[np.bool_]
    last_observations: NDArray[Any]


def is_agent(policy: object) -> TypeGuard[Agent]:
    """Whether it is a function, and not something that a server can run."""
    return callable(policy) and not isinstance(policy, inputs.HoldsPolicy)


def _play_hosted(
    session: Session, policy: Any, arrays: _Arrays, stored: dict[str, DTypeLike], piece: int
) -> NDArray[Any]:
    request = wire.SessionRequest(play={"policy": session.hosted(policy)})
    steps = len(arrays["actions"])
    for first in range(0, steps, piece):
        request.play.steps = min(piece, steps - first)
        played = session.ask(request).transitions
        for name, array in arrays.items():
            packed = np.frombuffer(getattr(played, name), stored[name])
            array[first : first + piece] = packed.reshape(-1, *array.shape[1:])
    return session.layout.observed(played.batch.observations).values


def _play_agent(session: Session, agent: Agent, arrays: _Arrays) -> NDArray[Any]:
    def reset(mask: NDArray[np.bool_]) -> NDArray[Any]:
        return session.reset(None, {"reset_mask": mask}).values

    resets_later = session.autoreset == AutoresetMode.NEXT_STEP
    ended = session.ended() & resets_later
    observations = reset(np.zeros_like(ended))
    for step in range(len(arrays["actions"])):
        arrays["observations"][step] = observations = reset(ended) if ended.any() else observations
        arrays["actions"][step] = session.layout.check_actions(agent(observations))
        observed, rewards, truncated, final = session.step(arrays["actions"][step])
        arrays["rewards"][step], arrays["truncated"][step] = rewards, truncated
        arrays["next_observations"][step] = observations = observed.values
        if final is not None:
            arrays["next_observations"][step][truncated] = final.values
        ended = truncated & resets_later
    return observations


def play(session: Session, policy: Agent | inputs.PolicySource, steps: int) -> Transitions:
    layout, steps = session.layout, values.whole("steps", steps, 1)
    # For each field: its type in the protocol, its type here, and its shape in one step.
    kinds: dict[str, tuple[DTypeLike, DTypeLike, tuple[int, ...]]] = {
        "observations": (layout.stored, layout.dtype, (layout.num_envs, layout.size)),
        "actions": (np.uint8, np.int64, (layout.num_envs,)),
        "rewards": ("<f4", np.float64, (layout.num_envs,)),
        "next_observations": (layout.stored, layout.dtype, (layout.num_envs, layout.size)),
        "truncated": (np.uint8, np.bool_, (layout.num_envs,)),
    }
    step_bytes = sum(np.dtype(own).itemsize * math.prod(row) for _, own, row in kinds.values())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if steps * step_bytes > memory:
        raise LimitError(
            f"{steps} steps would take {steps * step_bytes >> 20} MiB, and this machine has "
            f"{memory >> 20} MiB of memory"
        )
    arrays = {name: np.empty((steps, *row), own) for name, (_, own, row) in kinds.items()}
    piece = 1 if is_agent(policy) else max(1, _PIECE_BYTES // step_bytes)
    before = session.snapshot() if steps > piece else None
    try:
        if is_agent(policy):
            last = _play_agent(session, policy, arrays)
        else:
            stored = {name: kind[0] for name, kind in kinds.items()}
            last = _play_hosted(session, policy, arrays, stored, piece)
    except (RequestError, OrderError):
        # A refusal changes nothing, even if it comes after some pieces.
        if before is not None:
            session.restore(before)
        raise
    return Transitions(**arrays, last_observations=last)
