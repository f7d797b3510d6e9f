"""From the state of a fit to its result: the last, independent run, the error bars and the verdict."""

from __future__ import annotations

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from openmm_xlpot.arrays import Bools, Floats
from openmm_xlpot.model import Model
from openmm_xlpot.record import Record
from openmm_xlpot.record.layout import package_versions
from openmm_xlpot.sampler import derive_seed

from ..problem import Problem
from ..result import FitResult
from ..statistics.stationarity import FALSE_ALARMS
from . import budget, wording
from .aims import Aims
from .engines import SamplingEngine, last_record, thinned
from .estimate import Estimate
from .loop import CHECK, ENSEMBLE, Job
from .marginals import uncertainty_fields
from .objectives import Objective, PoissonLinks
from .options import Options
from .pool import Prediction, add_estimate, predict
from .posterior import normal_draws, posterior_draws
from .state import State
from .uncertainty import (
    ENSEMBLE_SIZE,
    Z95,
    Uncertainty,
    assess,
    log_variance,
    replicas_disagree,
    scale_interval,
    slow_pairs,
    statuses,
)

MOST_CONTRADICTED = 0.2
"""The share of pairs on which the last run may differ from the pool before the fit counts as not converged."""
FRESH_SCATTER = 0.1
"""In ln z. Fresh starts of a mixture that separates differ by a third of this, in modes too slow for a run to show."""


class Check(NamedTuple):
    """The last run, at the answer. HNC has no record."""

    estimate: Estimate
    record: Record | None


def run_check(job: Job, state: State) -> Check:
    """Evaluate the answer from a fresh start, as `simulate` would."""
    assert state.pool is not None
    model, seed = job.model.with_epsilon(state.answer), derive_seed(job.options.seed, CHECK, len(state.history))
    effort, engine = budget.check_effort(job.options, job.sampler, model, state.pool), job.engine
    if not isinstance(engine, SamplingEngine):
        return Check(engine.evaluate(model, (), effort, seed).estimate, None)
    engine = dataclasses.replace(engine, sampler=job.fresh_sampler or job.sampler)
    estimate, chains, segments = engine.evaluate(model, (), effort, seed)
    thinning = budget.thinning(model, estimate.frames)
    kept = [[thinned(frames, job.sampler.interval, thinning) for frames in parts] for parts in segments]
    return Check(estimate, last_record(model, engine.sampler, kept, chains, thinning, seed))


def conclude(
    problem: Problem,
    objective: Objective,
    options: Options,
    state: State,
    check: Check | None,
    stopped: str | None,
    aims: Aims | None = None,
) -> FitResult:
    """The result of a fit that made at least one iteration. `stopped` says what cut it short, if anything did.

    Where the objective came from the link model's `aims`, so do the intervals.
    """
    assert state.pool is not None
    model, pool = problem.model.with_epsilon(state.answer), state.pool
    if check and (options.method != "auto" or pool.biased or not pool.runs):
        pool = add_estimate(pool, check.estimate)  # the pool may lie far from the answer
    prediction = predict(pool, model, state.last_step)
    uncertainty = assess(objective, prediction, model, state.ceiling)
    pair_numbers, sem, contradicted = _compare(prediction, pool.frames, check)

    checked = options.engine == "record" or (check is not None and contradicted.mean() <= MOST_CONTRADICTED)
    converged = bool(checked and (state.remaining <= 1 if options.method == "auto" else _is_solution(uncertainty)))
    seed, noise = derive_seed(options.seed, ENSEMBLE), np.linalg.norm(uncertainty.errors, axis=0)
    if aims:
        # The paper's methods know no ceiling, and only approach a target that was cut to it.
        ceiling = np.where(aims.dilute[:, 1] >= aims.ceiling, np.minimum(state.answer, state.ceiling), state.ceiling)
        fields, mixed = uncertainty_fields(problem, aims, state.answer, ceiling, Z95 * noise, seed), True
    else:
        fields, mixed = _own_fields(objective, uncertainty, model, state.ceiling, converged, options.posterior, seed)
    findings = {
        "unreachable": np.array(fields["status"]) == "unreachable",
        "bound": np.array(fields["status"]) == "bound",
        "replicas": replicas_disagree(prediction),
        "slow": slow_pairs(prediction),
        "check": contradicted,
    }
    places = {kind: np.flatnonzero(chosen) for kind, chosen in findings.items()}
    warnings = wording.warnings(model.mixture, places, state.setbacks)
    warnings += [] if mixed else ["The posterior's walkers mixed poorly, so the intervals are rough."]
    engine = ("hnc+mc" if state.hnc_steps > 1 else "mc") if options.engine == "auto" else options.engine
    ending = wording.ending(options, len(state.history), state.remaining, engine, converged, stopped)
    return FitResult(
        problem=problem,
        model=model,
        sampling_error=noise,
        pair_numbers=pair_numbers * (model.mixture.possible_pairs > 0),
        pair_number_sem=sem,
        converged=converged,
        verdict=f"{ending} {wording.tally(fields['status'])}",
        assumptions=wording.assumptions(problem, engine, steered=False),
        warnings=tuple(warnings),
        history=state.history,
        method=options.method,
        engine=engine,
        seed=options.seed,
        replicas=options.replicas,
        versions=package_versions(),
        record=check.record if check else None,
        **fields,
    )


def _own_fields(
    objective: Objective,
    uncertainty: Uncertainty,
    model: Model,
    ceiling: Floats,
    at_rest: bool,
    posterior: bool,
    seed: int,
) -> tuple[dict[str, Any], bool]:
    """The fields of a result that say how well ε is known, and whether a `posterior`'s walkers mixed."""
    epsilon, floor, mixed = model.mixture.epsilon, -model.mixture.core_strength, True
    if posterior:
        draws, mixed = posterior_draws(uncertainty, model, seed)
        low, high = np.percentile(draws, [2.5, 97.5], axis=0)
        draws = np.random.default_rng(seed).choice(draws, ENSEMBLE_SIZE, replace=False)
    else:
        draws = normal_draws(uncertainty, epsilon, ENSEMBLE_SIZE, seed)
        low, high = uncertainty.low, uncertainty.high
    pair_numbers = uncertainty.equations.prediction.pair_numbers
    scale = float(objective.best_scale(pair_numbers)) if isinstance(objective, PoissonLinks) else None
    fields = {
        "ci_low": np.clip(low, floor, epsilon),
        "ci_high": np.maximum(np.minimum(high, ceiling), epsilon),
        "status": statuses(objective, uncertainty, at_rest),
        "covariance": uncertainty.covariance,
        "ensemble": np.clip(draws, floor, np.maximum(ceiling, epsilon)),
        "scale": scale,
        "scale_interval": scale_interval(scale, uncertainty) if scale and objective.fits_scale else None,
    }
    return fields, mixed


def _compare(prediction: Prediction, pooled_frames: int, check: Check | None) -> tuple[Floats, Floats, Bools]:
    """The (Q,) pair numbers to report, their standard errors, and where the last run contradicts the pool.

    The last run is too short to show its own slow modes, so its error is scaled from the pool's.
    """
    z, variance = prediction.pair_numbers, log_variance(prediction)
    if check is None or check.record is None:
        return z, z * np.sqrt(variance), np.zeros(len(z), bool)
    frames = check.estimate.frames
    own = np.maximum(variance * pooled_frames / frames, variance)
    gap = np.abs(np.log(check.estimate.pair_numbers / z))
    limit = stdtrit(max(len(prediction.errors) - 1, 2), 1 - FALSE_ALARMS / 2 / len(z))
    contradicted = (gap > np.maximum(limit * np.sqrt(own + variance), FRESH_SCATTER)) & (z * frames > 100)
    counted = sum(counts.sum(axis=0) for counts, _ in check.estimate.series)
    return np.asarray(counted) / frames, z * np.sqrt(own), contradicted


def _is_solution(uncertainty: Uncertainty) -> bool:
    """Whether the paper's answer lies within noise, or a hundredth of a kT, of the solution: on average, and each ε."""
    variance = uncertainty.data_error**2 + np.sum(uncertainty.errors[:-1] ** 2, axis=0) + 0.01**2
    distances = uncertainty.errors[-1] ** 2 / variance
    return bool(distances.mean() < 1 and distances.max() < 9 and not np.any(uncertainty.missed & (distances > 0.25)))
