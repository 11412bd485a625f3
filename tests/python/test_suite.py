"""Random problems, and the suite."""

import json
import re
import zlib

import numpy as np
import pytest

import reelgym
from reelgym.report.command import write_report
from support.harness import ROOT, read_table
from support.references import WITH_WINDOW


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
    assert (result["suite_version"], result["partial"]) == (1, True)
    assert (result["left_out"], result["groups"]["paper"]["left_out"]) == (19, 5)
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


def test_version_2_is_fixed_and_agrees_with_the_references():
    first, second = reelgym.suite.VERSIONS.values()
    stored = (ROOT / "client/python/reelgym/suite/tasks-2.jsonl").read_bytes()
    assert (len(first), len(second), zlib.crc32(stored)) == (20, 26, 889262551)
    assert {task.group for task in second.values() if task != first.get(task.name)} == {
        "drift",
        "window",
    }
    jobs = [tasks["case1-3-products"].jobs(1).astype("<i4") for tasks in (first, second)]
    assert [zlib.crc32(one.tobytes()) for one in jobs] == [3008404047, 1947117295]
    for task in second.values():
        if task.group == "window" and task.is_optimum:
            rules = {"case": task.name[4], "busy": 0} | task.problem
            keys = ("case", "reels", "busy", "window", "passes")
            known = WITH_WINDOW[" ".join(f"--{key} {rules[key]}" for key in keys)]
            assert task.best == float(known["optimum_lower"])
            assert task.best_fit == pytest.approx(float(known["best_fit"]), rel=0.001)


def test_each_shop_changes_at_its_own_times():
    def first_new_job(version, seed):
        jobs = reelgym.suite.VERSIONS[version]["case1-3-products"].jobs(seed)
        return (jobs == 540).argmax(1)

    assert np.ptp(first_new_job(1, 1)) < 30
    assert np.diff(np.sort(first_new_job(2, 1))).min() > 30
    assert np.abs(first_new_job(2, 1) - first_new_job(2, 2)).mean() > 300


@pytest.mark.parametrize("version", [1, 2])
def test_a_function_with_a_memory_sees_each_shops_jobs_once_and_in_its_row(version):
    task, seen = reelgym.suite.VERSIONS[version]["case1-3-products"], []

    def remember(observations):
        seen.append(observations[:, -1])
        return 0 * observations[:, 0]

    reelgym.suite.run(lambda *_: remember, version=version, tasks=[task.name], seeds=[4])
    assert np.array_equal(np.transpose(seen), task.jobs(4))


def test_version_2_hides_what_an_agent_is_scored_on():
    shown = []

    def agent(task, seed):
        shown.append((task.periods, task.jobs(seed), task.held_out))
        task.problem.clear()
        return "best-fit" if task.group in ("drift", "window") else None

    result = reelgym.suite.run(agent, version=2, seeds=[1])
    assert shown == [((), None, ())] * 26
    assert (result["suite_version"], result["partial"], result["left_out"]) == (2, False, 18)
    assert all(abs(row["score"]) < 0.04 for row in (result, *result["tasks"]))


def test_a_run_of_some_tasks_of_version_2_has_no_overall_score():
    tasks = ["busy reels", "case1-1-window-4"]
    result = reelgym.suite.run("exact", version=2, tasks=tasks, seeds=[1, 2])
    whole, part = result["groups"].values()
    for one in (result, part):
        assert (one["partial"], one["score"], one["interval"]) == (True, None, None)
    assert not whole["partial"]
    assert [row["score"] for row in (whole, *result["tasks"])] == pytest.approx([1] * 4, abs=0.02)
    with pytest.raises(reelgym.RequestError, match="version must be from 1 to 2"):
        reelgym.suite.run("index", version=3)


def test_a_failure_keeps_the_finished_tasks_and_an_earlier_result(tmp_path):
    def agent(task, seed):
        return {"case1-2": "index"}[task.name]

    (out := tmp_path / "mine.json").write_text("earlier")
    with pytest.raises(KeyError):
        reelgym.suite.run(agent, version=2, tasks=["case1-2", "case1-3"], seeds=[1], out=out)
    kept = json.loads((tmp_path / "mine-unfinished.json").read_text())
    assert ([row["name"] for row in kept["tasks"]], kept["partial"]) == (["case1-2"], True)
    assert out.read_text() == "earlier"
    with pytest.raises(reelgym.RequestError, match="from \\(task, seed\\)"):
        reelgym.suite.run(reelgym.Adaptive(case=1, reels=3))
