"""What the vector environment adds to Gymnasium's interface, and how it fails."""

import contextlib
import copy
import pickle

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

import reelgym
from support import models
from support.harness import python

pytestmark = pytest.mark.usefixtures("transport")


def make(num_envs=3, **options):
    return contextlib.closing(reelgym.ReelVectorEnv(num_envs, **{"case": 1, "reels": 2} | options))


def trajectory(envs, steps=25):
    return [envs.step([step % 2] * envs.num_envs) for step in range(steps)]


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda envs: envs.step(1), "not a scalar"),
        (lambda envs: envs.step([0, 1]), r"shape \(3,\), not shape \(2,\)"),
        (lambda envs: envs.step([0, 2, 0]), "2 at index 1 is out of range"),
        (lambda envs: envs.step([0, 0, 256]), "256 at index 2"),
        (lambda envs: envs.step([-1, 0, 0]), "-1 at index 0"),
        (lambda envs: envs.step(np.array([0, 2, 0])), "2 at index 1 is out of range"),
        (lambda envs: envs.step(np.array([0, 0, 256])), "256 at index 2"),
        (lambda envs: envs.step(np.array([-256, 0, 0], np.int32)), "-256 at index 0"),
        (lambda envs: envs.step(np.array([0, 2**56, 0], ">i8")), "at index 1"),
        (lambda envs: envs.step(np.zeros(4, int)), r"not shape \(4,\)"),
        (lambda envs: envs.step(None), "not a scalar"),
        (lambda envs: envs.step([0.5, 0, 0]), "whole numbers"),
        (lambda envs: envs.reset(seed=-1), "seed"),
        (lambda envs: envs.reset(seed=[1, 2]), "2 seeds for 3"),
        (lambda envs: envs.reset(options={"reels": [1, 5001]}), "5001"),
        (lambda envs: envs.play("worst-fit", 1), "no policy named 'worst-fit'.*best-fit"),
        (lambda envs: envs.play("runs/none", 1), "no policy 'runs/none'"),
        (lambda envs: envs.play("index", 2 * 10**9), "MiB of memory"),
        (lambda envs: envs.restore(envs.snapshot()[:-3]), "cut off"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(mistake, cause):
    with make() as envs:
        envs.reset(seed=1)
        before = envs.snapshot()
        with pytest.raises(reelgym.RequestError, match=cause):
            mistake(envs)
        assert envs.snapshot() == before


def test_calls_out_of_order():
    with make() as envs:
        with pytest.raises(reelgym.OrderError, match="reset first"):
            envs.step([0, 0, 0])
        envs.reset()
        with pytest.raises(reelgym.OrderError, match="no step"):
            envs.receive()
    with pytest.raises(reelgym.OrderError, match="closed"):
        envs.step([0, 0, 0])
    with contextlib.closing(envs):
        assert envs.reset()[0].shape == (3, 3)


def test_bad_options_are_named():
    for options, error, cause in [
        ({"reels": None}, ValueError, "reels=N"),
        ({"problem": {}}, ValueError, "one problem"),
        ({"reward": "late"}, ValueError, "'late'"),
        ({"autoreset_mode": "never"}, ValueError, "NextStep"),
        ({"rewards": "early"}, TypeError, "got an unexpected keyword argument 'rewards'"),
        ({"dtype": "int8"}, ValueError, "'int32', 'float32'"),
        ({"dtype": np.int32, "observation": "features"}, ValueError, "not 'int32'"),
        ({"num_envs": 2**20, "reels": 32}, reelgym.LimitError, "limit for a message is 128 MiB"),
    ]:
        with pytest.raises(error, match=cause):
            make(**options)


@pytest.mark.parametrize("transport", ["grpc"], indirect=True)
def test_a_quarter_of_a_million_environments_fit_one_stream():
    with make(
        262_144, reels=32, max_episode_steps=1, autoreset_mode=AutoresetMode.SAME_STEP
    ) as envs:
        observations, _ = envs.reset(seed=1)
        info = envs.step(np.full(262_144, 31))[4]
        assert info["final_obs"][-1][31] == 5000 - observations[-1, -1]
        envs.restore(envs.snapshot())


def test_returned_arrays_are_the_callers_own():
    with make(fit_mask=True, max_episode_steps=2, autoreset_mode="SameStep") as envs:
        envs.reset(seed=1)
        first = trajectory(envs, 2)
        kept = copy.deepcopy(first)
        trajectory(envs)
        assert data_equivalence(first, kept, exact=True)
        assert all(array.flags.writeable for array in first[0][:4])


def test_large_observations_are_the_callers_own_too():
    with make(20_000) as envs, make(2) as few:
        envs.reset(seed=1)
        few.reset(seed=1)
        earlier = []
        for step in range(6):
            earlier.append(envs.step(np.full(20_000, step % 2))[0])
            earlier[-1][2:] = -step
        for step, (ours, expected) in enumerate(zip(earlier, trajectory(few, 6), strict=True)):
            assert np.array_equal(ours[:2], expected[0])
            assert (ours[2:] == -step).all()


def test_seeds_are_per_environment_and_unseeded_ones_differ():
    def jobs(seed, num_envs=3):
        with make(num_envs, case=4) as envs:
            envs.reset(seed=seed)
            return envs.play("index", 40).observations[:, :, -1].T.tolist()

    assert jobs(5) == jobs([5, 6, 7]) == jobs(np.array([5, 6, 7]))
    assert jobs(2**63 + 2)[1] == jobs(np.uint64(2**63 + 3), 1)[0] != jobs(3, 1)[0]
    assert jobs(None) != jobs(None)


def test_a_snapshot_goes_to_another_server_and_pickles_carry_one(server):
    options = {"max_episode_steps": 10, "advisor": "random"}
    with make(**options) as envs, make(**options, address=server.address) as elsewhere:
        envs.reset()
        latest = trajectory(envs, 4)[-1][0]
        assert np.array_equal(elsewhere.restore(envs.snapshot())[0], latest)
        with contextlib.closing(pickle.loads(pickle.dumps(envs))) as unpickled:
            expected = trajectory(envs)
            assert data_equivalence(trajectory(elsewhere), expected, exact=True)
            assert data_equivalence(trajectory(unpickled), expected, exact=True)
        with make(4, **options) as other, pytest.raises(ValueError, match="another num_envs"):
            other.restore(envs.snapshot())


def test_steps_sent_ahead_equal_steps_in_turn():
    with make() as ahead, make() as in_turn:
        ahead.reset(seed=1)
        in_turn.reset(seed=1)
        for step in range(25):
            ahead.send([step % 2] * 3)
        assert data_equivalence(
            [ahead.receive() for _ in range(25)], trajectory(in_turn), exact=True
        )


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_play_returns_real_transitions(mode):
    with make(8, max_episode_steps=7, autoreset_mode=mode) as envs:
        envs.reset(seed=1)
        with reelgym.Policy("best-fit", case=1, reels=2) as policy:
            played = envs.play(policy, 30)
    reels, waste = models.transition(
        played.observations[..., :-1], played.observations[..., -1], played.actions
    )
    assert np.array_equal(played.actions, models.best_fit(played.observations))
    assert np.array_equal(played.next_observations[..., :-1], reels)
    assert np.array_equal(played.rewards, -waste)
    assert np.flatnonzero(played.truncated.all(1)).tolist() == [6, 13, 20, 27]
    assert not played.observations[7::7, :, :-1].any()
    assert np.array_equal(played.last_observations, played.next_observations[-1])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"address": 50051}, "HOST:PORT"),
        ({"keepalive": None}, "keepalive"),
        ({"advisor": min}, "a name"),
    ],
)
def test_a_keyword_of_the_wrong_type_is_named(options, cause):
    with pytest.raises(reelgym.RequestError, match=cause):
        make(**options)


def test_a_long_play_comes_in_pieces_that_equal_short_plays():
    with make(4096, case=4, reels=5, max_episode_steps=70) as envs:
        envs.reset(seed=1)
        start = envs.snapshot()
        whole = envs.play("random", 300)
        envs.restore(start)
        parts = [envs.play("random", 20) for _ in range(15)]
    for name in ("observations", "actions", "rewards", "next_observations", "truncated"):
        joined = np.concatenate([getattr(part, name) for part in parts])
        assert np.array_equal(getattr(whole, name), joined)
    assert np.array_equal(whole.last_observations, parts[-1].last_observations)


def test_a_play_that_is_refused_after_some_pieces_changes_nothing():
    with make(4096, max_episode_steps=200, autoreset_mode="Disabled") as envs:
        envs.reset(seed=1)
        before = envs.snapshot()
        with pytest.raises(reelgym.OrderError, match="autoreset is disabled"):
            envs.play("index", 201)
        assert envs.snapshot() == before


def test_ctrl_c_at_any_moment_loses_nothing_and_mixes_up_no_answers():
    python("""
import random, signal, reelgym
def begin():
    return [env.reset(seed=1)[0].tolist(), *(env.step(1)[0].tolist() for _ in range(3))]
signal.signal(signal.SIGALRM, signal.default_int_handler)
random.seed(1)
env = reelgym.ReelEnv(case=1, reels=2)
expected = begin()
for _ in range(100):
    try:
        signal.setitimer(signal.ITIMER_REAL, random.uniform(0.001, 0.003))
        while True:
            env.step(0)
    except KeyboardInterrupt:
        env.step(0)
    assert begin() == expected
""")


def test_an_environment_that_is_never_closed_does_not_hold_up_the_exit():
    assert python("import reelgym; env = reelgym.ReelEnv(case=1, reels=2); env.reset()") == ""
