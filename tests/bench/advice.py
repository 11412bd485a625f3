"""`advise` on made-up shops, checked against each one's true distribution."""

import json
import statistics
import sys

import numpy as np

from bench.common import RESULTS, measure, network_row, recorded, table
from support import shops

ROWS = (50, 120, 300, 1000, 2000)
SEED = 2026


def check(number):
    """Thirty numbers give every mix of kind, rows and repeats once."""
    folder = RESULTS / f"shop-{number}"
    if (folder / "checked.json").exists():
        return json.loads((folder / "checked.json").read_text())
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng([SEED, number])
    kind, rows, reels = shops.KINDS[number % 3], ROWS[number % 5], int(random.integers(2, 5))
    shop = shops.draw_shop(random, kind, 0.35 * (number % 2))
    history = shops.write_history(folder / "history.csv", shop.history(random, rows))
    common = f"--capacity {shops.CAPACITY} --reels {reels} --orders"
    advised = measure("advise", common, history, "--out", folder / "advice")
    (group,) = advised["groups"]

    # Where best-fit is advised, the range is for a policy like those that were turned down.
    judged = folder / "advice/runs/all-period-1"
    if group["recommend"] == "trained" or not judged.exists():
        judged = group["policy"]
    later = shops.write_history(folder / "later.csv", shop.history(random, 500_000))
    replay = measure("evaluate --replay --job-error 2", common, later, "--policy best-fit", judged)
    best_fit, own = (row["waste"] for row in replay["policies"])
    knowing = recorded(f"train --reels {reels} --method value --effort 0.5", shop.problem())
    result = {
        "kind": kind,
        "rows": rows,
        "group": group,
        "cpu": advised["cpu"],
        "best_fit": best_fit,
        "saving": best_fit - own,
        "possible": max(
            network_row(knowing)["kg_saved_per_1000_jobs"], best_fit - knowing["waste"]
        ),
    }
    print(number, result, file=sys.stderr)
    (folder / "checked.json").write_text(json.dumps(result))
    return result


def summary(name, results):
    def delivered(result):
        return result["saving"] if result["group"]["recommend"] == "trained" else 0

    def covers(result):
        low, high = result["group"]["saving_range"]
        return low <= result["saving"] <= high

    ranged = [one for one in results if one["group"]["saving_range"] != [0, 0]]
    worthwhile = [one for one in results if one["possible"] >= 0.2 * one["best_fit"]]
    kept = [delivered(one) / one["possible"] for one in worthwhile]
    return (
        name,
        len(results),
        sum(one["group"]["recommend"] == "trained" for one in results),
        f"{sum(map(covers, ranged))} of {len(ranged)}",
        sum(-delivered(one) > max(0.02, 0.02 * one["best_fit"]) for one in results),
        f"{statistics.median(kept):.0%} of {len(kept)}" if kept else "",
        f"{max(one['cpu'] for one in results):.0f}",
    )


def run():
    results = [check(number) for number in range(30)]
    rows = [summary(kind, [one for one in results if one["kind"] == kind]) for kind in shops.KINDS]
    rows += [summary(f"{n:,} rows", [one for one in results if one["rows"] == n]) for n in ROWS]
    header = [
        "shops",
        "count",
        "trained advised",
        "range covers the truth",
        "worse than best-fit",
        "median share kept",
        "most CPU s",
    ]
    return table(header, [*rows, summary("**all**", results)])
