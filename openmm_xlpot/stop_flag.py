"""Lets a long computation be stopped at a safe point, on the thread that runs it.

Whoever starts the work opens `with watching(request)`. Every long loop below it calls `raise_if_stopped`, which costs
next to nothing and does nothing when no request is watched. So numerical code needs no argument for stopping, and no
thread is ever left running.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from time import monotonic
from typing import Any

POLL_SECONDS = 0.1
"""How often a thread that waits for a worker looks at the request."""


class Stopped(BaseException):
    """The user or the time limit ended a piece of work.

    Like `KeyboardInterrupt`, it is no `Exception`, so code that handles errors does not mistake it for one.
    """


@dataclass
class StopRequest:
    """Tells a loop whether to stop.

    Attributes:
        deadline: the value of `time.monotonic` at which the time limit is reached.
        signalled: the name of the signal that has arrived, if one has.
    """

    deadline: float = math.inf
    signalled: str | None = None

    @property
    def reason(self) -> str | None:
        """None while work may go on, and then "Ctrl-C", "SIGTERM" or "the time limit"."""
        return self.signalled or ("the time limit" if monotonic() >= self.deadline else None)

    def wait(self, future: Future[Any]) -> bool:
        """Wait for `future`, and return False if a stop comes first. A cluster without workers would block for ever."""
        while not (self.reason or future.done()):
            wait([future], POLL_SECONDS)
        return not self.reason


_watched: ContextVar[StopRequest | None] = ContextVar("watched_stop_request", default=None)


@contextmanager
def watching(request: StopRequest) -> Iterator[None]:
    """Make the code within the block raise `Stopped` once the `request` has a reason, which may be at once."""
    token = _watched.set(request)
    try:
        raise_if_stopped()
        yield
    finally:
        _watched.reset(token)


def raise_if_stopped() -> None:
    """Raise `Stopped` if the request that this thread watches has a reason."""
    request = _watched.get()
    if request and request.reason:
        raise Stopped


def result_unless_stopped(future: Future[Any]) -> Any:
    """Return the result of `future`, or raise `Stopped` if the watched request comes first."""
    if not (_watched.get() or StopRequest()).wait(future):
        raise Stopped
    return future.result()
