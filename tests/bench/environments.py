"""Environment steps per second: in this process beside CartPole, and over gRPC beside an echo."""

import contextlib
import copy
import os
import queue
from unittest import mock

import envpool
import grpc
import gymnasium
import numpy as np

import reelgym
from bench.common import google_benchmark, rates, table
from bench.jax_model import SCANNED_STEPS, jax_steppers
from reelgym import in_process
from reelgym.v1.environment_pb2 import SessionRequest
from support.harness import Server
from support.models import NumpyEnvs

LOCAL_SIZES = (1, 64, 4096, 65_536)
REMOTE_SIZES = (1, 256, 4096, 65_536)
PROBLEM = {"case": 1, "reels": 3}


def random_actions(size, choices=3):
    return np.random.default_rng(1).integers(choices, size=size)


def stepper(stack, envs, choices=3):
    stack.callback(envs.close)
    envs.reset(seed=1)
    actions = random_actions(envs.num_envs, choices)
    return lambda: envs.step(actions)


def millions(steps_per_second):
    return [f"{rate / 1e6:.3g}" for rate in steps_per_second]


def by_name(sizes, rates_at):
    """For each contender, its steps per second at each size."""
    measured = [rates_at(size) for size in sizes]
    return {name: np.array(sizes) * [one[name] for one in measured] for name in measured[0]}


def vector_rates(size):
    pool = envpool.make_gymnasium("CartPole-v1", num_envs=size, seed=1)
    pool.reset()
    many = gymnasium.make_vec(reelgym.ENV_ID, size, problem=reelgym.random_problems(256))
    # EnvPool's own type for actions, so that it has nothing to convert.
    pushes, actions = random_actions(size, 2).astype(np.int32), random_actions(size)
    model = NumpyEnvs(size, 3)
    with contextlib.ExitStack() as stack:
        steps = {
            "reelgym": stepper(stack, gymnasium.make_vec(reelgym.ENV_ID, size, **PROBLEM)),
            "envpool": lambda: pool.step(pushes),
            "numpy": lambda: model.step(actions),
            "many": stepper(stack, many),
        }
        measured = rates(steps | jax_steppers(actions))
        return measured | {"scanned": measured["scanned"] * SCANNED_STEPS}


def vector_table():
    speeds = by_name(LOCAL_SIZES, vector_rates)
    rows = [
        ("`ReelVectorEnv`", *millions(speeds["reelgym"])),
        ("the same over 256 problems", *millions(speeds["many"])),
        (f"CartPole in EnvPool {envpool.__version__}", *millions(speeds["envpool"])),
        ("the same model in NumPy", *millions(speeds["numpy"])),
        ("in JAX, a step to a call", *millions(speeds["stepped"])),
        (f"in JAX, {SCANNED_STEPS} steps in one scan", *millions(speeds["scanned"])),
    ]
    for label, name in (
        ("EnvPool", "envpool"),
        ("NumPy", "numpy"),
        ("JAX, stepped", "stepped"),
        ("JAX, scanned", "scanned"),
    ):
        ratios = speeds["reelgym"] / speeds[name]
        rows.append((f"**against {label}**", *(f"{ratio:.1f}x" for ratio in ratios)))
    return table(
        ["million steps/s in process", *(f"{size:,} at once" for size in LOCAL_SIZES)], rows
    )


def single_table():
    def sync(stack, name, options, choices):
        return stepper(stack, gymnasium.make_vec(name, 64, "sync", **options), choices)

    def branch(stack, name, options, choices):
        env = stack.enter_context(gymnasium.make(name, **options))
        env.reset(seed=1)
        env.step(0)
        return lambda: copy.deepcopy(env).step(0)

    rows = []
    for label, make, steps in (
        ("`SyncVectorEnv` of 64", sync, 64),
        ("a deep copy, then a step", branch, 1),
    ):
        with contextlib.ExitStack() as stack:
            pair = {
                "ours": make(stack, reelgym.ENV_ID, PROBLEM, 3),
                "theirs": make(stack, "CartPole-v1", {}, 2),
            }
            ours, theirs = (steps * rate for rate in rates(pair).values())
        rows.append((label, f"{ours:,.0f}", f"{theirs:,.0f}", f"**{ours / theirs:.2f}x**"))
    return table(["steps/s of single environments", "reelgym", "CartPole", "ratio"], rows)


def echo_step(stack, address, size):
    channel = stack.enter_context(grpc.insecure_channel(address))
    requests = queue.SimpleQueue()
    stack.callback(requests.put, None)
    responses = channel.stream_stream("/reelgym.v1.EnvironmentService/Session")(
        iter(requests.get, None)
    )
    create = SessionRequest(create={"problem": {"reels": 3}, "num_envs": size})
    requests.put(create.SerializeToString())
    next(responses)
    actions = random_actions(size).astype(np.uint8).tobytes()
    payload = SessionRequest(step={"actions": actions}).SerializeToString()
    return lambda: (requests.put(payload), next(responses))


def remote_table():
    def python_rates(size):
        with contextlib.ExitStack() as stack:
            envs = reelgym.ReelVectorEnv(size, 1000, **PROBLEM, address=server.address)
            steps = {"echo": echo_step(stack, echo.address, size), "step": stepper(stack, envs)}
            # Four threads or more hand each step on, so single rounds scatter widely.
            return rates(steps, rounds=25)

    with Server() as server, Server(program="echo-server") as echo:
        measured = google_benchmark(
            "stream-bench", {"BENCH_SERVER": server.address, "BENCH_ECHO": echo.address}
        )
        python = by_name(REMOTE_SIZES, python_rates)
    cpp = {
        name: np.array([measured[f"{name}/{size}"] for size in REMOTE_SIZES])
        for name in ("Echo", "Step", "Pipelined")
    }
    rows = [
        ("Python, bare echo", *millions(python["echo"])),
        ("Python, `ReelVectorEnv`", *millions(python["step"])),
        ("C++, bare echo", *millions(cpp["Echo"])),
        ("C++, `Step`", *millions(cpp["Step"])),
        ("C++, one step sent ahead", *millions(cpp["Pipelined"])),
        ("**Python against its echo**", *(f"{one:.0%}" for one in python["step"] / python["echo"])),
        ("**C++ against its echo**", *(f"{one:.0%}" for one in cpp["Step"] / cpp["Echo"])),
    ]
    return table(
        ["million steps/s over gRPC", *(f"{size:,} at once" for size in REMOTE_SIZES)], rows
    )


def run():
    assert in_process.UNAVAILABLE is None, in_process.UNAVAILABLE
    # The other suites set this variable, which would move these environments to a server.
    with mock.patch.dict(os.environ, REELGYM_SERVER_BIN=""):
        local = [vector_table(), single_table()]
    return "\n\n".join([*local, remote_table()])
