"""Whether `auto` and a short training ever lose to best-fit, on random problems of any size."""

import numpy as np

from bench.common import recorded, table


def random_problem(number):
    random = np.random.default_rng([2027, number])
    capacity = int(random.choice([750, 1000, 2500, 5000]))
    heaviest = random.uniform(0.1, 0.45) * capacity
    weights = np.unique(np.geomspace(heaviest / 40, heaviest, 500).astype(int) + 1)
    weights = random.choice(weights, min(len(weights), random.integers(2, 60)), replace=False)
    rules = {
        "job_error_percent": float(random.choice([1, 2, 5])),
        "reserve": int(random.integers(1, 20)),
        "repeat": round(random.uniform(0.1, 0.8), 2),
        "busy": round(random.uniform(0.2, 0.9), 2),
        "new_reels": {"weights": [capacity, capacity * 3 // 5], "probabilities": [0.7, 0.3]},
    }
    return {
        "capacity": capacity,
        "weights": weights.tolist(),
        "probabilities": random.dirichlet(np.ones(len(weights))).tolist(),
        "reels": 2 + number * 30 // 49,
    } | {name: value for name, value in rules.items() if random.random() < 0.4}


def summary(name, results):
    """Each result is a waste, best-fit's, and the standard error of their difference."""
    losses = sum(own > 1.02 * usual + 3 * error for own, usual, error in results)
    ratios = [own / usual for own, usual, _ in results if usual > 0]
    return name, len(results), losses, f"{max(ratios):.3f}", f"{np.median(ratios):.3f}"


def run():
    auto, trained = [], []
    for number in range(50):
        problem = random_problem(number)
        usual, own = recorded("evaluate --steps 2e6 --policy best-fit auto", problem)["policies"]
        auto.append((own["waste"], usual["waste"], own["behind_best_stderr"]))
        if number >= 45:
            result = recorded("train --effort 0.05", problem)
            trained.append((result["waste"], result["policies"][2]["waste"], result["stderr"]))
    header = ["", "problems", "behind best-fit", "worst ratio to it", "median ratio"]
    return table(header, [summary("`auto`", auto), summary("`train --effort 0.05`", trained)])
