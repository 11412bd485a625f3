"""Training on a GPU ends where training on the CPU does, though not with the same bits."""

import subprocess

import pytest

from support.harness import BIN, cli_json, read_lines, words

pytestmark = pytest.mark.gpu


@pytest.fixture(scope="module", autouse=True)
def gpu(tmp_path_factory):
    trial = "train --case 1 --reels 2 --time-limit 0 --device cuda"
    done = subprocess.run(
        [BIN / "reelgym", *words(trial)],
        cwd=tmp_path_factory.mktemp("trial"),
        capture_output=True,
        text=True,
        timeout=200,
    )
    if "cannot use --device" in done.stderr:
        pytest.skip(done.stderr.strip())


@pytest.mark.parametrize(
    ("flags", "tolerance"),
    [("--reels 3", 0.01), ("--reels 2 --net mlp --start first-fit --generations 1", 0.1)],
)
def test_a_gpu_learns_what_the_cpu_does(tmp_path, flags, tolerance):
    wastes = {}
    for device in ("cpu", "cuda"):
        cli_json("train --case 1", flags, "--device", device, "--out", tmp_path / device)
        start, *trained = read_lines(tmp_path / device / "metrics.jsonl")
        wastes[device] = min(row["waste"] for row in trained)
        assert wastes[device] < 0.9 * start["waste"]
    assert wastes["cuda"] == pytest.approx(wastes["cpu"], rel=tolerance)
