"""Seeded random problems, for agents that are to hold on demand that they have not seen."""

import math
import random
import zlib
from typing import Any, Literal

from reelgym import values
from reelgym.problems import MAX_PROBLEMS

# One set of job weights in this many is held out.
_HELD_OUT_ONE_IN = 5


def random_problems(
    count: int,
    *,
    split: Literal["train", "held-out"] = "train",
    seed: int = 1,
    reels: int = 3,
    capacity: int = 5000,
    weights: tuple[int, int] = (3, 8),
) -> list[dict[str, Any]]:
    """Each has between those numbers of job weights, of 5 to 35% of a reel, in random proportions.

    A problem's weights alone decide its split, so no seed leaks a held-out problem into training.
    A longer list begins with the shorter one, in every release and on every Python.
    """
    wanted = values.choice("split", split, {"train": False, "held-out": True})
    count = values.whole("count", count, 0, MAX_PROBLEMS)
    capacity = values.whole("capacity", capacity, 100, 50_000)
    fewest = values.whole("the fewest weights", weights[0], 1, capacity // 5)
    most = values.whole("the most weights", weights[1], fewest, capacity // 5)
    # This is the one method whose numbers Python promises to keep.
    uniform = random.Random(values.whole("the seed", seed, 0, math.inf)).random
    problems: list[dict[str, Any]] = []
    while len(problems) < count:
        size = fewest + int(uniform() * (most - fewest + 1))
        grams: set[int] = set()
        while len(grams) < size:
            grams.add(round(capacity * (0.05 + 0.3 * uniform())))
        shares = [1 + int(100 * uniform()) for _ in grams]
        if (zlib.crc32(str(sorted(grams)).encode()) % _HELD_OUT_ONE_IN == 0) == wanted:
            problems.append(
                {
                    "capacity": capacity,
                    "weights": sorted(grams),
                    "probabilities": [share / sum(shares) for share in shares],
                    "reels": reels,
                }
            )
    return problems
