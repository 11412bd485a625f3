"""A user's own function: its labels, its scores, and what happens when it fails."""

import concurrent.futures
import contextlib
import dataclasses
import signal
import threading
import time

import numpy as np
import pytest

import reelgym
from reelgym.v1.environment_pb2 import Snapshot
from support import models

CASE = {"case": 1, "reels": 3}
SHOP = {"capacity": 20, "weights": [4, 7, 9], "probabilities": [0.3, 0.3, 0.4], "reels": 3}
SIZES = {"weights": [14, 20], "probabilities": [0.5, 0.5]}
EVERY_RULE = {"job_error_percent": 5, "reserve": 1, "repeat": 0.4, "busy": 0.6, "new_reels": SIZES}


@pytest.mark.parametrize(
    "rules",
    [{}, {"busy": 0.6}, EVERY_RULE, {"reels": 2, "window": 2, "passes": 1, "busy": 0.5}],
    ids=["none", "busy", "every rule", "window"],
)
def test_rollouts_of_the_optimum_give_its_action_values(rules):
    where = {"problem": SHOP} | rules
    with reelgym.Policy("exact", **where) as exact:
        labels = reelgym.label(
            lambda seen: exact(seen), samples=16, rollouts=1000, horizon=30, **where
        )
        scores = exact.scores(labels.observations)
        assert np.array_equal(labels.policy_actions, exact(labels.features))
    allowed = np.isfinite(scores)
    assert np.array_equal(np.isfinite(labels.action_values), allowed)
    true = (scores - scores[range(16), labels.actions, None])[allowed]
    assert true.max() > 1.5
    assert labels.action_values[allowed] == pytest.approx(true, abs=0.5)


def test_actions_meet_the_same_jobs_and_the_better_half_gets_more():
    labels = reelgym.label(models.best_fit, samples=300, rollouts=32, case=2, reels=4)
    assert (np.sort(labels.rollouts) == [16, 16, 48, 48]).all()
    assert (labels.rollouts[range(300), labels.actions] == 48).all()
    reels = labels.observations[:, :4]
    is_twin = reels == reels[range(300), labels.actions, None]
    assert is_twin.sum() > 330
    assert not labels.action_values[is_twin].any()
    ties = is_twin[range(300), labels.policy_actions]
    assert np.array_equal(labels.actions[ties], labels.policy_actions[ties])


def test_a_function_is_labelled_alike_on_a_server_and_on_features(server):
    where = {"problem": SHOP, "window": 3, "passes": -1, **EVERY_RULE}
    given = set()

    def last_allowed(seen, masks):
        given.add((seen.dtype.name, seen.shape[1]))
        return (masks * np.arange(1, 10)).argmax(1)

    def labels(**options):
        made = reelgym.label(last_allowed, mask=True, samples=300, rollouts=3, **where, **options)
        return np.column_stack(dataclasses.astuple(made))

    first = labels()
    assert np.array_equal(first, labels(address=server.address, dtype="float32"))
    assert np.array_equal(first, labels(observation="features"))
    assert given == {("int32", 12), ("float32", 12), ("float32", 30)}
    assert not np.array_equal(first, labels(seed=2))


def test_a_lone_action_needs_no_rollouts():
    labels = reelgym.label(models.best_fit, samples=5, case=1, reels=1)
    assert labels.actions.tolist() == [0] * 5
    assert not labels.rollouts.any()


@pytest.mark.parametrize("observation", ["grams", "features"])
def test_reels_opened_are_counted(observation):
    """Also where a job takes a whole reel, and where the function spoils its observations."""
    jobs = np.random.default_rng(1).choice([4, 7, 9, 20], (3, 200))
    opened = 0
    for row in jobs:
        reels = np.zeros(3, int)
        for job in row:
            reel = models.best_fit(np.append(reels, job)[None])[0]
            opened += reels[reel] < job
            reels[reel] = (reels[reel] if reels[reel] >= job else 20) - job
    where = {"problem": SHOP, "jobs": jobs, "observation": observation}
    with reelgym.Policy("best-fit", problem=SHOP) as policy:

        def function(seen):
            actions, seen[:] = policy(seen), 0
            return actions

        own, hosted = (reelgym.score(one, **where) for one in (function, "best-fit"))
    assert own.reels_opened == hosted.reels_opened == opened / 3
    other = reelgym.score("random", **where)
    assert (other - own).reels_opened == other.reels_opened - opened / 3 > 0
    assert reelgym.score("best-fit", problem=SHOP, steps=64).reels_opened is None


@pytest.mark.parametrize("window", [1, 3])
def test_the_waits_are_those_of_the_functions_own_shops(window):
    where = {"problem": SHOP, "reels": 2, "busy": 0.6, "job_error_percent": 5, "window": window}
    jobs, waits = np.random.default_rng(1).integers(1, 10, (8, 200)), 0
    with contextlib.closing(reelgym.ReelVectorEnv(8, **where)) as envs:
        envs.reset(options={"evaluation_seed": 1, "jobs": jobs})
        before = np.zeros((8, 2))
        for _ in range(199):
            envs.step([0] * 8)
            after = np.frombuffer(Snapshot.FromString(envs.snapshot()).holds, "<i4").reshape(8, 2)
            # The next job waited if a hold ran down by more than one.
            waits, before = waits + (before - after > 1).sum(), after
    assert reelgym.score(lambda seen: [0] * 8, jobs=jobs, **where).waited == waits / 1600 > 0.1
    own = reelgym.score(lambda seen: [0] * 64, steps=6400, **where)
    assert own.waited == reelgym.score("best-fit", steps=6400, **where).waited > 0.1
    assert reelgym.score("best-fit", steps=64, **CASE).waited == 0


def failing(how):
    """It works twice first."""
    calls = iter(range(10**9))
    return lambda seen: how(seen) if next(calls) == 2 else models.best_fit(seen)


FAILURES = {
    "raises": (lambda seen: 1 // 0, ZeroDivisionError, "by zero\nreelgym called the function on"),
    "logits": (lambda seen: seen[:, :3], reelgym.RequestError, r"function must.*shape \(\d+, 3\)"),
    "nothing": (lambda seen: None, reelgym.RequestError, "function must.*NoneType"),
    "no reel": (lambda seen: seen[:, 3], reelgym.RequestError, "function must.*from 0 to 2"),
    "hangs": (lambda seen: time.sleep(1000), reelgym.RequestError, "more than 0.5 s.*timeout"),
}


@pytest.mark.parametrize("failure", FAILURES)
def test_a_failing_function_changes_nothing(failure, server):
    how, kind, text = FAILURES[failure]
    timeout = 0.5 if failure == "hangs" else None
    where = {"address": server.address, "timeout": timeout}
    with contextlib.closing(reelgym.ReelVectorEnv(4, address=server.address, **CASE)) as envs:
        envs.reset(seed=1)
        before = envs.snapshot()
        for call in (
            lambda function: reelgym.label(function, **CASE, **where),
            lambda function: reelgym.score(function, **CASE, **where),
            lambda function: reelgym.suite.run(lambda *_: function, tasks=["drift"], **where),
            lambda function: envs.play(function, 5, timeout),
        ):
            with pytest.raises(kind, match=text):
                call(failing(how))
        assert envs.snapshot() == before
        assert envs.play(models.best_fit, 5).actions.shape == (5, 4)


def test_a_slow_function_is_refused_in_any_thread():
    slow = failing(lambda seen: time.sleep(0.3))
    with concurrent.futures.ThreadPoolExecutor() as pool:
        done = pool.submit(reelgym.score, slow, timeout=0.2, **CASE)
    with pytest.raises(reelgym.RequestError, match=r"more than 0\.2 s"):
        done.result()
    with pytest.raises(reelgym.RequestError, match="timeout must be"):
        reelgym.score(slow, timeout=0, **CASE)


def test_a_function_cannot_catch_its_way_out_and_the_limit_leaves_nothing_behind():
    def stubborn(seen):
        with contextlib.suppress(Exception):
            time.sleep(1000)
        return models.best_fit(seen)

    before = signal.getsignal(signal.SIGURG), {*threading.enumerate()}
    with pytest.raises(reelgym.RequestError, match="more than"):
        reelgym.score(stubborn, timeout=0.05, **CASE)
    assert signal.getsignal(signal.SIGURG) == before[0]
    assert {*threading.enumerate()} <= before[1]
