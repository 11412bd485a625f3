"""The native vector environment: one call steps every environment."""

import dataclasses
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike, NDArray
from typing_extensions import Unpack

from reelgym import inputs, playing, render, shared
from reelgym.batches import Observed, Stepped
from reelgym.device import Device
from reelgym.errors import RequestError
from reelgym.playing import Agent, Transitions
from reelgym.resets import Seed
from reelgym.session import EnvOptions, Session

_Array = NDArray[Any]
_BOOL = np.dtype(np.bool_)
_StepResult = tuple[_Array, _Array, _Array, _Array, dict[str, Any]]


def _info(observed: Observed, mask: NDArray[np.bool_] | None = None) -> dict[str, Any]:
    """Gymnasium's form: a full array for each key, and a `_key` mask of the rows that count.

    With a mask, `observed.info` has only those rows.
    """
    info = {}
    for key, values in observed.info.items():
        if mask is None:
            info[key], info[f"_{key}"] = values, np.ones(len(values), np.bool_)
        else:
            info[key] = np.zeros((len(mask), *values.shape[1:]), values.dtype)
            info[key][mask] = values
            info[f"_{key}"] = mask.copy()
    return info


def _member_spec(spec: EnvSpec, limit: int | None) -> EnvSpec:
    """A vector's spec, without what only `make_vec` takes."""
    own = (
        "num_envs",
        "vectorization_mode",
        "vector_kwargs",
        "max_episode_steps",
        "autoreset_mode",
        "device",
    )
    kwargs = {key: value for key, value in spec.kwargs.items() if key not in own}
    return dataclasses.replace(spec, kwargs=kwargs, max_episode_steps=limit)


class ReelVectorEnv(shared.SessionEnv, VectorEnv[_Array, _Array, _Array]):
    """Equal, step for step, to a `SyncVectorEnv` of `ReelEnv`s with the same step limit.

    `reset` takes the options `reset_mask`; `reels`, `problem` and `jobs`, each for all or for each;
    and `evaluation_seed`, which gives the job sequences of `reelgym evaluate --seed`.

    With a `device` other than the CPU, the arrays that it gives are DLPack arrays there.
    """

    _device: Device | None = None

    def __init__(
        self,
        num_envs: int = 1,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        device: object = "cpu",
        **options: Unpack[EnvOptions],
    ) -> None:
        inputs.check_keywords("ReelVectorEnv.__init__", options, EnvOptions)
        try:
            mode = AutoresetMode(autoreset_mode)
        except ValueError:
            names = [known.value for known in AutoresetMode]
            raise RequestError(
                f"autoreset_mode must be in {names}, not {autoreset_mode!r}"
            ) from None
        self.metadata = {**render.METADATA, "autoreset_mode": mode}
        self.render_mode = render.check_mode(render_mode)
        if device is not None and str(device) != "cpu":
            self._device = Device(str(device), options)
        self._session = Session(options, num_envs, max_episode_steps, mode)
        self.num_envs = self._session.num_envs
        self.single_observation_space, self.single_action_space = self._session.spaces()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def autoreset_mode(self) -> AutoresetMode:
        return AutoresetMode(self.metadata["autoreset_mode"])

    def reset(
        self, *, seed: Seed = None, options: dict[str, Any] | None = None
    ) -> tuple[_Array, dict[str, Any]]:
        observed = self._session.reset(seed, options, self._own_seed)
        self.closed, self._has_used_its_seed = False, True
        self._members().note_seeds(seed, (options or {}).get("reset_mask"))
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
        if self._device is not None:
            return self._device.observe(self._session)
        if not options or "reset_mask" not in options:
            return observed.values, _info(observed)
        mask = np.asarray(options["reset_mask"])
        chosen = {key: values[mask] for key, values in observed.info.items()}
        return observed.values, _info(Observed(observed.values, chosen), mask)

    def step(self, actions: ArrayLike) -> _StepResult:
        if self._device is not None:
            return self._device.step(self._session, actions)
        return self._result(self._session.step(actions))

    def send(self, actions: ArrayLike) -> None:
        """The first half of `step`. Any number of steps may be sent ahead."""
        if self._device is not None:
            raise RequestError("on a GPU a step has no halves: call step")
        self._session.send(actions)

    def receive(self) -> _StepResult:
        """The result of the oldest step that was sent."""
        return self._result(self._session.receive())

    # `AsyncVectorEnv`'s names for the two.
    step_async, step_wait = send, receive

    def _result(self, stepped: Stepped) -> _StepResult:
        observed, rewards, truncated, final = stepped
        info = _info(observed) if observed.info else {}
        if final is not None:
            info["final_obs"] = np.full(self.num_envs, None, object)
            info["final_obs"][truncated] = np.fromiter(final.values, object, len(final.values))
            info["final_info"] = _info(final, truncated)
            info["_final_obs"], info["_final_info"] = truncated.copy(), truncated.copy()
        return observed.values, rewards, np.zeros(self.num_envs, _BOOL), truncated, info

    def play(
        self,
        policy: Agent | inputs.PolicySource,
        steps: int,
        timeout: float | None = playing.TIMEOUT,
    ) -> Transitions:
        """Lets a policy, or a function of the observations, take `steps` jobs everywhere."""
        return playing.play(self._session, policy, steps, timeout)

    def snapshot(self) -> bytes:
        """All of the state, with the random streams and the step counters."""
        return self._session.snapshot()

    def restore(self, snapshot: bytes) -> tuple[_Array, dict[str, Any]]:
        """Returns as `reset` does. The snapshot may come from another process or server."""
        observed = self._session.restore(snapshot)
        self.closed = False
        if self._device is not None:
            return self._device.observe(self._session)
        return observed.values, _info(observed)

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            return None
        return tuple(shared.frames(self._session, self.render_mode))

    def action_masks(self) -> NDArray[np.bool_]:
        """For each environment: the actions that are allowed and worth choosing."""
        if self._device is not None:
            return self._device.action_masks(self._session)  # type: ignore[no-any-return]
        return shared.action_masks(self._session)

    def _members(self) -> shared.Members:
        common = {
            "render_mode": self.render_mode,
            "metadata": render.METADATA,
            "observation_space": self.single_observation_space,
            "action_space": self.single_action_space,
            "spec": self.spec and _member_spec(self.spec, self._session.max_episode_steps),
        }
        return shared.Members(self, self._session, common)

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Each environment's attribute, or the result of its method `render` or `action_masks`."""
        return tuple(self._members().call(name, range(self.num_envs), *args, **kwargs))

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """A list or a tuple has a value for each environment. Anything else is for them all."""
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise RequestError(f"there are {len(values)} values for {self.num_envs} environments")
        members = self._members()
        for env, value in enumerate(values):
            members.set(name, env, value)

    def close_extras(self, **kwargs: Any) -> None:
        # Gymnasium also closes an environment whose constructor failed.
        if hasattr(self, "_session"):
            self._session.close()
