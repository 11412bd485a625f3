"""One environment stream over gRPC: requests out, responses in."""

import collections
import contextlib
import functools
import queue
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import grpc
from numpy.typing import ArrayLike

from reelgym import errors
from reelgym.batches import Layout, Stepped
from reelgym.connection import Connection, patiently

_METHOD = "/reelgym.v1.EnvironmentService/Session"

# Where one request's response will be put.
_Slot = list[bytes]


class _Relay:
    """Pairs responses with requests, on gRPC's sending thread and on a receiving one of its own.

    Ctrl-C can strike the caller's thread between any two instructions, and inside gRPC's iterator
    it can leave a lock held. So that thread only hands over a request with its slot, which is one
    operation, and then looks at the slot. If it gives up, the next request is none the worse.
    """

    def __init__(self) -> None:
        self.requests: queue.SimpleQueue[tuple[bytes, _Slot] | None] = queue.SimpleQueue()
        self.metadata: Iterable[Any] | None = None
        self.has_ended = False
        self.error: grpc.RpcError | None = None
        # Free whenever something has happened since a waiter last took it.
        self.news = threading.Lock()
        self._waiting: collections.deque[_Slot] = collections.deque()

    def outgoing(self) -> Iterator[bytes]:
        for request, slot in iter(self.requests.get, None):
            self._waiting.append(slot)
            yield request

    def receive(self, responses: Any) -> None:
        try:
            self.metadata = responses.initial_metadata()
            for response in responses:
                self._waiting.popleft().append(response)
                self._announce()
        except grpc.RpcError as error:
            self.error = error
        finally:
            self.has_ended = True
            self._announce()

    def _announce(self) -> None:
        if self.news.locked():
            self.news.release()


class Stream:
    """For one thread at a time. It owns the connection, and ends when closed or collected."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self.address = connection.address
        self._relay = relay = _Relay()
        self._has_failed = False
        rpc: grpc.StreamStreamMultiCallable[bytes, bytes] = connection.channel.stream_stream(
            _METHOD
        )
        # Releases gRPC's sending thread. That alone is safe at any moment of a collection.
        self._end_requests = weakref.finalize(self, relay.requests.put, None)
        responses = rpc(relay.outgoing(), metadata=connection.metadata)
        threading.Thread(target=relay.receive, args=(responses,), daemon=True).start()

    def ask(self, request: bytes) -> bytes:
        """Sends a request of any size, and waits for the response."""
        with contextlib.ExitStack() as stack:
            patiently(lambda: stack.enter_context(self._connection.room_for(request)))
            response = self.submit(request)()
        self._connection.check_revision(self._relay.metadata)
        return response

    def submit(self, request: bytes) -> Callable[[], bytes]:
        """Sends a step. The result waits for the response, and may be called again."""
        self._connection.check_usable()
        slot: _Slot = []
        if not self._relay.has_ended:
            self._relay.requests.put((request, slot))
        return functools.partial(self._await, slot)

    def _await(self, slot: _Slot) -> bytes:
        self._connection.check_usable()
        relay = self._relay
        while not slot and not relay.has_ended:
            relay.news.acquire()
        if slot:
            return slot[0]
        if relay.error is None:
            raise errors.ServerError(f"the server at {self.address} ended the stream")
        error = self._connection.failure(relay.error)
        # A refusal that ends the stream is about one request. To later ones the stream is lost.
        if self._has_failed and not isinstance(error, errors.ServerError):
            raise errors.ServerError(f"the server at {self.address} ended the stream: {error}")
        self._has_failed = True
        raise error

    def step(self, actions: ArrayLike, layout: Layout) -> Stepped:
        return layout.read_step(self.submit(layout.step_request(actions))(), self.address)

    def close(self) -> None:
        self._end_requests()
        self._connection.close()
