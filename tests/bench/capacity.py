"""How much faster a run gets with more servers, which are simulated: see stand_in_server.cc."""

import json

from bench.common import measure, record_path, table
from support.harness import Server

# Generations differ only in length, so the first two stand for all. DCL's lead-in, which is most of
# its time here, is the same work.
COMMAND = "train --case 4 --reels 5 --effort 8"
METHOD = "--method value --generations 2"
FLEETS = (4, 16, 64)


def simulated(count):
    """Remembered in build/results, so that the suite resumes."""
    path = record_path(f"{COMMAND} value on {count} stand-ins")
    if not path.exists():
        with (
            Server("--threads 1") as real,
            Server(real.address, count, program="stand-in-server") as fleet,
        ):
            wall = measure(COMMAND, METHOD, "--server", fleet.address)["wall"]
            print(file=fleet.process.stdin, flush=True)
            computed, sent = map(float, fleet.process.stdout.readline().split())
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps([wall, computed, sent]))
    return json.loads(path.read_text())


def run():
    runs = {count: simulated(count) for count in FLEETS}
    # The work is the same in each. A busy trainer can only slow the real server that is timed.
    alone = min(computed for _, computed, _ in runs.values())
    rows = [
        (count, f"{wall:.0f}", f"{alone / wall:.1f}x", f"{sent / 1e9:.1f}")
        for count, (wall, _, sent) in runs.items()
    ]
    header = ["servers", "the run, s", "against one", "GB sent"]
    return table(header, [(1, f"at least {alone:.0f}", "", ""), *rows])
