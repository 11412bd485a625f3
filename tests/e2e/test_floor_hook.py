"""The printers' hook. `scripts/test --floor` runs the same prints under the real Moonraker."""

import contextlib
import os
import re
import subprocess
import sys
import time

import pytest

from support.floor import AMBER, Floor, write_shop
from support.harness import wait_until
from support.peer import Peer
from support.printers import HOOK, MM_PER_GRAM, OctoPrint, RealMoonraker, StandInMoonraker

LID, BASE = StandInMoonraker.FILES


class Listener:
    """Stands for the floor, and keeps each print's last report."""

    def __init__(self):
        self.reports, self.ends, self.status, self.spool = {}, 0, 200, None
        peer = Peer(self._answer)
        self.url, self.close = peer.url, peer.__exit__

    def _answer(self, method, path, body):
        if self.status != 200:
            return self.status, {}
        if path == "/api/files":
            grams = float(re.search(rb"\[g\] = (\S+)", body)[1])
            return 200, {"parts": [{"filament": None, "grams": grams, "material": "PLA"}]}
        self.reports[body["print"]] = body
        self.ends += "outcome" in body
        return 200, {"id": 1, "has_spoolman": bool(self.spool), "parts": [{"spool": self.spool}]}

    def wait_for(self, count, field="outcome"):
        """Each print's name, outcome, grams, and whether those are sure."""
        wait_until(lambda: sum(field in one for one in list(self.reports.values())) >= count)
        return [
            (
                one["name"],
                one.get("outcome"),
                round(one.get("share", 1) * one["parts"][0]["grams"]),
                one.get("sure", True),
            )
            for one in sorted(self.reports.values(), key=lambda one: one["started"])
        ]


@pytest.fixture
def floor():
    with contextlib.closing(Listener()) as listener:
        yield listener


@pytest.fixture(params=[StandInMoonraker, pytest.param(RealMoonraker, marks=pytest.mark.floor)])
def printer(request, tmp_path_factory):
    with contextlib.closing(request.param(tmp_path_factory.mktemp("m"))) as moonraker:
        yield moonraker


@pytest.fixture
def hook(printer, tmp_path):
    """Runs it until it is killed, from the moment that it has first seen the history."""
    seen = set()

    @contextlib.contextmanager
    def run(url):
        folders = len(list(tmp_path.glob("reelgym/*/")))
        is_first = url not in seen
        seen.add(url)
        environment = os.environ | {
            "REELGYM_FLOOR": url,
            "REELGYM_PRINTER": "P1",
            "REELGYM_FILAMENT": "amber",
            "MOONRAKER_API_KEY": printer.key,
            "XDG_STATE_HOME": str(tmp_path),
        }
        with subprocess.Popen([sys.executable, HOOK, printer.url], env=environment) as process:
            try:
                wait_until(lambda: len(list(tmp_path.glob("reelgym/*/"))) >= folders + is_first)
                yield
            finally:
                process.kill()

    return run


def test_each_print_is_reported_once_with_its_measured_use(floor, printer, hook):
    printer.print(LID, 200)
    with hook(floor.url):
        printer.begin(LID)
        assert floor.wait_for(1, "started") == [(LID, None, 200, True)]
        printer.extruded(206)
        printer.change(state="complete")
        printer.print(LID, 60)
        printer.print(BASE, 10, "cancelled")
        printer.begin(LID)
        printer.extruded(120)
        printer.restart_klipper()
        assert floor.wait_for(4) == [
            (LID, "done", 206, True),
            (LID, "done", 60, True),
            (BASE, "failed", 10, True),
            (LID, "failed", 120, True),
        ]
    assert floor.ends == 4
    for report in floor.reports.values():
        assert report["started"] <= report["ended"] <= report["sent"] < time.time()
        assert (report["printer"], report["parts"][0]["filament"]) == ("P1", "amber")


def test_prints_outlast_the_hook_the_floor_and_the_history(floor, printer, hook, tmp_path):
    floor.status = 503
    with hook(floor.url):
        printer.print(LID, 200)
        wait_until(lambda: any(b'"done"' in x.read_bytes() for x in tmp_path.glob("*/*/*.json")))
    printer.ask("server/history/job?all=true", method="DELETE")
    for grams in range(1, 7):
        printer.print(BASE, grams)
    with contextlib.closing(Listener()) as other, hook(other.url), hook(floor.url):
        floor.status = 200
        assert [one[2] for one in floor.wait_for(7)] == [200, 1, 2, 3, 4, 5, 6]
        printer.print(LID, 7)
        assert other.wait_for(1) == [(LID, "done", 7, True)]


def test_a_print_goes_on_while_moonraker_restarts(floor, printer, hook):
    with hook(floor.url):
        printer.begin(LID)
        printer.extruded(50)
        floor.wait_for(1, "started")
        printer.stop()
        printer.extruded(90)
        printer.start()
        time.sleep(2)
        printer.extruded(198)
        printer.change(state="complete")
        assert floor.wait_for(1) == [(LID, "done", 198, True)]


def test_a_power_cut_gives_the_use_that_was_last_seen_as_unsure(floor, printer, hook, tmp_path):
    printer.begin(LID)
    printer.extruded(120)
    with hook(floor.url):
        length = str(120 * MM_PER_GRAM).encode()
        noted = b'"_amount": ' + length
        wait_until(lambda: any(noted in x.read_bytes() for x in tmp_path.glob("*/*/*.json")))
        printer.stop(is_power_cut=True)
    printer.start()
    with hook(floor.url):
        assert floor.wait_for(1) == [(LID, "failed", 120, False)]


def test_moonraker_is_given_the_floors_spool_once(floor, printer, hook):
    active = "server/spoolman/spool_id"
    floor.spool = 7
    printer.ask(active, {"spool_id": 3})
    with hook(floor.url):
        printer.begin(LID)
        wait_until(lambda: printer.ask(active) == {"spool_id": 7}, pause=0.1)
        assert [one["spoolman_spool"] for one in floor.reports.values()] == [3]
        printer.ask(active, {"spool_id": 8})
        time.sleep(2)
        printer.change(state="complete")
        floor.wait_for(1)
    assert [one["spoolman_spool"] for one in floor.reports.values()] == [7]
    assert printer.ask(active) == {"spool_id": 8}


def booked(floor):
    return [(row["Name"], row["Status"], float(row["Used weight [g]"])) for row in floor.log()]


def test_the_floor_books_a_print_that_ended_while_it_was_down(printer, hook, tmp_path):
    shop = write_shop(tmp_path, AMBER | {"spools": [900, 500]})
    with contextlib.ExitStack() as hooks:
        with Floor(shop) as floor:
            floor("spools/1", location="p1")
            hooks.enter_context(hook(f"http://{floor.address}"))
            printer.begin(LID)
            wait_until(lambda: floor("state")["running"])
        printer.extruded(150)
        printer.change(state="cancelled")
        with Floor(shop, listen=floor.address) as floor:
            assert wait_until(lambda: booked(floor)) == [(LID, "failed", 150)]
            assert floor.grams() == {1: 750, 2: 500}


@pytest.mark.floor
def test_octoprint_reports_every_way_that_a_print_ends(floor, tmp_path):
    octoprint = OctoPrint(tmp_path, {"REELGYM_FLOOR": floor.url})
    expected = []

    def ended(outcome, percent):
        expected.append((LID, outcome, pytest.approx(2 * percent, abs=12), outcome == "done"))
        assert floor.wait_for(len(expected)) == expected

    with octoprint:
        octoprint.print_until(100)
        ended("done", 100)
        for commands in (["cancel"], ["disconnect"], ["pause", "disconnect"]):
            octoprint.print_until(30)
            for command in commands:
                percent = octoprint.percent()
                octoprint("connection" if command == "disconnect" else "job", command=command)
                time.sleep(3 * (command == "pause"))
            ended("failed", percent)
            octoprint("connection", command="connect")
        octoprint.print_until(10)
    with octoprint:
        assert floor.wait_for(5)[4][1::2] == ("failed", False)
    assert floor.ends == 5
