"""The server's own calls, run inside this process by the native module."""

from collections.abc import Callable
from typing import TypeVar

from google.protobuf.message import Message
from numpy.typing import ArrayLike

from reelgym import errors
from reelgym.batches import Layout, Stepped

try:
    import reelgym._native as _native
except ImportError as error:
    UNAVAILABLE: str | None = str(error)
    """Why there is no native module, or None if there is one."""
else:
    UNAVAILABLE = None
    open_gpu = _native.open_gpu

_Response = TypeVar("_Response", bound=Message)


class InProcessStream:
    """Does what `Stream` does, with no thread and nothing to close."""

    address = "this process"

    def __init__(self) -> None:
        self._session = _native.Session()
        self.answer_on = self._session.answer_on

    def ask(self, request: bytes) -> bytes:
        return self._session.answer(request)

    def submit(self, request: bytes) -> Callable[[], bytes]:
        response = self._session.answer(request)
        return lambda: response

    def step(self, actions: ArrayLike, layout: Layout) -> Stepped:
        step, makers = self._session.step, layout.array_makers
        if parts := step(actions, *makers) or step(layout.check_actions(actions), *makers):
            return layout.assemble(*parts)
        # It was refused, and a message says why.
        return layout.read_step(self._session.answer(layout.step_request(actions)), self.address)

    def close(self) -> None:
        pass


class InProcess:
    """Does what `Connection` does."""

    def __init__(self) -> None:
        self._closed = False

    def call(self, method: str, request: Message, response: type[_Response]) -> _Response:
        if self._closed:
            raise errors.OrderError("it has been closed")
        code, answer = _native.call(method, request.SerializeToString())
        if code != 0:
            raise errors.from_refusal(code, answer.decode(errors="replace"))
        return response.FromString(answer)

    def close(self) -> None:
        self._closed = True
