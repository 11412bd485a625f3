"""A shop's random days, played to the floor and to a ledger of what really happened."""

import contextlib
import dataclasses
import http.client
import itertools
import json
import random
import threading
import time

import pytest

from support.floor import Floor, write_shop
from support.peer import Peer
from support.spoolman import FAULTS, WRITES, Spoolman, await_writes, linked_shop

FILAMENTS = ("amber", "teal")
PRINTERS = ("Left", "Middle", "Right")
FILES = [(f"part-{grams}.gcode", grams) for grams in (40, 65, 110, 170, 260)]


@dataclasses.dataclass(eq=False)
class Print:
    printer: str
    spool: int
    name: str
    estimate: float
    started: float
    # Whether its printer will ever tell of it.
    is_reported: bool
    used: float = 0
    job: int | None = None


class Shop:
    """What is true, and the people and printers who tell the floor some of it."""

    def __init__(self, file, seed, spoolman, self_reporting):
        self.file, self.chance, self.spoolman = file, random.Random(seed), spoolman
        # The printers that report their use to Spoolman themselves.
        self.self_reporting = self_reporting
        self.floor, self.keys = Floor(file), itertools.count()
        self.grams, self.filament, self.loaded, self.printing = {}, {}, {}, {}
        # The reports that are on their way, and the prints that each job has been taken for.
        self.mail, self.prints = [], {}
        self.compared = self.excused = 0

    def call(self, path, **body):
        """What gets no answer is sent again."""
        body = None if path == "state" else {"key": str(next(self.keys))} | body
        for _ in range(5):
            with contextlib.suppress(OSError, http.client.HTTPException):
                status, answer = self.floor.send(path, body)
                assert status == 200, (path, body, answer)
                return json.loads(answer)
            self.floor.__exit__()
            self.floor = Floor(self.file)
        raise AssertionError("the floor keeps dying")

    def pick(self, options):
        return self.chance.choice(options) if options else None

    def free_spools(self):
        return sorted(set(self.grams) - {one.spool for one in self.printing.values()})

    def idle_printer(self):
        return self.pick([one for one in PRINTERS if one not in self.printing])

    def put_in(self, printer, spool):
        self.loaded = {key: one for key, one in self.loaded.items() if one != spool} | {
            printer: spool
        }

    @contextlib.contextmanager
    def healthy_spoolman(self):
        fault, self.spoolman.fault = self.spoolman.fault, None
        yield
        self.spoolman.await_look()
        self.spoolman.fault = fault

    # The events.

    def buy(self):
        if len(self.grams) >= 10:
            return
        filament = self.chance.choice(FILAMENTS)
        if self.spoolman:
            with self.healthy_spoolman():
                spool = self.spoolman.add(filament=1 + FILAMENTS.index(filament))
        else:
            spool = self.call("spools", filament=filament)["id"]
        self.grams[spool], self.filament[spool] = 1000, filament

    def load(self):
        printer, spool = self.idle_printer(), self.pick(self.free_spools())
        if not (printer and spool):
            return
        if old := self.loaded.get(printer):
            self.call(f"spools/{old}", location="shelf")
        # The floor is told that the old one came out, and perhaps not which one went in.
        self.call(
            f"spools/{spool}", location=self.chance.choice([printer, printer.upper(), printer, ""])
        )
        self.put_in(printer, spool)

    def begin(self):
        printer, (name, grams) = self.idle_printer(), self.chance.choice(FILES)
        is_entered = self.chance.random() < 0.5
        spool = self.pick(self.free_spools()) if is_entered else self.loaded.get(printer)
        if not (printer and spool) or self.grams[spool] < 1.04 * grams:
            return
        entry = {
            "name": self.chance.choice([name, ""]),
            "printer": printer.lower(),
            "parts": [{"filament": self.filament[spool], "grams": grams, "spool": spool}],
            "sure": True,
        }
        job = self.call("jobs", **entry)["id"] if is_entered else None
        is_reported = not is_entered or self.chance.random() < 0.7
        self.printing[printer] = new = Print(
            printer, spool, name, grams, time.time(), is_reported, job=job
        )
        self.prints.setdefault(job, []).append(new)
        self.put_in(printer, spool)
        if self.chance.random() < 0.8:
            self.post(new)

    def end(self):
        if not (ended := self.printing.pop(self.pick(sorted(self.printing)), None)):
            return
        is_done = self.chance.random() < 0.8
        share = self.chance.choice([0, 0.3, 0.55]) if not is_done else 1
        if is_done and ended.is_reported:
            share = self.chance.uniform(0.97, 1.03)
        ended.used = round(share * ended.estimate, 2)
        self.grams[ended.spool] -= ended.used
        if ended.printer in self.self_reporting:
            self.spoolman.use(ended.spool, ended.used)
        outcome = "done" if is_done else "failed"
        # After a power cut the printer knows only how far it had got some time before.
        is_sure = is_done or self.chance.random() < 0.7
        self.post(
            ended,
            outcome=outcome,
            ended=time.time(),
            used=[ended.used * (1 if is_sure else 0.5)],
            sure=is_sure,
        )
        is_shown = ended.job in [job["id"] for job in self.call("state")["running"]]
        if is_shown and (not ended.is_reported or self.chance.random() < 0.3):
            self.call(
                f"jobs/{ended.job}/finish", outcome=outcome, **({} if is_done else {"share": share})
            )

    def post(self, one, **ending):
        report = {
            "printer": one.printer,
            "print": str(one.started),
            "name": one.name,
            "started": one.started,
            "parts": [{"filament": self.filament[one.spool], "grams": one.estimate}],
        }
        if one.is_reported:
            self.mail += [(one, report | ending)] * self.chance.choice([1, 1, 2])
            if self.chance.random() < 0.7:
                self.deliver(-1)

    def deliver(self, index=None):
        if self.mail:
            one, report = self.mail.pop(
                self.chance.randrange(len(self.mail)) if index is None else index
            )
            self.prints.setdefault(self.call("reports", key=None, **report)["id"], []).append(one)

    def weigh(self):
        if spool := self.pick(self.free_spools()):
            # Some went on a test strip.
            self.grams[spool] = max(0, self.grams[spool] - self.chance.choice([0, 3]))
            self.call(f"spools/{spool}", grams=self.grams[spool], sure=True)

    def discard(self):
        if spool := self.pick([one for one in self.free_spools() if self.grams[one] < 200]):
            self.call(f"spools/{spool}", discard=True, sure=True)
            del self.grams[spool]
            self.loaded = {key: one for key, one in self.loaded.items() if one != spool}

    def slip(self):
        """A wrong tap, which is undone."""
        running, spool = self.pick(self.call("state")["running"]), self.pick(self.free_spools())
        if running and self.chance.random() < 0.5:
            self.call(f"jobs/{running['id']}/finish", outcome="done")
        elif spool:
            wrong = self.chance.choice([{"grams": 9400}, {"discard": True}])
            self.call(f"spools/{spool}", sure=True, **wrong)
        else:
            return
        self.call("undo")

    def use_elsewhere(self):
        """Somebody takes a sample, and tells Spoolman alone."""
        spool = self.pick(self.free_spools())
        if self.spoolman and spool and self.grams[spool] > 10:
            grams = round(self.chance.uniform(4.1, 5.4), 3)
            self.grams[spool] -= grams
            self.spoolman.use(spool, grams)

    def upset_spoolman(self):
        if self.spoolman:
            self.spoolman.arrive()
            self.spoolman.fault = self.chance.choice([None] * len(FAULTS) + list(FAULTS))

    def kill(self):
        killer = threading.Timer(self.chance.uniform(0, 0.02), self.floor.process.kill)
        killer.start()
        self.end(), self.begin(), self.deliver()
        killer.join()
        self.call("state")

    # The audit.

    def settle(self):
        """All that is on its way arrives. Gives the state, and its spools' weights."""
        while self.printing:
            self.end()
        while self.mail:
            self.deliver()
        if self.spoolman:
            self.spoolman.fault = None
            self.spoolman.arrive()
            self.spoolman.await_look()
        state = self.call("state")
        return state, {
            one["id"]: one["grams"] for each in state["filaments"] for one in each["spools"]
        }

    def spools_of(self, question):
        if "spool" in question:
            return {question["spool"]["id"]}
        job = question["job"]
        return {part["spool"] for part in job["parts"]} | {
            one.spool for one in self.prints[job["id"]]
        }

    def answer(self, question):
        kind, job = question["kind"], question.get("job", {}).get("id")
        if kind == "spool":
            self.call(f"jobs/{job}/correct", parts=[{"spool": self.prints[job][-1].spool}])
        elif kind == "ending":
            self.call(f"jobs/{job}/correct", used=[self.prints[job][-1].used])
        elif kind == "discard":
            self.call(f"spools/{question['spool']['id']}", discard=True, sure=True)
        else:
            for spool in self.spools_of(question) & set(self.grams):
                self.call(f"spools/{spool}", grams=self.grams[spool], sure=True)
            if job:
                self.call(f"jobs/{job}/correct", settled=True)

    def audit(self):
        state, booked = self.settle()
        assert (state["running"], set(booked)) == ([], set(self.grams))
        asked = set().union(*map(self.spools_of, state["questions"]))
        sure = sorted(set(self.grams) - asked)
        self.compared, self.excused = (
            self.compared + len(sure),
            self.excused + len(booked) - len(sure),
        )
        assert {one: booked[one] for one in sure} == pytest.approx(
            {one: self.grams[one] for one in sure}, abs=0.02
        )
        # Once its questions are answered, it has them all right.
        for _ in range(4):
            for question in state["questions"]:
                self.answer(question)
            state, booked = self.settle()
            if not state["questions"]:
                break
        assert (state["questions"], booked) == ([], pytest.approx(self.grams, abs=0.02))

    def play(self, count):
        weights = {
            self.begin: 28,
            self.end: 22,
            self.deliver: 12,
            self.load: 8,
            self.discard: 8,
            self.buy: 6,
            self.upset_spoolman: 6,
            self.slip: 4,
            self.weigh: 3,
            self.use_elsewhere: 2,
            self.kill: 0.6,
        }
        for number, event in enumerate(
            self.chance.choices(list(weights), list(weights.values()), k=count), 1
        ):
            event()
            if number % 100 == 0:
                self.audit()


@pytest.mark.parametrize(
    ("writer", "count"), [("the floor", 5000), ("some printers", 1000), (None, 1000)]
)
def test_no_gram_is_lost_or_doubled_unless_the_page_asks_about_it(tmp_path, writer, count):
    filaments = [
        {"name": name, "sizes": [1000], "places": 3, "learns": False, "spoolman": number}
        for number, name in enumerate(FILAMENTS, 1)
    ]
    spoolman = Spoolman()
    with Peer(spoolman) as peer:
        writes = WRITES if writer == "the floor" else {}
        file = (
            linked_shop(tmp_path, peer.url, *filaments, **writes)
            if writer
            else write_shop(tmp_path, *filaments)
        )
        shop = Shop(file, 1, writer and spoolman, PRINTERS[:2] if writer == "some printers" else ())
        try:
            shop.play(count)
            if writes:
                await_writes(shop.floor)
                assert {one: spoolman.left(one) for one in shop.grams} == pytest.approx(
                    shop.grams, abs=0.02
                )
        finally:
            shop.floor.__exit__()
    # Asking about everything would not do.
    assert shop.compared > shop.excused
