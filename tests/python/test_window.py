"""Environments with a window, against a plain model of it."""

import contextlib
import copy
import json
import pickle
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv

import reelgym
from support.networks import describe, random_network
from support.window_model import WindowModel

SHOP = {"capacity": 100, "weights": [13, 29, 41], "probabilities": [0.3, 0.3, 0.4], "reels": 3}
SIZES = {"weights": [60, 100], "probabilities": [0.5, 0.5]}
EVERY_RULE = {"job_error_percent": 5, "reserve": 2, "repeat": 0.4, "busy": 0.6, "new_reels": SIZES}
WINDOWS = [
    {"window": 2},
    {"window": 3, "passes": 0},
    {"window": 4, "passes": 1, "reserve": 3},
    {"window": 4, "passes": -1, "busy": 0.7},
    {"window": 8, "passes": 3, "busy": 0.5, "reels": 2},
    {"window": 3, "passes": 32, "reels": 1},
    {"window": 8, "reels": 32},
]


def make(num_envs=1, **options):
    return contextlib.closing(reelgym.ReelVectorEnv(num_envs, **options))


def tell_busy(models, seen):
    for model, row in zip(models, seen, strict=True):
        if model.shows_busy:
            model.busy = row[-len(model.reels) :].astype(int).tolist()


@pytest.mark.parametrize("observation", ["grams", "features"])
@pytest.mark.parametrize("rules", WINDOWS, ids=str)
def test_every_step_is_the_models_until_the_jobs_run_out(transport, rules, observation):
    problem, random = SHOP | rules, np.random.default_rng(1)
    jobs = random.integers(1, 60, (5, 24))
    models = [WindowModel(problem, row) for row in jobs]
    with make(5, problem=problem, observation=observation, fit_mask=True) as envs:
        assert envs.single_action_space.n == problem["window"] * problem["reels"]
        seen, info = envs.reset(seed=1, options={"jobs": jobs})
        assert not info["redirected"].any()
        for step, actions in enumerate(random.integers(envs.single_action_space.n, size=(24, 5))):
            tell_busy(models, seen)
            assert seen in envs.observation_space
            assert np.allclose(seen, [getattr(model, observation)() for model in models])
            assert info["fits"].tolist() == [model.all_fits() for model in models]
            masks = [model.mask() for model in models]
            assert info["action_mask"].tolist() == envs.action_masks().tolist() == masks
            seen, rewards, _, truncated, info = envs.step(actions)
            expected = [*map(WindowModel.step, models, actions)]
            assert [*zip(-rewards, info["redirected"], strict=True)] == expected
            assert truncated.tolist() == [step == 23] * 5
        assert seen in envs.observation_space


@pytest.mark.parametrize("rules", WINDOWS, ids=str)
def test_drawn_jobs_step_as_in_the_model(transport, rules):
    """With nothing else in the info, and with enough environments for the vector code."""
    problem, count = SHOP | rules, 19
    reels, window = problem["reels"], problem["window"]
    with make(count, problem=problem, repeat=0.3) as envs:
        seen, _ = envs.reset(seed=1)
        models = [WindowModel(problem, row[reels : reels + window]) for row in seen]
        for actions in np.random.default_rng(1).integers(reels * window, size=(40, count)):
            seen, rewards, _, _, info = envs.step(actions)
            for model, row in zip(models, seen, strict=True):
                model.to_come = WindowModel(problem, [row[reels + window - 1]]).waiting
            expected = [*map(WindowModel.step, models, actions)]
            assert [*zip(-rewards, info["redirected"], strict=True)] == expected
            tell_busy(models, seen)
            assert seen.tolist() == [model.grams() for model in models]


@pytest.mark.parametrize("name", ["best-fit", "first-fit"])
@pytest.mark.parametrize("rules", WINDOWS, ids=str)
def test_the_baselines_choose_as_in_the_model(rules, name):
    problem, jobs = SHOP | rules, np.random.default_rng(1).choice([13, 29, 41, 58], (5, 60))
    models = [WindowModel(problem, row) for row in jobs]
    with make(5, problem=problem) as envs, reelgym.Policy(name, problem=problem) as policy:
        envs.reset(seed=1, options={"jobs": jobs})
        played = envs.play(name, 60)
        assert np.array_equal(policy(played.observations), played.actions)
    for seen, actions in zip(played.observations, played.actions, strict=True):
        tell_busy(models, seen)
        assert actions.tolist() == [getattr(model, name.replace("-", "_"))() for model in models]
        for model, action in zip(models, actions, strict=True):
            model.step(action)


def test_the_same_jobs_arrive_under_every_window_and_policy():
    def arrivals(policy, window):
        with make(4, problem=SHOP | EVERY_RULE, window=window) as envs:
            first = envs.reset(seed=1)[0][:, 3 : 3 + window].T
            return np.vstack([first, envs.play(policy, 50).next_observations[..., 2 + window]])[:50]

    in_order = arrivals("best-fit", 1)
    assert np.array_equal(arrivals("random", 3), in_order)
    assert np.array_equal(arrivals("index", 8), in_order)


def random_rules(seed):
    random = np.random.default_rng(seed)
    rules = {name: value for name, value in EVERY_RULE.items() if random.random() < 0.5}
    window, passes = random.integers([2, 0], [9, 5]).tolist()
    return rules | {"window": window, "passes": passes, "reels": int(random.integers(1, 5))}


def most_places_late(played, reels, window, are_distinct):
    """It goes by the jobs' weights, and not by the passes that the environment counts."""
    latest = 0
    for env in range(played.actions.shape[1]):
        numbers = [*range(window)]
        for step, action in enumerate(played.actions[:, env]):
            before, after = (
                seen[step, env, reels : reels + window].tolist()
                for seen in (played.observations, played.next_observations)
            )
            place = action // reels
            if are_distinct:
                place = before.index(*{*before} - {*after})
            assert before[:place] + before[place + 1 :] == after[:-1]
            latest = max(latest, step - numbers.pop(place))
            numbers.append(step + window)
        latest = max(latest, len(played.actions) - numbers[0])
    return latest


@pytest.mark.parametrize("seed", range(12))
def test_no_job_starts_too_late_under_any_policy(seed):
    small = {"capacity": 30, "weights": [7, 11], "probabilities": [0.5, 0.5]}
    problem = small | random_rules(seed)
    if "new_reels" in problem:
        problem["new_reels"] = SIZES | {"weights": [20, 30]}
    if seed % 3 == 0:
        problem |= {"window": 2 + seed % 2, "reels": 2}
    # Only those few are small enough for `exact` to be solved in a moment.
    policies = [
        name for name in describe(problem=problem).policy_names if name != "exact" or seed % 3 == 0
    ]
    policies += [
        random_network(kind, problem=problem, window=window)
        for kind in ("afterstate", "mlp", "amlp")
        for window in (1, 3, problem["window"])
    ]
    with make(3, problem=problem) as envs:
        for policy in policies:
            envs.reset(seed=seed)
            played = envs.play(policy, 40)
            late = most_places_late(played, problem["reels"], problem["window"], False)
            assert late <= problem["passes"], policy


@pytest.mark.parametrize("seed", range(12))
def test_no_job_starts_too_late_under_any_agent(seed):
    problem, random = SHOP | random_rules(seed), np.random.default_rng(seed)
    reels, window = problem["reels"], problem["window"]
    agents = {
        "random": lambda seen: random.integers(reels * window, size=len(seen)),
        "lightest": lambda seen: reels * seen[:, reels : reels + window].argmin(1),
        "youngest": lambda seen: np.full(len(seen), reels * window - 1),
    }
    late = {}
    with make(3, problem=problem) as envs:
        for name, agent in agents.items():
            envs.reset(seed=seed, options={"jobs": random.permutation(70) + 1})
            late[name] = most_places_late(envs.play(agent, 60), reels, window, True)
    assert max(late.values()) == late["youngest"] == problem["passes"]


@pytest.mark.parametrize(
    ("name", "observation", "rules"),
    [("best-fit", "grams", {"window": 2}), ("index", "features", {"window": 4} | EVERY_RULE)],
)
def test_an_environment_wastes_what_an_evaluation_says(transport, name, observation, rules):
    """`score` steps environments from `evaluation_seed` for a function, and not for a name."""
    where = {"problem": SHOP | rules, "steps": 2000, "seed": 7}
    hosted = reelgym.score(name, **where)
    with reelgym.Policy(name, problem=SHOP | rules) as policy:
        stepped = reelgym.score(policy.__call__, observation=observation, **where)
    assert np.array_equal(stepped.chains, hosted.chains)
    assert hosted.waste > 0


@pytest.mark.parametrize("supplied", [False, True])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_snapshots_and_copies_go_on_with_the_same_jobs(transport, mode, supplied):
    many = [SHOP | {"passes": 1}, SHOP | {"passes": -1, "weights": [5, 17, 33]}]
    options = EVERY_RULE | {"problem": many, "window": 3, "fit_mask": True, "advisor": "best-fit"}
    options |= {"max_episode_steps": 6, "autoreset_mode": mode}
    actions = np.random.default_rng(1).integers(9, size=(14, 3))

    def step(envs, action):
        result = envs.step(action)
        assert result[0] in envs.observation_space
        if mode == AutoresetMode.DISABLED and result[3].any():
            return result, envs.reset(options={"reset_mask": result[3]})
        return result

    with make(3, **options) as envs, make(3, **options) as other:
        envs.reset(seed=1, options={"jobs": [9, 8, 7, 6, 5]} if supplied else None)
        saved, results = [], []
        for action in actions:
            saved.append((envs.snapshot(), pickle.dumps(envs), copy.deepcopy(envs)))
            results.append(step(envs, action))
        for first, (snapshot, pickled, twin) in enumerate(saved[:8]):
            other.restore(snapshot)
            for one in (other, pickle.loads(pickled), twin):
                with contextlib.closing(one):
                    again = [step(one, action) for action in actions[first:]]
                assert data_equivalence(again, results[first:], exact=True)


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_a_vector_equals_gymnasiums_own(transport, mode):
    options = {"problem": SHOP | EVERY_RULE, "window": 3, "passes": 1, "max_episode_steps": 7}
    options["fit_mask"] = True
    makers = [lambda: gymnasium.make(reelgym.ENV_ID, **options)] * 3
    with (
        make(3, autoreset_mode=mode, **options) as ours,
        contextlib.closing(SyncVectorEnv(makers, autoreset_mode=mode)) as theirs,
    ):
        assert data_equivalence(ours.reset(seed=1), theirs.reset(seed=1), exact=True)
        for actions in np.random.default_rng(1).integers(9, size=(30, 3)):
            assert data_equivalence(ours.step(actions), theirs.step(actions), exact=True)


@pytest.mark.parametrize(
    "options",
    [
        {"window": 4, "observation": "grams"},
        {"window": 2, "passes": -1, "observation": "grams", "dtype": "float32"},
        {"window": 8, "passes": 0, "busy": 0.5, "fit_mask": True, "advisor": "random"},
    ],
    ids=str,
)
def test_check_env_passes_without_warnings(transport, options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with gymnasium.make("reelgym/Case1-v0", **options) as env:
            check_env(env.unwrapped)


def test_the_space_holds_more_passes_than_a_reel_has_grams():
    tiny = {"capacity": 9, "weights": [2], "probabilities": [1], "reels": 2}
    with reelgym.ReelEnv(problem=tiny, window=2, passes=32) as env:
        assert env.reset()[0] in env.observation_space


def test_rendering_shows_each_waiting_job(transport):
    options = {"problem": SHOP, "window": 3, "passes": 2, "reserve": 1}
    with (
        make(render_mode="ansi", **options) as text,
        make(render_mode="rgb_array", **options) as rgb,
    ):
        lines, pictures = [], []
        for envs in (text, rgb):
            envs.reset(options={"reels": [11, 35, 90], "jobs": [30, 20, 25, 10]})
        for action in (5, 5, 0):
            lines.append(text.render()[0].splitlines())
            pictures.append(rgb.render()[0])
            text.step([action])
            rgb.step([action])
    assert [[line.split("]")[1].strip() for line in frame] for frame in lines[1:]] == [
        [
            *("11 g", "35 g", "70 g"),
            "30 g  needs 31 g  1 pass left",
            "25 g  needs 26 g  2 passes left",
            "10 g  needs 11 g  2 passes left",
        ],
        [
            *("11 g  too light", "35 g", "45 g"),
            "30 g  needs 31 g  due",
            "10 g  needs 11 g  2 passes left",
        ],
    ]
    assert [line[:5] for line in lines[0][3:]] == ["job 0", "job 1", "job 2"]
    # The red in the first grams of each job's bar: dark, light behind a due one, or none.
    reds = [picture[120::32, 42, 0].tolist() for picture in pictures]
    assert reds == [[90, 90, 90], [90, 90, 90], [90, 170, 255]]


def test_keywords_mappings_and_files_say_the_same(tmp_path):
    def snapshot(**options):
        with make(**options) as envs:
            envs.reset(seed=1)
            return envs.snapshot()

    path = tmp_path / "problem.json"
    path.write_text(json.dumps(SHOP | {"window": 3, "passes": 0}))
    assert snapshot(problem=path) == snapshot(problem=SHOP, window=3, passes=0)
    assert snapshot(problem=path, passes=3) == snapshot(problem=SHOP | {"window": 3})
    assert snapshot(problem=path, passes=3) != snapshot(problem=path)
    assert snapshot(problem=path, window=1) == snapshot(problem=SHOP)
    with make(problem=path) as envs:
        assert envs.problems == [SHOP | {"window": 3, "passes": 0}]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"window": 0}, "window must be from 1 to 8, not 0"),
        ({"window": 9}, "window must be from 1 to 8, not 9"),
        ({"window": 2.5}, "window must be a whole number"),
        ({"window": 2, "passes": 33}, "passes must be from 0 to 32, or -1"),
        ({"window": 2, "passes": -2}, "passes must be from 0 to 32, or -1"),
    ],
)
def test_bad_values_are_named(options, cause):
    for entry in (make, reelgym.solve, reelgym.label, lambda **w: reelgym.Policy("index", **w)):
        with pytest.raises(reelgym.RequestError, match=cause):
            entry(problem=SHOP, **options)


def test_what_does_not_suit_the_window_is_refused(transport):
    with pytest.raises(reelgym.RequestError, match="same window"):
        make(problem=[SHOP, SHOP | {"window": 2}])
    with make(problem=SHOP, window=2) as envs, make(problem=SHOP, window=3) as wider:
        envs.reset()
        with pytest.raises(reelgym.RequestError, match="from 0 to 5"):
            envs.step([6])
        with pytest.raises(reelgym.RequestError, match="another problem"):
            wider.restore(envs.snapshot())
