"""Reading a problem within a time limit."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import redirect_stderr
from functools import partial
from time import monotonic
from typing import Any

from openmm_xlpot.errors import ComputationError
from openmm_xlpot.files import PathLike
from openmm_xlpot.running.stopping import Stopped, StopRequest, stoppable

from ..inputs import load_problem

GRACE_SECONDS = 10.0
"""For which reading goes on beyond the limit, since nothing can be saved before it ends."""


def load_in_time(
    path: PathLike, max_time: float | None, load: Callable[[PathLike], Any] | None = None
) -> tuple[Any, float | None]:
    """The problem, or what else `load` reads, and what is left of `max_time` seconds."""
    load = load or load_problem
    if max_time is None or not max_time > 0:  # `stop_requests` refuses the second
        return load(path), max_time
    deadline = monotonic() + max_time
    try:
        with redirect_stderr(sys.stderr):  # a reader that is left behind may have silenced it
            problem = stoppable(StopRequest(deadline + GRACE_SECONDS), partial(load, path))
    except Stopped:
        raise ComputationError(
            f"The time limit came while the files of {path} were being read, so nothing was begun. Allow more time."
        ) from None
    return problem, max(deadline - monotonic(), 1e-9)
