"""A server of this process's own."""

import contextlib
import os
import shutil
import socket
import subprocess
import sysconfig
import threading
import weakref
from pathlib import Path

from typing_extensions import Self

from reelgym.errors import ServerError

PROGRAM_VARIABLE = "REELGYM_SERVER_BIN"
_START_SECONDS = 30
_STOP_SECONDS = 3


def find_installed(name: str) -> str | None:
    places = (
        name,
        # Where a wheel puts it, in a virtual environment that may not be activated.
        Path(sysconfig.get_path("scripts"), name),
        Path(__file__).resolve().parent / "../../../build/bin" / name,
    )
    return next(filter(None, (shutil.which(str(place)) for place in places)), None)


def find_program() -> str | None:
    return os.environ.get(PROGRAM_VARIABLE) or find_installed("reelgym-server")


def _stop(process: "subprocess.Popen[bytes]", link: socket.socket, owner: int) -> None:
    if os.getpid() == owner:
        with contextlib.suppress(OSError):
            link.shutdown(socket.SHUT_WR)
        try:
            process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
    link.close()


class LocalServer:
    """`reelgym-server --private`, with any further flags.

    It ends when it is closed or collected, or with this process, however that ends. Other
    processes of the same user can connect to its `address`.
    """

    def __init__(self, *flags: str) -> None:
        program = find_program()
        if program is None:
            raise ServerError(
                "reelgym-server is not on the PATH. Install it, or build it with `scripts/run "
                f"--version` in a checkout and set {PROGRAM_VARIABLE} to build/bin/reelgym-server."
            )
        link, far_end = socket.socketpair()
        with far_end:
            try:
                process = subprocess.Popen(
                    [program, "--private", "--log-level", "warn", *flags],
                    stdin=far_end.fileno(),
                    stdout=far_end.fileno(),
                    start_new_session=True,
                )
            except OSError as error:
                link.close()
                raise ServerError(f"cannot start {program}: {error.strerror}") from None
        self._stop = weakref.finalize(self, _stop, process, link, os.getpid())
        _running.add(self)

        link.settimeout(_START_SECONDS)
        line = ""
        with contextlib.suppress(OSError), link.makefile(errors="replace") as output:
            line = output.readline()
        if not line.startswith("listening on "):
            self.close()
            raise ServerError(f"{program} {line.strip() or 'did not start'}")
        self.address: str = line.removeprefix("listening on ").strip()
        self._process = process

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def running(self) -> bool:
        return self._stop.alive and self._process.poll() is None

    def close(self) -> None:
        self._stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


_running: "weakref.WeakSet[LocalServer]" = weakref.WeakSet()
_shared: "weakref.ref[LocalServer] | None" = None
_lock = threading.Lock()


def shared_server() -> LocalServer:
    """The server that all connections without an address use, for as long as one holds it."""
    global _shared
    with _lock:
        server = _shared() if _shared else None
        if server is None or not server.running:
            server = LocalServer()
            _shared = weakref.ref(server)
        return server


def _let_go_after_fork() -> None:
    # A child that kept its copy of the link would keep the server alive after the parent's death.
    for server in list(_running):
        server.close()


os.register_at_fork(after_in_child=_let_go_after_fork)
