"""What earlier releases stored must open, and mean the same, in this one."""

import contextlib
import json
import shutil

import pytest

import reelgym
from support.harness import DATA, cli_json, read_lines

V1 = DATA / "formats/v1"
EXPECTED = json.loads((V1 / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED["waste"])
def test_policy_files_give_the_same_waste(name):
    command = "evaluate --reels 2 --steps 1e5 --problem"
    (row,) = cli_json(command, V1 / "problem.json", "--policy", V1 / name)["policies"]
    assert row["waste"] == pytest.approx(EXPECTED["waste"][name], rel=1e-12)
    assert reelgym.score(
        V1 / name, problem=V1 / "problem.json", reels=2, steps=10**5
    ).waste == pytest.approx(row["waste"])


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
