"""The paper's own recipe and networks."""

from bench.common import network_row, recorded, table
from bench.optima import PAPER

RUNS = (("mlp", 3, ""), ("amlp", 2, " --samples 100000"))


def run():
    rows = []
    for net, reels, flags in RUNS:
        result = recorded(f"train --case 1 --reels {reels} --recipe paper --net {net}{flags}")
        result |= network_row(result)
        printed = PAPER[1, reels][net]
        rows.append((
            f"`--net {net}{flags}`, Case 1, N = {reels}",
            f"{result['waste']:.3f} ± {result['stderr']:.3f}",
            f"{printed:.3f}",
            f"{result['waste'] / printed - 1:+.1%}",
            f"{result['cpu'] / 3600:.2f}",
        ))  # fmt: skip
    return table(["`--recipe paper`", "waste", "paper", "difference", "CPU hours"], rows)
