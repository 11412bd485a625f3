"""What the floor saves a made-up farm, and how long it takes to answer."""

import contextlib
import copy
import sqlite3
import tempfile
import time
from pathlib import Path

import numpy as np

from bench.common import table
from support import farms
from support.farm_player import Advised, AnyLoaded, Farm, Heaviest, KeepLoaded, jobs_of
from support.floor import Floor, write_shop

# Each with its places.
FILAMENTS = [
    (farms.Filament("PETG", "black", 5000, 7), 6),
    (farms.Filament("PETG", "grey", 2300, 4), 3),
    (farms.Filament("PLA", "white", 2300, 3), 3),
    (farms.Filament("ASA", "blue", 1000, 3), 3),
    (farms.Filament("PETG", "orange", 1000, 2), 2),
    (farms.Filament("TPU", "red", 1000, 1), 1),
]
KINDS = [{"name": one.colour, "sizes": [one.size], "places": places} for one, places in FILAMENTS]
PRINTERS, LOGGED, WAITING = 12, 100_000, 200
# Without a backlog the saving differs far more between seeds.
SEEDS, SEEDS_WITH_A_BACKLOG = range(1, 17), 4


@contextlib.contextmanager
def new_shop(kinds, printers):
    with tempfile.TemporaryDirectory() as name:
        yield write_shop(Path(name), *kinds, printers=printers)


def compare(title, habits, histories, kinds=KINDS, printers=PRINTERS, backlog=0):
    """The first habit is the one that the others and the floor are set against."""
    played = {name: [] for name in [*habits, "the floor"]}
    for jobs in histories:
        with new_shop(kinds, printers) as shop, Floor(shop) as floor:
            for name, habit in (habits | {"the floor": Advised(floor, backlog > 0)}).items():
                own = copy.deepcopy(jobs)
                played[name].append(Farm(kinds, printers).play(habit, own, backlog))
                assert max(job.overtaken for job in own) <= 8
    count, rows = sum(map(len, histories)), []
    usual = np.array([farm.waste for farm in next(iter(played.values()))])
    for name, runs in played.items():
        waste, changes = np.array([(farm.waste, farm.changes) for farm in runs]).T
        less = 1 - waste / usual
        saving = f"{1 - waste.sum() / usual.sum():.0%} ({less.min():.0%} to {less.max():.0%})"
        rows.append(
            (
                name,
                f"{waste.sum() / count:.1f}",
                saving if less.any() else "",
                f"{100 * changes.sum() / count:.1f}",
            )
        )
    return table([title, "g per job", "less waste (by seed)", "spool changes in 100 jobs"], rows)


def savings(histories, kinds=KINDS):
    loaded = {"keep the loaded spool": KeepLoaded(), "any loaded spool that fits": AnyLoaded()}
    queued = {"in order": KeepLoaded(), "the heaviest that fits": Heaviest(8)}
    some = histories[:SEEDS_WITH_A_BACKLOG]
    first = [[job for job in jobs if job.filament == kinds[0]["name"]] for jobs in some]
    return [
        compare("jobs as they come", loaded, histories, kinds),
        compare("60 jobs wait", queued, some, kinds, backlog=60),
        compare("one filament on three printers", queued, first, [kinds[0] | {"places": 3}], 3, 60),
    ]


def fill(path, jobs):
    """As if those jobs had been printed."""
    starts = [1.2e9 + 86_400 * job.day for job in jobs]
    number = {kind["name"]: i + 1 for i, kind in enumerate(KINDS)}
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        database.executemany(
            "INSERT INTO jobs(name, printer, state, started, ended, basis)"
            " VALUES('', ?, 'done', ?, ?, 1)",
            [
                (i % PRINTERS + 1, starts[i], starts[i] + 30 * job.used)
                for i, job in enumerate(jobs)
            ],
        )
        rows = [(i + 1, number[job.filament], job.estimate) for i, job in enumerate(jobs)]
        database.executemany(
            "INSERT OR IGNORE INTO spools(id, filament, state, grams, weighed_grams, was_stock)"
            " VALUES(?1 / 7, ?2, 'discarded', 0, ?3, 1)",
            rows,
        )
        database.executemany(
            "INSERT INTO parts(job, filament, spool, estimate, used)"
            " VALUES(?1, ?2, ?1 / 7, ?3, ?3)",
            rows,
        )
        database.executemany(
            "INSERT INTO actions(key, request) VALUES(?, '')",
            [(str(one),) for one in range(3 * len(jobs))],
        )
        database.executemany(
            "INSERT OR IGNORE INTO days VALUES(?, 1, 1, 1, 1)",
            [(int(start / 86_400),) for start in starts],
        )


def answers():
    jobs = jobs_of([one for one, _ in FILAMENTS], 5100, seed=1)
    times = {}

    def timed(name, call, *arguments, **body):
        began = time.perf_counter()
        answer = call(*arguments, **body)
        times.setdefault(name, []).append(1000 * (time.perf_counter() - began))
        return answer

    with new_shop(KINDS, PRINTERS) as shop:
        with Floor(shop):
            pass
        fill(shop.parent / "shop.data/floor.db", jobs[:LOGGED])
        with Floor(shop) as floor:
            parts = [[{"filament": job.filament, "grams": job.estimate}] for job in jobs[LOGGED:]]
            for _ in range(WAITING):
                floor("queue", parts=parts.pop())
            for _ in range(100):
                timed("the queue, with all printers free", floor.queue)
            running = []
            for _ in range(300):
                offers = timed("the queue", floor.queue)["offers"]
                if offers:
                    running.append(timed("a start", floor, "jobs", **offers[0]["start"]))
                    timed("a job joins the queue", floor, "queue", parts=parts.pop())
                if len(offers) <= 1:
                    timed("an end", floor.finish, running.pop(0))
                timed("the state", floor, "state")
    cells = [
        (name, *(f"{one:.1f}" for one in np.percentile(own, [50, 99])))
        for name, own in times.items()
    ]
    title = f"ms, with {LOGGED:,} jobs in the log and {WAITING} waiting"
    return table([title, "median", "99th percentile"], cells)


def run():
    histories = [jobs_of([one for one, _ in FILAMENTS], 60, seed) for seed in SEEDS]
    return "\n\n".join([*savings(histories), answers()])
