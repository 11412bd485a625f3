"""Busy reels and new reels that vary, in environments and policies."""

import contextlib
import pickle

import numpy as np
import pytest

import reelgym

JOBS = {"weights": [100, 400], "probabilities": [0.5, 0.5]}
SIZES = {"weights": [300, 1000], "probabilities": [0.75, 0.25]}
FLOOR = {"problem": JOBS, "reels": 3, "busy": 0.6, "new_reels": SIZES}


def make(num_envs=1, **options):
    return contextlib.closing(reelgym.ReelVectorEnv(num_envs, **FLOOR | options))


def test_every_transition_keeps_to_the_rules(transport):
    rows, loaded, stayed = np.arange(512), {100: [], 400: []}, []
    with make(512) as envs:
        seen, _ = envs.reset(seed=1)
        assert not seen[:, 4:].any()
        for actions in np.random.default_rng(1).integers(3, size=(80, 512)):
            reels, jobs, busy = seen[:, :3], seen[:, 3], seen[:, 4:] == 1
            assert not (envs.action_masks() & busy).any()
            assert envs.action_masks().any(axis=1).all()
            taken = actions.copy()
            for _ in range(2):
                taken = (taken + busy[rows, taken]) % 3
            seen, rewards, _, _, info = envs.step(actions)
            assert np.array_equal(info["redirected"], taken != actions)
            fits, before = reels[rows, taken] >= jobs, seen[rows, taken] + jobs
            assert np.array_equal(rewards, np.where(fits, 0, -reels[rows, taken]))
            assert np.array_equal(before[fits], reels[rows, taken][fits])
            for job, sizes in loaded.items():
                sizes += before[~fits & (jobs == job)].tolist()
            busy[rows, taken] = True
            assert not seen[:, 4:][~busy].any()
            # Where a reel was free, no job can have waited.
            stayed += seen[:, 4:][busy & ~busy.all(axis=1, keepdims=True)].tolist()
    assert (set(loaded[100]), set(loaded[400])) == ({300, 1000}, {1000})
    assert np.mean(np.equal(loaded[100], 300)) == pytest.approx(0.75, abs=0.03)
    assert np.mean(stayed) == pytest.approx(0.6, abs=0.01)


@pytest.mark.parametrize("observation", ["grams", "features"])
def test_a_snapshot_and_a_pickle_go_on_alike(transport, observation):
    with make(5, observation=observation) as envs, make(5, observation=observation) as other:
        envs.reset(seed=1)
        envs.play("random", 9)
        other.restore(envs.snapshot())
        with contextlib.closing(pickle.loads(pickle.dumps(envs))) as copy:
            ends = [one.play("best-fit", 20).last_observations for one in (envs, other, copy)]
        assert ends[0] in envs.observation_space
    assert np.array_equal(ends[0], ends[1])
    assert np.array_equal(ends[0], ends[2])


def test_rendering_marks_busy_reels(transport):
    with make(busy=0.95, render_mode="ansi") as envs:
        envs.reset(seed=1)
        flags = envs.step([1])[0][0, 4:].tolist()
        assert ["busy" in line for line in envs.render()[0].splitlines()[:3]] == flags == [0, 1, 0]


def test_a_policy_chooses_among_free_reels(transport):
    with reelgym.Policy("best-fit", **FLOOR) as policy:
        assert policy.assign([150, 200, 900], 100).reel == 0
        assert policy.assign([150, 200, 900], 100, in_use=[0]).reel == 1
        with pytest.raises(reelgym.RequestError, match="every reel is in use"):
            policy.assign([150, 200, 900], 100, in_use=[0, 1, 2])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"busy": 1}, "from 0 to 0.95"),
        ({"new_reels": [300, 1000]}, "new_reels needs lists"),
        ({"new_reels": SIZES | {"weights": [300, 350]}}, "heaviest new reel of 350 g"),
        ({"new_reels": SIZES | {"probabilities": [0.5, 0.1]}}, "must sum to 1"),
    ],
)
def test_bad_values_are_named(transport, options, cause):
    with pytest.raises(reelgym.RequestError, match=cause):
        make(**options)
