"""The floor's databases of earlier releases."""

import contextlib
import json
import shutil
import sqlite3

import pytest

from support.floor import Floor
from support.harness import DATA, cli
from support.peer import Peer
from support.spoolman import WRITES, Spoolman, await_writes, linked_shop


def copy(name, folder):
    return shutil.copytree(DATA / "formats" / name, folder / "it") / "shop.json"


def within(new, old):
    """`new`, without the keys that `old` lacks."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: within(new.get(key), value) for key, value in old.items()}
    if isinstance(old, list) and len(old) == len(new):
        return list(map(within, new, old))
    return pytest.approx(new) if isinstance(new, float) else new


def test_version_1_keeps_its_trained_file_and_a_newer_one_is_refused(tmp_path):
    shop = copy("floor-1", tmp_path)
    with Floor(shop) as floor:
        state = floor("state")
        assert state["filaments"][0]["policy"]["name"] == "adaptive"
        assert floor.send("policy?filament=amber")[0] == 200
        floor.finish(state["running"][0])
        assert floor.grams() == {1: 340, 2: 112, 3: 955}
    with contextlib.closing(sqlite3.connect(shop.parent / "shop.data/floor.db")) as database:
        assert database.execute("PRAGMA foreign_key_check").fetchall() == []
        assert database.execute("SELECT name, length(file) > 0 FROM policies").fetchall() == [
            ("pair-index", 1)
        ]
        database.execute("PRAGMA user_version = 4")
    assert "needs a newer reelgym" in cli("floor", shop, status=2).stderr


@pytest.mark.parametrize("name", ["floor-1-worked", "floor-2", "floor-3"])
def test_it_answers_as_the_release_that_wrote_it_did(tmp_path, name):
    """answers.json has what that release answered next: to repeats, to new actions and to undo."""
    shop = copy(name, tmp_path)
    expected = json.loads((shop.parent / "answers.json").read_text())
    with Floor(shop) as floor:
        log = floor.log()
        assert [row for row in log if row in expected["log"]] == expected["log"]
        assert sum(float(row["Thrown away"]) for row in log) == pytest.approx(
            sum(day["waste"] for day in floor("state")["days"])
        )
        for path, body, answer in expected["calls"]:
            assert within(json.loads(floor.send(path, body)[1]), answer) == answer, (path, body)


def test_version_1_still_tells_spoolman_what_it_had_not_sent(tmp_path):
    """It printed 700 g on spool 3 in place of spool 1, and weighed spool 2 at 600 g."""
    folder = copy("floor-1-spoolman", tmp_path).parent
    spoolman = Spoolman(120, 640, 1000)
    with Peer(spoolman) as peer, Floor(linked_shop(folder, peer.url, **WRITES)) as floor:
        await_writes(floor)
        assert (floor.grams(), floor.questions()) == ({2: 600, 3: 300}, [])
        assert (spoolman.left(2), spoolman.left(3), spoolman.spools[3]["location"]) == (
            600,
            300,
            "P1",
        )
        assert spoolman.spools[1]["archived"]
        for _ in range(3):
            floor("undo")
        await_writes(floor)
        assert (
            floor.grams()
            == {one: spoolman.left(one) for one in (1, 2, 3)}
            == {1: 120, 2: 640, 3: 1000}
        )
