"""`assign` with jobs that wait."""

import json

import pytest

from support.harness import DATA, cli, cli_json

SPOOLS = DATA / "shop/spoolman_spools.json"
OF_WINDOW_1 = DATA / "formats/v4/afterstate.pb"
OF_WINDOW_3 = DATA / "formats/v5/afterstate.pb"


@pytest.fixture
def kilo(tmp_path):
    """Flags for a window of 3 on reels of 1 kg."""
    path = tmp_path / "problem.json"
    path.write_text(
        json.dumps(
            {"capacity": 1000, "weights": [100, 300], "probabilities": [0.5] * 2, "window": 3}
        )
    )
    return "assign --problem", path


@pytest.mark.parametrize(
    ("flags", "position", "reel", "spare", "why"),
    [
        ("--waiting 300,120,450", 2, 1, 10, "No job that may go next leaves less"),
        ("--waiting 300,120,450 --in-use 1", 1, 0, 30, "No job that may go next leaves less"),
        ("--waiting 300,120", 1, 0, 30, "No job that may go next leaves less"),
        ("--waiting 300,120,450 --passed 2,0,0", 2, 1, 10, "No job that may go next leaves less"),
        ("--waiting 300,120,450 --passed 3,0,0", 0, 1, 160, "may not be passed over any more"),
        ("--waiting 300,120,450 --passed 40,0,0 --passes -1", 2, 1, 10, "best-fit would do"),
        ("--waiting 300,120,450 --passes 0", 0, 1, 160, "may not be passed over any more"),
        ("--waiting 700,500,900", 0, 0, 300, "No job that may go next fits"),
        ("--waiting 300", 0, 1, 160, "the lightest free reel that the job fits"),
        ("--job 300", 0, 1, 160, "the lightest free reel that the job fits"),
    ],
)
def test_best_fit_takes_the_pair_that_leaves_least(kilo, flags, position, reel, spare, why):
    result = cli_json(*kilo, "--policy best-fit --remaining 150,460", flags)
    assert (result["position"], result["reel"], result["spare"]) == (position, reel, spare)
    assert result["job"] == int(flags.split()[1].split(",")[position])
    assert why in result["why"]


def test_it_says_which_job_and_what_best_fit_would_have_cost(kilo):
    """Jobs of 100 and 300 g can use up the 400 g that the second job leaves, and not 50 g."""
    command = (*kilo, "--policy exact --remaining 550 --waiting 500,150")
    result = cli_json(*command)
    first, second = (job["scores"][0] for job in result["waiting"])
    assert (result["position"], result["scores"]) == (1, [second])
    said = cli(*command).stdout
    assert said.startswith("Take job 1 (counting from 0), of 150 g.\nUse reel 0")
    assert "Best-fit would take job 0, of 500 g, and leave 50 g on reel 0" in said
    assert f"waste {first - second:.1f} g more" in said


@pytest.mark.parametrize("policy", ["random", "index", "auto", OF_WINDOW_1, OF_WINDOW_3])
def test_every_policy_answers_for_few_jobs_and_takes_one_that_is_due(policy):
    problem = DATA / "formats/v5/problem.json"
    if policy == OF_WINDOW_1:
        problem = DATA / "formats/v4/problem.json"
    shop = ("assign --window 4 --passes 2 --remaining 41,30 --problem", problem, "--policy", policy)
    assert cli_json(*shop, "--job 67")["job"] == 67
    assert cli_json(*shop, "--waiting 67,41 --passed 2,0")["position"] == 0
    if policy != "random":
        result = cli_json(*shop, "--waiting 67,41")
        assert (result["position"], result["reel"], result["spare"]) == (1, 0, 0)


def test_each_waiting_job_keeps_a_spool_in_sight(kilo):
    """The open spools 7, 2 and 1 hold 95, 212 and 640 g, and the policy sees two of them."""
    command = (*kilo, "--policy best-fit --reels 2 --filament 1 --spools", SPOOLS)
    result = cli_json(*command, "--waiting 50,630")
    assert (result["spools"], result["position"], result["spool"]) == ([1, 7], 1, 1)
    result = cli_json(*command, "--waiting 50,630 --passed 3,0")
    assert (result["spools"], result["position"], result["spool"]) == ([2, 7], 0, 7)
    assert cli_json(*command, "--job 200")["spool"] == 2


def test_a_waiting_job_may_be_too_heavy_for_a_new_reel(kilo):
    done = cli(*kilo, "--json --remaining 1040,20 --waiting 300,1030")
    assert json.loads(done.stdout)["position"] == 1
    assert "so best-fit chose" in done.stderr
    result = cli_json(*kilo, "--remaining 1040,20 --in-use 0 --waiting 300,1030")
    assert (result["position"], result["replace"], result["spare"]) == (0, True, 700)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--waiting 1,2,3,4", "4 jobs wait, but the window is 3"),
        ("--waiting 10,20 --window 1", "2 jobs wait, but the window is 1"),
        ("--waiting 10,20 --passed 4,0", "job 0 was passed over 4 times, more often than the 3"),
        ("--waiting 10,20 --passed 0,1", "list the oldest first"),
        ("--waiting 10,20 --passed 1", "a number for each of the 2 waiting jobs"),
        ("--waiting 10,0", "--waiting must be more than 0 g"),
        ("--waiting 10,2000", "2000"),
        ("--waiting 10,20 --job 10", "excludes"),
        ("--waiting 10,20 --queue 10", "excludes"),
        ("--job 10 --queue 10", "cannot go with a window of 3"),
        ("--job 10 --passed 1", "requires --waiting"),
        ("", "--job or --waiting"),
    ],
)
def test_bad_input_names_its_cause(kilo, flags, cause):
    assert cause in cli(*kilo, "--remaining 150,460", flags, status=2).stderr


def test_a_saved_exact_policy_answers_in_a_window_that_is_too_wide_to_solve(tmp_path):
    saved = cli_json("train --case 1 --reels 2 --effort 0.05 --out", tmp_path)
    assert (saved["kept_rival"], saved["rival"]) == (True, "exact")
    flags = "--remaining 700,700 --window 8 --waiting 1016,651,898"
    assert cli_json("assign --policy", tmp_path, flags)["position"] in range(3)
