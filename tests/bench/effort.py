"""Waste against --effort, on a problem where more work still finds a better policy."""

from bench.common import recorded, table

EFFORTS = (1, 2, 4)


def run():
    # Effort 1 is spelled as in the suite `quality`, so that the two share that run.
    results = [recorded("train --case 4 --reels 5" + f" --effort {k}" * (k > 1)) for k in EFFORTS]
    return table(
        ["effort", *EFFORTS],
        [
            ["waste", *(f"{one['waste']:.4f}" for one in results)],
            ["CPU s", *(f"{one['cpu']:.0f}" for one in results)],
        ],
    )
