"""Real containers, from the images that scripts/images builds."""

import json
import os
import shutil
import subprocess
import uuid

import pytest

from support import floor, load
from support.harness import ROOT, cli, read_lines, run, wait_until, words

pytestmark = [pytest.mark.containers, pytest.mark.timeout(1800)]


def logs(container):
    return subprocess.run(
        ["docker", "logs", container], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ).stdout


@pytest.fixture
def network():
    name = f"reelgym-test-{uuid.uuid4().hex[:8]}"
    run("docker network create --internal", name)
    yield name
    run("docker network rm", name)


@pytest.fixture
def start(network):
    """Starts containers, and removes those again."""
    started = []

    def start_one(*parts):
        started.append(run("docker run --detach", *parts))
        return started[-1]

    yield start_one
    for container in started:
        run("docker rm --force", container)


def test_the_server_image_is_small_and_bare():
    (image,) = json.loads(run("docker image inspect reelgym-server"))
    print(f"the server image has {image['Size'] / 1e6:.0f} MB")
    assert image["Size"] < 200e6
    assert image["Config"]["User"] == "10001:10001"
    packages = run(
        "docker run --rm --network none --entrypoint dpkg-query reelgym-server -W"
    ).split()
    assert not [name for name in packages if name.startswith(("libtorch", "g++", "cpp"))]
    assert "--allow-unauthenticated" in run(
        "docker run --rm --network none reelgym-server", status=2
    )


def test_a_fleet_under_faults_gives_the_policy_of_one_server(tmp_path, network, start):
    def add_server():
        flags = "--listen 0.0.0.0:50051 --allow-unauthenticated --log-level debug"
        container = start(
            f"--network {network} --network-alias servers --cpus 1 reelgym-server", flags
        )
        wait_until(lambda: "listening on" in logs(container))
        assert "with 1 threads" in logs(container)
        return container

    def reach(generation):
        wait_until(lambda: len(read_lines(tmp_path / "fleet/metrics.jsonl")) > generation, 300)

    trainer = (f"--network {network} --user {os.getuid()} --volume {tmp_path}:/runs",
               "reelgym-trainer",
               "train --case 3 --reels 3 --generations 8 --samples 20000")  # fmt: skip
    killed, paused, _ = (add_server() for _ in range(3))
    training = start(*trainer, "--server servers:50051 --out fleet")
    reach(1)
    run("docker kill", killed)
    reach(2)
    run("docker pause", paused)
    added = add_server()
    assert run("docker wait", training) == "0", logs(training)
    assert all("Label from" in logs(server) for server in (killed, paused, added))
    run("docker run --rm", *trainer, "--out alone")
    assert (tmp_path / "fleet/policy.pb").read_bytes() == (
        tmp_path / "alone/policy.pb"
    ).read_bytes()


def test_a_full_disk_leaves_the_last_checkpoint(start):
    box = start(
        "--network none --tmpfs /runs:size=100k,uid=10001 --entrypoint sleep reelgym-trainer 600"
    )
    train = "reelgym train --case 1 --reels 2 --generations 50 --samples 2000 --out run"
    assert "No space left" in run("docker exec", box, train, status=1)
    last = json.loads(run("docker exec", box, "tail -1 run/metrics.jsonl"))["generation"]
    assert last > 0
    for policy in ("run", f"run/checkpoints/generation-{last:04}.pb"):
        assert "Use reel" in run(
            "docker exec", box, "reelgym assign --remaining 0,0 --job 651 --policy", policy
        )


def test_under_a_memory_cap_bad_requests_are_refused(start):
    server = start(
        "--memory 128m --memory-swap 128m --network host reelgym-server --listen 127.0.0.1:0"
    )
    address = wait_until(lambda: logs(server).partition("listening on ")[2].split())[0]
    load.disturb_a_good_client(address)
    assert "and 64 MiB" in logs(server)


@pytest.fixture
def compose(monkeypatch):
    """The command, for a project of its own."""
    program = "docker-compose" if shutil.which("docker-compose") else "docker compose"
    command = f"{program} --project-name reelgym-test-{uuid.uuid4().hex[:8]}"
    monkeypatch.chdir(ROOT / "docker")
    yield command
    run(command, "--profile floor down --volumes")


def test_compose_trains_with_one_command_and_resumes(compose, tmp_path, monkeypatch):
    monkeypatch.setenv("SERVERS", "3")
    monkeypatch.setenv("TRAIN", "--case 1 --reels 2 --generations 2 --json")
    first, again = (
        json.loads(run(compose, "run --rm -T trainer", input="").splitlines()[-1]) for _ in range(2)
    )
    assert first["beat_start"]
    assert (again["policy"], again["waste"]) == (first["policy"], first["waste"])
    assert len(run(compose, "ps --quiet servers").split()) == 3
    copy_out = "run --rm --no-deps -T --entrypoint tar trainer -c ."
    archive = subprocess.check_output(words(compose, copy_out), timeout=300, input=b"")
    subprocess.run(["tar", "-x"], input=archive, cwd=tmp_path, check=True)
    policy = tmp_path / first["policy"]
    assert "Use reel" in cli("assign --remaining 0,0 --job 651 --policy", policy).stdout


def test_compose_serves_a_floor_that_learns_and_outlives_its_container(compose, monkeypatch):
    monkeypatch.setenv("FLOOR_ADDRESS", "127.0.0.1:")  # Any free port.

    def start_anew():
        run(compose, "up --detach --force-recreate floor")
        wait_until(lambda: "listening on" in run(compose, "logs floor"))
        token = run(compose, "exec -T floor cat /secrets/token", input="")
        return floor.Client(run(compose, "port floor 8750"), token)

    first = start_anew()
    assert floor.Client(first.address).send("state")[0] == 401
    first.finish(first.start(100, filament="Amber PETG"))
    grams, policy = first.grams(), first.policy()
    assert sum(grams.values()) == 640 + 212 + 955 + 430 - 100
    assert policy["name"] == "adaptive"
    second = start_anew()
    assert (second.grams(), second.policy()["jobs"]) == (grams, policy["jobs"])
