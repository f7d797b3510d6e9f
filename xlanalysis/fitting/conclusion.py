"""From the state of a fit to its result: the last, independent run, the error bars and the verdict."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from openmm_xlpot.arrays import Bools, Floats
from openmm_xlpot.frames import Frames, Snapshot
from openmm_xlpot.record import Record, record_from_frames
from openmm_xlpot.record.layout import package_versions
from openmm_xlpot.sampler import derive_seed

from ..problem import Problem
from ..result import FitResult
from ..statistics.stationarity import FALSE_ALARMS
from . import budget, wording
from .estimate import Estimate
from .loop import CHECK, ENSEMBLE, Job
from .objectives import Objective, PoissonLinks
from .options import Options
from .pool import Prediction, add_estimate, predict
from .posterior import normal_draws, posterior_draws
from .state import State
from .uncertainty import (
    Uncertainty,
    assess,
    log_variance,
    replicas_disagree,
    scale_interval,
    slow_pairs,
    statuses,
)

ENSEMBLE_SIZE = 100
RECORDED_COUNTS = 1_000_000
"""Frames times pairs in the record of the last run: about 12 MB."""
MOST_CONTRADICTED = 0.2
"""The share of pairs on which the last run may differ from the pool before the fit counts as not converged."""


class Check(NamedTuple):
    """The last run, at the answer. HNC has no record."""

    estimate: Estimate
    record: Record | None


def run_check(job: Job, state: State) -> Check:
    """Evaluate the answer afresh, with random numbers and frames that the fit has not seen."""
    assert state.pool is not None
    model, seed = job.model.with_epsilon(state.answer), derive_seed(job.options.seed, CHECK, len(state.history))
    effort = budget.check_effort(job.options, job.sampler, model, state.pool)
    estimate, chains, segments = job.engine.evaluate(model, state.chains, effort, seed)
    if not segments:
        return Check(estimate, None)
    final = [Snapshot(chain.step, chain.positions, model.box) for chain in chains]
    interval = job.sampler.interval * -(-estimate.frames * len(state.answer) // RECORDED_COUNTS)
    settings = dataclasses.asdict(job.sampler) | {"interval": interval}  # type: ignore[call-overload]
    if interval > job.sampler.interval:
        segments = [[_thinned(frames, interval, job.sampler.interval) for frames in parts] for parts in segments]
    record = record_from_frames(model, segments, engine=job.sampler.name, settings=settings, seed=seed, final=final)
    return Check(estimate, record)


def _thinned(frames: Frames, interval: int, old_interval: int) -> Frames:
    kept = frames.step % interval < old_interval
    series = {name: getattr(frames, name)[kept] for name in ("step", "pair_counts", "dh_depsilon", "volume")}
    return dataclasses.replace(frames, **series)


def conclude(
    problem: Problem, objective: Objective, options: Options, state: State, check: Check | None, stopped: str | None
) -> FitResult:
    """The result of a fit that made at least one iteration. `stopped` says what cut it short, if anything did."""
    assert state.pool is not None
    model, pool = problem.model.with_epsilon(state.answer), state.pool
    if check and (options.method != "auto" or pool.biased or not pool.runs):
        pool = add_estimate(pool, check.estimate)  # the pool may lie far from the answer
    prediction = predict(pool, model, state.last_step)
    uncertainty = assess(objective, prediction, model, state.ceiling)
    pair_numbers, sem, contradicted = _compare(prediction, pool.frames, check)

    checked = options.engine == "record" or (check is not None and contradicted.mean() <= MOST_CONTRADICTED)
    converged = bool(checked and (state.remaining <= 1 if options.method == "auto" else _is_solution(uncertainty)))
    status = statuses(objective, uncertainty, converged)
    findings = {
        "unreachable": np.array(status) == "unreachable",
        "replicas": replicas_disagree(prediction),
        "slow": slow_pairs(prediction),
        "check": contradicted,
    }
    warnings = wording.warnings(model.mixture, findings, state.setbacks)

    seed, floor = derive_seed(options.seed, ENSEMBLE), -model.mixture.core_strength
    if options.posterior:
        draws, mixed = posterior_draws(uncertainty, model, seed)
        low, high = np.percentile(draws, [2.5, 97.5], axis=0)
        draws = np.random.default_rng(seed).choice(draws, ENSEMBLE_SIZE, replace=False)
        warnings += [] if mixed else ["The posterior's walkers mixed poorly, so the intervals are rough."]
    else:
        draws = normal_draws(uncertainty, state.answer, ENSEMBLE_SIZE, seed)
        low, high = uncertainty.low, uncertainty.high

    scale = float(objective.best_scale(prediction.pair_numbers)) if isinstance(objective, PoissonLinks) else None
    engine = ("hnc+mc" if state.hnc_steps > 1 else "mc") if options.engine == "auto" else options.engine
    return FitResult(
        problem=problem,
        model=model,
        ci_low=np.clip(low, floor, state.answer),
        ci_high=np.maximum(np.minimum(high, state.ceiling), state.answer),
        status=status,
        covariance=uncertainty.covariance,
        sampling_error=np.linalg.norm(uncertainty.errors, axis=0),
        ensemble=np.clip(draws, floor, np.maximum(state.ceiling, state.answer)),
        pair_numbers=pair_numbers * (model.mixture.possible_pairs > 0),
        pair_number_sem=sem,
        scale=scale,
        scale_interval=scale_interval(scale, uncertainty) if scale and objective.fits_scale else None,
        converged=converged,
        verdict=f"{wording.ending(options, state, engine, converged, stopped)} {wording.tally(status)}",
        assumptions=wording.assumptions(problem, objective, engine),
        warnings=tuple(warnings),
        history=state.history,
        method=options.method,
        engine=engine,
        seed=options.seed,
        replicas=options.replicas,
        versions=package_versions(),
        record=check.record if check else None,
    )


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
    contradicted = (gap > np.maximum(limit * np.sqrt(own + variance), 0.02)) & (z * frames > 100)
    counted = sum(counts.sum(axis=0) for counts, _ in check.estimate.series)
    return np.asarray(counted) / frames, z * np.sqrt(own), contradicted


def _is_solution(uncertainty: Uncertainty) -> bool:
    """Whether the paper's answer lies within noise, or a hundredth of a kT, of the solution: on average, and each ε."""
    variance = uncertainty.data_error**2 + np.sum(uncertainty.errors[:-1] ** 2, axis=0) + 0.01**2
    distances = uncertainty.errors[-1] ** 2 / variance
    return bool(distances.mean() < 1 and distances.max() < 9 and not np.any(uncertainty.missed & (distances > 0.25)))
