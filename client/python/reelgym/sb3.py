"""The environment as Stable-Baselines3 wants it. Needs the `sb3` extra."""

from collections.abc import Iterable
from typing import Any, Unpack

import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv

from reelgym import render
from reelgym.env import row_info
from reelgym.errors import RequestError
from reelgym.session import EnvOptions, Session

_Indices = int | Iterable[int] | None


class ReelVecEnv(VecEnv):
    """A `VecEnv` on one stream, with same-step resets and `terminal_observation`."""

    def __init__(
        self,
        num_envs: int = 1,
        max_episode_steps: int | None = 1000,
        render_mode: str | None = None,
        **options: Unpack[EnvOptions],
    ) -> None:
        self.render_mode = render.check_mode(render_mode)
        self._session = Session(options, num_envs, max_episode_steps, AutoresetMode.SAME_STEP)
        super().__init__(self._session.num_envs, *self._session.spaces())
        self.metadata = dict(render.METADATA)

    def reset(self) -> NDArray[Any]:
        if unknown := {key for options in self._options for key in options} - {"reels"}:
            raise RequestError(f"unknown reset option {min(unknown)!r}; try reels")
        reels = [options.get("reels", [0] * self._session.reels) for options in self._options]
        observed = self._session.reset(self._seeds, {"reels": reels})
        self._reset_seeds()
        self._reset_options()
        self.reset_infos = [row_info(observed, env) for env in range(self.num_envs)]
        return observed.values

    def step_async(self, actions: NDArray[Any]) -> None:
        self._session.send(actions)

    def step_wait(self) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any], list[dict[str, Any]]]:
        observed, rewards, truncated, final = self._session.receive()
        infos: list[dict[str, Any]] = [{"TimeLimit.truncated": False} for _ in range(self.num_envs)]
        if observed.info:
            for env, info in enumerate(infos):
                info.update(row_info(observed, env))
        if final is not None:
            for row, env in enumerate(np.flatnonzero(truncated).tolist()):
                self.reset_infos[env] = row_info(observed, env)
                infos[env] = row_info(final, row) | {
                    "TimeLimit.truncated": True,
                    "terminal_observation": final.values[row],
                }
        return observed.values, rewards.astype(np.float32), truncated, infos

    def get_images(self) -> list[Any]:
        capacity = self._session.capacity
        return [render.render("rgb_array", row, capacity) for row in self._session.grams()]

    def close(self) -> None:
        self._session.close()

    # The environments are on the server, so all that they have in Python is what they share.

    def get_attr(self, attr_name: str, indices: _Indices = None) -> list[Any]:
        if attr_name not in ("render_mode", "metadata", "observation_space", "action_space"):
            raise AttributeError(f"reelgym's environments have no attribute {attr_name!r}")
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: _Indices = None) -> None:
        raise AttributeError(f"cannot set {attr_name!r} on environments that are on a server")

    def env_method(
        self, method_name: str, *args: Any, indices: _Indices = None, **kwargs: Any
    ) -> list[Any]:
        raise AttributeError(f"reelgym's environments have no method {method_name!r}")

    def env_is_wrapped(self, wrapper_class: type, indices: _Indices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
