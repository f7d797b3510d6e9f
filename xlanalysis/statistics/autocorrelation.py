"""Integrated autocorrelation times."""

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.errors import InputError


def autocorrelation_times(series: Floats | Ints) -> Floats:
    """(Q,) frames per independent sample of each column of a (T, Q) series, by Sokal's method as emcee has it.

    Never below 1, which is also the answer for a constant column. A series shorter than about 50 of its true times
    gives too small an answer.

    >>> autocorrelation_times(np.zeros((10, 2))).tolist()
    [1.0, 1.0]
    """
    from emcee.autocorr import integrated_time  # brings in scipy.stats, which takes most of a second

    check_series(series)
    times = np.ones(series.shape[1])
    for column in np.flatnonzero(np.ptp(series, axis=0) > 0):
        times[column] = integrated_time(series[:, column].astype(float), tol=0)[0]
    return np.fmax(times, 1.0)


def check_series(series: Floats | Ints) -> None:
    """Refuse a (T, Q) series that is empty or not finite."""
    if not len(series):
        raise InputError("The series has no frames. Simulate some first.")
    if not np.isfinite(series).all():
        frame, column = np.argwhere(~np.isfinite(series))[0]
        raise InputError(f"Frame {frame} of the series is {series[frame, column]} in column {column}; leave it out.")
