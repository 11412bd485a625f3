"""The environments against Gymnasium's own checks and classes, and against the equations."""

import contextlib
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from gymnasium.wrappers import vector as wrappers

import reelgym
from support import models

pytestmark = pytest.mark.usefixtures("transport")

ALL_OPTIONS = {"observation": "features", "reward": "early", "fit_mask": True, "advisor": "random"}
ALL_OPTIONS |= {"busy": 0.5}


def make_vec(num_envs, **options):
    return contextlib.closing(gymnasium.make_vec(reelgym.ENV_ID, num_envs, **options))


@pytest.mark.parametrize("options", [{}, ALL_OPTIONS])
def test_check_env_passes_without_warnings(options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with gymnasium.make(reelgym.ENV_ID, case=1, reels=3, **options) as env:
            check_env(env.unwrapped)


def test_every_value_of_the_info_has_a_dtype():
    with reelgym.ReelEnv(problem=reelgym.random_problems(2), **ALL_OPTIONS) as env:
        for info in (env.reset()[1], env.step(0)[4]):
            kinds = {key: (value.dtype.name, value.ndim) for key, value in info.items()}
            assert kinds == {
                "problem": ("int64", 0),
                "advice": ("int64", 0),
                "redirected": ("bool", 0),
                "fits": ("bool", 1),
                "action_mask": ("int8", 1),
            }


def wrap(envs):
    """Gymnasium's vector wrappers, as far as each supports the autoreset mode."""
    envs = wrappers.RecordEpisodeStatistics(envs)
    if envs.metadata["autoreset_mode"] == AutoresetMode.NEXT_STEP:
        envs = wrappers.NormalizeObservation(wrappers.FlattenObservation(envs))
    return wrappers.ClipReward(wrappers.NormalizeReward(envs), -1, 0)


@pytest.mark.parametrize(
    ("transport", "wrapped"),
    [("in-process", False), ("in-process", True), ("grpc", False)],
    indirect=["transport"],
)
@pytest.mark.parametrize("options", [{}, ALL_OPTIONS])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_vector_env_equals_a_sync_vector_env(mode, options, wrapped):
    options = {"case": 4, "reels": 3, "max_episode_steps": 7, **options}
    native = gymnasium.make_vec(reelgym.ENV_ID, 4, autoreset_mode=mode, **options)
    plain = SyncVectorEnv(
        [lambda: gymnasium.make(reelgym.ENV_ID, **options)] * 4, autoreset_mode=mode
    )
    assert isinstance(native, reelgym.ReelVectorEnv)
    assert (native.observation_space, native.action_space) == (
        plain.observation_space,
        plain.action_space,
    )
    pair = [wrap(envs) if wrapped else envs for envs in (native, plain)]

    def same(call):
        ours, theirs = (call(envs) for envs in pair)
        for info in (ours[-1], theirs[-1]):
            info.get("episode", {}).pop("t", None)
        assert data_equivalence(ours, theirs, exact=True), (ours, theirs)
        return ours

    same(lambda envs: envs.reset(seed=11))
    random = np.random.default_rng(1)
    for step in range(60):
        actions = random.integers(3, size=4)
        mask = same(lambda envs, actions=actions: envs.step(actions))[3]
        if mode == AutoresetMode.DISABLED and mask.any():
            same(lambda envs, mask=mask: envs.reset(options={"reset_mask": mask.copy()}))
        if step == 9 and not wrapped:
            some = np.array([True, False, False, True])
            given = {"reels": [5000, 17, 600]}
            same(
                lambda envs, some=some, given=given: envs.reset(
                    seed=[3, 4, None, None], options={"reset_mask": some, **given}
                )
            )
        if step == 45:
            same(lambda envs: envs.reset())
    for envs in pair:
        envs.close()


@pytest.mark.parametrize("mode", AutoresetMode)
def test_episodes_have_their_length(mode):
    with make_vec(3, case=2, reels=2, max_episode_steps=5, autoreset_mode=mode) as envs:
        envs.reset(seed=1)
        ends = []
        for step in range(1, 19):
            _, _, terminated, truncated, _ = envs.step([0, 1, 0])
            assert not terminated.any()
            if truncated.all():
                ends.append(step)
                if mode == AutoresetMode.DISABLED:
                    envs.reset()
    assert ends == ([5, 11, 17] if mode == AutoresetMode.NEXT_STEP else [5, 10, 15])


def test_every_transition_of_a_long_run_follows_equations_1_and_2():
    options = {"case": 1, "reels": 4, "max_episode_steps": None}
    extras = {"fit_mask": True, "advisor": "best-fit"}
    with (
        make_vec(256, **options, **extras) as envs,
        make_vec(256, **options, observation="features", reward="early") as twin,
    ):
        random = np.random.default_rng(1)
        start = {"reels": random.integers(5001, size=(256, 4))}
        observations, _ = envs.reset(seed=1, options=start)
        twin.reset(seed=1, options=start)
        jobs, unbooked = [], np.zeros(256)
        for actions in random.integers(4, size=(1000, 256)):
            reels, waste = models.transition(observations[:, :-1], observations[:, -1], actions)
            observations, rewards, _, truncated, info = envs.step(actions)
            job = observations[:, -1:]
            assert np.array_equal(observations[:, :-1], reels)
            assert np.array_equal(rewards, -waste)
            assert not truncated.any()
            assert np.array_equal(info["fits"], reels >= job)
            assert np.array_equal(info["advice"], models.best_fit(observations))
            features, early, *_ = twin.step(actions)
            table_1 = [
                job / 5000,
                reels / 5000,
                (np.where(reels >= job, reels, 5000) - job) / 5000,
                reels < job,
            ]
            assert np.allclose(features, np.hstack(table_1))
            unbooked += rewards - early
            jobs.append(job)
    # Each reel holds less than one job's worth of unusable grams.
    assert 0 < np.abs(unbooked).max() < 4 * 651
    weights, counts = np.unique(jobs, return_counts=True)
    assert weights.tolist() == [651, 898, 1016]
    assert counts / counts.sum() == pytest.approx([0.33, 0.34, 0.33], abs=0.003)


def test_rendering_shows_the_reels_and_the_job():
    options = {"case": 2, "reels": 2, "observation": "features"}
    with gymnasium.make(reelgym.ENV_ID, render_mode="ansi", **options) as env:
        features, _ = env.reset(seed=1, options={"reels": [2500, 17]})
        first, second, job = env.render().splitlines()
    assert first.count("#") == 20
    assert second.endswith("17 g  too light")
    assert job.endswith(f" {round(features[0] * 5000)} g")
    with make_vec(2, render_mode="rgb_array", **options) as envs:
        envs.reset(options={"reels": [[2000, 0], [4000, 0]]})
        blue = [(frame == (0, 114, 178)).all(-1).sum() for frame in envs.render()]
    assert blue[1] / blue[0] == pytest.approx(2, abs=0.02)
