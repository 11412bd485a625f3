"""Problems that no default was chosen on: 20 random ones that can be solved, and a large one."""

import contextlib
import math

import numpy as np

from bench.common import network_row, recorded, table
from bench.quality import TRAINED_COLUMNS, trained, trained_cells
from reelgym import inputs
from reelgym.v1 import rollout_pb2

WEIGHT_COUNTS = (1, 2, 2, 3, 3, 4, 5, 6, 8, 10, 12, 16, 20, 25, 32, 40, 50, 64, 80, 100)
# The most look-ups in one of the solver's sweeps.
SWEEP_WORK = 1e7


def draw(random, count, capacity):
    """Jobs of 4 to 60% of a reel, some much likelier than others."""
    heaviest = random.uniform(0.2, 0.6) * capacity
    choices = np.arange(math.ceil(random.uniform(0.04, 0.15) * capacity), heaviest, dtype=int)
    weights = random.choice(choices, min(count, len(choices)), replace=False)
    probabilities = random.dirichlet(np.ones(len(weights)))
    return {
        "capacity": capacity,
        "weights": weights.tolist(),
        "probabilities": probabilities.tolist(),
    }


def level_count(problem):
    request = rollout_pb2.DescribeRequest(problem=problem | {"reels": 2})
    with contextlib.closing(inputs.connect({})) as connection:
        return len(connection.call("Describe", request, rollout_pb2.DescribeResponse).levels)


def random_problem(number, seed=2026):
    random, count = np.random.default_rng([seed, number]), WEIGHT_COUNTS[number]
    while True:
        capacity = {3: 10_000, 8: 100}.get(number) or round(10 ** random.uniform(2, 4))
        problem = draw(random, count, capacity)
        levels = level_count(problem)
        solvable = [
            n for n in range(2, 7) if math.comb(levels + n - 1, n) * n * count <= SWEEP_WORK
        ]
        if solvable and len(problem["weights"]) == count:
            return problem, int(random.choice(solvable))


def random_table():
    rows = []
    for number in range(len(WEIGHT_COUNTS)):
        problem, reels = random_problem(number)
        optimum = recorded(f"solve --reels {reels}", problem)["lower"]
        start = trained(f"--reels {reels}", problem)["policies"][3]["waste"]
        rows.append((
            len(problem["weights"]), problem["capacity"], reels, f"{start:.3f}", f"{optimum:.3f}",
            *trained_cells(f"--reels {reels}", optimum, problem),
        ))  # fmt: skip
    return table(["weights", "capacity", "N", "index", "optimum", *TRAINED_COLUMNS], rows)


def large_table():
    problem = draw(np.random.default_rng(2026), 500, 5000)
    result = recorded("train --reels 16", problem)
    rows = [(row["name"], f"{row['waste']:.2f}", "") for row in result["policies"][:4]]
    rows.append(("trained", f"{network_row(result)['waste']:.2f}", f"{result['cpu']:.0f}"))
    return table(["16 reels, 500 weights", "waste", "CPU s"], rows)


def run():
    return f"{random_table()}\n\n{large_table()}"
