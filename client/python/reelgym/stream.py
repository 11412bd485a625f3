"""One environment stream: requests out, responses in."""

import queue
import threading
import weakref
from collections.abc import Iterator

import grpc

from reelgym import errors
from reelgym.connection import Connection
from reelgym.v1.environment_pb2 import SessionRequest, SessionResponse

_METHOD = "/reelgym.v1.EnvironmentService/Session"

# A response, or what ended the stream: an error, or None.
_Answer = bytes | grpc.RpcError | None


def _relay(responses: Iterator[bytes], answers: queue.SimpleQueue[_Answer]) -> None:
    """Runs on a thread of its own, since Ctrl-C inside gRPC's iterator can leave a lock held."""
    ending = None
    try:
        for response in responses:
            answers.put(response)
    except grpc.RpcError as error:
        ending = error
    finally:
        answers.put(ending)


class Stream:
    """For one thread at a time. It owns the connection, and ends when closed or collected.

    An interruption such as Ctrl-C closes it, since an answer may then be lost or uncounted, and
    later ones would be paired with the wrong requests.
    """

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._requests: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._answers: queue.SimpleQueue[_Answer] = queue.SimpleQueue()
        rpc: grpc.StreamStreamMultiCallable[bytes, bytes] = connection.channel.stream_stream(
            _METHOD
        )
        # Releases gRPC's sending thread. That alone is safe at any moment of a collection.
        self._end_requests = weakref.finalize(self, self._requests.put, None)
        responses = rpc(iter(self._requests.get, None), metadata=connection.metadata)
        threading.Thread(target=_relay, args=(responses, self._answers), daemon=True).start()
        self._unread = 0

    @property
    def closed(self) -> bool:
        return not self._end_requests.alive

    @property
    def unread(self) -> int:
        return self._unread

    def send(self, request: bytes) -> None:
        self._connection.check_usable()
        try:
            self._requests.put(request)
            self._unread += 1
        except BaseException:
            self.close()
            raise

    def receive(self) -> bytes:
        return self._await(None)

    def exchange_bytes(self, request: bytes) -> bytes:
        return self._await(request)

    def _await(self, request: bytes | None) -> bytes:
        """The answer to this request, or with none, to the oldest that was sent."""
        self._connection.check_usable()
        if request is not None and self._unread:
            raise errors.OrderError("a step was sent and has not been received")
        try:
            if request is None:
                self._unread -= 1
            else:
                self._requests.put(request)
            answer = self._answers.get()
        except BaseException:
            self.close()
            raise
        if isinstance(answer, bytes):
            return answer
        # Nothing more will come, so every later call gets this too.
        self._answers.put(answer)
        address = self._connection.address
        if answer is None:
            raise errors.ServerError(f"the server at {address} ended the stream")
        raise errors.from_rpc(answer, address)

    def parse(self, data: bytes) -> SessionResponse:
        """Raises the error in a response that is a refusal."""
        response = SessionResponse.FromString(data)
        if response.HasField("error"):
            error = response.error
            raise errors.from_status(error.code, error.message, self._connection.address)
        return response

    def exchange(self, request: SessionRequest) -> SessionResponse:
        return self.parse(self.exchange_bytes(request.SerializeToString()))

    def close(self) -> None:
        self._end_requests()
        self._connection.close()
