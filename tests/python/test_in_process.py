"""How the native module shares its process. Each case has a Python of its own."""

import contextlib
import copy
import subprocess

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import reelgym
from reelgym import _native
from support.harness import python

# Calls that would take long: in parallel, in the solver, and on the calling thread.
LONG_CALLS = {
    "evaluate": "reelgym.score('index', case=4, reels=5, steps=3 * 10**10)",
    "prepare": "reelgym.Policy('exact', problem=problem)",
    "solve": "inputs.connect({}).call('Solve', SolveRequest(problem=problem), SolveResponse)",
    "play": "[envs.play('index', 500) for _ in range(10_000)]",
}
PRELUDE = """
import os, signal, threading, time
import gymnasium, reelgym
from reelgym import inputs
from reelgym.v1.rollout_pb2 import SolveRequest, SolveResponse
problem = dict(capacity=2000, weights=range(100, 400), probabilities=[1 / 300] * 300, reels=2)
envs = reelgym.ReelVectorEnv(64, case=1, reels=3)
envs.reset(seed=1)
def threads():
    return len(os.listdir("/proc/self/task"))
def work():
    return reelgym.score("index", case=1, reels=2, steps=200_000).waste
"""


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("extras", [{}, {"job_error_percent": 2, "reserve": 3, "repeat": 0.5}])
def test_it_gives_the_servers_answers_and_snapshots(server, mode, extras):
    options = {"case": 4, "reels": 3, "fit_mask": True, "advisor": "random", "reward": "early"}
    options |= {"max_episode_steps": 5, "autoreset_mode": mode, **extras}

    def run(**where):
        random = np.random.default_rng(1)
        with contextlib.closing(reelgym.ReelVectorEnv(40, **options, **where)) as envs:
            results, start = [envs.reset(seed=1)], envs.snapshot()
            calls = [lambda: envs.step(random.integers(3, size=40))] * 8 + [
                lambda: envs.reset(options={"reset_mask": random.random(40) < 0.3}),
                lambda: vars(envs.play("random", 3)),
                lambda: envs.restore(start),
                envs.snapshot,
            ]
            results += (calls[number]() for number in random.integers(len(calls), size=150))
            return tuple(results)

    assert data_equivalence(run(), run(address=server.address), exact=True)


def test_it_needs_no_program_and_keeps_no_thread():
    python(f"""
import os
os.environ["PATH"] = ""
{PRELUDE}
reelgym.local_server.subprocess.Popen = None
before = threads()
many = [gymnasium.make("reelgym/Case4-v0") for _ in range(50)]
for env in many:
    env.reset(); env.step(0)
work()
deadline = time.monotonic() + 10
while threads() > before:
    assert time.monotonic() < deadline
    time.sleep(0.01)
""")


def test_it_exports_only_its_entry_point_and_needs_no_grpc():
    symbols = subprocess.check_output(["nm", "-D", "--defined-only", _native.__file__], text=True)
    assert [line.split()[-1] for line in symbols.splitlines()] == ["PyInit__native"]
    assert "grpc" not in subprocess.check_output(["ldd", _native.__file__], text=True)


def test_a_search_tree_holds_more_copies_than_a_server_has_streams():
    nodes = [gymnasium.make(reelgym.ENV_ID, case=1, reels=3)]
    nodes[0].reset(seed=1)
    for _ in range(600):
        nodes.append(copy.deepcopy(nodes[0]))
    assert len({node.step(0)[0].tobytes() for node in nodes}) == 1


@pytest.mark.parametrize("call", LONG_CALLS.values(), ids=LONG_CALLS)
def test_other_threads_run_during_a_long_call_and_ctrl_c_ends_it(call):
    python(
        f"""{PRELUDE}
expected = work()
# A shell starts its background jobs with this signal ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    {call}
    raise AssertionError("the call ended by itself")
except KeyboardInterrupt:
    pass
assert envs.play("index", 3).rewards.shape == (3, 64) and work() == expected
""",
        timeout=60,
    )


def test_a_forked_child_goes_on_with_open_environments_while_another_thread_computes():
    python(f"""{PRELUDE}
import warnings; warnings.simplefilter("ignore", DeprecationWarning)
expected, start = work(), envs.snapshot()
played = envs.play("exact", 5).rewards.sum()
envs.restore(start)
stop = threading.Event()
def compute():
    while not stop.is_set():
        assert work() == expected
others = [threading.Thread(target=compute) for _ in range(2)]
for thread in others:
    thread.start()
try:
    for _ in range(8):
        if (child := os.fork()) == 0:
            signal.alarm(30)
            os._exit(work() != expected or bool(envs.play("exact", 5).rewards.sum() != played))
        assert os.waitpid(child, 0)[1] == 0
finally:
    stop.set()
workers = gymnasium.make_vec("reelgym/Case1-v0", 2, "async", {{"context": "fork"}})
workers.reset(seed=1); workers.step([0, 1]); workers.close()
""")


def test_two_threads_in_one_environment_are_told_so():
    python(f"""{PRELUDE}
refusals = []
def play():
    deadline = time.monotonic() + 30
    while not refusals and time.monotonic() < deadline:
        try:
            envs.play("index", 500), envs.step([0] * 64)
        except reelgym.OrderError as error:
            refusals.append(str(error))
other = threading.Thread(target=play)
other.start(); play(); other.join()
assert "another thread" in refusals[0]
""")


def test_python_exits_cleanly_while_a_daemon_thread_is_in_a_call():
    python(f"""{PRELUDE}
def play():
    while True:
        envs.play("index", 20)
threading.Thread(target=play, daemon=True).start()
time.sleep(0.1)
""")
