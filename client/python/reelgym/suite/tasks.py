"""The suite's tasks. None of them changes within a version, and nor do its stored figures."""

import json
import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reelgym.generator import random_problems

VERSION = 1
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

    def score(self, waste: float) -> float:
        return (self.best_fit - waste) / (self.best_fit - self.best)

    def scored_problems(self) -> Sequence[Mapping[str, Any]]:
        return self.held_out or [self.problem]

    def jobs(self, seed: int) -> NDArray[np.int64] | None:
        """A row for each chain, unless they are drawn from the problem."""
        if not self.periods:
            return None
        # NumPy does not promise to keep its generators' numbers.
        uniform = random.Random(seed).random
        parts = []
        for period in self.periods:
            draws = np.reshape(
                [uniform() for _ in range(_CHAINS * self.period_jobs)], (_CHAINS, -1)
            )
            places = np.cumsum(period["probabilities"][:-1]).searchsorted(draws, "right")
            parts.append(np.array(period["weights"])[places])
        return np.hstack(parts)


def _read(fields: dict[str, Any]) -> Task:
    if generator := fields.pop("generator", None):
        count = generator.pop("count")
        fields["problem"] = random_problems(_TRAINING_PROBLEMS, **generator)
        fields["held_out"] = random_problems(count, split="held-out", **generator)
    return Task(**fields)


_STORED = files(__package__).joinpath("tasks.jsonl").read_text(encoding="utf-8")
TASKS = {task.name: task for task in map(_read, map(json.loads, _STORED.splitlines()))}
