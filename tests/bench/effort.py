"""Waste against --effort, on a problem where more work still finds a better policy."""

import statistics

from bench.common import METHODS, SEEDS, recorded, table

EFFORTS = (1, 2, 4, 8)


def command(method, effort, seed):
    """Spelled as in the suite `quality` at effort 1, so that the two share their runs."""
    default = f"train --case 4 --reels 5 --method {method} --seed {seed}"
    return default if effort == 1 else f"{default} --effort {effort}"


def cells(method, effort):
    """The waste of the policy that is handed back, which may look ahead."""
    results = [recorded(command(method, effort, seed)) for seed in SEEDS]
    return (
        ", ".join(f"{result['waste']:.4f}" for result in results),
        f"{statistics.mean(result['cpu'] for result in results):,.0f}",
    )


def run():
    rows = [(k, *(cell for method in METHODS for cell in cells(method, k))) for k in EFFORTS]
    return table(["effort", "DCL, by seed", "CPU s", "value, by seed", "CPU s"], rows)
