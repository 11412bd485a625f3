"""Writes valid inputs for the fuzzers to start from, under the folder that is given."""

import itertools
import shutil
import sys
from pathlib import Path

import numpy as np

from reelgym import inputs
from reelgym.v1 import rollout_pb2 as rollout
from reelgym.v1.environment_pb2 import SessionRequest, Snapshot
from support.harness import DATA, ROOT

V1 = DATA / "formats/v1"
V4 = DATA / "formats/v4"


def requests():
    """Each call's number in requests_fuzz.cc, and a request for it."""
    names = ["random", "best-fit", "index", "exact", "pair-index", "grid-index"]
    files = [V1 / f"{net}.pb" for net in ("afterstate", "mlp", "amlp")]
    sources = [*itertools.product([V1], names + files), (V4, "exact"), (V4, V4 / "afterstate.pb")]
    for folder, source in sources:
        problem = inputs.make_problem({"problem": folder / "problem.json", "reels": 2})
        policy = inputs.make_policy(source)
        grams = np.array([150, 17, 67, 0, 1] if problem.busy else [500, 17, 1000], "<i4").tobytes()
        both = {"problem": problem, "policy": policy}
        yield 0, rollout.DescribeRequest(problem=problem)
        yield 1, rollout.ActRequest(**both, observations=grams, explain=True)
        yield 1, rollout.ActRequest(**both, recent_jobs=[17, 40, 67] * 8)
        yield 2, rollout.EvaluateRequest(**both, chains=3, warmup=2, steps=9)
        yield 3, rollout.ReplayRequest(**both, jobs=grams)
        yield (
            4,
            rollout.LabelRequest(
                **both,
                samples=3,
                warmup=9,
                horizon=2,
                rollouts=1,
                candidates=2,
                close_with_value=True,
            ),
        )
        yield 5, rollout.BackupRequest(**both, chains=16, steps=2, exploration=0.5, max_jobs=2)
        yield 5, rollout.BackupRequest(**both, chains=16, steps=1, further_jobs=2)
        yield 8, rollout.StoreRequest(**both)
        yield 6, rollout.SolveRequest(problem=problem, tolerance=0.1)
        options = {"max_episode_steps": 2, "autoreset": 2, "observation": 2, "fit_mask": True}
        yield (
            7,
            SessionRequest(
                create={"problem": problem, "num_envs": 2, "advisor": policy, **options}
            ),
        )
        yield 7, SessionRequest(play={"policy": policy, "steps": 2})
    yield (
        7,
        SessionRequest(
            reset={
                "seeds": {"values": bytes(16), "given": b"\1\0"},
                "mask": b"\1\0",
                "reels": bytes(16),
            }
        ),
    )
    yield 7, SessionRequest(restore=Snapshot.FromString((V1 / "snapshot.pb").read_bytes()))


def main(folder):
    for name in ("requests", "files"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    for number, (call, request) in enumerate(requests()):
        (folder / f"requests/seed-{number}").write_bytes(
            bytes([call]) + request.SerializeToString()
        )
    for path in (V1 / "afterstate.pb", V4 / "problem.json", *(ROOT / "tests/data/shop").iterdir()):
        shutil.copy(path, folder / "files")
    (folder / "files/history").write_bytes((ROOT / "examples/history.csv").read_bytes()[:400])
    (folder / "files/counts").write_text("sep=;\nkg;count;m\n0,14;1.250;PLA\nTotal;3\n", "utf-16")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
