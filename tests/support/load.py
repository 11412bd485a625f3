"""Bounded load, good and bad, for a server on loopback."""

import contextlib
import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np

import reelgym
from reelgym.v1 import environment_pb2, rollout_pb2
from support import models

ROLLOUTS = "/reelgym.v1.RolloutService/"
SESSION = "/reelgym.v1.EnvironmentService/Session"
HEALTH = "/grpc.health.v1.Health/Check"
WATCH = "/grpc.health.v1.Health/Watch"
REFLECTION = "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo"
INVALID, EXHAUSTED = grpc.StatusCode.INVALID_ARGUMENT, grpc.StatusCode.RESOURCE_EXHAUSTED
UNAVAILABLE = grpc.StatusCode.UNAVAILABLE
OWN_CONNECTION = [("grpc.use_local_subchannel_pool", 1), ("grpc.enable_retries", 0)]


def call(channel, method, payload):
    return channel.unary_unary(ROLLOUTS + method)(payload, timeout=60)


def run_streams(address, streams, envs, steps, until=None):
    """Holds all the streams open at once, and checks each one's every transition.

    With the event `until`, they go on past their steps for as long as it is not set.
    """
    random = np.random.default_rng(1)
    with contextlib.ExitStack() as stack:
        vectors = []
        for number in range(streams):
            where = {"case": 1 + number % 4, "reels": 1 + number % 5, "address": address}
            vectors.append(reelgym.ReelVectorEnv(envs, **where))
            stack.callback(vectors[-1].close)
        seen = [vector.reset(seed=number)[0] for number, vector in enumerate(vectors)]
        for step in itertools.count():
            if step >= steps and (until is None or until.wait(0.002)):
                break
            actions = [random.integers(one.shape[1] - 1, size=envs) for one in seen]
            for vector, own in zip(vectors, actions, strict=True):
                vector.send(own)
            for number, (vector, own) in enumerate(zip(vectors, actions, strict=True)):
                expected, waste = models.transition(seen[number][:, :-1], seen[number][:, -1], own)
                seen[number], rewards, *_ = vector.receive()
                assert np.array_equal(seen[number][:, :-1], expected)
                assert np.array_equal(rewards, -waste)


def refusal(channel, path, request, **options):
    """The code and the message of a call's failure, or of a stream's first answer."""
    payload = request if isinstance(request, bytes) else request.SerializeToString()
    try:
        answer = next(channel.stream_stream(path)(iter([payload]), timeout=60, **options))
    except grpc.RpcError as error:
        return error.code(), error.details()
    assert path == SESSION, f"{path} was answered"
    error = environment_pb2.SessionResponse.FromString(answer).error
    return next(code for code in grpc.StatusCode if code.value[0] == error.code), error.message


def send_bad_requests(address):
    """Oversized, malformed and NaN-laden requests, for a server with --max-memory 64."""
    problem, nan = {"paper_case": 2, "reels": 2}, float("nan")
    network = {
        "levels": range(0, 5000, 500), "level_values": [0] * 10, "embedding": [nan] * 10,
        "bias": [0], "output": [0],
    }  # fmt: skip
    index = {"problem": problem, "policy": {"name": "index"}}
    broken = {"format_version": 1, "problem": problem, "afterstate": network}
    bad_problem = {"capacity": 9, "weights": [1], "probabilities": [nan], "reels": 1}
    invalid = [
        rollout_pb2.DescribeRequest(problem=bad_problem),
        rollout_pb2.ActRequest(problem=problem, policy=broken),
        rollout_pb2.ActRequest(**index, observations=b"\xff" * 12),
        rollout_pb2.BackupRequest(**index, chains=16, steps=1, exploration=nan),
    ]
    too_much = [
        rollout_pb2.ActRequest(**index, observations=bytes(3 << 20)),
        rollout_pb2.EvaluateRequest(**index, chains=1 << 20, steps=1 << 40),
        rollout_pb2.LabelRequest(**index, samples=1 << 21, rollouts=1),
    ]
    with grpc.insecure_channel(address, OWN_CONNECTION) as channel:
        for requests, code in ((invalid, INVALID), (too_much, EXHAUSTED)):
            for request in requests:
                path = ROLLOUTS + type(request).__name__.removesuffix("Request")
                assert refusal(channel, path, request)[0] == code, path
        for path in (ROLLOUTS + "Label", ROLLOUTS + "Solve", SESSION, HEALTH, REFLECTION):
            assert refusal(channel, path, b"\xff" * 100)[0] == INVALID, path


def send_greedy_requests(address, *, huge, at_once=4):
    """Requests that would each take more than a 128 MiB server has.

    Those that are `huge` as they travel fill gRPC's buffers, which may cost others their calls.
    """
    zeros = bytes(160 << 20)
    # A million empty fields that no message has: within the size limit, but not once parsed.
    tiny_fields = b"\x72\x00" * 1_000_000

    def send(path):
        with grpc.insecure_channel(address, OWN_CONNECTION) as channel:
            if huge:
                assert refusal(channel, path, zeros)[0] in (EXHAUSTED, UNAVAILABLE), path
                return
            assert refusal(channel, path, tiny_fields)[0] == EXHAUSTED, path
            packed = refusal(channel, path, zeros, compression=grpc.Compression.Gzip)
            assert packed[0] == grpc.StatusCode.UNIMPLEMENTED, packed

    with ThreadPoolExecutor(at_once) as pool:
        list(pool.map(send, (ROLLOUTS + "Act", ROLLOUTS + "Solve", SESSION, HEALTH, REFLECTION)))


def disturb_a_good_client(address):
    """Sends all that is bad while streams step and check every transition."""
    finished = threading.Event()
    with ThreadPoolExecutor() as pool:
        good = pool.submit(run_streams, address, 4, 1024, 10, until=finished)
        try:
            for _ in range(2):
                send_bad_requests(address)
                send_greedy_requests(address, huge=False)
        finally:
            finished.set()
        good.result()
