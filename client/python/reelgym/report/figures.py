"""The report's figures."""

import io
from collections.abc import Mapping, Sequence
from itertools import accumulate

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from reelgym.report.folder import Row

_WASTE = "waste, g per job"
# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#8c6d31")


def _plain(text: str) -> str:
    """Keeps matplotlib from reading a name as mathematics, and a long path short."""
    text = (text if len(text) <= 32 else "…" + text[-31:]).replace("$", r"\$")
    # A legend leaves out what starts with an underscore.
    return " " * text.startswith("_") + text


def _axes(x_label: str, y_label: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(7.5, 3.8), layout="constrained")
    axes = figure.subplots()
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.set_prop_cycle(color=_COLOURS)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.set_axisbelow(True)
    return figure, axes


def _scale_waste(axes: Axes, values: Sequence[float]) -> None:
    """Logarithmic where the best policies would otherwise lie on top of each other."""
    if min(values) > 0 and max(values) > 8 * min(values):
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())


def _bound_label(optimum: Row) -> str:
    name = "optimum" if optimum["upper"] - optimum["lower"] <= 0.002 else "lower bound"
    return f"{name}, {optimum['lower']:.3f} g"


def savings(groups: Sequence[Row]) -> Figure:
    figure, axes = _axes("g per job", "")
    figure.set_figheight(max(2.2, 1.2 + 0.4 * len(groups)))
    places = range(len(groups))
    wastes = [group["best_fit_waste"] for group in groups]
    axes.barh(places, wastes, 0.6, color="#d0d0d0", label="best-fit's waste")
    saved = [group["saving"] for group in groups]
    axes.barh(places, saved, 0.6, color=_COLOURS[5], label="saved by the policy")
    lows, highs = zip(*(group["saving_range"] for group in groups), strict=True)
    axes.hlines(places, lows, highs, color="black")
    axes.set_yticks(places, [_plain(group["name"]) for group in groups])
    axes.invert_yaxis()
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure


def places(groups: Sequence[Row]) -> Figure:
    is_dated = all(group["jobs_per_year"] for group in groups)
    figure, axes = _axes("open reels", "waste, kg a year" if is_dated else "waste, kg in all")
    every = []
    for group in groups:
        jobs = group["jobs_per_year" if is_dated else "jobs"]
        kg = [point["waste"] * jobs / 1000 for point in group["curve"]]
        axes.plot(range(1, len(kg) + 1), kg, "o-", markersize=4, label=_plain(group["name"]))
        axes.plot(group["reels"], kg[group["reels"] - 1], "ko", markersize=10, fillstyle="none")
        every += kg
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    _scale_waste(axes, every)
    figure.legend(frameon=False, loc="outside right upper")
    return figure


def suite_scores(tasks: Sequence[Row]) -> Figure:
    figure, axes = _axes("score", "")
    figure.set_figheight(1.2 + 0.25 * len(tasks))
    for group in dict.fromkeys(task["group"] for task in tasks):
        places = [place for place, task in enumerate(tasks) if task["group"] == group]
        axes.barh(places, [tasks[place]["score"] for place in places], 0.6, label=_plain(group))
    for place, task in enumerate(tasks):
        if task["interval"]:
            axes.hlines(place, *task["interval"], color="black")
    axes.axvline(1, color="black", linestyle="--")
    axes.set_yticks(range(len(tasks)), [_plain(task["name"]) for task in tasks])
    axes.invert_yaxis()
    figure.legend(frameon=False, loc="outside right upper")
    return figure


def learning_curve(metrics: Sequence[Row], optimum: Row | None) -> Figure:
    figure, axes = _axes("generation", _WASTE)
    waste = [row["waste"] for row in metrics]
    errors = [row["stderr"] for row in metrics]
    axes.errorbar([row["generation"] for row in metrics], waste, errors, marker="o", markersize=4)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if optimum:
        axes.axhline(optimum["lower"], color="black", linestyle="--", label=_bound_label(optimum))
        axes.update_datalim([(0, 0.97 * optimum["lower"])])
        axes.autoscale_view()
        axes.legend(frameon=False)
    _scale_waste(axes, waste)
    return figure


def _marker(place: int) -> str:
    """Tells lines apart when the colours have run out."""
    return "osD^v"[place // len(_COLOURS) % 5]


def learning_curves(runs: Mapping[str, Sequence[Row]]) -> Figure:
    figure, axes = _axes("seconds of training", _WASTE)
    for place, (name, metrics) in enumerate(runs.items()):
        seconds = [*accumulate(row["seconds"] for row in metrics)][1:]
        waste, errors = ([row[key] for row in metrics[1:]] for key in ("waste", "stderr"))
        axes.errorbar(seconds, waste, errors, marker=_marker(place), ms=4, label=_plain(name))
    _scale_waste(axes, [row["waste"] for metrics in runs.values() for row in metrics[1:]] or [0])
    figure.legend(frameon=False, loc="outside right upper")
    return figure


def scores_side_by_side(labels: Sequence[str], agents: Mapping[str, Mapping[str, Row]]) -> Figure:
    figure, axes = _axes("score", "")
    figure.set_figheight(1.2 + (0.15 + 0.05 * len(agents)) * len(labels))
    for place, (name, scores) in enumerate(agents.items()):
        heights = [labels.index(one) + 0.5 * ((place + 0.5) / len(agents) - 0.5) for one in scores]
        means = [one["score"] for one in scores.values()]
        halves = [(one["interval"] or [one["score"]])[-1] - one["score"] for one in scores.values()]
        axes.errorbar(means, heights, xerr=halves, fmt=_marker(place), ms=4, label=_plain(name))
    axes.axvline(1, color="black", linestyle="--")
    axes.set_yticks(range(len(labels)), [*map(_plain, labels)])
    axes.set_ylim(len(labels) - 0.5, -0.5)
    figure.legend(frameon=False, loc="outside right upper")
    return figure


def against_optimum(policies: Sequence[Row], optimum: Row) -> Figure:
    figure, axes = _axes(_WASTE, "")
    bars = axes.barh(range(len(policies)), [row["waste"] for row in policies], height=0.6)
    axes.set_yticks(range(len(policies)), [_plain(row["name"]) for row in policies])
    axes.bar_label(bars, fmt="%.3f", padding=4)
    axes.axvline(optimum["lower"], color="black", linestyle="--", label=_bound_label(optimum))
    axes.invert_yaxis()
    axes.margins(x=0.12)
    axes.legend(frameon=False, loc="lower right")
    return figure


def _curves(rows: Sequence[Row], along: str, key: str, y_label: str) -> tuple[Figure, Axes]:
    """A line for each policy, in the same colour in every figure."""
    figure, axes = _axes({"reels": "open reels", "window": "jobs in the window"}[along], y_label)
    for policy in dict.fromkeys(row["policy"] for row in rows):
        own = sorted(
            (row[along], row[key])
            for row in rows
            if row["policy"] == policy and row.get(key) is not None
        )
        axes.plot(
            [x for x, _ in own], [y for _, y in own], "o-", markersize=4, label=_plain(policy)
        )
    axes.set_xticks(sorted({row[along] for row in rows}))
    return figure, axes


def waste_against(along: str, rows: Sequence[Row], optima: Sequence[Row]) -> Figure:
    figure, axes = _curves(rows, along, "waste", _WASTE)
    if optima:
        sizes, lower = zip(*sorted((row[along], row["lower"]) for row in optima), strict=True)
        axes.plot(sizes, lower, "k--", label="lower bound")
    _scale_waste(axes, [row["waste"] for row in rows if row["waste"] is not None] or [0])
    figure.legend(frameon=False, loc="outside right upper")
    return figure


def elbow(rows: Sequence[Row], reels: int | None) -> Figure:
    figure, axes = _curves(rows, "reels", "second_difference", "second difference, g per job")
    if reels is not None:
        axes.axvline(reels, color="black", linestyle=":", label=f"elbow, {reels} reels")
    figure.legend(frameon=False, loc="outside right upper")
    return figure


def index_function(index: Row) -> Figure:
    figure, axes = _axes("usable grams on the reel", "bias h, g")
    few = len(index["levels"]) <= 200
    axes.plot(
        index["levels"], index["bias"], marker="o" if few else "", markersize=3, linewidth=0.7
    )
    return figure


def to_svg(figure: Figure) -> bytes:
    """The same figure always gives the same bytes."""
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "reelgym"}):
        figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return buffer.getvalue()
