import json
import math

import numpy as np
import pytest

import reelgym
from support import models
from support.harness import DATA, ROOT, cli, cli_json, read_table

REFERENCE = read_table("reference.csv")


def by_name(result):
    return {row["name"]: row for row in result["policies"]}


@pytest.mark.parametrize(("case", "reels"), REFERENCE)
def test_baselines_and_bounds_agree_with_the_reference(server, case, reels):
    result = cli_json(
        f"evaluate --case {case} --reels {reels} --steps 1e7 --server {server.address}"
    )
    known = REFERENCE[case, reels]
    assert len(result["policies"]) == 4
    for row in result["policies"]:
        column = row["name"].replace("-", "_")
        error = math.hypot(row["stderr"], known.get(f"{column}_se", 0), 5e-5)
        assert row["waste"] == pytest.approx(known[column], abs=4 * error), row["name"]
    assert (
        known["pattern_bound"] - 1e-5 <= result["optimum"]["lower"] <= known.get("optimum_high", 5)
    )
    assert result["optimum"]["upper"] >= known.get("optimum_low", 0)


@pytest.mark.parametrize(("case", "reels"), [key for key in REFERENCE if key[0] in (1, 3)])
def test_pair_index_agrees_with_the_reference(server, case, reels):
    command = f"evaluate --case {case} --reels {reels} --policy pair-index --steps 2e6"
    (row,) = cli_json(command, "--server", server.address)["policies"]
    assert row["waste"] == pytest.approx(
        REFERENCE[case, reels]["pair_index"], abs=0.02 + 4 * row["stderr"]
    )


def test_the_result_does_not_depend_on_the_server(server):
    command = "evaluate --case 4 --reels 3 --steps 500000 --seed 5"
    own = cli_json(command, "--threads 1")
    assert own == cli_json(command, "--threads 3") == cli_json(command, "--server", server.address)
    assert own != cli_json(command[:-1] + "6")


def test_differences_are_paired_and_figures_add_up():
    result = cli_json("evaluate --case 1 --reels 2 --steps 1e6 --policy exact pair-index best-fit")
    exact, pair, best_fit = result["policies"]
    assert (pair["behind_best"], pair["behind_best_stderr"]) == (0, 0)
    assert exact["waste"] == pytest.approx(25.053, abs=4 * exact["stderr"])
    assert exact["kg_saved_per_1000_jobs"] == pytest.approx(best_fit["behind_best"])
    assert exact["waste_share"] == pytest.approx(exact["waste"] / (exact["waste"] + 855.43))


def test_solve_is_exact_or_says_why_not():
    solved = cli_json("solve --case 1 --reels 3")
    assert solved["exact"]
    assert 13.02182 <= solved["lower"] <= solved["upper"] <= 13.02184
    many = cli_json("solve --case 1 --reels 8")
    assert not many["exact"]
    assert 12.42714 <= many["lower"] <= many["upper"] <= many["lower"] + 0.001
    assert "pattern bound" in many["note"]
    assert "too large" in cli("evaluate --case 4 --reels 5 --policy exact", status=1).stderr


def test_solve_stops_at_the_tolerance():
    rough, fine = (
        cli_json("solve --case 3 --reels 2 --tolerance", width) for width in ("1", "1e-4")
    )
    assert rough["lower"] < fine["lower"] <= fine["upper"] < rough["upper"] <= rough["lower"] + 1
    assert fine["upper"] - fine["lower"] <= 1e-4
    assert rough["sweeps"] < fine["sweeps"]


def test_unfinished_jobs_count_only_when_asked_for(tmp_path):
    path = tmp_path / "jobs.csv"
    path.write_text("Status,Estimated weight [g]\ncompleted,100\ncompleted,150\ncancelled,200\n")
    command = ("problem --capacity 1000 --orders", path)
    assert cli_json(*command)["weights"] == [100, 150]
    assert cli_json(*command, "--status all")["weights"] == [100, 150, 200]


def test_the_stated_limits_are_admitted(tmp_path):
    path = tmp_path / "large.json"
    weights = list(range(1001, 3001))
    path.write_text(
        json.dumps({"capacity": 25_000, "weights": weights, "probabilities": [5e-4] * 2000})
    )
    rows = by_name(cli_json("evaluate --reels 32 --steps 1e5 --problem", path))
    assert 0 < rows["best-fit"]["waste"] < rows["random"]["waste"]


@pytest.fixture
def history(tmp_path):
    jobs = np.sort(np.random.default_rng(1).integers(20, 900, 300))
    path = tmp_path / "jobs.csv"
    path.write_text("\n".join(map(str, jobs)))
    return jobs, path


def discarded_over(jobs, policy, reel_count, capacity):
    reels, discarded = np.zeros(reel_count, int), 0
    for job in jobs:
        reels, waste = models.transition(reels, job, policy(np.append(reels, job)), capacity)
        discarded += waste
    return discarded


@pytest.mark.parametrize("grid", [1, 25])
def test_replay_is_the_plain_model_in_the_real_order(history, grid):
    jobs, path = history
    discarded = discarded_over(jobs, models.best_fit, 3, 1000)
    result = cli_json(f"evaluate --replay --reels 3 --capacity 1000 --grid {grid} --orders", path)
    assert result["jobs"] == 300
    row = by_name(result)["best-fit"]
    assert row["waste"] == pytest.approx(discarded / 300)
    assert row["waste_share"] == pytest.approx(discarded / (discarded + jobs.sum()))


def test_a_policy_replays_on_jobs_that_it_was_not_trained_on(history):
    jobs, path = history
    stored = DATA / "formats/v1/afterstate.pb"
    with reelgym.Policy(stored) as policy:
        discarded = discarded_over(jobs, policy, 2, 5000)
    command = ("evaluate --replay --policy", stored, "--orders", path)
    result = cli_json(*command, "--capacity 5000")
    assert result["policies"][0]["waste"] == pytest.approx(discarded / 300)
    for other in ("--capacity 4000", "--capacity 5000 --reels 3"):
        assert "another problem" in cli(*command, other, status=2).stderr


def test_a_print_history_becomes_a_problem_file(tmp_path):
    saved = tmp_path / "problem.json"
    done = cli(
        "problem --json --capacity 1000 --orders", ROOT / "examples/history.csv", "--out", saved
    )
    assert "without a usable weight" in done.stderr
    assert json.loads(done.stdout) == cli_json("problem --problem", saved)


def test_a_problem_file_has_reels_if_they_were_given():
    assert "reels" not in cli_json("problem --case 1")
    assert cli_json("problem --case 1 --reels 3")["reels"] == 3


@pytest.mark.parametrize(
    ("weights", "noted"),
    [
        ("0.64,2.1 --job 171", ["--remaining"]),
        ("640,100 --job 0.171", ["--job"]),
        ("0.64,2.1 --job 0.171", ["--remaining", "--job"]),
        ("0,0 --job 4", []),
        ("0.64kg,2.1kg --job 0.171kg", []),
    ],
)
def test_assign_points_out_weights_that_look_like_kilograms(weights, noted):
    lines = cli("assign --case 1 --remaining", weights).stderr.splitlines()
    assert [line.split()[0] for line in lines if "kilograms" in line] == noted


def test_a_policy_file_gives_the_number_of_reels():
    result = cli_json("evaluate --case 2 --steps 1e4 --policy", DATA / "formats/v1/afterstate.pb")
    assert result["problem"]["reels"] == 2
    with reelgym.Policy(DATA / "formats/v1/afterstate.pb", case=2) as policy:
        assert len(policy.assign([0, 0], 500).scores) == 2


def test_assign_explains_its_choice():
    command = "assign --case 1 --policy best-fit --remaining"
    assert cli_json(command, "3412,880,0 --job 651").items() >= {
        "reel": 1, "discarded": 0, "replace": False, "scores": [2761, 229, 5000], "fallback": False,
    }.items()  # fmt: skip
    # The job rounds up and the reels down, so that a job said to fit does.
    short = cli_json(command, "650.9,400 --job 650.1")
    assert (short["reel"], short["discarded"], short["replace"]) == (1, 400, True)
    for typed in ("143g 650.9, 2kg --job 143,0", "0.143kg,650.9,2000 --job 0.143kg"):
        assert cli_json(command, typed)["scores"] == [0, 507, 1857]
    exact = "assign --case 1 --policy exact --remaining"
    assert not cli_json(exact, "3984,0 --job 651")["fallback"]
    assert cli_json(exact, "4900,0 --job 17")["fallback"]
