"""Runs the built programs."""

import csv
import http.client
import json
import os
import select
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BIN = Path(os.environ.get("REELGYM_BIN", ROOT / "build/bin"))
DATA = ROOT / "tests/data"


def words(*parts):
    """Splits strings at spaces, and keeps paths whole."""
    return [
        word for part in parts for word in (part.split() if isinstance(part, str) else [str(part)])
    ]


def run(*parts, status=0, **options):
    """Any program's output, with its errors too if it is meant to fail."""
    done = subprocess.run(words(*parts), capture_output=True, text=True, timeout=1500, **options)
    assert done.returncode == status, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout + done.stderr if status else done.stdout.strip()


def python(code, status=0, timeout=120):
    """The output of some code in a Python of its own, which must print no errors."""
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, capture_output=True, text=True, timeout=timeout)
    assert (done.returncode, done.stderr) == (status, ""), done.stderr
    return done.stdout


def cli(*parts, status=0, timeout=200, **options):
    done = subprocess.run(
        [BIN / "reelgym", *words(*parts)],
        capture_output=True,
        text=True,
        timeout=timeout,
        **options,
    )
    assert done.returncode == status, done.stderr
    return done


def cli_json(*parts, **options):
    return json.loads(cli(*parts, "--json", **options).stdout)


def start_cli(*parts, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([BIN / "reelgym", *words(*parts)], **pipes | options)


def wait_until(condition, seconds=60, pause=0.02):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        time.sleep(pause)
    return result


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def children(pid):
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            if int(stat.read_text().rpartition(")")[2].split()[1]) == pid:
                found.append(int(stat.parent.name))
        except OSError:
            pass
    return found


def resident_mib(pid, field="VmRSS"):
    """VmHWM gives the peak."""
    return int(Path(f"/proc/{pid}/status").read_text().split(field + ":")[1].split()[0]) / 1024


def read_lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def read_table(name):
    """A file of tests/data as {(case, reels): {column: number}}, without its empty cells."""
    with (DATA / name).open() as file:
        rows = [
            {key: float(cell) for key, cell in row.items() if cell} for row in csv.DictReader(file)
        ]
    return {(int(row["case"]), int(row["reels"])): row for row in rows}


class Server:
    """A server process on a free loopback port."""

    def __init__(self, *flags, program="reelgym-server", listen="127.0.0.1:0", **options):
        self._log = tempfile.NamedTemporaryFile("a")  # noqa: SIM115
        self.process = subprocess.Popen(
            [BIN / program, "--listen", listen, *words(*flags)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            text=True,
            **options,
        )
        ready = select.select([self.process.stdout], [], [], 30)[0]
        line = self.process.stdout.readline() if ready else ""
        assert line.startswith("listening on "), self.log
        self.address = line.split()[-1]

    @property
    def log(self):
        return Path(self._log.name).read_text()

    def metric(self, name):
        """Needs --metrics-listen 127.0.0.1:0."""
        link = http.client.HTTPConnection(self.log.split("metrics on ")[1].split()[0], timeout=10)
        link.request("GET", "/metrics")
        lines = link.getresponse().read().decode().splitlines()
        link.close()
        return sum(
            float(line.split()[-1]) for line in lines if line.startswith((name + " ", name + "{"))
        )

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.process.send_signal(signal.SIGKILL)
        self.process.communicate(timeout=30)
        self._log.close()
