import datetime
import json
from pathlib import Path

import numpy as np
import pytest

from reelgym.report.command import write_report
from support import shops
from support.harness import cli, cli_json, read_lines

PARTS = shops.Shop(np.array([123, 172, 239, 306]), np.array([0.3, 0.2, 0.3, 0.2]), 0.3)
QUICK = "advise --capacity 1000 --reels 3 --effort 0.3 --each Colour --orders"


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
