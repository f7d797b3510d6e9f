"""Turns a method's last state into the result of a fit, with its error bars, its warnings and its verdict.

A *draw* is one plausible set of all well depths ε. A pair is *held* if its ε is at a limit, short of what its data ask
for; where that limit keeps a complex from growing into a droplet, the pair is *held as a complex*.

Array dimensions: the L pairs of species that are listed for the fit.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from openmm_xlpot.arrays import Bools, Floats, Ints
from openmm_xlpot.record.header import package_versions
from openmm_xlpot.sampler import derive_seed

from ..molecules.pairs import contacts_for_touching
from ..result import FitResult
from . import messages
from .data.targets import MAX_COMPLEX_EPSILON, Z95, Targets
from .job import Solution, Stream
from .methods import Method
from .methods.base import Assessment
from .state import State
from .uncertainty.intervals import ENSEMBLE_SIZE, Intervals, assign_statuses, estimate_intervals
from .uncertainty.joint_posterior import sample_joint_posterior
from .uncertainty.response import Fluctuations, collective_response
from .verification import VerificationRun, reported_pair_numbers

MAX_SETTLED_HALF_WIDTH = 0.15
"""A warning names each pair whose sampling noise exceeds both this many kT and half the uncertainty from its data."""
MAX_MISFIT = 8.0
"""A target counts as missed beyond this negative log-likelihood, which corresponds to four standard errors."""
MAX_EPSILON_WITHOUT_DROPLET = 2.0
"""Wells up to this depth in kT make no droplet at the concentrations of a cell's proteins."""
MIN_COPIES_FOR_DROPLET = 20
"""Two species make no droplet that counts as a phase if either has fewer copies than this in the box."""


def build_result(
    method: Method,
    state: State,
    run: VerificationRun | None,
    fluctuations: Fluctuations | None,
    stopped_by: str | None = None,
    sample_posterior: bool = False,
) -> FitResult:
    """Return the result of a fit that made at least one iteration.

    Args:
        method: the method that made the iterations.
        state: the fit's last state.
        run: the verification run, if one was made.
        fluctuations: frames at or near the fitted ε, if there are any. They show how pairs act on each other.
        stopped_by: what cut the fit short, if anything did.
        sample_posterior: whether the intervals and draws are to come from the joint posterior.
    """
    job, problem = method.job, method.job.problem
    assert problem.data is not None
    response = collective_response(job.targets, state.epsilon, fluctuations)
    assessment = method.assess(state, run, response, stopped=bool(stopped_by))
    solution, held = assessment.solution, assessment.held
    targets, epsilon = solution.targets, solution.epsilon
    epsilon_min, data = -targets.low_density.core_strength, problem.data.values[targets.pair_indices]

    sampling_error, half_width = _total_sampling_error(assessment)
    seed, notes = derive_seed(job.options.seed, Stream.ENSEMBLE), []
    intervals = estimate_intervals(solution, held, half_width, assessment.coupling, seed)
    if sample_posterior and targets.objective and targets.lists_every_pair:
        draws, mixed = sample_joint_posterior(targets, ~held, response, seed)
        intervals = _intervals_from_draws(intervals, draws, half_width, seed)
        notes += [] if mixed else ["The posterior's walkers mixed poorly, so the intervals are rough."]
    elif sample_posterior:
        notes.append("--posterior changes nothing here: each pair's posterior is already integrated on a grid.")
    intervals = intervals.fixed_at_zero(targets.in_molecule)
    if run and run.record.conditions.departures:
        notes.append(f"ε is fitted for a System with {run.record.conditions}. system.toml holds only the mixture.")

    held_as_complex, off_target = held & targets.may_be_complex, _off_target(assessment, data)
    unsettled = (half_width > np.maximum(MAX_SETTLED_HALF_WIDTH, targets.interval_width / 4)) & ~off_target
    findings = {
        "unreachable": off_target & ~held_as_complex,
        "held_as_complex": held_as_complex,
        "replicas_disagree": solution.cavity.replica_gap > 0,
        "not_verified": assessment.missed,
        "unsettled": unsettled,
    }
    warnings = messages.pair_warnings(targets, findings)
    warnings += messages.shallower_well_warnings(targets, held & (state.epsilon_max < targets.epsilon_max))

    status = assign_statuses(targets, data, intervals, off_target, held_as_complex)
    ending = messages.ending(method, state, assessment.converged, int(unsettled.sum()), stopped_by)
    pair_numbers, pair_number_sem = reported_pair_numbers(solution, run)
    scale, scale_spread = targets.scale, np.exp(Z95 * targets.log_scale_error)
    draws = np.clip(intervals.draws, epsilon_min, _deepest_draws(solution, state))
    return FitResult(
        problem=problem,
        model=targets.model_at(epsilon),
        ci_low=targets.on_all_pairs(np.clip(intervals.low, epsilon_min, epsilon), targets.unlisted_interval[0]),
        ci_high=targets.on_all_pairs(np.maximum(intervals.high, epsilon), targets.unlisted_interval[1]),
        status=status,
        covariance=intervals.covariance,
        sampling_error=targets.on_all_pairs(sampling_error, 0),
        ensemble=targets.rows_on_all_pairs(draws),
        pair_numbers=pair_numbers,
        pair_number_sem=pair_number_sem,
        scale=scale,
        scale_interval=(scale / scale_spread, scale * scale_spread) if scale and targets.log_scale_error else None,
        converged=bool(assessment.converged),
        verdict=f"{ending} {messages.status_summary(status)}",
        assumptions=messages.assumptions(problem, targets, job.options.engine, assessment.coupling),
        warnings=(*warnings, *notes),
        history=replace(state.history, epsilon=targets.rows_on_all_pairs(state.history.epsilon)),
        method=job.options.method,
        engine=method.engine.name if method.engine else job.options.engine,
        seed=job.options.seed,
        replicas=job.options.replicas,
        versions=package_versions(),
        record=run.record if run else None,
        listed=None if targets.lists_every_pair else targets.pair_indices,
        factors=targets.factors,
        link_rates=_link_rates(targets, pair_numbers[targets.pair_indices]),
    )


def _link_rates(targets: Targets, pair_numbers: Floats) -> Floats | None:
    """Return the (L,) links per contact, given the fitted (L,) `pair_numbers`; None without the default link model.

    The links of a fixed interface depend on its chemistry. So two subunits that touch are predicted to give the links
    that the link model expects, however many their contacts are. If they hardly touch, they give fewer in proportion.
    """
    if targets.links_per_contact is None:
        return None
    touching = np.maximum(pair_numbers, contacts_for_touching(targets.model.mixture, targets.pair_indices))
    return targets.links_per_contact * np.where(targets.in_molecule, np.exp(targets.log_target) / touching, 1)


def _total_sampling_error(assessment: Assessment) -> tuple[Floats, Floats]:
    """Return the (L,) standard error in kT that a longer fit would remove, and half the width of its 95 % interval.

    To the simulation's noise it adds the signs of bias: the step that ε still had to take, and half of any significant
    gap between the replicas, or between the fit's runs and the verification run.
    """
    solution, free = assessment.solution, ~assessment.held
    log_gaps = np.array([solution.cavity.replica_gap / 2, assessment.verification_gap])
    gaps = log_gaps * solution.targets.sensitivity(solution.epsilon) * free
    largest_gap = np.where(gaps > assessment.sampling_half_width, gaps, 0).max(axis=0)
    bias = np.minimum(np.hypot(assessment.remaining_step, largest_gap / 2), solution.targets.prior_width)
    return np.hypot(assessment.sampling_error, bias) * free, np.hypot(assessment.sampling_half_width, Z95 * bias) * free


def _deepest_draws(solution: Solution, state: State) -> Floats:
    """Return the (L,) limits on the drawn ε. None is above the fit's own limit, or below the fitted ε.

    A draw must not make a condensate collapse. Nor may it make a droplet of proteins that may not condense, which the
    fit itself prevented by making their wells shallower.
    """
    targets, epsilon = solution.targets, solution.epsilon
    in_condensate = targets.in_condensate(solution.cavity.factors)
    is_abundant = targets.model.mixture.copies[np.array(targets.species)].min(axis=0) >= MIN_COPIES_FOR_DROPLET
    may_not_condense = targets.holds_complexes & ~targets.may_condense[np.array(targets.species)].any(axis=0)
    limits = np.select(
        [in_condensate, may_not_condense & is_abundant],
        [MAX_COMPLEX_EPSILON * targets.low_density.core_strength, MAX_EPSILON_WITHOUT_DROPLET],
        np.inf,
    )
    return np.maximum(np.minimum(state.epsilon_max, limits), epsilon)


def _off_target(assessment: Assessment, data: Floats | Ints) -> Bools:
    """Return the (L,) pairs that do not meet their `data`: ε is at a limit, or the converged model clearly misses."""
    targets, epsilon = assessment.solution.targets, assessment.solution.epsilon
    off_target = assessment.held | (targets.observed & (epsilon <= -targets.low_density.core_strength + 0.01))
    if assessment.converged and targets.objective:
        off_target |= (data > 0) & (targets.objective.negative_log_likelihood(np.exp(targets.log_target)) > MAX_MISFIT)
    return off_target


def _intervals_from_draws(intervals: Intervals, draws: Floats, sampling_half_width: Floats, seed: int) -> Intervals:
    """Replace the limits and the ensemble with ones from the posterior's `draws`, plus the sampling noise."""
    rng = np.random.default_rng(seed)
    draws = draws + rng.standard_normal(draws.shape) * sampling_half_width / Z95
    low, high = np.percentile(draws, [2.5, 97.5], axis=0)
    return intervals._replace(low=low, high=high, draws=rng.choice(draws, ENSEMBLE_SIZE, replace=False))
