"""Runs the iterations and the last check, until they end or something stops them."""

from __future__ import annotations

import math
from collections.abc import Callable
from time import monotonic
from typing import Any, Protocol

from openmm_xlpot.errors import ComputationError
from openmm_xlpot.running import StopRequest

from ..result import FitResult, History
from .engines import SamplingEngine, Stopped

GRACE_SECONDS = 20.0
"""A usable result needs one iteration, so a stop waits this long for the first."""


class Fitter(Protocol):
    """A method at work on one problem. Its state is immutable, has a `history`, and is stored as a `tree`."""

    @property
    def engine(self) -> object:
        """What computes its pair numbers."""

    def start(self) -> Any:
        """The state before the first iteration."""

    def resume(self, tree: dict[str, Any], history: History) -> Any:
        """The inverse of `tree`."""

    def tree(self, state: Any) -> dict[str, Any]:
        """All but the history, under the names of the fit folder's schema."""

    def is_finished(self, state: Any) -> bool:
        """Whether the answer is ready for its last run, or the budget is spent."""

    def iterate(self, state: Any) -> Any:
        """One more iteration, or the state with a failed step taken back."""

    def check(self, state: Any) -> tuple[Any, Any]:
        """The state and its last run; or, if that failed and the fit goes on, the next state and None."""

    def progress(self, state: Any) -> str:
        """A line for the user."""

    def conclude(self, state: Any, check: Any, stopped: str | None) -> FitResult:
        """The result of at least one iteration. `stopped` says what cut the fit short, if anything did."""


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
    fitter: Fitter, state: Any, stop: StopRequest, checkpoint: Callable[[Any], None], progress: Callable[[str], None]
) -> tuple[Any, Any, str | ComputationError | None]:
    """The last state, with either the last run or what cut the fit short. Raises if not one iteration was made."""
    try:
        while True:
            current = stop if len(state.history) else _GracefulStop(stop)
            if isinstance(fitter.engine, SamplingEngine):
                fitter.engine.stop = current
            if current.reason:
                raise Stopped
            if not fitter.is_finished(state):
                state = fitter.iterate(state)
            else:
                progress("checking the answer with a run from a fresh start")
                state, check = fitter.check(state)
                if check is not None:
                    return state, check, None
            checkpoint(state)
            progress(fitter.progress(state))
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
