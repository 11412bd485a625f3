"""The native vector environment: one message steps every environment."""

from typing import Any, Unpack

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike, NDArray

from reelgym import inputs, render
from reelgym.errors import RequestError
from reelgym.session import EnvOptions, Observed, Seed, Session, Stepped, Transitions

_Array = NDArray[Any]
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


class ReelVectorEnv(VectorEnv[_Array, _Array, _Array]):
    """Equal, step for step, to a `SyncVectorEnv` of `ReelEnv`s with the same step limit.

    `reset` takes the options `reset_mask`, `reels` (one row for all, or one each) and
    `evaluation_seed`, which gives the job sequences of `reelgym evaluate --seed`.
    """

    def __init__(
        self,
        num_envs: int = 1,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **options: Unpack[EnvOptions],
    ) -> None:
        try:
            mode = AutoresetMode(autoreset_mode)
        except ValueError:
            names = [known.value for known in AutoresetMode]
            raise RequestError(
                f"autoreset_mode must be in {names}, not {autoreset_mode!r}"
            ) from None
        self.metadata = {**render.METADATA, "autoreset_mode": mode}
        self.render_mode = render.check_mode(render_mode)
        self._session = Session(options, num_envs, max_episode_steps, mode)
        self.num_envs = self._session.num_envs
        self.single_observation_space, self.single_action_space = self._session.spaces()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self, *, seed: Seed = None, options: dict[str, Any] | None = None
    ) -> tuple[_Array, dict[str, Any]]:
        observed = self._session.reset(seed, options)
        self.closed = False
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
        if not options or "reset_mask" not in options:
            return observed.values, _info(observed)
        mask = np.asarray(options["reset_mask"])
        chosen = {key: values[mask] for key, values in observed.info.items()}
        return observed.values, _info(Observed(observed.values, chosen), mask)

    def step(self, actions: ArrayLike) -> _StepResult:
        return self._result(self._session.step(actions))

    def send(self, actions: ArrayLike) -> None:
        """The first half of `step`. Any number of steps may be sent ahead."""
        self._session.send(actions)

    def receive(self) -> _StepResult:
        """The result of the oldest step that was sent."""
        return self._result(self._session.receive())

    def _result(self, stepped: Stepped) -> _StepResult:
        observed, rewards, truncated, final = stepped
        info = _info(observed)
        if final is not None:
            info["final_obs"] = np.full(self.num_envs, None, object)
            info["final_obs"][truncated] = np.fromiter(final.values, object, len(final.values))
            info["final_info"] = _info(final, truncated)
            info["_final_obs"], info["_final_info"] = truncated.copy(), truncated.copy()
        return observed.values, rewards, np.zeros(self.num_envs, np.bool_), truncated, info

    def play(self, policy: inputs.PolicySource, steps: int) -> Transitions:
        """Lets a hosted or trained policy take `steps` jobs in every environment, in one call."""
        return self._session.play(policy, steps)

    def snapshot(self) -> bytes:
        """All of the state, with the random streams and the step counters."""
        return self._session.snapshot()

    def restore(self, snapshot: bytes) -> tuple[_Array, dict[str, Any]]:
        """Returns as `reset` does. The snapshot may come from another server."""
        observed = self._session.restore(snapshot)
        return observed.values, _info(observed)

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            return None
        capacity = self._session.capacity
        return tuple(
            render.render(self.render_mode, row, capacity) for row in self._session.grams()
        )

    def close_extras(self, **kwargs: Any) -> None:
        # Gymnasium also closes an environment whose constructor failed.
        if hasattr(self, "_session"):
            self._session.close()
