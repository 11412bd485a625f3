"""The single environment."""

from collections.abc import Mapping
from typing import Any, cast

import gymnasium
import numpy as np
from numpy.typing import NDArray
from typing_extensions import Unpack

from reelgym import inputs, render, shared
from reelgym.batches import Observed
from reelgym.resets import whole_seed
from reelgym.session import EnvOptions, Session


def row_info(observed: Observed, row: int) -> dict[str, Any]:
    """One environment's info, as a single environment gives it.

    TorchRL needs each value to have a dtype. A flag is an array without axes, because Gymnasium's
    vector environments would gather `np.bool_`s into an array of objects.
    """
    if not observed.info:
        return {}
    return {
        key: values[row, ...] if values.dtype == np.bool_ else values[row]
        for key, values in observed.info.items()
    }


class ReelEnv(shared.SessionEnv, gymnasium.Env[NDArray[Any], np.int64]):
    """Observes `[w_1..w_N, x]` in grams, picks a reel, and is rewarded minus the grams discarded.

    With a window of K, it observes `[w_1..w_N, x_1..x_K, the passes that each has left]`, and picks
    `job * N + reel`. With busy reels, a flag for each reel follows in the observation.

    It ends only after the last of the jobs that a reset supplied: `gymnasium.make` adds the step
    limit. `reset` takes the options `reels`, `problem` and `jobs`.
    """

    metadata = render.METADATA

    def __init__(
        self, render_mode: str | Mapping[str, Any] | None = None, **options: Unpack[EnvOptions]
    ) -> None:
        """RLlib gives all keywords as one mapping, which may also have `max_episode_steps`."""
        limit = None
        if isinstance(render_mode, Mapping):
            given = {**render_mode, **options}
            render_mode, limit = (
                given.pop("render_mode", None),
                given.pop("max_episode_steps", None),
            )
            options = cast(EnvOptions, given)
        inputs.check_keywords("ReelEnv.__init__", options, EnvOptions)
        self.render_mode = render.check_mode(cast(str | None, render_mode))
        self._session = Session(options, max_episode_steps=limit)
        self.observation_space, self.action_space = self._session.spaces()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[Any], dict[str, Any]]:
        seed = None if seed is None else whole_seed(seed)
        observed = self._session.reset(seed, options, self._own_seed)
        super().reset(seed=seed)
        self._has_used_its_seed = True
        return observed.values[0], row_info(observed, 0)

    def step(
        self, action: np.int64 | int
    ) -> tuple[NDArray[Any], float, bool, bool, dict[str, Any]]:
        observed, rewards, truncated, _ = self._session.step(action)
        return observed.values[0], rewards.item(), False, truncated.item(), row_info(observed, 0)

    def action_masks(self) -> NDArray[np.bool_]:
        """The actions that are allowed and worth choosing."""
        mask: NDArray[np.bool_] = shared.action_masks(self._session)[0]
        return mask

    def snapshot(self) -> bytes:
        """The reels, the jobs and the random state. Wrappers' own counters are not in it."""
        return self._session.snapshot()

    def restore(self, snapshot: bytes) -> tuple[NDArray[Any], dict[str, Any]]:
        """Returns as `reset` does. The snapshot may come from another process or server."""
        observed = self._session.restore(snapshot)
        return observed.values[0], row_info(observed, 0)

    def render(self) -> Any:
        return shared.frames(self._session, self.render_mode)[0]

    def close(self) -> None:
        self._session.close()
