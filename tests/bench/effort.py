"""Waste against --effort, on a problem where more work still finds a better policy."""

import statistics

from bench.common import recorded, table
from bench.quality import SEEDS

EFFORTS = (1, 2, 4, 8)


def command(method, effort, seed):
    default = f"train --case 4 --reels 5 --method {method} --seed {seed}"
    return default if effort == 1 else f"{default} --effort {effort}"


def cells(method, effort):
    """The waste of the policy that is handed back, which may look ahead."""
    seeds = SEEDS[method] if effort in (EFFORTS[0], EFFORTS[-1]) else [1]
    results = [recorded(command(method, effort, seed)) for seed in seeds]
    return (
        ", ".join(f"{result['waste']:.4f}" for result in results),
        f"{statistics.mean(result['cpu'] for result in results):,.0f}",
    )


def run():
    rows = [(effort, *(c for method in SEEDS for c in cells(method, effort))) for effort in EFFORTS]
    return table(["effort", "DCL, by seed", "CPU s", "value", "CPU s"], rows)
