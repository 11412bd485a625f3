"""The server as an operator and a stranger's client see it."""

import contextlib
import json
import os
import queue
import signal
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
import pytest
from google.protobuf import descriptor_pool
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

import reelgym
from reelgym.v1 import environment_pb2, rollout_pb2
from support import load
from support.harness import BIN, ROOT, Server, resident_mib, start_cli, wait_until, words


def server_cli(*parts):
    return subprocess.run(
        [BIN / "reelgym-server", *words(*parts)], capture_output=True, text=True, timeout=30
    )


def test_health_reflection_and_probe(server):
    with grpc.insecure_channel(server.address) as channel:
        request = health_pb2.HealthCheckRequest(service="reelgym.v1.RolloutService")
        assert health_pb2_grpc.HealthStub(channel).Check(request, timeout=10).status == 1
        database = ProtoReflectionDescriptorDatabase(channel)
        pool = descriptor_pool.DescriptorPool(database)
        services = {name: pool.FindServiceByName(name) for name in database.get_services()}
        assert len(services) == 4
        step = (
            services["reelgym.v1.EnvironmentService"].methods[0].input_type.fields_by_name["step"]
        )
        assert step.message_type.fields[0].name == "actions"
        assert database.FindFileByName("reelgym/v1/problem.proto").package == "reelgym.v1"
        assert list(database.FindAllExtensionNumbers("reelgym.v1.Step")) == []
        with pytest.raises(KeyError):
            database.FindFileContainingSymbol("reelgym.v1.Nothing")
    assert server_cli("--probe", server.address).returncode == 0


def test_a_port_is_not_shared_and_strangers_need_a_flag(server):
    taken = server_cli("--listen", server.address)
    assert (taken.returncode, "in use" in taken.stderr) == (1, True)
    exposed = server_cli("--listen 0.0.0.0:0")
    assert (exposed.returncode, "--allow-unauthenticated" in exposed.stderr) == (2, True)


def test_a_socket_is_taken_over_only_from_a_dead_server():
    with tempfile.TemporaryDirectory() as folder:
        address = f"unix:{folder}/socket"
        with Server(listen=address) as first:
            taken = server_cli("--listen", address)
            assert (taken.returncode, "in use" in taken.stderr) == (1, True)
            first.process.kill()
            first.process.wait(30)
        with Server(listen=address):
            assert server_cli("--probe", address).returncode == 0


def test_a_command_waits_for_a_server_that_is_busy_from_the_start():
    with (
        Server("--max-calls 1 --metrics-listen 127.0.0.1:0") as server,
        grpc.insecure_channel(server.address) as channel,
    ):
        requests = queue.SimpleQueue()
        act = channel.stream_stream("/reelgym.v1.RolloutService/Act")
        silent = act(iter(requests.get, None), timeout=60)
        wait_until(lambda: server.metric("reelgym_open_calls") == 1)
        with start_cli("assign --case 1 --remaining 0 --job 9 --server", server.address) as waiting:
            wait_until(lambda: server.metric("reelgym_calls_total") >= 2)
            requests.put(None)
            silent.cancel()
            assert "Use reel 0" in waiting.communicate(timeout=60)[0]


def test_sigterm_turns_health_off_and_drains():
    with (
        Server("--drain 60 --log-json") as server,
        grpc.insecure_channel(server.address) as channel,
    ):
        envs = reelgym.ReelVectorEnv(2, case=1, reels=2, address=server.address)
        envs.reset(seed=1)
        watch = health_pb2_grpc.HealthStub(channel).Watch(
            health_pb2.HealthCheckRequest(), timeout=30
        )
        assert next(watch).status == health_pb2.HealthCheckResponse.SERVING
        server.process.terminate()
        assert next(watch).status == health_pb2.HealthCheckResponse.NOT_SERVING
        watch.cancel()
        assert envs.step([0, 1])[0].shape == (2, 3)
        envs.close()
        assert server.process.wait(30) == 0
        assert json.loads(server.log.splitlines()[-1])["message"] == "stopped"
        assert server_cli("--probe", server.address).returncode == 1


HOLD_ENVIRONMENTS = """
import reelgym, sys
envs = reelgym.ReelVectorEnv(100_000, case=1, reels=3, address=sys.argv[1])
envs.reset()
print(flush=True)
sys.stdin.read()
"""


@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP])
def test_a_killed_or_frozen_clients_environments_are_freed(fate):
    with Server("--keepalive 1 --metrics-listen 127.0.0.1:0") as server:
        command = [sys.executable, "-c", HOLD_ENVIRONMENTS, server.address]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as client:
            try:
                client.stdout.readline()
                assert server.metric("reelgym_memory_bytes") > 4e6
                client.send_signal(fate)
                wait_until(lambda: server.metric("reelgym_open_streams") == 0, 20)
                assert server.metric("reelgym_memory_bytes") < 1e6
            finally:
                client.kill()


@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP])
def test_a_killed_or_frozen_server_is_an_error(fate):
    with Server() as server:
        envs = reelgym.ReelVectorEnv(2, case=1, reels=2, address=server.address, keepalive=1)
        envs.reset()
        server.process.send_signal(fate)
        with pytest.raises(reelgym.ServerError, match=server.address):
            wait_until(lambda: envs.step([0, 0]) is None, 5)
        envs.close()


def test_200_streams_run_correctly_beside_labelling_and_memory_stays_flat():
    def label_until(event):
        while not event.is_set():
            reelgym.label(case=4, reels=8, samples=64, horizon=40, address=server.address)

    resident, finished = [], threading.Event()
    with Server("--threads 1 --metrics-listen 127.0.0.1:0") as server, ThreadPoolExecutor() as pool:
        labelling = pool.submit(label_until, finished)
        try:
            for _ in range(5):
                load.run_streams(server.address, streams=200, envs=256, steps=5)
                resident.append(resident_mib(server.process.pid))
                finished.set()
        finally:
            finished.set()
        labelling.result()
        assert server.metric('reelgym_calls_total{code="OK",method="Label"}') > 0
        wait_until(
            lambda: server.metric("reelgym_open_streams") + server.metric("reelgym_open_calls") == 0
        )
        assert server.metric("reelgym_environment_steps_total") == 5 * 200 * 256 * 5
    assert resident[-1] < resident[1] + 20


def test_bad_requests_are_refused_while_a_good_client_carries_on():
    with Server("--max-memory 64") as server:
        load.disturb_a_good_client(server.address)
        for _ in range(2):
            load.send_greedy_requests(server.address, huge=True, at_once=1)
        load.run_streams(server.address, streams=4, envs=1024, steps=10)
        assert resident_mib(server.process.pid, "VmHWM") < 128
        # While gRPC cancels one of these it reads the others, so the scheduler decides the peak.
        load.send_greedy_requests(server.address, huge=True)
        load.run_streams(server.address, streams=4, envs=1024, steps=10)


def test_an_address_file_lasts_as_long_as_its_server_and_a_json_log_has_no_plain_line(tmp_path):
    file = tmp_path / "address"
    command = words(BIN / "reelgym-server", "--listen 127.0.0.1:0 --log-json --address-file", file)
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        try:
            wait_until(file.exists)
            address = file.read_text().strip()
            assert server_cli("--probe", address).returncode == 0
        finally:
            process.terminate()
        messages = [json.loads(line)["message"] for line in process.stdout]
    assert f"listening on {address}" in messages
    assert not file.exists()


def test_a_stream_sends_its_headers_before_it_is_asked_anything(server):
    done = threading.Event()
    with grpc.insecure_channel(server.address) as channel:
        call = channel.stream_stream(load.SESSION)(iter(done.wait, True), timeout=20)
        headers = dict(call.initial_metadata())
        done.set()
    assert "reelgym-revision" in headers


def test_a_stream_outlives_a_request_that_does_not_parse(server):
    create = environment_pb2.SessionRequest(
        create={"problem": {"paper_case": 1, "reels": 3}, "num_envs": 2}
    )
    with grpc.insecure_channel(server.address) as channel:
        answers = channel.stream_stream(load.SESSION)(iter([b"\xff", create.SerializeToString()]))
        refused, created = map(environment_pb2.SessionResponse.FromString, answers)
    assert "no reelgym.v1.SessionRequest" in refused.error.message
    assert created.spec.num_envs == 2


def test_callers_who_never_ask_do_not_make_a_probe_fail():
    done = threading.Event()
    with Server() as server, grpc.insecure_channel(server.address) as channel:
        try:
            check = channel.stream_unary(load.HEALTH)
            silent = [check.future(iter(done.wait, True)) for _ in range(40)]
            # The server keeps the latest 16.
            wait_until(lambda: sum(call.done() for call in silent) == 24)
            assert server_cli("--probe", server.address).returncode == 0
        finally:
            done.set()


def test_a_thousand_health_watchers_are_held_and_one_too_many_gets_no_answer():
    with (
        Server("--max-watchers 1000 --metrics-listen 127.0.0.1:0") as server,
        grpc.insecure_channel(server.address) as channel,
    ):
        watch = channel.unary_stream(load.WATCH)
        watchers = [watch(b"", timeout=200) for _ in range(1000)]
        serving = health_pb2.HealthCheckResponse(status="SERVING").SerializeToString()
        assert {next(watcher) for watcher in watchers} == {serving}
        # gRPC's balancers back off only from a watch that ends before its first answer.
        assert load.refusal(channel, load.WATCH, b"") == (
            grpc.StatusCode.UNAVAILABLE,
            "the server is at its limit of 1000 health watchers",
        )
        assert server_cli("--probe", server.address).returncode == 0
        load.run_streams(server.address, streams=2, envs=4, steps=2)
        assert not any(watcher.done() for watcher in watchers)
        assert server.metric("reelgym_open_watchers") == 1000
        for watcher in watchers:
            watcher.cancel()
        wait_until(lambda: server.metric("reelgym_open_watchers") == 0)


def test_every_call_states_the_revision(server):
    describe = rollout_pb2.DescribeRequest(problem={"paper_case": 2, "reels": 1})
    with grpc.insecure_channel(server.address) as channel:
        for path, request, code in (
            (load.ROLLOUTS + "Describe", describe.SerializeToString(), grpc.StatusCode.OK),
            (load.ROLLOUTS + "Describe", b"", load.INVALID),
            (load.SESSION, b"", grpc.StatusCode.OK),
            (load.HEALTH, bytes(2000), load.EXHAUSTED),
        ):
            call = channel.stream_stream(path)(iter([request]), timeout=60)
            with contextlib.suppress(grpc.RpcError):
                list(call)
            stated = int(dict(call.trailing_metadata())["reelgym-revision"])
            assert (call.code(), stated) == (code, max(rollout_pb2.Revision.values()))


@pytest.mark.parametrize("path", [load.ROLLOUTS + "Act", load.SESSION])
def test_an_oversized_request_is_counted_under_the_status_that_it_got(path):
    with (
        Server("--max-memory 16 --metrics-listen 127.0.0.1:0") as server,
        grpc.insecure_channel(server.address) as channel,
    ):
        code, message = load.refusal(channel, path, bytes(2 << 20))
        assert (code, "limit of 1 MiB (--max-request)" in message) == (load.EXHAUSTED, True)
        wait_until(lambda: server.metric("reelgym_calls_total") == 1)
        labels = f'code="RESOURCE_EXHAUSTED",method="{path.rpartition("/")[2]}"'
        assert server.metric(f"reelgym_calls_total{{{labels}}}") == 1


def test_each_limit_has_its_flag():
    def make(envs):
        vector = reelgym.ReelVectorEnv(envs, case=1, reels=3, address=server.address)
        return stack.enter_context(contextlib.closing(vector))

    flags = "--max-envs 100000 --max-response 1 --max-streams 1 --max-work 1e6"
    with Server(flags, "--metrics-listen 127.0.0.1:0") as server, contextlib.ExitStack() as stack:
        for envs, cause in ((100_001, "from 1 to 100000"), (100_000, "for a message is 1 MiB")):
            with pytest.raises(reelgym.RequestError, match=cause):
                make(envs)
            wait_until(lambda: server.metric("reelgym_open_streams") == 0)
        make(1)
        with pytest.raises(reelgym.LimitError, match="limit of 1 open streams"):
            make(1)
        with pytest.raises(reelgym.LimitError, match=r"the limit is 1e\+06"):
            reelgym.score("index", case=1, reels=3, address=server.address)


# A cgroup of 1,200 MiB, made of plain files that only this process sees.
IN_A_CGROUP = """
mount -t tmpfs none /proc && mkdir /proc/self /proc/group || exit 77
echo 0::/ > /proc/self/cgroup
echo 1 1 0:1 / /proc/group rw - cgroup2 cgroup2 rw > /proc/self/mountinfo
echo $((1200 << 20)) > /proc/group/memory.max
exec "$0" --private
"""


@pytest.mark.parametrize(("tasks", "mib"), [("", 600), ("1", 600), ("4(x2),3", 150)])
def test_a_slurm_steps_servers_share_half_of_its_memory(tasks, mib):
    done = subprocess.run(
        ["unshare", "--map-root-user", "--mount", "sh", "-c", IN_A_CGROUP, BIN / "reelgym-server"],
        env=os.environ | {"SLURM_STEP_TASKS_PER_NODE": tasks},
        input="",
        capture_output=True,
        text=True,
        timeout=30,
    )
    if done.returncode == 77 or done.stderr.startswith("unshare:"):
        pytest.skip(f"this user cannot make a mount namespace: {done.stderr.strip()}")
    assert f"threads and {mib} MiB" in done.stderr


def test_an_unread_response_stays_in_the_memory_budget():
    with Server("--max-memory 64 --metrics-listen 127.0.0.1:0") as server:
        with grpc.insecure_channel(server.address, [("grpc.http2.bdp_probe", 0)]) as channel:
            commands = [
                {"create": {"problem": {"paper_case": 1, "reels": 3}, "num_envs": 1000}},
                {"reset": {}},
                {"play": {"policy": {"name": "index"}, "steps": 700}},
            ]
            requests = (
                environment_pb2.SessionRequest(**one).SerializeToString() for one in commands
            )
            unread = channel.stream_stream(load.SESSION)(requests)
            wait_until(lambda: server.metric("reelgym_environment_steps_total") == 700_000)
            assert server.metric("reelgym_memory_bytes") > 50e6
            unread.cancel()
        wait_until(lambda: server.metric("reelgym_memory_bytes") < 1e6)


def test_act_takes_any_weights(server):
    request = rollout_pb2.ActRequest(
        problem={"paper_case": 1, "reels": 2},
        policy={"name": "first-fit"},
        observations=np.array([[1, 5000, 5000], [7, 3, 8]], "<i4").tobytes(),
        explain=True,
    )
    with grpc.insecure_channel(server.address) as channel:
        answer = rollout_pb2.ActResponse.FromString(
            load.call(channel, "Act", request.SerializeToString())
        )
    assert (list(answer.actions), np.frombuffer(answer.discarded, "<i4").tolist()) == (
        [1, 1],
        [0, 3],
    )


def test_the_examples_without_heavy_packages_run(server):
    raw = [sys.executable, ROOT / "examples/raw_client.py", server.address]
    for command in (raw, [BIN / "example-agent"]):
        output = subprocess.run(
            command, capture_output=True, text=True, timeout=120, check=True
        ).stdout
        waste = float(output.split()[-4])
        # Best-fit wastes 21.7 g on Case 2 with two reels, and the optimum is 7.7.
        assert waste == pytest.approx(21.7, abs=1) if command is raw else 7 < waste < 12
