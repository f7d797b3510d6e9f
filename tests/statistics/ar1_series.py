"""Makes a first-order autoregressive series, whose mean and autocorrelation time are known."""

import numpy as np
from scipy.signal import lfilter


def ar1(time, frames, columns, seed=0):
    """Return (frames, columns) stationary AR(1) series of mean 0, variance 1 and this autocorrelation `time`."""
    rng = np.random.default_rng(seed)
    correlation = (time - 1) / (time + 1)
    noise, before = rng.normal(size=(frames, columns)), rng.normal(size=(1, columns))
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise, axis=0, zi=correlation * before)[0]
