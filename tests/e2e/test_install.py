"""Each way of installing reelgym, outside the checkout. Those by git see what is committed."""

import json
import os
import re
import shutil
import ssl
import subprocess
import sys
import uuid
import zipfile
from pathlib import Path

import pytest

from support import tutorial
from support.harness import BIN, ROOT, run

HOUR = 3600
pytestmark = [pytest.mark.install, pytest.mark.timeout(2 * HOUR)]

README_EXAMPLE = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[0]
STEP_IN_PROCESS = """
import gymnasium, reelgym, reelgym._native
env = gymnasium.make(reelgym.ENV_ID, case=2, reels=2)
env.reset()
assert env.step(0)[1] == 0
"""
MAIN_JOB = "train --case 1 --reels 3 --json"


class Debian:
    """A clean container. It has the host's network and authorities, to reach the same mirrors."""

    def __init__(self, version):
        run(ROOT / "scripts/base-image", str(version))
        self.name = f"reelgym-test-{uuid.uuid4().hex[:8]}"
        # What was downloaded or compiled is kept for the next run.
        cache = Path(os.environ.get("REELGYM_TEST_CACHE", ROOT / "build/install-cache"))
        cache.mkdir(exist_ok=True)
        authorities = ssl.get_default_verify_paths().cafile or "/etc/ssl/certs/ca-certificates.crt"
        run(
            f"docker run --detach --init --network host --workdir /work --name {self.name}",
            "--volume /work --volume /tmp",  # Gigabytes go there, and an overlay is slow.
            *("--volume", Path(f"{cache}:/root/.cache")),
            *("--volume", Path(f"{authorities}:/authorities.pem:ro")),
            "--env PIP_CERT=/authorities.pem --env PIP_COMPILE=0 --env CCACHE_BASEDIR=/work",
            f"reelgym-debian:{version} sleep {2 * HOUR}",
        )

    def __call__(self, script, status=0, user="root"):
        """Runs a script at this process's priority, with /work/venv first on the PATH."""
        script = f"PATH=/work/venv/bin:$PATH\n{script}"
        shell = ["nice", "-n", str(os.nice(0)), "bash", "-ec", script]
        done = subprocess.run(
            ["docker", "exec", "--user", user, self.name, *shell],
            capture_output=True,
            text=True,
            timeout=HOUR,
        )
        assert done.returncode == status, done.stdout[-4000:] + done.stderr[-4000:]
        return done

    def install(self, packages):
        self(f"apt-get update -qq; apt-get install -y -qq --no-install-recommends {packages}")

    def copy(self, path):
        run("docker cp", path, f"{self.name}:/work")

    def clone(self, folder):
        run("git clone --quiet --no-local", ROOT, folder / "reelgym")
        self.copy(folder / "reelgym")

    def python(self, code, status=0):
        return self(f"python - << 'CODE'\n{code}\nCODE", status)


@pytest.fixture
def debian():
    started = []

    def start(version):
        started.append(Debian(version))
        return started[-1]

    yield start
    for container in started:
        run("docker rm --force --volumes", container.name)


@pytest.fixture(scope="module")
def dist():
    subprocess.run([ROOT / "scripts/package", "debian"], check=True, timeout=HOUR)
    return ROOT / "dist"


@pytest.fixture(scope="module")
def wheel():
    subprocess.run([ROOT / "scripts/package", "wheel"], check=True, timeout=HOUR)
    (path,) = ROOT.glob("dist/*.whl")
    return path


def check_main_job(done):
    # The optimum is 13.022 g, and the paper's best 15.57 g.
    assert 12.9 < json.loads(done.stdout)["waste"] < 13.4


def test_the_wheel_is_manylinux_and_has_a_notice_for_each_library(wheel):
    assert "manylinux_2_28" in wheel.name
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
        table = archive.read("reelgym/notices/README.md").decode()
    libraries = [name for name in names if re.match(r"reelgym/libs/.", name)]
    assert libraries
    for library in libraries:
        original = Path(library).name.replace("-reelgym", "")
        (source,) = re.findall(rf"^\| (\S+) .* {re.escape(original)}[, ]", table, re.MULTILINE)
        assert any(name.startswith(f"reelgym/notices/{source}/") for name in names)


@pytest.mark.parametrize("version", [12, 13])
def test_the_wheel_needs_only_python(debian, wheel, version):
    system = debian(version)
    system.install("python3-venv")
    system.copy(wheel)
    # The oldest Protobuf that it allows, in one of the two.
    oldest = "protobuf==5.29.0" if version == 12 else ""
    system(f"python3 -m venv venv; pip install {wheel.name} {oldest}")
    system.python(README_EXAMPLE + STEP_IN_PROCESS)
    through_server = """
import gymnasium, os, reelgym
os.environ["REELGYM_SERVER_BIN"] = "/work/venv/bin/reelgym-server"
gymnasium.make(reelgym.ENV_ID, case=1, reels=2).reset()
"""
    system.python(through_server)
    assert "13.02" in system("reelgym solve --case 1 --reels 3").stdout
    assert "pip install 'torch==" in system(f"reelgym {MAIN_JOB}", status=1).stderr

    system(f"pip install '{wheel.name}[train]'")
    check_main_job(system(f"reelgym {MAIN_JOB}"))
    others = "import grpc, torch\nassert (torch.ones(9, 9) @ torch.ones(9)).sum() == 81\n"
    system.python(others + STEP_IN_PROCESS + through_server)
    system.python("import reelgym._native\n" + others + STEP_IN_PROCESS + through_server)


def test_the_wheel_runs_on_glibc_2_28(wheel, tmp_path):
    """In an image that has only that C library, from conda-forge's sysroot, and a Python."""
    tools, name = ROOT / "build/wheel-tools", f"reelgym-test-{uuid.uuid4().hex[:8]}"
    run(tools / "bin/pip", "install --target", tmp_path / "site", wheel)
    run("tar -cf", tmp_path / "root.tar", "-C", next(tools.glob("*-conda-linux-gnu/sysroot")), ".")
    run("docker import", tmp_path / "root.tar", name)
    try:
        mounts = [Path(f"--volume={path}:{path}:ro") for path in (tools, tmp_path)]
        inside = (
            "docker run --rm -i --network none --tmpfs /tmp",
            *mounts,
            f"--env PYTHONPATH={tmp_path}/site",
            name,
            tools / "bin/python",
        )
        release = "import os; print(os.confstr('CS_GNU_LIBC_VERSION'))\n"
        assert run(*inside, "-", input=release + README_EXAMPLE + STEP_IN_PROCESS) == "glibc 2.28"
        assert "13.02" in run(*inside, tmp_path / "site/bin/reelgym", "solve --case 1 --reels 3")
    finally:
        run("docker rmi", name)


def test_the_wheel_runs_on_the_oldest_python_that_it_allows(wheel, tmp_path):
    oldest = shutil.which("python3.10")
    if not oldest or subprocess.run([oldest, "--version"], capture_output=True).returncode:
        pytest.skip("there is no python3.10 on the PATH")
    run(Path(oldest), "-m venv", tmp_path)
    run(tmp_path / "bin/pip", "install", wheel)
    run(tmp_path / "bin/python", input=README_EXAMPLE + STEP_IN_PROCESS, env={}, cwd=tmp_path)


def test_pip_without_the_build_tools_fails_unless_the_pure_client_is_asked_for(debian, tmp_path):
    system = debian(12)
    system.install("python3-venv")
    system.clone(tmp_path)
    error = system("python3 -m venv venv; pip install ./reelgym", status=1).stderr
    assert "did not find cmake, ninja, Python.h" in error
    system("REELGYM_BINARIES=none pip install ./reelgym; test ! -e venv/bin/reelgym-server")
    assert "nanobind" not in system("pip list").stdout


def test_an_ordinary_user_needs_only_micromamba(debian, tmp_path):
    if not (micromamba := shutil.which("micromamba")):
        pytest.skip("there is no micromamba on the PATH")
    system = debian(12)
    system.clone(tmp_path)
    system("useradd --create-home user; chown -R user /work; chmod 1777 /tmp")
    assert "micromamba" in system("reelgym/scripts/run --version", 1, "user").stderr
    run("docker cp --follow-link", Path(micromamba), f"{system.name}:/usr/local/bin")

    def as_user(script):
        trust = "export MAMBA_SSL_VERIFY=$PIP_CERT MAMBA_ROOT_PREFIX=/work/mamba"
        return system(f"{trust}; cd reelgym; {script}", user="user")

    check_main_job(as_user(f"scripts/run {MAIN_JOB}"))
    assert " passed" in as_user("scripts/test").stdout
    inside = "micromamba run --name reelgym"
    as_user(
        f"micromamba env create --yes --file environment.yml; {inside} pip install git+file://$PWD"
    )
    check_main_job(as_user(f"cd ..; {inside} reelgym {MAIN_JOB}"))


def test_pip_with_the_build_tools_gives_the_module_and_the_programs(tmp_path):
    run(sys.executable, "-m venv", tmp_path)
    install = [tmp_path / "bin/pip", "install", "--quiet", f"git+file://{ROOT}"]
    subprocess.run(install, check=True, timeout=HOUR)
    bare = {"cwd": tmp_path, "env": {"PATH": str(tmp_path / "bin")}}
    run("python", input=STEP_IN_PROCESS, **bare)
    assert "13.02" in run("reelgym solve --case 1 --reels 3", **bare)
    assert json.loads(run("reelgym", MAIN_JOB, **bare))["waste"] < 13.4


def test_the_tutorial_works_in_a_clean_container_from_the_packages(debian, dist):
    system = debian(12)
    system.copy(dist)
    system.install("./dist/reelgym*.deb")
    tutorial.check(system("cp /usr/share/reelgym/history.csv .\n" + tutorial.script()).stdout)


def test_a_separate_cmake_project_links_the_client(tmp_path, dist):
    run("dpkg-deb --extract", next(dist.glob("libreelgym-dev*.deb")), tmp_path)
    project = shutil.copytree(ROOT / "examples", tmp_path / "project")
    run(
        "cmake -G Ninja -S", project, "-B", project / "build", f"-DCMAKE_PREFIX_PATH={tmp_path}/usr"
    )
    run("cmake --build", project / "build")
    assert "g per job" in run(project / "build/example-agent", env=os.environ | {"PATH": str(BIN)})


def test_the_readmes_two_commands_pass_on_debian_13(debian, tmp_path):
    system = debian(13)
    system.install("ccache")
    system.clone(tmp_path)
    scripts = "cd reelgym; CMAKE_CXX_COMPILER_LAUNCHER=ccache scripts"
    check_main_job(system(f"{scripts}/run {MAIN_JOB}"))
    assert " passed" in system(f"{scripts}/test").stdout


def test_a_clone_works_where_libtorch_is_held_back(debian, tmp_path):
    system = debian(12)
    system.install("ccache")
    system("apt-mark hold libtorch-dev; mkdir 'the shop'")
    system.clone(tmp_path)
    in_shop = (
        "cd 'the shop'; export CMAKE_CXX_COMPILER_LAUNCHER=ccache\n"
        'reelgym() { ../reelgym/scripts/run "$@"; }\n'
    )
    first = system(in_shop + "reelgym --version")
    assert len(first.stderr.splitlines()) < 10
    system("test ! -e reelgym/build/torch")

    check_main_job(system(in_shop + f"reelgym {MAIN_JOB}"))
    system("ldd reelgym/build/bin/reelgym-train | grep -q build/torch")
    tutorial.check(system(in_shop + "cp ../reelgym/examples/*.csv .\n" + tutorial.script()).stdout)
