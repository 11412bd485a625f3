"""A fixed benchmark: an agent scores 0 where it wastes what best-fit does, and 1 at the optimum."""

import functools
import json
import os
import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any, Literal

from typing_extensions import Unpack

from reelgym import _migrate, files, inputs, values
from reelgym.adaptive import Adaptive
from reelgym.errors import LimitError, RequestError
from reelgym.playing import TIMEOUT, Agent, add_note, is_agent
from reelgym.scoring import score
from reelgym.suite.tasks import TASKS, VERSION, VERSIONS, Task

__all__ = ["FORMAT", "TASKS", "VERSION", "VERSIONS", "Task", "run", "waste_on"]

FORMAT = "reelgym-suite"
_Policy = Agent | inputs.PolicySource
_Maker = str | Callable[[Task, int], _Policy | None]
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


def _overall(
    rows: Sequence[dict[str, Any]], version: int, group: str | None = None
) -> dict[str, Any]:
    """A task that the agent left out counts as best-fit, so that leaving one out does not pay.

    `left_out` also counts those that were not asked for, which make the run `partial`. Only version
    1 then has a score, which is that of the rest.
    """
    rows = [row for row in rows if group in (None, row["group"])]
    by_seed = zip(*(row["scores"] for row in rows), strict=True)
    count = sum(group in (None, task.group) for task in VERSIONS[version].values())
    summary = _summary([*map(statistics.fmean, by_seed)])
    if (partial := len(rows) < count) and version > 1:
        summary = dict.fromkeys(summary)
    left_out = count - sum(row["note"] is None for row in rows)
    return summary | {"left_out": left_out, "partial": partial}


def _chosen(names: Iterable[str] | None, tasks: Mapping[str, Task]) -> list[Task]:
    wanted = {names} if isinstance(names, str) else set(tasks if names is None else names)
    groups = {task.group for task in tasks.values()}
    if not wanted or wanted - groups - tasks.keys():
        known = ", ".join([*sorted(groups), *tasks])
        raise RequestError(f"in this version, tasks must be some of {known}; not {sorted(wanted)}")
    return [task for task in tasks.values() if {task.name, task.group} & wanted]


def _row(
    task: Task, agent: _Maker, version: int, seeds: Sequence[int], options: Mapping[str, Any]
) -> dict[str, Any]:
    wastes, note = [], None
    for seed in seeds:
        shown = task if version == 1 else task.without_answers()
        policy = agent if isinstance(agent, str) else agent(shown, seed)
        if policy is None:
            note = "left out by the agent"
            break
        try:
            wastes.append(waste_on(task, policy, seed, **options))
        except LimitError as error:
            note = str(error)
            break
    scores = [0.0] * len(seeds) if note else [*map(task.score, wastes)]
    row = {key: getattr(task, key) for key in ("name", "group", "best_fit", "best", "is_optimum")}
    return row | {"wastes": wastes, "scores": scores, "note": note} | _summary(scores)


def run(
    agent: _Maker,
    *,
    version: int = VERSION,
    seeds: Sequence[int] = (1, 2, 3),
    tasks: Iterable[str] | None = None,
    name: str | None = None,
    out: str | os.PathLike[str] | None = None,
    observation: Literal["grams", "features"] = "grams",
    mask: bool = False,
    timeout: float | None = TIMEOUT,
    **where: Unpack[inputs.ServerKeywords],
) -> dict[str, Any]:
    """Scores a hosted policy, or whatever `agent(task, seed)` makes for each task and seed.

    That is anything that `reelgym.score` takes, or None to leave the task out. `tasks` names tasks
    or groups. The result is also written to `out`, as JSON that `reelgym-report` draws.
    """
    inputs.check_keywords("run", where, inputs.ServerKeywords)
    version = values.whole("version", version, 1, len(VERSIONS))
    seeds = [values.whole("a seed", seed, 0, 2**64 - 1) for seed in seeds]
    if not seeds or len(set(seeds)) < len(seeds):
        raise RequestError("give one seed or more, each once")
    if out is not None and (Path(out).is_dir() or not Path(out).parent.is_dir()):
        raise RequestError(f"cannot write {out}: it must be a file in a folder that exists")
    if isinstance(agent, Adaptive | inputs.HoldsPolicy):
        raise RequestError("an agent is a hosted name, or makes a policy from (task, seed)")
    rows: list[dict[str, Any]] = []
    options = {"observation": observation, "mask": mask, "timeout": timeout, **where}
    name = name or (agent if isinstance(agent, str) else getattr(agent, "__name__", "agent"))

    def result(path: str | os.PathLike[str] | None) -> dict[str, Any]:
        groups = dict.fromkeys(row["group"] for row in rows)
        fields = {
            "format": FORMAT,
            "format_version": _migrate.FORMAT_VERSION,
            "suite_version": version,
            "release": metadata.version("reelgym"),
            "agent": name,
            "seeds": seeds,
            **_overall(rows, version),
            "groups": {one: _overall(rows, version, one) for one in groups},
            "tasks": rows,
        }
        if path is not None:
            files.write_atomically(path, f"{json.dumps(fields, indent=1)}\n".encode())
        return fields

    for task in _chosen(tasks, VERSIONS[version]):
        try:
            rows.append(_row(task, agent, version, seeds, options))
        except BaseException as error:
            add_note(error, f"in the task {task.name}")
            if rows and out is not None:
                # Not over `out`, which may hold a whole earlier result.
                result(kept := Path(out).with_stem(f"{Path(out).stem}-unfinished"))
                add_note(error, f"the tasks before it are in {kept}")
            raise
    return result(out)
