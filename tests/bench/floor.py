"""How long the floor takes to answer, with a long log and while it trains."""

import contextlib
import sqlite3
import tempfile
import time
from pathlib import Path

import numpy as np

from bench.common import table
from support import farms
from support.floor import Floor, write_shop

BLACK = farms.Filament("PETG", "black", 5000, 7)
LOGGED = 100_000


def fill(path, days, weights):
    """As if those jobs had been printed, and had led to a policy that is due."""
    starts = [1.7e9 + 86_400 * day for day in days]
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        jobs = [(start, start + 30 * grams) for start, grams in zip(starts, weights, strict=True)]
        database.executemany(
            "INSERT INTO jobs(name, state, started, ended, basis) VALUES('', 'done', ?, ?, 1)", jobs
        )
        database.executemany(
            "INSERT OR IGNORE INTO spools(id, filament, state, grams, weighed_grams)"
            " VALUES(?1 / 7, 1, 'discarded', 0, 5000)",
            [(one,) for one in range(len(jobs) + 1)],
        )
        database.executemany(
            "INSERT INTO parts(job, filament, spool, estimate, used) VALUES(?1, 1, ?1 / 7, ?2, ?2)",
            enumerate(weights, 1),
        )
        database.executemany(
            "INSERT INTO actions(key, request) VALUES(?, '')",
            [(str(one),) for one in range(2 * len(jobs))],
        )


def milliseconds(floor, weights, kind):
    """Of 300 answers, which a policy gives for `plan` and for `jobs`."""
    times = []
    for grams in weights[-300:]:
        began = time.perf_counter()
        job = floor(kind, parts=[{"filament": "black", "grams": grams}])
        times.append(1000 * (time.perf_counter() - began))
        if "id" in job:
            floor.finish(job)
    return times


def run():
    days, weights = BLACK.jobs(np.random.default_rng(1), 15_000)
    days, weights = days[:LOGGED], weights[:LOGGED].tolist()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shop = write_shop(folder, {"name": "black", "sizes": [5000], "places": 6})
        with Floor(shop):
            pass
        fill(folder / "shop.data/floor.db", days, weights)
        with Floor(shop) as floor:
            policy = floor.settled_policy(1200)
            assert policy["name"] == "trained", policy
            rows = {"a plan": milliseconds(floor, weights, "plan")}
            while not floor("state")["filaments"][0]["policy"]["is_learning"]:
                floor.finish(floor.start(weights.pop(), filament="black"))
            time.sleep(5)
            rows["a plan, during training"] = milliseconds(floor, weights, "plan")
            rows["a start, during training"] = milliseconds(floor, weights, "jobs")
            assert floor("state")["filaments"][0]["policy"]["is_learning"]
    cells = [
        (name, *(f"{one:.1f}" for one in np.percentile(times, [50, 99])))
        for name, times in rows.items()
    ]
    return table([f"ms, with {LOGGED:,} jobs in the log", "median", "99th percentile"], cells)
