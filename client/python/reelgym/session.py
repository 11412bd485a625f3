"""A vector environment in this process or on a server. The public environments are built on it."""

import collections
import functools
import warnings
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from google.protobuf.message import DecodeError
from gymnasium import spaces
from gymnasium.vector import AutoresetMode
from numpy.typing import ArrayLike, DTypeLike, NDArray
from typing_extensions import Self

from reelgym import _migrate, inputs, problems, resets, values
from reelgym.batches import Layout, Observed, Stepped, parse_response
from reelgym.connection import patiently
from reelgym.errors import OrderError, RequestError, ServerError
from reelgym.inputs import AnyStream
from reelgym.resets import Seed
from reelgym.v1 import environment_pb2 as wire
from reelgym.v1 import policy_pb2

_AUTORESET = {
    AutoresetMode.NEXT_STEP: wire.AUTORESET_NEXT_STEP,
    AutoresetMode.SAME_STEP: wire.AUTORESET_SAME_STEP,
    AutoresetMode.DISABLED: wire.AUTORESET_DISABLED,
}
_OBSERVATIONS = {"grams": wire.OBSERVATION_GRAMS, "features": wire.OBSERVATION_FEATURES}
_REWARDS = {"discard": wire.REWARD_DISCARD, "early": wire.REWARD_EARLY}
_TAKE_SNAPSHOT = wire.SessionRequest(take_snapshot={})
_LOOK = wire.SessionRequest(take_snapshot={"only_to_look": True})


class EnvOptions(inputs.Where, total=False):
    """The keywords that every environment takes. docs/python.md explains them."""

    observation: Literal["grams", "features"]
    dtype: DTypeLike | None
    reward: Literal["discard", "early"]
    fit_mask: bool
    advisor: inputs.PolicySource | None


class State(NamedTuple):
    """Arrays with a row for each environment."""

    reels: NDArray[np.int32]
    jobs: NDArray[np.int32]
    """Those that wait, oldest first. One that is not there has 0 g."""
    passes: NDArray[np.int32]
    """It has no columns without a window."""
    needs: NDArray[np.int32]
    """The grams that a reel must hold for each job to fit."""
    busy: NDArray[np.bool_]
    episode_steps: NDArray[np.int64]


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

    _stream: AnyStream | None
    # Each environment's problem, if a list of them was given.
    _chosen: NDArray[np.int64] | None = None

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
        first, *more = problems.make_problems(options)
        self._config = wire.EnvironmentConfig(
            problem=first,
            more_problems=more,
            num_envs=values.whole("num_envs", num_envs),
            max_episode_steps=limit,
            autoreset=_AUTORESET[autoreset],
            observation=values.choice("observation", observation, _OBSERVATIONS),
            reward=values.choice("reward", options.get("reward", "discard"), _REWARDS),
            fit_mask=bool(options.get("fit_mask")),
        )
        if advisor is not None:
            self._config.advisor.CopyFrom(self.hosted(advisor))
        self._start_unconnected(None)
        self._dtype = _observation_dtype(options.get("dtype"), self._stored_dtype())
        self._open_stream()
        if problems.is_list(options.get("problem")):
            self._choose(np.arange(self.num_envs) % (1 + len(more)))

    @functools.cached_property
    def layout(self) -> Layout:
        """It comes with the first stream, which a pickle has yet to open."""
        self._open_stream()
        layout: Layout = vars(self)["layout"]
        return layout

    def _choose(self, numbers: ArrayLike) -> None:
        self.layout = self.layout.on_problems(numbers)
        self._chosen = self.layout.problems

    @property
    def num_envs(self) -> int:
        return self._config.num_envs

    @property
    def reels(self) -> int:
        return self._config.problem.reels

    @property
    def capacity(self) -> int:
        return self.layout.greatest_capacity

    @property
    def max_episode_steps(self) -> int | None:
        return self._config.max_episode_steps or None

    @property
    def autoreset(self) -> AutoresetMode:
        return next(mode for mode, code in _AUTORESET.items() if code == self._config.autoreset)

    def problems(self) -> list[dict[str, Any]]:
        return [*map(problems.as_mapping, (self._config.problem, *self._config.more_problems))]

    def _start_unconnected(self, saved: wire.Snapshot | None) -> None:
        self._stream = None
        self._sent: collections.deque[Callable[[], bytes]] = collections.deque()
        # What a copy has yet to restore.
        self._saved = saved
        self._is_closed = False
        self._has_been_reset = saved is not None
        self._wants_seed = saved is None

    @property
    def _wants_problems(self) -> bool:
        """Whether a new stream would have forgotten which ones were chosen."""
        return not self._has_been_reset and len(self._config.more_problems) > 0

    def _stored_dtype(self) -> str:
        return "float32" if self._config.observation == wire.OBSERVATION_FEATURES else "int32"

    def _adopt(self, spec: wire.Spec) -> None:
        self._config.problem.CopyFrom(spec.problem)
        del self._config.more_problems[:]
        self._config.more_problems.extend(spec.more_problems)
        self.layout = Layout(spec, self._stored_dtype(), self._dtype)
        if self._chosen is not None:
            self._choose(self._chosen)

    def _connect(self) -> AnyStream:
        stream = inputs.open_stream(self._where)
        try:
            if self._saved is None:
                spec = self._ask(stream, wire.SessionRequest(create=self._config)).spec
            else:
                spec = self._ask(stream, wire.SessionRequest(restore=self._saved)).restored.spec
        except BaseException:
            stream.close()
            raise
        if "layout" not in vars(self):
            self._adopt(spec)
        return stream

    def _open_stream(self) -> AnyStream:
        if self._stream is None:
            if self._is_closed:
                raise OrderError("it has been closed")
            self._stream, self._saved = patiently(self._connect), None
        return self._stream

    def idle_stream(self) -> AnyStream:
        if self._sent:
            raise OrderError("a step was sent and has not been received")
        return self._stream or self._open_stream()

    @staticmethod
    def _ask(stream: AnyStream, request: wire.SessionRequest) -> wire.SessionResponse:
        return parse_response(stream.ask(request.SerializeToString()), stream.address)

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
        low, high = 0, 1
        if self._config.observation != wire.OBSERVATION_FEATURES:
            passes = [one.passes for one in (self._config.problem, *self._config.more_problems)]
            low, high = min(0, *passes), max(self.capacity, *passes)
        dtype: Any = self.layout.dtype
        box = spaces.Box(low, high, (self.layout.size,), dtype)
        return box, spaces.Discrete(self.layout.shape.actions)

    def reset(
        self,
        seed: Seed,
        options: Mapping[str, Any] | None,
        own_seed: Callable[[], int] | None = None,
    ) -> Observed:
        """`own_seed` is asked when no seed is given, and there is no job stream to go on with."""
        options = options or {}
        # Libraries pass options of their own through to the environment, so this is no error.
        for key in options.keys() - resets.OPTIONS:
            known = ", ".join(resets.OPTIONS)
            warnings.warn(f"reset ignores the option {key!r}; it knows {known}", stacklevel=4)

        def request() -> wire.SessionRequest:
            reset = resets.message(seed, options, self.num_envs, self.reels, self.capacity)
            if self._wants_problems and "problem" not in options:
                reset.problems = np.asarray(self._chosen, "<i4").tobytes()
            if own_seed and self._wants_seed and reset.WhichOneof("seeding") is None:
                reset.seed = own_seed() % 2**64
            return wire.SessionRequest(reset=reset)

        observations = self._start_over(request).batch.observations
        if "problem" in options and self._chosen is not None:
            self._choose(
                np.where(options.get("reset_mask", True), options["problem"], self._chosen)
            )
        return self.layout.observed(observations)

    def reseed(self, random: np.random.Generator) -> None:
        """Draws the jobs to come anew, and has the next reset ask for a seed."""
        if self._has_been_reset:
            snapshot = self._snapshot()
            # A child leaves the generator's own numbers for that reset.
            snapshot.random_state = random.spawn(1)[0].bytes(len(snapshot.random_state))
            self._ask(self.idle_stream(), wire.SessionRequest(restore=snapshot))
        self._wants_seed = True

    def step(self, actions: ArrayLike) -> Stepped:
        return self.idle_stream().step(actions, self.layout)

    def send(self, actions: ArrayLike) -> None:
        self._sent.append(self._open_stream().submit(self.layout.step_request(actions)))

    def receive(self) -> Stepped:
        if not self._sent:
            raise OrderError("no step is under way")
        # It stays in line until it has come, so that an interrupted wait can be taken up again.
        response = self._sent[0]()
        self._sent.popleft()
        return self.layout.read_step(response, self._open_stream().address)

    def ask(self, request: wire.SessionRequest) -> wire.SessionResponse:
        return self._ask(self.idle_stream(), request)

    def hosted(self, policy: inputs.PolicySource) -> policy_pb2.Policy:
        """As a request for these environments carries it."""
        message = inputs.make_policy(policy, self._where)
        own = [self._config.problem, *self._config.more_problems]
        return inputs.as_it_is(message, policy, own)

    def ended(self) -> NDArray[np.bool_]:
        """The environments that have come to the end of their episode."""
        snapshot = self._snapshot()
        steps = np.frombuffer(snapshot.episode_steps, "<i8")
        ends: list[Any] = [self.max_episode_steps or -1]
        if snapshot.job_ranges:
            ends.append(np.frombuffer(snapshot.job_ranges, "<i4")[1::2])
        return np.array([(steps == end) & (steps > 0) for end in ends]).any(0).reshape(-1)

    def _snapshot(self) -> wire.Snapshot:
        return self._ask(self.idle_stream(), _TAKE_SNAPSHOT).snapshot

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
        theirs = _migrate.snapshot_config(request.restore.config, self._config)
        for field in wire.EnvironmentConfig.DESCRIPTOR.fields:
            if getattr(theirs, field.name) != getattr(self._config, field.name):
                raise RequestError(f"the snapshot is of environments with another {field.name}")
        observations = self._start_over(lambda: request).restored.batch.observations
        if request.restore.problems:
            self._choose(np.frombuffer(request.restore.problems, "<i4"))
        return self.layout.observed(observations)

    def state(self) -> State:
        """After every step that was sent."""
        snapshot = self._ask(self._open_stream(), _LOOK).snapshot
        grams = np.frombuffer(snapshot.grams, "<i4").reshape(self.num_envs, -1)
        reels, jobs, passes, _ = self.layout.shape.parts(grams)
        needs = np.frombuffer(snapshot.needs, "<i4").reshape(jobs.shape)
        steps = np.frombuffer(snapshot.episode_steps, "<i8")
        holds = np.frombuffer(snapshot.holds or bytes(reels.nbytes), "<i4")
        return State(reels, jobs, passes, needs, holds.reshape(reels.shape) > 0, steps)

    def close(self) -> None:
        stream = self._stream
        self._start_unconnected(None)
        self._is_closed = True
        if stream is not None:
            stream.close()

    def _latest(self) -> wire.Snapshot | None:
        return self._snapshot() if self._has_been_reset and self._stream else self._saved

    def __getstate__(self) -> dict[str, Any]:
        """Before the first reset, the snapshot has only its config."""
        return {
            "format_version": _migrate.FORMAT_VERSION,
            "keywords": {**self._where, "dtype": self._dtype},
            "snapshot": (self._latest() or wire.Snapshot(config=self._config)).SerializeToString(),
            "problems": self._chosen,
            "is_closed": self._is_closed,
            "wants_seed": self._wants_seed,
        }

    def __setstate__(self, stored: dict[str, Any]) -> None:
        state = _migrate.session_pickle(stored)
        snapshot = wire.Snapshot.FromString(state["snapshot"])
        self._where = inputs.server_keywords(state["keywords"])
        self._dtype, self._chosen = state["keywords"]["dtype"], state["problems"]
        self._config = wire.EnvironmentConfig.FromString(snapshot.config.SerializeToString())
        self._start_unconnected(snapshot if snapshot.grams else None)
        self._is_closed, self._wants_seed = state["is_closed"], state["wants_seed"]

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # Nothing else in the state is ever changed in place, so a copy can share it.
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), _stream=None, _sent=collections.deque())
        copy._saved = self._latest()
        return copy
