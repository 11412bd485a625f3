"""One environment stream: requests out, responses in."""

import queue
import weakref

import grpc

from reelgym import errors
from reelgym.connection import Connection
from reelgym.v1.environment_pb2 import SessionRequest, SessionResponse

_METHOD = "/reelgym.v1.EnvironmentService/Session"


class Stream:
    """For one thread at a time. It owns the connection, and ends when closed or collected."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._requests: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        rpc: grpc.StreamStreamMultiCallable[bytes, bytes] = connection.channel.stream_stream(
            _METHOD
        )
        self._responses = rpc(iter(self._requests.get, None), metadata=connection.metadata)
        # Releases gRPC's sending thread. That alone is safe at any moment of a collection.
        self._end_requests = weakref.finalize(self, self._requests.put, None)
        self._unread = 0

    def send(self, request: bytes) -> None:
        self._connection.check_usable()
        self._requests.put(request)
        self._unread += 1

    def receive(self) -> bytes:
        self._connection.check_usable()
        address = self._connection.address
        try:
            return next(self._responses)
        except grpc.RpcError as error:
            raise errors.from_rpc(error, address) from None
        except StopIteration:
            raise errors.ServerError(f"the server at {address} ended the stream") from None
        except BaseException:
            # Such as Ctrl-C. gRPC may have taken the answer, and later ones would then be paired
            # with the wrong requests.
            self.close()
            raise
        finally:
            self._unread -= 1

    def parse(self, data: bytes) -> SessionResponse:
        """Raises the error in a response that is a refusal."""
        response = SessionResponse.FromString(data)
        if response.HasField("error"):
            error = response.error
            raise errors.from_status(error.code, error.message, self._connection.address)
        return response

    @property
    def unread(self) -> int:
        return self._unread

    def exchange_bytes(self, request: bytes) -> bytes:
        if self._unread:
            raise errors.OrderError("a step was sent and has not been received")
        self.send(request)
        return self.receive()

    def exchange(self, request: SessionRequest) -> SessionResponse:
        return self.parse(self.exchange_bytes(request.SerializeToString()))

    def close(self) -> None:
        self._end_requests()
        self._connection.close()
