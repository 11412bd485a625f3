"""What nvcc makes of the kernels: on a GPU, or without one as C that is made of their PTX."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from support.gpu import HAS_DRIVER
from support.harness import BIN, ROOT, cli_json, read_lines, run, words

pytestmark = [pytest.mark.gpu, pytest.mark.timeout(3600)]
needs_gpu = pytest.mark.skipif(not HAS_DRIVER, reason="there is no NVIDIA driver")


@pytest.fixture(scope="module")
def on_gpu(tmp_path_factory):
    """Runs a program on the compiled kernels."""
    env, prefix = os.environ | {"REELGYM_TEST_GPU": "1"}, ""
    if HAS_DRIVER:
        assert shutil.which("compute-sanitizer"), "it comes with the CUDA toolkit"
        # Some tests ask for a GPU that is not there.
        prefix = "compute-sanitizer --error-exitcode=1 --report-api-errors=no"
    else:
        folder = tmp_path_factory.mktemp("stand-in")
        (ptx,) = (BIN.parent / "generated").glob("kernels*.ptx")
        code = run(sys.executable, ROOT / "tests/stand_in/ptx_to_c.py", input=ptx.read_text())
        flags = "-O1 -w -fPIC -fwrapv -fno-strict-aliasing -ffp-contract=off"
        run("cc -xc -c -", flags, "-o", folder / "kernels.o", input=code)
        linked = [
            ROOT / "tests/stand_in/driver.cc",
            folder / "kernels.o",
            "-Wl,-soname,libcuda.so.1",
        ]
        run("c++ -std=c++20 -shared -I", ROOT, flags, *linked, "-o", folder / "libcuda.so.1")
        env["LD_LIBRARY_PATH"] = str(folder)
    return lambda *parts: run(prefix, *parts, env=env, cwd=ROOT)


def test_the_kernels_pass_the_conformance_suite(on_gpu):
    output = on_gpu(BIN / "core-tests", "--gtest_filter=*cuda_*:Cuda.*:*GivesWhatPlainDoes*")
    assert int(re.search(r"PASSED  \] (\d+)", output)[1]) > 100


def test_environments_and_commands_give_the_cpus_results(on_gpu):
    files = "tests/python/test_device.py tests/e2e/test_device.py"
    assert " passed" in on_gpu(sys.executable, "-m pytest -q", files)


@needs_gpu
def test_ppo_learns_with_its_arrays_on_the_gpu():
    pytest.importorskip("torch")
    output = run(sys.executable, ROOT / "examples/ppo_cleanrl.py", "reelgym/Case2-v0 cuda")
    wastes = {name: float(waste) for name, waste in re.findall(r"(\S+): ([\d.]+) g", output)}
    assert wastes["ppo"] < wastes["random"] / 2


@pytest.fixture(scope="module")
def libtorch(tmp_path_factory):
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


@needs_gpu
@pytest.mark.usefixtures("libtorch")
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
