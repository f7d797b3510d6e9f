"""Runs a method's iterations and its verification run, until the fit ends or is stopped.

The *verification run* tests the answer with a simulation at fixed ε from a fresh start.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from time import monotonic
from typing import NamedTuple

import numpy as np

from openmm_xlpot.errors import ComputationError
from openmm_xlpot.stop_flag import Stopped, StopRequest, watching

from ..result import FitResult
from .conclusion import build_result
from .job import Job
from .methods import Method
from .state import State, extend_history
from .verification import VerificationRun

GRACE_SECONDS = 20.0
"""A stop waits this long for the first iteration, which a usable result needs, and for the slow parts of a result."""


class DelayedStop(StopRequest):
    """A stop request that follows another one, `GRACE_SECONDS` later."""

    def __init__(self, request: StopRequest) -> None:
        super().__init__()
        self.request = request
        self.requested_at = math.inf

    @property
    def reason(self) -> str | None:
        """The other request's reason once the delay has passed, and None until then."""
        if self.request.reason:
            self.requested_at = min(self.requested_at, monotonic(), self.request.deadline)
        return self.request.reason if monotonic() >= self.requested_at + GRACE_SECONDS else None

    def no_result_error(self) -> ComputationError:
        """Return the error for a fit whose first iteration did not end even with the delay."""
        return ComputationError(
            f"The fit was stopped by {self.request.reason} before its first iteration ended, so there is no result. "
            "Allow it more time or a shorter warm-up; on a cluster, check that there are workers."
        )


class Ending(NamedTuple):
    """The loop's last `state`, its verification `run`, and what it was `stopped_by`, such as an `error`."""

    state: State
    run: VerificationRun | None = None
    stopped_by: str | None = None
    error: ComputationError | None = None


def run_to_end(
    method: Method,
    state: State,
    stop: DelayedStop,
    checkpoint: Callable[[State], None],
    progress: Callable[[str], None],
) -> Ending:
    """Iterate from `state`, and call `checkpoint` and `progress` after each step.

    A stop or a failed computation ends the loop with the last whole iteration. If no iteration has ended yet, it raises
    an error.
    """
    job = method.job
    try:
        while True:
            with watching(stop.request if state.iterations else stop):
                if job.relative_error(state) > 1 and not job.is_out_of_budget(state):
                    began = monotonic()
                    state = with_elapsed_time(method.iterate(state), began)
                else:
                    outcome = method.verify(
                        state, lambda: progress("verifying the answer with a run from a fresh start")
                    )
                    if not isinstance(outcome, State):
                        return Ending(state, outcome)
                    state = outcome
            checkpoint(state)
            progress(_progress_line(job, state))
    except Stopped:
        if not state.iterations:
            raise stop.no_result_error() from None
        return Ending(state, stopped_by=stop.request.reason)
    except ComputationError as error:
        if not state.iterations:
            raise
        return Ending(state, stopped_by="an error", error=error)


def with_elapsed_time(state: State, began: float) -> State:
    """Note the time of the last iteration, which `began` at this `time.monotonic`, unless it was taken back."""
    if len(state.history.seconds) == state.iterations:
        return state
    return replace(state, history=extend_history(state.history, seconds=monotonic() - began))


def result_before_stop(method: Method, ending: Ending, stop: StopRequest) -> FitResult:
    """Return the fit's result. A stop leaves out the sampling of the joint posterior, which can take hours."""
    fluctuations, stopped_by = ending.run.fluctuations if ending.run else None, ending.stopped_by
    if method.job.options.posterior:
        with suppress(Stopped), watching(stop):
            return build_result(method, ending.state, ending.run, fluctuations, stopped_by, sample_posterior=True)
        stopped_by = stopped_by or stop.reason
    return build_result(method, ending.state, ending.run, fluctuations, stopped_by)


def _progress_line(job: Job, state: State) -> str:
    line = f"iteration {state.iterations} of at most {job.budget.iterations}"
    if state.iterations:
        line += f": loss {state.history.loss[-1]:.3g}"
    if made_shallower := int(np.sum(state.epsilon_max < job.targets.epsilon_max)):
        line += f", {made_shallower:,} wells made shallower"
    if 0 < job.relative_error(state) < 100:
        line += f", error {job.relative_error(state):.1f} × the tolerance"
    return line
