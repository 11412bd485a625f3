"""What one DCL generation costs each side, and what that projects to on a fleet."""

import json
import math
import tempfile
import time
from pathlib import Path

import grpc

from bench.common import table
from reelgym import inputs
from reelgym.v1.rollout_pb2 import LabelRequest
from support import load
from support.harness import Server, cli, read_lines

LINK_BYTES_PER_SECOND = 125e6


def run():
    with tempfile.TemporaryDirectory() as folder, Server("--threads 1") as server:
        cli("train --case 4 --reels 5 --generations 2 --server", server.address, "--out", folder)
        settings = json.loads(Path(folder, "settings.json").read_text())["settings"]
        generation = read_lines(Path(folder, "metrics.jsonl"))[-1]
        policy = inputs.make_policy(folder)
        keys = (
            "warmup",
            "horizon",
            "rollouts",
            "candidates",
            "close_with_value",
            "control_variate",
        )
        fields = {key: settings[key] for key in keys} | {"samples": settings["chunk"]}
        request = LabelRequest(problem=policy.problem, policy=policy, **fields).SerializeToString()
        with grpc.insecure_channel(server.address) as channel:
            start = time.perf_counter()
            responses = [load.call(channel, "Label", request) for _ in range(10)]
            chunk_seconds = (time.perf_counter() - start) / 10
    chunks = math.ceil(generation["samples"] / settings["chunk"])
    link_seconds = len(request) / LINK_BYTES_PER_SECOND
    rest = generation["seconds"] - chunks * chunk_seconds

    rows = []
    for servers in (1, 10, 100, 1000):
        labelling = max(math.ceil(chunks / servers) * chunk_seconds, chunks * link_seconds)
        limit = "the servers" if labelling > rest else "the trainer"
        rows.append((f"{servers:,}", f"{labelling:.2f}", f"{labelling + rest:.1f}", limit))
    return (
        f"A generation has {chunks} chunks of {settings['chunk']} samples. Each takes "
        f"{chunk_seconds:.2f} s of one thread, and\n{len(request) / 1e6:.1f} MB up and "
        f"{len(responses[0]) / 1e3:.0f} kB down. Fitting and scoring take {rest:.1f} s more. "
        f"The link can feed\n{chunk_seconds / link_seconds:.0f} servers. More servers than that "
        "need longer chunks (more `--rollouts`) and more of them (more\n`--samples`).\n\n"
        + table(["servers", "labelling, s", "generation, s", "limited by"], rows)
    )
