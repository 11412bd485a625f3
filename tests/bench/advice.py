"""`advise` on made-up shops, checked against the jobs that come after each one's history."""

import statistics
import tempfile
from pathlib import Path

import numpy as np

import reelgym
from bench.common import measure, remembered, table
from support import farms, shops

ROWS = (50, 120, 300, 1000, 2000)
SEED = 2026
GRAMS_AN_HOUR = 110


def judged_policy(group, folder):
    """Where best-fit is advised, the range is for a policy like those that were turned down."""
    trial = folder / "advice/runs/all-before-3"
    return Path(group["policy"]) if group["recommend"] == "trained" or not trial.exists() else trial


def advise(history, flags):
    command = f"advise --effort 0.3 {flags} --orders"
    return measure(command, history, "--out", history.parent / "advice")["groups"][0]


def steady(number, folder):
    random = np.random.default_rng([SEED, number])
    shop = shops.draw_shop(random, shops.KINDS[number % 3], 0.35 * (number % 2))
    flags = f"--capacity {shops.CAPACITY} --reels {random.integers(2, 5)}"
    jobs = shop.history(random, ROWS[number % 5])
    filament = farms.Filament("PLA", "white", shops.CAPACITY, 1)
    history = farms.write_history(
        folder / "past.csv", [(filament, range(len(jobs)), jobs)], GRAMS_AN_HOUR
    )
    group = advise(history, flags)
    later = shops.write_history(folder / "later.csv", shop.history(random, 500_000))
    replay = measure(
        "evaluate --replay --job-error 2",
        flags,
        "--orders",
        later,
        "--policy best-fit",
        judged_policy(group, folder),
    )
    return group, *(row["waste"] for row in replay["policies"])


def drifting(number, folder):
    random = np.random.default_rng([SEED, number])
    size = (1000, 2300)[number % 2]
    filament = farms.Filament("PETG", "black", size, random.uniform(3, 9), 1 + number % 3)
    days, weights = filament.jobs(random, 210)
    past = days < 180
    history = farms.write_history(
        folder / "past.csv", [(filament, days[past], weights[past])], GRAMS_AN_HOUR
    )
    group = advise(history, f"--reels {random.integers(3, 7)}")
    own = reelgym.Policy(judged_policy(group, folder))
    usual = reelgym.Policy("best-fit", problem=reelgym.problems.as_mapping(own.problem))
    pace = filament.jobs_a_day / 24
    return group, *(
        farms.waste(one, weights[~past], pace, GRAMS_AN_HOUR, steps=1000) for one in (usual, own)
    )


def check(make, number):
    def compute():
        with tempfile.TemporaryDirectory() as folder:
            group, best_fit, own = make(number, Path(folder))
        return group | {"true_best_fit": best_fit, "true_saving": best_fit - own}

    return remembered(f"advice {make.__name__} {number}", compute)


def summary(name, groups):
    ranged = [one for one in groups if one["saving_range"] != [0, 0]]
    covered = [
        one
        for one in ranged
        if one["saving_range"][0] <= one["true_saving"] <= one["saving_range"][1]
    ]
    shares = [
        one["true_saving"] / one["true_best_fit"] for one in groups if one["recommend"] == "trained"
    ]
    return (
        name,
        sum(one["good_for_jobs"] is not None for one in groups),
        len(shares),
        f"{len(covered)} of {len(ranged)}",
        sum(share < -0.02 for share in shares),
        f"{statistics.median(shares):.0%}",
    )


def run():
    rows = [
        summary(make.__name__, [check(make, number) for number in range(10)])
        for make in (steady, drifting)
    ]
    header = [
        "10 shops",
        "drift found",
        "trained advised",
        "range holds the truth",
        "worse than best-fit",
        "median saving where advised",
    ]
    return table(header, rows)
