"""Every policy on the paper's 20 instances, beside its Table 6."""

import math

from bench.common import PAGES, network_row, recorded, table
from bench.optima import PAPER, REFERENCE, solved
from reelgym.report import figures

TRAINED_COLUMNS = ["trained", "gap", "CPU s"]
BASELINES = ("random", "first-fit", "best-fit", "index")


def trained(command, problem=None):
    """What the network reached."""
    result = recorded(f"train {command}", problem)
    return result | network_row(result)


def trained_cells(command, optimum, problem=None):
    """The cells under TRAINED_COLUMNS. There is no gap without an optimum."""
    result = trained(command, problem)
    if result["optimum"]["exact"]:
        optimum = result["optimum"]["lower"]
    waste = result["waste"]
    return [f"{waste:.3f}", "" if optimum is None else gap(waste, optimum), f"{result['cpu']:.0f}"]


def baseline_wastes(case):
    """One sweep, so that the two-reel problem behind pair-index is solved once."""
    rows = recorded(f"sweep --case {case} --reels 2,3,4,5,8 --policy {','.join(BASELINES)}")["rows"]
    rows += recorded(f"sweep --case {case} --reels 2,3,4,5,8 --policy pair-index --steps 8e6")[
        "rows"
    ]
    return {(row["reels"], row["policy"]): row["waste"] for row in rows}


def gap(waste, optimum):
    """As a share where the optimum is large enough to have one."""
    return f"{waste / optimum - 1:+z.2%}" if optimum > 1 else f"{waste - optimum:+.3f} g"


def baselines_table():
    rows = []
    for case, reels in (one for one in REFERENCE if one[1] in (2, 8)):
        ours, printed = baseline_wastes(case), PAPER.get((case, reels))
        cells = [
            f"{ours[reels, name]:.2f}"
            + (f" ({printed[name.replace('-', '_')]:.2f})" if printed else "")
            for name in BASELINES
        ]
        rows.append((f"Case {case}, N = {reels}", *cells, f"{ours[reels, 'pair-index']:.2f}"))
    return table(["ours (the paper's)", *BASELINES, "pair-index"], rows)


def learned_table():
    rows = []
    for case, reels in REFERENCE:
        bracket, printed = solved(case, reels), PAPER.get((case, reels))
        is_tight = bracket["upper"] - bracket["lower"] <= 0.001
        bound = f"≥ {math.floor(1000 * bracket['lower']) / 1000:.3f}"
        row = [f"Case {case}, N = {reels}", f"{bracket['lower']:.3f}" if is_tight else bound]
        row.append(f"{min(printed['mlp'], printed['amlp']):.3f}" if printed else "")
        optimum = bracket["lower"] if is_tight else None
        rows.append(row + trained_cells(f"--case {case} --reels {reels}", optimum))
    mib = max(trained(f"--case {case} --reels {reels}")["mib"] for case, reels in REFERENCE)
    header = ["instance", "optimum", "paper's best", *TRAINED_COLUMNS]
    return f"{table(header, rows)}\n\nNo run takes more than {mib:.0f} MiB."


def draw(case):
    counts = [reels for number, reels in REFERENCE if number == case]
    wastes = {
        key: waste for key, waste in baseline_wastes(case).items() if key[1] not in BASELINES[:2]
    }
    wastes |= {
        (reels, "trained"): trained(f"--case {case} --reels {reels}")["waste"] for reels in counts
    }
    wastes |= {
        (reels, "paper's best"): min(row["mlp"], row["amlp"])
        for (number, reels), row in PAPER.items()
        if number == case
    }
    rows = [
        {"reels": reels, "policy": policy, "waste": waste}
        for (reels, policy), waste in wastes.items()
    ]
    figure = figures.waste_against(
        "reels", rows, [solved(case, reels) | {"reels": reels} for reels in counts]
    )
    figure.suptitle(f"Case {case}")
    path = PAGES / f"case-{case}.svg"
    path.write_bytes(figures.to_svg(figure))
    return f"![Waste against the number of reels on Case {case}]({path.name})"


def run():
    return "\n\n".join([learned_table(), draw(1), draw(4), baselines_table()])
