"""Busy reels and new reels that vary, through the commands."""

import json
import math

import pytest

from support import references
from support.harness import DATA, cli, cli_json

SMALL = {"weights": [23, 41, 67], "probabilities": [0.3, 0.4, 0.3]}
SIZES = {"weights": [110, 200], "probabilities": [0.25, 0.75]}
FLOOR = "--busy 0.5 --new-reels 200:0.75,110:0.25"


@pytest.fixture
def small(tmp_path):
    path = tmp_path / "small.json"
    path.write_text(json.dumps(SMALL | {"capacity": 150}))
    return path


@pytest.mark.parametrize("known", references.ON_THE_FLOOR, ids=references.flags_of)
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


def test_a_problem_file_keeps_both_and_needs_no_capacity(tmp_path, small):
    saved = tmp_path / "saved.json"
    cli("problem", FLOOR, "--problem", small, "--out", saved)
    expected = SMALL | {"capacity": 200, "busy": 0.5, "new_reels": SIZES, "reels": 2}
    command = "evaluate --reels 2 --steps 1e4 --problem"
    assert cli_json(command, saved)["problem"] == expected
    assert json.loads(saved.read_text())["format_version"] == 4
    small.write_text(json.dumps(SMALL | {"busy": 0.5, "new_reels": SIZES}))
    assert cli_json(command, small)["problem"] == expected
    plain = cli_json(command, small, "--busy 0 --new-reels 180:1")["problem"]
    assert plain == SMALL | {"capacity": 180, "reels": 2}


def test_a_history_takes_its_capacity_from_the_new_reels(tmp_path):
    (tmp_path / "jobs.csv").write_text("grams\n100\n150\n")
    command = "problem --orders", tmp_path / "jobs.csv"
    assert cli_json(*command, FLOOR)["capacity"] == 200
    assert "--capacity" in cli(*command, status=2).stderr


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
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


def test_an_unknown_key_gets_a_warning(small):
    small.write_text(json.dumps(SMALL | {"capacity": 150, "job_error": 2}))
    assert 'Did you mean "job_error_percent"' in cli("problem --problem", small).stderr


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


@pytest.mark.parametrize("method", ["dcl", "value"])
def test_training_comes_close_to_the_optimum(tmp_path, small, method):
    command = f"train --reels 3 {FLOOR} --method {method} --problem"
    result = cli_json(command, small, "--out", tmp_path / "run")
    assert result["optimum"]["exact"]
    assert result["policies"][-1]["waste"] <= 1.02 * result["optimum"]["lower"]


def test_a_sweep_has_both(tmp_path, small):
    command = f"sweep --reels 1,3 --policy exact --steps 1e6 {FLOOR} --problem"
    result = cli_json(command, small, "--out", tmp_path / "sweep")
    for row, optimum in zip(result["rows"], result["optimum"], strict=True):
        assert row["waste"] == pytest.approx(optimum["lower"], abs=4 * row["stderr"])
    assert result["optimum"][1]["lower"] == pytest.approx(
        cli_json(f"solve --reels 3 {FLOOR} --problem", small)["lower"], abs=1e-3
    )


def test_a_stored_policy_runs_with_busy_reels_and_says_so():
    done = cli("evaluate --steps 1e5 --json --busy 0.6 --policy", DATA / "formats/v1/afterstate.pb")
    assert "stay busy with chance 0.6" in done.stderr
    result = json.loads(done.stdout)
    assert result["policies"][0]["waste"] > result["optimum"]["lower"] > 0
