"""What holds only for environments on a server."""

import contextlib
import multiprocessing
import shutil

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import reelgym
from reelgym import in_process, local_server
from support.harness import ROOT, Server, is_running, python, run, wait_until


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


@pytest.mark.parametrize("jobs", [300_000, 4_000_000])  # gRPC itself stops the second.
def test_a_reset_goes_on_after_a_request_that_was_too_large(jobs):
    with Server("--max-request 1") as server, make(server.address) as envs:
        expected, _ = envs.reset(seed=1)
        with pytest.raises(reelgym.LimitError, match="--max-request"):
            envs.reset(options={"jobs": np.full(jobs, 500)})
        with pytest.raises(reelgym.ServerError, match="ended the stream"):
            envs.step([0, 0, 0])
        assert envs.reset(seed=1)[0].tolist() == expected.tolist()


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
