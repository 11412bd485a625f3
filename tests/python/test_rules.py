"""The rules of a real shop, and queues, in environments and policies."""

import contextlib
import itertools
import json
import pickle

import numpy as np
import pytest

import reelgym
from support import models
from support.harness import DATA, cli, cli_json

# A job of 100 g is off by up to 5 g and needs 115; one of 301 g is off by 16 g and needs 327.
SHOP = {"capacity": 1000, "weights": [100, 301], "probabilities": [0.5, 0.5]}
EXTRAS = {"job_error_percent": 5, "reserve": 10, "repeat": 0.6}
SIZES = {"weights": [300, 1000], "probabilities": [0.75, 0.25]}
BUSY_SHOP = {"problem": SHOP | {"weights": [100, 400]}, "reels": 3, "busy": 0.6, "new_reels": SIZES}


def make(num_envs=1, **options):
    return contextlib.closing(reelgym.ReelVectorEnv(num_envs, **{"reels": 2} | options))


def test_every_transition_keeps_to_the_error_the_reserve_and_the_repeats(transport):
    with make(512, problem=SHOP, fit_mask=True, **EXTRAS) as envs:
        seen, info = envs.reset(seed=1)
        errors, repeats, rows = set(), [], np.arange(512)
        for actions in np.random.default_rng(1).integers(2, size=(60, 512)):
            reels, jobs = seen[:, :2], seen[:, 2]
            fits = reels >= np.where(jobs == 100, 115, 327)[:, None]
            assert np.array_equal(info["fits"], fits)
            assert np.array_equal(envs.action_masks(), info["action_mask"])
            seen, rewards, _, _, info = envs.step(actions)
            chosen, kept = reels[rows, actions], fits[rows, actions]
            assert np.array_equal(rewards, np.where(kept, 0, -chosen))
            used = np.where(kept, chosen, 1000) - seen[rows, actions]
            errors |= set(zip(jobs.tolist(), (used - jobs).tolist(), strict=True))
            repeats.append(seen[:, 2] == jobs)
    assert errors == {(100, e) for e in range(-5, 6)} | {(301, e) for e in range(-16, 17)}
    assert np.mean(repeats) == pytest.approx(0.6 + 0.4 / 2, abs=0.01)


def test_every_transition_keeps_to_busy_reels_and_their_sizes(transport):
    rows, loaded, stayed = np.arange(512), {100: [], 400: []}, []
    with make(512, **BUSY_SHOP) as envs:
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
    options = BUSY_SHOP | EXTRAS | {"observation": observation}
    with make(5, **options) as envs, make(5, **options) as other:
        envs.reset(seed=1)
        envs.play("random", 9)
        other.restore(envs.snapshot())
        with contextlib.closing(pickle.loads(pickle.dumps(envs))) as copy:
            ends = [one.play("best-fit", 20).last_observations for one in (envs, other, copy)]
        assert ends[0] in envs.observation_space
    assert np.array_equal(ends[0], ends[1])
    assert np.array_equal(ends[0], ends[2])


def test_rendering_marks_busy_reels(transport):
    with make(**BUSY_SHOP | {"busy": 0.95}, render_mode="ansi") as envs:
        envs.reset(seed=1)
        flags = envs.step([1])[0][0, 4:].tolist()
        assert ["busy" in line for line in envs.render()[0].splitlines()[:3]] == flags == [0, 1, 0]


def test_a_policy_chooses_among_free_reels(transport):
    with reelgym.Policy("best-fit", **BUSY_SHOP) as policy:
        assert policy.assign([150, 200, 900], 100).reel == 0
        assert policy.assign([150, 200, 900], 100, in_use=[0]).reel == 1
        with pytest.raises(reelgym.RequestError, match="every reel is in use"):
            policy.assign([150, 200, 900], 100, in_use=[0, 1, 2])


def test_keywords_mappings_and_files_say_the_same(tmp_path):
    def snapshot(**options):
        with make(**options) as envs:
            envs.reset(seed=1)
            return envs.snapshot()

    path = tmp_path / "problem.json"
    path.write_text(json.dumps(SHOP | EXTRAS))
    by_keywords = snapshot(problem=SHOP, **EXTRAS)
    assert by_keywords == snapshot(problem=SHOP | EXTRAS) == snapshot(problem=path)
    assert snapshot(problem=path, **dict.fromkeys(EXTRAS, 0)) == snapshot(problem=SHOP)
    assert by_keywords != snapshot(problem=SHOP)

    (tmp_path / "jobs.csv").write_text("grams\n100\n301\n")
    flags = "--capacity 1000 --job-error 5 --reserve 10 --repeat 0.6"
    cli("problem", flags, "--orders", tmp_path / "jobs.csv", "--out", path)
    assert snapshot(problem=path) == by_keywords


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"job_error_percent": -1}, "job error"),
        ({"job_error_percent": float("nan")}, "job error"),
        ({"job_error_percent": 500}, "job error"),
        ({"job_error_percent": "2%"}, "job_error_percent must be a plain number"),
        ({"reserve": 0.5}, "reserve must be a whole number"),
        ({"reserve": 700}, "new reel"),
        ({"repeat": 1}, "repeat"),
        ({"busy": 1}, "from 0 to 0.95"),
        ({"new_reels": [300, 1000]}, "new_reels needs lists"),
        ({"new_reels": SIZES | {"weights": [200, 250]}}, "heaviest new reel of 250 g"),
        ({"new_reels": SIZES | {"probabilities": [0.5, 0.1]}}, "must sum to 1"),
    ],
)
def test_bad_values_are_named(options, cause):
    for entry in (make, lambda **where: reelgym.Policy("index", **where)):
        with pytest.raises(reelgym.RequestError, match=cause):
            entry(problem=SHOP, reels=2, **options)


def test_rendering_goes_by_what_the_job_needs(transport):
    problem = SHOP | {"weights": [100], "probabilities": [1]}
    with make(problem=problem, render_mode="ansi", **EXTRAS) as envs:
        envs.reset(options={"reels": [114, 115]})
        short, enough, job = envs.render()[0].splitlines()
    assert short.endswith("114 g  too light")
    assert enough.endswith("115 g")
    assert job.endswith("100 g  needs 115 g")


def test_assign_says_what_fits_and_what_is_left(transport):
    with reelgym.Policy("best-fit", problem=SHOP, reels=2, **EXTRAS) as policy:
        for remaining, expected in [
            ([114, 115], (1, False, 0, 15)),
            ([114, 113], (1, True, 113, 900)),
            ([0, 1046], (1, False, 0, 946)),
        ]:
            got = policy.assign(remaining, 100)
            assert (got.reel, got.replace, got.discarded, got.spare) == expected
        with pytest.raises(reelgym.RequestError, match="3 weights for 2 reels"):
            policy.assign([1, 2, 3], 100)


def test_a_queue_gets_the_best_plan(transport):
    bias = models.one_reel_bias(*models.CASE_1)
    reels, jobs = [1700, 1016, 0], [651, 1016, 898]

    def follow(actions):
        grams, waste = np.array(reels), []
        for job, action in zip(jobs, actions, strict=True):
            grams, discarded = models.transition(grams, np.array(job), np.array(action))
            waste.append(int(discarded))
        return waste, sum(waste) + bias[grams].sum()

    with reelgym.Policy("index", case=1, reels=3) as policy:
        decision = policy.assign(reels, jobs[0], queue=jobs[1:])
        assert policy.assign(reels, jobs[0]).plan == ()
        with pytest.raises(reelgym.RequestError, match="queue"):
            policy.assign(reels, 651, queue=[651] * 9)
    waste, cost = follow([step.reel for step in decision.plan])
    assert [(step.job, step.discarded) for step in decision.plan] == [
        *zip(jobs, waste, strict=True)
    ]
    assert decision.reel == decision.plan[0].reel
    least = min(follow(actions)[1] for actions in itertools.product(range(3), repeat=3))
    assert cost == pytest.approx(least, abs=0.1)


def test_a_policy_file_runs_under_another_error_as_in_the_command(transport):
    stored = DATA / "formats/v1/afterstate.pb"
    command = cli_json("evaluate --case 2 --job-error 2 --steps 20000 --policy", stored)
    (row,) = command["policies"]
    score = reelgym.score(stored, job_error_percent=2, steps=20_000)
    assert (score.waste, score.gap) == pytest.approx((row["waste"], row["gap"]), rel=1e-9)
    assert score.waste > reelgym.score(stored, steps=20_000).waste
