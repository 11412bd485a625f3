"""What code that was written for CartPole, or for Gymnasium's vector environments, does."""

import contextlib
import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

import reelgym
from support.harness import DATA

pytestmark = pytest.mark.usefixtures("transport")


@pytest.fixture(params=["single", "vector"])
def make(request):
    """Makes environments of one kind, and closes them."""
    with contextlib.ExitStack() as stack:

        def make_one(name=reelgym.ENV_ID, **options):
            if name == reelgym.ENV_ID:
                options = {"case": 4, "reels": 3} | options
            if request.param == "single":
                env = gymnasium.make(name, **options)
            else:
                env = gymnasium.make_vec(name, 2, **options)
            return stack.enter_context(contextlib.closing(env))

        yield make_one


def jobs(env, steps=20):
    action = np.zeros(env.action_space.shape, int)[()]
    return [env.step(action)[0][..., -1].tolist() for _ in range(steps)]


def jobs_after_reset(env, **arguments):
    env.reset(**arguments)
    return jobs(env)


@pytest.mark.parametrize(("case", "reels"), [(1, 3), (2, 3), (3, 3), (4, 5)])
def test_an_id_alone_is_enough(make, case, reels):
    bare, named = (
        make(f"reelgym/Case{case}-v0"),
        make(case=case, reels=reels, observation="features"),
    )
    observation, _ = bare.reset(seed=1)
    assert (observation.dtype, observation.shape[-1]) == (np.float32, 3 * reels + 1)
    assert np.array_equal(observation, named.reset(seed=1)[0])


def test_an_unknown_keyword_is_pythons_own_error(make):
    with pytest.raises(TypeError, match="got an unexpected keyword argument 'frameskip'"):
        make(frameskip=1)


def test_an_unknown_reset_option_is_only_a_warning(make):
    with pytest.warns(UserWarning, match="ignores the option 'autoseed'"):
        make().reset(options={"autoseed": False})


def test_grams_can_be_floats(make):
    whole, floats = make(), make(dtype=np.float32)
    assert jobs_after_reset(whole, seed=1) == jobs_after_reset(floats, seed=1)
    assert floats.reset()[0].dtype == floats.observation_space.dtype == np.float32
    assert floats.step(floats.action_space.sample())[0].dtype == np.float32


def test_np_random_seed_replays_a_run_that_was_given_no_seed(make):
    env = make()
    first = jobs_after_reset(env)
    assert jobs_after_reset(env) != first != jobs_after_reset(make())
    assert jobs_after_reset(env, seed=env.np_random_seed) == first


def test_setting_np_random_seeds_the_next_reset(make):
    new, used = make(), make()
    jobs_after_reset(used, seed=5)
    new.np_random, used.np_random = np.random.default_rng(0), np.random.default_rng(0)
    first = jobs_after_reset(new)
    assert first == jobs_after_reset(used) != jobs_after_reset(new)


def test_setting_np_random_gives_a_copy_other_jobs_from_the_same_reels(make):
    env = make()
    before, _ = env.reset(seed=1)
    copies, random = [copy.deepcopy(env) for _ in range(2)], np.random.default_rng(1)
    for one in copies:
        one.np_random = random
        assert np.array_equal(one.unwrapped.restore(one.unwrapped.snapshot())[0], before)
    assert len({str(jobs(one)) for one in (env, *copies)}) == 3


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))]
)
def test_a_copy_is_independent_and_goes_on_alike(make, duplicate):
    env = make().unwrapped
    unreset = duplicate(env)
    jobs_after_reset(env, seed=1)
    twin = duplicate(duplicate(env))
    assert jobs(env) == jobs(twin)
    assert jobs_after_reset(env) == jobs_after_reset(twin)
    env.close()
    assert len(jobs(twin)) == 20
    closed = duplicate(env)
    assert jobs_after_reset(closed, seed=2) == jobs_after_reset(unreset, seed=2)
    for one in (unreset, twin, closed):
        one.close()


def test_a_seeded_run_stays_repeatable_through_a_close(make):
    def run(env):
        first = jobs_after_reset(env, seed=1)
        env.close()
        return first, jobs_after_reset(env)

    first, second = run(make())
    assert first != second
    assert run(make()) == (first, second)


def test_a_spec_goes_through_json(make):
    problem = {"capacity": np.int64(90), "weights": np.array([7, 20]), "probabilities": (0.5, 0.5)}
    with reelgym.Policy("index", problem=problem, reels=2) as advisor:
        keywords = {"problem": problem, "advisor": advisor, "dtype": np.float32}
        envs = [make(case=None, reels=np.int32(2), **keywords)]
    envs.append(make(case=None, problem=DATA / "formats/v1/problem.json"))
    for env in envs:
        spec = EnvSpec.from_json(env.spec.to_json())
        again = (gymnasium.make if isinstance(env, gymnasium.Env) else gymnasium.make_vec)(spec)
        assert data_equivalence(again.reset(seed=1), env.reset(seed=1), exact=True)
        again.close()


@pytest.mark.parametrize("observation", ["grams", "features"])
def test_masks_allow_the_reels_that_fit_or_are_spent_or_else_all(make, observation):
    env = make(case=1, fit_mask=True, observation=observation)
    for reels, fits, mask in [
        ([650, 2000, 651], [0, 1, 0], [1, 1, 0]),
        ([0, 700, 700], [0] * 3, [1] * 3),
    ]:
        _, info = env.reset(options={"reels": reels, "jobs": [898]})
        assert (info["fits"] == fits).all()
        assert (info["action_mask"] == mask).all()
        assert (env.unwrapped.action_masks() == mask).all()
    assert info["action_mask"].dtype == np.int8


ACTIONS = np.array([1, 0, 1, 1])


@pytest.mark.parametrize(
    "actions",
    [
        *(ACTIONS.astype(kind) for kind in ("i1", "u1", "i2", "i4", ">i4", "u8", "f4", "?")),
        ACTIONS.tolist(),
        tuple(ACTIONS),
        ACTIONS[:, None],
        ACTIONS.repeat(2)[::2],
        [np.array(one) for one in ACTIONS],
    ],
)
def test_actions_of_any_type_mean_the_same(actions):
    with contextlib.closing(reelgym.ReelVectorEnv(4, case=1, reels=2)) as envs:
        envs.reset(seed=1)
        assert envs.step(actions)[0][:, :2].argmax(1).tolist() == ACTIONS.tolist()


def test_a_single_action_of_any_type_means_the_same():
    with reelgym.ReelEnv(case=1, reels=2) as env:
        for action in (1, True, 1.0, np.int64(1), np.uint8(1), np.array(1), np.array([1]), [[1]]):
            env.reset()
            observation, reward, *_ = env.step(action)
            assert (observation[:2].argmax(), type(reward)) == (1, float)
        for action in (2, -1, 2**70, 0.5, None, "1", b"\x01", [0, 1]):
            with pytest.raises(reelgym.RequestError, match="actions must be"):
                env.step(action)


def test_call_and_attributes_answer_as_in_a_sync_vector_env():
    def answers(mode, **more):
        options = {"case": 1, "reels": 2, "render_mode": "ansi", **more}
        with contextlib.closing(gymnasium.make_vec(reelgym.ENV_ID, 2, mode, **options)) as envs:
            envs.reset(seed=1)
            envs.step([0, 1])
            envs.set_attr("mine", [3, 4])
            with pytest.raises(AttributeError, match="gravity"):
                envs.get_attr("gravity")
            names = (
                "render_mode",
                "action_space",
                "observation_space",
                "_max_episode_steps",
                "_elapsed_steps",
                "np_random_seed",
                "problems",
            )
            return [
                envs.autoreset_mode,
                envs.call("render"),
                np.array(envs.call("action_masks")).tolist(),
                envs.get_attr("spec")[1].id,
                envs.get_attr("spec")[1].max_episode_steps,
                envs.get_attr("np_random")[1].random(),
                *map(envs.get_attr, ("mine", *names)),
            ]

    assert answers("vector_entry_point") == answers("sync")
    assert answers(None, autoreset_mode="SameStep")[0] == AutoresetMode.SAME_STEP
