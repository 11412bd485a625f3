"""How much faster a run gets with more servers, which are simulated: see stand_in_server.cc."""

import json

from bench.common import measure, record_path, table
from support.harness import Server

COMMAND = "train --case 4 --reels 5 --effort 8"
# Value iteration's generations differ only in length, so the first two stand for all.
FLAGS = {"dcl": "", "value": "--method value --generations 2"}
FLEETS = {"value": (4, 16, 64), "dcl": (16,)}


def simulated(method, count):
    """Remembered in build/results, so that the suite resumes."""
    path = record_path(f"{COMMAND} {method} on {count} stand-ins")
    if not path.exists():
        with (
            Server("--threads 1") as real,
            Server(real.address, count, program="stand-in-server") as fleet,
        ):
            wall = measure(COMMAND, FLAGS[method], "--server", fleet.address)["wall"]
            print(file=fleet.process.stdin, flush=True)
            computed, sent = map(float, fleet.process.stdout.readline().split())
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps([wall, computed, sent]))
    return json.loads(path.read_text())


def run():
    rows = []
    for method, counts in FLEETS.items():
        for count in counts:
            wall, computed, sent = simulated(method, count)
            cells = (
                f"{computed:.0f}",
                f"{wall:.0f}",
                f"{computed / wall:.1f}x",
                f"{sent / 1e9:.1f}",
            )
            rows.append((method, count, *cells))
    return table(
        ["method", "servers", "their computing, s", "the run, s", "against one", "GB sent"], rows
    )
