"""Values under the rules beyond the paper's model, from separate implementations."""

import csv
import math

from support.harness import DATA

_PROBLEMS = {
    "case 1": (5000, [1016, 898, 651], [33, 34, 33]),
    "case 4": (
        5000,
        [1098, 835, 597, 540, 516, 503, 382, 152, 127, 81, 71, 62],
        [11, 2, 1, 2, 4, 39, 33, 1, 2, 1, 1, 3],
    ),
    "amber": (1000, [47, 123, 172, 239, 306], [16, 21, 18, 28, 11]),
}

with (DATA / "reference_job_error.csv").open() as _file:
    WITH_JOB_ERROR = [
        {key: cell if key == "problem" else float(cell) for key, cell in row.items() if cell}
        for row in csv.DictReader(_file)
    ]

# By the flags that name the problem.
with (DATA / "reference_window.csv").open() as _file:
    WITH_WINDOW = {
        " ".join(
            f"--{key} {row[key]}" for key in ("case", "reels", "busy", "window", "passes")
        ): row
        for row in csv.DictReader(_file)
    }


def problem_of(row):
    capacity, weights, counts = _PROBLEMS[row["problem"]]
    return {
        "capacity": capacity,
        "weights": weights,
        "probabilities": [count / sum(counts) for count in counts],
        "reels": int(row["reels"]),
        "job_error_percent": row["job_error_percent"],
    }


def check_policies(rows, known):
    for row in rows:
        column = row["name"].replace("-", "_")
        error = math.hypot(row["stderr"], known.get(f"{column}_se", 0))
        assert abs(row["waste"] - known[column]) <= 4 * error, (row, known)


with (DATA / "reference_busy_reels.csv").open() as _file:
    WITH_BUSY_REELS = list(csv.DictReader(_file))


def flags_of(row):
    sizes = row["new_reels"].replace(" ", ",")
    return f"--case {row['case']} --reels {row['reels']} --busy {row['busy']}" + (
        f" --new-reels {sizes}" if sizes else ""
    )
