"""`assign`: what is left, sliced files, Spoolman and a known queue."""

import contextlib
import http.server
import json
import os
import socket
import threading
import zipfile

import pytest

from support.harness import DATA, cli, cli_json

SHOP = DATA / "shop"
SPOOLS = SHOP / "spoolman_spools.json"
BEST_FIT = "assign --case 1 --policy best-fit"
LOOPBACK_ONLY = os.environ | {"no_proxy": "*"}


@pytest.fixture
def kilo(tmp_path):
    """Flags for best-fit on reels of 1 kg."""
    path = tmp_path / "problem.json"
    path.write_text(
        json.dumps({"capacity": 1000, "weights": [90, 300], "probabilities": [0.5] * 2})
    )
    return "assign --policy best-fit --problem", path


@pytest.fixture
def spoolman():
    """A stand-in on loopback. The first part of a path picks how it misbehaves."""
    requests = []
    finished = threading.Event()
    answers = {
        "/api/v1/spool": SPOOLS.read_bytes(),
        "/html/api/v1/spool": b"<!doctype html><title>Sign in</title>",
        "/huge/api/v1/spool": b" " * (17 << 20),
    }

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            if self.path.startswith("/slow"):
                finished.wait(30)
                return
            body = answers.get(self.path.partition("?")[0])
            self.send_response(200 if body else 404)
            self.end_headers()
            with contextlib.suppress(ConnectionError):
                self.wfile.write(body or b"")

        def log_message(self, *arguments):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"127.0.0.1:{server.server_port}", requests
        finished.set()
        server.shutdown()


@pytest.mark.parametrize(
    ("flags", "reel", "spare", "warns"),
    [
        ("--remaining 172,900 --job 171.2", 0, 0, True),
        ("--remaining 203,900 --job 200", 0, 3, True),
        ("--remaining 204,900 --job 200", 0, 4, False),
        ("--remaining 203,900 --job 200 --job-error 2", 1, 700, False),
        ("--remaining 203,900 --job 200 --reserve 3", 0, 3, False),
        ("--remaining 10,20 --job 200", 0, 800, False),
        ("--remaining 1046,20 --job 200", 0, 846, False),
    ],
)
def test_it_says_what_is_left_and_warns_of_a_close_fit(kilo, flags, reel, spare, warns):
    done = cli(*kilo, flags, "--json")
    answer = json.loads(done.stdout)
    assert (answer["reel"], answer["spare"]) == (reel, spare)
    assert ("--job-error" in done.stderr, "far more" in done.stderr) == (warns, False)


def test_the_text_gives_the_spread_and_notes_a_very_heavy_reel(kilo):
    done = cli(*kilo, "--remaining 3000,20 --job 200 --job-error 2")
    assert "2800 g will be left, give or take 4 g" in done.stdout
    assert "Reel 0 holds 3000 g, far more" in done.stderr


def test_the_default_policy_is_the_one_that_auto_picks():
    command = "assign --case 1 --remaining 3412,880,0 --job 651"
    answer = cli_json(command)
    assert answer["policy"] != "auto"
    assert answer == cli_json(command, "--policy auto")
    assert answer == cli_json(command, "--policy", answer["policy"])


def test_a_queue_changes_the_choice_and_shows_the_plan(kilo):
    # Only the 400 g reel can take both 200 g jobs, and then 250 g must come from the other.
    flags = "--policy index --remaining 400,250 --job 200"
    problem = ("assign --problem", kilo[1])
    assert cli_json(*problem, flags)["reel"] == 1
    answer = cli_json(*problem, flags, "--queue 200,250")
    assert [(step["job"], step["reel"], step["replace"]) for step in answer["plan"]] == [
        (200, 0, False), (200, 0, False), (250, 1, False),
    ]  # fmt: skip
    assert (answer["reel"], answer["spare"]) == (0, 200)
    assert "   250      1\n" in cli(*problem, flags, "--queue 200 0.25kg").stdout
    assert "queue" in cli(*problem, flags, "--queue " + ",".join("5" * 9), status=2).stderr


@pytest.mark.parametrize(
    ("name", "flags", "grams"),
    [
        ("orca_two_colours.gcode", "--slot 0", 12),
        ("orca_two_colours.gcode", "--slot 1", 6),
        ("prusa_zero_grams.gcode", "", 15),
        ("cura_metres.gcode", "", 16),
        ("cura_metres.gcode", "--diameter 2.85 --density 1.04", 35),
        ("plate.gcode.3mf", "", 21),
    ],
)
def test_sliced_samples(name, flags, grams):
    assert cli_json(BEST_FIT, "--remaining 900 --job", SHOP / name, flags)["job"] == grams


@pytest.mark.parametrize(
    ("contents", "flags"),
    [
        (b"; total filament weight [g] : 5.00,29.10\n; filament: 1,4\n", "--slot 3"),
        (b"G28\r\n; filament used [g] = 0.00, 29.10\r\n; total filament used [g] = 29.10", ""),
        (b"; filament used [mm] = 1,4500\n; filament_diameter = 1.75,2.85\n"
         b"; filament_density = 1.24,1.04\n", "--slot 1"),
        (b";Filament used: 0m, 10.0m\n", ""),
        (b"; filament used = 10000.0mm (24.1cm3)\n", ""),
        (b";FLAVOR:Griffin\n;EXTRUDER_TRAIN.1.MATERIAL.VOLUME_USED:24000\n", "--slot 1"),
        (b"GCDE\x01\0\0\0\x03\0printer_model=MK4\nfilament used [g]=29.10\n\xff\0", ""),
        ("; filament used [g] = 29.10\n".encode("utf-8-sig"), ""),
        (b";   Filament length: 99.0 mm (0.10 m)\n;   Plastic weight: 29.10 g (0.06 lb)\n", ""),
        (b";   Material Length: 99.0 mm (0.10 m)\n;   Material Weight: 29,10 g (0,06 lb)\n", ""),
        (b";   Plastic volume: 24000.00 mm^3 (24.00 cc)\n;   Plastic weight: 0.00 g\n", ""),
        (b";FLAVOR:Marlin(Volumetric)\n;Filament used: 24000mm3\n", ""),
        (b";Filament used: 1m, 9m\n;Filament weight = [3.1, 29.1]\n", "--slot 1"),
        (b";Filament used: 10.00m 29.8g\n;MATERIAL:1\n", ""),
        (b";FLAVOR:UltiGCode\n;MATERIAL:100\n;MATERIAL2:24000\n", "--slot 1"),
        (b"; filament used = 90.0mm (0.2cm3)\n; filament used = 0.3\n"
         b"; filament used = 10000.0mm (24.1cm3)\n; filament used = 29.8\n", "--slot 1"),
        (b"; filament used = 10000.0\n", ""),
        (b";Material#1 Used: 5.0\n;Material#3 Used: 10000.0\n", "--slot 2"),
        (b";    Ext #2 =  10000.00 mm  (24.053 cm^3)\n", "--slot 1"),
        (b"; Estimated Build Volume: 24.000 cm^3\n", ""),
        (b"; filament_used_mm : \t99\n; filament_used_g : \t29.1\n", ""),
        (b"; --- filament used: 10000.00 mm ---\n", ""),
        (b";Extruder 1 material used: 3700mm\n;Extruder 1 filament diameter: 2.85mm\n", ""),
        (b";matierial_weight: 29.1\n", ""),
    ],
)  # fmt: skip
def test_other_slicers_spellings(tmp_path, contents, flags):
    path = tmp_path / "job.gcode"
    path.write_bytes(contents)
    assert cli_json(BEST_FIT, "--remaining 900 --job", path, flags)["job"] == 30


def test_only_the_ends_of_a_large_file_are_read(tmp_path):
    # A hole of 200 GB takes no room, and could not be read within the timeout.
    with (tmp_path / "large.gcode").open("wb") as file:
        file.write(b"G28\n")
        file.seek(200 << 30)
        file.write(b"\n; filament used [g] = 812.40\n")
    assert cli_json(BEST_FIT, "--remaining 900 --job", tmp_path / "large.gcode")["job"] == 813


def test_sliced_files_that_give_no_one_weight(tmp_path):
    def project(name, entry, text):
        with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file:
            file.writestr(entry, text)
        return tmp_path / name

    summary = "Metadata/slice_info.config"
    plate = '<plate><metadata key="index" value="{0}"/><filament id="2" used_g="{0}0"/></plate>'
    plates = project("two.3mf", summary, f"<config>{plate.format(1)}{plate.format(3)}</config>")
    assert cli_json(BEST_FIT, "--remaining 900 --plate 3 --slot 1 --job", plates)["job"] == 30
    (tmp_path / "bare.gcode").write_text("G28\n; filament used [g] = 0.0\n")
    os.mkfifo(tmp_path / "pipe")
    for job, cause in [
        ([SHOP / "orca_two_colours.gcode"], "11.93 g in slot 0, 5.97 g in slot 1: pass --slot"),
        ([SHOP / "plate.gcode.3mf", "--slot 2"], "20.88 g in slot 0"),
        ([plates], "--plate with one of its sliced plates: 1, 3"),
        ([project("model.3mf", "3D/3dmodel.model", "<model/>")], "no sliced plate"),
        ([project("bomb.3mf", summary, " " * (65 << 20))], "limit of 64 MiB"),
        ([tmp_path / "bare.gcode"], "states no weight"),
        ([tmp_path / "missing.gcode"], "there is no file"),
        ([tmp_path / "pipe"], "not a regular file"),
    ]:
        assert cause in cli(BEST_FIT, "--remaining 900 --job", *job, status=2).stderr


@pytest.mark.parametrize(
    ("flags", "seen", "spool", "spare", "note"),
    [
        ("--filament 1 --job 171", [1, 2, 7], 2, 41, ""),
        ("--filament 1 --job 700 --reels 4", [1, 2, 7, None], 3, 346, ""),
        ("--filament 1 --job 90 --reels 2", [2, 7], 7, 5, "2 of the 3 open spools"),
        ("--filament 1 --job 600 --reels 2", [1, 7], 1, 40, "2 of the 3 open spools"),
        ("--filament 1 --job 211 --reels 1 --job-error 2", [1], 1, 429, ""),
        ("--filament 2 --job 100", [6], 6, 350, "does not know what is left on spool 5"),
        ("--filament 2 --job 500 --reels 3", [6, None, None], None, 500, ""),
    ],
)
def test_spools(kilo, flags, seen, spool, spare, note):
    done = cli(*kilo, "--json --spools", SPOOLS, flags)
    answer = json.loads(done.stdout)
    assert (answer["spools"], answer["spool"], answer["spare"]) == (seen, spool, spare)
    assert answer["discarded"] == 0
    assert note in done.stderr


def test_spools_lend_their_density_and_show_another_size():
    done = cli(BEST_FIT, "--filament 1 --spools", SPOOLS, "--job", SHOP / "cura_metres.gcode")
    assert "needs 15.88 g" in done.stderr
    assert "holds 1000 g, but the policy expects 5000 g" in done.stderr
    assert done.stdout.startswith('Use spool 7 ("Amber PETG"), which holds 95 g: the job fits.')


def test_spool_lists_that_cannot_be_used(kilo, tmp_path):
    unknown = tmp_path / "unknown.json"
    unknown.write_text(json.dumps([s for s in json.loads(SPOOLS.read_text()) if s["id"] == 5]))
    for source, cause in [
        ([SPOOLS], '1 "Amber PETG" (1000 g), 2 "White PLA"'),
        ([SPOOLS, "--filament 9"], "one that has open spools"),
        ([unknown], "spool 5: set an initial weight"),
        ([SHOP / "spoolman_spools.csv"], "CSV"),
        ([SHOP / "moonraker_history.json"], "other JSON"),
    ]:
        assert cause in cli(*kilo, "--job 90 --spools", *source, status=2).stderr


def test_spoolman_is_asked_once_at_any_form_of_its_address(kilo, spoolman):
    address, requests = spoolman
    command = (*kilo, "--filament 1 --job 171 --spools")
    for path in ("", "/", "/api/v1/", "/api/v1/spool?allow_archived=true"):
        assert cli_json(*command, f"http://{address}{path}", env=LOOPBACK_ONLY)["spool"] == 2
    assert requests == ["/api/v1/spool"] * 3 + ["/api/v1/spool?allow_archived=true"]


@pytest.mark.parametrize(
    ("path", "status", "cause"),
    [
        ("html", 2, "a web page (HTML)"),
        ("huge", 2, "limit of 16 MiB"),
        ("gone", 1, "404"),
        ("slow", 1, "no full answer within 5 seconds"),
    ],
)
def test_a_spoolman_that_misbehaves(kilo, spoolman, path, status, cause):
    url = f"http://user:secret@{spoolman[0]}/{path}"
    done = cli(*kilo, "--job 90 --spools", url, status=status, env=LOOPBACK_ONLY, timeout=25)
    assert cause in done.stderr
    assert "secret" not in done.stderr


def test_a_proxy_does_not_capture_a_spoolman_on_this_machine(kilo, spoolman):
    address, requests = spoolman
    proxied = os.environ | {
        "http_proxy": f"http://{address}",
        "no_proxy": "",
        "NO_PROXY": "",
        "SSL_CERT_FILE": "",
    }
    cli(*kilo, f"--filament 1 --job 171 --spools http://{address}", env=proxied)
    assert requests == ["/api/v1/spool"]


def test_a_spoolman_that_is_down(kilo):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
        done = cli(*kilo, "--job 90 --spools", url, status=1, env=LOOPBACK_ONLY)
    assert f"Spoolman at {url}/api/v1/spool: Failed to connect" in done.stderr
