"""A command that starts before its servers, as a Kubernetes Job does."""

import socket
import subprocess

import pytest

from support.harness import BIN, Server, words

# The command gets a hosts file of its own, and asks no name server.
ISOLATED = ["unshare", "--map-root-user", "--mount"]
MOUNT = 'mount --bind hosts /etc/hosts && mount --bind nsswitch /etc/nsswitch.conf && exec "$@"'


def test_an_explicit_patience_waits_for_a_name_and_then_for_its_server(tmp_path):
    (tmp_path / "hosts").touch()
    (tmp_path / "nsswitch").write_text("hosts: files\n")
    isolated = [*ISOLATED, "sh", "-c", MOUNT, "-"]
    if subprocess.run([*isolated, "true"], cwd=tmp_path, capture_output=True).returncode != 0:
        pytest.skip("this user may not make a mount namespace")
    with socket.socket() as placeholder:
        placeholder.bind(("127.0.0.1", 0))
        port = placeholder.getsockname()[1]
        assign = f"assign --case 1 --remaining 0 --job 9 --patience 60 --server servers:{port}"
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen(
            [*isolated, *words(BIN / "reelgym", assign)], cwd=tmp_path, **pipes
        ) as command:
            assert "waiting up to 1m for an address" in command.stderr.readline()
            (tmp_path / "hosts").write_text("127.0.0.1 servers\n")
            assert "waiting up to 1m for a server" in command.stderr.readline()
            placeholder.close()
            with Server(listen=f"127.0.0.1:{port}"):
                assert "Use reel 0" in command.communicate(timeout=60)[0]
