"""A GPU: steps beside JAX on the same GPU, and rollouts and training beside all of the CPU."""

import functools
import os
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np

import reelgym
from bench.common import measure, network_row, rates, table
from bench.jax_model import SCANNED_STEPS, jax_steppers, jnp

SIZES = (4096, 65_536, 1 << 20)
CASE = "--case 4 --reels 5"


def step_rates(size):
    actions = np.random.default_rng(1).integers(3, size=size)
    steps = jax_steppers(actions)
    for device, given in (("cpu", actions), ("cuda", jnp.asarray(actions))):
        envs = reelgym.ReelVectorEnv(size, 1000, case=1, reels=3, device=device)
        envs.reset(seed=1)
        steps[device] = functools.partial(envs.step, given)
    measured = rates(steps)
    measured["scanned"] *= SCANNED_STEPS
    return {name: size * rate for name, rate in measured.items()}


def step_table():
    labels = {
        "cuda": "on the GPU",
        "cpu": "on one core",
        "stepped": "JAX, a step to a call",
        "scanned": f"JAX, {SCANNED_STEPS} steps in one scan",
    }
    measured = [step_rates(size) for size in SIZES]
    rows = [
        [text, *(f"{one[name] / 1e6:.0f}" for one in measured)] for name, text in labels.items()
    ]
    for name in ("stepped", "scanned"):
        ratios = (f"{one['cuda'] / one[name]:.1f}x" for one in measured)
        rows.append([f"**against JAX, {name}**", *ratios])
    return table(["million steps/s", *(f"{size:,} at once" for size in SIZES)], rows)


def training_table():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for device in ("cpu", "cuda"):
            run = measure("train", CASE, "--device", device, "--out", Path(folder, device))
            judged = measure("evaluate", CASE, "--device", device, "--policy", Path(folder, "cpu"))
            waste = network_row(run)["waste"]
            rows.append([device, f"{waste:.3f}", f"{run['wall']:.1f}", f"{judged['wall']:.1f}"])
    return table([f"`{CASE}`", "g per job", "s to train", "s to evaluate"], rows)


def run():
    # The other suites set the first, which would move these environments to a server. Without the
    # second, JAX would take most of the GPU's memory.
    with mock.patch.dict(os.environ, REELGYM_SERVER_BIN="", XLA_PYTHON_CLIENT_PREALLOCATE="false"):
        return "\n\n".join([step_table(), training_table()])
