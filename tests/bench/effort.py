"""Waste against --effort, on a problem where more work still finds a better policy."""

from bench.common import network_row, recorded, table
from bench.quality import SEEDS

EFFORTS = (1, 2, 4, 8)


def cells(method, effort):
    command = f"train --case 4 --reels 5 --method {method} --seed 1"
    result = recorded(command if effort == 1 else f"{command} --effort {effort}")
    network = network_row(result)
    return f"{network['waste']:.4f} ± {network['stderr']:.4f}", f"{result['cpu']:,.0f}"


def run():
    rows = [(effort, *(c for method in SEEDS for c in cells(method, effort))) for effort in EFFORTS]
    return table(["effort", "DCL", "CPU s", "value", "CPU s"], rows)
