"""What earlier releases stored must open, and mean the same, in this one."""

import contextlib
import json
import os
import shutil
from pathlib import Path

import pytest

import reelgym
from reelgym.report.command import write_report
from reelgym.v1.problem_pb2 import FormatVersion
from support.harness import DATA, ROOT, cli, cli_json, read_lines, start_cli, wait_until

V1 = DATA / "formats/v1"
EXPECTED = json.loads((V1 / "expected.json").read_text())
V2 = DATA / "formats/v2"
EXPECTED_2 = json.loads((V2 / "expected.json").read_text())
V3 = DATA / "formats/v3"
EXPECTED_3 = json.loads((V3 / "expected.json").read_text())
V4 = DATA / "formats/v4"
EXPECTED_4 = json.loads((V4 / "expected.json").read_text())
V5 = DATA / "formats/v5"
EXPECTED_5 = json.loads((V5 / "expected.json").read_text())


@pytest.mark.parametrize(
    ("policy", "waste"),
    [
        pytest.param(folder / name, waste, id=f"{folder.name}-{name}")
        for folder, expected in (
            (V1, EXPECTED),
            (V2, EXPECTED_2),
            (V4, EXPECTED_4),
            (V5, EXPECTED_5),
        )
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


@pytest.mark.parametrize(
    ("folder", "expected"), [(V2, EXPECTED_2), (V4, EXPECTED_4), (V5, EXPECTED_5)], ids="245"
)
def test_a_snapshot_of_a_later_version_goes_on_with_the_same_events(folder, expected):
    with contextlib.closing(
        reelgym.ReelVectorEnv(2, 10, problem=folder / "problem.json", reels=2)
    ) as envs:
        envs.restore((folder / "snapshot.pb").read_bytes())
        assert envs.play("random", 12).last_observations.tolist() == expected["after_snapshot"]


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


def edit(path, change):
    fields = json.loads(path.read_text())
    change(fields)
    path.write_text(json.dumps(fields))


def problem_flags(folder):
    """The first version's commands name a case."""
    return () if folder == V1 else ("--problem", folder / "problem.json")


def run_command(folder, name="run"):
    return json.loads((folder / "expected.json").read_text())[name], *problem_flags(folder)


# Another setting of the optimiser moves the loss by about 1%. The first was fitted with sums in
# another order. The runs are short, since in a long one a CPU's rounding moves it by a tenth.
@pytest.mark.parametrize(
    ("stored", "tolerance"),
    [(V1 / "run", 0.01)]
    + [(run, 1e-3) for run in (V2 / "run", V3 / "short-run", V4 / "run", V5 / "run")],
    ids="12345",
)
def test_an_old_run_trains_its_first_generation_again_as_its_release_did(
    tmp_path, stored, tolerance
):
    run = shutil.copytree(stored, tmp_path / "run")
    start, first, *_ = read_lines(run / "metrics.jsonl")
    (run / "metrics.jsonl").write_text(json.dumps(start))
    with start_cli(*run_command(stored.parent, stored.name), "--out", run) as command:
        try:
            wait_until(lambda: len(read_lines(run / "metrics.jsonl")) > 1)
        finally:
            command.kill()
    kept, again, *_ = read_lines(run / "metrics.jsonl")
    assert (kept, again["samples"]) == (start, first["samples"])
    assert again["loss"] == pytest.approx(first["loss"], rel=tolerance)
    assert again["waste"] == pytest.approx(first["waste"], rel=5 * tolerance)


@pytest.mark.parametrize("folder", [V2, V3, V4], ids="234")
def test_an_unfinished_run_goes_on_to_its_end(tmp_path, folder):
    """The last was in the midst of rollouts with a control variate."""
    run = shutil.copytree(folder / "run", tmp_path / "run")
    stored = read_lines(run / "metrics.jsonl")
    result = cli_json(*run_command(folder), "--out", run)
    lines = read_lines(run / "metrics.jsonl")
    assert lines[: len(stored)] == stored
    growth = json.loads((run / "settings.json").read_text())["settings"]["growth"]
    assert lines[len(stored)]["samples"] == round(growth * stored[-1]["samples"])
    assert (result["stopped"], result["generations"]) in [
        (why, len(lines) - 1) for why in ("no-gain", "generations")
    ]
    assert result["policies"][-1]["waste"] <= 1.02 * min(line["waste"] for line in stored)
    assert (run / "settings.json").read_bytes() == (folder / "run/settings.json").read_bytes()


@pytest.mark.parametrize(
    ("folder", "command"),
    [
        (V1, EXPECTED["sweep"]),
        (V2, "sweep --reels 1,2 --policy best-fit,index --steps 1e5"),
        (
            V4,
            "sweep --reels 1,2 --policy best-fit,value --steps 1e5 "
            "--generations 1 --samples 1e4 --width 16",
        ),
    ],
    ids="124",
)
def test_a_sweep_folder_gives_the_rows_that_it_holds(tmp_path, folder, command):
    """The last has the logs of two parts, which have not been gathered."""
    sweep = shutil.copytree(folder / "sweep", tmp_path / "sweep")
    logs = [*sweep.glob("rows.jsonl"), *sweep.glob("parts/*")]
    stored = {(row["reels"], row["policy"]): row for log in logs for row in read_lines(log)}
    result = cli_json(command, *problem_flags(folder), "--out", sweep)
    found = result["rows"] + [row | {"policy": "optimum"} for row in result["optimum"]]
    assert len(found) == len(stored)
    for row in found:
        assert row.items() >= stored[row["reels"], row["policy"]].items()


OLD_ADVICE = ("advise --capacity 1000 --reels 2 --orders", V2 / "history.csv")
ADVICE = "advise --each Colour --total-reels 4 --new-reels 200:0.75,110:0.25 --orders"
NO_TRAINER = os.environ | {"REELGYM_NO_TRAINER": "1"}


def test_advice_of_version_2_has_all_of_todays_keys(tmp_path):
    advice = shutil.copytree(V2 / "advice", tmp_path / "advice")
    (group,) = cli_json(*OLD_ADVICE, "--out", advice)["groups"]
    (stored,) = read_lines(V2 / "advice/groups.jsonl")
    (new,) = cli_json(*OLD_ADVICE, "--out", tmp_path / "new")["groups"]
    assert group == new | stored | {"policy": str(advice / stored["policy"]), "is_dated": None}
    assert "2 reels of 1000 g" in cli(*OLD_ADVICE, "--out", advice).stdout


def test_advice_of_version_2_keeps_the_job_error_that_its_release_fitted(tmp_path):
    advice = shutil.copytree(V2 / "advice", tmp_path / "advice")
    edit(advice / "settings.json", lambda fields: fields["command"].update(job_error_percent=3.0))
    said = cli(*OLD_ADVICE, "--out", advice).stdout
    assert "within 3% of their estimates (as this folder has it)" in said


def test_advice_of_version_4_resumes_for_its_own_shop_alone(tmp_path):
    advice = shutil.copytree(V4 / "advice", tmp_path / "advice")
    command = (ADVICE, V4 / "history.csv", "--out", advice)
    assert "1 of 2" not in cli(*command, env=NO_TRAINER).stderr
    assert (advice / "result.json").read_text() == (V4 / "advice/result.json").read_text()
    edit(advice / "settings.json", lambda fields: fields.update(shop="00000000"))
    assert "other print times" in cli(*command, env=NO_TRAINER, status=2).stderr


def test_advice_that_was_stopped_in_a_training_resumes(tmp_path):
    advice = shutil.copytree(DATA / "formats/v5/advice", tmp_path / "advice")

    def as_another_release_rounds(fields):
        fields["command"]["problem"]["probabilities"][0] *= 1 + 2e-14

    edit(advice / "runs/all-before-1/settings.json", as_another_release_rounds)
    command = "advise --capacity 1000 --reels 2 --effort 0.05 --orders"
    (group,) = cli_json(command, ROOT / "examples/history.csv", "--out", advice)["groups"]
    assert group["jobs"] == 118
    assert len(read_lines(advice / "runs/all-before-1/metrics.jsonl")) > 1


def test_a_folder_of_a_newer_release_is_refused_and_left_as_it_is(tmp_path):
    run = shutil.copytree(V1 / "run", tmp_path / "run")
    edit(run / "settings.json", lambda fields: fields.update(format_version=99))
    before = {path: path.read_bytes() for path in run.rglob("*.*")}
    assert "format version 99" in cli(EXPECTED["run"], "--out", run, status=2).stderr
    assert {path: path.read_bytes() for path in run.rglob("*.*")} == before


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("train --case 1 --reels 3", "dcl-3-reels-415618f2"),
        (
            "train --problem v4/problem.json --reels 2 --method value --effort 0.5",
            "value-2-reels-07d344e2",
        ),
        ("train --case 2 --reels 2 --start v1/afterstate.pb", "dcl-2-reels-f7c1854e"),
        ("sweep --problem v2/problem.json --reels 1 --policy index --steps 1e4", "sweep-c4ed1edf"),
        ("advise --orders v2/history.csv --capacity 1000 --reels 1", "advice-99bc33f2"),
        (
            "advise --orders v4/history.csv --reels 1 --busy 0.2 --new-reels 200:0.75,110:0.25 "
            "--repeat 0.1 --reserve 2",
            "advice-a15ac3e0",
        ),
    ],
)
def test_a_command_finds_the_folder_that_release_0_4_made_for_it(tmp_path, command, name):
    for folder in (V1, V2, V4):
        (tmp_path / folder.name).symlink_to(folder)
    with start_cli(command, cwd=tmp_path) as running:
        try:
            (settings,) = wait_until(lambda: list(tmp_path.glob("runs/*/settings.json")))
        finally:
            running.kill()
    assert settings.parent.name == name
    assert json.loads(settings.read_text())["format_version"] == max(FormatVersion.values())
