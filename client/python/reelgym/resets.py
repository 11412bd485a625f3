"""A reset's seed and options, as the protocol carries them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from reelgym import values
from reelgym.errors import LimitError, RequestError
from reelgym.v1 import environment_pb2 as wire

Seed = int | Sequence[int | None] | None

OPTIONS = ("reels", "reset_mask", "evaluation_seed", "problem", "jobs")
_MAX_JOBS = 1 << 23


def whole_seed(seed: Any) -> int:
    """Gymnasium takes seeds of any size, and makes up ones of 128 bits."""
    return values.whole("a seed", seed, 0, math.inf)


def _for_each(what: str, given: Any, high: int, envs: int, shape: tuple[int, ...]) -> bytes:
    """From one value of that shape for all environments, or one for each."""
    array = values.whole_array(what, given, 0, high).astype("<i4")
    if array.shape not in (shape, (envs, *shape)):
        kind = f"rows of {shape[0]}" if shape else f"one number or {envs}"
        raise RequestError(f"{what} must be {kind}, not {array.shape}")
    return np.broadcast_to(array, (envs, *shape)).tobytes()


def _set_jobs(reset: wire.Reset, given: Any, envs: int) -> None:
    jobs = values.as_array("jobs", given)
    if jobs.size > _MAX_JOBS:
        raise LimitError(f"there are {jobs.size} jobs, and the limit is {_MAX_JOBS}")
    if jobs.size == 0 or jobs.ndim == 0 or jobs.shape[:-1] not in ((), (envs,)):
        raise RequestError(f"jobs must be one row of estimates or {envs}, not {jobs.shape}")
    values.check_whole("jobs", jobs, 1, 2**31 - 1)
    reset.jobs, reset.jobs_for_each = jobs.astype("<i4").tobytes(), jobs.ndim == 2


def message(
    seed: Seed, options: Mapping[str, Any], envs: int, reels: int, capacity: int
) -> wire.Reset:
    reset = wire.Reset()
    mask = np.ones(envs, np.bool_)
    if "reset_mask" in options:
        mask = values.as_array("reset_mask", options["reset_mask"])
        if mask.dtype != np.bool_ or mask.shape != (envs,):
            raise RequestError(f"reset_mask must be {envs} booleans")
        reset.mask = mask.tobytes()
    if "reels" in options:
        reset.reels = _for_each("reels", options["reels"], capacity, envs, (reels,))
    if "problem" in options:
        reset.problems = _for_each("problem", options["problem"], 2**31 - 1, envs, ())
    if "jobs" in options:
        _set_jobs(reset, options["jobs"], envs)

    if "evaluation_seed" in options:
        if seed is not None:
            raise RequestError("give either seed or evaluation_seed, not both")
        key = "evaluation_seed"
        reset.evaluation_seed = values.whole(key, options[key], 0, 2**64 - 1)
    elif isinstance(seed, Sequence) or np.ndim(seed) > 0:  # type: ignore[arg-type]
        seeds = list(seed)  # type: ignore[arg-type]
        if len(seeds) != envs:
            raise RequestError(f"there are {len(seeds)} seeds for {envs} environments")
        numbers = [0 if one is None else whole_seed(one) % 2**64 for one in seeds]
        reset.seeds.values = np.array(numbers, "<u8").tobytes()
        reset.seeds.given = (mask & [one is not None for one in seeds]).tobytes()
    elif seed is not None:
        reset.seed = whole_seed(seed) % 2**64
    return reset
