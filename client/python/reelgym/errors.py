"""What can go wrong, and the one place that turns gRPC's codes into it."""

import grpc
import gymnasium


class ReelgymError(Exception):
    """The base of all of this package's errors."""


class RequestError(ReelgymError, ValueError):
    """Bad input. Nothing has changed, and the environment is still usable."""


class LimitError(RequestError):
    """The request is past one of the server's limits."""


class OrderError(ReelgymError, gymnasium.error.ResetNeeded, RuntimeError):
    """A call came out of order, such as a step before the first reset."""


class ServerError(ReelgymError, ConnectionError):
    """The server cannot be started or reached, refused the credentials, is too old, or was lost."""


class BusyError(ServerError):
    """The server is there, and the same call may yet succeed."""


class ForkError(ReelgymError, RuntimeError):
    """The process was forked while a connection was open, which gRPC does not survive."""


_BY_CODE: dict[int, type[ReelgymError]] = {
    grpc.StatusCode.INVALID_ARGUMENT.value[0]: RequestError,
    grpc.StatusCode.RESOURCE_EXHAUSTED.value[0]: LimitError,
    grpc.StatusCode.FAILED_PRECONDITION.value[0]: OrderError,
}


def from_refusal(code: int, message: str) -> ReelgymError:
    """For a call in this process, where all that can be unavailable is memory."""
    is_full = code == grpc.StatusCode.UNAVAILABLE.value[0]
    return _BY_CODE.get(code, LimitError if is_full else ReelgymError)(message)


def from_status(code: int, message: str, address: str) -> ReelgymError:
    if code in _BY_CODE:
        return _BY_CODE[code](message)
    if code == grpc.StatusCode.UNAUTHENTICATED.value[0]:
        return ServerError(f"refused by {address}: {message}")
    return ServerError(f"no answer from a server at {address}: {message}")
