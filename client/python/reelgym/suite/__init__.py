"""A fixed benchmark: an agent scores 0 where it wastes what best-fit does, and 1 at the optimum."""

import functools
import json
import os
import statistics
from collections.abc import Callable, Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

from typing_extensions import Unpack

from reelgym import _migrate, inputs, values
from reelgym.errors import LimitError, RequestError
from reelgym.playing import Agent, is_agent
from reelgym.scoring import score
from reelgym.suite.tasks import TASKS, VERSION, Task

__all__ = ["FORMAT", "TASKS", "VERSION", "Task", "run", "waste_on"]

FORMAT = "reelgym-suite"
_Policy = Agent | inputs.PolicySource
# Student's t for a two-sided 95% interval, by degrees of freedom. The last serves for more.
_T = (12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262, 2.228)


def waste_on(task: Task, policy: _Policy, seed: int, **options: Any) -> float:
    """Grams per job, on the task's jobs for that seed. `options` go to `score`."""
    wastes = []
    for problem in task.scored_problems():
        told = policy
        if task.held_out and is_agent(policy):
            told = functools.partial(policy, problem=problem)
        wastes.append(
            score(told, problem=problem, seed=seed, jobs=task.jobs(seed), **options).waste
        )
    return statistics.fmean(wastes)


def _summary(scores: Sequence[float]) -> dict[str, Any]:
    """Of one score for each seed."""
    mean, count = statistics.fmean(scores), len(scores)
    if count == 1:
        return {"score": mean, "interval": None}
    half = _T[min(count - 2, len(_T) - 1)] * statistics.stdev(scores) / count**0.5
    return {"score": mean, "interval": [mean - half, mean + half]}


def _overall(rows: Sequence[dict[str, Any]], group: str | None = None) -> dict[str, Any]:
    """A task that the agent left out counts as best-fit, so that leaving one out does not pay.

    `left_out` also counts those that were not asked for: only at 0 is the score that of them all.
    """
    rows = [row for row in rows if group in (None, row["group"])]
    by_seed = zip(*(row["scores"] for row in rows), strict=True)
    count = sum(group in (None, task.group) for task in TASKS.values())
    left_out = count - sum(row["note"] is None for row in rows)
    return _summary([*map(statistics.fmean, by_seed)]) | {"left_out": left_out}


def _chosen(names: Iterable[str] | None) -> list[Task]:
    wanted = {names} if isinstance(names, str) else set(TASKS if names is None else names)
    groups = {task.group for task in TASKS.values()}
    if not wanted or wanted - groups - TASKS.keys():
        known = ", ".join([*sorted(groups), *TASKS])
        raise RequestError(f"tasks must be some of {known}; not {sorted(wanted)}")
    return [task for task in TASKS.values() if {task.name, task.group} & wanted]


def run(
    agent: str | Callable[[Task, int], _Policy | None],
    *,
    seeds: Sequence[int] = (1, 2, 3),
    tasks: Iterable[str] | None = None,
    name: str | None = None,
    out: str | os.PathLike[str] | None = None,
    observation: Literal["grams", "features"] = "grams",
    mask: bool = False,
    **where: Unpack[inputs.ServerKeywords],
) -> dict[str, Any]:
    """Scores a hosted policy, or whatever `agent(task, seed)` makes for each task and seed.

    That is anything that `reelgym.score` takes, or None to leave the task out. `tasks` names tasks
    or groups. The result is also written to `out`, as JSON that `reelgym-report` draws.
    """
    inputs.check_keywords("run", where, inputs.ServerKeywords)
    seeds = [values.whole("a seed", seed, 0, 2**64 - 1) for seed in seeds]
    if not seeds or len(set(seeds)) < len(seeds):
        raise RequestError("give one seed or more, each once")
    if out is not None and (Path(out).is_dir() or not Path(out).parent.is_dir()):
        raise RequestError(f"cannot write {out}: it must be a file in a folder that exists")
    rows: list[dict[str, Any]] = []
    for task in _chosen(tasks):
        wastes, note = [], None
        for seed in seeds:
            policy = agent if isinstance(agent, str) else agent(task, seed)
            if policy is None:
                note = "left out by the agent"
                break
            try:
                wastes.append(
                    waste_on(task, policy, seed, observation=observation, mask=mask, **where)
                )
            except LimitError as error:
                note = str(error)
                break
        scores = [0.0] * len(seeds) if note else [*map(task.score, wastes)]
        row = {
            key: getattr(task, key) for key in ("name", "group", "best_fit", "best", "is_optimum")
        }
        rows.append(row | {"wastes": wastes, "scores": scores, "note": note} | _summary(scores))
    groups = dict.fromkeys(row["group"] for row in rows)
    result = {
        "format": FORMAT,
        "format_version": _migrate.FORMAT_VERSION,
        "suite_version": VERSION,
        "release": version("reelgym"),
        "agent": name or (agent if isinstance(agent, str) else getattr(agent, "__name__", "agent")),
        "seeds": seeds,
        **_overall(rows),
        "groups": {one: _overall(rows, one) for one in groups},
        "tasks": rows,
    }
    if out is not None:
        partial = Path(f"{out}.partial")
        partial.write_text(json.dumps(result, indent=1) + "\n", encoding="utf-8")
        partial.replace(out)
    return result
