"""What was written against the latest release still works. tests/data/release has its material."""

import os
import shutil
import sys
from pathlib import Path

import pytest

from support.harness import BIN, DATA, ROOT, run

RELEASE = DATA / "release"


def test_the_protocol_has_only_grown():
    buf = Path(sys.executable).with_name("buf")
    run(buf, "breaking", ROOT / "proto", "--against", RELEASE / "protocol.binpb")


def test_the_python_examples_of_its_docs_run_unchanged(tmp_path):
    lines = run(Path(sys.executable), RELEASE / "guide.py.txt", cwd=tmp_path).splitlines()
    # Its last line is the score of `index` on the paper's tasks, where best-fit has 0.
    assert float(lines[-1].split()[0]) == pytest.approx(0.48, abs=0.01)


@pytest.mark.install
def test_its_cpp_example_builds_on_todays_library_and_learns(server, tmp_path):
    run("cmake --install", BIN.parent, "--component dev --prefix", tmp_path / "usr")
    shutil.copy(RELEASE / "agent.cc.txt", tmp_path / "agent.cc")
    shutil.copy(RELEASE / "CMakeLists.txt", tmp_path)
    build = tmp_path / "build"
    environment = os.environ | {"CMAKE_PREFIX_PATH": str(tmp_path / "usr")}
    run("cmake -G Ninja -S", tmp_path, "-B", build, env=environment)
    run("cmake --build", build)
    # The optimum is 7.7 g per job, and best-fit wastes 21.7.
    assert 7 < float(run(build / "example-agent", server.address).split()[-4]) < 12
