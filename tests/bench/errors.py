"""Job errors and repeats: the reference values, both methods, and random problems."""

import numpy as np

from bench.common import METHODS, network_row, recorded, table
from bench.hard import draw
from bench.quality import gap
from support import references

HOSTED = "best-fit,index,pair-index"
# Beyond the reference's own rows.
MORE = (
    "--case 4 --reels 5 --job-error 1",
    "--case 1 --reels 3 --repeat 0.6",
    "--case 2 --reels 3 --repeat 0.6",
)


def trained_cells(flags, problem, optimum):
    cells = []
    for method in METHODS:
        result = recorded(f"train {flags} --method {method}", problem)
        waste = network_row(result)["waste"]
        optimum = result["optimum"]["lower"] if result["optimum"]["exact"] else optimum
        cells += [f"{waste:.3f}", gap(waste, optimum) if optimum else "", f"{result['cpu']:.0f}"]
    return [f"{optimum:.3f}" if optimum else "", *cells]


def reference_table():
    rows = []
    for known in references.WITH_JOB_ERROR:
        problem = references.problem_of(known)
        reels = problem.pop("reels")
        # One sweep, so that the two-reel problem behind pair-index is solved once.
        counts = ",".join(
            f"{row['reels']:g}"
            for row in references.WITH_JOB_ERROR
            if row["problem"] == known["problem"]
        )
        swept = recorded(f"sweep --reels {counts} --policy {HOSTED} --steps 4e6", problem)["rows"]
        hosted = [row | {"name": row["policy"]} for row in swept if row["reels"] == reels]
        references.check_policies(hosted, known)
        optimum = None
        if "optimum_low" in known:
            optimum = recorded("solve --reels 2", problem)["lower"]
            assert known["optimum_low"] - 1e-3 <= optimum <= known["optimum_high"]
        rows.append([
            f"{known['problem'].capitalize()}, N = {reels}, 2%",
            *(f"{row['waste']:.2f}" for row in hosted),
            *trained_cells(f"--reels {reels}", problem, optimum),
        ])  # fmt: skip
    for flags in MORE:
        _, case, _, reels, flag, value = flags.split()
        hosted = recorded(f"train {flags} --method dcl")["policies"][2:4]
        name = f"Case {case}, N = {reels}, " + (
            f"repeat {value}" if flag == "--repeat" else f"{value}%"
        )
        rows.append(
            [
                name,
                *(f"{row['waste']:.2f}" for row in hosted),
                "",
                *trained_cells(flags, None, None),
            ]
        )
    return table(
        ["problem", *HOSTED.split(","), "optimum", "DCL", "gap", "CPU s", "value", "gap", "CPU s"],
        rows,
    )


def random_table():
    rows = []
    for number, count in enumerate((2, 3, 4, 5, 6, 8, 10, 15, 25, 40)):
        random = np.random.default_rng([2026, 1, number])
        problem = draw(random, count, round(10 ** random.uniform(2.3, 3.2)))
        problem["job_error_percent"] = float(np.linspace(0.5, 5, 10)[number * 3 % 10])
        reels = int(random.integers(2, 7))
        results = [recorded(f"train --reels {reels} --method {m}", problem) for m in METHODS]
        # The same jobs as in the runs' own tables.
        command = f"evaluate --reels {reels} --steps {results[0]['jobs']} --policy"
        hosted = recorded(f"{command} {HOSTED.replace(',', ' ')} auto", problem)["policies"]
        best = min(hosted, key=lambda row: row["waste"])
        rows.append([
            count, problem["capacity"], reels, f"{problem['job_error_percent']:g}%",
            f"{best['name']} {best['waste']:.3f}",
            *(f"{row['waste']:.3f}" for result in results for row in (network_row(result), result)),
        ])  # fmt: skip
    return table(
        [
            "weights",
            "capacity",
            "N",
            "error",
            "best hosted",
            "DCL",
            "handed back",
            "value",
            "handed back",
        ],
        rows,
    )


def run():
    return f"{reference_table()}\n\n{random_table()}"
