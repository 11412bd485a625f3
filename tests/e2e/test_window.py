"""The window of waiting jobs, through the commands but for `assign`."""

import json
import math
import os

import numpy as np
import pytest

from reelgym.report.command import write_report
from support import farms
from support.harness import cli, cli_json, read_lines
from support.references import WITH_WINDOW

SMALL = {"capacity": 200, "weights": [23, 41, 67], "probabilities": [0.3, 0.4, 0.3]}
NO_TRAINER = os.environ | {"REELGYM_NO_TRAINER": "1"}


@pytest.fixture
def small(tmp_path):
    (tmp_path / "small.json").write_text(json.dumps(SMALL))
    return tmp_path / "small.json"


@pytest.mark.parametrize(("flags", "known"), WITH_WINDOW.items(), ids=WITH_WINDOW)
def test_solve_agrees_with_the_reference(server, flags, known):
    result = cli_json(f"solve --server {server.address}", flags)
    assert result["exact"]
    assert result["upper"] - result["lower"] <= 0.001
    assert result["lower"] <= float(known["optimum_upper"])
    assert result["upper"] >= float(known["optimum_lower"])


@pytest.mark.parametrize(("flags", "known"), WITH_WINDOW.items(), ids=WITH_WINDOW)
def test_best_fit_agrees_with_the_reference(server, flags, known):
    command = f"evaluate --policy best-fit --server {server.address}"
    (row,) = cli_json(command, flags)["policies"]
    error = math.hypot(row["stderr"], float(known["best_fit_stderr"]))
    assert row["waste"] == pytest.approx(float(known["best_fit"]), abs=4 * error)


def test_a_saving_is_against_best_fit_in_order_of_arrival(small):
    command = ("evaluate --reels 2 --busy 0.8 --steps 1e5 --problem", small, "--policy")
    plain = cli_json(*command, "best-fit")
    assert cli_json(*command, "best-fit --window 1") == plain
    assert "in_order_waste" not in plain
    result = cli_json(*command, "exact best-fit --window 3")
    exact, best_fit = result["policies"]
    assert result["in_order_waste"] == plain["policies"][0]["waste"]
    assert result["window_best_fit_waste"] == best_fit["waste"]
    assert exact["waste"] < best_fit["waste"] < result["in_order_waste"]
    for row in (exact, best_fit):
        assert row["kg_saved_per_1000_jobs"] == result["in_order_waste"] - row["waste"]
    said = cli(*command, "exact --window 3").stdout
    assert f"{result['in_order_waste']:.3f} g per job in order, and {best_fit['waste']:.3f}" in said


def test_a_window_counts_fewer_jobs_by_default(small):
    result = cli_json("evaluate --reels 1 --window 2 --policy best-fit --problem", small)
    assert result["jobs"] == pytest.approx(2e6, rel=1e-3)


def test_a_replay_in_a_window_saves_against_one_in_order(tmp_path):
    """In order, each 600 g finds 400 or 300 g. With a choice, a 400 g job uses those up."""
    (tmp_path / "jobs.csv").write_text("grams\n" + "600\n600\n400\n400\n" * 10)
    command = "evaluate --replay --capacity 1000 --reels 1 --policy best-fit --orders"
    (plain,) = cli_json(command, tmp_path / "jobs.csv")["policies"]
    result = cli_json(command, tmp_path / "jobs.csv", "--window 4")
    assert result["in_order_waste"] == plain["waste"] > 0
    assert result["policies"][0]["waste"] == 0


def test_a_problem_file_keeps_the_window_and_flags_override_it(small, tmp_path):
    saved = tmp_path / "saved.json"
    said = cli("problem --window 3 --problem", small, "--out", saved).stdout
    assert "a window of 3 jobs, each passed over at most 3 times" in said
    for flags, window, passes in (("", 3, 3), ("--passes -1", 3, -1), ("--window 1", None, None)):
        problem = cli_json("problem --problem", saved, flags)
        assert (problem.get("window"), problem.get("passes")) == (window, passes)
    assert "no effect" in cli("problem --passes 2 --problem", small).stderr


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("solve --window 0", "--window: must be a whole number of at least 1, not 0"),
        ("evaluate --window 9", "--window: must be a whole number of at most 8, not 9"),
        ("sweep --window 1,9", "at most 8, not 9"),
        ("solve --window 2 --passes 33", "from 0 to 32, or -1 for no limit, not 33"),
        ("solve --window 2 --passes -2", "from 0 to 32, or -1 for no limit, not -2"),
        ("evaluate --window 2 --queue 1 --policy best-fit", "cannot go with a window of 2"),
    ],
)
def test_bad_flags_name_their_cause(tmp_path, command, cause):
    assert cause in cli(command, "--case 1 --reels 2", status=2, cwd=tmp_path).stderr


@pytest.mark.parametrize("window", [0, 9])
def test_a_file_cannot_have_a_window_out_of_range(small, window):
    small.write_text(json.dumps(SMALL | {"window": window}))
    said = cli("solve --reels 2 --problem", small, status=2).stderr
    assert f"the window must be from 1 to 8, not {window}" in said


def test_training_in_a_window_gives_a_policy_for_other_windows_too(small, tmp_path):
    command = ("train --reels 2 --busy 0.8 --effort 0.05 --width 16 --problem", small, "--out")
    result = cli_json(*command, tmp_path / "run", "--window 3")
    trained = result["policies"][-1]
    assert trained["waste"] < 0.8 * result["window_best_fit_waste"]
    assert trained["kg_saved_per_1000_jobs"] == result["in_order_waste"] - trained["waste"]
    assert "in order of arrival" in write_report(tmp_path / "run").read_text()
    assert "window 3, not 4" in cli(*command, tmp_path / "run", "--window 4", status=2).stderr
    for window in (2, 5):
        done = cli(f"evaluate --json --steps 1e5 --window {window} --policy", result["checkpoint"])
        other = json.loads(done.stdout)
        assert other["policies"][0]["waste"] < other["window_best_fit_waste"]
        assert "a window of 3 jobs" in done.stderr
        assert f"a window of {window} jobs" in done.stderr


def test_a_sweep_shows_what_each_further_place_is_worth(small, tmp_path):
    shop = ("--reels 1 --steps 1e5 --problem", small)
    command = ("sweep --policy exact,best-fit", *shop)
    folder = cli_json(*command, cwd=tmp_path)["folder"]
    stored = read_lines(tmp_path / folder / "rows.jsonl")
    result = cli_json(*command, "--window 4,1,2", cwd=tmp_path)
    assert result["folder"] == folder
    assert read_lines(tmp_path / folder / "rows.jsonl")[: len(stored)] == stored
    one, two, four = (row for row in result["rows"] if row["policy"] == "exact")
    for row, optimum in zip((one, two, four), result["optimum"], strict=True):
        alone = cli_json("evaluate --policy exact", *shop, f"--window {row['window']}")
        assert (row["waste"], optimum["lower"]) == (
            alone["policies"][0]["waste"],
            alone["optimum"]["lower"],
        )
    assert one["saved_per_place"] is None
    assert two["saved_per_place"] == one["waste"] - two["waste"] > 0
    assert four["saved_per_place"] == (two["waste"] - four["waste"]) / 2 > 0
    worth = f"{four['saved_per_place']:.4f}"
    assert worth in cli(*command, "--window 1,2,4", cwd=tmp_path).stdout
    page = write_report(tmp_path / folder).read_text()
    assert "What each further place in the window is worth" in page
    assert worth in page


def test_a_sweep_keeps_to_the_passes_that_it_is_given(small, tmp_path):
    command = "sweep --reels 1 --window 1,3 --passes 0 --policy exact --steps 1e5 --problem"
    one, three = cli_json(command, small, "--out", tmp_path / "sweep")["optimum"]
    assert three["lower"] == pytest.approx(one["lower"], abs=0.002)


def history(path, grams_an_hour):
    """A job every four hours, of about 160 g."""
    filament = farms.Filament("PETG", "black", 1000, 6, turnover=0)
    jobs = filament.jobs(np.random.default_rng(1), 60)
    return farms.write_history(path, [(filament, *jobs)], grams_an_hour)


def test_advice_forecasts_a_window_against_best_fit_in_order(tmp_path):
    command = ("advise --reels 1 --orders", history(tmp_path / "jobs.csv", 100))
    options = {"env": NO_TRAINER, "cwd": tmp_path}
    plain = cli_json(*command, **options)
    assert cli_json(*command, "--window 1", **options) == plain
    result = cli_json(*command, "--window 3", **options)
    (group,) = result["groups"]
    assert (result["window"], result["passes"]) == (3, 3)
    assert group["best_fit_waste"] == plain["groups"][0]["best_fit_waste"]
    assert 0 < group["waste"] <= group["window_best_fit_waste"] < group["best_fit_waste"]
    assert 0 < group["saving_range"][0] < group["saving"] < group["best_fit_waste"]
    said = cli(*command, "--window 3", **options).stdout
    assert "assumes a backlog" in said
    assert "Best-fit in the window wastes" in said
    assert "best-fit in the window" in write_report(tmp_path / result["folder"]).read_text()
    asked = "assign --remaining 130 --waiting 700,120 --policy"
    assert cli_json(asked, group["policy"], cwd=tmp_path)["position"] == 1


@pytest.mark.parametrize(("grams_an_hour", "points"), [(10, True), (200, False)])
def test_advice_points_to_a_window_where_jobs_find_one_free_reel(tmp_path, grams_an_hour, points):
    """Prints take 16 hours, or less than one. There are too few of them to fit a policy."""
    lines = history(tmp_path / "all.csv", grams_an_hour).read_text().splitlines()
    (tmp_path / "jobs.csv").write_text("\n".join(lines[:21]))
    said = cli("advise --reels 3 --orders jobs.csv", env=NO_TRAINER, cwd=tmp_path).stdout
    assert ("--window" in said) == points
