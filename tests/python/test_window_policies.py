"""Policies, scores, labels, solving and training with a window."""

import contextlib
import pickle

import numpy as np
import pytest

import reelgym
from support.harness import DATA
from support.networks import random_network
from support.window_model import Job, WindowModel

SHOP = {"capacity": 100, "weights": [13, 29, 41], "probabilities": [0.3, 0.3, 0.4], "reels": 3}
SMALL = {"capacity": 20, "weights": [6, 9], "probabilities": [0.4, 0.6], "reels": 1}


def path(policy, steps, envs=8, **options):
    with contextlib.closing(reelgym.ReelVectorEnv(envs, **options)) as vector:
        vector.reset(seed=1)
        return vector.play(policy, steps)


def model_at(problem, row):
    model, reels, window = WindowModel(problem, []), problem["reels"], problem["window"]
    model.reels, jobs, passes, flags = (
        part.tolist() for part in np.split(row, [reels, reels + window, reels + 2 * window])
    )
    model.waiting, model.busy = [*map(Job, jobs, passes)], flags or model.busy
    return model


def allowed(problem, rows):
    flags = np.zeros((len(rows), problem["window"], problem["reels"]), bool)
    for own, row in zip(flags, rows, strict=True):
        for pair in model_at(problem, row).pairs():
            own[pair] = True
    return flags.reshape(len(rows), -1)


def test_assign_says_which_job_and_which_reel(transport):
    with reelgym.Policy("best-fit", problem=SHOP, window=4, passes=2) as policy:
        reels, jobs = [50, 31, 5], [45, 60, 29.5]
        got = policy.assign(reels, waiting=jobs)
        assert (got.position, got.reel, got.replace, got.spare, got.plan) == (2, 1, False, 1, ())
        assert (np.argmin(got.scores), len(got.scores)) == (got.reel, 3)
        with pytest.raises(reelgym.RequestError, match="list the oldest first"):
            policy.assign(reels, waiting=jobs, passed=[0, 1, 0])
        assert policy.assign(reels, waiting=np.array(jobs), passed=np.array([1, 1, 0])) == got

        due = policy.assign(reels, waiting=jobs, passed=[2, 0, 0])
        assert (due.position, due.reel, due.spare) == (0, 0, 5)
        forced = policy.assign(reels, waiting=jobs, in_use=[0, 1])
        assert (forced.position, forced.reel, forced.replace, forced.discarded) == (0, 2, True, 5)
        later = policy.assign(reels, waiting=[60, 45])
        assert (later.position, later.reel, later.replace) == (1, 0, False)


@pytest.mark.parametrize("name", ["best-fit", "index", "pair-index"])
def test_one_waiting_job_is_placed_as_without_a_window(name):
    with (
        reelgym.Policy(name, problem=SHOP, window=3) as wide,
        reelgym.Policy(name, problem=SHOP) as plain,
    ):
        for *reels, job in path("random", 5, problem=SHOP).observations.reshape(-1, 4).tolist():
            expected = plain.assign(reels, job)
            assert wide.assign(reels, job) == wide.assign(reels, waiting=[job]) == expected
            assert plain.assign(reels, waiting=[job], passed=[0]) == expected


def test_without_a_limit_a_job_may_have_been_passed_over_any_number_of_times():
    with reelgym.Policy("best-fit", problem=SHOP, window=2, passes=-1) as policy:
        assert policy.assign([50, 31, 5], waiting=[45, 30], passed=[1000, 0]).position == 1


@pytest.mark.parametrize(
    ("window", "given", "cause"),
    [
        (2, {"waiting": [13, 13, 13]}, "3 jobs are waiting, which is more than the window of 2"),
        (1, {"waiting": [13, 13]}, "more than the window of 1"),
        (2, {"waiting": []}, "no job is waiting"),
        (2, {"waiting": [13, 0]}, "at least 1 g"),
        (2, {"waiting": [13, 101]}, "101"),
        (2, {"waiting": [13, float("nan")]}, "finite"),
        (2, {"waiting": [13, 13], "passed": [3, 0]}, "at most 2 times, not 3"),
        (2, {"waiting": [13, 13], "passed": [-1, 0]}, "passed"),
        (2, {"waiting": [13, 13], "passed": [1]}, "1 counts for 2 waiting jobs"),
        (2, {"job": 13, "queue": [13]}, "queue .* window of 2"),
        (2, {"job": 13, "waiting": [13]}, "either job or waiting"),
        (2, {}, "either job or waiting"),
    ],
)
def test_a_bad_decision_is_named(window, given, cause):
    with (
        reelgym.Policy("index", problem=SHOP, window=window) as policy,
        pytest.raises(reelgym.RequestError, match=cause),
    ):
        policy.assign([1, 2, 3], **given)


@pytest.mark.parametrize("passes", [0, 2, -1])
@pytest.mark.parametrize("kind", ["index", "afterstate", "amlp"])
def test_a_policy_scores_the_allowed_actions_from_grams_or_features(transport, kind, passes):
    problem = SHOP | {"window": 3, "passes": passes, "busy": 0.5}
    source = kind if kind == "index" else random_network(kind, problem=problem)
    grams, features = (
        path("random", 12, problem=problem, observation=one).observations.reshape(96, -1)
        for one in ("grams", "features")
    )
    with reelgym.Policy(source, problem=problem) as policy:
        scores, actions = policy.scores(grams), policy(grams)
        assert np.array_equal(np.isfinite(scores), allowed(problem, grams))
        assert policy.regret(grams, actions) == pytest.approx(0, abs=1e-6)
        with pickle.loads(pickle.dumps(policy)) as copy:
            assert np.array_equal(copy.scores(features), scores)
        with pytest.raises(reelgym.RequestError, match="3 reels, 3 jobs and their passes, then 3"):
            policy(grams[:, :7])


def test_a_released_network_gains_from_a_window():
    stored = DATA / "formats/v1/afterstate.pb"
    wastes = [reelgym.score(stored, window=window, steps=20_000) for window in (1, 4)]
    assert wastes[1].waste + 4 * wastes[1].stderr < wastes[0].waste - 4 * wastes[0].stderr
    with (
        reelgym.Policy(stored, window=4) as policy,
        pytest.raises(reelgym.RequestError, match="trained without a window"),
    ):
        policy.to_torch()


def least_waste(problem):
    """By damped value iteration over the model's states."""
    arrivals = [*zip(problem["weights"], problem["probabilities"], strict=True)]
    passes = problem["passes"]
    first = (0,) * problem["reels"] + (arrivals[0][0],) * 2 + (passes,) * 2
    moves, found = {}, [first]
    while found:
        if (state := found.pop()) in moves:
            continue
        moves[state] = []
        for pair in model_at(problem, np.array(state)).pairs():
            outcomes = []
            for grams, chance in arrivals:
                model = model_at(problem, np.array(state))
                model.to_come = [Job(grams, passes)]
                waste, _ = model.step(model.action(*pair))
                outcomes.append((chance, waste, tuple(model.grams())))
            moves[state].append(outcomes)
            found += [after for _, _, after in outcomes]
    values = dict.fromkeys(moves, 0.0)
    for _ in range(600):
        backed = {
            state: min(sum(p * (waste + values[to]) for p, waste, to in one) for one in own)
            for state, own in moves.items()
        }
        gain = backed[first] - values[first]
        values = {state: (values[state] + backed[state] - gain) / 2 for state in moves}
    return gain


@pytest.mark.parametrize(("reels", "passes"), [(1, 0), (1, 1), (1, -1), (2, 2)])
def test_solve_and_exact_reach_the_models_optimum(reels, passes):
    problem = SMALL | {"reels": reels, "window": 2, "passes": passes}
    least, bracket = least_waste(problem), reelgym.solve(problem=problem)
    assert bracket.exact
    assert (bracket.lower, bracket.upper) == pytest.approx((least, least), abs=0.002)
    score = reelgym.score("exact", problem=problem)
    assert score.bound_is_optimum
    assert abs(score.gap) < 4 * score.stderr + 0.002


def test_the_mean_regret_is_the_gap():
    problem = SMALL | {"reels": 2, "window": 3, "busy": 0.5}
    played = path("first-fit", 500, envs=64, problem=problem)
    with reelgym.Policy("exact", problem=problem) as exact:
        regret = exact.regret(played.observations[50:], played.actions[50:]).mean()
    gap = reelgym.score("first-fit", problem=problem, steps=400_000).gap
    assert gap > 0.1
    assert regret == pytest.approx(gap, rel=0.05)


def test_a_score_takes_a_sixteenth_of_the_jobs_by_default():
    for window, steps in ((1, 1_000_000), (2, 62_500)):
        where = {"problem": SHOP, "window": window}
        difference = reelgym.score("best-fit", **where) - reelgym.score(
            "best-fit", steps=steps, **where
        )
        assert difference.waste == 0


def test_supplied_jobs_are_all_scored():
    problem, jobs = SHOP | {"window": 4}, np.random.default_rng(1).integers(1, 70, 50)
    model = WindowModel(problem, jobs)
    waste = sum(model.step(model.best_fit())[0] for _ in jobs)
    assert reelgym.score("best-fit", problem=problem, jobs=jobs).waste == pytest.approx(waste / 50)


def test_labels_are_of_allowed_actions(transport):
    problem = SHOP | {"window": 4, "passes": 1, "busy": 0.5}
    labels = reelgym.label("best-fit", problem=problem, samples=200, rollouts=4, horizon=4)
    models = [model_at(problem, row) for row in labels.observations]
    assert np.allclose(labels.features, [model.features() for model in models])
    assert labels.policy_actions.tolist() == [model.best_fit() for model in models]
    assert np.array_equal(np.isfinite(labels.action_values), allowed(problem, labels.observations))
    assert not labels.action_values[np.arange(200), labels.actions].any()
    assert labels.actions.max() >= 9


def test_training_takes_a_window(tmp_path):
    where = {"case": 1, "reels": 2, "busy": 0.9, "window": 3, "passes": 2}
    with reelgym.train(out=tmp_path, effort=0.1, **where) as trained:
        network = trained.network()
    with network:
        assert (network.problem.window, network.problem.passes) == (3, 2)
        gain = reelgym.score("best-fit", **where) - reelgym.score(network)
        assert gain.waste > 4 * gain.stderr
        assert len(network.assign([900, 700], waiting=[651, 898]).scores) == 2
