"""Lays a report out. Text is escaped and figures are images, so nothing in a folder can run."""

import base64
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from statistics import fmean

from matplotlib.figure import Figure

from reelgym.report import figures
from reelgym.report.folder import Folder, Row, is_partial

_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 16px/1.5 system-ui, sans-serif; max-width: 48rem; margin: 2rem auto; padding: 0 1rem;
       color: #1c1c1c; background: #fff; overflow-wrap: anywhere }
h2 { margin: 2rem 0 0; font-size: 1.2rem }
img { max-width: 100% }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: 1rem 0 }
th, td { padding: 0.15rem 0.8rem; text-align: right; border-bottom: 1px solid #ddd }
th:first-child, td:first-child { text-align: left }
</style>
"""
SCORES = (
    "0 is best-fit, and 1 the optimum or the best that is known. The lines are 95% intervals "
    "over seeds. A task that was left out counts as 0."
)


def tag(name: str, text: object) -> str:
    return f"<{name}>{escape(str(text))}</{name}>"


def section(title: str, caption: str, figure: Figure) -> str:
    data = base64.b64encode(figures.to_svg(figure)).decode()
    image = f'<img alt="{escape(title)}" src="data:image/svg+xml;base64,{data}">'
    return tag("h2", title) + tag("p", caption) + image


def table(columns: dict[str, str], rows: Iterable[Row]) -> str:
    def cell(value: object) -> str:
        return tag(
            "td", f"{value:.4f}" if isinstance(value, float) else "" if value is None else value
        )

    lines = ["".join(tag("th", title) for title in columns.values())]
    lines += ["".join(cell(row.get(key)) for key in columns) for row in rows]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def _shop_model(problem: Row) -> str:
    sentences = {
        "job_error_percent": " Jobs use up to {:g}% more or less than their estimates.",
        "reserve": " {} g must stay on each reel.",
        "repeat": " {:.0%} of jobs repeat the one before.",
        "busy": " A reel that is printing still is at the next job with chance {:g}.",
        "new_reels": " New reels vary, and the lightest holds {[weights][0]} g.",
        "window": " Any of the {} oldest jobs may go next, which assumes a backlog.",
    }
    said = [text.format(problem[key]) for key, text in sentences.items() if problem.get(key)]
    if problem.get("passes", -1) >= 0:
        said.append(f" No job is passed over more than {problem['passes']} times.")
    return "".join(said)


def describe(problem: Row) -> str:
    weights: Sequence[int] = problem["weights"]
    mean = sum(w * p for w, p in zip(weights, problem["probabilities"], strict=True))
    return (
        f"{problem.get('reels', 'Open')} reels of {problem['capacity']} g. Jobs have "
        f"{len(weights)} weights from {min(weights)} to {max(weights)} g (mean {mean:.1f})."
        + _shop_model(problem)
    )


def _run(folder: Folder) -> Iterator[str]:
    result = folder.result
    if result:
        yield tag(
            "p", f"The result wastes {result['waste']:.3f} ± {result['stderr']:.3f} g per job."
        )
        if result.get("kept_rival"):
            yield tag("p", f"That is the hosted policy {result['rival']}, which beat training.")
        elif not result["beat_start"]:
            yield tag("p", "Training did not beat its start, so the result is the start itself.")
        if "in_order_waste" in result:
            text = "Best-fit wastes {in_order_waste:.3f} g in order of arrival, and "
            yield tag(
                "p", (text + "{window_best_fit_waste:.3f} g in the window.").format_map(result)
            )
        yield section(
            "Policies against the optimum",
            f"All on the same {result['jobs']:,} jobs, which training never saw.",
            figures.against_optimum(result["policies"], result["optimum"]),
        )
        columns = {"name": "policy", "waste": "waste", "stderr": "error", "gap": "over the bound"}
        yield table(columns, result["policies"])
    if folder.log:
        yield section(
            "Learning curve",
            "Each generation on the jobs that pick the best one. Generation 0 is the start.",
            figures.learning_curve(folder.log, result.get("optimum")),
        )
        keys = ("generation", "waste", "loss", "overruled", "samples", "seconds")
        yield table({key: key for key in keys}, folder.log)


def _at(rows: Iterable[Row], key: str, size: int) -> list[Row]:
    return [row for row in rows if row[key] == size]


def _sweep(folder: Folder) -> Iterator[str]:
    result = folder.result
    rows = result.get("rows") or [row for row in folder.log if row["policy"] != "optimum"]
    if not rows:
        return
    optima = result.get("optimum", [])
    reels, windows = (sorted({row[key] for row in rows}) for key in ("reels", "window"))
    bound = "No policy can go below the dashed line."
    for window in windows if len(reels) > 1 or len(windows) == 1 else []:
        yield section(
            "Waste against the number of reels" + f", in a window of {window}" * (windows != [1]),
            bound,
            figures.waste_against(
                "reels", _at(rows, "window", window), _at(optima, "window", window)
            ),
        )
    for count in reels if len(windows) > 1 else []:
        yield section(
            f"What each further place in the window is worth, on {count} reels",
            f"This assumes a backlog, which keeps the window full. {bound}",
            figures.waste_against("window", _at(rows, "reels", count), _at(optima, "reels", count)),
        )
    narrowest = _at(rows, "window", windows[0])
    if any(row.get("second_difference") is not None for row in narrowest):
        found = f"For {result['elbow_policy']} that is at {result['elbow']} reels."
        yield section(
            "The elbow" + f", in a window of {windows[0]}" * (windows != [1]),
            "The gain from one more reel drops most where the second difference peaks. "
            + (found if result["elbow"] else "The best policy's curve has no such peak."),
            figures.elbow(narrowest, result["elbow"]),
        )
    keys = ["policy", "reels", "waste", "stderr", "second_difference"]
    if windows != [1]:
        keys = [*keys[:2], "window", *keys[2:], "saved_per_place"]
    yield table({key: key.replace("_", " ") for key in keys}, rows)


def _advice(folder: Folder) -> Iterator[str]:
    if not folder.log:
        return
    kind = "trained" if folder.settings["command"].get("trains", True) else "hosted"
    yield section(
        f"What a {kind} policy would save",
        "Measured on jobs that it was not fitted to. The lines are 90% ranges for future jobs.",
        figures.savings(folder.log),
    )
    rows = []
    for group in folder.log:
        saved, rate = group["best_fit_waste"] - group["waste"], group["jobs_per_year"]
        rows.append(group | {"kg": None if rate is None else f"{saved * rate / 1000:.1f}"})
    columns = {
        "name": "group",
        "jobs": "jobs",
        "reels": "reels",
        "recommend": "advice",
        "best_fit_waste": "best-fit, g",
        "waste": "advised, g",
        "kg": "kg saved a year",
        "extra_reel_saving": "one reel more saves, g",
        "waited": "share that waits",
    }
    if "window" in folder.settings["command"]:
        columns["best_fit_waste"] = "best-fit in order, g"
        columns["window_best_fit_waste"] = "best-fit in the window, g"
    yield table(columns, rows)
    if shared := [group for group in folder.log if "curve" in group]:
        yield section(
            "What each place saves",
            "The best hosted policy, on the jobs that are expected. A ring marks the places that "
            "each group gets.",
            figures.places(shared),
        )


def _suite(folder: Folder) -> Iterator[str]:
    rows = [
        row | {"waste": fmean(row["wastes"]) if not row["note"] else None} for row in folder.log
    ]
    yield section(
        "Scores",
        SCORES,
        figures.suite_scores(rows),
    )
    groups = [one | {"group": name} for name, one in folder.result["groups"].items()]
    yield table({"group": "group", "score": "score", "left_out": "left out"}, groups)
    keys = ("name", "score", "waste", "best_fit", "best", "is_optimum", "note")
    yield table({key: key.replace("_", " ") for key in keys}, rows)


def _setting(folder: Folder) -> str:
    if folder.kind == "suite":
        part = f"only {len(folder.log)} of the tasks of " * is_partial(folder.result, folder.log)
        text = "has no overall score" if folder.result["score"] is None else "scores {score:.3f}"
        text += " on " + part + "suite version {suite_version}, with seeds {seeds}."
        return ("{agent} " + text).format_map(folder.result)
    command = folder.settings["command"]
    if folder.kind != "advice":
        return describe(command["problem"])
    reels = (
        f"{command['reels']} reels"
        if command["reels"]
        else f"{command['total_reels']} reels in all"
    )
    return (
        reels
        + (f" of {command['capacity']} g." if command["capacity"] else ".")
        + _shop_model(command)
    )


def whole(title: str, parts: Iterable[str]) -> str:
    return "\n".join([_HEAD, tag("title", title), tag("h1", title), *parts, ""])


def build_page(folder: Folder, title: str | None = None) -> str:
    parts = [tag("p", _setting(folder))]
    if not folder.result:
        parts.append(tag("p", "It has not finished. This is what it has so far."))
    parts += {"run": _run, "sweep": _sweep, "advice": _advice, "suite": _suite}[folder.kind](folder)
    if folder.index:
        caption = (
            "The waste that a lone reel has ahead of it, against an empty one. The index policy "
            "takes the reel whose discard plus change in h is least."
        )
        parts.append(section("The index function", caption, figures.index_function(folder.index)))
    return whole(title or f"reelgym {folder.kind}: {folder.path.resolve().name}", parts)
