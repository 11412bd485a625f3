"""What the environments have in common, so that code written for Gymnasium's own works on them."""

import copy
import dataclasses
import enum
import functools
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec
from numpy.typing import NDArray
from typing_extensions import Self

from reelgym import batches, inputs, render
from reelgym.connection import Credentials
from reelgym.session import Session


def action_masks(session: Session) -> NDArray[np.bool_]:
    reels, _, needs, busy = session.state()
    return batches.action_mask(reels >= needs[:, None], busy)


def frames(session: Session, mode: str | None) -> list[Any]:
    if mode is None:
        return [None] * session.num_envs
    rows = zip(*(array.tolist() for array in session.state()), strict=True)
    return [
        render.render(mode, reels, job, need, session.capacity, busy)
        for reels, job, need, busy in rows
    ]


def _plain(value: Any) -> Any:
    """A keyword's value in the types of JSON, where it has such a form that means the same."""
    if isinstance(value, Credentials):
        value = dataclasses.asdict(value)
    if isinstance(value, Mapping):
        return {key: _plain(one) for key, one in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(one) for one in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, np.dtype | type):
        return np.dtype(value).name
    if isinstance(value, os.PathLike):
        return os.path.abspath(value)
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, inputs.HoldsPolicy) and value.message.name:
        return value.message.name
    return value


class SessionEnv:
    """The seeding, spec and copying of a Gymnasium environment whose state is in a session.

    It goes before `Env` or `VectorEnv` among a class's bases.
    """

    _session: Session
    _has_used_its_seed = False

    @property
    def np_random(self) -> np.random.Generator:
        """Seeds a first reset that is given no seed. Setting it changes the jobs to come."""
        return super().np_random  # type: ignore[misc, no-any-return]

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        self._session.reseed(value)
        self._np_random: np.random.Generator | None = value
        self._np_random_seed: int | None = -1

    def _own_seed(self) -> int:
        """At first `np_random_seed`, so that it replays a run that was given no seed."""
        seed: int = self.np_random_seed  # type: ignore[attr-defined]
        if seed < 0 or self._has_used_its_seed:
            return int(self.np_random.integers(2**63))
        return seed

    @property
    def spec(self) -> EnvSpec | None:
        return vars(self).get("spec")

    @spec.setter
    def spec(self, value: EnvSpec | None) -> None:
        # Data sets and loggers store it as JSON.
        vars(self)["spec"] = value and dataclasses.replace(value, kwargs=_plain(value.kwargs))

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _session=copy.deepcopy(self._session))
        return twin


class Members:
    """Attributes and methods of a vector's single environments, which are no Python objects.

    `common` has the attributes that they all share. Others may be set, and `vector` only keeps
    them.
    """

    def __init__(self, vector: object, session: Session, common: Mapping[str, Any]) -> None:
        self._common = {"_max_episode_steps": session.max_episode_steps, **common}
        self._assigned: dict[str, dict[int, Any]] = vars(vector).setdefault("_assigned", {})
        # Each answers for all the environments at once.
        self._methods: dict[str, Callable[..., Any]] = {
            "render": functools.partial(frames, session, common["render_mode"]),
            "action_masks": functools.partial(action_masks, session),
        }

    def get(self, name: str, envs: Sequence[int]) -> list[Any]:
        if name in self._methods:
            return [functools.partial(self._call_one, name, env) for env in envs]
        if name in self._common:
            return [self._common[name] for _ in envs]
        try:
            return [self._assigned[name][env] for env in envs]
        except KeyError:
            raise AttributeError(f"reelgym's environments have no attribute {name!r}") from None

    def set(self, name: str, env: int, value: Any) -> None:
        if name in self._methods or name in self._common or name.startswith("np_random"):
            raise AttributeError(f"{name!r} is the whole vector's, and cannot be set for a member")
        self._assigned.setdefault(name, {})[env] = value

    def call(self, name: str, envs: Sequence[int], /, *args: Any, **kwargs: Any) -> list[Any]:
        """As in Gymnasium, an attribute that cannot be called is returned as it is."""
        if name in self._methods:
            results = self._methods[name](*args, **kwargs)
            return [results[env] for env in envs]
        return [one(*args, **kwargs) if callable(one) else one for one in self.get(name, envs)]

    def _call_one(self, name: str, env: int) -> Any:
        return self.call(name, [env])[0]
