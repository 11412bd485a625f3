"""A limit on the time that a caller's own code may take."""

import signal
import threading
import time
from collections.abc import Callable
from typing import Any, NoReturn

from reelgym.errors import RequestError

# In seconds, which some systems count in 32 bits.
_LONGEST_ALARM = 2**31


def call_within(seconds: float, function: Callable[..., Any], *arguments: Any) -> Any:
    """An alarm interrupts the call, as Ctrl-C would.

    It is only refused once it has returned if that cannot be: outside the main thread, which alone
    gets signals, or where the program has set an earlier alarm of its own.
    """

    def refuse(*_: object) -> NoReturn:
        raise RequestError(
            f"the function took more than {seconds:g} s over one batch of observations: make it "
            "quicker, or raise timeout"
        )

    began = time.monotonic()
    theirs, interval = signal.getitimer(signal.ITIMER_REAL)
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or seconds >= (theirs or _LONGEST_ALARM):
        result = function(*arguments)
    else:
        handler = signal.signal(signal.SIGALRM, refuse)
        try:
            signal.setitimer(signal.ITIMER_REAL, seconds)
            result = function(*arguments)
        finally:
            try:
                signal.setitimer(signal.ITIMER_REAL, 0)
            finally:
                signal.signal(signal.SIGALRM, handler or signal.SIG_DFL)
                left = theirs and max(theirs - (time.monotonic() - began), 1e-6)
                signal.setitimer(signal.ITIMER_REAL, left, interval)
    if time.monotonic() - began > seconds:
        refuse()
    return result
