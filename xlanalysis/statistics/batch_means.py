"""Estimates the error of the mean of a correlated time series, by the method of batch means.

The series is cut into K batches of consecutive frames. Batches that outlast its correlations are nearly independent,
so the scatter of their means gives the error of the overall mean. The first axis of each array runs over the batches.
"""

import numpy as np
from scipy.special import stdtrit

from openmm_xlpot.arrays import Floats, Ints

MAX_CORRELATION = 0.9
"""The correlation between neighbouring batches is capped at this, since a few batches cannot measure more."""


def batch_indices(n_frames: int, n_batches: int) -> Ints:
    """Return the batch of each frame. The batches differ in length by at most one frame.

    >>> batch_indices(7, 3).tolist()
    [0, 0, 0, 1, 1, 2, 2]
    """
    return np.arange(n_frames) * n_batches // n_frames


def variance_of_mean(batch_means: Floats, lengths: Ints | None = None) -> Floats:
    """Return the squared standard error of the overall mean, from the (K, ...) means of two or more batches.

    Batches of unequal length need their (K,) `lengths`, in frames.
    """
    if not batch_means.size:  # `np.average` cannot take no columns
        return np.zeros(batch_means.shape[1:])
    mean = np.average(batch_means, axis=0, weights=lengths)
    return np.average((batch_means - mean) ** 2, axis=0, weights=lengths) / (len(batch_means) - 1)


def ar1_inefficiency(deviations: Floats) -> Floats:
    """Return the factor by which correlated batches raise the variance of the mean, which is at least 1.

    The (K, ...) `deviations` of the batches from their mean are taken for a first-order autoregressive, or AR(1),
    series. If neighbours have the correlation ρ, then (1 + ρ) / (1 − ρ) batches are worth one independent batch.
    """
    correlation = np.sum(deviations[1:] * deviations[:-1], axis=0) / (np.sum(deviations**2, axis=0) + 1e-300)
    correlation = np.clip(correlation, 0, MAX_CORRELATION)
    return (1 + correlation) / (1 - correlation)


def student_factor(n_batches: Floats | int) -> Floats:
    """Return half the width of a 95 % interval in standard errors, by Student's t for this many independent batches."""
    return stdtrit(n_batches - 1, 0.975)
