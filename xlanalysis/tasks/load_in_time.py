"""Reads a problem's files within the time limit of a command."""

from __future__ import annotations

from collections.abc import Callable
from time import monotonic
from typing import Any

from openmm_xlpot.errors import ComputationError
from openmm_xlpot.files import PathLike
from openmm_xlpot.stop_flag import Stopped, StopRequest, watching

from ..inputs import load_problem

GRACE_SECONDS = 10.0
"""Reading may go on for this long beyond the limit, since nothing can be saved before it ends."""


def load_in_time(
    path: PathLike, max_time: float | None, load: Callable[[PathLike], Any] | None = None
) -> tuple[Any, float | None]:
    """Return the problem at `path`, or whatever `load` reads there, and the seconds that are left of `max_time`."""
    load = load or load_problem
    if max_time is None or not max_time > 0:  # `stop_requests` later refuses a limit that is not positive
        return load(path), max_time
    deadline = monotonic() + max_time
    try:
        with watching(StopRequest(deadline + GRACE_SECONDS)):
            problem = load(path)
    except Stopped:
        raise ComputationError(
            f"The time limit came while the files of {path} were being read, so nothing was begun. Allow more time."
        ) from None
    return problem, max(deadline - monotonic(), 1e-9)
