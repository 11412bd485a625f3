"""A channel to a server, with its credentials."""

import collections
import contextlib
import functools
import os
import ssl
import time
import weakref
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import grpc
from google.protobuf.message import Message

from reelgym import errors, values
from reelgym.local_server import PROGRAM_VARIABLE, LocalServer, shared_server
from reelgym.v1 import rollout_pb2

_Response = TypeVar("_Response", bound=Message)
_Result = TypeVar("_Result")
_File = str | os.PathLike[str]

MAX_MESSAGE_BYTES = 128 << 20
# A frozen server is noticed by its pings. This bounds a call to one that only seems alive.
_CALL_SECONDS = 3600
# For how long a call is made again while its server is busy.
_PATIENCE_SECONDS = 60
# Every server takes a request of this size. A larger one needs a reservation.
_UNRESERVED_BYTES = 1 << 20
_REVISION_KEY = "reelgym-revision"
_ROLLOUTS = "/reelgym.v1.RolloutService/"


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


def _read_pem(path: _File | None, kind: str) -> bytes | None:
    """gRPC aborts the process on some files that are not what they should be."""
    if path is None:
        return None
    if f" {kind.upper()}-----" not in (pem := values.read_text(path)):
        raise errors.RequestError(f"{path} holds no {kind} in PEM form")
    return "\n".join([*pem.splitlines(), ""]).encode()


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
    path = credentials.token_file if credentials else None
    text = os.environ.get("REELGYM_TOKEN", "") if path is None else values.read_text(path)
    token = "".join(text.strip().splitlines()[:1]).strip()
    if path is not None and not token:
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


def patiently(attempt: Callable[[], _Result]) -> _Result:
    """Repeats an attempt while its server is busy, for as long as patience lasts."""
    give_up, pause = time.monotonic() + _PATIENCE_SECONDS, 0.01
    while time.monotonic() < give_up:
        with contextlib.suppress(errors.BusyError):
            return attempt()
        time.sleep(pause)
        pause = min(2 * pause, 0.4)
    return attempt()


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

    def check_revision(self, metadata: Iterable[Any] | None) -> None:
        """An older server would pass over the fields that it does not know."""
        if int(dict(metadata or ()).get(_REVISION_KEY, 0)) < max(rollout_pb2.Revision.values()):
            raise errors.ServerError(
                f"the server at {self.address} is older than this client: upgrade it to the same "
                "release"
            )

    def failure(self, error: Any) -> errors.ReelgymError:
        """What the `grpc.RpcError` of a call means."""
        code, message = error.code(), error.details() or ""
        # What gRPC itself says has no metadata. It never says this code, but the oldest servers do.
        trailers = dict(error.trailing_metadata() or ())
        if _REVISION_KEY in trailers or code == grpc.StatusCode.INVALID_ARGUMENT:
            self.check_revision(trailers.items())
            if code == grpc.StatusCode.UNAVAILABLE:
                return errors.BusyError(f"the server at {self.address} is busy: {message}")
        elif code == grpc.StatusCode.RESOURCE_EXHAUSTED or "Buffers full" in message:
            # gRPC then cancels any calls at all, and sends idle connections away with those words.
            return errors.BusyError(
                f"other requests filled the buffers of the server at {self.address}, and it cut "
                "this call off"
            )
        return errors.from_status(code.value[0], message, self.address)

    @contextlib.contextmanager
    def _calling(self) -> Iterator[dict[str, Any]]:
        """Gives the options for a call, and raises what its failure means."""
        metadata = self.metadata
        try:
            yield {"timeout": _CALL_SECONDS, "metadata": metadata}
        except grpc.RpcError as error:
            if error.code() == grpc.StatusCode.UNAUTHENTICATED and metadata != self.metadata:
                raise errors.BusyError(f"the token for {self.address} has changed") from None
            raise self.failure(error) from None

    @contextlib.contextmanager
    def room_for(self, request: bytes) -> Iterator[None]:
        """Has the server set room aside, or refuse the request before it is sent."""
        with contextlib.ExitStack() as stack:
            if len(request) > _UNRESERVED_BYTES:
                asked = rollout_pb2.ReserveRequest(request_bytes=len(request))
                with self._calling() as options:
                    rpc: Any = self.channel.unary_stream(_ROLLOUTS + "Reserve")
                    reservation = rpc(asked.SerializeToString(), **options)
                    stack.callback(reservation.cancel)
                    next(reservation, None)
            yield

    def call(self, method: str, request: Message, response: type[_Response]) -> _Response:
        """Makes one of RolloutService's calls, and gives its last response."""
        attempt = functools.partial(self._invoke, method, request.SerializeToString())
        return response.FromString(patiently(attempt))

    def _invoke(self, method: str, request: bytes) -> bytes:
        kind: Any = self.channel.unary_stream if method == "Solve" else self.channel.unary_unary
        with self.room_for(request), self._calling() as options:
            if method == "Solve":
                call = kind(_ROLLOUTS + method)(request, **options)
                answer = next(iter(collections.deque(call, maxlen=1)), None)
            else:
                answer, call = kind(_ROLLOUTS + method).with_call(request, **options)
        self.check_revision(call.trailing_metadata())
        if answer is None:
            raise errors.ServerError(f"the server at {self.address} sent no answer to {method}")
        return bytes(answer)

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
