"""What was written against each release still works. The releases come from git's history."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from support.harness import BIN, ROOT, run

BUF = Path(sys.executable).with_name("buf")
RELEASES = {
    "0.1": "fed4e72aad6c368633eb2afbd0580e0628461eed",
    "0.2": "20e77cb97912d341324d4d11d5cfa53cab7b7a03",
    "0.3": "c2c396e48d2b6dc848f4d3b7240770213a3eb724",
}


@pytest.fixture(scope="module", params=RELEASES)
def release(request, tmp_path_factory):
    commit = RELEASES[request.param]
    found = subprocess.run(["git", "-C", ROOT, "cat-file", "-e", commit], capture_output=True)
    if found.returncode != 0:
        pytest.skip(f"release {request.param} is {commit[:7]}, which this copy's history lacks")
    folder = tmp_path_factory.mktemp("release")
    run("git -C", ROOT, "archive --output", folder / "all.tar", commit)
    run("tar -xf all.tar", cwd=folder)
    return folder


def test_the_protocol_has_only_grown(release):
    run(BUF, "breaking", ROOT / "proto", "--against", release / "proto")


@pytest.mark.parametrize("release", ["0.1"], indirect=True)
def test_a_protocol_that_lacks_fields_would_be_caught(release):
    assert "was deleted" in run(
        BUF, "breaking", release / "proto", "--against", ROOT / "proto", status=100
    )


def test_the_released_python_client_passes_its_own_tests_on_todays_server(release):
    package = release / "client/python"
    variables = {
        "PYTHONPATH": str(package),
        "REELGYM_BIN": str(BIN),
        "PYTEST_ADDOPTS": "-k 'not in-process'",
    }
    options = {"cwd": release, "env": os.environ | variables}
    python = Path(sys.executable)
    protos = (release / "proto").glob("reelgym/v1/*.proto")
    run(python, "-m grpc_tools.protoc -I", release / "proto", "--python_out", package, *protos)
    imported = run(python, input="import reelgym; print(reelgym.__file__)", **options)
    assert Path(imported).is_relative_to(package)
    # Those that talk to a server, and need no training.
    tests = {
        "vector_env": [
            "a_mistake_is_named_and_changes_nothing",
            "calls_out_of_order",
            "seeds_are_per_environment_and_unseeded_ones_differ",
            "a_snapshot_goes_to_another_server_and_pickles_carry_one",
            "steps_sent_ahead_equal_steps_in_turn",
            "play_returns_real_transitions",
        ],
        "policies": [
            "hosted_policies_are_callables",
            "problems_come_from_files_and_mappings",
            "hosted_scores_are_those_of_the_command",
            "a_python_policy_is_scored_on_the_baselines_jobs",
        ],
    }
    names = [f"tests/python/test_{file}.py::test_{name}" for file in tests for name in tests[file]]
    run(python, "-m pytest --quiet", *names, **options)


def test_the_released_cpp_example_builds_on_todays_library_and_learns(release, server, tmp_path):
    run("cmake --install", BIN.parent, "--component dev --prefix", tmp_path / "usr")
    build = tmp_path / "build"
    environment = os.environ | {"CMAKE_PREFIX_PATH": str(tmp_path / "usr")}
    run("cmake -G Ninja -S", release / "examples", "-B", build, env=environment)
    run("cmake --build", build)
    # The optimum is 7.7 g per job, and best-fit wastes 21.7.
    assert 7 < float(run(build / "example-agent", server.address).split()[-4]) < 12
