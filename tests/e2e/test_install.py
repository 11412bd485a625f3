"""Each way of installing reelgym, outside the checkout. Those by git see what is committed."""

import os
import shutil
import sys

import pytest

from support import tutorial
from support.harness import BIN, ROOT, run

pytestmark = [pytest.mark.install, pytest.mark.timeout(1800)]


@pytest.fixture(scope="module")
def dist():
    run(ROOT / "scripts/package")
    return ROOT / "dist"


def test_the_tutorial_works_in_a_clean_container_from_the_packages(dist):
    install = (
        "apt-get update -qq\n"
        "apt-get install -y -qq --no-install-recommends /dist/reelgym*.deb </dev/null >&2\n"
        "mkdir /shop && cd /shop && cp /usr/share/reelgym/history.csv .\n"
    )
    command = f"docker run --rm -i --network host --volume {dist}:/dist:ro reelgym-base bash -e"
    tutorial.check(run(command, input=install + tutorial.script()))


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_python_package_installs_and_steps(tmp_path, dist, source):
    run(sys.executable, "-m venv", tmp_path)
    run(
        tmp_path / "bin/pip",
        "install --quiet",
        next(dist.glob("*.whl")) if source == "wheel" else f"git+file://{ROOT}",
    )
    code = (
        "import gymnasium, reelgym\n"
        "env = gymnasium.make(reelgym.ENV_ID, case=2, reels=2)\n"
        "env.reset(); print(env.step(0)[1])"
    )
    assert float(run(tmp_path / "bin/python", input=code, cwd=tmp_path)) == 0


def test_a_separate_cmake_project_links_the_client(tmp_path, dist):
    run("dpkg-deb --extract", next(dist.glob("libreelgym-dev*.deb")), tmp_path)
    project = shutil.copytree(ROOT / "examples", tmp_path / "project")
    run(
        "cmake -G Ninja -S", project, "-B", project / "build", f"-DCMAKE_PREFIX_PATH={tmp_path}/usr"
    )
    run("cmake --build", project / "build")
    assert "g per job" in run(project / "build/example-agent", env=os.environ | {"PATH": str(BIN)})


def test_the_tutorial_works_from_a_clone(tmp_path):
    run("git clone --quiet", f"file://{ROOT}", tmp_path / "clone")
    shop = tmp_path / "the shop"
    shop.mkdir()
    shutil.copy(tmp_path / "clone/examples/history.csv", shop)
    script = 'reelgym() { ../clone/scripts/run "$@" < /dev/null; }\n' + tutorial.script()
    tutorial.check(run("bash", input=script, cwd=shop))
