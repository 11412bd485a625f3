"""Job error, reserve, repeats and queues, through the commands."""

import json
import math

import pytest

from support import references
from support.harness import DATA, cli, cli_json, read_lines

SMALL = {"capacity": 200, "weights": [23, 41, 67], "probabilities": [0.3, 0.4, 0.3]}
SHOP = "--job-error 3 --reserve 4 --repeat 0.3"
STORED = DATA / "formats/v1/afterstate.pb"


def write(path, problem):
    path.write_text(json.dumps(problem))
    return path


@pytest.mark.parametrize(
    "known", references.WITH_JOB_ERROR, ids=lambda row: f"{row['problem']}-{row['reels']:g}"
)
def test_hosted_policies_agree_with_the_reference(server, tmp_path, known):
    """The two-reel tables of the 5 kg reels take a minute, so `scripts/bench errors` has those."""
    is_small = known["problem"] == "amber"
    names = "random best-fit index" + (" pair-index" if is_small else "")
    problem = write(tmp_path / "problem.json", references.problem_of(known))
    result = cli_json(
        f"evaluate --steps 4e6 --server {server.address} --policy {names} --problem", problem
    )
    references.check_policies(result["policies"], known)
    if "optimum_low" in known:
        assert result["optimum"]["lower"] <= known["optimum_high"]
        assert result["optimum"]["upper"] >= known["optimum_low"]
        assert result["optimum"]["exact"] == is_small


def test_the_optimum_for_independent_jobs_is_not_shown_under_repeats():
    result = cli_json("evaluate --case 2 --reels 3 --repeat 0.6 --steps 2e6 --policy exact")
    assert result["optimum"]["lower"] == pytest.approx(15.46, abs=0.005)
    (row,) = result["policies"]
    assert row["waste"] == pytest.approx(15.46, abs=4 * row["stderr"])


def test_a_reserve_is_a_smaller_reel_and_its_own_waste(tmp_path):
    held = cli_json("solve --reels 2 --reserve 10 --problem", write(tmp_path / "a.json", SMALL))
    smaller = write(tmp_path / "b.json", SMALL | {"capacity": 190})
    waste = cli_json("solve --reels 2 --problem", smaller)["lower"]
    # Both use as few reels as they can, and each reel now costs 10 g more.
    assert held["lower"] == pytest.approx(waste + 10 * (waste + 43.4) / 190, abs=1e-3)


def test_a_problem_file_keeps_the_three_and_flags_override_them(tmp_path):
    saved = tmp_path / "saved.json"
    cli("problem", SHOP, "--problem", write(tmp_path / "small.json", SMALL), "--out", saved)
    problem = cli_json("evaluate --reels 2 --steps 1e4 --reserve 0 --problem", saved)["problem"]
    assert problem == SMALL | {"job_error_percent": 3, "repeat": 0.3, "reels": 2}
    newer = write(tmp_path / "newer.json", SMALL | {"format_version": 5})
    assert "format version 5" in cli("problem --problem", newer, status=2).stderr


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"job_error_percent": -1}, "job error must be from 0 to 50"),
        ({"job_error_percent": 200}, "job error must be from 0 to 50"),
        ({"job_error_percent": "2%"}, "job_error_percent must be a plain number"),
        ({"repeat": 1}, "repeat must be from 0 to 0.999"),
        ({"reserve": 1.5}, "reserve in grams must be a whole number"),
        ({"reserve": 130, "job_error_percent": 5}, "67 g fits no new reel"),
    ],
)
def test_bad_values_are_named(tmp_path, fields, cause):
    problem = write(tmp_path / "problem.json", SMALL | fields)
    assert cause in cli("evaluate --reels 2 --problem", problem, status=2).stderr


@pytest.mark.parametrize(
    "flag", ["--job-error nan", "--job-error -2", "--repeat 1", "--reserve -1"]
)
def test_bad_flags_are_named(flag):
    assert flag.split()[0] in cli("evaluate --case 1 --reels 2", flag, status=2).stderr


def test_a_stored_policy_runs_under_other_rules_and_says_so():
    exact = cli("evaluate --steps 1e5 --json --policy", STORED)
    off = cli("evaluate --steps 1e5 --json --job-error 2% --policy", STORED)
    assert "was made for" not in exact.stderr
    assert "made for a job error of 0%" in off.stderr
    assert "runs with a job error of 2%" in off.stderr
    wastes = [json.loads(done.stdout)["policies"][0]["waste"] for done in (exact, off)]
    # Its jobs fill a reel to the gram, and with an error the last one never fits.
    assert wastes[1] > 5 * wastes[0]


def test_a_replay_keeps_the_reserve(tmp_path):
    jobs = tmp_path / "jobs.csv"
    jobs.write_text("weight\n" + "500\n" * 10)
    command = "evaluate --replay --policy best-fit --reels 1 --capacity 1000 --orders"
    wastes = [
        cli_json(command, jobs, flags)["policies"][0]["waste"]
        for flags in ("", "--reserve 1", "--job-error 1")
    ]
    assert wastes[:2] == [0, 450]
    assert wastes[2] != 450
    assert 380 < wastes[2] < 460


@pytest.mark.parametrize("method", ["dcl", "value"])
def test_training_reaches_the_optimum_and_does_not_depend_on_the_server(tmp_path, method):
    command = (
        f"train --reels 2 {SHOP} --method {method} --problem",
        write(tmp_path / "small.json", SMALL),
    )
    result = cli_json(*command, "--threads 1 --out", tmp_path / "one")
    network = result["policies"][-1]
    assert result["optimum"]["exact"]
    assert network["waste"] <= 1.01 * result["optimum"]["lower"]
    assert json.loads((tmp_path / "one/settings.json").read_text())["format_version"] == 4

    # Cut back to its first generation, it resumes to the same networks.
    metrics = tmp_path / "one/metrics.jsonl"
    checkpoints = {path: path.read_bytes() for path in (tmp_path / "one/checkpoints").iterdir()}
    wastes = [line["waste"] for line in read_lines(metrics)]
    metrics.write_text("".join(metrics.read_text().splitlines(keepends=True)[:2]))
    cli(*command, "--threads 3 --out", tmp_path / "one")
    assert [line["waste"] for line in read_lines(metrics)] == wastes
    assert {path: path.read_bytes() for path in checkpoints} == checkpoints


def test_a_sweep_has_the_shop_model(tmp_path):
    problem = write(tmp_path / "small.json", SMALL)
    result = cli_json(
        f"sweep --reels 1,2 --policy exact --steps 1e6 {SHOP} --problem",
        problem,
        "--out",
        tmp_path / "sweep",
    )
    for row, optimum in zip(result["rows"], result["optimum"], strict=True):
        assert optimum["exact"]
        assert row["waste"] == pytest.approx(optimum["lower"], abs=4 * row["stderr"])


def test_evaluate_measures_what_a_queue_is_worth():
    result = cli_json("evaluate --case 3 --reels 2 --queue 2")
    (row,) = result["policies"]
    assert row["waste"] == pytest.approx(10.25, abs=4 * math.hypot(row["stderr"], 0.005))
    # The optimum without a queue, 10.68 g, is no bound here.
    assert result["optimum"]["lower"] == pytest.approx(6.539, abs=1e-3)
    assert "at most 4 jobs" in cli("evaluate --case 3 --reels 16 --queue 5", status=2).stderr
