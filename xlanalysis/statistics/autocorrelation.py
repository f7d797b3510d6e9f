"""Estimates integrated autocorrelation times, which say how many frames of a series are worth one independent sample.

The method is Sokal's (1997) automatic windowing, as emcee implements it. A series is a (T, Q) array that holds Q
quantities in each of T consecutive frames.
"""

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.errors import InputError


def autocorrelation_times(series: Floats | Ints) -> Floats:
    """Return the (Q,) integrated autocorrelation time of each column of a (T, Q) series, in frames.

    A time is never below 1, which is also the answer for a constant column. It is underestimated if the series is
    shorter than about 50 times the true value.

    >>> autocorrelation_times(np.zeros((10, 2))).tolist()
    [1.0, 1.0]
    """
    from emcee.autocorr import integrated_time  # imported late, since it loads scipy.stats, which is slow

    check_series(series)
    times = np.ones(series.shape[1])
    for column in np.flatnonzero(np.ptp(series, axis=0) > 0):
        times[column] = integrated_time(series[:, column].astype(float), tol=0)[0]
    return np.fmax(times, 1.0)


def check_series(series: Floats | Ints) -> None:
    """Raise an InputError if a (T, Q) series is empty or holds a value that is not finite."""
    if not len(series):
        raise InputError("The series has no frames. Simulate some first.")
    if not np.isfinite(series).all():
        frame, column = np.argwhere(~np.isfinite(series))[0]
        raise InputError(
            f"Frame {frame} of the series is {series[frame, column]} in column {column}. Leave that frame out."
        )
