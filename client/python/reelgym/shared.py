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

from reelgym import inputs, render, shapes
from reelgym.connection import Credentials
from reelgym.resets import Seed
from reelgym.session import Session


def action_masks(session: Session) -> NDArray[np.bool_]:
    reels, jobs, passes, needs, busy, _ = session.state()
    fits, is_spent = reels[:, None] >= needs[..., None], reels < session.layout.least_needs()
    return shapes.action_mask(fits, is_spent, busy, shapes.may_be_taken(jobs, passes))


def frames(session: Session, mode: str | None) -> list[Any]:
    if mode is None:
        return [None] * session.num_envs
    capacities = np.broadcast_to(session.layout.capacities()[:, 0], session.num_envs)
    reels, jobs, passes, needs, busy, _ = session.state()
    arrays = reels, busy, jobs, passes, needs, shapes.may_be_taken(jobs, passes), capacities
    rows = zip(*(array.tolist() for array in arrays), strict=True)
    return [render.render(mode, render.Scene(*row)) for row in rows]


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
    def problems(self) -> list[dict[str, Any]]:
        """As `problem=` takes them. `info["problem"]` is a place in this list."""
        return self._session.problems()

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

    `common` has the attributes that they all share. `attributes` and `methods` each answer for all
    the environments at once. Others may be set, and `vector` only keeps them.
    """

    def __init__(
        self,
        vector: object,
        session: Session,
        common: Mapping[str, Any],
        attributes: Mapping[str, Callable[[], Sequence[Any]]] = {},
        methods: Mapping[str, Callable[[], Any]] = {},
    ) -> None:
        self._size = session.num_envs
        self._assigned: dict[str, dict[int, Any]] = vars(vector).setdefault("_assigned", {})
        self._seeds: dict[int, int] = vars(vector).setdefault("_member_seeds", {})
        self._common = {"_max_episode_steps": session.max_episode_steps, **common}
        self._attributes: dict[str, Callable[[], Sequence[Any]]] = {
            "problems": lambda: [session.problems()] * self._size,
            "_elapsed_steps": lambda: session.state().episode_steps.tolist(),
            "np_random_seed": lambda: [*map(self._seed_of, range(self._size))],
            "np_random": lambda: [*map(self._generator_of, range(self._size))],
            **attributes,
        }
        self._methods: dict[str, Callable[..., Any]] = {
            "render": functools.partial(frames, session, common["render_mode"]),
            "action_masks": functools.partial(action_masks, session),
            **methods,
        }

    def note_seeds(self, seed: Seed, mask: Any = None) -> None:
        """Those of a reset."""
        if seed is None:
            return
        seeds: Any = seed if np.ndim(seed) else range(int(seed), int(seed) + self._size)  # type: ignore[arg-type]
        for env, one in enumerate(seeds):
            if one is not None and (mask is None or mask[env]):
                self._seeds[env] = int(one)
        self._assigned.pop("np_random", None)

    def _seed_of(self, env: int) -> int:
        """As in Gymnasium, -1 stands for a seed that is not known."""
        return self._seeds.get(env, -1)

    def _generator_of(self, env: int) -> np.random.Generator:
        """For wrappers to draw from. The jobs do not come from it."""
        made = self._assigned.setdefault("np_random", {})
        if env not in made:
            made[env] = np.random.default_rng(self._seeds.get(env))
        generator: np.random.Generator = made[env]
        return generator

    def get(self, name: str, envs: Sequence[int]) -> list[Any]:
        if name in self._methods:
            return [functools.partial(self._call_one, name, env) for env in envs]
        if name in self._attributes:
            results = self._attributes[name]()
            return [results[env] for env in envs]
        if name in self._common:
            return [self._common[name] for _ in envs]
        try:
            return [self._assigned[name][env] for env in envs]
        except KeyError:
            raise AttributeError(f"reelgym's environments have no attribute {name!r}") from None

    def set(self, name: str, env: int, value: Any) -> None:
        if name in self._methods or name in self._common or name in self._attributes:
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
