"""Training on servers that die, freeze and join late, and a sweep under Slurm."""

import functools
import json
import os
import signal

import pytest

from support.harness import ROOT, Server, cli, read_lines, run, start_cli, wait_until

# Networks that travel by digest, whole and as coarse tables.
RUNS = {
    "dcl": "train --case 4 --reels 3 --effort 0.05",
    "value": "train --case 4 --reels 3 --method value --generations 4 --samples 1e5 --width 32",
}
METRICS = "--threads 1 --metrics-listen 127.0.0.1:0"


def stored(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*.pb")}


@pytest.mark.parametrize("method", RUNS)
def test_a_fleet_under_faults_gives_the_bytes_of_one_server(tmp_path, method):
    def reach(generation):
        wait_until(lambda: len(read_lines(tmp_path / "fleet/metrics.jsonl")) > generation, 150)

    with Server() as gone:
        late_address = gone.address
    with Server(METRICS) as killed, Server(METRICS) as frozen:
        fleet = f"--server {killed.address},{frozen.address},{late_address}"
        with start_cli(RUNS[method], fleet, "--out", tmp_path / "fleet") as training:
            try:
                reach(1)
                assert all(one.metric("reelgym_calls_total") > 10 for one in (killed, frozen))
                killed.process.kill()
                reach(2)
                frozen.process.send_signal(signal.SIGSTOP)
                # It alone can finish the run.
                with Server(listen=late_address):
                    errors = training.communicate(timeout=250)[1]
            finally:
                training.kill()
    assert training.returncode == 0, errors
    cli(RUNS[method], "--threads 2 --out", tmp_path / "alone")
    assert stored(tmp_path / "fleet") == stored(tmp_path / "alone")


def test_a_slurm_array_that_is_submitted_again_does_the_same_part(tmp_path):
    def task(number, count, **more):
        names = ("ARRAY_TASK_ID", "ARRAY_TASK_MAX", "ARRAY_TASK_COUNT", "CPUS_PER_TASK")
        given = {
            f"SLURM_{k}": str(v) for k, v in zip(names, (number, number, count, 1), strict=True)
        }
        sweep = "--case 2 --reels 2,3 --policy index --steps 1e4 --json --out"
        script = ROOT / "examples/slurm/sweep.sbatch"
        return functools.partial(
            run, "bash", script, sweep, tmp_path, env=os.environ | given | more
        )

    # What Slurm gives the one task of --array=1.
    assert json.loads(task(1, 1)()) == {"part": 1, "parts": 2, "folder": str(tmp_path)}
    assert json.loads(task(5, 1, PARTS="8")())["parts"] == 8
    assert "set PARTS" in task(7, 8)(status=2)
