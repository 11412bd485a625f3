"""`reelgym floor` through its API."""

import contextlib
import csv
import http.client
import io
import json
import os
import random
import signal
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import jsonschema
import pytest
import yaml

from support import shops
from support.floor import AMBER, Floor, write_shop
from support.harness import ROOT, children, cli, cli_json, resident_mib, wait_until

STOCKED = AMBER | {"spools": [640, 212, 955], "learns": False}


@pytest.fixture
def floor(tmp_path):
    with Floor(write_shop(tmp_path, STOCKED)) as running:
        yield running


def pick(job):
    return job["parts"][0]["picks"][0]


def test_a_job_holds_its_spool_until_it_ends_and_books_its_use(floor):
    plan = floor("plan", parts=[{"filament": "Amber", "grams": 171.2}])
    assert (pick(plan)["spool"], pick(plan)["left"]) == (2, pytest.approx(40.8))
    first, second = floor.start(171.2, printer="P1"), floor.start(171.2)
    assert [pick(first)["spool"], pick(second)["spool"]] == [2, 1]
    floor.finish(first, used=[170])
    floor.finish(second, outcome="failed", share=0.25)
    assert floor.grams() == {1: pytest.approx(597.2), 2: 42, 3: 955}
    assert floor.spools()[2]["location"] == "P1"
    # On best-fit, the estimate of best-fit's waste is the waste itself.
    floor.start(960)
    (day,) = floor("state")["days"]
    assert day["waste"] == day["best_fit_waste"] == 42


def test_a_new_spool_takes_the_place_of_the_lightest_and_stock_goes_first(floor):
    stock = floor("spools", filament="amber", grams=1010, location="Shelf")
    job = floor.start(960)
    assert {key: pick(job)[key] for key in ("spool", "discard", "location")} == {
        "spool": stock["id"],
        "discard": 2,
        "location": "Shelf",
    }
    assert pick(floor.start(960))["size"] == 1000
    (day,) = floor("state")["days"]
    assert (day["waste"], day["best_fit_waste"]) == (212 + 640, 212 + 640)
    floor.start(10)
    assert "printing" in floor.start(10, 409)["error"]


def test_a_pick_that_contradicts_the_books_is_refused(floor):
    assert pick(floor.start(100, pick={"spool": 3}))["spool"] == 3
    for wanted in ({"spool": 3}, {"spool": 9}, {"size": 1000, "discard": 3}):
        floor.start(210, 409, pick=wanted)
    assert len(floor("state")["running"]) == 1


def test_a_request_that_is_sent_twice_books_once(floor):
    job = floor.start(100, key="same")
    assert floor.start(100, key="same") == job
    assert "another request" in floor.start(101, 409, key="same")["error"]
    assert floor.finish(job) == floor.finish(job)
    floor.finish(job, 409, outcome="failed")
    assert floor.grams() == {1: 640, 2: 112, 3: 955}


def test_requests_that_arrive_together_get_different_spools(floor):
    def start(number):
        body = {"key": str(number), "parts": [{"filament": "amber", "grams": 50}]}
        return json.loads(floor.send("jobs", body)[1])

    with ThreadPoolExecutor(12) as pool:
        answers = list(pool.map(start, range(12)))
    assert sorted(pick(one)["spool"] for one in answers if "id" in one) == [1, 2, 3]


def test_undo_takes_each_action_back_in_turn(floor):
    def state():
        return {key: value for key, value in floor("state").items() if key != "undo"}

    before = []
    for act in (
        lambda: floor("spools", filament="amber", name="it's'); DROP TABLE spools; --"),
        lambda: floor.start(960, printer="P1"),
        lambda: floor.finish({"id": 1}),
        lambda: floor("spools/1", grams=600.5),
        lambda: floor("spools/3", discard=True),
        lambda: floor("reports", printer="P2", print="1", started=1.7e9, outcome="done", used=[5]),
        lambda: floor("jobs/2/correct", used=[9], parts=[{"spool": 1}]),
        lambda: floor("printers/1", name="p2", slots=2, sure=True),
    ):
        before.append(state())
        act()
    floor("undo", 409, action=1)
    for expected in reversed(before):
        floor("undo")
        assert state() == expected
    floor("undo", 409)


def test_50_actions_can_be_undone(floor):
    for grams in range(55):
        floor("spools/1", grams=grams)
    for _ in range(50):
        floor("undo")
    floor("undo", 409)
    assert floor.grams()[1] == 4


def test_only_one_printer_can_claim_a_job(floor):
    claim = f"jobs/{floor.start(100)['id']}/claim"
    assert floor(claim, printer="P1") == floor(claim, printer="P1")
    floor(claim, 409, printer="P2")


def test_bad_requests_name_the_cause_and_change_nothing(floor):
    before = floor("state")
    good = {"filament": "amber", "grams": 10}
    for parts, cause in [
        ([good, good | {"filament": "teal"}], 'no filament "teal"'),
        ([good | {"grams": "10"}], '"grams" in a part must be a number'),
        ([good | {"gram": 10}], 'unknown key "gram"'),
        ([good | {"grams": 1500}], "1500"),
        ([], 'needs "parts"'),
    ]:
        assert cause in floor("jobs", 400, parts=parts)["error"]
    assert '"key"' in floor("jobs", 400, key="", parts=[good])["error"]
    assert "NUL" in floor("jobs", 400, key="\0a", parts=[good])["error"]
    floor.finish({"id": 7}, 404)
    as_json = {"Content-Type": "application/json"}
    assert [
        floor.send("jobs", text, as_json)[0]
        for text in (b"{", b"[" * 50_000, b"\xff", b" " * 70_000)
    ] == [400, 400, 400, 413]
    assert floor("state") == before


def test_other_sites_and_strangers_are_kept_out(floor, tmp_path):
    body = {"key": "k", "filament": "amber"}
    for headers, status in [
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "other.example", "Origin": "http://other.example"}, 403),
        ({"Content-Type": "text/plain"}, 400),
    ]:
        assert floor.send("spools", body, headers)[0] == status
    shop = tmp_path / "shop.json"
    assert "--token-file" in cli("floor --listen 0.0.0.0:0", shop, status=2).stderr
    assert "in use by another process" in cli("floor --listen 127.0.0.1:0", shop, status=1).stderr
    with Floor(
        shop, "--data", tmp_path / "other", env=os.environ | {"REELGYM_TOKEN": "word"}
    ) as guarded:
        shown = ({}, {"Authorization": "Bearer wore"}, {"Authorization": "Bearer word"})
        assert [guarded.send("state", None, headers)[0] for headers in shown] == [401, 401, 200]


def test_a_changed_token_file_counts_at_once(tmp_path):
    token = tmp_path / "token"
    token.write_text("old")
    with Floor(write_shop(tmp_path), "--token-file", token) as floor:
        for text, statuses in [("old", [200, 401]), ("new", [401, 200]), ("", [503, 503])]:
            token.write_text(text)
            shown = [{"Authorization": f"Bearer {word}"} for word in ("old", "new")]
            assert [floor.send("state", None, one)[0] for one in shown] == statuses


def test_its_data_are_for_its_user_alone(tmp_path):
    shop = write_shop(tmp_path)
    for _ in range(2):
        with Floor(shop, umask=0o022):
            files = [tmp_path / "shop.data", *(tmp_path / "shop.data").iterdir()]
            assert {file.stat().st_mode & 0o077 for file in files} == {0}
        (tmp_path / "shop.data/floor.db").chmod(0o644)


@pytest.mark.parametrize(
    ("start", "piece"),
    [(b"GET /", b"a"), (b"GET / HTTP/1.1\r\n", b"A: b\r\n"), (b"GET / HTTP/1.1\r\nA: ", b"b")],
)
def test_a_request_without_an_end_is_cut_off(floor, start, piece):
    host, port = floor.address.split(":")
    with socket.create_connection((host, int(port)), timeout=30) as link:
        link.sendall(start + piece * (40_000 // len(piece)))
        assert link.recv(100).startswith(b"HTTP/1.1 431")


def test_an_answer_is_whole_and_plain_whatever_the_client_offers(floor):
    offers = {"Range": "bytes=" + ",".join(["0-"] * 1000), "Accept-Encoding": "gzip, br"}
    assert floor.send("state", None, offers) == floor.send("state")


def test_an_upload_is_not_held_in_memory_and_has_a_limit(floor, tmp_path):
    before = resident_mib(floor.process.pid, "VmHWM")
    moves = [b"G1 X1 Y1\n" * 100_000] * 200
    status, answer = floor.send("files", iter([*moves, b"; filament used [g] = 12.5\n"]))
    (part,) = json.loads(answer)["parts"]
    assert (status, part["grams"], part["filament"]) == (200, 12.5, "amber")
    assert resident_mib(floor.process.pid, "VmHWM") < before + 40
    assert floor.send("files", b"", {"Content-Length": str(1 << 30)})[0] == 413
    for promise in ({"Content-Length": str(1 << 28)}, {"Transfer-Encoding": "chunked"}):
        assert floor.send("state", None, promise)[0] == 400
    assert not any((tmp_path / "shop.data/uploads").iterdir())


def test_the_export_keeps_names_as_text_and_is_a_history(floor, tmp_path):
    for name in ("=1+1", 'a "b",\nc', " @x"):
        floor.finish(floor.start(20, name=name))
    data = floor.send("jobs.csv")[1]
    rows = csv.DictReader(io.StringIO(data.decode("utf-8-sig")))
    assert [row["Name"] for row in rows] == ["'=1+1", 'a "b",\nc', "' @x"]
    (tmp_path / "jobs.csv").write_bytes(data)
    assert cli_json("problem --capacity 1000 --orders", tmp_path / "jobs.csv")["weights"] == [20]


def test_answers_are_as_the_openapi_file_says(floor):
    spec = yaml.safe_load((ROOT / "client/shop/floor/page/openapi.yaml").read_text())
    job = {"key": "a", "parts": [{"filament": "amber", "grams": 960}]}
    for route, body in {
        "files": b"; filament used [g] = 12.5\n",
        "plan": job,
        "jobs": job,
        "jobs/{id}/finish": {"outcome": "done"},
        "jobs/{id}/correct": {"used": [5]},
        "reports": {"printer": "P1", "print": "1", "started": 1.7e9, "outcome": "failed"},
        "printers": {"name": "P2"},
        "printers/{id}": {"slots": 4},
        "spools": {"key": "b", "filament": "amber"},
        "spools/{id}": {"grams": 5},
        "queue": job | {"key": "d"},
        "queue/{id}": {"urgent": True},
        "state": None,
        "undo": {"key": "c"},
    }.items():
        operation = spec["paths"][f"/api/{route}"]["get" if body is None else "post"]
        schema = operation["responses"]["200"]["content"]["application/json"]["schema"]
        jsonschema.validate(json.loads(floor.send(route.format(id=1), body)[1]), spec | schema)
    floor("queue", parts=job["parts"])
    assert floor.queue()["offers"]
    jsonschema.validate(floor.queue(), spec | {"$ref": "#/components/schemas/Queue"})


def test_killing_it_at_50_random_moments_loses_and_doubles_nothing(tmp_path):
    shop = write_shop(tmp_path, STOCKED)
    chance, step, confirmed = random.Random(1), 0, 0
    for _ in range(50):
        with Floor(shop) as floor:
            log = floor.send("jobs.csv")[1]
            assert log.count(b",done,") in (confirmed, confirmed + 1)
            killer = threading.Timer(chance.uniform(0, 0.08), floor.process.kill)
            # What got no answer is sent again, as a printer would.
            with contextlib.suppress(OSError, http.client.HTTPException):
                while True:
                    job = floor.start(50 + step % 7 * 30, key=f"job {step}")
                    floor.finish(job)
                    step = confirmed = step + 1
                    if killer.ident is None:
                        killer.start()
            killer.join()
    with Floor(shop) as floor:
        floor.finish(floor.start(50 + step % 7 * 30, key=f"job {step}"))
        rows = list(csv.DictReader(io.StringIO(floor.send("jobs.csv")[1].decode())))
        assert [float(row["Used weight [g]"]) for row in rows] == [
            50 + one % 7 * 30 for one in range(step + 1)
        ]
        grams = floor.grams()
    gone = sum(float(row["Used weight [g]"]) + float(row["Thrown away"]) for row in rows)
    assert (step >= 50, gone + sum(grams.values())) == (
        True,
        640 + 212 + 955 + 1000 * (max(grams) - 3),
    )


def test_it_answers_again_after_its_own_server_has_died(tmp_path):
    with Floor(write_shop(tmp_path, STOCKED | {"learns": True, "jobs": [200] * 30})) as floor:
        (server,) = children(floor.process.pid)
        os.kill(server, signal.SIGKILL)
        assert pick(floor.start(700))["spool"] == 3
        assert set(children(floor.process.pid)) - {server}


def test_it_learns_from_the_twentieth_job_on_and_follows_the_jobs(tmp_path):
    """Once every job is of 300 g, the 345 g spool is worth keeping for one."""
    shops.write_history(tmp_path / "past.csv", [20, 25, 30] * 6)
    shop = write_shop(tmp_path, AMBER | {"places": 2}, history="past.csv", effort=0.2)

    def advised():
        for spool, grams in zip(floor.spools(), (345, 420), strict=True):
            floor(f"spools/{spool}", grams=grams, sure=True)
        return pick(floor("plan", parts=[{"filament": "amber", "grams": 100}]))["left"]

    with Floor(shop, env=os.environ | {"REELGYM_NO_TRAINER": "1"}) as floor:
        first = floor.start(20)
        assert (floor.policy()["name"], floor.send("policy?filament=amber")[0]) == ("best-fit", 404)
        floor.finish(floor.start(25)), floor.finish(first)
        assert floor.policy() == {"name": "adaptive", "jobs": 20, "due": 30, "trouble": ""}
        for grams in (298, 300, 302) * 30:
            floor.finish(floor.start(grams))
        assert advised() == 320
    with Floor(shop) as floor:
        assert (floor.policy()["jobs"], advised()) == (110, 320)
        (tmp_path / "policy.pb").write_bytes(floor.send("policy?filament=amber")[1])
    command = "assign --remaining 345,420 --job 100 --policy"
    assert cli_json(command, tmp_path / "policy.pb")["reel"] == 1


def test_a_changed_file_is_taken_up_and_a_wrong_one_is_shown(tmp_path):
    def printers():
        return {one["name"]: one["paused"] for one in floor("state")["printers"]}

    with Floor(write_shop(tmp_path, STOCKED, printers=["A", "B"])) as floor:
        job = floor.start(100)
        write_shop(tmp_path, STOCKED, printers=201)
        wait_until(lambda: "to 200" in floor("state")["shop_trouble"])
        assert printers() == {"A": False, "B": False}
        write_shop(tmp_path, STOCKED, AMBER | {"name": "teal"}, printers=["a", "C"])
        wait_until(lambda: not floor("state")["shop_trouble"])
        assert printers() == {"A": False, "C": False}
        assert floor.start(10, filament="teal")["printer"] == "C"
        floor.finish(job)
        assert floor.grams()[2] == 112


def test_a_backup_under_load_is_a_whole_floor(floor, tmp_path):
    with ThreadPoolExecutor(1) as pool:
        work = pool.submit(
            lambda: [floor.finish(floor.start(5, pick={"spool": 3})) for _ in range(60)]
        )
        wait_until(floor.log)
        backup = floor.send("backup")[1]
        work.result()
    (tmp_path / "copy").mkdir()
    (tmp_path / "copy/floor.db").write_bytes(backup)
    with Floor(tmp_path / "shop.json", "--data", tmp_path / "copy") as restored:
        assert 955 > restored.grams()[3] == 955 - 5 * len(restored.log())


def test_a_backup_replaces_the_database_of_a_floor_that_crashed(tmp_path):
    with Floor(write_shop(tmp_path, STOCKED)) as floor:
        floor.finish(floor.start(100))
        backup, grams = floor.send("backup")[1], floor.grams()
        for _ in range(5):
            floor.finish(floor.start(20))
        floor.process.kill()
    assert (tmp_path / "shop.data/floor.db-wal").stat().st_size > 0
    (tmp_path / "shop.data/floor.db").write_bytes(backup)
    with Floor(tmp_path / "shop.json") as floor:
        assert floor.grams() == grams
        floor.finish(floor.start(20))
        floor.process.kill()
    with Floor(tmp_path / "shop.json") as floor:
        assert sum(floor.grams().values()) == sum(grams.values()) - 20


def test_a_tare_is_remembered_and_the_stock_warns_before_it_runs_out(floor):
    def stock():
        return floor("state")["filaments"][0]["stock"]

    assert '"tare"' in floor("spools/1", 400, gross=800)["error"]
    assert floor("spools/1", gross=800, tare=190)["grams"] == 610
    assert (floor("spools/2", gross=400)["grams"], stock()) == (210, None)
    floor("spools/3", 400, gross=100)
    assert floor("spools", filament="amber", count=3)["ids"] == [4, 5, 6]
    floor.start(500)
    assert stock() == {"grams": 4275, "queued": 0, "a_day": 500, "is_low": False}
    floor("queue", parts=[{"filament": "amber", "grams": 800}])
    assert stock()["is_low"]


@pytest.mark.parametrize(
    ("shop", "cause"),
    [
        (
            {"filaments": [AMBER | {"place": 2}]},
            'filament 1: a filament has the unknown key "place". It takes colour, jobs',
        ),
        ({"filaments": [AMBER | {"sizes": ["1 kg"]}]}, "whole numbers from 100"),
        ({"filaments": [AMBER, AMBER | {"name": "Amber "}]}, "two filaments"),
        ({"filaments": []}, 'needs "filaments"'),
        ({"printers": ["P1", {"name": "p1"}]}, "two printers"),
        ({"printers": ["P1"] * 201}, "at most 200"),
        ({"reserve": 1000}, "leaves nothing"),
        ({"history": "none.csv"}, "none.csv"),
        ({"spoolman": {"url": "http://127.0.0.1:1"}}, 'amber needs "spoolman"'),
    ],
)
def test_a_bad_shop_file_is_named(tmp_path, shop, cause):
    assert cause in cli("floor", write_shop(tmp_path, **shop), status=2).stderr
