"""The default method on the hypernetted-chain (HNC) integral equation: a fixed-point iteration, which has no noise.

Each iteration solves HNC, takes each pair's cavity factor from it (its pair number divided by the low-density value),
and moves the well depths ε to the values that would meet the targets at these factors.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from openmm_xlpot.arrays import Floats

from ...hnc import NoHomogeneousSolution
from ...problem import Problem
from ..data.from_objective import objective_for_descent, with_cavity_factors
from ..plan.budget import Budget
from ..plan.options import Options
from ..sampling.engines import HNCEngine
from ..state import State, extend_history
from ..uncertainty.sampling_error import sampling_error, tolerance_scale
from ..verification import VerificationRun
from .base import Assessment, Method, held_at_limit
from .evaluation import evaluate_by_hnc, hnc_solution
from .feedback import step_toward

BUDGET = Budget(iterations=80, tolerance=1e-4)
MAX_HALVINGS = 6
"""A step to well depths at which HNC has no solution is halved, up to this many times in one fit.

The state counts the halvings as `restarts`.
"""
STEP_IN_UPDATES = 10
"""Without noise, one step may be as long as this many updates of a simulation."""


class HNCIteration(Method):
    """The default method with `--engine hnc`."""

    engine: HNCEngine

    @classmethod
    def default_budget(cls, problem: Problem, options: Options) -> Budget:
        """Return a tight tolerance, since nothing is noisy."""
        return BUDGET

    def iterate(self, state: State) -> State:
        """Solve HNC and take one step. Where HNC has no solution, halve the last step instead."""
        epsilon = state.epsilon
        try:
            pair_numbers = evaluate_by_hnc(self.engine, self.job.targets.model_at(epsilon)).pair_numbers
        except NoHomogeneousSolution:
            if not state.iterations or state.restarts >= MAX_HALVINGS:
                raise
            return replace(state, epsilon=(state.history.epsilon[-1] + epsilon) / 2, restarts=state.restarts + 1)
        cavity = pair_numbers / self.job.targets.low_density_numbers(epsilon)
        targets = with_cavity_factors(self.job.targets, cavity)
        proposed = step_toward(targets.solve(cavity), epsilon, state.epsilon_max, STEP_IN_UPDATES)
        error = float(np.abs((proposed - epsilon) / tolerance_scale(targets, epsilon)).max())
        loss = objective_for_descent(self.job.targets).loss(pair_numbers, epsilon).value
        history = extend_history(state.history, epsilon=epsilon, loss=loss, frames=0)
        return replace(state, epsilon=proposed, cavity=cavity, history=history, error=error)

    def assess(self, state: State, run: VerificationRun | None, response: Floats | None, stopped: bool) -> Assessment:
        """Return the last ε that HNC was solved at, which has converged if the next step is within the tolerance.

        HNC gives no Jacobian beyond its diagonal, so `response` is unused and the `coupling` between pairs is unknown.
        """
        solution = hnc_solution(self.engine, self.job.targets, state.history.epsilon[-1])
        held = held_at_limit(solution, state)
        error, half_width = sampling_error(solution)
        return Assessment(
            solution=solution,
            converged=not stopped and self.job.relative_error(state) <= 1,
            held=held,
            coupling=None,
            sampling_error=error,
            sampling_half_width=half_width,
            remaining_step=solution.remaining_step * ~held,
            missed=np.zeros_like(held),
            verification_gap=np.zeros(len(held)),
        )
