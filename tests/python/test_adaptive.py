import pickle

import numpy as np
import pytest

import reelgym
from support import models
from support.harness import DATA

RULES = {"capacity": 5000, "reels": 3}
CASE_1, OTHER = [651, 898, 1016], [430, 770, 1190]


def draws(weights, *shape):
    return np.random.default_rng(weights).choice(weights, shape)


def actions(agent, jobs, **keywords):
    envs = reelgym.ReelVectorEnv(len(jobs), **{"case": 1, "reels": 3} | keywords)
    envs.reset(seed=1, options={"jobs": jobs})
    return envs.play(agent, jobs.shape[1]).actions.T


def test_each_shop_follows_its_own_demand_as_that_changes():
    first, second = draws(CASE_1, 2, 1000), draws(OTHER, 2, 1000)
    jobs = np.block([[first, second], [second, first]])
    own, usual = (
        reelgym.score(one, case=1, reels=3, jobs=jobs).chains
        for one in (reelgym.Adaptive(problem=RULES), "best-fit")
    )
    assert (own < 0.7 * usual).all()


def test_it_is_best_fit_for_nineteen_jobs(transport):
    rows = np.random.default_rng(1).integers(1, 1500, size=(60, 2, 4))
    with reelgym.Adaptive(problem=RULES) as agent:
        agrees = [np.array_equal(agent(one), models.best_fit(one)) for one in rows]
    assert all(agrees[:19])
    assert not all(agrees[19:])


def test_it_uses_neither_the_given_jobs_nor_other_shops():
    jobs = np.vstack([draws(CASE_1, 1, 100), draws(OTHER, 1, 100)])
    together = actions(reelgym.Adaptive(case=2, reels=3), jobs)
    assert np.array_equal(together[1:], actions(reelgym.Adaptive(problem=RULES), jobs[1:]))


def test_a_new_episode_starts_afresh():
    agent, jobs = reelgym.Adaptive(problem=RULES), draws(CASE_1, 2, 100)
    assert np.array_equal(actions(agent, jobs), actions(agent, jobs))


def test_reels_that_are_used_up_are_no_new_episode():
    agent = reelgym.Adaptive(problem={"capacity": 1000, "reels": 2})
    for _ in range(15):
        agent([0, 0, 500])
        agent([500, 0, 500])
    assert len(agent.__getstate__()["shops"][0]["jobs"]) == 30


@pytest.mark.parametrize("rules", [{"busy": 0.5}, {"busy": 0.5, "window": 3}, {"window": 2}])
def test_it_takes_every_rule_and_both_kinds_of_observation(rules):
    where = {"case": 1, "reels": 3, "job_error_percent": 2, "reserve": 5, **rules}
    jobs = draws(CASE_1, 2, 500)
    grams, features, usual = (
        reelgym.score(policy, jobs=jobs, **where, **options).waste
        for policy, options in [
            (reelgym.Adaptive(**where), {}),
            (reelgym.Adaptive(**where), {"observation": "features", "mask": True}),
            ("best-fit", {}),
        ]
    )
    assert grams == features < 0.85 * usual


def test_in_a_window_each_job_counts_once():
    jobs = draws(CASE_1, 1, 60)
    agent = reelgym.Adaptive(problem=RULES, window=4)
    envs = reelgym.ReelVectorEnv(1, case=1, reels=3, window=4)
    envs.reset(seed=1, options={"jobs": jobs})
    envs.play(agent, 50)
    assert agent.__getstate__()["shops"][0]["jobs"] == jobs[0, :53].tolist()


def test_a_pickle_goes_on_alike(transport):
    rows = np.random.default_rng(2).integers(1, 1500, size=(80, 2, 4))
    with reelgym.Adaptive(problem=RULES) as agent:
        for one in rows[:35]:
            agent(one)
        with pickle.loads(pickle.dumps(agent)) as copy:
            assert all(np.array_equal(agent(one), copy(one)) for one in rows[35:])


def test_it_can_be_told_which_problem_it_is_in():
    problems = [{"capacity": one, "weights": [9], "probabilities": [1]} for one in (50, 900)]
    agent = reelgym.Adaptive(problem=problems, reels=2)
    with pytest.raises(reelgym.RequestError, match="differ in more than their jobs"):
        agent([0, 0, 9])
    assert agent([0, 80, 70], problem=problems[1] | {"reels": 2}) == 1
    with pytest.raises(reelgym.RequestError, match="from 1 to 50"):
        agent([0, 0, 70], problem=problems[0] | {"reels": 2})


def test_a_stored_pickle_goes_on_with_what_it_had_learned():
    """It has seen 20 jobs of 700 g, and so has left best-fit behind."""
    agent = pickle.loads((DATA / "formats/v5/adaptive.pickle").read_bytes())
    row = [[690, 1300, 2750, 700]]
    assert reelgym.Adaptive(problem=RULES)(row).tolist() == [1]
    assert agent(row).tolist() == [0]


def test_bad_observations_are_named_and_teach_nothing():
    agent = reelgym.Adaptive(problem=RULES)
    agent([[0, 0, 0, 651], [0, 0, 0, 898]])
    before = pickle.dumps(agent)
    for rows, cause in [
        ([[1, 2, 3]], "3 reels and a job, but the shape is"),
        ([[0, 0, 9, 651], [0, 0, 9, 5001]], "a job's grams"),
        ([[0, 0, 5001, 651]], "on a reel must be from 0 to 5000"),
        ([[0, 0, 0.5, 651]], "whole"),
    ]:
        with pytest.raises(reelgym.RequestError, match=cause):
            agent(rows)
    assert pickle.dumps(agent) == before
    with pytest.raises(reelgym.RequestError, match="cannot be rolled out"):
        reelgym.label(agent, case=1, reels=3)
