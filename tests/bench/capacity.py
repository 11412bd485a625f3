"""How much faster a run gets with more servers, which are simulated: see stand_in_server.cc."""

from bench.common import measure, remembered, table
from support.harness import Server

COMMAND = "train --case 4 --reels 5 --effort 8"
RUNS = (("dcl", 4), ("dcl", 16), ("dcl", 64), ("value", 16))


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


def run():
    header = ["method", "servers", "the run, s", "on one, s", "ratio", "GB sent", "share of whole"]
    return table(header, [row(*one) for one in RUNS])
