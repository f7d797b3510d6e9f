"""From a method's answer to the result: the error bars, the warnings and the verdict."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from openmm_xlpot.arrays import Bools, Floats
from openmm_xlpot.record.layout import package_versions
from openmm_xlpot.sampler import derive_seed

from ..result import FitResult
from . import messages
from .data.aims import Z95
from .errors.intervals import ENSEMBLE_SIZE, Intervals, intervals, statuses
from .errors.posterior import posterior_draws
from .errors.response import coupled, coupling_of
from .errors.sampling import sampling_noise
from .frozen import Frozen, disagreement, missed_pairs, pair_numbers
from .job import ENSEMBLE, Answer, Job
from .state import State

UNSETTLED = 0.15
"""kT. A pair is named if sampling leaves it this uncertain at 95 %, and half as uncertain as its data do."""
MISFIT = 8.0
"""The negative log likelihood of four standard errors, at which a target counts as missed."""


def conclude(
    job: Job, state: State, answer: Answer, frozen: Frozen | None, response: Floats | None, stopped: str | None
) -> FitResult:
    """The result of a fit that made at least one iteration. `stopped` says what cut it short, if anything did."""
    problem, options, aims, epsilon = job.problem, job.options, answer.aims, answer.epsilon
    assert problem.data is not None
    floor, observed, values = -aims.mixing.core_strength, np.isfinite(aims.error), problem.data.values[aims.places]
    held = observed & (epsilon >= state.ceiling - 1e-9)
    if options.method != "auto":  # the paper's methods know no ceiling, and only approach a target that was cut to it
        held = observed & aims.may_yield & (aims.limits[:, 1] >= aims.ceiling)
    coupling = coupling_of(aims, epsilon, ~held, response)

    noise, reach = sampling_noise(answer, coupling)
    distance: Floats = (aims.solve(answer.pooled.enhancement) - epsilon) * ~held
    if not (options.engine == "record" and options.method == "auto"):  # whose step is coupled already
        distance = coupled(distance, None if answer.feedback else coupling)
    missed, passed, fresh = np.zeros_like(held), not stopped, 0 * epsilon
    if frozen and answer.feedback:
        missed, passed = missed_pairs(aims, answer.pair_numbers, frozen)
        fresh = disagreement(aims, answer.pair_numbers, frozen)
    gaps = np.array([answer.pooled.stray / 2, fresh]) * aims.leverage(epsilon) * ~held
    gaps = np.where(gaps > reach, gaps, 0)
    if options.method == "auto":
        converged = passed and job.remaining(state) <= 1
    else:
        converged = passed and _is_solution(distance, np.hypot(np.ptp(aims.limits, axis=1) / (2 * Z95), noise))
    bias = np.minimum(np.hypot(distance, gaps.max(axis=0) / 2), aims.width)
    noise, reach = np.hypot(noise, bias) * ~held, np.hypot(reach, Z95 * bias) * ~held

    seed, notes = derive_seed(options.seed, ENSEMBLE), []
    errors = intervals(aims, epsilon, held, reach, coupling, seed)
    if options.posterior and aims.objective and aims.is_complete:
        errors, mixed = _sampled(errors, answer, ~held, response, reach, seed)
        notes += [] if mixed else ["The posterior's walkers mixed poorly, so the intervals are rough."]
    elif options.posterior:
        notes.append("--posterior changes nothing here: each pair's posterior is already integrated on a grid.")

    if frozen and frozen.record.conditions.departures:
        notes.append(f"ε is fitted for a System with {frozen.record.conditions}. system.toml holds only the mixture.")

    beyond = held | (observed & (epsilon <= floor + 0.01))
    if converged and aims.objective:
        beyond |= (values > 0) & (aims.objective.misfits(np.exp(aims.log_target)) > MISFIT)
    bound = held & aims.may_yield
    findings = {
        "unreachable": beyond & ~bound,
        "bound": bound,
        "replicas": answer.pooled.stray > 0,
        "check": missed,
        "unsettled": (reach > np.maximum(UNSETTLED, np.ptp(aims.limits, axis=1) / 4)) & ~beyond,
    }
    warnings = messages.warnings(aims.model.mixture, {kind: aims.places[each] for kind, each in findings.items()})
    if lowered := int(np.sum(held & (state.ceiling < aims.ceiling))):
        warnings.append(messages.lowered(lowered, aims.ceiling, aims.may_yield))

    model, status = aims.model_at(epsilon), statuses(aims, values, errors.low, errors.high, beyond, bound)
    numbers, sem = pair_numbers(aims, answer.pair_numbers, answer.pooled, frozen)
    ending = messages.ending(
        options, len(state.history), job.remaining(state), findings["unsettled"].sum(), converged, stopped
    )
    spread = np.exp(Z95 * aims.scale_error)
    return FitResult(
        problem=problem,
        model=model,
        ci_low=aims.everywhere(np.clip(errors.low, floor, epsilon), aims.unlisted[0]),
        ci_high=aims.everywhere(np.maximum(errors.high, epsilon), aims.unlisted[1]),
        status=status,
        covariance=errors.covariance,
        sampling_error=aims.everywhere(noise, 0),
        ensemble=aims.rows_everywhere(np.clip(errors.draws, floor, np.maximum(state.ceiling, epsilon))),
        pair_numbers=numbers,
        pair_number_sem=sem,
        scale=aims.scale,
        scale_interval=(aims.scale / spread, aims.scale * spread) if aims.scale and aims.scale_error else None,
        converged=bool(converged),
        verdict=f"{ending} {messages.tally(status)}",
        assumptions=messages.assumptions(problem, options.engine, coupling is not None),
        warnings=(*warnings, *notes),
        history=replace(state.history, epsilon=aims.rows_everywhere(state.history.epsilon)),
        method=options.method,
        engine=job.engine.name,
        seed=options.seed,
        replicas=options.replicas,
        versions=package_versions(),
        record=frozen.record if frozen else None,
        listed=None if aims.is_complete else aims.places,
        factors=aims.factors,
        link_rates=aims.link_rates,
    )


def _is_solution(distance: Floats, error: Floats) -> bool:
    """Whether the paper's answer lies within noise, or a hundredth of a kT, of the solution: on average, and each ε."""
    squares = distance**2 / (error**2 + 0.01**2)
    return bool(squares.mean() < 1 and squares.max() < 9)


def _sampled(
    errors: Intervals, answer: Answer, free: Bools, response: Floats | None, reach: Floats, seed: int
) -> tuple[Intervals, bool]:
    """With the limits and draws of emcee, widened by the sampling's `reach`; and whether its walkers mixed."""
    (draws, mixed), random = posterior_draws(answer, free, response, seed), np.random.default_rng(seed)
    draws += random.standard_normal(draws.shape) * reach / Z95
    low, high = np.percentile(draws, [2.5, 97.5], axis=0)
    return errors._replace(low=low, high=high, draws=random.choice(draws, ENSEMBLE_SIZE, replace=False)), mixed
