import contextlib
import dataclasses
import pickle
import shutil

import numpy as np
import pytest

import reelgym
from support import models
from support.harness import DATA, cli_json, read_table

pytestmark = pytest.mark.usefixtures("transport")


def test_hosted_policies_are_callables():
    observations = np.random.default_rng(1).integers(1, 5001, size=(7, 5, 4))
    with reelgym.Policy("best-fit", case=1, reels=3) as policy:
        assert np.array_equal(policy(observations), models.best_fit(observations))
        with pickle.loads(pickle.dumps(policy)) as copy:
            assert copy([3412, 880, 0, 651]) == 1
        with pytest.raises(ValueError, match="3 reels and a job"):
            policy([1, 2, 3])
    with reelgym.Policy("random", case=1, reels=3) as policy:
        assert not np.array_equal(policy(observations), policy(observations))


def test_a_policy_file_brings_its_problem_and_agrees_with_the_command(main_job):
    with reelgym.Policy(main_job["policy"]) as policy:
        decision = dataclasses.asdict(policy.assign([3412.7, 880, 0], 650.2))
    decision["scores"] = list(decision["scores"])
    command = cli_json("assign --remaining 3412,880,0 --job 651 --policy", main_job["policy"])
    for key in ("reel", "replace", "discarded", "scores", "fallback"):
        assert decision[key] == command[key]


def test_bad_policy_files_are_named(tmp_path):
    good = DATA / "formats/v1/afterstate.pb"
    for contents, cause in [(good.read_bytes()[:-1], "cut off"), (b"{}", "not a reelgym")]:
        (tmp_path / "policy.pb").write_bytes(contents)
        with pytest.raises(ValueError, match=cause):
            reelgym.Policy(tmp_path)
    with pytest.raises(ValueError, match="another problem"):
        reelgym.Policy(good, reels=3)


def test_problems_come_from_files_and_mappings(tmp_path):
    path = tmp_path / "problem.json"
    path.write_text(
        '{"Capacity": 5e3, "weights": [1016, 898, 651.0], "probabilities": [0.33, 0.34, 0.33]}',
        "utf-16",
    )
    mapping = {
        "capacity": 5000,
        "weights": np.array(models.CASE_1[0]),
        "probabilities": models.CASE_1[1],
    }
    wastes = {
        reelgym.score("index", steps=1000, reels=2, **where).waste
        for where in ({"case": 1}, {"problem": path}, {"problem": mapping})
    }
    assert len(wastes) == 1


@pytest.mark.parametrize("steps", [20_000, 5_000_000])
def test_hosted_scores_are_those_of_the_command(steps):
    score = reelgym.score("index", case=2, reels=2, steps=steps, seed=3)
    (row,) = cli_json(f"evaluate --case 2 --reels 2 --steps {steps} --seed 3 --policy index")[
        "policies"
    ]
    assert (score.waste, score.stderr) == pytest.approx((row["waste"], row["stderr"]), rel=1e-12)


def test_a_python_policy_is_scored_on_the_baselines_jobs():
    where = {"case": 3, "reels": 2, "steps": 20_000, "seed": 3}
    ours = reelgym.score(models.best_fit, **where)
    assert np.array_equal(ours.chains, reelgym.score("best-fit", **where).chains)
    assert (ours - reelgym.score("index", **where)).waste == pytest.approx(18.29 - 16.30, abs=0.5)
    with pytest.raises(ValueError, match="differ"):
        ours - reelgym.score("index", **where | {"seed": 4})


@pytest.mark.parametrize("transport", ["in-process"], indirect=True)
@pytest.mark.parametrize(
    ("case", "reels", "jobs"),
    [
        (1, 3, models.CASE_1),
        (1, 2, models.CASE_1),
        (2, 3, ([1500, 1000, 500], [0.5, 0.25, 0.25])),
        (3, 3, ([820, 792, 192], [0.61, 0.21, 0.18])),
    ],
)
def test_from_reels_as_weighed_the_better_policies_stay_better(main_job, case, reels, jobs):
    """Most of these weights lie off the levels that the policies know."""
    bias = models.one_reel_bias(*jobs)
    start = np.random.default_rng(1).integers(5001, size=(2000, reels))

    def waste(policy):
        with contextlib.closing(reelgym.ReelVectorEnv(2000, case=case, reels=reels)) as envs:
            envs.reset(seed=1, options={"reels": start})
            played = envs.play(policy, 200)
        return (bias[played.last_observations[:, :-1]].sum(1) - played.rewards.sum(0)).mean()

    index = waste("index")
    for policy in ["exact", "pair-index", *[main_job["policy"]] * ((case, reels) == (1, 3))]:
        assert waste(policy) <= index, policy


def test_score_takes_the_problem_from_a_policy_that_has_one():
    stored = DATA / "formats/v1/afterstate.pb"
    named = reelgym.score(stored, case=2, reels=2, steps=10_000)
    assert reelgym.score(stored, steps=10_000).waste == named.waste
    with reelgym.Policy("index", case=2, reels=2) as index:
        named = reelgym.score("index", case=2, reels=2, steps=10_000)
        assert reelgym.score(index, steps=10_000).waste == named.waste


def test_a_score_has_its_gap_to_the_optimum_or_to_a_bound():
    reference = read_table("reference.csv")[1, 2]
    best_fit = reelgym.score("best-fit", case=1, reels=2, steps=10_000)
    assert best_fit.bound_is_optimum
    assert best_fit.bound == pytest.approx(reference["optimum_low"], abs=0.002)
    assert best_fit.gap == best_fit.waste - best_fit.bound
    assert (best_fit - best_fit).gap is None
    too_large = reelgym.score("index", case=4, reels=5, steps=10_000)
    assert not too_large.bound_is_optimum
    assert 0 < too_large.bound < too_large.waste


def test_the_server_knows_the_names_and_they_win_over_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("auto", "mine"):
        shutil.copy(DATA / "formats/v1/afterstate.pb", name)
    for source, name in [("auto", "auto"), ("./auto", ""), ("mine", "")]:
        with reelgym.Policy(source, case=2, reels=2) as policy:
            assert policy.message.name == name
