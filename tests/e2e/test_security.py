import contextlib
import datetime
import functools
import json
import os
import shutil
import ssl
import subprocess
import time

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

import reelgym
from reelgym.v1 import environment_pb2, rollout_pb2
from support.harness import BIN, ROOT, Server, cli, resident_mib, run, start_cli, wait_until
from support.load import HEALTH, OWN_CONNECTION, REFLECTION, WATCH

COMMAND = "assign --case 1 --remaining 0,0 --job 651 --server"
METHODS = [
    f"/{service.full_name}/{method.name}"
    for module in (environment_pb2, rollout_pb2)
    for service in module.DESCRIPTOR.services_by_name.values()
    for method in service.methods
] + [REFLECTION]


def make_secrets(folder):
    subprocess.run([ROOT / "docker/make-secrets", folder], check=True, capture_output=True)
    return folder


@pytest.fixture(scope="module")
def ours(tmp_path_factory):
    return make_secrets(tmp_path_factory.mktemp("ours"))


@pytest.fixture(scope="module")
def theirs(tmp_path_factory):
    return make_secrets(tmp_path_factory.mktemp("theirs"))


def secured(ours, *flags):
    return Server("--tls-cert", ours / "server.pem", "--tls-key", ours / "server.key", *flags)


def open_channel(server, ours, identity=None):
    pair = (
        [(identity / name).read_bytes() for name in ("client.key", "client.pem")]
        if identity
        else []
    )
    credentials = grpc.ssl_channel_credentials((ours / "ca.pem").read_bytes(), *pair)
    return grpc.secure_channel(server.address, credentials, OWN_CONNECTION)


def codes_of_every_method(channel, metadata=()):
    return {
        channel.stream_stream(method)(iter([b""]), timeout=10, metadata=metadata).code()
        for method in METHODS
    }


def is_healthy(channel):
    return (
        health_pb2_grpc.HealthStub(channel)
        .Check(health_pb2.HealthCheckRequest(), timeout=10)
        .status
        == 1
    )


def test_a_token_guards_everything_but_health(ours, theirs):
    token = (ours / "token").read_text().strip()
    with secured(ours, "--log-level debug --token-file", ours / "token") as server:
        with open_channel(server, ours) as channel:
            assert is_healthy(channel)
            for header in (None, "Bearer wrong", f"Bearer {token[:-1]}", f"Bearer {token}0", token):
                metadata = [("authorization", header)] if header else []
                assert codes_of_every_method(channel, metadata) == {grpc.StatusCode.UNAUTHENTICATED}
        assert subprocess.run([BIN / "reelgym-server", "--probe", server.address]).returncode == 0

        trusting = (COMMAND, server.address, "--tls-ca", ours / "ca.pem")
        cli(*trusting, "--token-file", ours / "token")
        cli(*trusting, env=os.environ | {"REELGYM_TOKEN": token})
        refused = cli(*trusting, "--json --token-file", theirs / "token", status=1)
        assert "token is wrong" in refused.stderr
        assert json.loads(refused.stdout)["error"]["kind"] == "credentials"
        assert "without TLS" in cli(COMMAND, server.address, status=1).stderr

        where = {"case": 1, "reels": 2, "address": server.address}
        credentials = reelgym.Credentials(ca=ours / "ca.pem", token_file=ours / "token")
        env = reelgym.ReelEnv(**where, credentials=credentials)
        assert env.reset()[0].shape == (3,)
        env.close()
        with pytest.raises(reelgym.ServerError, match="needs a bearer token"):
            reelgym.ReelEnv(**where, credentials=reelgym.Credentials(ca=ours / "ca.pem"))
        assert "refused a call: the bearer token is wrong" in server.log
        assert token[:-1] not in server.log


@pytest.mark.parametrize("flag", ["--token-file", "--tls-client-ca"])
def test_the_one_server_of_a_fleet_that_refuses_is_named(ours, theirs, flag):
    secret = {"--token-file": "token", "--tls-client-ca": "ca.pem"}[flag]
    with secured(ours) as lenient, secured(ours, flag, theirs / secret) as strict:
        errors = cli(
            f"evaluate --case 1 --reels 2 --server {lenient.address},{strict.address}",
            *("--tls-ca", ours / "ca.pem", "--token-file", ours / "token"),
            status=1,
        ).stderr
    assert f"refused by {strict.address}: " in errors
    assert lenient.address not in errors


@pytest.mark.parametrize(("encoding", "newline"), [("utf-16", "\r\n"), ("utf-8-sig", "\r")])
def test_secrets_are_read_as_other_systems_save_them(tmp_path, ours, encoding, newline):
    for name in ("ca.pem", "server.pem", "server.key", "token"):
        (tmp_path / name).write_text((ours / name).read_text(), encoding, newline=newline)
    ca, token = tmp_path / "ca.pem", tmp_path / "token"
    with secured(tmp_path, "--token-file", ours / "token") as server:
        cli(COMMAND, server.address, "--tls-ca", ca, "--token-file", token)
        credentials = reelgym.Credentials(ca=ca, token_file=token)
        with reelgym.ReelEnv(
            case=1, reels=2, address=server.address, credentials=credentials
        ) as env:
            assert env.reset()[0].shape == (3,)


def test_client_certificates_guard_everything_but_health(ours, theirs):
    with secured(ours, "--tls-client-ca", ours / "ca.pem") as server:
        with open_channel(server, ours) as channel:
            assert is_healthy(channel)
            assert codes_of_every_method(channel) == {grpc.StatusCode.UNAUTHENTICATED}
        with open_channel(server, ours, theirs) as channel:
            assert codes_of_every_method(channel) <= {
                grpc.StatusCode.UNAVAILABLE,
                grpc.StatusCode.UNAUTHENTICATED,
            }
        identity = ("--tls-cert", ours / "client.pem", "--tls-key", ours / "client.key")
        cli(COMMAND, server.address, "--tls-ca", ours / "ca.pem", *identity)
        credentials = reelgym.Credentials(ours / "ca.pem", ours / "client.pem", ours / "client.key")
        with reelgym.Policy(
            "first-fit", case=1, reels=2, address=server.address, credentials=credentials
        ) as policy:
            assert policy([0, 900, 651]) == 1


def test_clients_refuse_a_server_that_they_cannot_verify(ours, theirs):
    with secured(ours) as server:
        errors = cli(COMMAND, server.address, "--tls-ca", theirs / "ca.pem", status=1).stderr
        assert f"no answer from a trusted server at {server.address}" in errors
        assert "certificate verify failed" in errors
        cli(COMMAND, server.address, "--tls-ca", ours / "ca.pem", "--tls-name other", status=1)
        with pytest.raises(reelgym.ServerError):
            reelgym.ReelEnv(
                case=1,
                reels=2,
                address=server.address,
                credentials=reelgym.Credentials(theirs / "ca.pem"),
            )


def refusal_to_start(*flags):
    command = [BIN / "reelgym-server", "--listen", "127.0.0.1:0", "--log-level", "off", *flags]
    done = subprocess.run(command, capture_output=True, text=True, timeout=30)
    assert done.returncode == 2
    return done.stderr


def test_a_token_is_not_accepted_without_tls(ours):
    assert "needs TLS" in refusal_to_start("--token-file", ours / "token")


@pytest.mark.parametrize("flag", ["--token-file", "--tls-client-ca"])
def test_an_empty_path_does_not_turn_a_check_off(ours, flag):
    pair = ("--tls-cert", ours / "server.pem", "--tls-key", ours / "server.key")
    assert f"{flag}: the path is empty" in refusal_to_start(*pair, flag, "")


def test_a_server_says_what_is_wrong_with_its_certificate_or_key(tmp_path, ours):
    pem, key = ours / "server.pem", ours / "server.key"
    expired, locked = tmp_path / "expired.pem", tmp_path / "locked.key"
    for arguments in (
        ["x509", "-in", pem, "-key", key, "-days", "0", "-out", expired],
        ["pkey", "-in", key, "-aes128", "-passout", "pass:word", "-out", locked],
    ):
        subprocess.run(["openssl", *arguments], check=True, capture_output=True)
    for certificate, its_key, cause in (
        (key, pem, "holds no certificate"),
        (pem, pem, "holds no private key"),
        (pem, ours / "client.key", "is not the key of"),
        (pem, locked, "needs a passphrase"),
        (expired, key, "has expired"),
    ):
        assert cause in refusal_to_start("--tls-cert", certificate, "--tls-key", its_key)


def test_clients_name_a_file_that_is_not_what_it_should_be(tmp_path, ours):
    empty, key = tmp_path / "empty", ours / "client.key"
    empty.touch()
    with secured(ours) as server:
        done = cli(COMMAND, server.address, "--tls-ca", key, status=2)
        assert "holds no certificate" in done.stderr
        for files in ({"ca": key}, {"cert": empty, "key": key}, {"token_file": empty}):
            credentials = reelgym.Credentials(**files)
            with pytest.raises(reelgym.RequestError, match=r"holds no certificate|is empty"):
                reelgym.ReelEnv(case=1, reels=2, address=server.address, credentials=credentials)


def test_a_strangers_request_for_health_is_not_buffered(ours):
    with secured(ours, "--token-file", ours / "token") as server:
        before = resident_mib(server.process.pid, "VmHWM")
        with open_channel(server, ours) as channel:
            assert channel.unary_unary(HEALTH)(bytes(160 << 20), timeout=60) == b"\x08\x01"
        assert resident_mib(server.process.pid, "VmHWM") < before + 32


def test_secrets_change_under_a_running_server_and_its_client(tmp_path, ours, theirs):
    live = shutil.copytree(ours, tmp_path / "live")
    old, new = ((folder / "token").read_text() for folder in (ours, theirs))

    def answers(authority, token):
        (tmp_path / "token").write_text(token)
        flags = ("--tls-ca", authority / "ca.pem", "--token-file", tmp_path / "token")
        command = [BIN / "reelgym", *COMMAND.split(), server.address, *flags]
        return subprocess.run(command, capture_output=True).returncode == 0

    credentials = reelgym.Credentials(ca=ours / "ca.pem", token_file=live / "token")
    with (
        secured(live, "--token-file", live / "token") as server,
        reelgym.Policy(
            "first-fit", case=1, reels=2, address=server.address, credentials=credentials
        ) as policy,
    ):
        (live / "token").write_text(old + new)
        wait_until(lambda: answers(ours, new))
        assert answers(ours, old)
        (live / "token").write_text(new)
        wait_until(lambda: not answers(ours, old))
        assert policy([0, 900, 651]) == 1

        shutil.copy(theirs / "server.pem", live)
        wait_until(lambda: "in use: --tls-key is not the key" in server.log)
        (live / "token").write_text(new + "another")
        wait_until(lambda: answers(ours, "another"))
        shutil.copy(theirs / "server.key", live)
        wait_until(lambda: answers(theirs, new))
        assert not answers(ours, new)


@pytest.mark.parametrize("flag", ["--token-file", "--tls-client-ca"])
def test_withdrawn_credentials_end_their_calls_and_no_others(tmp_path, ours, theirs, flag):
    name = {"--token-file": "token", "--tls-client-ca": "ca.pem"}[flag]
    old, new = ((folder / name).read_text() for folder in (ours, theirs))
    (tmp_path / name).write_text(old + new)

    def enter(kind, own):
        pair = {"cert": own / "client.pem", "key": own / "client.key"}
        shown = {"token_file": own / "token"} if name == "token" else pair
        credentials = reelgym.Credentials(ours / "ca.pem", **shown)
        entered = kind(case=1, reels=2, address=server.address, credentials=credentials)
        return stack.enter_context(entered)

    with (
        secured(ours, "--metrics-listen 127.0.0.1:0", flag, tmp_path / name) as server,
        open_channel(server, ours) as stranger,
        contextlib.ExitStack() as stack,
    ):
        withdrawn, kept = (enter(reelgym.ReelEnv, own) for own in (ours, theirs))
        connected = enter(functools.partial(reelgym.Policy, "index"), ours)
        watch = stranger.unary_stream(WATCH)(b"", timeout=100)
        next(watch)
        kept.reset()
        withdrawn.reset()
        (tmp_path / "next").write_text(new)
        (tmp_path / "next").replace(tmp_path / name)
        wait_until(lambda: server.metric("reelgym_open_streams") == 1)
        with pytest.raises(reelgym.ServerError, match=r"refused by.*withdrawn"):
            withdrawn.step(0)
        with pytest.raises(reelgym.ServerError, match="refused by"):
            connected([0, 0, 651])
        kept.step(0)
        assert not watch.done()
        watch.cancel()


def test_a_call_that_began_under_the_old_token_goes_on_under_the_new(tmp_path, ours):
    def put(path, text):
        (tmp_path / "next").write_text(text)
        (tmp_path / "next").replace(path)

    token, valid = tmp_path / "token", tmp_path / "valid"
    put(token, "old")
    put(valid, "old\nnew")
    flags = "--threads 1 --max-work 1e15 --metrics-listen 127.0.0.1:0 --token-file"
    with secured(ours, flags, valid) as server:
        endless = "evaluate --case 4 --reels 32 --policy index --steps 1e10 --server"
        trusting = ("--tls-ca", ours / "ca.pem", "--token-file", token)
        with start_cli(endless, server.address, *trusting) as command:
            try:
                wait_until(lambda: server.metric("reelgym_open_calls") == 3)
                put(token, "new")
                put(valid, "new")
                wait_until(lambda: server.log.count("Evaluate from") == 3 or command.poll())
                wait_until(lambda: server.metric("reelgym_open_calls") == 3 or command.poll())
                assert command.poll() is None, command.stderr.read()
            finally:
                command.kill()


def test_a_damaged_chain_or_list_of_authorities_is_not_taken_up(tmp_path, ours):
    leaf, authority = ((ours / name).read_text() for name in ("server.pem", "ca.pem"))
    lines = authority.splitlines(keepends=True)
    damaged = [authority[:end] for end in (1, 9, 26, 28, 300, -27, -3)]
    damaged += ["".join(lines[1:]), "".join(lines[:2] + lines[3:]), "".join(lines[:-1]) + authority]
    chain, key = tmp_path / "chain.pem", ours / "server.key"
    for rest in damaged:
        chain.write_text(leaf + rest)
        assert "cut off or damaged" in refusal_to_start("--tls-cert", chain, "--tls-key", key)
    pair = ("--tls-cert", ours / "server.pem", "--tls-key", key)
    assert "cut off or damaged" in refusal_to_start(*pair, "--tls-client-ca", chain)
    signed = bytearray(ssl.PEM_cert_to_DER_cert(leaf))
    signed[-1] ^= 1
    chain.write_text(ssl.DER_cert_to_PEM_cert(signed) + authority)
    assert "signature" in refusal_to_start("--tls-cert", chain, "--tls-key", key)

    chain.write_text(f"a note\n{leaf}---\n{authority.strip()}")
    with Server("--tls-cert", chain, "--tls-key", key) as server:
        chain.write_text(leaf + authority[:300])
        wait_until(lambda: "keeping the certificates in use" in server.log)
        cli(COMMAND, server.address, "--tls-ca", ours / "ca.pem")


def test_everyone_says_so_when_a_certificate_expires(tmp_path, ours):
    live = shutil.copytree(ours, tmp_path / "live")
    end = int(time.time()) + 4
    # Only this command of OpenSSL 3.0 takes an end to the second.
    (tmp_path / "index").touch()
    (tmp_path / "ca.cnf").write_text(
        "[ca]\ndefault_ca=own\n[own]\ndatabase=index\nnew_certs_dir=.\nrand_serial=yes\n"
        "default_md=sha256\npolicy=any\ncopy_extensions=copy\n[any]\ncommonName=supplied\n"
    )
    request = "-subj /CN=brief -addext subjectAltName=IP:127.0.0.1 -out request"
    run("openssl req -new -key live/server.key", request, cwd=tmp_path)
    run(
        "openssl ca -batch -notext -config ca.cnf -in request -out live/server.pem -enddate",
        f"{datetime.datetime.fromtimestamp(end, datetime.timezone.utc):%Y%m%d%H%M%SZ}",
        "-cert live/ca.pem -keyfile live/authority/ca.key",
        cwd=tmp_path,
    )
    with secured(live, "--metrics-listen 127.0.0.1:0") as server:
        assert server.metric("reelgym_certificate_expiry_seconds") == end
        wait_until(lambda: "certificate expired on" in server.log)
        assert "certificate expires on" in server.log
        assert "expired" in run(BIN / "reelgym-server", "--probe", server.address, status=1)
        trusting = (COMMAND, server.address, "--tls-ca", ours / "ca.pem")
        assert "expired" in cli(*trusting, status=1).stderr
        credentials = reelgym.Credentials(ours / "ca.pem")
        with pytest.raises(reelgym.ServerError, match="expired"):
            reelgym.ReelEnv(case=1, reels=2, address=server.address, credentials=credentials)

        run(ROOT / "docker/make-secrets", "--renew", live)
        wait_until(lambda: server.metric("reelgym_certificate_expiry_seconds") > end)
        command = [BIN / "reelgym", *COMMAND.split(), *trusting[1:]]
        wait_until(lambda: subprocess.run(command, capture_output=True).returncode == 0)
