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
import numpy as np
import pytest
import yaml

from support import shops
from support.floor import AMBER, Floor, write_shop
from support.harness import ROOT, children, cli, cli_json, resident_mib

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
        "state": None,
        "undo": {"key": "c"},
    }.items():
        operation = spec["paths"][f"/api/{route}"]["get" if body is None else "post"]
        schema = operation["responses"]["200"]["content"]["application/json"]["schema"]
        jsonschema.validate(json.loads(floor.send(route.format(id=1), body)[1]), spec | schema)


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


def test_it_answers_again_after_its_own_server_has_died(floor):
    for pid in children(floor.process.pid):
        os.kill(pid, signal.SIGKILL)
    assert pick(floor.start(100))["spool"] == 2


def test_it_takes_up_a_clear_gain_keeps_it_and_goes_back_when_it_is_gone(tmp_path):
    parts = shops.Shop(np.array([123, 172, 239, 306]), np.array([0.3, 0.2, 0.3, 0.2]), 0)
    shops.write_history(tmp_path / "past.csv", parts.history(np.random.default_rng(1), 120))
    shop = write_shop(tmp_path, history="past.csv", effort=0.2)
    with Floor(shop) as floor:
        learned = floor.settled_policy()
        assert (learned["name"], learned["reason"], learned["trouble"]) == (
            "trained",
            "clear-gain",
            "",
        )
    with Floor(shop) as floor:
        assert floor.settled_policy() == learned
        (tmp_path / "policy.pb").write_bytes(floor.send("policy?filament=amber")[1])
        assert cli_json("assign --remaining 0,0,0 --job 9 --policy", tmp_path / "policy.pb")[
            "replace"
        ]
    # Small parts leave nothing to gain.
    shops.write_history(tmp_path / "past.csv", [1] * 200)
    with Floor(shop) as floor:
        assert floor.settled_policy()["name"] == "best-fit"


def test_a_failed_training_is_shown_and_holds_nothing_up(tmp_path):
    shops.write_history(tmp_path / "past.csv", [100, 200] * 30)
    with Floor(
        write_shop(tmp_path, history="past.csv"), "--server", f"unix:{tmp_path}/none"
    ) as floor:
        floor.finish(floor.start(100))
        assert "no answer from a server" in floor.settled_policy()["trouble"]


@pytest.mark.parametrize(
    ("shop", "cause"),
    [
        (
            {"filaments": [AMBER | {"place": 2}]},
            'filament 1: a filament has the unknown key "place"',
        ),
        ({"filaments": [AMBER | {"sizes": ["1 kg"]}]}, "whole numbers from 100"),
        ({"filaments": [AMBER, AMBER | {"name": "Amber "}]}, "two filaments"),
        ({"filaments": []}, 'needs "filaments"'),
        ({"history": "none.csv"}, "none.csv"),
        ({"spoolman": {"url": "http://127.0.0.1:1"}}, 'amber needs "spoolman"'),
    ],
)
def test_a_bad_shop_file_is_named(tmp_path, shop, cause):
    assert cause in cli("floor", write_shop(tmp_path, **shop), status=2).stderr
