"""A series whose mean and autocorrelation time are known."""

import numpy as np
from scipy.signal import lfilter


def ar1(time, frames, columns, seed=0):
    """(frames, columns) stationary AR(1) series with mean 0, variance 1 and integrated autocorrelation time `time`."""
    rng, memory = np.random.default_rng(seed), (time - 1) / (time + 1)
    noise, before = rng.normal(size=(frames, columns)), rng.normal(size=(1, columns))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=0, zi=memory * before)[0]
