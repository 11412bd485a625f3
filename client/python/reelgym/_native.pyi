"""The module that server/python builds."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

_Array = NDArray[Any]

def call(method: str, request: bytes, /) -> tuple[int, bytes]:
    """A call of RolloutService. Gives 0 and the response, or a status code and its message."""

class Gpu:
    number: int

def open_gpu(device: str, /) -> Gpu | str | None:
    """Checks its steps against the CPU's. Text says why it cannot be used. None for the CPU."""

class Session:
    """One stream of EnvironmentService."""

    def answer(self, request: bytes, /) -> bytes: ...
    def answer_on(self, gpu: Gpu, dtype: str | None, actions: object, /) -> tuple[int, Any]:
        """A `DeviceRequest`. Without a dtype, it is for the action masks alone.

        The actions are a DLPack capsule, bytes or None.
        Gives 0 and two dicts of arrays, the second from before a same-step reset; or a status
        code and its message.
        """

    def step(
        self,
        actions: object,
        new_values: Callable[[], _Array],
        new_rewards: Callable[[], _Array],
        new_flags: Callable[[], _Array],
        /,
    ) -> (
        tuple[_Array, bytes, bytes, _Array, _Array, bytes, tuple[bytes, bytes, bytes] | None] | None
    ):
        """The observations' values, fits and advice, the rewards, the truncations, which
        actions were redirected, and the final observations. The three functions make the arrays
        to fill.

        None, with nothing changed, if the step is refused or the actions are of an unusual kind.
        """
