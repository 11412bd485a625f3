"""How much faster a run gets with more servers. Beyond two, stand_in_server.cc simulates them."""

import contextlib

from bench.common import SEEDS, cpu_seconds, measure, remembered, table
from support.harness import Server

COMMAND = "train --case 4 --reels 5 --effort 8"
RUNS = (("dcl", 4, SEEDS[:1]), ("dcl", 16, SEEDS), ("dcl", 64, SEEDS[:1]), ("value", 16, SEEDS))
# Mostly scoring, which leaves the trainer little to do on the cores that it shares with servers.
REAL_RUN = f"{COMMAND} --generations 2"


def simulated(command, count):
    with (
        Server("--threads 1") as real,
        Server(real.address, count, program="stand-in-server") as fleet,
    ):
        wall = measure(command, "--server", fleet.address)["wall"]
        print(file=fleet.process.stdin, flush=True)
        return wall, *map(float, fleet.process.stdout.readline().split())


def row(method, count, seed):
    command = f"{COMMAND} --method {method} --seed {seed}"
    key = f"{command} on {count} stand-ins"
    wall, alone, sent, whole = remembered(key, lambda: simulated(command, count))
    times = f"{wall:,.0f}", f"{alone:,.0f}", f"{alone / wall:.1f}x"
    return method, count, seed, *times, f"{sent / 1e9:.1f}", f"{sent / whole:.1%}"


def on_real_servers(command, count):
    """The wall seconds, and the CPU seconds of the trainer and the servers together."""
    before = cpu_seconds()
    with contextlib.ExitStack() as stack:
        servers = [stack.enter_context(Server("--threads 1")) for _ in range(count)]
        wall = measure(command, "--server", ",".join(one.address for one in servers))["wall"]
    return wall, cpu_seconds() - before


def real_row(seed):
    command = f"{REAL_RUN} --seed {seed}"
    one, two = remembered(
        f"{command} on 1 and 2 real servers", lambda: [on_real_servers(command, n) for n in (1, 2)]
    )
    return seed, *(f"{seconds:.0f}" for seconds in (*one, *two)), f"{one[0] / two[0]:.2f}x"


def run():
    header = ["method", "servers", "seed", "the run, s", "on one, s", "ratio"]
    real_header = ["seed", "one real server, s", "CPU s", "two, s", "CPU s", "ratio"]
    rows = [row(method, count, seed) for method, count, seeds in RUNS for seed in seeds]
    return "\n\n".join([
        table([*header, "GB sent", "share of whole"], rows),
        table(real_header, map(real_row, SEEDS)),
    ])  # fmt: skip
