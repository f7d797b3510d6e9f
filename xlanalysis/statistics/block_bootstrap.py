"""Computes confidence intervals for the means of correlated time series, by a percentile block bootstrap.

The series is cut into blocks of consecutive frames, and the blocks are resampled with replacement. As in the paper of
von Seggern and Sadeghi, the blocks are lengthened step by step until the width of the interval stops changing.
A series is a (T, Q) array that holds Q quantities in each of T frames.
"""

import numpy as np
from scipy.special import ndtri

from openmm_xlpot.arrays import Bools, Floats, Ints

from .batch_means import student_factor

INTERVAL_QUANTILES = (0.025, 0.975)
"""The quantiles at the two ends of a 95 % interval."""

N_RESAMPLES = 2000
"""The number of bootstrap resamples, which puts 50 of them beyond each end of the interval."""

MIN_BLOCK_LENGTH = 5
"""The length of the first blocks, in autocorrelation times. Blocks this long are nearly independent."""

MIN_BLOCKS = 5
"""The blocks stop growing when only this many remain, since fewer give too few distinct resamples."""

MAX_BLOCKS = 256
"""A long series starts with longer blocks, so that there are at most this many. More would only cost time."""

WIDTH_TOLERANCE = 0.05
"""The relative change below which the width of an interval counts as converged, as in the paper."""


def bootstrap_intervals(series: Floats | Ints, times: Floats, seed: int) -> tuple[Floats, Floats, Bools]:
    """Return the (Q,) lower and upper 95 % limits on the column means of a series, and whether each width converged.

    Each column tries the `block_counts` that suit its autocorrelation time, which `times` (Q,) gives in frames. A
    column whose width never converges keeps its widest interval. Columns that try the same number of blocks share one
    set of resamples, which makes thousands of columns affordable.
    """
    n_frames, n_columns = series.shape
    means = series.mean(axis=0, dtype=float)
    cumulative_sums = np.zeros((n_frames + 1, n_columns))
    np.cumsum(series, axis=0, dtype=float, out=cumulative_sums[1:])
    tries_count = np.zeros((MAX_BLOCKS + 1, n_columns), dtype=bool)  # indexed by the number of blocks and the column
    for column, time in enumerate(times):
        tries_count[block_counts(n_frames, time), column] = True

    low, high = means.copy(), means.copy()
    converged = np.zeros(n_columns, dtype=bool)
    widths: list[list[float]] = [[] for _ in times]
    for n_blocks in range(MAX_BLOCKS, 0, -1):
        columns = np.flatnonzero(tries_count[n_blocks] & ~converged)
        if not columns.size:
            continue
        resampled_means = _block_means(cumulative_sums, n_blocks, columns).T @ _bootstrap_weights(n_blocks, seed).T
        limits = np.quantile(resampled_means, INTERVAL_QUANTILES, axis=1)
        widening = small_sample_factor(n_blocks)
        for column, lower, upper in zip(columns, *limits, strict=True):
            widths[column].append(upper - lower)
            converged[column] = width_has_converged(widths[column])
            if converged[column] or upper - lower == max(widths[column]):
                low[column] = means[column] - widening * max(means[column] - lower, 0)
                high[column] = means[column] + widening * max(upper - means[column], 0)
    return low, high, converged


def block_counts(n_frames: int, time: float) -> list[int]:
    """Return the numbers of blocks to try, from most to fewest, for an autocorrelation time of `time` frames.

    The blocks are 5, 6, 7, ... autocorrelation times long, until only five fit. No number comes twice, since the same
    blocks would give the same width and pass for convergence. A series that is too short for five such blocks is cut
    into five shorter ones.
    """
    length = min(n_frames / time, MIN_BLOCK_LENGTH * MAX_BLOCKS)  # in autocorrelation times
    block_lengths = range(MIN_BLOCK_LENGTH, int(length / MIN_BLOCKS) + 1)
    counts = {int(length / block_length) for block_length in block_lengths}
    return sorted(counts, reverse=True) or [min(n_frames, MIN_BLOCKS)]


def width_has_converged(widths: list[float]) -> bool:
    """Return whether the latest width is within 5 % of the mean of the three before it, which is the paper's rule."""
    earlier_mean = sum(widths[-4:-1]) / 3
    return len(widths) >= 4 and abs(widths[-1] - earlier_mean) <= WIDTH_TOLERANCE * earlier_mean


def small_sample_factor(n_blocks: int) -> float:
    """Return the factor that widens a percentile interval from few blocks to the width of Student's t interval."""
    if n_blocks < 2:
        return 1.0
    return float(np.sqrt(n_blocks / (n_blocks - 1)) * student_factor(n_blocks) / ndtri(INTERVAL_QUANTILES[1]))


def _bootstrap_weights(n_blocks: int, seed: int) -> Floats:
    """Return the (N_RESAMPLES, n_blocks) weight of each block in each resample. Each row sums to 1."""
    draws = np.random.default_rng([seed, n_blocks]).integers(n_blocks, size=(N_RESAMPLES, n_blocks))
    draws += n_blocks * np.arange(N_RESAMPLES)[:, None]  # so that one bincount serves all resamples
    return np.bincount(draws.ravel(), minlength=draws.size).reshape(draws.shape) / n_blocks


def _block_means(cumulative_sums: Floats, n_blocks: int, columns: Ints) -> Floats:
    """Return the (n_blocks, len(columns)) block means of some columns, from the (T + 1, Q) cumulative sums.

    The blocks differ in length by at most one frame, so that no frame is left over.
    """
    edges = np.arange(n_blocks + 1) * (len(cumulative_sums) - 1) // n_blocks
    return np.diff(cumulative_sums[np.ix_(edges, columns)], axis=0) / np.diff(edges)[:, None]
