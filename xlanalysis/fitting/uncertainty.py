"""Error bars on ε: the data's noise, the prior, the scale and the sampling, carried through the response."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from openmm_xlpot.arrays import Bools, Floats, Ints
from openmm_xlpot.model import Model

from .dilute import dilute_derivatives, dilute_log_gain
from .newton import Linearised, free_pairs, linearise
from .objectives import Objective
from .pool import Prediction, correlation_factor

Z95 = 1.959964
ENSEMBLE_SIZE = 100
MISFIT = 4.0
"""Standard errors between a target and the model at which the target counts as missed."""


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The errors of one ε, to first order.

    Attributes:
        errors: (K, Q) in kT. Their outer products are the covariance that is due to the fit, not to the data: sampling
            noise and, in the last row, the distance to the solution.
        covariance: (Q, Q) in kT², everything included.
        low, high: (Q,) the 95 % intervals.
        data_error: (Q,) standard error from the data and the prior alone.
        missed: (Q,) targets that the model misses by far more than noise.
    """

    equations: Linearised
    errors: Floats
    covariance: Floats
    low: Floats
    high: Floats
    data_error: Floats
    missed: Bools


def assess(objective: Objective, prediction: Prediction, model: Model, ceiling: Floats) -> Uncertainty:
    """The uncertainty of the model's ε, given what the pooled runs predict there."""
    pull = objective.pull(prediction.pair_numbers)
    equations = linearise(objective, prediction, pull.information, free_pairs(model, pull, ceiling))
    noise = equations.sampling_errors()
    distance = np.clip(equations.solve(equations.imbalance(pull, model)), -objective.prior_width, objective.prior_width)
    errors = np.vstack([noise, distance])
    covariance = equations.covariance()
    data_error = np.sqrt(covariance.diagonal())
    covariance += errors.T @ errors
    independent = len(noise) / correlation_factor(noise, prediction.replica)  # blocks; few, where modes are slow
    student = stdtrit(np.maximum(independent - 1, 2), 0.975)
    from_fit = (Z95 * distance) ** 2 + student**2 * np.sum(noise**2, axis=0)
    down, up = np.sqrt(_skewed_limits(equations, model, data_error) ** 2 + from_fit)
    low, high = model.mixture.epsilon - down, model.mixture.epsilon + up

    weight = np.maximum(pull.step, 1e-300)
    log_error = np.abs(pull.gradient) / weight
    missed = (objective.values > 0) & (
        log_error > np.maximum(MISFIT * np.sqrt(1 / weight + log_variance(prediction)), 0.05)
    )
    return Uncertainty(equations, errors, covariance, low, high, data_error, missed)


def _skewed_limits(equations: Linearised, model: Model, data_error: Floats) -> Floats:
    """(2, Q) distances from ε down and up to the 95 % limits that the data and the prior give.

    Few links, and a response that flattens toward repulsion, both leave more room below than above. That shape comes
    from each pair's own posterior, on a grid; what the other pairs and the scale add to `data_error` is normal.
    """
    objective, prediction, epsilon = equations.objective, equations.prediction, model.mixture.epsilon
    own_error, log_gain = equations.norm**-0.5, dilute_log_gain(model.mixture)
    grid = np.linspace(-8, 8, 321)
    change = grid[:, None] * own_error
    gain = (log_gain(epsilon + change) - log_gain(epsilon)) * prediction.slope / dilute_derivatives(model)[0]
    z = prediction.pair_numbers
    cost = objective.misfits(z * np.exp(np.clip(gain, -50, 50)), z) + (change / objective.prior_width) ** 2 / 2
    cost -= change * prediction.slope * objective.pull(z).gradient  # puts the mode at ε, wherever the fit has stopped
    density = np.exp(cost.min(axis=0) - cost)
    below = (np.cumsum(density, axis=0) - density / 2) / density.sum(axis=0)
    limits = np.array([np.interp([0.025, 0.975], column, grid) for column in below.T]).T
    own = np.minimum(own_error, data_error)
    skewed = np.sqrt((limits * own) ** 2 + Z95**2 * (data_error**2 - own**2))
    return np.where(equations.free, skewed, Z95 * data_error)


def log_variance(prediction: Prediction) -> Floats:
    """(Q,) sampling variance of ln z."""
    return np.sum(prediction.errors**2, axis=0) * correlation_factor(prediction.errors, prediction.replica)


def statuses(objective: Objective, uncertainty: Uncertainty, at_rest: bool) -> tuple[str, ...]:
    """What each ε rests on; see `result.STATUS_MEANINGS`.

    A miss is blamed on the target only if the fit is `at_rest`, or that ε is at a limit.
    """
    limits, prior = (uncertainty.low, uncertainty.high), (objective.prior_mean, objective.prior_width)
    determined, bounded = rests_on(objective.values, objective.observed, *limits, *prior)
    unreachable = objective.observed & (~uncertainty.equations.free | (uncertainty.missed & at_rest))
    return tuple(
        np.select([unreachable, bounded, determined], ["unreachable", "bounded", "determined"], "prior").tolist()
    )


def rests_on(
    values: Floats | Ints, observed: Bools, low: Floats, high: Floats, mean: Floats, width: Floats
) -> tuple[Bools, Bools]:
    """Which pairs the data determine, and which a zero bounds.

    The data determine a pair if they halve its prior variance, or move its interval clear of the prior's mean. A zero
    bounds a pair if it lowers the upper end of the prior's interval by a quarter of its width.
    """
    informed = (high - low < 2**0.5 * Z95 * width) | (low > mean) | (high < mean)
    return (values > 0) & informed, observed & (values == 0) & (high < mean + (Z95 - 0.25) * width)


def scale_interval(scale: float, uncertainty: Uncertainty) -> tuple[float, float]:
    """The 95 % interval of a fitted scale, from the total number of links and the uncertainty of ε."""
    weights = uncertainty.equations.weights
    follows = weights @ uncertainty.equations.prediction.response / weights.sum()
    error = np.sqrt(1 / weights.sum() + follows @ uncertainty.covariance @ follows)
    return float(scale * np.exp(-Z95 * error)), float(scale * np.exp(Z95 * error))


def replicas_disagree(prediction: Prediction) -> Bools:
    """(Q,) pairs whose replicas differ by far more than the blocks within a replica do, and by more than 2 %."""
    blocks = [prediction.errors[prediction.replica == number] for number in np.unique(prediction.replica)]
    if len(blocks) < 2 or min(map(len, blocks)) < 4:
        return np.zeros(len(prediction.pair_numbers), bool)
    shifts = len(blocks) * np.array([rows.sum(axis=0) for rows in blocks])  # of ln z, from the common mean
    within = len(blocks) ** 2 * np.mean([len(rows) * rows.var(axis=0, ddof=1) for rows in blocks], axis=0)
    return (shifts.var(axis=0, ddof=1) > 36 * within) & (np.ptp(shifts, axis=0) > 0.02)


def slow_pairs(prediction: Prediction) -> Bools:
    """(Q,) pairs that stay on one side of their mean for several blocks, each an eighth of the pooled runs."""
    if len(prediction.errors) < 8:
        return np.zeros(len(prediction.pair_numbers), bool)
    return correlation_factor(prediction.errors, prediction.replica) > (1 + 0.6) / (1 - 0.6)
