"""A channel to a server, with its credentials."""

import collections
import contextlib
import functools
import os
import ssl
import weakref
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import grpc
from google.protobuf.message import Message

from reelgym import errors, problems
from reelgym.local_server import PROGRAM_VARIABLE, LocalServer, shared_server
from reelgym.stream import Stream

_Response = TypeVar("_Response", bound=Message)
_File = str | os.PathLike[str]

MAX_MESSAGE_BYTES = 128 << 20
# A frozen server is noticed by its pings. This bounds a call to one that only seems alive.
_CALL_SECONDS = 3600


@dataclass(frozen=True)
class Credentials:
    """Turns TLS on. It holds paths and no secrets, so it is safe to pickle and to log.

    `ca` is the authority to trust (default: the system's), `cert` and `key` a client certificate,
    and `server_name` the name on the server's certificate if that is not the address's host.
    Without `token_file`, a token is taken from $REELGYM_TOKEN.
    """

    ca: _File | None = None
    cert: _File | None = None
    key: _File | None = None
    token_file: _File | None = None
    server_name: str | None = None


def _read(path: _File | None) -> bytes | None:
    """With plain line ends, and without a byte-order mark."""
    if path is None:
        return None
    try:
        return Path(path).read_text(encoding="utf-8-sig").encode()
    except OSError as error:
        raise errors.RequestError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeError:
        raise errors.RequestError(f"{path} is not UTF-8 text: save it as that") from None


def _read_pem(path: _File | None, kind: str) -> bytes | None:
    """gRPC aborts the process on some files that are not what they should be."""
    pem = _read(path)
    if pem is not None and f" {kind.upper()}-----".encode() not in pem:
        raise errors.RequestError(f"{path} holds no {kind} in PEM form")
    return pem


def _system_authorities() -> bytes | None:
    """Those that OpenSSL trusts. Given None, grpcio takes a list of its own."""
    if os.environ.get("GRPC_DEFAULT_SSL_ROOTS_FILE_PATH"):
        return None
    paths = ssl.get_default_verify_paths()
    files = [Path(paths.cafile)] if paths.cafile else []
    if paths.capath:
        # OpenSSL looks a certificate up under the hash of its subject.
        files += sorted(Path(paths.capath).glob("????????.[0-9]"))
    pems = (file.read_bytes() for file in files if os.access(file, os.R_OK))
    return b"\n".join(pem for pem in pems if b"BEGIN CERTIFICATE" in pem) or None


def check_keepalive(seconds: float) -> float:
    if not (isinstance(seconds, int | float) and 1 <= seconds <= _CALL_SECONDS):
        raise errors.RequestError(
            f"keepalive must be from 1 to {_CALL_SECONDS} seconds, not {seconds!r}"
        )
    return seconds


def _token(credentials: Credentials | None) -> str:
    """The first one, if two are valid while it is changed."""
    stored = _read(credentials.token_file) if credentials else None
    text = os.environ.get("REELGYM_TOKEN", "") if stored is None else stored.decode()
    token = text.strip().partition("\n")[0].strip()
    if stored is not None and not token:
        raise errors.RequestError("the token file is empty")
    if not all("!" <= character <= "~" for character in token):
        raise errors.RequestError("a token must be one word of printable ASCII characters")
    return token


@functools.cache
def _keep_grpc_running() -> grpc.Channel:
    """A channel that is never used, and so never connects, for the life of the process.

    gRPC shuts itself down in the background once its last channel is gone, and a fork in that
    moment can deadlock the parent or the child. Gymnasium's AsyncVectorEnv forks just then: it
    closes a trial environment, and starts its workers.
    """
    return grpc.insecure_channel("unix:/dev/null")


def _open_channel(address: str, tls: Credentials | None, keepalive: float) -> grpc.Channel:
    milliseconds = round(1000 * keepalive)
    options: list[tuple[str, Any]] = [
        ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
        ("grpc.keepalive_time_ms", milliseconds),
        ("grpc.keepalive_timeout_ms", milliseconds),
        ("grpc.http2.ping_timeout_ms", milliseconds),
        ("grpc.http2.max_pings_without_data", 0),
        # This is also the time that an attempt to connect gets.
        ("grpc.min_reconnect_backoff_ms", 5000),
        # A new connection must not inherit an earlier one's failure.
        ("grpc.use_local_subchannel_pool", 1),
        ("grpc.enable_retries", 0),
        ("grpc.enable_http_proxy", 0),
    ]
    if tls is None:
        return grpc.insecure_channel(address, options)
    if (tls.cert is None) != (tls.key is None):
        raise errors.RequestError("a client certificate and its key go together")
    if tls.server_name:
        options.append(("grpc.ssl_target_name_override", tls.server_name))
    secrets = grpc.ssl_channel_credentials(
        _read_pem(tls.ca, "certificate") or _system_authorities(),
        _read_pem(tls.key, "private key"),
        _read_pem(tls.cert, "certificate"),
    )
    return grpc.secure_channel(address, secrets, options)


class Connection:
    """With no address, it connects to a server that it starts or shares within this process.

    A server that answers no ping is given up within twice `keepalive` seconds.
    """

    def __init__(
        self,
        address: str | None = None,
        credentials: Credentials | None = None,
        keepalive: float = 10,
    ) -> None:
        _check_not_forked()
        if not isinstance(address, str | None):
            raise errors.RequestError(f"an address is a string HOST:PORT, not {address!r}")
        self._server: LocalServer | None = None
        token = ""
        if address is None:
            self._server = shared_server()
            address, credentials = self._server.address, None
        elif token := _token(credentials):
            credentials = credentials or Credentials()
        self.address = address
        self._token, self._credentials = token, credentials
        _keep_grpc_running()
        self._channel = _open_channel(address, credentials, keepalive)
        _open.add(self)

    @property
    def metadata(self) -> tuple[tuple[str, str], ...]:
        """With the token as it is now. A file that cannot be read again leaves it as it was."""
        if not self._token:
            return ()
        path = self._credentials and self._credentials.token_file
        if path and os.path.isfile(path):
            with contextlib.suppress(errors.RequestError):
                self._token = _token(self._credentials)
        return (("authorization", f"Bearer {self._token}"),)

    @property
    def channel(self) -> grpc.Channel:
        self.check_usable()
        return self._channel

    def check_usable(self) -> None:
        _check_not_forked()
        if self not in _open:
            raise errors.OrderError("it has been closed")

    def call(self, method: str, request: Message, response: type[_Response]) -> _Response:
        """Makes one of RolloutService's calls, and gives its last response."""
        try:
            answer, call = self._invoke(method, request.SerializeToString())
        except grpc.RpcError as error:
            # What an old server left out may be why it found the rest at fault.
            if error.code() == grpc.StatusCode.INVALID_ARGUMENT:
                self._check_understood(request, error)
            raise errors.from_rpc(error, self.address) from None
        self._check_understood(request, call)
        return response.FromString(answer)

    def _invoke(self, method: str, request: bytes) -> tuple[bytes, grpc.Call]:
        path = f"/reelgym.v1.RolloutService/{method}"
        options: dict[str, Any] = {"timeout": _CALL_SECONDS, "metadata": self.metadata}
        if method != "Solve":
            unary: grpc.UnaryUnaryMultiCallable[bytes, bytes] = self.channel.unary_unary(path)
            return unary.with_call(request, **options)
        streaming: grpc.UnaryStreamMultiCallable[bytes, bytes] = self.channel.unary_stream(path)
        call = streaming(request, **options)
        answers = collections.deque(call, maxlen=1)
        if not answers:
            raise errors.ServerError(f"the server at {self.address} sent no answer to {method}")
        return answers[0], call

    def _check_understood(self, request: Any, call: Any) -> None:
        needs = problems.revisions_needed(request.problem)
        if getattr(request, "queue", 0):
            needs["queue"] = 2
        if getattr(request, "busy_flags", False):
            needs["in_use"] = 4
        if getattr(request, "by_grams", False):
            needs["to_torch"] = 4
        if needs:
            errors.check_revision(self.address, call.trailing_metadata(), needs)

    def open_stream(self) -> Stream:
        return Stream(self)

    def close(self) -> None:
        if self in _open and not _forked:
            _open.discard(self)
            self._channel.close()
            self._server = None


_open: "weakref.WeakSet[Connection]" = weakref.WeakSet()
_forked = False


def _check_not_forked() -> None:
    if _forked:
        raise errors.ForkError(
            "this process was forked while a connection to a reelgym server was open, and gRPC "
            "does not survive that. Start workers with the 'spawn' or 'forkserver' method, or fork "
            "before connecting. Environments in this process, which are the default when there is "
            f"no address and no ${PROGRAM_VARIABLE}, survive a fork."
        )


def _note_fork() -> None:
    global _forked
    _forked = _forked or len(_open) > 0


os.register_at_fork(after_in_child=_note_fork)
