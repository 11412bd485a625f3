"""What holds only for environments on a server."""

import contextlib
import functools
import itertools
import multiprocessing
import shutil
from concurrent.futures import ThreadPoolExecutor

import grpc
import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import reelgym
from reelgym import _native, connection, in_process, local_server
from reelgym.v1 import rollout_pb2
from support import load, models
from support.harness import ROOT, Server, is_running, python, run, wait_until

REVISION = max(rollout_pb2.Revision.values())


def make(address):
    return contextlib.closing(reelgym.ReelVectorEnv(3, case=1, reels=2, address=address))


@pytest.mark.parametrize("has_noticed", [False, True])
@pytest.mark.parametrize("restores", [False, True])
def test_a_reset_or_a_restore_reconnects_once_the_server_is_back(has_noticed, restores):
    with Server() as first:
        env = reelgym.ReelEnv(case=4, reels=3, address=first.address)
        expected, _ = env.reset(seed=1)
        saved = env.snapshot()
    with Server(listen=first.address), env:
        if has_noticed:
            with pytest.raises(reelgym.ServerError, match=first.address):
                env.step(0)
        observation, _ = env.restore(saved) if restores else env.reset(seed=1)
        assert observation.tolist() == expected.tolist()
        env.step(0)


def count_calls(server, method, code):
    return server.metric(f'reelgym_calls_total{{code="{code}",method="{method}"}}')


def test_a_request_past_the_limit_is_never_sent_and_its_stream_goes_on():
    with Server("--max-request 2") as server, make(server.address) as envs:
        envs.reset(seed=1, options={"jobs": np.full(400_000, 500)})
        for jobs in (600_000, 8_000_000):
            with pytest.raises(reelgym.LimitError, match=r"2 MiB \(--max-request"):
                envs.reset(options={"jobs": np.full(jobs, 700)})
            assert envs.step([0, 0, 0])[0][:, -1].tolist() == [500] * 3


@pytest.mark.parametrize("limit", ["--max-request 1", "--max-response 1"])
def test_a_batch_is_split_to_suit_the_servers_limits(limit):
    seen = np.random.default_rng(1).integers(1, 5001, (2, 90_001, 4))
    with (
        Server(limit, "--metrics-listen 127.0.0.1:0") as server,
        reelgym.Policy("best-fit", case=1, reels=3, address=server.address) as policy,
    ):
        assert np.array_equal(policy(seen), models.best_fit(seen))
        assert np.array_equal(policy.scores(seen).argmin(-1), models.best_fit(seen))
        refused = count_calls(server, "Act", "RESOURCE_EXHAUSTED")
    assert (refused > 0) == ("response" in limit)


def test_many_large_requests_at_once_take_turns_and_harm_nobody():
    # The server's buffers hold 24 MiB, and each request has 1.9.
    with Server("--max-memory 64") as server, make(server.address) as idle:
        idle.reset()
        with contextlib.ExitStack() as stack, ThreadPoolExecutor(24) as pool:
            where = {"case": 1, "reels": 4, "address": server.address}
            policies = [stack.enter_context(reelgym.Policy("index", **where)) for _ in range(24)]
            seen = np.full((100_000, 5), 700, np.int32)
            assert {len(one) for one in pool.map(lambda policy: policy(seen), policies)} == {
                100_000
            }
        idle.step([0, 0, 0])


def test_a_stream_that_another_clients_request_ends_is_not_blamed():
    with Server("--max-memory 16") as server, contextlib.ExitStack() as stack:
        idle = [stack.enter_context(make(server.address)) for _ in range(4)]
        expected = [envs.reset(seed=1)[0].tolist() for envs in idle]
        load.send_greedy_requests(server.address, huge=True)
        for envs in idle:
            # A `LimitError` is no `ServerError`.
            with contextlib.suppress(reelgym.ServerError):
                envs.step([0, 0, 0])
        assert [envs.reset(seed=1)[0].tolist() for envs in idle] == expected


@contextlib.contextmanager
def stand_in(revision, cuts=()):
    """A server that states a revision, or None. It first fails calls as gRPC does, with `cuts`."""
    cuts = list(cuts)

    def begin(context):
        if cuts:
            context.abort(*cuts.pop())
        if revision is not None:
            context.send_initial_metadata([("reelgym-revision", str(revision))])
            context.set_trailing_metadata([("reelgym-revision", str(revision))])

    def session(requests, context):
        begin(context)
        yield from map(_native.Session().answer, requests)

    def act(request, context):
        begin(context)
        code, answer = _native.call("Act", request)
        return context.abort(grpc.StatusCode.INVALID_ARGUMENT, answer) if code else answer

    services = {
        "reelgym.v1.EnvironmentService": {
            "Session": grpc.stream_stream_rpc_method_handler(session)
        },
        "reelgym.v1.RolloutService": {"Act": grpc.unary_unary_rpc_method_handler(act)},
    }
    handlers = itertools.starmap(grpc.method_handlers_generic_handler, services.items())
    server = grpc.server(ThreadPoolExecutor(4), list(handlers))
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        yield f"127.0.0.1:{port}"
    finally:
        server.stop(0).wait(10)
    assert not cuts


ENTRIES = [reelgym.ReelEnv, functools.partial(reelgym.Policy, "index")]


@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize("revision", [None, REVISION - 1])
def test_an_older_server_is_named_whether_it_answers_or_refuses(entry, revision):
    with stand_in(revision) as address:
        for reels in (2, 99):
            with pytest.raises(reelgym.ServerError, match=f"{address} is older.*upgrade it"):
                entry(case=1, reels=reels, address=address)


@pytest.mark.parametrize("entry", ENTRIES)
def test_a_call_that_was_cut_off_is_made_again_and_is_no_fault_of_its_caller(entry, monkeypatch):
    cuts = [
        (grpc.StatusCode.RESOURCE_EXHAUSTED, "Received RST_STREAM with error code 11"),
        (grpc.StatusCode.UNAVAILABLE, "GOAWAY received; Error code: 11; Debug Text: Buffers full"),
    ]
    with stand_in(REVISION + 1, cuts) as address:
        entry(case=1, reels=2, address=address).close()
    monkeypatch.setattr(connection, "_PATIENCE_SECONDS", 0)
    with (
        stand_in(REVISION, cuts[:1]) as address,
        pytest.raises(reelgym.ServerError, match="other requests filled the buffers"),
    ):
        entry(case=1, reels=2, address=address)


def use(pickled):
    return pickled([0, 0, 651]) if callable(pickled) else pickled.step([0, 0, 0])


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_use_after_fork_says_why_not_and_the_parent_carries_on(server):
    def child(envs, results):
        for attempt in (lambda: use(envs), lambda: make(server.address)):
            try:
                attempt()
            except reelgym.ForkError as error:
                results.put(str(error))
        envs.close()
        results.put(reelgym.ReelEnv(case=1, reels=2).reset()[0].shape)

    context = multiprocessing.get_context("fork")
    with make(server.address) as envs:
        envs.reset()
        results = context.Queue()
        process = context.Process(target=child, args=(envs, results))
        process.start()
        assert all("'spawn'" in results.get(timeout=30) for _ in range(2))
        assert results.get(timeout=30) == (3,)
        process.join(30)
        assert use(envs)[0].shape == (3, 3)


def test_a_forked_pool_says_why_not_and_does_not_hang(server):
    where = {"case": 1, "reels": 2, "address": server.address}
    with make(server.address) as envs, reelgym.Policy("index", **where) as policy:
        envs.reset()
        with multiprocessing.get_context("fork").Pool(1) as pool:
            for pickled in (envs, policy):
                with pytest.raises(reelgym.ForkError):
                    pool.apply_async(use, [pickled]).get(timeout=30)


def test_gymnasiums_forked_workers_work_when_nothing_is_open(server):
    output = python(f"""
import gymnasium, reelgym
envs = gymnasium.make_vec("reelgym/Case1-v0", 2, "async", address={server.address!r})
envs.reset(seed=1); print(envs.step([0, 1])[0].shape); envs.close()
""")
    assert output == "(2, 10)\n"


def test_a_fork_just_after_the_last_connection_closes_hangs_neither_side(server):
    # It is a race with gRPC's shutdown, so the fork comes at many moments.
    output = python(f"""
import os, signal, time, warnings, reelgym
warnings.simplefilter("ignore", DeprecationWarning)
os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # gRPC may remark on the fork.
def use():
    signal.alarm(20)
    with reelgym.ReelEnv(case=1, reels=2, address={server.address!r}) as env:
        env.reset()
statuses = set()
for attempt in range(150):
    use()
    time.sleep(attempt % 30 * 5e-5)
    if (child := os.fork()) == 0:
        use()
        os._exit(0)
    statuses.add(os.waitpid(child, 0)[1])
    assert statuses == {{0}}
print(statuses)
""")
    assert output == "{0}\n"


def test_a_local_server_ends_with_its_owner():
    code = """
import os, reelgym; server = reelgym.LocalServer()
print(server.pid, flush=True); os.kill(os.getpid(), 9)
"""
    pid = int(python(code, status=-9))
    wait_until(lambda: not is_running(pid))


def test_the_program_that_the_environment_names_is_the_one_that_runs(monkeypatch, tmp_path):
    monkeypatch.setenv("REELGYM_SERVER_BIN", str(tmp_path / "mine"))
    monkeypatch.setattr(local_server, "_shared", None)
    with pytest.raises(reelgym.ServerError, match=r"cannot start .*/mine"):
        make(None)


def test_without_the_native_module_it_starts_a_server_or_says_what_is_missing(monkeypatch):
    monkeypatch.setattr(in_process, "UNAVAILABLE", "it was not built")
    with make(None) as envs:
        assert envs.reset()[0].shape == (3, 3)
    monkeypatch.setattr(local_server.shutil, "which", lambda name: None)
    with pytest.raises(reelgym.ServerError, match=r"no native module \(it was not built\).*PATH"):
        make(None)
    with pytest.raises(reelgym.ServerError, match="REELGYM_SERVER_BIN"):
        reelgym.LocalServer()


@pytest.mark.parametrize("variable", ["SSL_CERT_FILE", "SSL_CERT_DIR"])
def test_it_trusts_the_systems_certificate_authorities(tmp_path, monkeypatch, variable):
    run(ROOT / "docker/make-secrets", tmp_path)
    (tmp_path / "system").mkdir()
    shutil.copy(tmp_path / "ca.pem", tmp_path / "system")
    run("openssl rehash", tmp_path / "system")
    monkeypatch.delenv("GRPC_DEFAULT_SSL_ROOTS_FILE_PATH", raising=False)
    with Server("--tls-cert", tmp_path / "server.pem", "--tls-key", tmp_path / "server.key") as tls:
        where = {"case": 1, "reels": 2, "address": tls.address}
        with pytest.raises(reelgym.ServerError, match=tls.address):
            reelgym.Policy("index", **where, credentials=reelgym.Credentials())
        # These move the places where OpenSSL looks.
        place = "ca.pem" if variable == "SSL_CERT_FILE" else "system"
        monkeypatch.setenv(variable, str(tmp_path / place))
        reelgym.Policy("index", **where, credentials=reelgym.Credentials()).close()
        # Credentials are a mapping in a spec, so that it can be JSON.
        with gymnasium.make(reelgym.ENV_ID, **where, credentials=reelgym.Credentials()) as env:
            gymnasium.make(EnvSpec.from_json(env.spec.to_json())).close()
