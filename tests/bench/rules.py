"""What each rule costs in rollouts, backups and environment steps, on one core."""

import contextlib
import os
from unittest import mock

import grpc
import numpy as np

import reelgym
from bench.common import rates, table
from reelgym.v1 import rollout_pb2 as wire
from support.harness import Server

RULES = {
    "busy 0.6": {"busy": 0.6},
    "two sizes of reel": {"new_reels": {"weights": [5000, 2300], "probabilities": [0.5, 0.5]}},
}
PROBLEMS = {
    "Case 1, N = 3": {"case": 1, "reels": 3},
    "Case 4, N = 5": {"case": 4, "reels": 5},
    "Case 4, N = 5, 2% error": {"case": 4, "reels": 5, "job_error_percent": 2},
}
ENVS, CHAINS, WIDTH = 4096, 1024, 64


def caller(channel, method, request):
    call = channel.unary_unary(f"/reelgym.v1.RolloutService/{method}")
    data = request.SerializeToString()
    return lambda: call(data, timeout=60)


def stored_network(channel, problem):
    """A network of random weights, which is as quick as a trained one."""
    describe = caller(channel, "Describe", wire.DescribeRequest(problem=problem))
    known = wire.DescribeResponse.FromString(describe())
    rows = len(known.levels) * (2 if problem.get("busy") else 1)
    random = np.random.default_rng(1)
    network = {
        "levels": known.levels,
        "level_values": np.resize(known.level_bias, rows),
        "embedding": random.normal(size=rows * WIDTH),
        "bias": random.normal(size=WIDTH),
        "output": random.normal(size=WIDTH),
    }
    policy = {"format_version": 1, "problem": known.problem, "afterstate": network}
    store = caller(channel, "Store", wire.StoreRequest(problem=problem, policy=policy))
    return {"digest": wire.StoreResponse.FromString(store()).digest}


def workloads(stack, channel, keywords):
    """For each kind of work, a function that does some, and how many jobs that is."""
    problem = {"paper_case" if key == "case" else key: value for key, value in keywords.items()}
    network = stored_network(channel, problem)

    def evaluate(policy, steps):
        request = wire.EvaluateRequest(problem=problem, policy=policy, chains=64, steps=steps)
        return caller(channel, "Evaluate", request), 64 * steps

    backup = wire.BackupRequest(problem=problem, policy=network, chains=CHAINS, steps=64)
    with mock.patch.dict(os.environ, REELGYM_SERVER_BIN=""):
        envs = stack.enter_context(contextlib.closing(reelgym.ReelVectorEnv(ENVS, **keywords)))
    envs.reset(seed=1)
    actions = np.random.default_rng(1).integers(keywords["reels"], size=ENVS)
    return {
        "`best-fit`": evaluate({"name": "best-fit"}, 200_000),
        "`index`": evaluate({"name": "index"}, 100_000),
        "network": evaluate(network, 10_000),
        "backups": (caller(channel, "Backup", backup), CHAINS * 64),
        "environments": (lambda: envs.step(actions), ENVS),
    }


def run():
    rows = []
    with Server("--threads 1") as server, grpc.insecure_channel(server.address) as channel:
        for name, problem in PROBLEMS.items():
            with contextlib.ExitStack() as stack:
                variants = [
                    workloads(stack, channel, problem | rule) for rule in ({}, *RULES.values())
                ]
                for work, (_, jobs) in variants[0].items():
                    plain, *others = rates(
                        dict(enumerate(one[work][0] for one in variants))
                    ).values()
                    shares = (f"{rate / plain:.2f}" for rate in others)
                    rows.append((f"{name}: {work}", f"{plain * jobs / 1e6:.3g}", *shares))
    return table(["", "million jobs/s", *(f"share with {rule}" for rule in RULES)], rows)
