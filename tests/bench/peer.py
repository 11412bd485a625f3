"""Against DynaPlex, the DCL authors' library, on Case 1 with three reels."""

import math
import tempfile

import dynaplex

from bench import peer_model
from bench.common import cpu_seconds, network_row, recorded, remembered, table
from support import models

# The paper's.
ROLLOUTS, HORIZON, WARMUP = 100, 53, 300
# Samples in a generation, and generations. Only the first rolls out a compiled policy, and later
# ones cost many times as much. So the long runs have one.
PEER_RUNS = ((10_000, 2), (100_000, 1), (700_000, 1))
# DynaPlex's own are 1e-4, 64 and 1,000, which would take hours on the largest run.
FIT = {"lr": 1e-3, "batch_size": 256, "epochs": 250}
OUR_RUNS = ("--effort 0.1", "--effort 1")


def train_peer(samples, generations):
    """After each generation: the CPU seconds so far, without scoring, and the waste."""
    mdp = peer_model.ReelMDP(models.CAPACITY, *models.CASE_1, 3)
    index = peer_model.IndexPolicy(mdp, models.one_reel_bias(*models.CASE_1).tolist())
    scorer = dynaplex.PolicyComparer(
        mdp, number_of_trajectories=256, warmup_time=WARMUP, horizon=10_000, workers=1
    )
    assert abs(scorer.assess(index).mean - 35.226) < 0.15, "the peer's model is not ours"
    seconds, results = 0, []
    with tempfile.TemporaryDirectory() as folder:
        dcl = dynaplex.DCL(
            mdp, index, features=peer_model.Table1, n=samples, m=ROLLOUTS, h=HORIZON,
            warmup_time=WARMUP, machine=None, workdir=folder, torch_threads=1, checks=False,
            train=FIT, verbose=False,
            # One process can label at most 131,072 samples.
            gen0=dynaplex.Shape(processes=math.ceil(samples / 125_000)),
        )  # fmt: skip
        for generation in range(1, generations + 1):
            start = cpu_seconds()
            agent = dcl.run(generation)[-1]
            seconds += cpu_seconds() - start
            results.append((seconds, scorer.assess(agent).mean))
    return results


def peer_rows(samples, generations):
    name = f"DynaPlex {dynaplex.__version__}"
    results = remembered(
        f"{name} {samples} {generations}", lambda: train_peer(samples, generations)
    )
    return [
        (f"{name}, {samples:,} samples, generation {number}", f"{seconds:,.0f}", f"{waste:.1f}")
        for number, (seconds, waste) in enumerate(results, 1)
    ]


def our_row(flags):
    result = recorded(f"train --case 1 --reels 3 {flags}")
    return f"reelgym, `{flags}`", f"{result['cpu']:,.0f}", f"{network_row(result)['waste']:.1f}"


def run():
    rows = [row for size in PEER_RUNS for row in peer_rows(*size)]
    return table(["run", "CPU s", "waste"], rows + [our_row(flags) for flags in OUR_RUNS])
