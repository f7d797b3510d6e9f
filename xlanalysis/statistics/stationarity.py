"""Tests whether a simulation has reached equilibrium, by looking for a transient, a drift or replicas that disagree.

A series is a (T, Q) array that holds Q quantities in each of T consecutive frames. Replicas are independent simulations
of one model. Each test allows for autocorrelation, and divides its significance level among the Q columns (the
Bonferroni correction).
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import fdtrc, stdtr

from openmm_xlpot.arrays import Bools, Floats, Ints

from .autocorrelation import autocorrelation_times

FALSE_ALARM_RATE = 0.01
"""The intended probability that a test reports any column of a series that is in fact stationary."""

MIN_FRAMES = 10
"""With fewer frames the scatter cannot be estimated, so the tests report nothing."""

MAX_CANDIDATE_CUTS = 500
"""The number of evenly spaced frames that are tried as the end of the initial transient."""

CUT_SEARCH_PENALTY = 10
"""The significance level for a transient is divided by this, since its end was chosen to give a large difference."""


def equilibration_frames(series: Floats | Ints) -> int:
    """Return how many frames at the start of a (T, Q) series to discard, which is at most half of them.

    Each column proposes the cut that minimises the standard error of what remains. This is the marginal standard error
    rule (MSER; White 1997). Noise alone would make one of many columns propose a long cut, so a cut counts only if the
    means before and after it differ significantly. The answer is twice the longest such cut, because MSER stops where
    the transient sinks into the noise of single frames, which is well above the error of the mean.
    """
    n_frames, n_columns = series.shape
    if n_frames < MIN_FRAMES:
        return 0
    cuts = _mser_cuts(series)
    significance = FALSE_ALARM_RATE / (CUT_SEARCH_PENALTY * n_columns)
    longest_cut_first = np.argsort(-cuts)[: np.count_nonzero(cuts)]
    for column in longest_cut_first:
        before, after = np.split(series[:, column].astype(float), [cuts[column]])
        time = autocorrelation_times(after[:, None])[0]
        variance_of_difference = after.var(ddof=1) * (min(time / len(before), 1) + time / len(after))
        if _t_test(before.mean() - after.mean(), variance_of_difference, len(after) / time - 1) < significance:
            return min(2 * len(before), n_frames // 2)
    return 0


def has_drift(series: Floats | Ints, false_alarm_rate: float = FALSE_ALARM_RATE) -> Bools:
    """Return a (Q,) mask of the columns of a (T, Q) series whose least-squares slope differs significantly from 0."""
    n_frames, n_columns = series.shape
    drifting = np.zeros(n_columns, dtype=bool)
    if n_frames < MIN_FRAMES:
        return drifting
    significance = false_alarm_rate / n_columns
    # With the time axis centred and of unit norm, a slope is a dot product, and its variance is that of the residuals.
    time_axis = np.arange(n_frames) - (n_frames - 1) / 2
    time_axis /= np.linalg.norm(time_axis)
    centred = series - series.mean(axis=0, dtype=float)
    slopes = time_axis @ centred
    variance = np.maximum(np.einsum("tq,tq->q", centred, centred) - slopes**2, 0) / (n_frames - 2)
    # Autocorrelation only weakens the evidence, so a first test that ignores it clears most columns cheaply.
    varies = np.ptp(series, axis=0) > 0
    candidates = np.flatnonzero(varies & (_t_test(slopes, variance, n_frames - 2) < significance))
    times = autocorrelation_times(centred[:, candidates] - np.outer(time_axis, slopes[candidates]))
    p_values = _t_test(slopes[candidates], variance[candidates] * times, n_frames / times - 2)
    drifting[candidates] = p_values < significance
    return drifting


def replicas_differ(replicas: Sequence[Floats | Ints], times: Floats) -> Bools:
    """Return a (Q,) mask of the columns whose means differ between replicas, by a one-way analysis of variance.

    Each replica is a (T, Q) series of its own length. `times` (Q,) are the autocorrelation times, in frames.
    """
    lengths = np.array([len(replica) for replica in replicas])
    degrees_of_freedom = lengths.sum() - len(replicas)
    if len(replicas) < 2 or degrees_of_freedom < MIN_FRAMES:
        return np.zeros(len(times), dtype=bool)
    means = np.array([replica.mean(axis=0, dtype=float) for replica in replicas])
    between = lengths @ (means - np.average(means, axis=0, weights=lengths)) ** 2 / (len(replicas) - 1)
    within = lengths @ np.array([replica.var(axis=0, dtype=float) for replica in replicas]) / degrees_of_freedom
    rounding_floor = 1e-20 * (1 + means.max(axis=0) ** 2)  # or rounding errors would make constant columns differ
    f_ratio = between / (within * times + rounding_floor)
    p_values = fdtrc(len(replicas) - 1, np.maximum(degrees_of_freedom / times, 1), f_ratio)
    return p_values < FALSE_ALARM_RATE / len(times)


def _mser_cuts(series: Floats | Ints) -> Ints:
    """Return, for each column x, the cut d ≤ T/2 that minimises var(x[d:]) / (T − d)."""
    cuts = np.unique(np.linspace(0, len(series) // 2, MAX_CANDIDATE_CUTS).astype(int))
    centred = series - series[cuts[-1] :].mean(axis=0, dtype=float)
    n_remaining = (len(series) - cuts)[:, None]

    def mean_after_each_cut(values: Floats) -> Floats:
        return np.add.reduceat(values, cuts)[::-1].cumsum(axis=0)[::-1] / n_remaining

    variance = mean_after_each_cut(centred**2) - mean_after_each_cut(centred) ** 2
    return cuts[np.argmin(variance / n_remaining, axis=0)]


def _t_test(difference: Floats, variance: Floats, degrees_of_freedom: Floats | float) -> Floats:
    """Return the p-value of Student's two-sided test. With zero variance, any difference but zero is significant."""
    return 2 * stdtr(np.maximum(degrees_of_freedom, 1), -np.abs(difference) / np.sqrt(variance + 1e-200))
