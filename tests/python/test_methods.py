"""Regret, the solver, the trainer and labels."""

import contextlib
import json

import gymnasium
import numpy as np
import pytest

import reelgym
from support.harness import DATA, ROOT, cli_json, python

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


def test_a_policy_stays_as_it_is_under_other_demand():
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
    where = {"case": 1, "reels": 2, "reserve": 1}
    with reelgym.train(**where, effort=0.1, look_ahead=False, out=tmp_path / "--a run") as policy:
        assert policy.result["problem"]["reserve"] == 1
        assert reelgym.score(policy).waste < 0.6 * reelgym.score("best-fit", **where).waste
    with pytest.raises(reelgym.RequestError, match="--effort"):
        reelgym.train(**where, effort=-1)


@pytest.mark.filterwarnings("ignore:.*holds no network")
@pytest.mark.parametrize(
    ("source", "where"),
    [(DATA / "formats/v1/afterstate.pb", {}), ("index", CASE | {"reserve": 90})],
)
def test_a_saved_policy_is_one_for_the_commands(source, where, tmp_path):
    with reelgym.Policy(source, **where) as policy:
        policy.save(tmp_path / "saved.pb")
        answer = cli_json("evaluate --steps 1e4 --policy", tmp_path / "saved.pb")["policies"][-1]
        for one in (policy, tmp_path / "saved.pb"):
            assert reelgym.score(one, steps=10_000).waste == pytest.approx(answer["waste"])
        for path in (tmp_path, tmp_path / "no/folder"):
            with pytest.raises(reelgym.RequestError, match="cannot write"):
                policy.save(path)
    assert [one.name for one in tmp_path.iterdir()] == ["saved.pb"]


def test_saving_a_network_under_other_rules_warns(tmp_path):
    policy = reelgym.Policy(DATA / "formats/v1/afterstate.pb", reserve=5)
    with policy, pytest.warns(UserWarning, match="rules that the network was made for"):
        policy.save(tmp_path / "saved.pb")


def test_the_example_of_bin_packing_beats_best_fit():
    code = f"import runpy; runpy.run_path('{ROOT}/examples/bin_packing.py')['main'](effort=0.05)"
    first_fit, best_fit, trained = (float(one.split()[1]) for one in python(code).splitlines()[1:])
    assert first_fit > best_fit > trained > 400


def test_the_example_of_drift_shows_a_stale_policy():
    lines = python(
        f"import runpy; runpy.run_path('{ROOT}/examples/drift.py', run_name='__main__')"
    ).splitlines()
    stale, current = map(float, lines[3].split()[-2:])
    assert stale > current + 10


def test_training_starts_from_a_policy_object(tmp_path):
    problem = {"case": 2, "reels": 2}
    start = reelgym.Policy("first-fit", **problem)
    reelgym.train(**problem, start=start, effort=0.05, generations=1, out=tmp_path, quiet=True)
    first = json.loads((tmp_path / "metrics.jsonl").read_text().splitlines()[0])
    assert first["waste"] == pytest.approx(reelgym.score(start).waste, rel=0.03)
