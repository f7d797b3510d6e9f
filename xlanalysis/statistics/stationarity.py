"""Whether a run had reached equilibrium: initial transients, drift, and replicas that disagree."""

from collections.abc import Sequence

import numpy as np
from scipy.special import fdtrc, stdtr

from openmm_xlpot.arrays import Bools, Floats, Ints

from .autocorrelation import autocorrelation_times

FALSE_ALARMS = 0.01
"""The intended chance that a test fires on any column of a stationary series."""

MIN_FRAMES = 10
CANDIDATE_CUTS = 500


def equilibration_frames(series: Floats | Ints) -> int:
    """How many frames at the start of a (T, Q) series to discard; at most half.

    Each column proposes the cut that minimises the marginal standard error of what remains (White's rule). Noise alone
    would make one of many columns propose a long cut, so a cut counts only if the part before it differs significantly
    from the part after it. The answer is twice the longest such cut, because White's rule stops where the transient
    sinks into the noise of single frames, which is well above the error of the mean.
    """
    frames, columns = series.shape
    if frames < MIN_FRAMES:
        return 0
    cuts = _marginal_error_cuts(series)
    level = FALSE_ALARMS / (10 * columns)  # the 10 pays for having searched for the cut
    for column in np.argsort(-cuts)[: np.count_nonzero(cuts)]:
        head, tail = np.split(series[:, column].astype(float), [cuts[column]])
        time = autocorrelation_times(tail[:, None])[0]
        variance = tail.var(ddof=1) * (min(time / len(head), 1) + time / len(tail))
        if _p_value(head.mean() - tail.mean(), variance, len(tail) / time - 1) < level:
            return min(2 * len(head), frames // 2)
    return 0


def drifts(series: Floats | Ints, level: float = FALSE_ALARMS) -> Bools:
    """(Q,) whether a column of a (T, Q) series has a linear trend that its correlated scatter cannot explain."""
    frames, columns = series.shape
    found = np.zeros(columns, dtype=bool)
    if frames < MIN_FRAMES:
        return found
    ramp = np.arange(frames) - (frames - 1) / 2
    ramp /= np.linalg.norm(ramp)
    centred = series - series.mean(axis=0, dtype=float)
    trends = ramp @ centred
    scatter = np.maximum(np.einsum("tq,tq->q", centred, centred) - trends**2, 0) / (frames - 2)
    # Correlation only weakens the evidence, so most columns are cleared without their autocorrelation time.
    suspects = np.flatnonzero((np.ptp(series, axis=0) > 0) & (_p_value(trends, scatter, frames - 2) < level / columns))
    times = autocorrelation_times(centred[:, suspects] - np.outer(ramp, trends[suspects]))
    found[suspects] = _p_value(trends[suspects], scatter[suspects] * times, frames / times - 2) < level / columns
    return found


def replicas_differ(replicas: Sequence[Floats | Ints], times: Floats) -> Bools:
    """(Q,) whether the means of (T_r, Q) replicas differ by more than their errors, by an analysis of variance."""
    lengths = np.array([len(replica) for replica in replicas])
    spare = lengths.sum() - len(replicas)
    if len(replicas) < 2 or spare < MIN_FRAMES:
        return np.zeros(len(times), dtype=bool)
    means = np.array([replica.mean(axis=0, dtype=float) for replica in replicas])
    between = lengths @ (means - np.average(means, axis=0, weights=lengths)) ** 2 / (len(replicas) - 1)
    within = lengths @ np.array([replica.var(axis=0, dtype=float) for replica in replicas]) / spare
    ratio = between / (within * times + 1e-20 * (1 + means.max(axis=0) ** 2))  # the floor is above rounding errors
    return fdtrc(len(replicas) - 1, np.maximum(spare / times, 1), ratio) < FALSE_ALARMS / len(times)


def _marginal_error_cuts(series: Floats | Ints) -> Ints:
    """(Q,) the d ≤ T/2 that minimises var(x[d:]) / (T − d) for each column x."""
    cuts = np.unique(np.linspace(0, len(series) // 2, CANDIDATE_CUTS).astype(int))
    centred = series - series[cuts[-1] :].mean(axis=0, dtype=float)
    remaining = (len(series) - cuts)[:, None]
    mean, square = (np.add.reduceat(x, cuts)[::-1].cumsum(axis=0)[::-1] / remaining for x in (centred, centred**2))
    return cuts[np.argmin((square - mean**2) / remaining, axis=0)]


def _p_value(difference: Floats, variance: Floats, freedom: Floats | float) -> Floats:
    """Student's two-sided test. Without any scatter, every difference but zero is significant."""
    return 2 * stdtr(np.maximum(freedom, 1), -np.abs(difference) / np.sqrt(variance + 1e-200))
