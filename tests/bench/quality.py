"""Every policy on the paper's 20 instances, beside its Table 6."""

from bench.common import network_row, recorded, table
from bench.optima import PAPER, REFERENCE, solved
from reelgym.report import figures
from support.harness import ROOT

METHODS = ("dcl", "value")
BASELINES = ("random", "first-fit", "best-fit", "index")
HEADLINES = (("dcl", 1, 3, 5), ("value", 1, 3, 3), ("dcl", 4, 5, 3))


def trained(method, case, reels, seed=1):
    result = recorded(f"train --case {case} --reels {reels} --method {method} --seed {seed}")
    return result | network_row(result)


def baseline_wastes(case):
    """One sweep, so that the two-reel problem behind pair-index is solved once."""
    rows = recorded(f"sweep --case {case} --reels 2,3,4,5,8 --policy {','.join(BASELINES)}")["rows"]
    rows += recorded(f"sweep --case {case} --reels 2,3,4,5,8 --policy pair-index --steps 8e6")[
        "rows"
    ]
    return {(row["reels"], row["policy"]): row["waste"] for row in rows}


def gap(waste, optimum):
    """As a share where the optimum is large enough to have one."""
    return f"{waste / optimum - 1:+z.1%}" if optimum > 1 else f"{waste - optimum:+.3f} g"


def baselines_table():
    rows = []
    for case, reels in REFERENCE:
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
        row = [f"Case {case}, N = {reels}", f"{'' if is_tight else '≥ '}{bracket['lower']:.3f}"]
        row.append(f"{min(printed['mlp'], printed['amlp']):.3f}" if printed else "")
        for result in (trained(method, case, reels) for method in METHODS):
            row += [
                f"{result['waste']:.3f}",
                gap(result["waste"], bracket["lower"]) if is_tight else "",
                f"{result['cpu']:.0f}",
            ]
        rows.append(row)
    return table(
        ["instance", "optimum", "paper's best", "DCL", "gap", "CPU s", "value", "gap", "CPU s"],
        rows,
    )


def seeds_table():
    rows = []
    for method, case, reels, seeds in HEADLINES:
        results = [trained(method, case, reels, seed) for seed in range(1, seeds + 1)]
        rows.append((
            f"Case {case}, N = {reels}, {method}",
            ", ".join(f"{result['waste']:.3f}" for result in results),
            f"{max(result['stderr'] for result in results):.3f}",
            f"{max(result['cpu'] for result in results):.0f}",
            f"{max(result['mib'] for result in results):.0f}",
        ))  # fmt: skip
    return table(
        ["run", "waste for seeds 1, 2, ...", "standard error", "most CPU s", "most MiB"], rows
    )


def draw(case):
    counts = [reels for number, reels in REFERENCE if number == case]
    wastes = {
        key: waste for key, waste in baseline_wastes(case).items() if key[1] not in BASELINES[:2]
    }
    wastes |= {
        (reels, method): trained(method, case, reels)["waste"]
        for method in METHODS
        for reels in counts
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
    figure = figures.waste_against_reels(
        rows, [solved(case, reels) | {"reels": reels} for reels in counts]
    )
    figure.suptitle(f"Case {case}")
    path = ROOT / f"docs/img/case-{case}.svg"
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(figures.to_svg(figure))
    return f"![Waste against the number of reels on Case {case}](img/{path.name})"


def run():
    return "\n\n".join([learned_table(), seeds_table(), draw(1), draw(4), baselines_table()])
