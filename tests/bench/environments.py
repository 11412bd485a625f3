"""Environment steps per second, beside a bare echo and beside environments in the same process."""

import contextlib
import queue

import grpc
import numpy as np
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv

import reelgym
from bench.common import google_benchmark, rates, table
from reelgym.v1.environment_pb2 import SessionRequest
from support.harness import Server
from support.models import NumpyEnvs, PurePythonEnv

SIZES = (1, 256, 4096, 65_536)
# AsyncVectorEnv has a process for each environment, so it is measured with at most this many.
MOST_PROCESSES = 64


def echo_step(stack, address, actions):
    channel = stack.enter_context(grpc.insecure_channel(address))
    requests = queue.SimpleQueue()
    stack.callback(requests.put, None)
    responses = channel.stream_stream("/reelgym.v1.EnvironmentService/Session")(
        iter(requests.get, None)
    )
    requests.put(
        SessionRequest(
            create={"problem": {"reels": 3}, "num_envs": len(actions)}
        ).SerializeToString()
    )
    next(responses)
    payload = SessionRequest(
        step={"actions": actions.astype(np.uint8).tobytes()}
    ).SerializeToString()
    return lambda: (requests.put(payload), next(responses))


def stepper(stack, envs, actions):
    stack.callback(envs.close)
    envs.reset(seed=1)
    return lambda: envs.step(actions)


def async_rate(size):
    size = min(size, MOST_PROCESSES)
    with contextlib.ExitStack() as stack:
        step = stepper(stack, AsyncVectorEnv([PurePythonEnv] * size), np.zeros(size, int))
        return size * rates({"async": step})["async"]


def python_rates(size, server, echo):
    actions = np.random.default_rng(1).integers(3, size=size)
    model = NumpyEnvs(size, 3)
    with contextlib.ExitStack() as stack:
        native = reelgym.ReelVectorEnv(size, 1000, case=1, reels=3, address=server.address)
        steps = {
            "echo": echo_step(stack, echo.address, actions),
            "reelgym": stepper(stack, native, actions),
            "numpy": lambda: model.step(actions),
            "sync": stepper(stack, SyncVectorEnv([PurePythonEnv] * size), actions),
        }
        return {name: size * rate for name, rate in rates(steps).items()}


def run():
    # These fork, so they go before any gRPC channel is open.
    forked = [async_rate(size) for size in SIZES]
    with Server() as server, Server(program="echo-server") as echo:
        cpp = google_benchmark(
            "stream-bench", {"BENCH_SERVER": server.address, "BENCH_ECHO": echo.address}
        )
        python = [python_rates(size, server, echo) for size in SIZES]
    cpp = {
        name: np.array([cpp[f"{name}/{size}"] for size in SIZES])
        for name in ("Echo", "Step", "Pipelined")
    }
    python = {name: np.array([one[name] for one in python]) for name in python[0]}
    speeds = {
        "C++, bare echo": cpp["Echo"],
        "C++, `Step`": cpp["Step"],
        "C++, one step sent ahead": cpp["Pipelined"],
        "Python, bare echo": python["echo"],
        "Python, `ReelVectorEnv`": python["reelgym"],
        "NumPy model in the same process": python["numpy"],
        "`SyncVectorEnv`, pure Python": python["sync"],
        f"`AsyncVectorEnv`, at most {MOST_PROCESSES} processes": np.array(forked),
    }
    rows = [(name, *(f"{rate / 1e6:.3g}" for rate in values)) for name, values in speeds.items()]
    rows += [
        ("**C++ against its echo**", *(f"{ratio:.0%}" for ratio in cpp["Step"] / cpp["Echo"])),
        (
            "**Python against its echo**",
            *(f"{ratio:.0%}" for ratio in python["reelgym"] / python["echo"]),
        ),
        (
            "**Python against Gymnasium's faster**",
            *(f"{ratio:.2f}x" for ratio in python["reelgym"] / np.maximum(python["sync"], forked)),
        ),
    ]
    return table(["million steps/s, by environments", *(f"{size:,}" for size in SIZES)], rows)
