"""Between the protocol's packed arrays and NumPy's."""

import copy
import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from reelgym import errors, shapes, values
from reelgym.framing import StepFraming
from reelgym.v1 import environment_pb2 as wire

_Array = NDArray[Any]
_LARGE_BYTES = 64 << 10
_new = tuple.__new__


class Observed(NamedTuple):
    """Observations, and an array with as many rows for each info key."""

    values: _Array
    info: dict[str, _Array]


class Stepped(NamedTuple):
    observed: Observed
    rewards: NDArray[np.float64]
    truncated: NDArray[np.bool_]
    final: Observed | None


def unpack(data: bytes | memoryview, stored: DTypeLike, wanted: DTypeLike) -> _Array:
    """A copy: callers own what they get, and wrappers write into it."""
    return np.frombuffer(data, stored).astype(wanted)


class _Writable:
    """Shows NumPy an array's memory as writable, and keeps that memory alive."""

    def __init__(self, array: _Array) -> None:
        self._array = array
        interface = array.__array_interface__
        self.__array_interface__ = interface | {"data": (interface["data"][0], False)}


def _take_over(part: memoryview, dtype: DTypeLike) -> _Array:
    """A writable array of part of a response, which nothing else may read afterwards.

    A large one is copied only if it is not aligned, since a copy takes a tenth of the step.
    """
    if len(part) >= _LARGE_BYTES and (array := np.frombuffer(part, dtype)).flags.aligned:
        return np.asarray(_Writable(array))
    # Python copies this and not NumPy, which would hand gRPC's threads the interpreter.
    return np.frombuffer(bytearray(part), dtype)


def parse_response(data: bytes, address: str) -> wire.SessionResponse:
    """Raises the error in a response that is a refusal."""
    response = wire.SessionResponse.FromString(data)
    if response.HasField("error"):
        raise errors.from_status(response.error.code, response.error.message, address)
    return response


class Layout:
    """The shapes and types of one vector environment's arrays. It never changes.

    Observations are `stored` as the protocol has them, and handed out as `dtype`.
    """

    problems: _Array | None = None
    """Each environment's number, if a list of problems was given."""

    def __init__(self, spec: wire.Spec, stored: DTypeLike, dtype: DTypeLike) -> None:
        self._capacities = np.array([one.capacity for one in (spec.problem, *spec.more_problems)])
        self.greatest_capacity = int(self._capacities.max())
        self._least_needs = np.array(spec.least_needs)
        self.num_envs: int = spec.num_envs
        self.shape = shapes.Shape.of(spec.problem)
        self.size: int = spec.observation_size
        self._redirects = spec.problem.busy > 0 or self.shape.window > 1
        self.stored, self.dtype = np.dtype(stored), np.dtype(dtype)
        self._converts = self.stored != self.dtype
        self._framing = StepFraming(self.num_envs, self.size, self._redirects)
        self.array_makers = (
            functools.partial(np.empty, (self.num_envs, self.size), self.stored),
            functools.partial(np.empty, self.num_envs, np.dtype(np.float64)),
            functools.partial(np.empty, self.num_envs, np.dtype(np.bool_)),
        )

    def on_problems(self, numbers: ArrayLike) -> "Layout":
        other = copy.copy(self)
        other.problems = np.array(numbers, np.int64)
        return other

    def capacities(self, rows: Any = ...) -> _Array:
        """A column, for those environments."""
        return self._of_problems(self._capacities, rows)

    def least_needs(self, rows: Any = ...) -> _Array:
        """The same for the grams below which no job fits a reel."""
        return self._of_problems(self._least_needs, rows)

    def _of_problems(self, table: _Array, rows: Any) -> _Array:
        column: _Array = table[[0] if self.problems is None else self.problems[rows], None]
        return column

    def check_actions(self, actions: ArrayLike) -> NDArray[np.uint8]:
        """Takes whole numbers of any type, as a row or a column."""
        array = values.as_array("actions", [*actions] if isinstance(actions, Iterator) else actions)
        if array.size != self.num_envs or array.squeeze().ndim > 1:
            given = "a scalar" if array.ndim == 0 else f"shape {array.shape}"
            wanted = "one number" if self.num_envs == 1 else f"of shape ({self.num_envs},)"
            raise errors.RequestError(f"actions must be {wanted}, not {given}")
        if array.dtype != np.bool_:
            values.check_whole("actions", array, 0, self.shape.actions - 1)
        return array.astype(np.uint8).ravel()

    def step_request(self, actions: ArrayLike) -> bytes:
        return self._framing.request(self.check_actions(actions).tobytes())

    def _values(self, data: bytes | memoryview) -> _Array:
        return unpack(data, self.stored, self.dtype).reshape(-1, self.size)

    def _mask(self, values: _Array, fits: _Array, rows: Any) -> _Array:
        are_features = self.stored == np.float32
        reels, jobs, passes, flags = self.shape.parts(values, are_features)
        grams = np.rint(reels * self.capacities(rows)) if are_features else reels
        return shapes.action_mask(
            fits.reshape(*jobs.shape, -1),
            grams < self.least_needs(rows),
            flags > 0 if flags.size else np.zeros(reels.shape, np.bool_),
            shapes.may_be_taken(jobs, passes),
        )

    def _observed(self, values: _Array, fits: bytes, advice: bytes, rows: Any = ...) -> Observed:
        info = {} if self.problems is None else {"problem": self.problems[rows].copy()}
        if fits:
            info["fits"] = unpack(fits, np.uint8, np.bool_).reshape(-1, self.shape.actions)
            info["action_mask"] = self._mask(values, info["fits"], rows).astype(np.int8)
        if advice:
            info["advice"] = unpack(advice, np.uint8, np.int64)
        return Observed(values, info)

    def observed(self, message: wire.Observations) -> Observed:
        """Those that answer no step. Their info has the keys that a step's has."""
        now = self._observed(self._values(message.values), message.fits, message.advice)
        if self._redirects:
            now.info["redirected"] = np.zeros(self.num_envs, np.bool_)
        return now

    def assemble(
        self,
        values: _Array,
        fits: bytes,
        advice: bytes,
        rewards: _Array,
        truncated: _Array,
        redirected: bytes | memoryview,
        final: tuple[bytes, bytes, bytes] | None,
    ) -> Stepped:
        """From a step's parts, as the native module gives them."""
        if self._converts:
            values = values.astype(self.dtype)
        if not (fits or advice or final or redirected) and self.problems is None:
            # This is what a named tuple's constructor does, in half the time.
            return _new(Stepped, (_new(Observed, (values, {})), rewards, truncated, None))
        now = self._observed(values, fits, advice)
        last = final and self._observed(self._values(final[0]), final[1], final[2], truncated)
        if redirected:
            now.info["redirected"] = flags = np.frombuffer(bytearray(redirected), np.bool_)
            if last is not None:
                # It is about the step, and so belongs to the episode that ended.
                last.info["redirected"] = flags[truncated]
                flags[truncated] = False
        return Stepped(now, rewards, truncated, last)

    def read_step(self, response: bytes, address: str) -> Stepped:
        if arrays := self._framing.split(response):
            values, rewards, truncated, redirected = arrays
            return self.assemble(
                _take_over(values, self.stored).reshape(self.num_envs, self.size),
                b"",
                b"",
                unpack(rewards, "<f4", np.float64),
                np.frombuffer(bytearray(truncated), np.bool_),
                redirected,
                None,
            )
        batch = parse_response(response, address).batch
        now, last = batch.observations, batch.final
        return self.assemble(
            unpack(now.values, self.stored, self.stored).reshape(self.num_envs, self.size),
            now.fits,
            now.advice,
            unpack(batch.rewards, "<f4", np.float64),
            unpack(batch.truncated, np.uint8, np.bool_),
            batch.redirected,
            (last.values, last.fits, last.advice) if batch.HasField("final") else None,
        )
