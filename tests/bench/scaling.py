"""Labelling against threads and servers, and training against samples."""

import contextlib
import statistics
import time
from concurrent.futures import ThreadPoolExecutor

import grpc

from bench.common import measure, table
from reelgym.v1.rollout_pb2 import LabelRequest
from support import load
from support.harness import Server

CHUNKS, SAMPLES = 24, 4096


def label_request(**changes):
    fields = {"samples": SAMPLES, "warmup": 300, "horizon": 53, "rollouts": 32, **changes}
    return LabelRequest(problem={"paper_case": 1, "reels": 3}, policy={"name": "index"}, **fields)


def label_rate(servers, chunks=CHUNKS, **changes):
    """Samples per second, with calls dealt out as the C++ client deals them."""
    target = "ipv4:" + ",".join(server.address for server in servers)
    requests = [
        label_request(chunk=chunk, **changes).SerializeToString() for chunk in range(chunks)
    ]
    with (
        grpc.insecure_channel(target, [("grpc.lb_policy_name", "round_robin")]) as channel,
        ThreadPoolExecutor(3 * len(servers)) as pool,
    ):
        load.call(channel, "Label", label_request(samples=16).SerializeToString())
        start = time.perf_counter()
        list(pool.map(lambda request: load.call(channel, "Label", request), requests))
        return chunks * SAMPLES / (time.perf_counter() - start)


def run():
    with contextlib.ExitStack() as stack:
        one, other, double = (stack.enter_context(Server(f"--threads {n}")) for n in (1, 1, 2))
        fleets = {
            "one thread": [one],
            "two threads": [double],
            "two servers of one thread": [one, other],
        }
        rounds = [{name: label_rate(fleet) for name, fleet in fleets.items()} for _ in range(3)]
    speed = {name: statistics.median(one[name] for one in rounds) for name in fleets}
    threads = [
        (name, f"{rate:,.0f}", f"{rate / speed['one thread']:.2f}") for name, rate in speed.items()
    ]

    samples = []
    for method, count in (("dcl", 100_000), ("value", 1_000_000)):
        small, large = (
            measure(f"train --case 1 --reels 3 --method {method} --generations 1 --samples {n}")
            for n in (count, 10 * count)
        )
        samples.append(
            (
                method,
                f"{count:,} to {10 * count:,}",
                *(f"{large[key] / small[key]:.1f}" for key in ("wall", "mib")),
            )
        )
    return "\n\n".join(
        [
            table(["labelling", "samples/s", "ratio"], threads),
            table(["method", "samples", "time ratio", "memory ratio"], samples),
        ]
    )
