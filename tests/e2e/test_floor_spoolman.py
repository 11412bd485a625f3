"""With Spoolman, a use counts once. $REELGYM_SPOOLMAN may name a real one to write to."""

import base64
import contextlib
import http.server
import json
import os
import threading
import time
import urllib.request

import pytest

from support.floor import AMBER, Floor
from support.harness import DATA, cli, wait_until
from support.peer import Peer
from support.spoolman import FAULTS, WRITES, Spoolman, await_writes, linked_shop

REAL = os.environ.get("REELGYM_SPOOLMAN")


@pytest.fixture
def spoolman():
    return Spoolman(120, 640, 1000)


@pytest.fixture
def linked(tmp_path, spoolman):
    with Peer(spoolman) as peer, contextlib.ExitStack() as floors:

        def start(**writes):
            floors.close()
            floor = floors.enter_context(Floor(linked_shop(tmp_path, peer.url, **writes)))
            wait_until(floor.spools)
            return floor

        yield start


def print_on(floor, spool, grams):
    floor.finish(floor.start(grams, pick={"spool": spool}))


def test_the_model_answers_as_a_real_spoolman_did(spoolman):
    def essence(spool):
        keys = ("id", "remaining_weight", "used_weight", "archived")
        return [spool[key] for key in keys], "first_used" in spool

    for change in json.loads((DATA / "shop/spoolman_recorded.json").read_text())["changes"]:
        assert essence(spoolman(*change["request"])) == essence(change["answer"])


@pytest.mark.parametrize("fault", FAULTS)
def test_what_could_not_be_written_is_written_later_and_once(linked, spoolman, fault):
    floor = linked(**WRITES)
    spoolman.fault = fault
    floor.finish(floor.start(700, printer="P1"))
    floor("undo")
    floor.finish({"id": 1}, used=[690])
    if fault != "answer lost":
        wait_until(lambda: any(floor("state")["spoolman"][key] for key in ("trouble", "refused")))
    floor = linked(**WRITES)
    assert floor.grams() == {2: 640, 3: 310}
    spoolman.fault = None
    await_writes(floor)
    # Uses that were given up for lost arrive after all.
    spoolman.arrive()
    spoolman.await_look()
    await_writes(floor)
    assert (floor.grams(), floor.questions()) == ({2: 640, 3: 310}, [])
    assert (spoolman.left(3), spoolman.spools[3]["location"], spoolman.spools[1]["archived"]) == (
        310,
        "P1",
        True,
    )


def test_a_lost_answer_beside_another_use_is_asked_about(linked, spoolman):
    floor = linked(**WRITES)
    spoolman.fault = "dropped"
    print_on(floor, 2, 20)
    wait_until(lambda: floor("state")["spoolman"]["trouble"])
    spoolman.use(2, 50)
    wait_until(floor.questions)
    spoolman.fault = None
    spoolman.await_look()
    assert (floor.grams()[2], spoolman.left(2)) == (570, 590)
    floor("spools/2", grams=570)
    await_writes(floor)
    assert (floor.questions(), spoolman.left(2)) == ([], 570)


def test_a_use_that_nobody_writes_is_not_forgotten(linked, spoolman):
    floor = linked()
    print_on(floor, 2, 400)
    floor("spools/1", grams=100, location="P1")
    spoolman.await_look()
    assert (floor.grams(), floor.questions(), spoolman.writes) == (
        {1: 100, 2: 240, 3: 1000},
        [],
        [],
    )
    # Somebody enters the same there, and then something that may or may not be.
    spoolman.use(1, 20)
    spoolman.use(2, 150)
    spoolman.await_look()
    (question,) = floor("state")["questions"]
    assert (floor.grams()[1], question["spool"]["grams"], question["spoolman_grams"]) == (
        100,
        90,
        490,
    )


@pytest.mark.parametrize(
    "steps",
    [
        "start, half, half, end",
        "start, end, half, half",
        "half, half, start, end",
        "start, half, down, end, half, up",
    ],
)
def test_a_use_that_the_printer_writes_counts_once(linked, spoolman, steps):
    floor = linked()
    floor("spools/2", location="P1")
    report = {"printer": "P1", "print": "1", "started": time.time(), "parts": [{"grams": 250}]}
    for step in steps.split(", "):
        if step in ("start", "end"):
            floor("reports", **report, outcome="done" if step == "end" else None)
        elif step == "half":
            spoolman.use(2, 122)
        else:
            spoolman.fault = "down" if step == "down" else None
        if not spoolman.fault:
            spoolman.await_look()
    assert (floor.grams()[2], floor.questions()) == (396, [])
    floor("undo")
    assert floor.grams()[2] == 396


def test_a_use_that_both_would_write_counts_once_or_is_asked_about(linked, spoolman):
    floor = linked(**WRITES)
    job = floor.start(100, pick={"spool": 2})
    spoolman.use(2, 100)
    spoolman.await_look()
    floor.finish(job)
    print_on(floor, 3, 100)
    await_writes(floor)
    spoolman.use(3, 100)
    spoolman.await_look()
    assert (spoolman.left(2), [one["spool"]["id"] for one in floor("state")["questions"]]) == (
        540,
        [3],
    )


def test_a_printer_that_charges_the_wrong_spool_is_asked_about(linked, spoolman):
    floor = linked()
    job = floor.start(100, pick={"spool": 2})
    spoolman.use(3, 100)
    spoolman.await_look()
    floor.finish(job)
    assert [one["spool"]["id"] for one in floor("state")["questions"]] == [3]
    floor(f"jobs/{job['id']}/correct", parts=[{"spool": 3}])
    assert (floor.grams(), floor.questions()) == ({1: 120, 2: 640, 3: 900}, [])


def test_a_job_that_is_moved_takes_its_printers_charge_with_it(linked, spoolman):
    floor = linked()
    for grams in (100, 50):
        print_on(floor, 2, grams)
    spoolman.use(2, 150)
    spoolman.await_look()
    floor("jobs/2/correct", parts=[{"spool": 3}])
    assert (floor.grams(), floor.questions()) == ({1: 120, 2: 540, 3: 950}, [])


def test_undo_leaves_what_spoolman_has_said_since(linked, spoolman):
    floor = linked(**WRITES)
    floor("spools/2", location="P1")
    floor("spools/1", discard=True)
    await_writes(floor)
    spoolman.use(2, 600)
    spoolman.await_look()
    spoolman.fault = "down"
    floor("undo"), floor("undo")
    assert floor.grams() == {1: 120, 2: 40, 3: 1000}
    spoolman.fault = None
    await_writes(floor)
    assert (spoolman.spools[1]["archived"], spoolman.spools[2]["location"]) == (False, "")


def test_a_weight_that_spoolman_cannot_hold_stays_and_is_not_sent_for_ever(linked, spoolman):
    floor = linked(**WRITES)
    floor("spools/3", grams=1010)
    await_writes(floor)
    print_on(floor, 3, 110)
    await_writes(floor)
    assert (floor.grams()[3], spoolman.writes) == (900, [(3, {"use_weight": 100})])


def test_an_id_that_is_given_out_again_is_another_spool(linked, spoolman):
    floor = linked()
    print_on(floor, 3, 900)
    floor("spools/3", discard=True)
    del spoolman.spools[3]
    assert spoolman.add() == 3
    spoolman.await_look()
    assert (floor.spools()[3]["grams"], floor.spools()[3]["state"]) == (1000, "sealed")
    assert {row["Spool"] for row in floor.log()} == {"1000000000"}


def test_a_printers_active_spool_counts_until_the_floor_hears_of_a_later_one(linked):
    floor = linked()

    def spool_of_next_print(active):
        now = time.time()
        job = floor(
            "reports",
            printer="P1",
            print=str(now),
            started=now,
            spoolman_spool=active,
            outcome="done",
            used=[5],
        )
        return job["parts"][0]["spool"]

    assert [spool_of_next_print(2), spool_of_next_print(3)] == [2, 3]
    floor("spools/1", location="P1")
    assert spool_of_next_print(3) == 1


@pytest.mark.parametrize(("host", "status"), [("127.0.0.1", 0), ("localhost", 1)])
def test_a_password_follows_a_redirect_to_another_port_but_not_to_another_host(host, status):
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            is_known = (
                self.headers["Authorization"] == "Basic " + base64.b64encode(b"me:a@b").decode()
            )
            self.send_response(301 if self.server is front else 200 if is_known else 401)
            self.send_header("Location", f"http://{host}:{back.server_port}{self.path}")
            self.end_headers()
            self.wfile.write(json.dumps(Spoolman(500)("GET", self.path, None)).encode())

    front, back = (http.server.HTTPServer(("127.0.0.1", 0), Handler) for _ in range(2))
    with front, back:
        for server in (front, back):
            threading.Thread(target=server.handle_request, daemon=True).start()
        address = f"http://me:a%40b@127.0.0.1:{front.server_port}"
        done = cli(
            "assign --case 1 --reels 1 --policy best-fit --job 100 --spools", address, status=status
        )
    assert ("401" in done.stderr) == bool(status)


@pytest.mark.skipif(not REAL, reason="$REELGYM_SPOOLMAN names no real Spoolman to write to")
def test_a_real_spoolman_gets_each_use_once(tmp_path):
    def real(path, method="GET", **body):
        data = json.dumps(body).encode() if body else None
        request = urllib.request.Request(
            f"{REAL}/api/v1/{path}", data, {"Content-Type": "application/json"}, method=method
        )
        return json.load(
            urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=30)
        )

    filament = real("filament", "POST", density=1.27, diameter=1.75, weight=1000)["id"]
    old, new = (
        real("spool", "POST", filament_id=filament, used_weight=used)["id"] for used in (880, 0)
    )
    with Floor(
        linked_shop(
            tmp_path, REAL, AMBER | {"places": 1, "spoolman": filament}, every_seconds=0.5, **WRITES
        )
    ) as floor:
        wait_until(floor.spools)
        for left, is_archived in [(300, True), (1000, False)]:
            if is_archived:
                floor.finish(floor.start(700, printer="P1"))
            else:
                floor("undo"), floor("undo")
            await_writes(floor)
            assert (real(f"spool/{new}")["remaining_weight"], real(f"spool/{old}")["archived"]) == (
                left,
                is_archived,
            )
        assert floor.spools()[new]["state"] == "sealed"
        # The printer writes this one, and it is more than the spool held.
        job = floor.start(125, pick={"spool": old})
        real(f"spool/{old}/use", "PUT", use_weight=124)
        floor.finish(job)
        floor("spools/" + str(new), grams=1010)
        await_writes(floor)
        assert (real(f"spool/{old}")["used_weight"], floor.grams()) == (1004, {old: 0, new: 1010})
        real(f"spool/{new}", "DELETE")
        time.sleep(1)
        again = real("spool", "POST", filament_id=filament, used_weight=500)["id"]
        wait_until(lambda: floor.grams() == {old: 0, again: 500})
