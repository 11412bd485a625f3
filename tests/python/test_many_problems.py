"""Vectors over several problems, and jobs that are supplied."""

import contextlib
import copy

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import reelgym
from support import models
from support.harness import cli_json

pytestmark = pytest.mark.usefixtures("transport")

SMALL = {"capacity": 1000, "weights": [90, 250, 400], "probabilities": [0.5, 0.3, 0.2]}
PROBLEMS = [
    SMALL,
    SMALL | {"job_error_percent": 5, "reserve": 7, "repeat": 0.5},
    {"weights": [700, 1500], "probabilities": [0.5, 0.5]}
    | {"new_reels": {"weights": [1200, 4000], "probabilities": [0.5, 0.5]}},
]
ALIKE = [one | {"job_error_percent": 3, "repeat": 0.3} for one in reelgym.random_problems(3)]
MODES = ("NextStep", "SameStep")


def vector(*arguments, **options):
    return contextlib.closing(reelgym.ReelVectorEnv(*arguments, reels=3, **options))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    "options",
    [{}, {"busy": 0.5, "reward": "early"}, {"observation": "features", "advisor": "index"}],
)
@pytest.mark.parametrize(
    ("transport", "problems"),
    [("in-process", PROBLEMS), ("in-process", ALIKE), ("grpc", PROBLEMS)],
    ids=["any rules", "other jobs alone", "grpc"],
    indirect=["transport"],
)
def test_each_environment_is_that_of_its_own_problem(mode, options, problems):
    options = options | {"fit_mask": True}
    actions = np.random.default_rng(1).integers(3, size=(40, 7))

    def trace(envs, seed, own, **reset):
        steps = [envs.reset(seed=seed, options=reset), *map(envs.step, own)]
        rows = [
            (*step[:-1], step[-1]["action_mask"], step[-1].get("advice", step[0])) for step in steps
        ]
        return np.hstack([one.reshape(envs.num_envs, -1) for row in rows for one in row])

    with vector(7, 9, mode, problem=problems, **options) as envs:
        assert envs.reset()[1]["problem"].tolist() == [0, 1, 2, 0, 1, 2, 0]
        chosen = [2, 2, 1, 0, 0, 1, 2]
        together = trace(envs, 5, actions, problem=chosen)
        assert envs.step(actions[0])[4]["problem"].tolist() == chosen
        for env, number in enumerate(chosen):
            with vector(1, 9, mode, problem=envs.problems[number], **options) as alone:
                assert np.array_equal(together[env], trace(alone, 5 + env, actions[:, [env]])[0])


@pytest.mark.parametrize("mode", MODES)
def test_supplied_jobs_make_one_episode_each(mode):
    jobs = np.random.default_rng(1).integers(1, 3000, (2, 12))
    with vector(2, 100, mode, case=1) as envs:
        envs.reset(seed=1, options={"jobs": jobs})
        seen = envs.reset(options={"jobs": jobs[1, :5], "reset_mask": np.array([False, True])})[0]
        for step in range(12):
            assert seen[0, -1] == jobs[0, step]
            assert seen[1, -1] == jobs[1, step] if step < 5 else seen[1, -1] in (651, 898, 1016)
            actions = np.array([step % 2, 0])
            expected, waste = models.transition(seen[:, :-1], seen[:, -1], actions)
            seen, rewards, _, truncated, _ = envs.step(actions)
            assert truncated.tolist() == [step == 11, step == 4]
            assert rewards[0] == -waste[0]
            assert truncated[0] or np.array_equal(seen[0, :-1], expected[0])


def test_a_single_environment_ends_with_its_jobs():
    with gymnasium.make(reelgym.ENV_ID, problem=PROBLEMS, reels=3) as env:
        seen, info = env.reset(options={"problem": 2, "jobs": [3000, 17]})
        assert (seen[-1], info["problem"]) == (3000, 2)
        assert [env.step(0)[3], env.step(0)[3]] == [False, True]
        with pytest.raises(reelgym.OrderError):
            env.step(0)


def test_snapshots_and_copies_keep_problems_and_jobs():
    with vector(4, problem=PROBLEMS) as envs, vector(4, problem=PROBLEMS) as other:
        envs.reset(seed=1, options={"problem": [2, 2, 1, 0], "jobs": np.arange(100, 110)})
        envs.step([0] * 4)
        other.restore(envs.snapshot())
        with contextlib.closing(copy.deepcopy(envs)) as twin:
            for _ in range(12):
                first, *rest = (one.step([1] * 4) for one in (envs, other, twin))
                assert all(data_equivalence(first, one) for one in rest)


@pytest.mark.parametrize("mode", MODES)
def test_a_function_plays_as_the_hosted_policy_does(mode):
    with vector(3, 7, mode, case=3) as envs, reelgym.Policy("index", case=3, reels=3) as index:
        runs = []
        for policy in ("index", lambda seen: index(seen)):
            envs.reset(seed=1, options={"jobs": [500, 900, 40]})
            runs.append([vars(envs.play(policy, steps)) for steps in (3, 20)])
    assert data_equivalence(*runs)


def test_a_score_on_supplied_jobs_is_the_command_lines_replay(tmp_path):
    jobs = np.random.default_rng(1).choice(SMALL["weights"], 500)
    (tmp_path / "jobs.csv").write_text("grams\n" + "".join(f"{job}\n" for job in jobs))
    command = "evaluate --replay --capacity 1000 --reels 3 --policy best-fit --orders"
    (row,) = cli_json(command, tmp_path / "jobs.csv")["policies"]
    with reelgym.Policy("best-fit", problem=SMALL, reels=3) as policy:
        for source in (policy, lambda seen: policy(seen)):
            result = reelgym.score(source, problem=SMALL, reels=3, jobs=jobs)
            assert (result.waste, result.bound) == (pytest.approx(row["waste"]), None)


@pytest.mark.parametrize(
    ("problems", "cause"),
    [
        ([], "1 to 65536"),
        ([SMALL | {"reels": 2}] * 70_000, "1 to 65536"),
        ([SMALL | {"reels": 2}, SMALL | {"reels": 3}], "problem 1 has 3"),
        ([SMALL | {"reels": 2}, SMALL | {"reels": 2, "busy": 0.5}], "busy reels"),
        ([SMALL | {"reels": 2}, SMALL | {"reels": 2, "capacity": 100}], "problem 1: "),
    ],
    ids=range(5),
)
def test_unlike_problems_are_refused(problems, cause):
    with pytest.raises(reelgym.RequestError, match=cause):
        reelgym.ReelVectorEnv(2, problem=problems)


def test_a_bad_reset_changes_nothing():
    with vector(3, problem=PROBLEMS) as envs:
        envs.reset(seed=1)
        before = envs.snapshot()
        for options, cause in [
            ({"problem": 3}, "problem's number"),
            ({"problem": [0, 1]}, "one number or 3"),
            ({"jobs": [90, 1001]}, "1001"),
            ({"jobs": [[90], [90]]}, "one row of estimates or 3"),
            ({"jobs": []}, "one row"),
            ({"jobs": [90, 0]}, "out of range"),
            ({"jobs": [90.5]}, "whole"),
            ({"jobs": np.ones(2**23 + 1, np.int8)}, "limit"),
            ({"reels": [1500, 0, 0]}, "1500"),
        ]:
            with pytest.raises(reelgym.RequestError, match=cause):
                envs.reset(seed=2, options=options)
        assert envs.snapshot() == before
        assert envs.step([0] * 3)[4]["problem"].tolist() == [0, 1, 2]
