"""The floor with Spoolman, a browser and printers."""

import copy
import http.server
import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import urllib.request

import pytest

from support.floor import AMBER, Floor, write_shop
from support.harness import DATA, ROOT, wait_until

# From a real Spoolman: its first list of spools, and then each change with its answer.
RECORDED = json.loads((DATA / "shop/spoolman_recorded.json").read_text())
WRITES = {"write_use": True, "write_locations": True, "write_archive": True}


class Peer(http.server.ThreadingHTTPServer):
    """`answer` takes a method, a path and a body. It gives JSON, bytes, or None to hang up."""

    def __init__(self, answer):
        class Handler(http.server.BaseHTTPRequestHandler):
            def handle_any(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                if (
                    reply := answer(self.command, self.path, json.loads(body or "null"))
                ) is not None:
                    self.send_response(200)
                    self.end_headers()
                    is_file = isinstance(reply, bytes)
                    self.wfile.write(reply if is_file else json.dumps(reply).encode())

            do_GET = do_PUT = do_PATCH = handle_any

            def log_message(self, *arguments):
                pass

        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()


class Spoolman:
    """Takes the recorded changes in their order, and no others."""

    def __init__(self):
        self.spools = {spool["id"]: spool for spool in copy.deepcopy(RECORDED["spools"])}
        self.changes, self.is_down, self.loses_answers = [], False, False

    def __call__(self, method, path, body):
        if self.is_down:
            return None
        if method == "GET":
            listed = [spool for spool in self.spools.values() if not spool["archived"]]
            return listed if path.endswith("spool") else self.spools[int(path.split("/")[-1])]
        self.changes.append([method, path, body])
        expected = RECORDED["changes"][len(self.changes) - 1]
        assert self.changes[-1] == expected["request"]
        self.spools[expected["answer"]["id"]] = expected["answer"]
        return None if self.loses_answers and method == "PUT" else expected["answer"]


def linked(folder, url, **writes):
    floor = Floor(
        write_shop(folder, AMBER | {"places": 2, "spoolman": 1}, spoolman={"url": url} | writes)
    )
    wait_until(floor.spools)
    return floor


def a_day_of_work(floor):
    """Spools 1 and 2 hold 120 and 640 g, and spool 3 is sealed."""
    floor.finish(floor.start(700, printer="P1"))
    floor("undo")
    floor.finish({"id": 1}, used=[690])


def wait_for_spoolman(floor):
    wait_until(lambda: floor("state")["spoolman"] == {"unsent": 0, "trouble": "", "refused": ""})


@pytest.mark.parametrize("fault", ["is_down", "loses_answers"])
def test_what_could_not_be_sent_is_sent_later_and_once(tmp_path, fault):
    spoolman = Spoolman()
    with Peer(spoolman) as peer:
        with linked(tmp_path, peer.url, **WRITES) as floor:
            setattr(spoolman, fault, True)
            a_day_of_work(floor)
            wait_until(lambda: floor("state")["spoolman"]["trouble"])
            assert floor.grams() == {2: 640, 3: 310}
        setattr(spoolman, fault, False)
        with linked(tmp_path, peer.url, **WRITES) as floor:
            wait_for_spoolman(floor)
            assert floor.grams() == {2: 640, 3: 310}
    assert spoolman.changes == [one["request"] for one in RECORDED["changes"]]
    assert spoolman.spools[3]["remaining_weight"] == 310


def test_it_writes_nothing_unless_the_file_says_so(tmp_path):
    spoolman = Spoolman()
    with Peer(spoolman) as peer, linked(tmp_path, peer.url) as floor:
        a_day_of_work(floor)
        # The printer reports the use itself.
        spoolman.spools[3] |= {"remaining_weight": 305, "used_weight": 695}
        wait_until(lambda: floor.grams() == {2: 640, 3: 305})
        assert "Spoolman" in floor("spools/2", 409, grams=5)["error"]
        assert "add a new one in Spoolman" in floor.start(900, 409)["error"]
    assert spoolman.changes == []


@pytest.fixture
def sample(tmp_path):
    for name in ("shop.json", "history.csv"):
        shutil.copy(ROOT / "examples" / name, tmp_path)
    with Floor(tmp_path / "shop.json", env=os.environ | {"REELGYM_NO_TRAINER": "1"}) as floor:
        yield floor


def test_a_file_of_another_colour_matches_no_filament(tmp_path):
    with Floor(write_shop(tmp_path, AMBER | {"colour": "#ffbf00"})) as floor:
        answer = json.loads(
            floor.send("files", (ROOT / "examples/two-colours.gcode").read_bytes())[1]
        )
    assert [part["filament"] for part in answer["parts"]] == ["amber", None]


def hook_environment(floor):
    return os.environ | {
        "REELGYM_FLOOR": f"http://{floor.address}",
        "REELGYM_PRINTER": "P1",
        "REELGYM_FILAMENT": "White PETG",
    }


def test_the_hook_follows_moonraker(sample):
    stats = {"state": "printing", "filename": "a b.gcode", "filament_used": 5000}

    def moonraker(method, path, body):
        if path == "/server/files/gcodes/a%20b.gcode":
            return b"G1 X1\n" * 2_000_000 + b"; filament used [g] = 30\n"
        sliced = {"filament_total": 10_000}
        return {
            "result": sliced if path.endswith("a%20b.gcode") else {"status": {"print_stats": stats}}
        }

    with Peer(moonraker) as peer:
        command = [sys.executable, ROOT / "examples/floor_hook.py", peer.url]
        with subprocess.Popen(command, env=hook_environment(sample)) as hook:
            try:
                (job,) = wait_until(lambda: sample("state")["running"])
                before = sample.grams()[job["parts"][0]["spool"]]
                stats["state"] = "cancelled"
                wait_until(lambda: sample.grams()[job["parts"][0]["spool"]] == before - 15)
            finally:
                hook.kill()


@pytest.mark.floor
def test_a_two_colour_file_is_done_in_three_taps_on_a_phone(sample, tmp_path):
    from playwright.sync_api import expect, sync_playwright

    markup = "<img src=x onerror=alert(1)>.gcode"
    sliced = shutil.copy(ROOT / "examples/two-colours.gcode", tmp_path / markup)
    shots = ROOT / "build/screenshots"
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--no-proxy-server"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        page = browser.new_page(
            viewport={"width": 390, "height": 844}, has_touch=True, is_mobile=True
        )
        faults, hosts = [], set()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: faults.append(message.text))
        page.on("request", lambda request: hosts.add(request.url.split("/")[2]))
        page.goto(f"http://{sample.address}/")
        before = sum(sample.grams().values())
        with page.expect_file_chooser() as chooser:
            page.get_by_text("Choose or drop").tap()
        chooser.value.set_files(sliced)
        expect(page.locator("#plan strong")).to_have_count(2)
        page.screenshot(path=shots / "answer.png")
        page.get_by_role("button", name="Start", exact=True).tap()
        expect(page.locator("#running")).to_contain_text(markup)
        page.screenshot(path=shots / "printing.png")
        page.get_by_role("button", name="Done").tap()
        expect(page.locator("#running")).to_have_text("Nothing.")
        assert sum(sample.grams().values()) == pytest.approx(before - 171.2 - 46.5)

        page.get_by_role("button", name="Undo").tap()
        page.get_by_role("button", name="Failed").tap()
        page.get_by_label("Percent printed").fill("50")
        page.get_by_role("button", name="Save").tap()
        wait_until(
            lambda: page.title() and sum(sample.grams().values()) == pytest.approx(before - 108.85)
        )
        page.get_by_label("Grams", exact=True).fill("960,5")
        page.get_by_role("button", name="Ask").tap()
        expect(page.locator("#plan strong")).to_contain_text("Discard spool")
        page.get_by_role("button", name="Start", exact=True).tap()
        expect(page.locator("#waste")).to_contain_text("an estimate")
        page.screenshot(path=shots / "whole.png", full_page=True)
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert (faults, hosts) == ([], {sample.address})


@pytest.mark.floor
def test_octoprints_virtual_printer_starts_and_finishes_a_job(sample, tmp_path):
    home = tmp_path / "octoprint"
    for folder, file in (("plugins", "floor_hook.py"), ("uploads", "two-colours.gcode")):
        (home / folder).mkdir(parents=True)
        shutil.copy(ROOT / "examples" / file, home / folder)
    off = {"enabled": False}
    outward = (
        "announcements discovery errortracking health_check pluginmanager softwareupdate tracking"
    )
    settings = {
        "api": {"key": "test"},
        "server": {
            "firstRun": False,
            "onlineCheck": off,
            "pluginBlacklist": off,
            "pluginBlocklist": off,
            "pythonEolCheck": off,
        },
        "serial": {"autoconnect": True, "port": "VIRTUAL", "baudrate": 115200},
        "plugins": {"_disabled": outward.split(), "virtual_printer": {"enabled": True}},
    }
    (home / "config.yaml").write_text(json.dumps(settings))
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]

    def print_it():
        url = f"http://127.0.0.1:{port}/api/files/local/two-colours.gcode"
        headers = {"X-Api-Key": "test", "Content-Type": "application/json"}
        request = urllib.request.Request(url, b'{"command": "select", "print": true}', headers)
        try:
            urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                request, timeout=10
            ).close()
        except OSError:
            return False
        return True

    command = [
        ROOT / "build/octoprint/bin/octoprint",
        "serve",
        "--iknowwhatimdoing",
        "--basedir",
        home,
    ]
    with subprocess.Popen(
        [*command, "--host=127.0.0.1", f"--port={port}"], env=hook_environment(sample)
    ) as octoprint:
        try:
            wait_until(print_it, 120, 1)
            wait_until(lambda: sample.send("jobs.csv")[1].count(b'"two-colours.gcode","P1"') == 2)
        finally:
            octoprint.kill()
    assert b"done,171.20,171.20" in sample.send("jobs.csv")[1]
