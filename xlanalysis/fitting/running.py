"""Runs the iterations and the last check, until they end or something stops them."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from time import monotonic

import numpy as np

from openmm_xlpot.errors import CollapseError, ComputationError
from openmm_xlpot.running import StopRequest

from . import budget, loop
from .conclusion import Check, run_check
from .engines import SamplingEngine, Stopped
from .state import State

GRACE_SECONDS = 20.0
"""A usable result needs one iteration, so a stop waits this long for the first."""


class _GracefulStop(StopRequest):
    """Passes another request on, late."""

    def __init__(self, request: StopRequest) -> None:
        super().__init__()
        self.request, self.noticed = request, math.inf

    @property
    def reason(self) -> str | None:
        """See `StopRequest`."""
        if self.request.reason:
            self.noticed = min(self.noticed, monotonic())
        return self.request.reason if monotonic() >= self.noticed + GRACE_SECONDS else None


def run_to_end(
    job: loop.Job, state: State, stop: StopRequest, checkpoint: Callable[[State], None], progress: Callable[[str], None]
) -> tuple[State, Check | None, str | ComputationError | None]:
    """The last state, with either the last run or what cut the fit short. Raises if not one iteration was made."""
    try:
        while True:
            current = stop if len(state.history) else _GracefulStop(stop)
            if isinstance(job.engine, SamplingEngine):
                job.engine.stop = current
            if current.reason:
                raise Stopped
            if not loop.is_finished(job.options, state):
                state = loop.iterate(job, state)
            else:
                progress("checking the answer with an independent run")
                try:
                    return state, run_check(job, state), None
                except CollapseError as error:
                    state = loop.take_back(job, dataclasses.replace(state, epsilon=state.answer), error)
            checkpoint(state)
            progress(_progress_line(job, state))
    except Stopped:
        if len(state.history):
            return state, None, stop.reason
        raise ComputationError(
            f"The fit was stopped by {stop.reason} before its first iteration ended, so there is no result. Allow it "
            "more time or a shorter warm-up; on a cluster, check that there are workers."
        ) from None
    except ComputationError as error:
        if len(state.history):
            return state, None, error
        raise


def _progress_line(job: loop.Job, state: State) -> str:
    line = f"iteration {len(state.history)} of at most {budget.iteration_limit(job.options)}"
    if state.failures:
        return f"{line}: the mixture had no fluid state; the step is taken back"
    line += f": loss {state.history.loss[-1]:.3g}, step {np.sqrt(np.mean(state.last_step**2)):.2g} kT"
    return line + (f", error {state.remaining:.1f} × the tolerance" if 0 < state.remaining < 100 else "")
