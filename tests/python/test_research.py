"""Regret, the solver, the trainer, labels, random problems and the suite."""

import contextlib
import json
import re
import zlib

import gymnasium
import numpy as np
import pytest

import reelgym
from reelgym.report.command import write_report
from support.harness import DATA, ROOT, python, read_table

CASE = {"case": 1, "reels": 3}


def test_mean_regret_is_the_gap(transport):
    with (
        contextlib.closing(reelgym.ReelVectorEnv(256, **CASE)) as envs,
        reelgym.Policy("exact", **CASE) as exact,
    ):
        envs.reset(seed=1)
        envs.play("index", 200)
        played = envs.play("index", 1000)
        regret = exact.regret(played.observations, played.actions)
        assert np.array_equal(
            exact.regret(played.observations[0], exact(played.observations[0])).round(6),
            np.zeros(256),
        )
    assert regret.mean() == pytest.approx(reelgym.score("index", **CASE).gap, abs=0.3)


@pytest.mark.parametrize("rules", [{}, {"busy": 0.5}])
def test_a_policy_takes_features_as_it_takes_grams(rules):
    with reelgym.Policy("index", case=4, reels=5, **rules) as policy:
        scores = []
        for kind in ("features", "grams"):
            envs = gymnasium.make_vec("reelgym/Case4-v0", 16, observation=kind, **rules)
            envs.reset(seed=1)
            seen = envs.play("random", 30).observations
            scores.append(policy.scores(seen))
            assert np.array_equal(policy(seen), scores[-1].argmin(-1))
    assert np.array_equal(*scores)


def test_a_policy_stays_as_it_is_under_other_demand(transport):
    shifted = {"capacity": 5000, "weights": [651, 898, 1016], "probabilities": [0.6, 0.2, 0.2]}
    where = {"problem": shifted, "reels": 3, "steps": 50_000}
    with reelgym.Policy("exact", **CASE) as stale:
        as_object = reelgym.score(stale, **where).waste
        assert as_object == reelgym.score(lambda seen: stale(seen), **where).waste
    assert as_object > reelgym.score("exact", **where).waste + 1


def test_a_stored_network_is_scored_under_other_demand():
    with reelgym.Policy(DATA / "formats/v1/afterstate.pb") as policy:
        weights = list(policy.problem.weights)
        other = {"capacity": policy.problem.capacity, "weights": weights[:1], "probabilities": [1]}
        where = {"problem": other, "reels": 2, "jobs": np.resize(weights, 300)}
        assert (
            reelgym.score(policy, **where).waste
            == reelgym.score(lambda seen: policy(seen), **where).waste
        )


def test_the_mask_allows_the_optimum():
    with reelgym.Policy("exact", **CASE) as exact:

        def masked(seen, masks):
            return np.where(masks, exact.scores(seen), np.inf).argmin(1)

        assert reelgym.score(masked, mask=True, steps=300_000, **CASE).gap < 0.2


def test_weights_are_rounded_as_on_the_command_line():
    with reelgym.Policy("best-fit", case=1, reels=1) as policy:
        assert not policy.assign([211.99999999999997], 212.00000000000003).replace
        assert policy.assign([211.99], 212).replace


def test_solve_gives_the_reference_optimum(transport):
    bracket = reelgym.solve(case=2, reels=2)
    assert (bracket.exact, bracket.lower) == (True, pytest.approx(7.694, abs=0.001))


def test_labels_are_nearer_to_the_optimum_than_their_policy(transport):
    labels = reelgym.label("best-fit", samples=3000, case=2, reels=2)
    assert (labels.action_values[range(3000), labels.actions] == 0).all()
    with reelgym.Policy("exact", case=2, reels=2) as exact:
        before = exact.regret(labels.observations, labels.policy_actions).mean()
        assert exact.regret(labels.features, labels.actions).mean() < before / 2


def test_train_gives_a_policy(tmp_path):
    where = {"case": 4, "reels": 3, "job_error_percent": 2}
    with reelgym.train(**where, effort=0.1, look_ahead=False, out=tmp_path / "--a run") as policy:
        assert policy.result["problem"]["job_error_percent"] == 2
        assert reelgym.score(policy).waste < 0.6 * reelgym.score("best-fit", **where).waste
    with pytest.raises(reelgym.RequestError, match="--effort"):
        reelgym.train(**where, effort=-1)


def test_random_problems_are_fixed_and_their_splits_apart():
    def weights(split, seeds):
        lists = (
            reelgym.random_problems(200, split=split, seed=one, weights=(1, 1)) for one in seeds
        )
        return {problem["weights"][0] for one in lists for problem in one}

    assert not weights("train", range(10)) & weights("held-out", range(10))
    problems = reelgym.random_problems(50)
    assert problems[:5] == reelgym.random_problems(5)
    assert zlib.crc32(json.dumps(problems).encode()) == 2423879331


def test_the_suite_is_that_of_its_version_and_agrees_with_the_references():
    stored = (ROOT / "client/python/reelgym/suite/tasks.jsonl").read_bytes()
    assert (reelgym.suite.VERSION, zlib.crc32(stored)) == (1, 1646894794)
    for (case, reels), row in read_table("reference.csv").items():
        if task := reelgym.suite.TASKS.get(f"case{case}-{reels}"):
            assert task.best_fit == pytest.approx(row["best_fit"], rel=0.005)


def test_the_suite_scores_from_best_fit_to_the_optimum(tmp_path):
    tasks = ["case1-3", "drift", "unseen-3"]
    assert abs(reelgym.suite.run("best-fit", tasks=tasks, seeds=[1])["score"]) < 0.02

    def agent(task, seed):
        return None if task.name == "case2-3" else "exact"

    out = tmp_path / "result.json"
    result = reelgym.suite.run(agent, tasks=["case1-3", "case2-3"], name="<b>", out=out)
    exact, left_out = result["tasks"]
    assert exact["interval"][0] < 1 < exact["interval"][1] < 1.01
    assert (left_out["score"], result["score"]) == (0, pytest.approx(0.5, abs=0.01))
    assert json.loads(out.read_text()) == result
    assert (result["left_out"], result["groups"]["paper"]["left_out"]) == (19, 3)
    assert re.search(
        r"&lt;b&gt; scores 0.50\d on only 2 of the tasks", write_report(out).read_text()
    )
    with pytest.raises(reelgym.RequestError, match="case9"):
        reelgym.suite.run("index", tasks=["case9"])


def test_a_function_is_told_each_unseen_problem():
    task, told = reelgym.suite.TASKS["unseen-2"], []
    reelgym.suite.waste_on(
        task, lambda seen, problem: told.append(problem) or 0 * seen[:, 0], 1, steps=64
    )
    assert [one for one in task.held_out if one in told] == task.held_out
    assert not any(one in task.problem for one in task.held_out)


def test_the_example_of_drift_shows_a_stale_policy():
    lines = python(
        f"import runpy; runpy.run_path('{ROOT}/examples/drift.py', run_name='__main__')"
    ).splitlines()
    stale, current = map(float, lines[3].split()[-2:])
    assert stale > current + 10
