"""Several runs, or several results of the suite, in one plot and one table."""

from collections import Counter
from collections.abc import Iterator, Sequence

from reelgym.errors import RequestError
from reelgym.report import figures, page
from reelgym.report.folder import Folder, Row, is_partial


def _names(folders: Sequence[Folder], short: Sequence[str]) -> list[str]:
    """The path stands in for a name that two have."""
    counts = Counter(short)
    return [n if counts[n] == 1 else str(one.path) for n, one in zip(short, folders, strict=True)]


def _runs(folders: Sequence[Folder]) -> Iterator[str]:
    names = _names(folders, [one.path.resolve().name for one in folders])
    commands = [one.settings["command"] for one in folders]
    problems = [command["problem"] for command in commands]
    results = [one.result for one in folders if one.result]
    if any(problem != problems[0] for problem in problems):
        yield page.tag("p", "These runs are of different problems, so their wastes are no contest.")
        for name, problem in zip(names, problems, strict=True):
            yield page.tag("p", f"{name}: {page.describe(problem)}")
    else:
        yield page.tag("p", page.describe(problems[0]))
        if len({(one["seed"], one["jobs"]) for one in results}) > 1:
            text = "They were scored on different jobs, so their errors add up. Runs that are "
            yield page.tag(
                "p", text + "trained with the same --score-seed and --effort share their jobs."
            )
        elif len(results) > 1:
            yield page.tag("p", f"All results are for the same {results[0]['jobs']:,} jobs.")
    yield page.section(
        "Learning curves",
        "Each generation but the start, on the jobs that pick the best one.",
        figures.learning_curves(dict(zip(names, (one.log for one in folders), strict=True))),
    )
    keys = dict.fromkeys(key for command in commands for key in command if key != "problem")
    differing = [key for key in keys if len({str(one.get(key)) for one in commands}) > 1]
    rows = []
    for name, one, command in zip(names, folders, commands, strict=True):
        flags = [f"{key} {command[key]}" for key in differing if command.get(key) is not None]
        row = {"stopped": "not yet"} | one.result | {"name": name, "flags": ", ".join(flags)}
        row["network"] = one.result["policies"][-1]["waste"] if one.result else None
        rows.append(row | {"seconds": round(sum(line["seconds"] for line in one.log))})
    columns = {"name": "run", "flags": "differs in", "network": "best generation"}
    columns |= {"waste": "result", "stderr": "error", "seconds": "seconds", "stopped": "stopped"}
    yield page.table(columns, rows)


def _scores(result: Row) -> dict[str, Row]:
    """A mean over some of its tasks is no score of a group, or of the suite."""
    means = {"overall": (result, result["tasks"])}
    for name, group in result["groups"].items():
        means[f"all of {name}"] = group, [one for one in result["tasks"] if one["group"] == name]
    whole = {name: mean for name, (mean, tasks) in means.items() if not is_partial(mean, tasks)}
    return whole | {task["name"]: task for task in result["tasks"]}


def _suites(folders: Sequence[Folder]) -> Iterator[str]:
    if len(versions := {one.result["suite_version"]: one.path for one in folders}) > 1:
        listed = ", and ".join(f"{path} of version {key}" for key, path in versions.items())
        raise RequestError(f"versions of the suite have different tasks: {listed}")
    names = _names(folders, [one.result["agent"] for one in folders])
    scores = {name: _scores(one.result) for name, one in zip(names, folders, strict=True)}
    yield page.tag("p", f"Suite version {next(iter(versions))}.")
    if partial := [name for name, own in scores.items() if "overall" not in own]:
        yield page.tag("p", f"Run on only some tasks, with no overall score: {', '.join(partial)}.")
    fullest_first = sorted(scores.values(), key=len, reverse=True)
    labels = list(dict.fromkeys(label for own in fullest_first for label in own))
    yield page.section("Scores", page.SCORES, figures.scores_side_by_side(labels, scores))
    cells = [{label: one["score"] for label, one in own.items()} for own in scores.values()]
    for own, one in zip(cells, folders, strict=True):
        own["seeds"] = " ".join(map(str, one.result["seeds"]))
    yield page.table(
        {"task": ""} | {str(place): name for place, name in enumerate(names)},
        (
            {"task": label} | {str(place): own.get(label) for place, own in enumerate(cells)}
            for label in [*labels, "seeds"]
        ),
    )


def build_comparison(folders: Sequence[Folder], title: str | None = None) -> str:
    kinds = {one.kind for one in folders}
    if kinds not in ({"run"}, {"suite"}):
        listed = ", ".join(f"{one.path} ({one.kind})" for one in folders)
        raise RequestError(f"a comparison takes only runs, or only a suite's results: {listed}")
    if len({one.path.resolve() for one in folders}) < len(folders):
        raise RequestError("give each run or result once")
    parts = _runs(folders) if kinds == {"run"} else _suites(folders)
    return page.whole(title or f"reelgym: {len(folders)} {kinds.pop()}s compared", parts)
