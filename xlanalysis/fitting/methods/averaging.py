"""The part of the default method that turns finished iterations into a solution and decides when to stop.

A fit has a *burn-in*, in which the well depths ε are still far from their answer. The later iterations are averaged.
Their summed contacts give each pair's cavity factor, which is its pair number divided by its low-density value, and the
solution is the ε that meets each target at that factor. The fit is ready when the solution's noise and drift are within
the tolerance.

Array dimensions: the L pairs of species that are listed for the fit.
"""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar

import numpy as np

from openmm_xlpot.arrays import Bools, Floats

from ...problem import Problem
from ..data.targets import Targets
from ..job import Solution
from ..plan.budget import UPDATES_PER_ITERATION, Budget, sampling_budget
from ..plan.options import Options
from ..sampling.contact_sums import ContactSums
from ..sampling.tail_average import Blocks, estimate_cavity_factors
from ..state import State, extend_history
from ..uncertainty.response import apply_coupling, condensate_rows
from ..uncertainty.sampling_error import sampling_error, tolerance_scale
from ..verification import MIN_MEASURABLE_PAIR_NUMBER
from .base import Method
from .feedback import MAX_FALL, MAX_RISE, step_toward
from .lowering import contradicted_droplets, lower_wells
from .unstable_droplets import wanted_epsilon

MIN_AVERAGED_ITERATIONS = 4
"""The errors of an average over fewer iterations are not believed."""
MAX_DRIFT = 12
"""No single pair may be clearly further from its target than this many tolerances."""
MIN_CONDENSATE_ITERATIONS = 8
"""A droplet takes several iterations to adjust its size, so an average with one needs this many."""
CONDENSATE_PRECISION = 3
"""The wells that hold a condensate together must be this many times as precise, since its size follows them steeply."""


class TailAveraging(Method):
    """The base of the default method, whether the fit or the user runs the simulations."""

    needs_matrices = False
    fits_condensates = True
    recovers_from_failed_verification = True
    failure_message = "the verification run did not confirm the answer. Run again with more --iterations"
    min_error_ratio: ClassVar[float] = 0.0
    """The estimated error falls to no less than this share of its last value in one iteration."""

    @classmethod
    def default_budget(cls, problem: Problem, options: Options) -> Budget:
        """Return a budget that suits the data and the speed of the engine."""
        return sampling_budget(problem, options.engine)

    def solution(self, state: State, coupling: Floats | None = None) -> Solution:
        """Return the solution from the averaged iterations. A `coupling` matrix corrects the step from their mean ε."""
        cavity = estimate_cavity_factors(state.blocks, state.cavity)
        targets, mean_epsilon = self.job.targets_at(state, cavity.factors), _averaged_epsilon(state)
        step = wanted_epsilon(targets, cavity.factors, mean_epsilon, state) - mean_epsilon
        wanted = mean_epsilon + apply_coupling(step, coupling)
        return Solution(step_toward(wanted, mean_epsilon, state.epsilon_max, UPDATES_PER_ITERATION), cavity, targets)

    def finish_iteration(
        self, state: State, mean_epsilon: Floats, blocks: Blocks, sums: ContactSums, prolong_burn_in: bool = False
    ) -> State:
        """Add an iteration to the history and the average, limit wells if need be, and estimate the remaining error.

        Args:
            state: with the ε and the cavity factors that the iteration ended with.
            mean_epsilon: (L,) the mean well depths at which it ran.
            blocks: its contacts on the listed pairs, for each replica.
            sums: its contacts on all pairs.
            prolong_burn_in: whether the burn-in must go on, even if the wells have arrived.
        """
        targets, iteration = self.job.targets_at(state, state.cavity), state.iterations
        wanted = targets.solve(state.cavity)
        # One more contact, in the time that it takes at low density, keeps the logarithm of an unseen pair finite.
        pair_numbers = (sums.of_pairs(targets.pair_indices) + 1) / (
            sums.frames + 1 / targets.low_density_numbers(mean_epsilon)
        )
        epsilon_max = state.epsilon_max
        if targets.holds_complexes:
            assert self.job.problem.data is not None
            observed = self.job.problem.data.observed
            droplets = contradicted_droplets(targets, mean_epsilon, wanted > epsilon_max, sums, observed)
            epsilon_max = lower_wells(targets, mean_epsilon, pair_numbers, epsilon_max, droplets)
        lowered, epsilon = epsilon_max < state.epsilon_max, np.minimum(state.epsilon, epsilon_max)

        needed_per_update = (np.minimum(wanted, epsilon_max) - epsilon) / UPDATES_PER_ITERATION
        is_far = needed_per_update.max() > MAX_RISE or needed_per_update.min() < -MAX_FALL
        averaged_from = iteration + 1 if state.in_burn_in else state.averaged_from
        loss = _loss(targets, pair_numbers, mean_epsilon, free=epsilon < epsilon_max)
        after = replace(
            state,
            epsilon=epsilon,
            epsilon_max=epsilon_max,
            blocks=state.blocks.extended(blocks, averaged_from).forgetting(targets.sharing_a_species(lowered)),
            history=extend_history(state.history, epsilon=mean_epsilon, loss=loss, frames=sums.frames),
            in_burn_in=state.in_burn_in and bool(is_far or prolong_burn_in),
            averaged_from=averaged_from,
            error=np.inf,
        )
        too_few = len(np.unique(after.blocks.iteration)) < MIN_AVERAGED_ITERATIONS
        if averaged_from > iteration or lowered.any() or too_few:
            return after
        floor = self.min_error_ratio * state.error if state.error < np.inf else 0
        return replace(after, error=max(_remaining_error(self.solution(after), after), floor))


def _loss(targets: Targets, pair_numbers: Floats, epsilon: Floats, free: Bools) -> float:
    """Return the loss for the learning curve: the objective's, or the weighted mean of ln²(z / target) where `free`."""
    if targets.objective:
        return targets.objective.loss(pair_numbers, epsilon).value
    weights = targets.data_weight(epsilon) * free + 1e-12
    return float(np.average((np.log(pair_numbers) - targets.log_target) ** 2, weights=weights))


def _remaining_error(solution: Solution, state: State) -> float:
    """Return the error in kT that is compared with the tolerance.

    It is the root mean square, over the measurable pairs, of the sampling noise or of the drift, whichever is larger.
    The drift is the distance from the averaged ε to the solution. A mean would hide one pair that is still on its way,
    so a pair's significant drift also counts by itself.
    """
    counted = (solution.epsilon < state.epsilon_max) & (solution.pair_numbers > MIN_MEASURABLE_PAIR_NUMBER)
    drift = np.abs(solution.epsilon - _averaged_epsilon(state))
    scale = tolerance_scale(solution.targets, solution.epsilon)
    errors = np.array([sampling_error(solution)[0], drift]) / scale
    typical_error = np.sqrt(max(np.sum(error[counted] ** 2) for error in errors) / max(counted.sum(), 1))
    # The few pairs that hold a condensate together would vanish in the mean over all pairs.
    rows = condensate_rows(solution.targets, solution.epsilon, solution.cavity.factors)
    if rows is not None and len(rows := rows[counted[rows]]):
        if len(np.unique(state.blocks.iteration)) < MIN_CONDENSATE_ITERATIONS:
            return np.inf
        in_condensate = np.average(errors[:, rows] ** 2, axis=1, weights=solution.pair_numbers[rows])
        typical_error = max(typical_error, CONDENSATE_PRECISION * np.sqrt(in_condensate.max()))

    # While ε is still drifting, the cavity factor drifts with it and inflates the noise estimate. So the drift is
    # tested against the noise of the raw pair number.
    raw_blocks = state.blocks._replace(low_density_counts=np.outer(state.blocks.frames, solution.pair_numbers))
    raw_noise = sampling_error(solution._replace(cavity=estimate_cavity_factors(raw_blocks, np.ones_like(drift))))[0]
    return float(np.max(drift / MAX_DRIFT, where=counted & (drift > 4 * raw_noise), initial=typical_error))


def _averaged_epsilon(state: State) -> Floats:
    """Return the (L,) mean ε of each pair over the frames in its average, or its present ε if there are none."""
    frames = (state.blocks.low_density_counts > 0) * state.blocks.frames[:, None]
    weighted_sums = np.sum(state.history.epsilon[state.blocks.iteration] * frames, axis=0)
    return np.where(frames.any(axis=0), weighted_sums / np.maximum(frames.sum(axis=0), 1), state.epsilon)
