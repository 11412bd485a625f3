"""Online bin packing on items like the OR-Library's uniform ones: 20 to 100, in bins of 150.

It needs the trainer, and takes about a minute: python examples/bin_packing.py

A bin is a reel, and only BINS are open at once, where most papers leave all of them open. Our
first-fit takes the first slot that fits, and theirs the oldest bin. The instances are drawn here.
To score the library's own, give their items as the rows of `items`.
"""

import tempfile

import numpy as np

import reelgym

BINS = 8
SIZES = range(20, 101)
PROBLEM = {
    "capacity": 150,
    "weights": [*SIZES],
    "probabilities": [1 / len(SIZES)] * len(SIZES),
    "reels": BINS,
}


def main(effort: float = 1) -> None:
    items = np.random.default_rng(1).choice(SIZES, (20, 1000))
    fewest = np.ceil(items.sum(1) / 150).mean()
    print(f"20 instances of 1,000 items need at least {fewest:.1f} bins, on average")
    with tempfile.TemporaryDirectory() as folder:
        trained = reelgym.train(quiet=True, problem=PROBLEM, effort=effort, out=folder).network()
    policies: dict[str, str | reelgym.Policy] = {name: name for name in ("first-fit", "best-fit")}
    for name, policy in (policies | {"trained": trained}).items():
        bins = reelgym.score(policy, problem=PROBLEM, jobs=items).reels_opened
        assert bins is not None
        print(f"{name}: {bins:.1f} bins, {bins / fewest - 1:.1%} more")


if __name__ == "__main__":
    main()
