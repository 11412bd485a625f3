"""A limit on the time that a caller's own code may take."""

import contextlib
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from reelgym.errors import RequestError

# Programs have their own uses for SIGALRM. This one does nothing if it comes too late.
_SIGNAL = signal.SIGURG
_LOOK_EVERY_SECONDS = 0.1


@contextlib.contextmanager
def limited(function: Callable[..., Any], seconds: float) -> Iterator[Callable[..., Any]]:
    """The function, with so long for each call. One that is overdue is interrupted, as by Ctrl-C.

    Only the main thread gets signals, so in any other it is refused once it has returned.
    """
    deadline, is_done = math.inf, threading.Event()

    def check(*_: object) -> None:
        nonlocal deadline
        if time.monotonic() > deadline:
            deadline = math.inf
            raise RequestError(
                f"the function took more than {seconds:g} s over one batch of observations: make "
                "it quicker, or raise timeout"
            )

    def call(*arguments: Any) -> Any:
        nonlocal deadline
        deadline = own = time.monotonic() + seconds
        try:
            result = function(*arguments)
            # It may have caught the interruption.
            deadline = own
            check()
            return result
        finally:
            deadline = math.inf

    def watch(thread: int) -> None:
        while not is_done.wait(_LOOK_EVERY_SECONDS):
            if time.monotonic() > deadline:
                signal.pthread_kill(thread, _SIGNAL)

    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread() and seconds < math.inf:
            stack.callback(signal.signal, _SIGNAL, signal.signal(_SIGNAL, check) or signal.SIG_DFL)
            watcher = threading.Thread(target=watch, args=[threading.get_ident()], daemon=True)
            watcher.start()
            stack.callback(watcher.join)
            stack.callback(is_done.set)
        yield call
