"""The default method on a sampling engine: stochastic approximation, which adjusts ε while the simulation runs.

It needs no Jacobian. In each iteration the simulation runs in a few short stretches, and after each the well depths ε
move toward their targets by the rule in `feedback`. The later iterations are averaged, as `averaging` describes. When
the error is small enough, a verification run at fixed ε from a fresh start must confirm the solution. If that fails, or
if the spheres collapse onto each other, the fit corrects itself and goes on.

Array dimensions: the L pairs of species that are listed for the fit.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from openmm_xlpot.arrays import Bools, Floats
from openmm_xlpot.errors import CollapseError
from openmm_xlpot.sampler import Chain, Segment

from ..job import Solution, Stream
from ..plan.budget import UPDATES_PER_ITERATION, default_frames
from ..sampling.contact_sums import add_sums, sum_frames
from ..sampling.engines import SamplingEngine
from ..sampling.tail_average import make_blocks
from ..state import State
from ..uncertainty.response import apply_coupling, coupling_matrix
from ..uncertainty.sampling_error import sampling_error
from ..verification import VerificationRun, missed_pairs, run_verification, significant_log_gap
from .averaging import TailAveraging
from .base import Assessment, held_at_limit
from .feedback import SHALLOW_WELL, limit_condensate_step, step_toward, update_running_mean
from .lowering import label_groups, lower_wells
from .unstable_droplets import droplets_are_cycling, wanted_epsilon

GATHERING_ITERATIONS = 10
"""For this many iterations a field draws droplets together, if a well is deep enough to make one. They merge too slowly
by themselves."""
NUCLEATION_DEEPENING = 0.3
"""To nucleate droplets, the depth of each well beyond a shallow one is briefly increased by this share."""
MAX_VERIFICATION_RUNS = 3
"""Each failure adds one run that must pass in a row, up to this many, so that no model passes by repeated luck."""
ERROR_AFTER_FAILURE = 4
"""A failed verification run sets the error to this many tolerances, which takes about nine more iterations."""
MAX_RESTARTS = 8
"""After this many restarts, a collapse ends the fit."""
DEPTH_AFTER_COLLAPSE = 0.8
"""The well that caused a collapse is then held at this share of its depth."""


class StochasticApproximation(TailAveraging):
    """The default method, for Monte Carlo, OpenMM or the user's own sampler."""

    engine: SamplingEngine
    min_error_ratio = 0.85  # a fit must not stop on one lucky estimate

    def iterate(self, state: State) -> State:
        """Simulate and adjust ε in turn. After a collapse or a cycle, return the state to restart from instead."""
        if not state.condensate_failures and droplets_are_cycling(self.job.targets, state):
            return _restart(replace(state, condensate_failures=1), state.epsilon_max)
        targets, iteration = self.job.targets_at(state, state.cavity), state.iterations
        epsilon, cavity, chains, frames = state.epsilon, state.cavity, state.chains, self._frames(state)
        gather = state.in_burn_in and iteration < GATHERING_ITERATIONS
        begins_average = iteration == state.averaged_from and not state.in_burn_in
        if begins_average and (targets.holds_complexes or self.job.condensates):
            chains = self._nucleate_droplets(state)

        epsilons, stretches, all_sums = [], [], []
        for update, stretch in enumerate(np.array_split(np.arange(frames), min(UPDATES_PER_ITERATION, frames // 2))):
            # The first tenth of a stretch is discarded, because ε has just changed.
            work = Segment(len(stretch), discard=len(stretch) // 10 + 1, bins=0, gather=gather)
            seed = self.job.seed(Stream.ITERATION, state, update)
            try:
                observed, chains = self.engine.run(targets.model_at(epsilon), chains, work, seed)
            except CollapseError as error:
                return self._restart_after_collapse(replace(state, epsilon=epsilon), error)
            by_replica = [add_sums([sum_frames(part.pair_counts) for part in segments]) for segments in observed]
            blocks = make_blocks(targets, iteration, epsilon, [[sums] for sums in by_replica])
            epsilons.append(epsilon)
            stretches.append(blocks)
            all_sums += by_replica
            cavity = update_running_mean(cavity, blocks.counts.sum(axis=0), blocks.low_density_counts.sum(axis=0))
            proposed = step_toward(wanted_epsilon(targets, cavity, epsilon, state), epsilon, state.epsilon_max)
            epsilon = limit_condensate_step(proposed, epsilon, targets.follows_cavity, iteration - state.averaged_from)

        summed = ("frames", "counts", "low_density_counts")
        blocks = blocks._replace(
            **{name: np.sum([getattr(each, name) for each in stretches], axis=0) for name in summed}
        )
        # The field makes a condensate denser than its wells would, so they need one iteration without it.
        goes_on = iteration + 1 < GATHERING_ITERATIONS or bool(self.job.condensates)
        still_gathering = gather and goes_on and epsilon.max() > SHALLOW_WELL
        state = self.job.with_refitted_links(replace(state, epsilon=epsilon, cavity=cavity, chains=chains))
        return self.finish_iteration(state, np.mean(epsilons, axis=0), blocks, add_sums(all_sums), still_gathering)

    def verify(self, state: State, announce: Callable[[], None]) -> VerificationRun | State:
        """Return the last verification run, or the state to go on from if it failed and iterations are left."""
        announce()
        job, solution = self.job, self.solution(state)
        # Where a failure makes wells shallower, the next run tests another model, so one pass is enough.
        failures = state.condensate_failures if job.targets.holds_complexes else state.restarts
        required_runs = min(1 + failures, MAX_VERIFICATION_RUNS)
        for number in range(required_runs):
            seed = job.seed(Stream.VERIFICATION, state, number)
            try:
                run = run_verification(self.engine, solution, self._frames(state), seed)
            except CollapseError as error:
                return self._restart_after_collapse(replace(state, epsilon=solution.epsilon), error)
            missed, passed = missed_pairs(solution, run)
            if not passed or job.relative_error(state) > 1:
                break
        if passed or job.is_out_of_budget(state):
            return run
        return self._continue_after_failure(replace(state, epsilon=solution.epsilon), solution, run, missed)

    def assess(self, state: State, run: VerificationRun | None, response: Floats | None, stopped: bool) -> Assessment:
        """Return the solution, which has converged if its error is within the tolerance and the `run` confirms it."""
        solution = self.solution(state)
        held = held_at_limit(solution, state)
        missed, passed = missed_pairs(solution, run) if run else (np.zeros_like(held), not stopped)
        # ε responded to the contacts during the runs, so their noise already shows how pairs act on each other.
        error, half_width = sampling_error(solution)
        coupling = coupling_matrix(solution.targets, solution.epsilon, ~held, response)
        # Where a condensate was allowed to stop short of its targets, that distance counts by the droplet's own
        # response.
        step = wanted_epsilon(solution.targets, solution.cavity.factors, solution.epsilon, state) - solution.epsilon
        step = step + apply_coupling(solution.remaining_step - step, coupling)
        return Assessment(
            solution=solution,
            converged=passed and self.job.relative_error(state) <= 1,
            held=held,
            coupling=coupling,
            sampling_error=error,
            sampling_half_width=half_width,
            remaining_step=step * ~held,
            missed=missed,
            verification_gap=significant_log_gap(solution, run) if run else np.zeros(len(held)),
        )

    def _frames(self, state: State) -> int:
        """Return the number of frames that each replica samples in the next iteration."""
        return self.job.options.frames or default_frames(self.engine.sampler, self.job.targets.model, state.iterations)

    def _continue_after_failure(self, state: State, solution: Solution, run: VerificationRun, missed: Bools) -> State:
        """Return the state to go on from, after a verification run that differed on the `missed` pairs."""
        targets, total = self.job.targets, run.total
        measured = total.of_pairs(targets.pair_indices) / total.frames
        droplet_cavity = np.maximum(solution.cavity.factors, measured / targets.low_density_numbers(solution.epsilon))
        missed_condensate = bool(np.any(missed & targets.in_condensate(droplet_cavity)))
        state = replace(state, condensate_failures=state.condensate_failures + missed_condensate)
        missed = missed & ~targets.follows_cavity
        if targets.holds_complexes and missed.any():
            groups = label_groups(targets, targets.pair_indices[missed], missed[missed])
            pair_numbers = np.maximum(solution.pair_numbers, measured)
            epsilon_max = lower_wells(targets, solution.epsilon, pair_numbers, state.epsilon_max, groups)
            return _restart(replace(state, chains=run.chains), epsilon_max)
        # No well changes, so the average still holds and only grows. A fresh start whose droplets have not merged would
        # spoil it, so the run's configurations are adopted only if their energy is lower.
        has_lower_energy = solution.epsilon @ measured > solution.epsilon @ solution.pair_numbers
        state = replace(state, chains=run.chains if has_lower_energy else state.chains)
        if missed_condensate and state.condensate_failures == 1:  # the dead band begins, and with it a new average
            return _restart(state, state.epsilon_max)
        error = ERROR_AFTER_FAILURE * self.job.budget.tolerance
        return replace(state, error=error, restarts=state.restarts + 1)

    def _restart_after_collapse(self, state: State, error: CollapseError) -> State:
        """Limit the well that caused the collapse, and start from new configurations."""
        if state.restarts >= MAX_RESTARTS or not state.iterations:
            raise error
        a, b = self.job.targets.species
        collapsed = np.isin(self.job.targets.model.mixture.species, error.pair)
        suspects = state.epsilon * (collapsed[a] & collapsed[b] & ((a != b) | (collapsed.sum() == 1)))
        if suspects.max() < SHALLOW_WELL:  # then a third species has piled these two up
            suspects = state.epsilon * (collapsed[a] | collapsed[b])
        is_cause = (suspects == suspects.max()) & (suspects > 0)
        return _restart(
            replace(state, chains=()), np.where(is_cause, DEPTH_AFTER_COLLAPSE * suspects, state.epsilon_max)
        )

    def _nucleate_droplets(self, state: State) -> tuple[Chain, ...]:
        """Return chains in which every stable droplet has formed.

        A droplet can be stable and yet take longer to form than the whole fit. Deeper wells form it at once, and back
        at the present depths it stays only if it is stable.
        """
        targets, seed = self.job.targets, self.job.seed(Stream.NUCLEATION, state)
        deeper = state.epsilon + NUCLEATION_DEEPENING * np.maximum(state.epsilon - SHALLOW_WELL, 0)
        work = Segment(0, discard=2 * self._frames(state), bins=0, gather=True)
        with suppress(CollapseError):
            nucleated = self.engine.run(targets.model_at(deeper), state.chains, work, seed)[1]
            return self.engine.run(targets.model_at(state.epsilon), nucleated, replace(work, gather=False), seed + 1)[1]
        return state.chains


def _restart(state: State, epsilon_max: Floats) -> State:
    """Return the state under these new (L,) limits on ε, with a new average to be begun."""
    return replace(
        state,
        epsilon=np.minimum(state.epsilon, epsilon_max),
        epsilon_max=epsilon_max,
        averaged_from=state.iterations,
        error=np.inf,
        restarts=state.restarts + 1,
    )
