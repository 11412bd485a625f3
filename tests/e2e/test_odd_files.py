"""Histories, spool lists and sliced files with the faults that real ones have."""

import json

import pytest

from support.harness import DATA, cli, cli_json

HISTORIES, FILES = DATA / "histories", DATA / "assign"
ADVISE = "advise --capacity 1000 --reels 1 --json --orders"
ASSIGN = "assign --problem problem.json"


@pytest.mark.parametrize(
    ("name", "flags", "weights", "note"),
    [
        ("words_in_weight_cell.csv", "", [34, 56, 120, 210], "under 15 g"),
        ("note_beside_table.csv", "", [34, 120, 210], ""),
        ("creality_double_weight.json", "", [118, 206, 294], "Check 3 rows whose slicer"),
        ("creality_double_weight.json", "--density 1.24", [60, 105, 150], ""),
        ("finished_but_used_nothing.json", "", [30, 60], "Left out 1 row"),
        ("bambu_cloud_tasks.json", "", [42, 66, 121], "did not finish"),
        ("pjh_quote_in_note.csv", "", [10, 20, 30, 40, 50], ""),
        ("cells_without_address.xlsx", "", [33, 45, 61, 80, 120, 210], ""),
        ("merged.xlsx", "--where Colour=amber", [45, 120, 210], ""),
    ],
)
def test_weights(name, flags, weights, note):
    done = cli("problem --json --capacity 1000 --orders", HISTORIES / name, flags)
    assert json.loads(done.stdout)["weights"] == weights
    assert note in done.stderr


@pytest.mark.parametrize(
    ("name", "month"),
    [
        ("mainsail_comma_in_name.csv", None),
        ("mainsail_danish.csv", None),
        ("mainsail_danish.csv", ". "),
    ],
)
def test_mainsails_export_is_whole_and_oldest_first_in_any_language(tmp_path, name, month):
    text = (HISTORIES / name).read_text()
    (tmp_path / name).write_text(text.replace(month, ". x") if month else text)
    notes = cli("problem --capacity 1000 --orders", tmp_path / name).stderr
    assert "Read 24 rows" in notes
    assert "Put the jobs oldest first" in notes


def test_a_page_of_a_longer_log_says_so(tmp_path):
    job = {"print_name": "a", "status": "completed", "started_at": "2026-03-01T10:00:00"}
    job |= {"id": 7, "duration_seconds": 3600, "filament_used_grams": 41.5, "filament_type": "PLA"}
    (tmp_path / "log.json").write_text(json.dumps({"items": [job] * 500, "total": 1200}))
    done = cli("problem --json --capacity 1000 --orders", tmp_path / "log.json")
    assert json.loads(done.stdout)["weights"] == [42]
    assert "500 of 1200 jobs" in done.stderr


@pytest.mark.parametrize(
    ("name", "flags", "error", "note"),
    [
        ("one_short_job.json", "", 1, "so far off"),
        ("typo.csv", "", 1, "so far off"),
        ("estimate_and_use.csv", "--column 2", 8, ""),
        ("cad_and_actual.csv", "--column Actual_Weight", 8, ""),
    ],
)
def test_job_errors(tmp_path, name, flags, error, note):
    done = cli(ADVISE, HISTORIES / name, flags, cwd=tmp_path)
    assert json.loads(done.stdout)["job_error_percent"] == error
    assert note in done.stderr


@pytest.mark.parametrize(
    ("name", "kept", "lost"),
    [("rare_colour.csv", "red", "gold"), ("heavy_in_one_colour.csv", "white", "black")],
)
def test_one_groups_trouble_leaves_the_others_alone(tmp_path, name, kept, lost):
    result = json.loads(cli(ADVISE, HISTORIES / name, "--each Colour", cwd=tmp_path).stdout)
    assert [group["name"] for group in result["groups"]] == [kept]
    (left_out,) = result["left_out"]
    assert (left_out["name"], "--capacity" in left_out["cause"]) == (lost, True)


def test_policies_are_named_in_any_script(tmp_path):
    cli(ADVISE, HISTORIES / "other_scripts.csv", "--each Colour --out", tmp_path)
    assert {path.stem for path in tmp_path.glob("policies/*")} == {"белый", "синий", "红色", "蓝色"}


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (
            "--spools sealed.json --job 250",
            {"spool": 1, "discarded": 120, "opens": 3, "spools": [1, 2]},
        ),
        ("--spools sealed.json --job 250 --reels 3", {"spool": 3, "opens": 3, "spare": 750}),
        ("--spools big.json --job 1500", {"spool": 1, "replace": False}),
        (
            "--spools busy.json --job 100 --in-use 1",
            {"spool": 2, "name": "black PETG", "location": "Drybox"},
        ),
        ("--spools busy.json --job two.gcode --slot 1 --queue one.gcode", {"job": 400}),
        ("--spools sizes.json --job 400 --filament 1 --filament 2", {"spool": 2}),
        ("--spools spoolman_export.json --job 100 --policy best-fit", {"spool": 1, "spare": 540}),
        ("--remaining 900 --job ideamaker.gcode", {"job": 153}),
        ("--remaining 900 --job cura.ufp", {"job": 124}),
        ("--remaining 900 --job ultigcode.gcode", {"job": 50}),
        ("--remaining 900 --job cura_start_code.gcode", {"job": 16}),
    ],
)
def test_answers(flags, expected):
    answer = cli_json(ASSIGN, flags, cwd=FILES)
    assert {key: answer[key] for key in expected} == expected


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("--spools busy.json --job pla.gcode", 0, 'sliced for "PLA", but the spools are "PETG"'),
        ("--spools sizes.json --job 400", 2, '(1000 g), 2 "black PETG" (5000 g)'),
        ("--spools big.json --job 1500 --in-use 1", 2, "none of the free ones"),
        ("--remaining 640,1,046 --job 172 --reels 3", 2, "'1,046' one reel or two"),
        ("--remaining 640,1,250 --job 172", 2, "'1,250' one reel or two"),
        ("--spools user:secret@localhost:7912 --job 9", 2, "no file localhost:7912."),
    ],
)
def test_messages(flags, status, words):
    assert words in cli(ASSIGN, flags, cwd=FILES, status=status).stderr


def test_it_says_why_and_what_best_fit_would_cost():
    command = "assign --case 1 --remaining 1700,1000,0 --job 651 --policy"
    assert "best-fit would do the same" in cli_json(command, "best-fit")["why"]
    answer = cli_json(command, "exact")
    cost = answer["scores"][1] - min(answer["scores"])
    assert (
        f"leave 349 g on reel 1, which the policy expects to waste {cost:.1f} g more"
        in answer["why"]
    )
