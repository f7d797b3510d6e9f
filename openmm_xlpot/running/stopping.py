"""Turns Ctrl-C, SIGTERM and a time limit into a request that a loop can honour at a safe point."""

from __future__ import annotations

import math
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from time import monotonic

from ..errors import InputError
from ..stop_flag import StopRequest

_SIGNALS = {signal.SIGINT: "Ctrl-C", signal.SIGTERM: "SIGTERM"}
if sys.platform == "win32":
    _SIGNALS[signal.SIGBREAK] = "Ctrl-C"


@contextmanager
def stop_requests(max_time: float | None = None) -> Iterator[StopRequest]:
    """Watch for signals and for the end of `max_time` seconds. A second Ctrl-C raises `KeyboardInterrupt` as usual.

    Python delivers signals to the main thread only; in another thread, only the time limit applies.
    """
    if max_time is not None and not max_time > 0:
        raise InputError(f"max_time is {max_time}; give a positive number of seconds.")
    request = StopRequest(math.inf if max_time is None else monotonic() + max_time)

    def on_signal(number: int, _: object) -> None:
        if request.signalled and number != signal.SIGTERM:
            raise KeyboardInterrupt
        request.signalled = _SIGNALS[signal.Signals(number)]

    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in _SIGNALS:
                restore.callback(signal.signal, number, signal.signal(number, on_signal) or signal.SIG_DFL)
        yield request
