"""Servers and commands with --device cuda."""

import numpy as np
import pytest

import reelgym
from support.gpu import HAS_DRIVER, IS_STAND_IN, with_gpu
from support.harness import BIN, Server, cli, cli_json, run

EVALUATE = "evaluate --case 1 --reels 3 --busy 0.5 --steps 1e4 --policy index --policy exact"


def test_a_command_gives_the_cpus_figures_and_names_what_stays_there():
    on_gpu = cli(EVALUATE, "--device cuda", env=with_gpu())
    assert on_gpu.stdout == cli(EVALUATE).stdout
    assert on_gpu.stderr.count("does not take") == 1
    assert "does not take the policy exact, so that runs on the CPU" in on_gpu.stderr


def test_a_training_on_such_a_server_ends_on_the_cpus_policy(tmp_path):
    train = "train --case 2 --reels 2 --effort 0.05 --generations 1 --width 16 --chains 64 --out"
    with Server("--device cuda:0", env=with_gpu()) as server:
        there = cli_json(train, tmp_path / "gpu", "--server", server.address)
        assert "rollouts run on" in server.log
        where = {"case": 2, "reels": 2, "samples": 40}
        labels = reelgym.label("index", **where, address=server.address)
    here = cli_json(train, tmp_path / "cpu")
    assert there["policies"][-1]["waste"] == here["policies"][-1]["waste"]
    np.testing.assert_array_equal(
        labels.action_values, reelgym.label("index", **where).action_values
    )


@pytest.mark.skipif(not IS_STAND_IN, reason="it needs the stand-in's faults")
@pytest.mark.parametrize(
    ("device", "variables", "cause"),
    [
        ("cuda:7", {}, "there is no such GPU"),
        ("cuda", {"REELGYM_STAND_IN_MIB": "0"}, "cannot spare 1 MiB"),
        ("cuda", {"REELGYM_STAND_IN_FAULTY": "1"}, "evaluations differ from the CPU's"),
    ],
)
def test_a_gpu_that_is_of_no_use_is_refused(device, variables, cause):
    flags, env = f"--device {device}", with_gpu(**variables)
    assert cause in cli_json(EVALUATE, flags, env=env, status=2)["error"]["message"]
    server = f"--listen 127.0.0.1:0 {flags}"
    assert cause in run(BIN / "reelgym-server", server, env=env, status=1 if variables else 2)


@pytest.mark.skipif(HAS_DRIVER or not IS_STAND_IN, reason="there is a driver")
def test_without_a_driver_nothing_falls_back():
    refused = cli(EVALUATE, "--device cuda", status=2)
    assert "cannot use --device cuda:0: there is no NVIDIA driver" in refused.stderr
    assert not refused.stdout
