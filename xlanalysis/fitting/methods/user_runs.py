"""The default method of `xlpot update`, in which the user simulates and each finished run is one iteration."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from openmm_xlpot.arrays import Floats

from ..plan.budget import UPDATES_PER_ITERATION
from ..sampling.contact_sums import add_sums, sum_blocks
from ..sampling.tail_average import BATCHES, estimate_cavity_factors, make_blocks
from ..state import State
from ..uncertainty.response import coupling_matrix
from ..uncertainty.sampling_error import sampling_error
from ..verification import VerificationRun
from .averaging import TailAveraging
from .base import Assessment, UserRun, held_at_limit
from .feedback import step_toward


class AverageOfUserRuns(TailAveraging):
    """Averages the user's runs, whatever well depths ε they had.

    ε stayed fixed within each run, so a run does not show how a change of one ε affects the other pairs. The step and
    its error allow for that through the exact Jacobian ∂z/∂ε of the last run's pair numbers z.
    """

    def absorb_run(self, state: State, run: UserRun) -> State:
        """Return the state with the run added to the average, and with ε moved toward its targets."""
        targets = self.job.targets
        epsilon = run.epsilon[targets.pair_indices]
        sums = [sum_blocks(pair_counts, BATCHES) for pair_counts, _ in run.series]
        blocks = make_blocks(targets, state.iterations, epsilon, sums)
        cavity = estimate_cavity_factors(blocks, state.cavity).factors
        state = self.job.with_refitted_links(replace(state, cavity=cavity))
        wanted = self.job.targets_at(state, cavity).solve(cavity)
        proposed = step_toward(wanted, epsilon, state.epsilon_max, UPDATES_PER_ITERATION)
        total = add_sums([block for replica in sums for block in replica])
        return self.finish_iteration(replace(state, epsilon=proposed), epsilon, blocks, total)

    def assess(self, state: State, run: VerificationRun | None, response: Floats | None, stopped: bool) -> Assessment:
        """Return the next ε, which has converged if it is within the tolerance of the runs' mean."""
        uncoupled = self.solution(state)
        free = uncoupled.epsilon < state.epsilon_max
        solution = self.solution(state, coupling_matrix(uncoupled.targets, uncoupled.epsilon, free, response))
        held = held_at_limit(solution, state)
        coupling = coupling_matrix(solution.targets, solution.epsilon, ~held, response)
        error, half_width = sampling_error(solution, coupling)
        return Assessment(
            solution=solution,
            converged=self.job.relative_error(state) <= 1,
            held=held,
            coupling=coupling,
            sampling_error=error,
            sampling_half_width=half_width,
            remaining_step=solution.remaining_step * ~held,
            missed=np.zeros_like(held),
            verification_gap=np.zeros(len(held)),
        )
