"""The methods that work on all pairs at once: Newton's for small problems, and the paper's."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from openmm_xlpot.errors import CollapseError

from ..problem import Problem
from ..result import FitResult, History
from . import budget, loop
from .aims import Aims
from .checkpoint import Tree, state_of, state_tree
from .conclusion import Check, conclude, run_check
from .engines import Engine
from .state import State


@dataclass(frozen=True, eq=False)
class DenseFit:
    """A `running.Fitter`, which says what each method does. `aims` are the link model's, if that gave the objective."""

    problem: Problem
    job: loop.Job
    aims: Aims | None

    @property
    def engine(self) -> Engine:
        return self.job.engine

    def start(self) -> State:
        return loop.start(self.job)

    def resume(self, tree: Tree, history: History) -> State:
        return state_of(tree["dense"], history)

    def tree(self, state: State) -> Tree:
        return {"dense": state_tree(state)}

    def is_finished(self, state: State) -> bool:
        return loop.is_finished(self.job.options, state)

    def iterate(self, state: State) -> State:
        return loop.iterate(self.job, state)

    def check(self, state: State) -> tuple[State, Check | None]:
        try:
            return state, run_check(self.job, state)
        except CollapseError as error:
            return loop.take_back(self.job, replace(state, epsilon=state.answer), error), None

    def progress(self, state: State) -> str:
        line = f"iteration {len(state.history)} of at most {budget.iteration_limit(self.job.options)}"
        if state.failures:
            return f"{line}: the mixture had no fluid state; the step is taken back"
        line += f": loss {state.history.loss[-1]:.3g}, step {np.sqrt(np.mean(state.last_step**2)):.2g} kT"
        return line + (f", error {state.remaining:.1f} × the tolerance" if 0 < state.remaining < 100 else "")

    def conclude(self, state: State, check: Check | None, stopped: str | None) -> FitResult:
        return conclude(self.problem, self.job.objective, self.job.options, state, check, stopped, self.aims)
