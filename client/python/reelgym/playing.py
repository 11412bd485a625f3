"""Many steps in one call, by a policy on the server or by a function here."""

import contextlib
import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeGuard, cast

import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import ArrayLike, DTypeLike, NDArray

from reelgym import inputs, values
from reelgym.batches import Observed
from reelgym.errors import LimitError, RequestError, ServerError
from reelgym.problems import as_mapping
from reelgym.session import EnvOptions, Session
from reelgym.time_limit import limited
from reelgym.v1 import environment_pb2 as wire
from reelgym.v1.policy_pb2 import Policy
from reelgym.v1.problem_pb2 import Problem

Agent = Callable[..., ArrayLike]
_Arrays = dict[str, NDArray[Any]]

# A request is for this much at a time, far below a server's limit for a message.
_PIECE_BYTES = 8 << 20
TIMEOUT = 300
"""The seconds that a function has for one batch, unless its caller says otherwise."""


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


def hosted_and_problem(
    policy: Agent | inputs.PolicySource, where: inputs.Where
) -> tuple[Policy | None, Problem]:
    """As requests carry them. The first is None for a function."""
    if is_agent(policy):
        return None, inputs.make_problem(where)
    source = cast(inputs.PolicySource, policy)
    message, problem = inputs.make_policy_and_problem(source, where)
    return inputs.as_it_is(message, source, [problem]), problem


def env_options(
    problem: Problem, where: inputs.Where, observation: Any, dtype: DTypeLike | None, mask: bool
) -> EnvOptions:
    """For environments that show a function what it asks for."""
    own = EnvOptions(
        problem=as_mapping(problem), observation=observation, dtype=dtype, fit_mask=mask
    )
    return cast(EnvOptions, inputs.server_keywords(where)) | own


@dataclass(frozen=True)
class Decider:
    """Asks a function for actions. What that raises reaches its caller as it is, with a note."""

    agent: Agent

    def __call__(self, observed: Observed, session: Session) -> NDArray[np.uint8]:
        """The function gets the masks too, if there are any."""
        seen, info = observed
        masks = [info["action_mask"] > 0] if "action_mask" in info else []
        try:
            actions = self.agent(seen, *masks)
        except Exception as error:
            add_note(error, f"reelgym called the function on {seen.dtype} of shape {seen.shape}")
            raise
        try:
            return session.layout.check_actions(actions)
        # The last two are from tensors that NumPy cannot read.
        except (RequestError, RuntimeError, TypeError) as error:
            raise RequestError(
                f"the function must return an action for each of {len(seen)} observations, and "
                f"its {type(actions).__name__} will not do: {error}"
            ) from None


@contextlib.contextmanager
def player(
    policy: Agent | inputs.PolicySource, timeout: float | None
) -> Iterator[Decider | inputs.PolicySource]:
    """A function under its time limit, or else the policy as it is."""
    seconds = math.inf if timeout is None else values.real("timeout", timeout)
    if not seconds > 0:
        raise RequestError(f"timeout must be more than 0 seconds, or None, not {timeout}")
    if is_agent(policy):
        with limited(policy, seconds) as agent:
            yield Decider(agent)
    else:
        yield cast(inputs.PolicySource, policy)


def add_note(error: BaseException, note: str) -> None:
    """As the method does that Python 3.10 lacks."""
    vars(error).setdefault("__notes__", []).append(note)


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


def _play_agent(session: Session, decide: Decider, arrays: _Arrays) -> NDArray[Any]:
    def reset(mask: NDArray[np.bool_]) -> NDArray[Any]:
        return session.reset(None, {"reset_mask": mask}).values

    resets_later = session.autoreset == AutoresetMode.NEXT_STEP
    ended = session.ended() & resets_later
    observations = reset(np.zeros_like(ended))
    for step in range(len(arrays["actions"])):
        arrays["observations"][step] = observations = reset(ended) if ended.any() else observations
        arrays["actions"][step] = decide(Observed(observations, {}), session)
        observed, rewards, truncated, final = session.step(arrays["actions"][step])
        arrays["rewards"][step], arrays["truncated"][step] = rewards, truncated
        arrays["next_observations"][step] = observations = observed.values
        if final is not None:
            arrays["next_observations"][step][truncated] = final.values
        ended = truncated & resets_later
    return observations


def play(
    session: Session,
    policy: Agent | inputs.PolicySource,
    steps: int,
    timeout: float | None = TIMEOUT,
) -> Transitions:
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
    piece = max(1, _PIECE_BYTES // step_bytes)
    before = session.snapshot() if is_agent(policy) or steps > piece else None
    try:
        with player(policy, timeout) as one:
            if isinstance(one, Decider):
                last = _play_agent(session, one, arrays)
            else:
                stored = {name: kind[0] for name, kind in kinds.items()}
                last = _play_hosted(session, one, arrays, stored, piece)
    except Exception as error:
        # A refusal or a function's failure changes nothing, even if it comes after some steps.
        if before is not None and not isinstance(error, ServerError):
            session.restore(before)
        raise
    return Transitions(**arrays, last_observations=last)
