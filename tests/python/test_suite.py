"""Random problems, and the suite."""

import json
import re
import zlib

import pytest

import reelgym
from reelgym.report.command import write_report
from support.harness import ROOT, read_table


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
