"""Made-up shops, whose true job distributions are known."""

from dataclasses import dataclass

import numpy as np

KINDS = ("recurring", "all different", "mostly tiny")
CAPACITY = 1000


@dataclass
class Shop:
    weights: np.ndarray
    probabilities: np.ndarray
    repeat: float

    def history(self, random, rows):
        jobs = random.choice(self.weights, rows, p=self.probabilities)
        is_fresh = random.random(rows) >= self.repeat
        return jobs[np.maximum.accumulate(np.where(is_fresh, np.arange(rows), 0))]

    def problem(self):
        return {
            "capacity": CAPACITY,
            "weights": self.weights.tolist(),
            "probabilities": self.probabilities.tolist(),
            "job_error_percent": 2,
            "repeat": self.repeat,
        }


def draw_shop(random, kind, repeat):
    if kind == "recurring":
        weights = random.choice(np.arange(40, 450), random.integers(3, 9), replace=False)
        return Shop(weights, random.dirichlet(np.full(len(weights), 2)), repeat)
    if kind == "all different":
        median, spread = random.uniform(120, 260), random.uniform(0.25, 0.6)
    else:
        median, spread = random.uniform(8, 40), random.uniform(0.9, 1.3)
    weights = np.arange(1, 801)
    density = np.exp(-0.5 * (np.log(weights / median) / spread) ** 2) / weights
    kept = density > 1e-4 * density.max()
    return Shop(weights[kept], density[kept] / density[kept].sum(), repeat)


def write_history(path, jobs):
    path.write_text("Weight [g]\n" + "\n".join(map(str, jobs)) + "\n")
    return path
