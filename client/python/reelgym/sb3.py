"""The environment as Stable-Baselines3 wants it. Needs the `sb3` extra."""

import functools
import time
from collections.abc import Iterable
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv
from typing_extensions import Unpack

from reelgym import inputs, render, shared
from reelgym.env import row_info
from reelgym.session import EnvOptions, Session

_Indices = int | Iterable[int] | None


class _FloatGrams(Box):
    """Equal to the same grams in int32 too, so that a model that was saved with those loads."""

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) or Box(self.low, self.high, dtype=np.int32) == other

    def __reduce__(self) -> tuple[Any, ...]:
        # A saved model should not need this package.
        return Box, (self.low, self.high, self.shape, np.float32)


class _Episodes:
    """What a `Monitor` around each environment would know."""

    def __init__(self, envs: int) -> None:
        self.total_steps = 0
        names = ("episode_returns", "episode_lengths", "episode_times")
        self.records: dict[str, Any] = {name: [[] for _ in range(envs)] for name in names}
        self._returns, self._starts = np.zeros(envs), np.zeros(envs, int)
        self._began = time.time()

    def add(self, rewards: NDArray[np.float64]) -> None:
        self._returns += rewards
        self.total_steps += 1

    def restart(self, envs: Any) -> None:
        self._returns[envs], self._starts[envs] = 0, self.total_steps

    def finish(self, env: int) -> dict[str, Any]:
        length, seconds = self.total_steps - self._starts.item(env), time.time() - self._began
        episode = {"r": self._returns.item(env), "l": length, "t": round(seconds, 6)}
        for record, value in zip(self.records.values(), episode.values(), strict=True):
            record[env].append(value)
        self.restart(env)
        return episode


class ReelVecEnv(VecEnv):
    """A `VecEnv` with same-step resets, `terminal_observation`, and a `Monitor`'s episode info.

    Grams are float32 unless `dtype` says otherwise. Stable-Baselines3 stores observations in the
    space's type, so with int32 it would cut what `VecNormalize` gives it to whole numbers.
    """

    def __init__(
        self,
        num_envs: int = 1,
        max_episode_steps: int | None = 1000,
        render_mode: str | None = None,
        **options: Unpack[EnvOptions],
    ) -> None:
        inputs.check_keywords("ReelVecEnv.__init__", options, EnvOptions)
        if options.get("dtype") is None:
            options["dtype"] = np.float32
        self.render_mode = render.check_mode(render_mode)
        # The base class asks the members for these, and then sets both.
        self.metadata = dict(render.METADATA)
        self._session = Session(options, num_envs, max_episode_steps, AutoresetMode.SAME_STEP)
        box, actions = self._session.spaces()
        if box.dtype == np.float32 and options.get("observation") != "features":
            box = _FloatGrams(box.low, box.high)
        super().__init__(self._session.num_envs, box, actions)
        self.metadata = dict(render.METADATA)

    @functools.cached_property
    def _monitor(self) -> _Episodes:
        return _Episodes(self.num_envs)

    @property
    def problems(self) -> list[dict[str, Any]]:
        """As `problem=` takes them. `info["problem"]` is a place in this list."""
        return self._session.problems()

    def reset(self) -> NDArray[Any]:
        reels = [one.get("reels", [0] * self._session.reels) for one in self._options]
        seeds = self._seeds if any(seed is not None for seed in self._seeds) else None
        # Members that were given the very same options are reset together.
        groups = {id(one): one for one in self._options if one.keys() - {"reels"}}
        if not all(id(one) in groups for one in self._options) or len(groups) > 1:
            observed = self._session.reset(seeds, {"reels": reels})
        for options in groups.values():
            mask = np.array([one is options for one in self._options])
            observed = self._session.reset(seeds, {**options, "reels": reels, "reset_mask": mask})
        self._members().note_seeds(seeds)
        self._reset_seeds()
        self._reset_options()
        self._monitor.restart(...)
        self.reset_infos = [row_info(observed, env) for env in range(self.num_envs)]
        return observed.values

    def step_async(self, actions: NDArray[Any]) -> None:
        # Only kept: after Ctrl-C between the two halves, `learn` starts with this one again.
        self._actions = actions

    def step_wait(self) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any], list[dict[str, Any]]]:
        observed, rewards, truncated, final = self._session.step(self._actions)
        self._monitor.add(rewards)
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
                    "episode": self._monitor.finish(env),
                }
        return observed.values, rewards.astype(np.float32), truncated, infos

    def action_masks(self) -> NDArray[np.bool_]:
        """For each environment: the actions that are allowed and worth choosing."""
        return shared.action_masks(self._session)

    def get_images(self) -> list[Any]:
        return shared.frames(self._session, "rgb_array")

    def close(self) -> None:
        self._session.close()

    def _members(self) -> shared.Members:
        names = ("render_mode", "metadata", "observation_space", "action_space")
        common = {name: getattr(self, name) for name in names}
        records = self._monitor.records
        attributes = {name: functools.partial(records.__getitem__, name) for name in records}
        methods = {f"get_{name}": one for name, one in attributes.items()}
        methods["get_episode_rewards"] = methods.pop("get_episode_returns")
        attributes["total_steps"] = methods["get_total_steps"] = functools.partial(
            list, [self._monitor.total_steps] * self.num_envs
        )
        return shared.Members(self, self._session, common | {"spec": None}, attributes, methods)

    def get_attr(self, attr_name: str, indices: _Indices = None) -> list[Any]:
        return self._members().get(attr_name, [*self._get_indices(indices)])

    def set_attr(self, attr_name: str, value: Any, indices: _Indices = None) -> None:
        members = self._members()
        for env in self._get_indices(indices):
            members.set(attr_name, env, value)

    def env_method(
        self, method_name: str, *args: Any, indices: _Indices = None, **kwargs: Any
    ) -> list[Any]:
        return self._members().call(method_name, [*self._get_indices(indices)], *args, **kwargs)

    def env_is_wrapped(self, wrapper_class: type, indices: _Indices = None) -> list[bool]:
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]
