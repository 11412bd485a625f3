"""A vector environment in this process or on a server. The public environments are built on it."""

import collections
import math
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from google.protobuf.message import DecodeError
from gymnasium import spaces
from gymnasium.vector import AutoresetMode
from numpy.typing import ArrayLike, DTypeLike, NDArray
from typing_extensions import Self

from reelgym import inputs, problems, values
from reelgym.batches import Layout, Observed, Stepped, parse_response
from reelgym.errors import LimitError, OrderError, RequestError, ServerError
from reelgym.in_process import InProcessStream
from reelgym.stream import Stream
from reelgym.v1 import environment_pb2 as wire

Seed = int | Sequence[int | None] | None

_AUTORESET = {
    AutoresetMode.NEXT_STEP: wire.AUTORESET_NEXT_STEP,
    AutoresetMode.SAME_STEP: wire.AUTORESET_SAME_STEP,
    AutoresetMode.DISABLED: wire.AUTORESET_DISABLED,
}
_OBSERVATIONS = {"grams": wire.OBSERVATION_GRAMS, "features": wire.OBSERVATION_FEATURES}
_REWARDS = {"discard": wire.REWARD_DISCARD, "early": wire.REWARD_EARLY}
_RESET_OPTIONS = ("reels", "reset_mask", "evaluation_seed")
_TAKE_SNAPSHOT = wire.SessionRequest(take_snapshot={})
# `play` asks for this much at a time, far below a server's limit for a message.
_PLAY_PIECE_BYTES = 8 << 20


class EnvOptions(inputs.Where, total=False):
    """The keywords that every environment takes. docs/python.md explains them."""

    observation: Literal["grams", "features"]
    dtype: DTypeLike | None
    reward: Literal["discard", "early"]
    fit_mask: bool
    advisor: inputs.PolicySource | None


@dataclass(frozen=True)
class Transitions:
    """Arrays of shape [steps, num_envs, ...], and the observations that the next step acts on."""

    observations: NDArray[Any]
    actions: NDArray[np.int64]
    rewards: NDArray[np.float64]
    next_observations: NDArray[Any]
    truncated: NDArray[np.bool_]
    last_observations: NDArray[Any]


class State(NamedTuple):
    """Arrays with a row for each environment."""

    reels: NDArray[np.int32]
    jobs: NDArray[np.int32]
    needs: NDArray[np.int64]
    """The grams that a reel must hold for the job to fit."""
    busy: NDArray[np.bool_]


def whole_seed(seed: Any) -> int:
    """Gymnasium takes seeds of any size, and makes up ones of 128 bits."""
    return values.whole("a seed", seed, 0, math.inf)


def _observation_dtype(wanted: DTypeLike | None, stored: str) -> str:
    try:
        name = stored if wanted is None else np.dtype(wanted).name
    except TypeError:
        name = repr(wanted)
    return str(values.choice("dtype", name, {one: one for one in (stored, "float32")}))


class Session:
    """A copy or a pickle holds a snapshot, which it restores when it is first used.

    Restoring any earlier would be wrong: an error while unpickling kills a multiprocessing worker,
    and hangs its pool.
    """

    _stream: Stream | InProcessStream | None

    def __init__(
        self,
        options: EnvOptions,
        num_envs: int = 1,
        max_episode_steps: int | None = None,
        autoreset: AutoresetMode = AutoresetMode.DISABLED,
    ) -> None:
        advisor = options.get("advisor")
        observation = options.get("observation", "grams")
        # Gymnasium's own way to ask for no limit is -1.
        limit = 0
        if max_episode_steps not in (None, -1):
            limit = values.whole("max_episode_steps", max_episode_steps, 1, 2**62)
        self._where = inputs.server_keywords(options)
        self._config = wire.EnvironmentConfig(
            problem=problems.make_problem(options),
            num_envs=values.whole("num_envs", num_envs),
            max_episode_steps=limit,
            autoreset=_AUTORESET[autoreset],
            observation=values.choice("observation", observation, _OBSERVATIONS),
            reward=values.choice("reward", options.get("reward", "discard"), _REWARDS),
            fit_mask=bool(options.get("fit_mask")),
            advisor=None if advisor is None else inputs.make_policy(advisor, options),
        )
        self._start_unconnected(None)
        dtype = _observation_dtype(options.get("dtype"), self._stored_dtype())
        self._stream, spec = self._connect()
        self._adopt(spec, dtype)

    def _start_unconnected(self, saved: wire.Snapshot | None) -> None:
        self._stream = None
        self._sent: collections.deque[Callable[[], bytes]] = collections.deque()
        # What a copy has yet to restore.
        self._saved = saved
        self._is_closed = False
        self._has_been_reset = saved is not None
        self._wants_seed = saved is None

    def _stored_dtype(self) -> str:
        return "float32" if self._config.observation == wire.OBSERVATION_FEATURES else "int32"

    def _adopt(self, spec: wire.Spec, dtype: DTypeLike) -> None:
        self._config.problem.CopyFrom(spec.problem)
        self._layout = Layout(spec, self._stored_dtype(), dtype)
        self.num_envs: int = spec.num_envs
        self.reels: int = spec.problem.reels
        self.capacity: int = spec.problem.capacity
        self.max_episode_steps: int | None = self._config.max_episode_steps or None
        self._weights = np.array(spec.problem.weights)
        # A server of release 0.1 sends no needs, and has no problem in which they differ.
        self._margins = np.array(spec.needs or spec.problem.weights) - self._weights

    def _connect(self) -> tuple[Stream | InProcessStream, wire.Spec]:
        stream = inputs.connect(self._where).open_stream()
        request = wire.SessionRequest(create=self._config)
        if self._saved is not None:
            request.restore.CopyFrom(self._saved)
        try:
            answer = stream.submit(request.SerializeToString())()
            stream.check_revision(problems.revisions_needed(self._config.problem))
            response = parse_response(answer, stream.address)
        except BaseException:
            stream.close()
            raise
        return stream, response.spec if self._saved is None else response.restored.spec

    def _open_stream(self) -> Stream | InProcessStream:
        if self._stream is None:
            if self._is_closed:
                raise OrderError("it has been closed")
            self._stream, self._saved = self._connect()[0], None
        return self._stream

    def _idle_stream(self) -> Stream | InProcessStream:
        if self._sent:
            raise OrderError("a step was sent and has not been received")
        return self._stream or self._open_stream()

    @staticmethod
    def _ask(
        stream: Stream | InProcessStream, request: wire.SessionRequest
    ) -> wire.SessionResponse:
        return parse_response(stream.submit(request.SerializeToString())(), stream.address)

    def _start_over(self, request: Callable[[], wire.SessionRequest]) -> wire.SessionResponse:
        """For what needs no earlier state, and so can replace a stream that is closed or lost."""
        had_stream, self._is_closed = self._stream is not None, False
        try:
            response = self._ask(self._open_stream(), request())
        except ServerError:
            if not had_stream:
                raise
            self.close()
            return self._start_over(request)
        self._sent.clear()
        self._has_been_reset, self._wants_seed = True, False
        return response

    def spaces(self) -> tuple[spaces.Box, "spaces.Discrete[np.int64]"]:
        """The observation and action spaces of one environment."""
        high = 1 if self._config.observation == wire.OBSERVATION_FEATURES else self.capacity
        dtype: Any = self._layout.dtype
        return spaces.Box(0, high, (self._layout.size,), dtype), spaces.Discrete(self.reels)

    def _reset_message(self, seed: Seed, options: Mapping[str, Any]) -> wire.Reset:
        reset = wire.Reset()
        mask = np.ones(self.num_envs, np.bool_)
        if "reset_mask" in options:
            mask = values.as_array("reset_mask", options["reset_mask"])
            if mask.dtype != np.bool_ or mask.shape != (self.num_envs,):
                raise RequestError(f"reset_mask must be {self.num_envs} booleans")
            reset.mask = mask.tobytes()
        if "reels" in options:
            grams = values.whole_array("reels", options["reels"], 0, self.capacity).astype("<i4")
            if grams.shape not in ((self.reels,), (self.num_envs, self.reels)):
                raise RequestError(f"reels must be rows of {self.reels}, not {grams.shape}")
            reset.reels = np.broadcast_to(grams, (self.num_envs, self.reels)).tobytes()

        if "evaluation_seed" in options:
            if seed is not None:
                raise RequestError("give either seed or evaluation_seed, not both")
            key = "evaluation_seed"
            reset.evaluation_seed = values.whole(key, options[key], 0, 2**64 - 1)
        elif isinstance(seed, Sequence) or np.ndim(seed) > 0:  # type: ignore[arg-type]
            seeds = list(seed)  # type: ignore[arg-type]
            if len(seeds) != self.num_envs:
                raise RequestError(f"there are {len(seeds)} seeds for {self.num_envs} environments")
            numbers = [0 if one is None else whole_seed(one) % 2**64 for one in seeds]
            reset.seeds.values = np.array(numbers, "<u8").tobytes()
            reset.seeds.given = (mask & [one is not None for one in seeds]).tobytes()
        elif seed is not None:
            reset.seed = whole_seed(seed) % 2**64
        return reset

    def reset(
        self,
        seed: Seed,
        options: Mapping[str, Any] | None,
        own_seed: Callable[[], int] | None = None,
    ) -> Observed:
        """`own_seed` is asked when no seed is given, and there is no job stream to go on with."""
        options = options or {}
        # Libraries pass options of their own through to the environment, so this is no error.
        for key in options.keys() - _RESET_OPTIONS:
            known = ", ".join(_RESET_OPTIONS)
            warnings.warn(f"reset ignores the option {key!r}; it knows {known}", stacklevel=4)

        def request() -> wire.SessionRequest:
            reset = self._reset_message(seed, options)
            if own_seed and self._wants_seed and reset.WhichOneof("seeding") is None:
                reset.seed = own_seed() % 2**64
            return wire.SessionRequest(reset=reset)

        return self._layout.observed(self._start_over(request).batch.observations)

    def reseed(self, random: np.random.Generator) -> None:
        """Draws the jobs to come anew, and has the next reset ask for a seed."""
        if self._has_been_reset:
            snapshot = self._snapshot()
            # A child leaves the generator's own numbers for that reset.
            snapshot.random_state = random.spawn(1)[0].bytes(len(snapshot.random_state))
            self._ask(self._idle_stream(), wire.SessionRequest(restore=snapshot))
        self._wants_seed = True

    def step(self, actions: ArrayLike) -> Stepped:
        return self._idle_stream().step(actions, self._layout)

    def send(self, actions: ArrayLike) -> None:
        self._sent.append(self._open_stream().submit(self._layout.step_request(actions)))

    def receive(self) -> Stepped:
        if not self._sent:
            raise OrderError("no step is under way")
        # It stays in line until it has come, so that an interrupted wait can be taken up again.
        response = self._sent[0]()
        self._sent.popleft()
        return self._layout.read_step(response, self._open_stream().address)

    def play(self, policy: inputs.PolicySource, steps: int) -> Transitions:
        layout, stream = self._layout, self._idle_stream()
        play = wire.Play(policy=inputs.make_policy(policy, self._where))
        steps = values.whole("steps", steps, 1)
        # For each field: its type in the protocol, its type here, and its shape in one step.
        kinds: dict[str, tuple[DTypeLike, DTypeLike, tuple[int, ...]]] = {
            "observations": (layout.stored, layout.dtype, (self.num_envs, layout.size)),
            "actions": (np.uint8, np.int64, (self.num_envs,)),
            "rewards": ("<f4", np.float64, (self.num_envs,)),
            "next_observations": (layout.stored, layout.dtype, (self.num_envs, layout.size)),
            "truncated": (np.uint8, np.bool_, (self.num_envs,)),
        }
        step_bytes = sum(np.dtype(own).itemsize * math.prod(row) for _, own, row in kinds.values())
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        if steps * step_bytes > memory:
            raise LimitError(
                f"{steps} steps would take {steps * step_bytes >> 20} MiB, and this machine has "
                f"{memory >> 20} MiB of memory"
            )
        arrays = {name: np.empty((steps, *row), own) for name, (_, own, row) in kinds.items()}
        piece = max(1, _PLAY_PIECE_BYTES // step_bytes)
        before = self._snapshot() if steps > piece else None
        try:
            for first in range(0, steps, piece):
                play.steps = min(piece, steps - first)
                played = self._ask(stream, wire.SessionRequest(play=play)).transitions
                for name, (stored, _, row) in kinds.items():
                    packed = np.frombuffer(getattr(played, name), stored)
                    arrays[name][first : first + piece] = packed.reshape(-1, *row)
        except (RequestError, OrderError):
            # A refusal changes nothing, even if it comes after some pieces.
            if before is not None:
                self._ask(stream, wire.SessionRequest(restore=before))
            raise
        return Transitions(
            **arrays, last_observations=layout.observed(played.batch.observations).values
        )

    def _snapshot(self) -> wire.Snapshot:
        return self._ask(self._idle_stream(), _TAKE_SNAPSHOT).snapshot

    def snapshot(self) -> bytes:
        return self._snapshot().SerializeToString()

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
        return self._layout.observed(self._start_over(lambda: request).restored.batch.observations)

    def state(self) -> State:
        """After every step that was sent."""
        snapshot = self._ask(self._open_stream(), _TAKE_SNAPSHOT).snapshot
        grams = np.frombuffer(snapshot.grams, "<i4").reshape(self.num_envs, -1)
        reels, jobs = grams[:, :-1], grams[:, -1]
        needs = jobs + np.interp(jobs, self._weights, self._margins).astype(np.int64)
        holds = np.frombuffer(snapshot.holds or bytes(reels.nbytes), "<i4")
        return State(reels, jobs, needs, holds.reshape(reels.shape) > 0)

    def close(self) -> None:
        stream = self._stream
        self._start_unconnected(None)
        self._is_closed = True
        if stream is not None:
            stream.close()

    def __getstate__(self) -> dict[str, Any]:
        saved = self._snapshot() if self._has_been_reset and self._stream else self._saved
        return vars(self) | {"_stream": None, "_sent": collections.deque(), "_saved": saved}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_pickled" not in state:
            vars(self).update(state)
            return
        # A pickle of release 0.1.
        self._where, self._config = inputs.server_keywords(state["_where"]), state["_config"]
        self._start_unconnected(state["_pickled"] and wire.Snapshot.FromString(state["_pickled"]))
        sizes = {"num_envs": state["num_envs"], "observation_size": state["_size"]}
        self._adopt(wire.Spec(problem=self._config.problem, **sizes), state["_dtype"])

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # Nothing else in the state is ever changed in place, so a copy can share it.
        copy = object.__new__(type(self))
        vars(copy).update(self.__getstate__())
        return copy
