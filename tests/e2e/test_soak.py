import json
import statistics
import time

import pytest

from support import load
from support.harness import Server, cli, resident_mib


@pytest.mark.soak
@pytest.mark.timeout(900)
def test_memory_stays_flat_under_ten_minutes_of_load(tmp_path):
    with Server("--max-memory 64 --log-level warn") as server:
        resident, end = [], time.monotonic() + 600
        while time.monotonic() < end:
            number = len(resident)
            load.run_streams(server.address, streams=20, envs=512, steps=10)
            load.send_bad_requests(server.address)
            # A problem that the server has not seen, so that its caches keep turning over.
            problem = tmp_path / "problem.json"
            jobs = {"weights": [2700, 3900], "probabilities": [0.5, 0.5]}
            problem.write_text(json.dumps({"capacity": 9000 + number, **jobs}))
            cli(
                "evaluate --reels 3 --steps 1e4 --policy exact index --problem",
                problem,
                "--server",
                server.address,
            )
            resident.append(resident_mib(server.process.pid))
            time.sleep(1)
    quarter = len(resident) // 4
    second, last = (
        statistics.median(resident[quarter : 2 * quarter]),
        statistics.median(resident[-quarter:]),
    )
    print(f"{len(resident)} rounds: {second:.0f} MiB in the second quarter, {last:.0f} in the last")
    assert last < 1.1 * second
