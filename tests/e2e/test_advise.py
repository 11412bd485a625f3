import datetime
import json
import os
from pathlib import Path

import numpy as np
import pytest

import reelgym
from reelgym.report.command import write_report
from support import farms, shops
from support.floor import Floor
from support.harness import cli, cli_json, read_lines

PARTS = shops.Shop(np.array([123, 172, 239, 306]), np.array([0.3, 0.2, 0.3, 0.2]), 0.3)
QUICK = "advise --capacity 1000 --reels 3 --effort 0.1 --each Colour --orders"


@pytest.fixture(scope="module")
def advised(tmp_path_factory):
    """Two jobs a day of four parts, a handful in another colour, and many tiny ones in a third."""
    folder, random = tmp_path_factory.mktemp("advice"), np.random.default_rng(1)
    colours = {
        "Amber": PARTS.history(random, 400),
        "../red": PARTS.history(random, 12),
        "white": np.full(60, 1),
    }
    lines = ["Date,Colour,Weight [g]"]
    for colour, jobs in colours.items():
        for number, grams in enumerate(jobs):
            day = datetime.date(2025, 1, 1) + datetime.timedelta(number // 2)
            lines.append(f"{day},{colour},{grams}")
    (folder / "jobs.csv").write_text("\n".join(lines))
    command = (QUICK, folder / "jobs.csv", "--out", folder / "out")
    return command, cli_json(*command)


def groups_of(result):
    return {group["name"]: group for group in result["groups"]}


def test_the_range_covers_what_the_policy_saves_on_later_jobs(advised, tmp_path):
    amber = groups_of(advised[1])["Amber"]
    assert (amber["recommend"], amber["jobs"]) == ("trained", 400)
    assert amber["repeat"] == pytest.approx(0.3, abs=0.1)
    assert amber["jobs_per_year"] == pytest.approx(730.5)
    assert amber["extra_reel_saving"] > 0
    assert (amber["good_for_days"], amber["busy"], amber["busy_source"]) == (None, 0, "none")
    later = shops.write_history(
        tmp_path / "later.csv", PARTS.history(np.random.default_rng(2), 10**5)
    )
    command = "evaluate --replay --capacity 1000 --job-error 2 --orders"
    (row,) = cli_json(command, later, "--policy", Path(amber["policy"]))["policies"]
    low, high = amber["saving_range"]
    assert 0 < low < row["kg_saved_per_1000_jobs"] < high


def test_best_fit_is_advised_on_few_jobs_or_with_nothing_to_gain(advised):
    groups = groups_of(advised[1])
    assert [
        (groups[name]["recommend"], groups[name]["reason"]) for name in ("../red", "white")
    ] == [
        ("best-fit", "too-few-jobs"),
        ("best-fit", "nothing-to-gain"),
    ]


def test_assign_takes_every_policy_and_knows_the_job_error(advised):
    for group in advised[1]["groups"]:
        policy = Path(group["policy"])
        assert policy.parent == Path(advised[1]["folder"], "policies")
        answer = cli_json("assign --remaining 172,0,0 --job 171.2 --policy", policy)
        assert answer["replace"]


def test_it_resumes_and_refuses_another_history(advised, server):
    command, result = advised
    log = Path(result["folder"], "groups.jsonl")
    stored = read_lines(log)
    log.unlink()
    done = cli(*command, "--server", server.address)
    assert read_lines(log) == stored
    assert "kg a year" in done.stdout
    assert "too few jobs to tell" in done.stdout
    assert "different settings" in cli(*command, "--where Colour=white", status=2).stderr


def test_without_libtorch_it_advises_the_best_hosted_policy(advised, tmp_path):
    bare = os.environ | {"REELGYM_NO_TRAINER": "1"}
    amber = groups_of(cli_json(*advised[0][:2], "--out", tmp_path, env=bare))["Amber"]
    trained = groups_of(advised[1])["Amber"]
    assert (amber["recommend"], amber["best_fit_waste"]) == (
        "grid-index",
        trained["best_fit_waste"],
    )
    assert 0.5 * trained["saving"] < amber["saving"] < 1.1 * trained["saving"]


def test_the_report_draws_it(advised):
    page = write_report(Path(advised[1]["folder"])).read_text()
    assert "What a trained policy would save" in page
    assert "<td>Amber</td>" in page


def test_the_job_error_comes_from_the_history_unless_it_is_given(tmp_path):
    jobs = [
        {
            "status": "completed",
            "start_time": 1.7e9 + 3600 * i,
            "filename": "part.gcode",
            "filament_used": 10_000 * (1 + (i % 3 - 1) * 0.032),
            "metadata": {"filament_total": 10_000, "filament_weight_total": 30},
        }
        for i in range(21)
    ]
    path = tmp_path / "history.json"
    path.write_text(json.dumps({"result": {"count": len(jobs), "jobs": jobs}}))
    command = ("advise --capacity 1000 --reels 2 --orders", path)
    assert cli_json(*command, cwd=tmp_path)["job_error_percent"] == 3.5
    assert cli_json(*command, "--job-error 1", cwd=tmp_path)["job_error_percent"] == 1


def test_what_is_no_history_is_refused(tmp_path):
    assert "--orders" in cli("advise --case 1 --reels 2", status=2).stderr
    path = tmp_path / "shares.csv"
    path.write_text("weight,probability\n100,0.5\n200,0.5\n")
    done = cli("advise --capacity 1000 --reels 2 --orders", path, status=2, cwd=tmp_path)
    assert "probabilities" in done.stderr


@pytest.fixture(scope="module")
def farm(tmp_path_factory):
    """Four months of three filaments, and the first one's jobs in the month after."""
    random, folder = np.random.default_rng(1), tmp_path_factory.mktemp("farm")
    filaments = [
        farms.Filament("PETG", "black", 1000, 10, turnover=3),
        farms.Filament("ASA", "black", 750, 3),
        farms.Filament("ASA", "red", 500, 0.15),
    ]
    jobs = [(one, *one.jobs(random, 150)) for one in filaments]
    past = [(one, days[days < 120], weights[days < 120]) for one, days, weights in jobs]
    return farms.write_history(folder / "jobs.csv", past, 40), jobs[0][2][jobs[0][1] >= 120]


def test_advice_on_a_farm_that_drifts_holds_in_the_month_after(farm, tmp_path):
    history, later = farm
    command = "advise --reels 5 --effort 0.1 --where Material=PETG --orders"
    (group,) = cli_json(command, history, "--out", tmp_path)["groups"]
    assert (group["recommend"], group["capacity"], group["reels"]) == ("trained", 1000, 5)
    # About 10 jobs a day of 160 g, at 40 g an hour, keep 1.7 reels busy.
    assert group["busy"] == pytest.approx(1.7 / 2.7, abs=0.08)
    assert 5 < group["good_for_days"] < 45
    with (
        reelgym.Policy(group["policy"]) as advised,
        reelgym.Policy("best-fit", problem=reelgym.problems.as_mapping(advised.problem)) as usual,
    ):
        own, best_fit = (
            farms.waste(one, later, 10 / 24, 40, steps=500) for one in (advised, usual)
        )
    assert own < 0.9 * best_fit


def test_places_are_shared_in_parts_and_without_libtorch(farm, tmp_path):
    command = (
        "advise --each Material --each Colour --total-reels 9 --orders",
        farm[0],
        "--out",
        tmp_path,
    )
    bare = {"env": os.environ | {"REELGYM_NO_TRAINER": "1"}}
    for part in range(2):
        cli(*command, f"--part {part}/2", **bare)
    done = cli(*command, **bare)
    assert "1 of 3" not in done.stderr
    assert "needs LibTorch" in done.stdout
    assert "The next would save most on" in done.stdout
    groups = groups_of(json.loads((tmp_path / "result.json").read_text()))
    assert {name: one["capacity"] for name, one in groups.items()} == {
        "PETG black": 1000,
        "ASA black": 750,
        "ASA red": 500,
    }
    places = [groups[name]["reels"] for name in ("PETG black", "ASA black", "ASA red")]
    assert (sum(places), places) == (9, sorted(places, reverse=True))
    curve = groups["PETG black"]["curve"]
    assert curve[0]["waited"] > 10 * curve[-1]["waited"]
    assert "What each place saves" in write_report(tmp_path).read_text()


def test_reels_of_two_sizes_count_by_how_many_are_used_up(tmp_path):
    (tmp_path / "jobs.csv").write_text("Weight,Spool size\n" + "100,1 kg\n" * 4 + "100,3000\n" * 4)
    (group,) = cli_json("advise --reels 1 --orders jobs.csv", cwd=tmp_path)["groups"]
    assert group["new_reels"] == {
        "weights": [1000, 3000],
        "probabilities": pytest.approx([0.75, 0.25]),
    }


def test_a_table_that_is_sorted_shows_no_repeats(tmp_path):
    path = shops.write_history(tmp_path / "jobs.csv", np.repeat([100, 200, 300], 30))
    (group,) = cli_json("advise --capacity 1000 --reels 1 --orders", path, cwd=tmp_path)["groups"]
    assert (group["repeat"], group["is_dated"]) == (0, False)


@pytest.mark.parametrize("has_printers", [False, True])
def test_it_writes_a_shop_that_the_floor_serves_and_keeps_an_edited_one(tmp_path, has_printers):
    lines = ["Start,End,Material,Colour,Spool size [g],Weight [g]" + ",Printer" * has_printers]
    for day in range(1, 22):
        for hour, kind in enumerate(
            ["PETG,Black,2300", "ASA,Black,1000", 'PLA,"5"" #12AB34",1000']
        ):
            printer = ["Left", "left", "Right one"][(day + hour) % 3]
            times = f"2026-01-{day:02} 0{hour + 1}:10,2026-01-{day:02} 0{hour + 2}:40"
            lines.append(f"{times},{kind},{100 + day}" + f",{printer}" * has_printers)
    (tmp_path / "jobs.csv").write_text("\n".join(lines))
    command = (
        "advise --reels 1 --each Colour --orders",
        tmp_path / "jobs.csv",
        "--out",
        tmp_path / "out",
    )
    shop = Path(cli_json(*command)["shop"])
    with Floor(shop) as floor:
        state = floor("state")
        assert [one["name"].lower() for one in state["printers"]] == (
            ["left", "right one"] if has_printers else ["printer 1", "printer 2"]
        )
        assert [(one["sizes"], one["policy"]["jobs"]) for one in state["filaments"]] == [
            ([size], 21) for size in (2300, 1000, 1000)
        ]
        for material, colour, name in [
            ("ASA", "#000000", "Black ASA"),
            ("PLA", "#12AB34", '5" #12AB34'),
            ("ABS", "#12AB34", None),
        ]:
            gcode = f"; filament_type = {material}\n; filament_colour = {colour}\n"
            answer = floor.send("files", gcode.encode() + b"; filament used [g] = 9\n")[1]
            assert json.loads(answer)["parts"][0]["filament"] == name
    shop.write_text("edited")
    assert (str(shop) in cli(*command).stdout, shop.read_text()) == (True, "edited")
