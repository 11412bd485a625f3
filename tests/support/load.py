"""Bounded load, good and bad, for a server on loopback."""

import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np

import reelgym
from reelgym.v1 import rollout_pb2
from support import models


def call(channel, method, payload, **options):
    return channel.unary_unary(f"/reelgym.v1.RolloutService/{method}")(
        payload, timeout=60, **options
    )


def run_streams(address, streams, envs, steps):
    """Holds all the streams open at once, and checks each one's every transition."""
    all_open = threading.Barrier(streams, timeout=120)

    def run(number):
        reels = 1 + number % 5
        vector = reelgym.ReelVectorEnv(envs, case=1 + number % 4, reels=reels, address=address)
        try:
            observations, _ = vector.reset(seed=number)
            all_open.wait()
            for actions in np.random.default_rng(number).integers(reels, size=(steps, envs)):
                expected, waste = models.transition(
                    observations[:, :-1], observations[:, -1], actions
                )
                observations, rewards, *_ = vector.step(actions)
                assert np.array_equal(observations[:, :-1], expected)
                assert np.array_equal(rewards, -waste)
        finally:
            vector.close()

    with ThreadPoolExecutor(streams) as pool:
        list(pool.map(run, range(streams)))


def send_bad_requests(address):
    """Oversized, malformed and NaN-laden requests, for a server with --max-memory 64."""
    invalid, exhausted = grpc.StatusCode.INVALID_ARGUMENT, grpc.StatusCode.RESOURCE_EXHAUSTED
    problem, nan = {"paper_case": 2, "reels": 2}, float("nan")
    network = {
        "levels": range(0, 5000, 500), "level_values": [0] * 10, "embedding": [nan] * 10,
        "bias": [0], "output": [0],
    }  # fmt: skip
    index = {"problem": problem, "policy": {"name": "index"}}
    broken = {"format_version": 1, "problem": problem, "afterstate": network}
    bad_problem = {"capacity": 9, "weights": [1], "probabilities": [nan], "reels": 1}
    requests = [
        ("Describe", rollout_pb2.DescribeRequest(problem=bad_problem), invalid),
        ("Act", rollout_pb2.ActRequest(problem=problem, policy=broken), invalid),
        ("Act", rollout_pb2.ActRequest(**index, observations=b"\xff" * 12), invalid),
        ("Act", rollout_pb2.ActRequest(**index, observations=bytes(3 << 20)), exhausted),
        (
            "Evaluate",
            rollout_pb2.EvaluateRequest(**index, chains=1 << 20, steps=1 << 40),
            exhausted,
        ),
        ("Label", rollout_pb2.LabelRequest(**index, samples=1 << 21, rollouts=1), exhausted),
        (
            "Backup",
            rollout_pb2.BackupRequest(**index, chains=16, steps=1, exploration=nan),
            invalid,
        ),
        ("Label", b"\xff" * 100, invalid),
    ]
    with grpc.insecure_channel(address) as channel:
        for method, request, expected in requests:
            code = grpc.StatusCode.OK
            try:
                call(
                    channel,
                    method,
                    request if isinstance(request, bytes) else request.SerializeToString(),
                )
            except grpc.RpcError as error:
                code = error.code()
            assert code == expected, (method, code)
