"""A vector environment on a server, in NumPy's terms. The public environments are built on it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from google.protobuf.message import DecodeError
from gymnasium import spaces
from gymnasium.vector import AutoresetMode
from numpy.typing import ArrayLike, DTypeLike, NDArray

from reelgym import inputs
from reelgym.errors import OrderError, RequestError
from reelgym.framing import StepFraming
from reelgym.stream import Stream
from reelgym.v1 import environment_pb2 as wire

Seed = int | Sequence[int | None] | None

_MAX_SEED = 2**64 - 1
_AUTORESET = {
    AutoresetMode.NEXT_STEP: wire.AUTORESET_NEXT_STEP,
    AutoresetMode.SAME_STEP: wire.AUTORESET_SAME_STEP,
    AutoresetMode.DISABLED: wire.AUTORESET_DISABLED,
}
_OBSERVATIONS = {"grams": wire.OBSERVATION_GRAMS, "features": wire.OBSERVATION_FEATURES}
_REWARDS = {"discard": wire.REWARD_DISCARD, "early": wire.REWARD_EARLY}


class EnvOptions(inputs.Where, total=False):
    """The keywords that every environment takes. docs/python.md explains them."""

    observation: Literal["grams", "features"]
    reward: Literal["discard", "early"]
    fit_mask: bool
    advisor: inputs.PolicySource | None


class Observed(NamedTuple):
    """Observations, and an array with as many rows for each info key."""

    values: NDArray[Any]
    info: dict[str, NDArray[Any]]


class Stepped(NamedTuple):
    observed: Observed
    rewards: NDArray[np.float64]
    truncated: NDArray[np.bool_]
    final: Observed | None


@dataclass(frozen=True)
class Transitions:
    """Arrays of shape [steps, num_envs, ...], and the observations that the next step acts on."""

    observations: NDArray[Any]
    actions: NDArray[np.int64]
    rewards: NDArray[np.float64]
    next_observations: NDArray[Any]
    truncated: NDArray[np.bool_]
    last_observations: NDArray[Any]


def _array(
    data: bytes | memoryview, stored: DTypeLike, wanted: DTypeLike, *shape: int
) -> NDArray[Any]:
    # A copy: callers own what they get, and wrappers write into it.
    return np.frombuffer(data, stored).astype(wanted).reshape(shape)


def _choice(what: str, value: Any, choices: Mapping[Any, Any]) -> Any:
    if value not in choices:
        raise RequestError(f"{what} must be one of {list(choices)}, not {value!r}")
    return choices[value]


def _set_seed(reset: wire.Reset, seed: Seed, count: int) -> None:
    if isinstance(seed, Sequence | np.ndarray):
        if len(seed) != count:
            raise RequestError(f"there are {len(seed)} seeds for {count} environments")
        values = [0 if one is None else inputs.whole("a seed", one, 0, _MAX_SEED) for one in seed]
        reset.seeds.values = np.array(values, "<u8").tobytes()
        reset.seeds.given = bytes(one is not None for one in seed)
    elif seed is not None:
        reset.seed = inputs.whole("the seed", seed, 0, _MAX_SEED - count + 1)


class Session:
    """Pickling takes a snapshot, which the copy restores on a new stream when it is first used."""

    def __init__(
        self,
        options: EnvOptions,
        num_envs: int = 1,
        max_episode_steps: int | None = None,
        autoreset: AutoresetMode = AutoresetMode.DISABLED,
    ) -> None:
        inputs.check_keywords(options, EnvOptions)
        advisor = options.get("advisor")
        # Gymnasium's own way to ask for no limit is -1.
        limit = 0
        if max_episode_steps not in (None, -1):
            limit = inputs.whole("max_episode_steps", max_episode_steps, 1, 2**62)
        self._where: inputs.Where = options
        self._config = wire.EnvironmentConfig(
            problem=inputs.make_problem(options),
            num_envs=inputs.whole("num_envs", num_envs),
            max_episode_steps=limit,
            autoreset=_AUTORESET[autoreset],
            observation=_choice("observation", options.get("observation", "grams"), _OBSERVATIONS),
            reward=_choice("reward", options.get("reward", "discard"), _REWARDS),
            fit_mask=bool(options.get("fit_mask")),
            advisor=None if advisor is None else inputs.make_policy(advisor),
        )
        self._pickled: bytes | None = None
        self._open()

    @cached_property
    def _stream(self) -> Stream:
        # Not on unpickling: an error there kills a multiprocessing worker, and hangs its pool.
        self._open()
        if self._pickled is not None:
            self.restore(self._pickled)
        return self._stream

    def _open(self) -> None:
        self._stream = Stream(inputs.connect(self._where))
        try:
            spec = self._stream.exchange(wire.SessionRequest(create=self._config)).spec
        except BaseException:
            self._stream.close()
            raise
        self._config.problem.CopyFrom(spec.problem)
        self._features = self._config.observation == wire.OBSERVATION_FEATURES
        self._dtype = np.dtype("<f4" if self._features else "<i4")
        self._size: int = spec.observation_size
        self._latest: bytes | memoryview | None = None
        self.num_envs: int = spec.num_envs
        self.reels: int = spec.problem.reels
        self.capacity: int = spec.problem.capacity
        self._framing = StepFraming(self.num_envs, self._size)

    def spaces(self) -> tuple[spaces.Box, "spaces.Discrete[np.int64]"]:
        """The observation and action spaces of one environment."""
        high = 1 if self._features else self.capacity
        box = spaces.Box(0, high, (self._size,), np.float32 if self._features else np.int32)
        return box, spaces.Discrete(self.reels)

    def _values(self, data: bytes | memoryview, *rows: int) -> NDArray[Any]:
        return _array(data, self._dtype, self._dtype, *rows, self._size)

    def _decode(self, message: wire.Observations, values: bytes) -> Observed:
        info = {}
        if fits := message.fits:
            info["fits"] = _array(fits, np.uint8, np.bool_, -1, self.reels)
        if advice := message.advice:
            info["advice"] = _array(advice, np.uint8, np.int64, -1)
        return Observed(self._values(values, -1), info)

    def _observe(self, batch: wire.Batch) -> Observed:
        self._latest = batch.observations.values
        return self._decode(batch.observations, self._latest)

    def reset(self, seed: Seed, options: Mapping[str, Any] | None) -> Observed:
        if self._stream.closed:
            # Stable-Baselines3's checker, for one, resets an environment that it has closed.
            self._open()
        reset = wire.Reset()
        _set_seed(reset, seed, self.num_envs)
        for key, value in (options or {}).items():
            if key == "reset_mask":
                mask = np.asarray(value)
                if mask.dtype != np.bool_ or mask.shape != (self.num_envs,):
                    raise RequestError(f"reset_mask must be {self.num_envs} booleans")
                reset.mask = mask.tobytes()
            elif key == "reels":
                grams = inputs.whole_array("reels", value, 0, self.capacity).astype("<i4")
                if grams.shape not in ((self.reels,), (self.num_envs, self.reels)):
                    raise RequestError(f"reels must be rows of {self.reels}, not {grams.shape}")
                reset.reels = np.broadcast_to(grams, (self.num_envs, self.reels)).tobytes()
            elif key == "evaluation_seed":
                if seed is not None:
                    raise RequestError("give either seed or evaluation_seed, not both")
                reset.evaluation_seed = inputs.whole(key, value, 0, _MAX_SEED)
            else:
                raise RequestError(
                    f"unknown reset option {key!r}; try reels, reset_mask or evaluation_seed"
                )
        return self._observe(self._stream.exchange(wire.SessionRequest(reset=reset)).batch)

    def _step_request(self, actions: ArrayLike) -> bytes:
        array = inputs.whole_array("actions", actions, 0, self.reels - 1)
        if array.shape != (self.num_envs,):
            given = "a scalar" if array.ndim == 0 else f"shape {array.shape}"
            raise RequestError(f"actions must have shape ({self.num_envs},), not {given}")
        return self._framing.request(array.astype(np.uint8).tobytes())

    def _stepped(self, response: bytes) -> Stepped:
        if arrays := self._framing.split(response):
            self._latest, rewards, truncated = arrays
            # Python copies these and not NumPy, which would hand gRPC's threads the interpreter.
            shape = (self.num_envs, self._size)
            return Stepped(
                Observed(np.ndarray(shape, self._dtype, bytearray(self._latest)), {}),
                np.frombuffer(rewards, "<f4").astype(np.float64),
                np.frombuffer(bytearray(truncated), np.bool_),
                None,
            )
        batch = self._stream.parse(response).batch
        return Stepped(
            self._observe(batch),
            np.frombuffer(batch.rewards, "<f4").astype(np.float64),
            np.frombuffer(batch.truncated, np.bool_).copy(),
            self._decode(batch.final, batch.final.values) if batch.HasField("final") else None,
        )

    def step(self, actions: ArrayLike) -> Stepped:
        return self._stepped(self._stream.exchange_bytes(self._step_request(actions)))

    def send(self, actions: ArrayLike) -> None:
        self._stream.send(self._step_request(actions))

    def receive(self) -> Stepped:
        if not self._stream.unread:
            raise OrderError("no step is under way")
        return self._stepped(self._stream.receive())

    def play(self, policy: inputs.PolicySource, steps: int) -> Transitions:
        play = wire.Play(policy=inputs.make_policy(policy), steps=inputs.whole("steps", steps))
        played = self._stream.exchange(wire.SessionRequest(play=play)).transitions
        shape = (play.steps, self.num_envs)
        return Transitions(
            observations=self._values(played.observations, *shape),
            actions=_array(played.actions, np.uint8, np.int64, *shape),
            rewards=_array(played.rewards, "<f4", np.float64, *shape),
            next_observations=self._values(played.next_observations, *shape),
            truncated=_array(played.truncated, np.uint8, np.bool_, *shape),
            last_observations=self._observe(played.batch).values,
        )

    def snapshot(self) -> bytes:
        request = wire.SessionRequest(take_snapshot=wire.TakeSnapshot())
        return self._stream.exchange(request).snapshot.SerializeToString()

    def restore(self, snapshot: bytes) -> Observed:
        if not isinstance(snapshot, bytes | bytearray | memoryview):
            raise RequestError(f"a snapshot is bytes, not {type(snapshot).__name__}")
        request = wire.SessionRequest()
        try:
            request.restore.ParseFromString(snapshot)
        except DecodeError:
            request.restore.Clear()
        if not request.restore.HasField("config"):
            raise RequestError("the snapshot is cut off or damaged")
        # The spaces are fixed, so this takes only its own kind of environment.
        for field in wire.EnvironmentConfig.DESCRIPTOR.fields:
            if getattr(request.restore.config, field.name) != getattr(self._config, field.name):
                raise RequestError(f"the snapshot is of environments with another {field.name}")
        return self._observe(self._stream.exchange(request).restored.batch)

    def grams(self) -> NDArray[np.int32]:
        """[num_envs, reels + 1] as of the latest answer, whichever kind of observation it has."""
        if self._latest is None:
            raise OrderError("the environments have not been reset: call reset first")
        values = self._values(self._latest, -1)
        if self._features:
            values = np.roll(np.rint(values[:, : self.reels + 1] * self.capacity), -1, axis=1)
        return values.astype(np.int32)

    def close(self) -> None:
        if "_stream" in vars(self):
            self._stream.close()

    def __getstate__(self) -> dict[str, Any]:
        state = {key: value for key, value in vars(self).items() if key != "_stream"}
        if self._latest is None:
            return state | {"_pickled": None}
        return state | {"_pickled": self.snapshot(), "_latest": bytes(self._latest)}
