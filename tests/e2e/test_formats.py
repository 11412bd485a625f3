"""What earlier releases stored must open, and mean the same, in this one."""

import contextlib
import json
import shutil
from pathlib import Path

import pytest

import reelgym
from reelgym.report.command import write_report
from support.harness import DATA, cli_json, read_lines

V1 = DATA / "formats/v1"
EXPECTED = json.loads((V1 / "expected.json").read_text())
V2 = DATA / "formats/v2"
EXPECTED_2 = json.loads((V2 / "expected.json").read_text())
V3 = DATA / "formats/v3"
EXPECTED_3 = json.loads((V3 / "expected.json").read_text())
V4 = DATA / "formats/v4"
EXPECTED_4 = json.loads((V4 / "expected.json").read_text())


@pytest.mark.parametrize(
    ("policy", "waste"),
    [
        pytest.param(folder / name, waste, id=f"{folder.name}-{name}")
        for folder, expected in ((V1, EXPECTED), (V2, EXPECTED_2), (V4, EXPECTED_4))
        for name, waste in expected["waste"].items()
    ],
)
def test_policy_files_give_the_same_waste(policy, waste):
    problem = policy.parent / "problem.json"
    command = "evaluate --reels 2 --steps 1e5 --problem"
    (row,) = cli_json(command, problem, "--policy", policy)["policies"]
    assert row["waste"] == pytest.approx(waste, rel=1e-12)
    assert reelgym.score(policy, problem=problem, reels=2, steps=10**5).waste == pytest.approx(
        row["waste"]
    )


def test_a_policy_file_of_version_3_gives_the_same_waste():
    policy, waste = V3 / "look-ahead.pb", pytest.approx(EXPECTED_3["look-ahead.pb"], rel=1e-12)
    assert cli_json("evaluate --steps 1e5 --policy", policy)["policies"][0]["waste"] == waste
    assert reelgym.score(policy, steps=10**5).waste == waste


def test_a_snapshot_goes_on_with_the_same_jobs():
    with contextlib.closing(reelgym.ReelVectorEnv(2, 10, case=2, reels=2, advisor="index")) as envs:
        envs.restore((V1 / "snapshot.pb").read_bytes())
        assert envs.play("random", 12).last_observations.tolist() == EXPECTED["after_snapshot"]


def test_a_run_folder_resumes(tmp_path):
    run = shutil.copytree(V1 / "run", tmp_path / "run")
    lines = (run / "metrics.jsonl").read_text().splitlines(keepends=True)
    (run / "metrics.jsonl").write_text("".join(lines[:-1]))
    assert cli_json(EXPECTED["run"], "--out", run)["generations"] == 2
    assert read_lines(run / "metrics.jsonl")[:2] == read_lines(V1 / "run/metrics.jsonl")[:2]


def test_a_sweep_folder_resumes(tmp_path):
    sweep = shutil.copytree(V1 / "sweep", tmp_path / "sweep")
    rows = cli_json(EXPECTED["sweep"], "--out", sweep)["rows"]
    assert rows == json.loads((V1 / "sweep/result.json").read_text())["rows"]


@pytest.mark.parametrize(("folder", "expected"), [(V2, EXPECTED_2), (V4, EXPECTED_4)], ids="24")
def test_a_snapshot_of_a_later_version_goes_on_with_the_same_events(folder, expected):
    with contextlib.closing(
        reelgym.ReelVectorEnv(2, 10, problem=folder / "problem.json", reels=2)
    ) as envs:
        envs.restore((folder / "snapshot.pb").read_bytes())
        assert envs.play("random", 12).last_observations.tolist() == expected["after_snapshot"]


@pytest.mark.parametrize(
    ("folder", "expected"), [(V2, EXPECTED_2), (V3, EXPECTED_3), (V4, EXPECTED_4)], ids="234"
)
def test_a_run_folder_of_a_later_version_resumes(tmp_path, folder, expected):
    run = shutil.copytree(folder / "run", tmp_path / "run")
    stored = read_lines(run / "metrics.jsonl")
    result = cli_json(expected["run"], "--problem", folder / "problem.json", "--out", run)
    assert result["generations"] >= len(stored)
    assert read_lines(run / "metrics.jsonl")[: len(stored)] == stored


def test_a_snapshot_keeps_its_problems_and_its_supplied_jobs():
    problems = reelgym.random_problems(2, reels=2)
    with contextlib.closing(reelgym.ReelVectorEnv(2, 10, problem=problems)) as envs:
        envs.restore((V4 / "many-problems.pb").read_bytes())
        played = envs.play("random", 12)
    assert played.observations[:4, 0, -1].tolist() == [900, 1200, 450, 77]
    assert played.last_observations.tolist() == [[3066, 2050, 1504], [1325, 2083, 633]]


def test_a_suites_result_is_drawn(tmp_path):
    result = Path(shutil.copy(V4 / "suite.json", tmp_path))
    assert "case1-2" in write_report(result).read_text()


def test_an_advice_folder_resumes(tmp_path):
    advice = shutil.copytree(V2 / "advice", tmp_path / "advice")
    command = "advise --capacity 1000 --reels 2 --orders"
    (group,) = cli_json(command, V2 / "history.csv", "--out", advice)["groups"]
    (stored,) = read_lines(V2 / "advice/groups.jsonl")
    assert group == stored | {"policy": str(advice / stored["policy"])}
