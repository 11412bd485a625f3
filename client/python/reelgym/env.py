"""The single environment."""

from typing import Any, Unpack

import gymnasium
import numpy as np
from numpy.typing import NDArray

from reelgym import inputs, render
from reelgym.errors import RequestError
from reelgym.session import EnvOptions, Observed, Session


def row_info(observed: Observed, row: int) -> dict[str, Any]:
    """One environment's info, as a single environment gives it."""
    return {
        key: values[row].item() if values.ndim == 1 else values[row]
        for key, values in observed.info.items()
    }


class ReelEnv(gymnasium.Env[NDArray[Any], np.int64]):
    """Observes `[w_1..w_N, x]` in grams, picks a reel, and is rewarded minus the grams discarded.

    It never ends by itself: `gymnasium.make` adds the step limit. `reset` takes the option
    `reels`, the grams to start from.
    """

    metadata = render.METADATA

    def __init__(self, render_mode: str | None = None, **options: Unpack[EnvOptions]) -> None:
        self.render_mode = render.check_mode(render_mode)
        self._session = Session(options)
        self.observation_space, self.action_space = self._session.spaces()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[Any], dict[str, Any]]:
        seed = None if seed is None else inputs.whole("the seed", seed, 0, 2**64 - 1)
        observed = self._session.reset(seed, options)
        super().reset(seed=seed)
        return observed.values[0], row_info(observed, 0)

    def step(
        self, action: np.int64 | int
    ) -> tuple[NDArray[Any], float, bool, bool, dict[str, Any]]:
        if np.ndim(action) != 0:
            raise RequestError(f"the action must be one reel's number, not {action!r}")
        observed, rewards, _, _ = self._session.step(np.array([action]))
        return observed.values[0], float(rewards[0]), False, False, row_info(observed, 0)

    def snapshot(self) -> bytes:
        """The reels, the job and the random state. Wrappers' own counters are not in it."""
        return self._session.snapshot()

    def restore(self, snapshot: bytes) -> tuple[NDArray[Any], dict[str, Any]]:
        """Returns as `reset` does. The snapshot may come from another server."""
        observed = self._session.restore(snapshot)
        return observed.values[0], row_info(observed, 0)

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        return render.render(self.render_mode, self._session.grams()[0], self._session.capacity)

    def close(self) -> None:
        self._session.close()
