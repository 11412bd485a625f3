"""The solver on the paper's instances."""

from bench.common import recorded, table
from support.harness import read_table

REFERENCE = read_table("reference.csv")
PAPER = read_table("paper_table6.csv")


def solved(case, reels):
    # With more than two reels Case 4 has only the bracket that two give, and the pattern bound.
    result = recorded(f"solve --case {case} --reels {2 if case == 4 else reels}")
    return result | {"lower": result["pattern_bound"]} if case == 4 and reels > 2 else result


def run():
    rows = []
    for (case, reels), known in REFERENCE.items():
        if "optimum_low" not in known:
            continue
        result = solved(case, reels)
        assert result["lower"] <= known["optimum_high"], (case, reels)
        assert result["upper"] >= known["optimum_low"], (case, reels)
        printed = PAPER.get((case, reels), {}).get("exact")
        rows.append((
            f"Case {case}, N = {reels}",
            f"{result['lower']:.5f}",
            f"{result['upper']:.5f}",
            "" if printed is None else f"{printed:.3f}",
            result["solved_reels"],
            f"{result['cpu']:.1f}",
            f"{result['mib']:.0f}",
        ))  # fmt: skip
    return table(["instance", "lower", "upper", "paper", "reels solved", "CPU s", "MiB"], rows)
