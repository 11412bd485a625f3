"""Measuring commands, and writing tables."""

import hashlib
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from support.harness import BIN, ROOT, words

RESULTS = ROOT / "build/results"
PAGES = ROOT / "tests/bench/results"
MARKER = "<!-- The benchmark writes all that follows. -->"


def table(header, rows):
    lines = [header, ["---", *["--:"] * (len(header) - 1)], *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def machine():
    described = subprocess.run(["lscpu"], env=os.environ | {"LC_ALL": "C"}, capture_output=True)
    model = re.search(r"Model name: *(.*)", described.stdout.decode())[1]
    return f"{len(os.sched_getaffinity(0))} cores of this CPU: {model}"


def publish(suite, text):
    """Replaces the figures on the suite's page, and keeps the method that stands above them."""
    page = PAGES / f"{suite}.md"
    method = page.read_text().partition(MARKER)[0]
    source = f"From `scripts/bench --publish {suite}`, on {machine()}."
    page.write_text(f"{method}{MARKER}\n\n{source}\n\n{text}\n")


def google_benchmark(program, environment=None):
    """The median items per second of each benchmark, over interleaved repetitions."""
    flags = "format=json repetitions=5 min_time=0.15 enable_random_interleaving=true"
    command = [BIN / program, *(f"--benchmark_{flag}" for flag in flags.split())]
    output = subprocess.run(
        command, env=os.environ | (environment or {}), capture_output=True, check=True
    )
    rows = json.loads(output.stdout)["benchmarks"]
    return {
        row["run_name"].removesuffix("/real_time"): row["items_per_second"]
        for row in rows
        if row.get("aggregate_name") == "median"
    }


def rates(steps, rounds=5, seconds=0.2):
    """The median calls per second of each function. They take turns, so drift hits all alike."""

    def rate(step):
        start, calls = time.perf_counter(), 0
        while (elapsed := time.perf_counter() - start) < seconds:
            step()
            calls += 1
        return calls / elapsed

    measured = [{name: rate(step) for name, step in steps.items()} for _ in range(rounds)]
    return {name: statistics.median(one[name] for one in measured) for name in steps}


def cpu_seconds():
    """Of this process and of its children that have ended."""
    return sum(os.times()[:4])


def measure(*parts):
    """A command's JSON result, with its wall and CPU seconds, server included, and the peak memory
    of the larger of the two processes."""
    with tempfile.TemporaryDirectory() as folder:
        # Through GNU time, since a direct child's peak memory starts from this process's own.
        timed = ["/usr/bin/time", "--output=cost", "--format=%e %U %S %M"]
        command = [*timed, BIN / "reelgym", *words(*parts), "--json"]
        done = subprocess.run(command, capture_output=True, text=True, cwd=folder, check=False)
        assert done.returncode == 0, done.stderr
        wall, user, system, kib = map(float, Path(folder, "cost").read_text().split())
    return json.loads(done.stdout) | {"wall": wall, "cpu": user + system, "mib": kib / 1024}


def network_row(result):
    """What training itself reached, though `train` may have handed back a hosted policy."""
    return result["policies"][-1]


def remembered(key, compute):
    """`compute()`, kept as JSON in build/results so that a long suite resumes."""
    path = RESULTS / f"{hashlib.sha256(key.encode()).hexdigest()[:16]}.json"
    if not path.exists():
        result = json.dumps(compute())
        RESULTS.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".partial").write_text(result)
        path.with_suffix(".partial").replace(path)
    return json.loads(path.read_text())


def recorded(command, problem=None):
    """`measure`, remembered."""

    def compute():
        with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
            json.dump(problem, file)
            file.flush()
            result = measure(command, *(["--problem", file.name] if problem else []))
        print(f"{command}: {result.get('waste', '')} in {result['cpu']:.0f} CPU s", file=sys.stderr)
        return result | {"command": command}

    return remembered(command + json.dumps(problem) if problem else command, compute)
