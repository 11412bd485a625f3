"""The baselines of `reelgym.suite`.

Run as a module, with a version and perhaps names, it prints the figures that those tasks store.
"""

import functools
import importlib.util
import json
import statistics
import sys
import time
import warnings

import numpy as np

import reelgym
from bench.common import RESULTS, remembered, table
from reelgym import suite
from support.harness import ROOT

HOSTED = ("random", "first-fit", "index", "grid-index", "pair-index", "auto")
# Other than those that agents are scored on.
REFERENCE_SEED = 1000
PPO_STEPS = 250_000


def trained(task, seed):
    """A network is for one problem, so it has nothing to offer on unseen ones."""
    if task.held_out:
        return None
    with warnings.catch_warnings(action="ignore"):
        out = RESULTS / f"suite-{task.name}-{seed}"
        return reelgym.train(problem=task.problem, seed=seed, out=out).network()


def ppo(task, seed):
    spec = importlib.util.spec_from_file_location("example", ROOT / "examples/ppo_masked.py")
    example = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(example)
    return example.train(PPO_STEPS, seed, problem=task.problem)


def adaptive(task, seed):
    return reelgym.Adaptive(problem=task.problem)


def informed(task, seed):
    """The waste of being told each period's demand as it begins, and then using its optimum."""
    policies = [reelgym.Policy("exact", problem=task.problem | one) for one in task.periods]
    periods = iter(task.schedule(seed).T)
    return suite.waste_on(
        task, lambda seen: np.choose(next(periods), [one(seen) for one in policies]), seed
    )


def references(task):
    if task.periods:
        seeds = range(REFERENCE_SEED, REFERENCE_SEED + (8 if task.staggered else 1))
        return {
            "best_fit": statistics.mean(suite.waste_on(task, "best-fit", seed) for seed in seeds),
            "best": statistics.mean(informed(task, seed) for seed in seeds),
        }
    waste = functools.partial(suite.waste_on, task, seed=REFERENCE_SEED, steps=32_000_000)
    if task.group == "window":
        # Its best values are in tests/data/reference_window.csv and results/window.md.
        return {"best_fit": waste("best-fit")}
    solve = reelgym.solve if task.is_optimum else None
    brackets = [solve(problem=one) for one in task.scored_problems() if solve]
    assert all(one.upper - one.lower <= 0.002 for one in brackets), task.name
    best = statistics.mean(one.lower for one in brackets) if solve else waste(trained(task, 1))
    return {"best_fit": waste("best-fit"), "best": best}


def row(label, agent, version=1, **options):
    def compute():
        began = time.perf_counter()
        result = suite.run(agent, version=version, **options)
        return result | {"seconds": time.perf_counter() - began}

    result = remembered(f"suite {version} {label}", compute)
    means = [one for one in (*result["groups"].values(), result) if not one.get("partial")]
    cells = [f"{one['score']:.2f}" + "*" * (one["left_out"] > 0) for one in means]
    return label, *cells, f"{result['seconds']:.0f}"


def first_version():
    rows = [row(f"`{name}`", name) for name in HOSTED]
    rows.append(row("MaskablePPO", ppo, seeds=[1], observation="features", mask=True))
    rows.append(row("`reelgym.train`", trained, seeds=[1]))
    groups = dict.fromkeys(task.group for task in suite.TASKS.values())
    return table(["agent", *groups, "all", "seconds"], rows)


def second_version():
    groups = ["drift", "window"]
    rows = [row(f"`{name}`", name, version=2, tasks=groups) for name in HOSTED]
    return table(["agent, in version 2", *groups, "seconds"], rows)


def run():
    drifting = row("`Adaptive`", adaptive, seeds=[1], tasks=["drift"])
    alone = table(["agent, on one seed of version 1", "drift", "seconds"], [drifting])
    return "\n\n".join([first_version(), second_version(), alone])


if __name__ == "__main__":
    tasks = suite.VERSIONS[int(sys.argv[1])]
    for name in sys.argv[2:] or tasks:
        print(json.dumps({"name": name} | references(tasks[name])), flush=True)
