"""Training on servers that die, freeze and join late."""

import signal

import pytest

from support.harness import Server, cli, read_lines, start_cli, wait_until

# Networks that travel by digest, and rounds of several chunks.
RUNS = {
    "dcl": "train --case 4 --reels 3 --effort 0.05",
    "value": "train --case 4 --reels 5 --method value --generations 6 --samples 1e5 --width 144",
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
        with start_cli(RUNS[method], fleet, "--out", tmp_path / "fleet") as run:
            try:
                reach(1)
                assert all(one.metric("reelgym_calls_total") > 10 for one in (killed, frozen))
                killed.process.kill()
                reach(2)
                frozen.process.send_signal(signal.SIGSTOP)
                # It alone can finish the run.
                with Server(listen=late_address):
                    errors = run.communicate(timeout=250)[1]
            finally:
                run.kill()
    assert run.returncode == 0, errors
    cli(RUNS[method], "--threads 2 --out", tmp_path / "alone")
    assert stored(tmp_path / "fleet") == stored(tmp_path / "alone")
