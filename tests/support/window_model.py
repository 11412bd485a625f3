"""A window of waiting jobs in plain Python, which shares nothing with the server or the package."""

from dataclasses import dataclass


@dataclass
class Job:
    grams: int
    passes: int


class WindowModel:
    """One shop whose jobs use their estimates. What is left to chance is told to it."""

    def __init__(self, problem, jobs):
        self.capacity, self.reserve = problem["capacity"], problem.get("reserve", 0)
        self.least_need = min(problem["weights"]) + self.reserve
        self.window = problem["window"]
        self.passes = problem.get("passes", self.window)
        self.reels = [0] * problem["reels"]
        self.busy = [0] * len(self.reels)
        self.shows_busy = problem.get("busy", 0) > 0
        self.to_come = [Job(int(grams), self.passes) for grams in jobs]
        self.waiting = [self.to_come.pop(0) for _ in self.to_come[: self.window]]

    def places(self):
        """Of the jobs that may be taken."""
        for place, job in enumerate(self.waiting):
            yield place
            if job.passes == 0:
                return

    def pairs(self):
        free = [reel for reel, is_busy in enumerate(self.busy) if not is_busy]
        return [(place, reel) for place in self.places() for reel in free]

    def action(self, place, reel):
        return place * len(self.reels) + reel

    def fits(self, place, reel):
        is_there = place < len(self.waiting)
        return is_there and self.reels[reel] >= self.waiting[place].grams + self.reserve

    def left(self, place, reel):
        if place >= len(self.waiting):
            return 0
        loaded = self.reels[reel] if self.fits(place, reel) else self.capacity
        return loaded - self.waiting[place].grams

    def step(self, action):
        """The grams discarded, and whether the action was redirected."""
        place, reel = divmod(int(action), len(self.reels))
        place = min(place, max(self.places()))
        while self.busy[reel]:
            reel = (reel + 1) % len(self.reels)
        discarded = 0 if self.fits(place, reel) else self.reels[reel]
        self.reels[reel] = self.left(place, reel)
        for older in self.waiting[:place]:
            older.passes -= self.passes != -1
        del self.waiting[place]
        if self.to_come:
            self.waiting.append(self.to_come.pop(0))
        return discarded, self.action(place, reel) != action

    def _for_each_action(self, value):
        return [value(job, reel) for job in range(self.window) for reel in range(len(self.reels))]

    def _for_each_job(self, value):
        return [*map(value, self.waiting)] + [0] * (self.window - len(self.waiting))

    def grams(self):
        return [
            *self.reels,
            *self._for_each_job(lambda job: job.grams),
            *self._for_each_job(lambda job: job.passes),
            *self.busy * self.shows_busy,
        ]

    def features(self):
        return [
            *self._for_each_job(lambda job: job.grams / self.capacity),
            *(grams / self.capacity for grams in self.reels),
            *self._for_each_action(lambda *pair: self.left(*pair) / self.capacity),
            *self._for_each_action(lambda *pair: float(not self.fits(*pair))),
            *self._for_each_job(lambda job: job.passes and job.passes / self.passes),
            *self.busy * self.shows_busy,
        ]

    def all_fits(self):
        return self._for_each_action(self.fits)

    def mask(self):
        pairs = self.pairs()
        fitting = {place for place, reel in pairs if self.fits(place, reel)}
        worth = {
            (place, reel)
            for place, reel in pairs
            if self.fits(place, reel) or self.reels[reel] < self.least_need or place not in fitting
        }
        return self._for_each_action(lambda *pair: pair in worth)

    def _least(self, key):
        """Among the pairs that fit. Without any, the oldest job goes on the lightest free reel."""
        pairs = self.pairs()
        if fitting := [pair for pair in pairs if self.fits(*pair)]:
            return self.action(*min(fitting, key=key))
        return self.action(*min(pairs, key=lambda pair: (pair[0], self.reels[pair[1]])))

    def best_fit(self):
        return self._least(lambda pair: self.left(*pair))

    def first_fit(self):
        return self._least(lambda pair: pair)
