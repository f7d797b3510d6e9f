"""Postpone Ctrl-C while the HDF5 library is at work.

The library reads and writes through Python file objects here. A `KeyboardInterrupt` within one of those calls would
come out of h5py as some other error.
"""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def interrupts_deferred() -> Iterator[None]:
    """Postpone any SIGINT until the `with` block has ended, and deliver it then."""
    # Only the main thread receives signals, and a handler that was not set from Python (None) cannot be restored.
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is None:
        yield
        return
    received: list[int] = []
    previous_handler = signal.signal(signal.SIGINT, lambda number, _: received.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous_handler)
        for number in received:
            signal.raise_signal(number)
