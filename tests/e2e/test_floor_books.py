"""The floor books what happened, whoever tells of it and whatever it had advised."""

import itertools
import random
import time

import pytest

from support.floor import AMBER, Floor, write_shop
from support.harness import cli, cli_json

STOCKED = AMBER | {"spools": [640, 212, 955], "learns": False}
TEAL = AMBER | {"name": "teal", "material": "PLA", "spools": [800], "learns": False}
_prints = itertools.count()


@pytest.fixture
def floor(tmp_path):
    with Floor(write_shop(tmp_path, STOCKED, TEAL)) as running:
        yield running


def print_of(grams, filament="amber", printer="P1", name="lamp.gcode", **more):
    """A report of its start."""
    parts = [{"filament": filament, "grams": grams}]
    return {
        "printer": printer,
        "print": str(next(_prints)),
        "name": name,
        "started": time.time(),
        "parts": parts,
    } | more


def spools_of(job):
    return [part["spool"] for part in job["parts"]]


def waste(floor):
    return [sum(day[key] for day in floor("state")["days"]) for key in ("waste", "best_fit_waste")]


def test_what_an_operator_does_against_the_advice_is_booked(floor):
    floor("spools/3", grams=1010)
    floor.finish(floor.start(1000, pick={"spool": 3}))
    floor.finish(floor.start(210, pick={"spool": 2}))
    # Every place is taken, and nothing is thrown away.
    floor.finish(floor.start(700, pick={"size": 1000}))
    floor("spools", filament="amber", grams=90, open=True)
    assert floor.grams() == {1: 640, 2: 2, 3: 10, 4: 800, 5: 300, 6: 90}
    assert (waste(floor), floor.questions()) == ([0, 0], [])


def test_a_print_comes_off_the_loaded_spool_once(floor):
    floor("spools/3", location="p1")
    report = print_of(200)
    for ending in ({}, {"outcome": "done", "share": 1.02}, {}, {"outcome": "done", "share": 1.02}):
        floor("reports", **report, **ending)
    assert (floor.grams()[3], len(floor.log()), floor.questions()) == (751, 1, [])
    assert floor("state")["undo"]["summary"] == "the reported end of lamp.gcode"


def test_a_print_on_an_unknown_spool_is_kept_and_asked_about(floor):
    for _ in range(3):
        floor.start(10)
    # Nothing is free, and it is heavier than any spool.
    assert spools_of(floor("reports", **print_of(5000, printer="P2"))) == [None]
    job = floor("reports", **print_of(80, "teal"), outcome="done")
    assert (floor.questions(), floor.grams()[4]) == (["spool", "spool"], 800)
    floor(f"jobs/{job['id']}/correct", parts=[{"spool": 4}])
    floor("jobs/4/correct", parts=[{"foreign": True}])
    # The answer also tells what is loaded.
    floor("reports", **print_of(20, None), outcome="done")
    assert (floor.questions(), floor.grams()[4]) == ([], 700)


@pytest.mark.parametrize("part", [{"filament": "teal"}, {"material": "PLA"}])
def test_a_file_for_another_filament_than_the_loaded_one_is_asked_about(floor, part):
    floor("spools/1", location="P1")
    assert spools_of(floor("reports", **print_of(1, parts=[part | {"grams": 50}]))) == [None]


def test_a_late_report_is_not_charged_to_a_later_spool_nor_past_a_weighing(floor):
    floor("spools/1", location="P1")
    early = print_of(100, outcome="done", ended=time.time())
    floor("spools/1", grams=540)
    floor("spools/3", location="P1")
    job = floor("reports", **early)
    assert spools_of(job) == [None]
    floor(f"jobs/{job['id']}/correct", parts=[{"spool": 1}])
    assert (floor.grams()[1], floor("state")["printers"][0]["spools"]) == (540, [3])


def test_a_printers_wrong_clock_is_corrected(floor):
    floor("spools/1", location="P1")
    job = floor("reports", **print_of(100) | {"started": 50, "sent": 50})
    assert (spools_of(job), job["started"]) == ([1], pytest.approx(time.time(), abs=60))


@pytest.mark.parametrize("entry", [{"printer": "p1"}, {}, {"name": "lamp.gcode"}])
@pytest.mark.parametrize("is_done_first", [False, True])
def test_a_report_is_the_job_that_was_entered(floor, entry, is_done_first):
    entered = floor.start(195, pick={"spool": 3}, **entry)
    report = print_of(200)
    if is_done_first:
        floor.finish(entered)
    assert floor("reports", **report, outcome="failed", used=[120])["id"] == entered["id"]
    assert (floor.grams()[3], floor.questions()) == (835, [])
    assert [(row["Name"], row["Printer"].upper(), row["Status"]) for row in floor.log()] == [
        ("lamp.gcode", "P1", "failed")
    ]


def test_an_entry_is_the_job_that_was_reported(floor):
    floor("spools/3", location="P1")
    report = print_of(200)
    job = floor("reports", **report)
    entered = floor.start(200, printer="P1")
    floor("reports", **report, outcome="done")
    assert (entered["id"], floor.grams()[3], len(floor.log()), floor.questions()) == (
        job["id"],
        755,
        1,
        [],
    )


def test_an_entry_and_a_report_that_disagree_are_asked_about(floor):
    job = floor.start(400, printer="P1")
    floor("reports", **print_of(80))
    assert floor.questions() == ["job"]
    floor(f"jobs/{job['id']}/correct", settled=True)
    assert floor.questions() == []


def test_a_report_of_another_filament_or_of_another_file_altogether_is_asked_about(floor):
    floor.start(100, printer="P1")
    floor("reports", **print_of(100, "teal"))
    vase = floor.start(300, printer="P2", name="big vase")
    assert floor("reports", **print_of(20, printer="P2", name="test.gcode"))["id"] != vase["id"]
    assert floor.questions() == ["ending", "job"]


@pytest.mark.parametrize(("start", "end"), [(-3 * 3600, -400), (0, 0)])
@pytest.mark.parametrize("is_reported_first", [False, True])
def test_a_print_that_is_entered_after_the_fact_counts_once_or_is_asked_about(
    floor, start, end, is_reported_first
):
    now = time.time()
    floor("spools/1", location="P1", time=now - 1e5)
    report = print_of(100, started=now - 3 * 3600, ended=now - 360, outcome="done")
    if is_reported_first:
        floor("reports", **report)
    floor.finish(
        floor.start(100, printer="P1", pick={"spool": 1}, time=now + start), time=now + end
    )
    floor("reports", **report)
    is_one = start < 0 and not is_reported_first
    assert (floor.grams()[1], floor.questions()) == ((540, []) if is_one else (440, ["job"]))


def test_a_swap_during_a_print_is_asked_about(floor):
    floor("spools/1", location="P1")
    report = print_of(300)
    job = floor("reports", **report)
    floor("spools/3", location="P1")
    assert floor.questions() == ["job"]
    floor(f"jobs/{job['id']}/correct", parts=[{"spool": 3}], settled=True)
    floor("reports", **report, outcome="done")
    assert (floor.grams()[1], floor.grams()[3], floor.questions()) == (640, 655, [])


def test_a_printer_runs_one_job_at_a_time(floor):
    first = floor.start(100, printer="P1", pick={"spool": 1})
    assert floor.start(300, 409, printer="p1", sure=False)["is_question"]
    second = floor.start(300, printer="p1", pick={"spool": 3})
    assert ([job["id"] for job in floor("state")["running"]], floor.questions()) == (
        [second["id"]],
        ["ending"],
    )
    floor.finish(first, outcome="failed", share=0.5)
    assert (floor.grams()[1], floor.questions()) == (590, [])
    assert [floor.spools()[one]["location"] for one in (1, 3)] == ["", "P1"]


def test_a_printer_keeps_as_many_spools_as_it_has_slots_under_any_name(floor):
    printer = floor("printers", name="P1", slots=2)
    for filament, spool in [("amber", 1), ("teal", 4), ("amber", 3)]:
        floor.finish(floor.start(10, filament=filament, pick={"spool": spool}, printer="P1"))
    assert floor(f"printers/{printer['id']}", name="Left")["spools"] == [3, 4]
    assert floor(f"printers/{floor('printers', name='P2')['id']}", 409, name="left")["is_question"]
    parts = [{"filament": "teal", "grams": 30}, {"filament": "amber", "grams": 10}]
    job = floor("reports", **print_of(0, parts=parts), outcome="done", share=0.5)
    assert (job["printer"], spools_of(job), floor.grams()[4]) == ("Left", [4, 3], 775)


def test_a_use_that_is_unknown_or_more_than_the_spool_held_is_asked_about(floor):
    floor("spools/2", location="P1")
    job = floor("reports", **print_of(300), outcome="failed")
    assert floor.questions() == ["ending", "weight"]
    floor(f"jobs/{job['id']}/correct", share=0.1)
    assert (floor.questions(), floor.grams()[2]) == ([], 182)


def test_a_length_is_a_use_too(floor):
    floor("spools/1", location="P1")
    floor("reports", **print_of(0, parts=None), outcome="done", millimetres=10_000)
    assert floor.grams()[1] == pytest.approx(640 - 29.83, abs=0.01)


def test_advice_that_nobody_acted_on_is_not_booked(floor):
    before = floor.spools()
    job = floor.start(960, printer="P1")
    floor.finish(job, outcome="failed", share=0)
    assert (floor.spools(), waste(floor), floor.questions()) == (before, [0, 0], ["weight"])
    floor(f"jobs/{job['id']}/correct", used=[300])
    assert floor.grams()[5] == 700
    floor("undo")
    floor("spools/2", grams=212)
    # An operator who named the discard may have made it.
    floor.finish(floor.start(960, pick={"size": 1000, "discard": 2}), outcome="failed", share=0)
    assert (floor.questions(), waste(floor)) == (["discard"], [212, 212])
    floor("spools/2", restore=True)
    assert (floor.questions(), waste(floor), floor.grams()[2]) == ([], [0, 0], 212)


def test_two_slots_share_a_spool_unless_none_holds_both(floor):
    def start(*grams, **picks):
        parts = [{"filament": "amber", "grams": one} for one in grams]
        job = floor("jobs", parts=[parts[0] | picks, parts[1] | ({"with": 0} if picks else {})])
        floor.finish(job)
        return spools_of(job)

    assert [start(140, 35), start(500, 800), start(50, 50, size=1000)] == [[2, 2], [1, 3], [5, 5]]
    assert floor.grams() == {1: 140, 2: 37, 3: 155, 4: 800, 5: 900}


def test_an_old_job_is_corrected_by_itself(floor):
    old = floor.start(100, pick={"spool": 1})
    floor.finish(old)
    floor.finish(floor.start(200, pick={"spool": 1}))
    floor(f"jobs/{old['id']}/correct", outcome="failed", used=[30])
    assert floor.grams()[1] == 410
    floor("spools/1", discard=True, sure=True)
    floor(f"jobs/{old['id']}/correct", parts=[{"spool": 3}])
    assert (floor.grams()[3], waste(floor)) == (925, [440, 440])
    assert [row["Thrown away"] for row in floor.log() if row["Status"] == "discarded"] == ["440.00"]


def test_an_unlikely_weight_or_a_large_discard_is_asked_about(floor):
    for number, change, kind in [
        (1, {"grams": 9400}, "weight"),
        (2, {"grams": 450}, "weight"),
        (3, {"discard": True}, "discard"),
    ]:
        assert floor(f"spools/{number}", 409, sure=False, **change)["is_question"]
        floor(f"spools/{number}", **change)
        assert floor.questions() == [kind]
        floor(f"spools/{number}", sure=True, **change)
        assert floor.questions() == []
    assert floor("spools/4", grams=790, location=None, sure=False)["grams"] == 790


@pytest.mark.parametrize("places", [1, 3])
def test_a_shop_that_does_as_best_fit_would_is_shown_no_saving(tmp_path, places):
    chance = random.Random(places)
    with Floor(write_shop(tmp_path, AMBER | {"places": places, "learns": False})) as floor:
        for _ in range(120):
            job = floor.start(chance.uniform(50, 600))
            floor.finish(job, outcome="failed", share=chance.choice([1, 1, 0.4]))
            spool, grams = chance.choice(list(floor.grams().items()))
            if (event := chance.randrange(6)) == 0:
                floor(f"spools/{spool}", grams=grams * chance.uniform(0.5, 1.1))
            elif event == 1:
                floor(f"spools/{spool}", discard=True)
            elif event == 2:
                floor(
                    f"jobs/{chance.randint(1, job['id'])}/correct", share=chance.uniform(0.3, 0.4)
                )
        ours, usual = waste(floor)
    assert (ours > 1000, ours) == (True, pytest.approx(usual, abs=0.1))


def test_leftovers_that_are_thrown_away_by_hand_are_not_charged_to_best_fit(floor):
    floor.finish(floor.start(600, pick={"spool": 3}))
    floor.finish(floor.start(300, pick={"spool": 3}))
    floor("spools/3", discard=True)
    assert waste(floor) == [55, 0]


def test_a_renamed_filament_keeps_its_spools_and_jobs(tmp_path):
    def start(*filaments):
        with Floor(write_shop(tmp_path, *filaments)) as floor:
            floor.finish(floor.start(10, filament=filaments[0]["name"], pick={"spool": 1}))
            return floor.grams(), {row["Filament"] for row in floor.log()}

    gold = STOCKED | {"name": "gold", "colour": "#ffbf00"}
    start(STOCKED)
    assert '"was": "amber"' in cli("floor", write_shop(tmp_path, gold), status=2).stderr
    assert start(gold | {"was": "amber"}) == ({1: 620, 2: 212, 3: 955}, {"gold"})
    # It is known by its material and colour.
    assert start(gold | {"name": "honey"}, TEAL) == ({1: 610, 2: 212, 3: 955, 4: 800}, {"honey"})
    assert start(gold | {"name": "honey"})[0] == {1: 600, 2: 212, 3: 955}


def test_its_export_as_its_history_counts_no_job_twice(tmp_path):
    with Floor(write_shop(tmp_path, STOCKED)) as floor:
        for grams in (20, 30, 40):
            floor.finish(floor.start(grams))
        floor("spools/1", discard=True)
        (tmp_path / "jobs.csv").write_bytes(floor.send("jobs.csv")[1])
    assert cli_json("problem --capacity 1000 --orders", tmp_path / "jobs.csv")["weights"] == [
        20,
        30,
        40,
    ]
    with Floor(write_shop(tmp_path, STOCKED, history="jobs.csv")) as floor:
        assert floor("state")["filaments"][0]["policy"]["jobs"] == 3
