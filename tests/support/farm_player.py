"""Plays a farm's jobs on a floor's API, and keeps books of its own on spools, waste and changes.

Besides the floor's advice, it knows the habits that a farm has without it.
"""

import heapq
import math
import time
from dataclasses import dataclass, field

import numpy as np

# A while before now, so that the floor's clock is never ahead of the real one.
START = time.time() - 400 * 86_400


@dataclass(eq=False)
class Job:
    day: float
    filament: str
    estimate: float
    used: float
    # How many later jobs began while it could have.
    overtaken: int = 0
    id: int = 0


def jobs_of(filaments, days, seed):
    """Of those of farms.py, which go by their colours. Each uses within 1.5% of its estimate."""
    random = np.random.default_rng(seed)
    jobs = [
        Job(float(day), one.colour, int(grams), round(grams * random.uniform(0.985, 1.015), 1))
        for one in filaments
        for day, grams in zip(*one.jobs(random, days), strict=True)
    ]
    return sorted(jobs, key=lambda job: job.day)


@dataclass(eq=False)
class Spool:
    filament: str
    grams: float
    id: int = 0
    is_busy: bool = False

    def fits(self, job):
        grams = math.ceil(job.estimate)
        return math.floor(self.grams + 1e-6) >= grams + math.ceil(grams * 0.02 - 1e-9)


@dataclass(eq=False)
class Printer:
    name: str
    spool: Spool | None = None
    idle_since: float | None = 0


@dataclass
class Farm:
    """`filaments` are as in the shop's file. All printers hold one spool."""

    filaments: list
    printer_count: int
    grams_an_hour: float = 110
    waste: float = 0
    changes: int = 0
    spools: list = field(default_factory=list)
    waiting: list = field(default_factory=list)

    def __post_init__(self):
        self.printers = [Printer(f"Printer {i + 1}") for i in range(self.printer_count)]
        self.kinds = {one["name"]: one for one in self.filaments}

    def free_printers(self):
        """The empty ones first, and then those that have been idle longest."""
        free = [one for one in self.printers if one.idle_since is not None]
        return sorted(free, key=lambda one: (one.spool is not None, one.idle_since))

    def free_spools(self, job):
        return [one for one in self.spools if one.filament == job.filament and not one.is_busy]

    def can_start(self, job):
        busy = sum(one.filament == job.filament and one.is_busy for one in self.spools)
        return busy < self.kinds[job.filament]["places"]

    def open(self, filament, discard=None):
        if discard:
            self.waste += discard.grams
            self.spools.remove(discard)
            self.unload(discard)
        self.spools.append(Spool(filament, self.kinds[filament]["sizes"][0]))
        return self.spools[-1]

    def unload(self, spool):
        for printer in self.printers:
            printer.spool = None if printer.spool is spool else printer.spool

    def best_fit(self, job):
        free = sorted(self.free_spools(job), key=lambda one: one.grams)
        count = sum(one.filament == job.filament for one in self.spools)
        is_full = count >= self.kinds[job.filament]["places"]
        fitting = next((one for one in free if one.fits(job)), None)
        return fitting or self.open(job.filament, free[0] if is_full else None)

    def play(self, habit, jobs, backlog=0):
        """Jobs come on their days, or with a backlog whenever fewer than that wait."""
        coming, endings, day = list(reversed(jobs)), [], 0
        while coming or self.waiting or endings:
            while coming and (len(self.waiting) < backlog if backlog else coming[-1].day <= day):
                self.waiting.append(coming.pop())
                habit.arrive(self.waiting[-1])
            if self.waiting and self.free_printers() and (start := habit.choose(self, day)):
                job, printer, spool = start
                assert printer.idle_since is not None
                assert spool.fits(job)
                assert not spool.is_busy
                self.begin(*start)
                end = day + job.used / self.grams_an_hour / 24
                heapq.heappush(endings, (end, printer.name, job, printer, spool))
            elif coming and not backlog and (not endings or coming[-1].day < endings[0][0]):
                day = coming[-1].day
            else:
                day, _, job, printer, spool = heapq.heappop(endings)
                spool.grams, spool.is_busy, printer.idle_since = spool.grams - job.used, False, day
                habit.end(job, day)
        self.days = day
        return self

    def begin(self, job, printer, spool):
        for older in self.waiting[: self.waiting.index(job)]:
            older.overtaken += self.can_start(older)
        self.waiting.remove(job)
        self.changes += printer.spool is not spool
        self.unload(spool)
        printer.spool, printer.idle_since, spool.is_busy = spool, None, True


class KeepLoaded:
    """In order. A job goes to the printer that has been idle longest with its filament, and stays
    on that spool if it fits. Otherwise best-fit picks."""

    def arrive(self, job):
        pass

    def end(self, job, day):
        pass

    def printers_for(self, farm, job):
        free = farm.free_printers()
        return [one for one in free if one.spool in farm.free_spools(job)] or free

    def place(self, farm, job, printer):
        stays = printer.spool in farm.free_spools(job) and printer.spool.fits(job)
        return job, printer, printer.spool if stays else farm.best_fit(job)

    def choose(self, farm, day):
        job = next(filter(farm.can_start, farm.waiting), None)
        return job and self.place(farm, job, self.printers_for(farm, job)[0])


class AnyLoaded(KeepLoaded):
    """The same, but it looks at every printer for a loaded spool that fits."""

    def printers_for(self, farm, job):
        fitting = [one for one in farm.free_spools(job) if one.fits(job)]
        return sorted(super().printers_for(farm, job), key=lambda one: one.spool not in fitting)


@dataclass
class Heaviest(KeepLoaded):
    """The heaviest job that fits a free printer's spool, up to the first that may not be passed."""

    passes: int

    def choose(self, farm, day):
        allowed = []
        for job in filter(farm.can_start, farm.waiting):
            allowed.append(job)
            if job.overtaken >= self.passes or len(allowed) > self.passes:
                break
        pairs = [
            (job, printer, printer.spool)
            for job in allowed
            for printer in farm.free_printers()
            if printer.spool in farm.free_spools(job) and printer.spool.fits(job)
        ]
        return max(pairs, key=lambda pair: pair[0].estimate, default=None) or super().choose(
            farm, day
        )


class Advised:
    """Does as the floor says: through its queue, or by asking about each job as it comes."""

    def __init__(self, floor, queues):
        self.floor, self.queues = floor, queues

    def arrive(self, job):
        if self.queues:
            job.id = self.floor("queue", parts=self.parts(job))["id"]

    def parts(self, job):
        return [{"filament": job.filament, "grams": job.estimate}]

    def choose(self, farm, day):
        if not (job := next(filter(farm.can_start, farm.waiting), None)):
            return None
        request = {"parts": self.parts(job)}
        if self.queues:
            offer = self.floor.queue()["offers"][0]
            job = next(one for one in farm.waiting if one.id == offer["queued"])
            request = offer["start"]
        answer = self.floor("jobs", time=START + 86_400 * day, **request)
        job.id, (part,) = answer["id"], answer["parts"]
        spools = {one.id: one for one in farm.spools}
        discard = part["picks"][0]["discard"]
        spool = spools.get(part["spool"]) or farm.open(job.filament, discard and spools[discard])
        spool.id = part["spool"]
        return job, next(one for one in farm.printers if one.name == answer["printer"]), spool

    def end(self, job, day):
        self.floor.finish({"id": job.id}, used=[job.used], time=START + 86_400 * day)


class Recorded(Advised):
    """Follows a habit of its own, and tells the floor."""

    def __init__(self, floor, habit):
        super().__init__(floor, queues=False)
        self.habit = habit

    def choose(self, farm, day):
        before = set(farm.spools)
        if not (start := self.habit.choose(farm, day)):
            return None
        job, printer, spool = start
        discard = next((one.id for one in before - set(farm.spools)), None)
        pick = {"spool": spool.id} if spool.id else {"size": spool.grams, "discard": discard}
        answer = self.floor.start(
            job.estimate, 200, job.filament, pick, printer=printer.name, time=START + 86_400 * day
        )
        job.id, spool.id = answer["id"], answer["parts"][0]["spool"]
        return start
