"""The default method: damped Newton steps that chase the latest run, and an answer from all pooled runs.

Chasing makes systematic errors decay quickly even where the response is misjudged, at the price of noisy iterates.
Pooling averages that noise out (Polyak and Ruppert).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from openmm_xlpot.arrays import Floats

from .dilute import dilute_derivatives
from .estimate import Estimate
from .newton import Linearised, free_pairs, linearise
from .objectives import Objective, Pull
from .pool import Pool, Prediction, predict

GAIN = 0.7
"""The share of a Newton step that is taken where runs are noisy."""
LONGEST_STEP = 1.5
"""kT, for any one pair."""
SLOW_FROM, LONGEST_RISE = 0.5, 0.2
"""kT. Attractions grow slowly: a well that overshoots freezes droplets before they have merged. Beyond any
liquid's depth, where only single bonds are left, the pace picks up again."""
HARD_CORE = -5.0
"""kT. Below it, a repulsion hardly thins its pair out any more, and until the runs agree it falls slowly."""
RESTLESS, SETTLED = 0.15, 0.05
"""Typical changes of ln z in one step. Above the first, a run drifts too much for its covariance to be a Jacobian.
Below the second, a step no longer upsets the system."""
CHASED_NOISE = 0.3
"""kT. A pair whose ε would scatter more than this from run to run follows the pool instead."""
STILL_MOVING = 0.15
"""kT. While any one pair is this far from the pool's solution, beyond noise, the fit goes on."""
FEWEST_RUNS = 6
"""In the pool, before its errors are believed."""


class Step(NamedTuple):
    """The outcome of one iteration.

    Attributes:
        epsilon: (Q,) where to sample next.
        answer: (Q,) the best estimate so far.
        remaining: the answer's noise or drift over what is tolerated; 1 or less has converged.
        settled: whether the next ε is close to this one.
    """

    epsilon: Floats
    answer: Floats
    remaining: float
    settled: bool


def auto_step(
    objective: Objective, latest: Estimate, pool: Pool, last_step: Floats, ceiling: Floats, tolerance: float
) -> Step:
    """One step from the `latest` estimate, which `pool` includes. No ε rises above its (Q,) `ceiling`."""
    model, epsilon, floor = latest.model, latest.epsilon, -latest.model.mixture.core_strength
    slope = np.maximum(pool.jacobian.ldl / pool.jacobian.pair_numbers, dilute_derivatives(model)[0] / 2)
    unrest = _rms(slope * last_step)
    prediction = predict(pool, model, last_step, calm=1 / (1 + (unrest / RESTLESS) ** 4))
    _damp(prediction.response, slope, unrest)
    pooled = objective.pull(prediction.pair_numbers)
    equations = linearise(objective, prediction, pooled.step, free_pairs(model, pooled, ceiling))

    rise = np.clip(np.maximum(SLOW_FROM - epsilon, 0.15 * (epsilon - 3)), LONGEST_RISE, LONGEST_STEP)
    fall = np.where((epsilon < HARD_CORE) & (0 < len(pool.runs) < FEWEST_RUNS), LONGEST_STEP / 3, LONGEST_STEP)
    limits = np.maximum(-fall, floor - epsilon), np.minimum(rise, ceiling - epsilon)
    chased = equations.imbalance(objective.pull(_chased(latest, pool, prediction, slope)), model)
    step = _limited_step(equations, (GAIN if pool.runs else 1) * chased, limits)
    proposed = np.clip(epsilon + step, floor, ceiling)
    settled = bool(np.mean(np.abs(slope * step)) < SETTLED)

    allowed = allowed_error(objective, pooled, slope, epsilon, tolerance)
    if len(pool.runs) < 2:
        return Step(proposed, proposed, np.inf if pool.runs else _rms(step / allowed), settled)
    correction = equations.solve(equations.imbalance(pooled, model))
    answer = np.clip(epsilon + np.clip(correction, *limits), floor, ceiling)
    noise = np.linalg.norm(equations.sampling_errors(), axis=0)
    visited = np.average([run.epsilon for run in pool.runs], axis=0, weights=[run.frames.sum() for run in pool.runs])
    remaining = max(_rms(noise / allowed), _rms((answer - visited) / allowed), FEWEST_RUNS / len(pool.runs))
    if np.any(np.abs(correction) > np.maximum(STILL_MOVING, 3 * noise)):  # a mean over many pairs would hide that one
        remaining = max(remaining, 2)
    return Step(proposed, answer, remaining, settled)


def allowed_error(objective: Objective, pull: Pull, slope: Floats, epsilon: Floats, tolerance: float) -> Floats:
    """(Q,) sampling error in kT that is not worth more work.

    It is larger where a kT matters less, far from ε = 0, and where the data leave a much wider interval anyway.
    """
    data_error = (pull.information * slope**2 + objective.prior_width**-2) ** -0.5
    return tolerance * np.maximum(1 + epsilon**2 / 3, 5 * data_error)


def _damp(response: Floats, slope: Floats, unrest: float) -> None:
    """After a step that changed ln z by `unrest`, overstate each pair's response to its own ε, which shortens the next.

    The first term doubts the linear model. The second holds back the pairs that respond least: slow modes lag behind
    the step, and such a pair would make up for that lag with many kT.
    """
    own = np.einsum("ii->i", response)
    own += min(unrest, 1) * np.minimum(own, slope) + min(unrest, 0.1) ** 2 / slope


def _chased(latest: Estimate, pool: Pool, prediction: Prediction, slope: Floats) -> Floats:
    """(Q,) the pair numbers to correct: the latest run's, as far as those are precise, and else the pool's.

    Iterates that scatter widely would bias the answer, because ln z is not linear in ε.
    """
    scatter = len(pool.runs) * np.sum(prediction.errors**2, axis=0) / slope**2
    share = 1 / (1 + scatter / CHASED_NOISE**2)
    return prediction.pair_numbers * (latest.pair_numbers / prediction.pair_numbers) ** share


def _limited_step(equations: Linearised, imbalance: Floats, limits: tuple[Floats, Floats]) -> Floats:
    """Newton's step within `limits`. The other pairs must not count on the part of a step that was cut off."""
    step = equations.solve(imbalance)
    cut = (step < limits[0]) | (step > limits[1])
    if cut.any():
        held = cut * np.clip(step, *limits)
        rest = linearise(equations.objective, equations.prediction, equations.weights, equations.free & ~cut)
        step = held + rest.solve(imbalance) + rest.shift((equations.prediction.response @ held)[None])[0]
    return np.clip(step, *limits)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
