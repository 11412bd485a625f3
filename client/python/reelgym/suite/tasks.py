"""The suite's tasks. None of them changes within a version, and nor do its stored figures."""

import copy
import json
import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reelgym.generator import random_problems

VERSION = 1
"""The default, which stays, so that a program's figures keep their meaning."""
_CHAINS = 32
_TRAINING_PROBLEMS = 256


@dataclass(frozen=True)
class Task:
    name: str
    group: str
    problem: Any
    """What an agent may train on, as `problem=` takes it. With `held_out`, that is a list."""
    best_fit: float
    best: float
    """The optimum, or else the least waste that is known. An agent may beat the second."""
    is_optimum: bool
    held_out: Sequence[Mapping[str, Any]] = ()
    """The problems that it is scored on instead. A function is told each, as `problem=`."""
    periods: Sequence[Mapping[str, Any]] = ()
    """The demands that follow each other instead, of which an agent is not told."""
    period_jobs: int = 2000
    staggered: bool = False
    """Whether each chain changes at its own times, up to half a period early or late."""

    def score(self, waste: float) -> float:
        return (self.best_fit - waste) / (self.best_fit - self.best)

    def scored_problems(self) -> Sequence[Mapping[str, Any]]:
        return self.held_out or [self.problem]

    def without_answers(self) -> "Task":
        """As an agent gets it from version 2 on."""
        return replace(self, problem=copy.deepcopy(self.problem), held_out=(), periods=())

    def schedule(self, seed: int) -> NDArray[np.int64]:
        """For each chain and job, the number of its period."""
        count = len(self.periods)
        changes = np.tile(np.arange(1, count) * self.period_jobs, (_CHAINS, 1))
        if self.staggered:
            # The chains share out evenly spaced times, so a period has as many jobs on every seed.
            ranks = _uniform(f"changes {seed}", _CHAINS, count - 1).argsort(0)
            changes += (2 * ranks + 1 - _CHAINS) * self.period_jobs // (2 * _CHAINS)
        steps = np.arange(count * self.period_jobs)
        return np.array([own.searchsorted(steps, "right") for own in changes])

    def jobs(self, seed: int) -> NDArray[np.int64] | None:
        """A row for each chain, unless they are drawn from the problem."""
        if not self.periods:
            return None
        draws = np.hstack([*_uniform(seed, len(self.periods), _CHAINS, self.period_jobs)])
        under_each = [
            np.array(one["weights"])[
                np.cumsum(one["probabilities"][:-1]).searchsorted(draws, "right")
            ]
            for one in self.periods
        ]
        return np.choose(self.schedule(seed), under_each)


def _uniform(seed: int | str, *shape: int) -> NDArray[np.float64]:
    # NumPy does not promise to keep its generators' numbers.
    draw = random.Random(seed).random
    return np.reshape([draw() for _ in range(np.prod(shape))], shape)


def _read(name: str, earlier: Mapping[str, Task]) -> dict[str, Task]:
    """A version's file has what it adds to the one before, or changes in that."""
    tasks = dict(earlier)
    for fields in map(json.loads, files(__package__).joinpath(name).read_bytes().splitlines()):
        if generator := fields.pop("generator", None):
            count = generator.pop("count")
            fields["problem"] = random_problems(_TRAINING_PROBLEMS, **generator)
            fields["held_out"] = random_problems(count, split="held-out", **generator)
        old = earlier.get(fields["name"])
        tasks[fields["name"]] = replace(old, **fields) if old else Task(**fields)
    return tasks


TASKS = _read("tasks.jsonl", {})
VERSIONS = {1: TASKS, 2: _read("tasks-2.jsonl", TASKS)}
"""The tasks of each, by name."""
