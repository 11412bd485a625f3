"""How much faster a run gets with a second server."""

import contextlib

from bench.common import SEEDS, cpu_seconds, measure, remembered, table
from support.harness import Server

# Mostly scoring, which leaves the trainer little to do on the cores that it shares with servers.
COMMAND = "train --case 4 --reels 5 --effort 8 --generations 2"


def on_real_servers(command, count):
    """The wall seconds, and the CPU seconds of the trainer and the servers together."""
    before = cpu_seconds()
    with contextlib.ExitStack() as stack:
        servers = [stack.enter_context(Server("--threads 1")) for _ in range(count)]
        wall = measure(command, "--server", ",".join(one.address for one in servers))["wall"]
    return wall, cpu_seconds() - before


def real_row(seed):
    command = f"{COMMAND} --seed {seed}"
    one, two = remembered(
        f"{command} on 1 and 2 real servers", lambda: [on_real_servers(command, n) for n in (1, 2)]
    )
    return seed, *(f"{seconds:.0f}" for seconds in (*one, *two)), f"{one[0] / two[0]:.2f}x"


def run():
    header = ["seed", "one real server, s", "CPU s", "two, s", "CPU s", "ratio"]
    return table(header, map(real_row, SEEDS))
