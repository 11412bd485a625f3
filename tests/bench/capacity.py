"""How much faster a run gets with more servers. Beyond two, stand_in_server.cc simulates them."""

from bench.common import measure, remembered, table
from support.harness import Server

COMMAND = "train --case 4 --reels 5 --effort 8"
RUNS = (("dcl", 4), ("dcl", 16), ("dcl", 64), ("value", 16))
# Long rollouts, which leave the trainer little to do on the cores that it shares with the servers.
REAL_RUN = "--effort 8 --generations 2"


def simulated(method, count):
    with (
        Server("--threads 1") as real,
        Server(real.address, count, program="stand-in-server") as fleet,
    ):
        wall = measure(COMMAND, "--method", method, "--server", fleet.address)["wall"]
        print(file=fleet.process.stdin, flush=True)
        return wall, *map(float, fleet.process.stdout.readline().split())


def row(method, count):
    key = f"{COMMAND} {method} on {count} stand-ins"
    wall, alone, sent, whole = remembered(key, lambda: simulated(method, count))
    times = f"{wall:,.0f}", f"{alone:,.0f}", f"{alone / wall:.1f}x"
    return method, count, *times, f"{sent / 1e9:.1f}", f"{sent / whole:.1%}"


def on_real_servers(command):
    """Wall seconds on one server of one thread, and on two."""
    with Server("--threads 1") as one, Server("--threads 1") as other:
        fleets = one.address, f"{one.address},{other.address}"
        return [measure(command, "--server", fleet)["wall"] for fleet in fleets]


def real_row(flags):
    command = f"train --case 4 --reels 5 {flags}"
    one, two = remembered(f"{command} on real servers", lambda: on_real_servers(command))
    return f"`{flags}`", f"{one:.0f}", f"{two:.0f}", f"{one / two:.2f}x"


def run():
    header = ["method", "servers", "the run, s", "on one, s", "ratio", "GB sent", "share of whole"]
    real_header = ["real servers", "one, s", "two, s", "ratio"]
    return "\n\n".join([
        table(header, [row(*one) for one in RUNS]),
        table(real_header, [real_row(REAL_RUN)]),
    ])  # fmt: skip
