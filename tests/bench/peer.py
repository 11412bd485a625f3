"""Against DynaPlex, the DCL authors' library, on Case 1 with three reels and one thread each."""

import tempfile
import time
from pathlib import Path

import dynaplex

import reelgym
from bench import peer_model
from bench.common import table
from bench.scaling import label_rate
from support import models
from support.harness import Server, cli, read_lines

# The paper's rollouts, with fewer samples and DynaPlex's default network, to end in minutes.
SAMPLES, ROLLOUTS, HORIZON, GENERATIONS = 5000, 100, 53, 2


def timed(work):
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def run_peer(folder):
    mdp = peer_model.ReelMDP(models.CAPACITY, *models.CASE_1, 3)
    index = peer_model.IndexPolicy(mdp, models.one_reel_bias(*models.CASE_1).tolist())
    comparer = dynaplex.PolicyComparer(
        mdp, number_of_trajectories=256, warmup_time=0, horizon=100_000, workers=1, checks=False
    )
    comparer.assess(index)  # This compiles the model.
    seconds, assessed = timed(lambda: comparer.assess(index))
    assert abs(assessed.mean - 35.226) < 0.1, "the peer's model is not ours"

    def dcl(name, samples):
        return dynaplex.DCL(
            mdp, index, features=peer_model.Table1, n=samples, m=ROLLOUTS, h=HORIZON,
            warmup_time=300, machine=None,
            workdir=f"{folder}/{name}", torch_threads=1, checks=False, verbose=False,
        )  # fmt: skip

    # Each collection compiles first, so the rate is that of the samples that one has more.
    dcl("warm", 100).collect()
    few, many = (timed(dcl(f"rate-{n}", n).collect)[0] for n in (1000, 11_000))
    training, agents = timed(lambda: dcl("train", SAMPLES).run(GENERATIONS))
    scorer = dynaplex.PolicyComparer(
        mdp, number_of_trajectories=256, warmup_time=300, horizon=2000, workers=1
    )
    waste = min(scorer.assess(agent).mean for agent in agents)
    return 256 * 100_000 / seconds, 10_000 / (many - few), training, waste


def run():
    with tempfile.TemporaryDirectory() as folder, Server("--threads 1") as server:
        jobs, labels, seconds, waste = run_peer(folder)
        where = {"case": 1, "reels": 3, "address": server.address}
        our_jobs = 10**8 / timed(lambda: reelgym.score("index", steps=10**8, **where))[0]
        our_labels = label_rate(
            [server], chunks=6, rollouts=ROLLOUTS, horizon=HORIZON, features=True
        )
        run_folder = Path(folder, "ours")
        total, _ = timed(lambda: cli("train --case 1 --reels 3 --threads 1 --out", run_folder))
        metrics = read_lines(run_folder / "metrics.jsonl")
    # All of the run but the generations after the one that got there, so start-up counts too.
    reached = next(row["generation"] for row in metrics if row["waste"] <= waste)
    our_seconds = total - sum(row["seconds"] for row in metrics[reached + 1 :])
    return table(
        ["", f"DynaPlex {dynaplex.__version__}", "reelgym", "ratio"],
        [
            (
                "index policy, million jobs/s",
                f"{jobs / 1e6:.1f}",
                f"{our_jobs / 1e6:.1f}",
                f"{our_jobs / jobs:.1f}",
            ),
            (
                "labels/s under the index policy",
                f"{labels:,.0f}",
                f"{our_labels:,.0f}",
                f"{our_labels / labels:.1f}",
            ),
            (
                f"seconds to {waste:.1f} g, the peer's result",
                f"{seconds:.0f}",
                f"{our_seconds:.1f}",
                f"{seconds / our_seconds:.0f}",
            ),
        ],
    )
