"""The rules beyond the paper's model, and queues, through the commands."""

import json
import math

import pytest

from reelgym.v1.problem_pb2 import FormatVersion
from support import references
from support.harness import DATA, cli, cli_json, read_lines

SMALL = {"capacity": 200, "weights": [23, 41, 67], "probabilities": [0.3, 0.4, 0.3]}
SIZES = {"weights": [110, 200], "probabilities": [0.25, 0.75]}
OF_JOBS = "--job-error 3 --reserve 4 --repeat 0.3"
OF_REELS = "--busy 0.5 --new-reels 200:0.75,110:0.25"
STORED = DATA / "formats/v1/afterstate.pb"


def write(path, problem):
    path.write_text(json.dumps(problem))
    return path


@pytest.fixture
def small(tmp_path):
    return write(tmp_path / "small.json", SMALL)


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


@pytest.mark.parametrize("known", references.WITH_BUSY_REELS, ids=references.flags_of)
def test_the_optimum_and_best_fit_agree_with_the_reference(server, known):
    result = cli_json(
        f"evaluate --steps 4e6 --server {server.address} --policy best-fit exact",
        references.flags_of(known),
    )
    optimum, (best_fit, exact) = result["optimum"], result["policies"]
    assert optimum["exact"]
    assert optimum["lower"] <= float(known["optimum_upper"])
    assert optimum["upper"] >= float(known["optimum_lower"])
    error = math.hypot(best_fit["stderr"], float(known["best_fit_stderr"]))
    assert best_fit["waste"] == pytest.approx(float(known["best_fit"]), abs=4 * error)
    assert exact["waste"] == pytest.approx(optimum["lower"], abs=4 * exact["stderr"])
    assert (exact["waited"] > 0) == (float(known["busy"]) > 0)


def test_a_lone_reel_makes_a_job_wait_whenever_it_stays_busy():
    (row,) = cli_json("evaluate --case 1 --reels 1 --busy 0.3 --steps 1e6 --policy index")[
        "policies"
    ]
    assert row["waited"] == pytest.approx(0.3, abs=0.003)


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


def test_a_problem_file_keeps_the_rules_and_flags_override_them(tmp_path, small):
    saved = tmp_path / "saved.json"
    cli("problem", OF_JOBS, OF_REELS, "--problem", small, "--out", saved)
    newest = {"format_version": max(FormatVersion.values())}
    of_jobs = SMALL | newest | {"job_error_percent": 3, "repeat": 0.3}
    assert json.loads(saved.read_text()) == of_jobs | {
        "reserve": 4,
        "busy": 0.5,
        "new_reels": SIZES,
    }
    overridden = cli_json("problem --reserve 0 --busy 0 --new-reels 180:1 --problem", saved)
    assert overridden == of_jobs | {"capacity": 180}


def test_new_reels_take_the_place_of_the_capacity(tmp_path, small):
    write(small, SMALL | {"capacity": None, "new_reels": SIZES})
    result = cli_json("evaluate --reels 2 --steps 1e4 --problem", small)
    assert result["problem"] == SMALL | {"new_reels": SIZES, "reels": 2}
    (tmp_path / "jobs.csv").write_text("grams\n100\n150\n")
    command = "problem --orders", tmp_path / "jobs.csv"
    assert cli_json(*command, OF_REELS)["capacity"] == 200
    assert "--capacity" in cli(*command, status=2).stderr


def test_an_unknown_key_gets_a_warning(small):
    write(small, SMALL | {"job_error": 2})
    assert 'Did you mean "job_error_percent"' in cli("problem --problem", small).stderr


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"job_error_percent": -1}, "job error must be from 0 to 50"),
        ({"job_error_percent": 200}, "job error must be from 0 to 50"),
        ({"repeat": 1}, "repeat must be from 0 to 0.999"),
        ({"reserve": 1.5}, "reserve in grams must be a whole number"),
        ({"reserve": 130, "job_error_percent": 5}, "67 g fits no new reel"),
    ],
)
def test_bad_values_are_named(tmp_path, fields, cause):
    problem = write(tmp_path / "problem.json", SMALL | fields)
    assert cause in cli("evaluate --reels 2 --problem", problem, status=2).stderr


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--job-error nan", "--job-error"),
        ("--job-error -2", "--job-error"),
        ("--repeat 1", "--repeat"),
        ("--reserve -1", "--reserve"),
        ("--busy 1", "--busy"),
        ("--new-reels 1000:0.5,900:0.5", "heaviest new reel of 1000 g, not 1016"),
        ("--new-reels 1020:0.5,900:0.5 --job-error 2", "1016 g fits no new reel"),
        ("--new-reels 5000:0.5,2300:0.2", "new reels: the probabilities must sum to 1"),
        ("--new-reels 5000,2300", "GRAMS:PROBABILITY"),
        ("--new-reels 5000:0,5,2300:0,5", "GRAMS:PROBABILITY"),
    ],
)
def test_bad_flags_are_named(flags, cause):
    assert cause in cli("solve --case 1 --reels 2", flags, status=2).stderr


def test_no_bound_is_claimed_where_it_does_not_hold():
    result = cli_json("solve --case 4 --reels 9 --new-reels 5000:0.5,2300:0.5 --busy 0.5")
    assert (result["exact"], result["lower"]) == (False, 0)
    assert "pattern bound does not hold" in result["note"]


def test_assign_passes_over_reels_in_use():
    command = "assign --case 1 --policy best-fit --remaining 700,900,3000 --job 651"
    assert cli_json(command)["reel"] == 0
    for flags in ("", "--busy 0.5"):
        assert cli_json(command, "--in-use 0", flags)["reel"] == 1
    assert "every reel is in use" in cli(command, "--in-use 0,1,2", status=2).stderr


def test_a_stored_policy_runs_under_other_rules_and_says_so():
    exact = cli("evaluate --steps 1e5 --json --policy", STORED)
    off = cli("evaluate --steps 1e5 --json --job-error 2% --policy", STORED)
    assert "was made for" not in exact.stderr
    assert "made for a job error of 0%" in off.stderr
    assert "runs with a job error of 2%" in off.stderr
    wastes = [json.loads(done.stdout)["policies"][0]["waste"] for done in (exact, off)]
    # Its jobs fill a reel to the gram, and with an error the last one never fits.
    assert wastes[1] > 5 * wastes[0]
    busy = cli("evaluate --steps 1e5 --json --busy 0.6 --policy", STORED)
    assert "stay busy with chance 0.6" in busy.stderr
    result = json.loads(busy.stdout)
    assert result["policies"][0]["waste"] > result["optimum"]["lower"] > 0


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
def test_training_comes_close_to_the_optimum_with_busy_reels(tmp_path, small, method):
    command = f"train --reels 3 {OF_REELS} --effort 0.1 --method {method} --problem"
    result = cli_json(command, small, "--out", tmp_path / "run")
    assert result["optimum"]["exact"]
    assert result["policies"][-1]["waste"] <= 1.02 * result["optimum"]["lower"]


@pytest.mark.parametrize("method", ["dcl", "value"])
def test_training_reaches_the_optimum_and_does_not_depend_on_the_server(tmp_path, small, method):
    command = (f"train --reels 2 {OF_JOBS} --effort 0.1 --method {method} --problem", small)
    result = cli_json(*command, "--threads 1 --out", tmp_path / "one")
    assert result["optimum"]["exact"]
    assert result["policies"][-1]["waste"] <= 1.01 * result["optimum"]["lower"]

    # Cut back to its first generation, it resumes to the same networks.
    metrics = tmp_path / "one/metrics.jsonl"
    checkpoints = {path: path.read_bytes() for path in (tmp_path / "one/checkpoints").iterdir()}
    wastes = [line["waste"] for line in read_lines(metrics)]
    metrics.write_text("".join(metrics.read_text().splitlines(keepends=True)[:2]))
    cli(*command, "--threads 3 --out", tmp_path / "one")
    assert [line["waste"] for line in read_lines(metrics)] == wastes
    assert {path: path.read_bytes() for path in checkpoints} == checkpoints


def test_a_sweep_has_the_rules(tmp_path, small):
    problem = (OF_JOBS, OF_REELS, "--problem", small)
    result = cli_json(
        "sweep --reels 1,2 --policy exact --steps 1e6", *problem, "--out", tmp_path / "sweep"
    )
    for row, optimum in zip(result["rows"], result["optimum"], strict=True):
        assert optimum["exact"]
        assert row["waste"] == pytest.approx(optimum["lower"], abs=4 * row["stderr"])
    solved = cli_json("solve --reels 2", *problem)
    assert result["optimum"][1]["lower"] == pytest.approx(solved["lower"], abs=1e-3)


def test_evaluate_measures_what_a_queue_is_worth():
    result = cli_json("evaluate --case 3 --reels 2 --queue 2")
    (row,) = result["policies"]
    assert row["waste"] == pytest.approx(10.25, abs=4 * math.hypot(row["stderr"], 0.005))
    # The optimum without a queue, 10.68 g, is no bound here.
    assert result["optimum"]["lower"] == pytest.approx(6.539, abs=1e-3)
    assert "at most 4 jobs" in cli("evaluate --case 3 --reels 16 --queue 5", status=2).stderr
