"""Made-up farms whose products change, and a plain model of what a policy wastes there."""

import csv
import datetime
from dataclasses import dataclass

import numpy as np

FIRST_DAY = datetime.datetime(2026, 1, 1)


@dataclass
class Filament:
    material: str
    colour: str
    size: int
    jobs_a_day: float
    # Of its ten products, how many give way to new ones every 30 days.
    turnover: int = 2

    def jobs(self, random, days):
        """Their days and their estimates. Three in four are products, and the rest one-offs."""

        def parts(count):
            return np.clip(
                random.lognormal(np.log(0.14 * self.size), 0.55, count), 20, 0.6 * self.size
            ).round()

        products, popularity = parts(10), 1 / np.arange(2, 12)
        times, weights = [], []
        for start in range(0, days, 30):
            count = random.poisson(30 * self.jobs_a_day)
            times.append(np.sort(random.uniform(start, start + 30, count)))
            chosen = random.choice(products, count, p=popularity / popularity.sum())
            weights.append(np.where(random.random(count) < 0.75, chosen, parts(count)))
            products[random.choice(10, self.turnover, replace=False)] = parts(self.turnover)
        return np.concatenate(times), np.concatenate(weights).astype(int)


def write_history(path, jobs, grams_an_hour):
    """`jobs` has a filament, its jobs' days and their estimates, for each filament."""
    rows = []
    for filament, days, weights in jobs:
        for day, grams in zip(days, weights, strict=True):
            start = FIRST_DAY + datetime.timedelta(day)
            end = start + datetime.timedelta(hours=grams / grams_an_hour)
            rows.append(
                [
                    f"{start:%F %R}",
                    f"{end:%F %R}",
                    filament.material,
                    filament.colour,
                    filament.size,
                    grams,
                ]
            )
    with path.open("w", newline="") as file:
        header = ["Start", "End", "Material", "Colour", "Spool size [g]", "Weight [g]"]
        csv.writer(file).writerows([header, *sorted(rows)])
    return path


def waste(policy, weights, jobs_an_hour, grams_an_hour, error_percent=2, steps=3000, shops=256):
    """Grams per job, on draws from `weights`. A print holds its reel for as long as it takes."""
    random, shop = np.random.default_rng(1), np.arange(shops)
    size, count = policy.problem.capacity, policy.problem.reels
    reels, free_at = np.zeros((shops, count), int), np.zeros((shops, count))
    now, thrown = np.zeros(shops), 0
    for step in range(-steps // 5, steps):
        now = np.maximum(now + random.exponential(1 / jobs_an_hour, shops), free_at.min(1))
        job = random.choice(weights, shops)
        spread = np.ceil(job * error_percent / 100).astype(int)
        busy = free_at > now[:, None]
        seen = np.column_stack([reels, job, *(busy.T if policy.problem.busy else [])])
        reel = np.where(busy, np.inf, policy.scores(seen)).argmin(1)
        replaced = reels[shop, reel] < job + spread
        thrown += (step >= 0) * reels[shop, reel][replaced].sum()
        used = job + random.integers(-spread, spread + 1)
        reels[shop, reel] = np.where(replaced, size, reels[shop, reel]) - used
        free_at[shop, reel] = now + used / grams_an_hour
    return thrown / (steps * shops)
