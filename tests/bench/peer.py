"""Against DynaPlex, the DCL authors' library, on Case 1 with three reels and one thread each."""

import tempfile
import time

import dynaplex

import reelgym
from bench import peer_model
from bench.common import table
from bench.scaling import label_rate
from support import models
from support.harness import Server

# The paper's.
ROLLOUTS, HORIZON = 100, 53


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
    return 256 * 100_000 / seconds, 10_000 / (many - few)


def run():
    with tempfile.TemporaryDirectory() as folder, Server("--threads 1") as server:
        jobs, labels = run_peer(folder)
        where = {"case": 1, "reels": 3, "address": server.address}
        reelgym.score("index", steps=1000, **where)  # This finds the bound, once.
        our_jobs = 10**8 / timed(lambda: reelgym.score("index", steps=10**8, **where))[0]
        our_labels = label_rate(
            [server], chunks=6, rollouts=ROLLOUTS, horizon=HORIZON, features=True
        )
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
        ],
    )
