"""How much faster a run gets with more servers. Beyond two, stand_in_server.cc simulates them."""

import contextlib

from bench.common import SEEDS, cpu_seconds, measure, remembered, table
from support.harness import Server

COMMAND = "train --case 4 --reels 5 --effort 8"
RUNS = {"dcl": ((4, SEEDS[:1]), (16, SEEDS), (64, SEEDS[:1])), "value": ((16, SEEDS),)}
# Mostly scoring, which leaves the trainer little to do on the cores that it shares with servers.
REAL_RUN = f"{COMMAND} --generations 2"


def simulated(method):
    """For each of the method's runs: its servers, seed and seconds, and the stand-ins' counts."""
    most = max(count for count, _ in RUNS[method])
    with (
        Server("--threads 1") as real,
        Server(real.address, most, program="stand-in-server") as fleet,
    ):

        def train(count, seed):
            servers = ",".join(fleet.address.split(",")[:count])
            wall = measure(COMMAND, "--method", method, "--seed", seed, "--server", servers)["wall"]
            print(file=fleet.process.stdin, flush=True)
            return count, seed, wall, *map(float, fleet.process.stdout.readline().split())

        # This run makes the recording, and so waits for the one real server.
        train(16, 0)
        return [train(count, seed) for count, seeds in RUNS[method] for seed in seeds]


def simulated_rows(method):
    runs = remembered(f"{COMMAND} --method {method} on stand-ins", lambda: simulated(method))
    for count, seed, wall, alone, sent, whole in runs:
        times = f"{wall:,.0f}", f"{alone:,.0f}", f"{alone / wall:.1f}x"
        yield method, count, seed, *times, f"{sent / 1e9:.1f}", f"{sent / whole:.1%}"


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
    rows = [row for method in RUNS for row in simulated_rows(method)]
    return "\n\n".join([
        table([*header, "GB sent", "share of whole"], rows),
        table(real_header, map(real_row, SEEDS)),
    ])  # fmt: skip
