"""Where the parts of an observation are, and which actions they leave open."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reelgym import values
from reelgym.errors import RequestError
from reelgym.v1.problem_pb2 import Problem

NO_LIMIT = -1
"""As a number of passes."""

_Flags = NDArray[np.bool_]


class Shape(NamedTuple):
    """Of a problem's observations. Its sizes leave out the busy flags, which come last."""

    reels: int
    window: int
    passes: int

    @classmethod
    def of(cls, problem: Problem) -> "Shape":
        if problem.window <= 1:
            return cls(problem.reels, 1, 0)
        passes = problem.passes if problem.HasField("passes") else problem.window
        return cls(problem.reels, problem.window, passes)

    @property
    def actions(self) -> int:
        return self.window * self.reels

    @property
    def grams(self) -> int:
        return self.reels + (2 * self.window if self.window > 1 else 1)

    @property
    def features(self) -> int:
        return self.grams + 2 * self.actions

    def parts(self, rows: Any, are_features: bool = False) -> tuple[Any, Any, Any, Any]:
        """Views of the reels, jobs, passes and flags. The last two may have no columns."""
        joint = self.reels + self.window
        if are_features:
            reels, jobs = rows[..., self.window : joint], rows[..., : self.window]
            rest = rows[..., joint + 2 * self.actions :]
        else:
            reels, jobs = rows[..., : self.reels], rows[..., self.reels : joint]
            rest = rows[..., joint:]
        return reels, jobs, rest[..., : self.grams - joint], rest[..., self.grams - joint :]

    def grams_of(self, features: NDArray[Any], capacity: int) -> NDArray[Any]:
        """The observations in grams that gave these features."""
        reels, jobs, passes, flags = self.parts(features.astype(np.float64), are_features=True)
        scaled = [reels * capacity, jobs * capacity, passes * self.passes, flags]
        grams: NDArray[Any] = np.rint(np.concatenate(scaled, -1))
        return grams


def in_grams(observations: ArrayLike, problem: Problem, capacity: int) -> NDArray[Any]:
    """As they are, unless they are features."""
    array, shape = values.as_array("observations", observations), Shape.of(problem)
    flags = shape.reels if problem.busy > 0 else 0
    if array.dtype.kind != "f" or array.shape[-1:] != (shape.features + flags,):
        return array
    return shape.grams_of(array, capacity)


def rows_of(
    problem: Problem, observations: ArrayLike, in_use: bool = False, queue: int = 0
) -> NDArray[Any]:
    """Checks observations in grams, and gives each a row."""
    shape = Shape.of(problem)
    least = min(0, shape.passes)
    grams = values.whole_array("observations in grams", observations, least, 2**31 - 1)
    flags = shape.reels if in_use or problem.busy > 0 else 0
    if grams.size and grams.shape[-1:] != (shape.grams + flags + queue,):
        jobs = f", {shape.window} jobs and their passes" if shape.window > 1 else " and a job"
        raise RequestError(
            f"an observation is {shape.reels} reels{jobs}"
            f"{f', then {flags} flags' * (flags > 0)}, but the shape is {grams.shape}"
        )
    return grams.reshape(-1, shape.grams + flags + queue)


def may_be_taken(jobs: NDArray[Any], passes: NDArray[Any]) -> _Flags:
    """For each job: whether it is there, and not behind one that is due."""
    is_open: _Flags = jobs > 0
    is_open[..., 1:] &= np.logical_and.accumulate(passes[..., :-1] != 0, -1)
    return is_open


def action_mask(fits: _Flags, is_spent: _Flags, busy: _Flags, is_open: _Flags) -> _Flags:
    """Each open job's free reels that it fits or that no job fits, or all where it fits none.

    `fits` is [rows, K, N], `is_open` [rows, K] and the others [rows, N].
    """
    free = ~busy[:, None]
    is_worth = fits | is_spent[:, None] | ~(fits & free).any(axis=-1, keepdims=True)
    return (free & is_worth & is_open[..., None]).reshape(len(fits), -1)
