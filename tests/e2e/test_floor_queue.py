"""Which job goes on which printer."""

import time

import pytest

from support import farms
from support.farm_player import Advised, Farm, KeepLoaded, Recorded, jobs_of
from support.floor import AMBER, Floor, write_shop
from support.harness import cli_json

STOCKED = AMBER | {"spools": [640, 212, 955]}
TEAL = AMBER | {"name": "teal", "material": "PLA", "spools": [800], "places": 1}
SMALL = [farms.Filament("PETG", "black", 1000, 5), farms.Filament("PLA", "white", 2300, 3)]
KINDS = [{"name": one.colour, "sizes": [one.size], "places": 3} for one in SMALL]


def shop(folder, **keys):
    return Floor(write_shop(folder, STOCKED, TEAL, **{"printers": ["A", "B"]} | keys))


def parts_of(**grams):
    return [{"filament": name, "grams": one} for name, one in grams.items()]


def add(floor, name="", status=200, urgent=False, copies=1, **grams):
    return floor("queue", status, name=name, urgent=urgent, copies=copies, parts=parts_of(**grams))


def offered(floor):
    return {one["printer"]: one["name"] for one in floor.queue()["offers"]}


def troubles(floor):
    return [job["trouble"] for job in floor.queue()["jobs"]]


def totals(floor, *keys):
    return [sum(day[key] for day in floor("state")["days"]) for key in keys]


def test_a_job_goes_to_the_printer_that_holds_its_spool(tmp_path):
    with shop(tmp_path, printers=3) as floor:
        floor("spools/2", location="Printer 2")
        floor("spools/4", location="Printer 1")
        job = floor.start(200)
        assert (job["printer"], job["parts"][0]["picks"][0]["loads"]) == ("Printer 2", False)
        # An empty printer is loaded before another's spool is taken out.
        assert floor.start(600)["printer"] == "Printer 3"
        floor("printers/1", paused=True)
        assert floor.start(900)["printer"] is None
        assert [one["printer"] for one in floor("state")["running"]] == [
            "Printer 2",
            "Printer 3",
            "",
        ]


@pytest.mark.parametrize("light", ["A", "B"])
def test_the_lightest_loaded_spool_makes_room(tmp_path, light):
    with shop(tmp_path) as floor:
        floor("spools/2", location=light)
        floor("spools/3", location="B" if light == "A" else "A")
        assert floor("plan", parts=parts_of(teal=50))["printer"] == light


@pytest.mark.parametrize(
    ("cost", "grams", "spool"), [(0, 300, 1), (50, 300, 3), (50, 200, 2), (500, 200, 3)]
)
def test_a_spool_is_changed_only_where_that_gains_more_than_it_costs(tmp_path, cost, grams, spool):
    with shop(tmp_path, printers=["A"], change_cost=cost) as floor:
        floor("spools/3", location="A")
        (part,) = floor("plan", parts=parts_of(amber=grams))["parts"]
        assert (part["spool"], "not worth it" in part["why"]) == (spool, spool == 3)


@pytest.mark.parametrize(("percent", "reserve"), [(0, 0), (2, 0), (3.5, 12), (50, 1)])
def test_a_job_fits_where_the_model_says(tmp_path, percent, reserve):
    rules = f"--job-error {percent} --reserve {reserve}"
    with shop(tmp_path, job_error_percent=percent, reserve=reserve) as floor:
        heaviest = max(
            grams
            for grams in range(135, 214)
            if floor("plan", parts=parts_of(amber=grams))["parts"][0]["spool"] == 2
        )
    command = f"assign --case 1 {rules} --policy best-fit --remaining 212,640 --job"
    assert [cli_json(command, heaviest + more)["reel"] for more in (0, 1)] == [0, 1]


def test_each_free_printer_is_offered_a_job_and_any_offer_can_be_taken_first(tmp_path):
    with shop(tmp_path, printers=["A", "B", "C", "D"]) as floor:
        assert floor.queue() == {"jobs": [], "offers": [], "passes": 8}
        floor("spools/4", location="B")
        for name, grams in {
            "x": {"amber": 990 / 1.02},
            "y": {"teal": 50},
            "z": {"teal": 60},
        }.items():
            add(floor, name, **grams)
        before = floor("state")
        offers = floor.queue()["offers"]
        assert (offered(floor), floor("state")) == ({"A": "x", "B": "y"}, before)
        for offer in reversed(offers):
            floor("jobs", sure=False, **offer["start"])
        floor("jobs", 409, **offers[0]["start"])
        assert ([job["name"] for job in floor.queue()["jobs"]], offered(floor)) == (["z"], {})
        assert floor.grams() == {1: 640, 3: 955, 4: 800, 5: 1000}


def test_an_urgent_job_goes_first_and_none_is_passed_more_than_allowed(tmp_path):
    with shop(tmp_path, printers=["A"], passes=2, change_cost=500) as floor:
        floor("spools/4", location="A")
        add(floor, "other colour", amber=100)
        last = add(floor, "same", teal=10, copies=5)["ids"][-1]
        order = []
        for turn in range(6):
            if turn == 2:
                floor(f"queue/{last}", urgent=True)
            (offer,) = floor.queue()["offers"]
            order.append((offer["queued"], offer["why"].split()[-1]))
            floor.finish(floor("jobs", queued=offer["queued"]))
        assert order[:4] == [(2, "it."), (3, "it."), (6, "urgent."), (1, "more.")]


def test_a_job_of_two_filaments_gets_a_printer_for_both_and_does_not_starve(tmp_path):
    printers = ["A", "B", {"name": "Four", "slots": 4}]
    two = [STOCKED | {"places": 1, "spools": [955]}, TEAL]
    with Floor(write_shop(tmp_path, *two, printers=printers, passes=1)) as floor:
        running = [floor.start(10)]
        add(floor, "both", amber=10, teal=10)
        for _ in range(4):
            add(floor, "one", teal=10), add(floor, "one", amber=10)
        # The two filaments come free in turn.
        for _ in range(3):
            started = offered(floor)
            running += [floor("jobs", **offer["start"]) for offer in floor.queue()["offers"]]
            floor.finish(running.pop(0))
        assert started == {"Four": "both"}


def test_a_job_that_waits_for_its_printer_keeps_a_place_and_idles_no_other(tmp_path):
    printers = ["A", "B", {"name": "Four", "slots": 4}]
    with shop(tmp_path, printers=printers, passes=2) as floor:
        long = floor("jobs", printer="Four", parts=parts_of(amber=10))
        add(floor, "both", amber=10, teal=10)
        assert troubles(floor) == ["it waits for a printer with more slots"]
        add(floor, "small", amber=10, copies=9)
        # Amber has three places. The second job of a round takes the last of them.
        rounds = []
        for _ in range(4):
            started = [floor("jobs", **offer["start"]) for offer in floor.queue()["offers"]]
            rounds.append((len(started), floor.queue()["jobs"][0]["passed"]))
            for job in started if len(rounds) < 4 else [long]:
                floor.finish(job)
        assert rounds == [(2, 1), (2, 2), (1, 2), (1, 2)]
        assert offered(floor)["Four"] == "both"
        floor.finish(started[0])
        floor("printers/3", paused=True)
        assert offered(floor) == {"A": "small", "B": "small"}
        assert "paused" in floor.queue()["jobs"][0]["trouble"]


@pytest.mark.parametrize("plain", [[], ["B"]])
def test_an_urgent_job_that_waits_for_a_place_keeps_its_printer(tmp_path, plain):
    with shop(tmp_path, printers=["A", {"name": "Four", "slots": 4}, *plain]) as floor:
        floor("spools/3", location="Four")
        blocking = floor("jobs", printer="A", parts=parts_of(teal=10))
        add(floor, "both", urgent=True, amber=10, teal=10)
        add(floor, "long", amber=900)
        assert offered(floor) == dict.fromkeys(plain, "long")
        kept = "" if plain else "what it needs is kept for a job that may not be passed"
        assert troubles(floor) == ["every place of teal is in use", kept]
        floor.finish(blocking)
        assert offered(floor)["Four"] == "both"


def test_a_job_is_not_put_off_because_it_has_several_filaments(tmp_path):
    printers = [{"name": "Four", "slots": 4}]
    with Floor(write_shop(tmp_path, AMBER, TEAL, printers=printers)) as floor:
        add(floor, "both", amber=100, teal=50)
        add(floor, "one", amber=100)
        assert (offered(floor), troubles(floor)) == ({"Four": "both"}, ["", ""])


def test_the_slots_in_the_shops_file_are_changed_there(tmp_path):
    with shop(tmp_path, printers=["A", {"name": "Four", "slots": 4}]) as floor:
        assert "change them there" in floor("printers/2", 400, slots=2)["error"]
        assert floor("printers/2", name="Left", slots=4)["name"] == "Left"
        floor("printers/2", 400, slots=2)
        assert floor("printers/1", slots=2)["slots"] == 2


def test_a_printer_with_slots_is_left_to_the_job_that_needs_them(tmp_path):
    with shop(tmp_path, printers=[{"name": "Four", "slots": 4}, "A"]) as floor:
        assert floor("plan", parts=parts_of(amber=200))["printer"] == "A"
        floor("spools/2", location="Four")
        add(floor, "one", urgent=True, amber=200)
        assert offered(floor) == {"Four": "one"}
        add(floor, "both", amber=10, teal=10)
        assert offered(floor) == {"A": "one", "Four": "both"}


def test_an_urgent_job_spares_the_spool_that_the_next_one_wants(tmp_path):
    red = TEAL | {"name": "red"}
    with Floor(write_shop(tmp_path, STOCKED, TEAL, red, printers=["A", "B"])) as floor:
        floor("spools/2", location="A")
        floor("spools/4", location="B")
        add(floor, "urgent", urgent=True, red=100)
        add(floor, "next", amber=200)
        assert offered(floor) == {"B": "urgent", "A": "next"}


def test_copies_go_oldest_first_and_a_change_is_explained(tmp_path):
    two = [STOCKED | {"spools": [823, 489], "places": 2}, TEAL]
    with Floor(write_shop(tmp_path, *two, printers=[{"name": "X", "slots": 2}])) as floor:
        floor("spools/1", location="X")
        floor("spools/3", location="X")
        first, _ = add(floor, copies=2, amber=217, teal=50)["ids"]
        (offer,) = floor.queue()["offers"]
        assert (offer["queued"], offer["parts"][0]["spool"], offer["unloads"]) == (first, 2, [1])
        assert "Keeping spool 1 would waste" in offer["parts"][0]["why"]


def test_a_paused_printers_spool_is_as_easy_to_take_as_any(tmp_path):
    with Floor(write_shop(tmp_path, AMBER | {"spools": [800]}, printers=["A", "B"])) as floor:
        floor("spools/1", location="A")
        floor("printers/1", paused=True)
        (part,) = floor("plan", parts=parts_of(amber=100))["parts"]
        assert part["spool"] == 1


def test_a_job_that_needs_more_spools_than_there_are_places_is_refused(tmp_path):
    with shop(tmp_path) as floor:
        floor("queue", parts=parts_of(amber=600) * 2)
        floor("queue", parts=parts_of(teal=400) * 2)
        assert (
            "needs 2 spools of teal" in floor("queue", 400, parts=parts_of(teal=600) * 2)["error"]
        )
        for spool in (1, 2, 3):
            floor(f"spools/{spool}", discard=True, sure=True)
    with Floor(write_shop(tmp_path, AMBER | {"places": 1}, TEAL, printers=["A", "B"])) as floor:
        assert "needs 2 spools of amber" in troubles(floor)[0]


def test_a_waiting_job_that_its_printer_reports_leaves_the_queue(tmp_path):
    with shop(tmp_path) as floor:
        add(floor, "Lamp.gcode.3mf", amber=100, copies=2)
        for outcome in ("", "done", "done"):
            floor(
                "reports",
                printer="A",
                print="1",
                name="lamp.gcode",
                started=time.time(),
                outcome=outcome,
            )
        assert [job["id"] for job in floor.queue()["jobs"]] == [2]


def test_undo_puts_the_queue_back(tmp_path):
    with shop(tmp_path) as floor:
        before = []
        for act in (
            lambda: add(floor, "'); DROP TABLE queue; --", amber=100, teal=5, copies=2),
            lambda: add(floor, amber=200),
            lambda: floor("jobs", queued=3),
            lambda: floor("queue/2", urgent=True),
            lambda: floor("queue/1", remove=True),
        ):
            before.append((floor.queue(), floor("state")["saved"]))
            act()
        for expected in reversed(before):
            floor("undo")
            assert (floor.queue(), floor("state")["saved"]) == expected


def test_what_is_past_a_limit_is_refused_whole(tmp_path):
    with shop(tmp_path, printers=200) as floor:
        add(floor, amber=10, copies=499)
        assert "at most 500" in add(floor, status=413, amber=10, copies=2)["error"]
        assert "fits no spool" in add(floor, status=400, amber=995)["error"]
        assert "at most 32" in floor("queue", 400, parts=parts_of(amber=1) * 33)["error"]
        assert "at most 200" in floor("printers", 413, name="one more")["error"]
        floor("queue/500", 404, remove=True)
        assert (len(floor.queue()["jobs"]), len(floor("state")["printers"])) == (499, 200)


def test_a_backlog_wastes_far_less_and_the_page_says_how_much(tmp_path):
    jobs = jobs_of(SMALL, 30, seed=1)
    unaided = Farm(KINDS, 4).play(KeepLoaded(), jobs_of(SMALL, 30, seed=1), backlog=25)
    with Floor(write_shop(tmp_path, *KINDS, printers=4, passes=5, price_per_kg=30)) as floor:
        farm = Farm(KINDS, 4).play(Advised(floor, queues=True), jobs, backlog=25)
        *booked, estimate = totals(floor, "waste", "changes", "best_fit_waste")
        assert floor("state")["saved"]["money"] == pytest.approx((estimate - farm.waste) * 0.03)
    assert booked == pytest.approx([farm.waste, farm.changes])
    assert max(job.overtaken for job in jobs) == 5
    assert farm.waste < 0.6 * unaided.waste
    assert estimate == pytest.approx(unaided.waste, rel=0.3)


def test_a_shop_that_keeps_its_loaded_spools_is_shown_no_saving(tmp_path):
    with Floor(write_shop(tmp_path, *KINDS, printers=4)) as floor:
        farm = Farm(KINDS, 4).play(Recorded(floor, KeepLoaded()), jobs_of(SMALL, 30, seed=2))
        assert totals(
            floor, "waste", "best_fit_waste", "changes", "unaided_changes"
        ) == pytest.approx([farm.waste, farm.waste, farm.changes, farm.changes])
