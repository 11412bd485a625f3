"""Choosing the next job: training beside exact optima, a busy farm, and the speed of steps."""

import functools
import tempfile
from pathlib import Path

import numpy as np

import reelgym
from bench.common import measure, network_row, rates, recorded, remembered, table
from bench.quality import TRAINED_COLUMNS, gap
from support.references import WITH_WINDOW

FARM = "--case 4 --reels 3 --job-error 2 --busy 0.9"


def train_and_measure(flags):
    """The jobs that `train` counts in a window are too few to tell a gap of 0.02 g."""
    with tempfile.TemporaryDirectory() as folder:
        run = measure("train", flags, "--out", Path(folder))
        network = Path(run["checkpoint"])
        (row,) = measure("evaluate", flags, "--steps 32e6 --policy", network)["policies"]
    return run["cpu"], row["waste"], row["stderr"]


def small_table():
    rows = []
    for flags, known in WITH_WINDOW.items():
        optimum = float(known["optimum_lower"])
        cpu, waste, stderr = remembered(flags, functools.partial(train_and_measure, flags))
        cells = [f"{waste:.3f} ± {stderr:.3f}", gap(waste, optimum), f"{cpu:.0f}"]
        rows.append([f"`{flags}`", f"{optimum:.3f}", *cells])
    return table(["problem", "optimum", *TRAINED_COLUMNS], rows)


def farm_table():
    rows = []
    for window in (4, 8):
        flags = f"{FARM} --window {window}"
        hosted = recorded(f"evaluate {flags} --policy best-fit --policy auto --steps 5e5")
        run = recorded(f"train {flags}")
        wastes = [*hosted["policies"], network_row(run), run]
        cells = [f"{row['waste']:.2f} ± {row['stderr']:.2f}" for row in wastes]
        cost = [f"{run['cpu']:.0f}", f"{run['mib']:.0f}"]
        rows.append([window, f"{run['in_order_waste']:.1f}", *cells, *cost])
    header = ["window", "in order", "best-fit", "auto", "network", "saved policy", "CPU s", "MiB"]
    return table(header, rows)


def stepper(count, window, rules):
    envs = reelgym.ReelVectorEnv(count, case=4, reels=3, window=window, **rules)
    envs.reset(seed=1)
    actions = np.random.default_rng(1).integers(3 * window, size=(16, count))

    def step():
        for row in actions:
            envs.step(row)

    return step


def speed_table():
    rows = []
    for name, rules in {"none": {}, "the farm's": {"job_error_percent": 2, "busy": 0.9}}.items():
        for count in (256, 4096, 65536):
            rate = rates({window: stepper(count, window, rules) for window in (1, 4)})
            millions = [f"{rate[window] * 16 * count / 1e6:.0f}" for window in (1, 4)]
            rows.append([name, count, *millions, f"{rate[4] / rate[1]:.2f}"])
    return table(["other rules", "environments", "M steps/s", "with a window of 4", "ratio"], rows)


def run():
    return "\n\n".join([small_table(), farm_table(), speed_table()])
