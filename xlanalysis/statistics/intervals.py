"""The paper's confidence intervals: a percentile bootstrap over blocks that grow until its width settles."""

import numpy as np
from scipy.special import ndtri, stdtrit

from openmm_xlpot.arrays import Bools, Floats, Ints

LEVELS = (0.025, 0.975)
RESAMPLES = 2000
MIN_BLOCK = 5
"""In autocorrelation times."""

MIN_BLOCKS = 5
MAX_BLOCKS = 256
"""In a long series the blocks start longer than the paper's. More would cost time and sharpen nothing."""

SETTLED = 0.05


def mean_intervals(series: Floats | Ints, times: Floats, seed: int) -> tuple[Floats, Floats, Bools]:
    """(Q,) lower and upper 95 % limits on the column means of a (T, Q) series, and whether each width settled.

    Each column goes down the `block_counts` of its autocorrelation time, given in `times` (Q,). One that never settles
    keeps its widest interval. Columns that ask for the same count share one set of resamples, which makes thousands of
    them affordable.
    """
    means, sums = series.mean(axis=0, dtype=float), np.zeros((len(series) + 1, series.shape[1]))
    np.cumsum(series, axis=0, dtype=float, out=sums[1:])
    low, high, settled = means.copy(), means.copy(), np.zeros(len(means), dtype=bool)
    widths: list[list[float]] = [[] for _ in times]
    wanted = np.zeros((MAX_BLOCKS + 1, len(times)), dtype=bool)
    for column, time in enumerate(times):
        wanted[block_counts(len(series), time), column] = True
    for blocks in range(MAX_BLOCKS, 0, -1):
        if not (columns := np.flatnonzero(wanted[blocks] & ~settled)).size:
            continue
        resampled = _block_means(sums, blocks, columns).T @ _bootstrap_weights(blocks, seed).T
        factor = small_sample_factor(blocks)
        for column, lower, upper in zip(columns, *np.quantile(resampled, LEVELS, axis=1), strict=True):
            widths[column].append(upper - lower)
            settled[column] = has_settled(widths[column])
            if settled[column] or upper - lower == max(widths[column]):
                low[column] = means[column] - factor * max(means[column] - lower, 0)
                high[column] = means[column] + factor * max(upper - means[column], 0)
    return low, high, settled


def block_counts(frames: int, time: float) -> list[int]:
    """How many blocks of n · `time` frames fit, for n = 5, 6, ... until five remain.

    No count comes twice, since equal blocks would pass for a settled width. A series that is too short for five such
    blocks gets five shorter ones.
    """
    units = min(frames / time, MIN_BLOCK * MAX_BLOCKS)
    counts = {int(units / n) for n in range(MIN_BLOCK, int(units / MIN_BLOCKS) + 1)}
    return sorted(counts, reverse=True) or [min(frames, MIN_BLOCKS)]


def has_settled(widths: list[float]) -> bool:
    """The paper's rule: the latest width is within 5 % of the mean of the three before it."""
    before = sum(widths[-4:-1]) / 3
    return len(widths) >= 4 and abs(widths[-1] - before) <= SETTLED * before


def small_sample_factor(blocks: int) -> float:
    """By how much a percentile interval from few blocks is too narrow, against Student's."""
    if blocks < 2:
        return 1.0
    return float(np.sqrt(blocks / (blocks - 1)) * stdtrit(blocks - 1, LEVELS[1]) / ndtri(LEVELS[1]))


def _bootstrap_weights(blocks: int, seed: int) -> Floats:
    """(RESAMPLES, blocks) share of each block in each resample."""
    picks = np.random.default_rng([seed, blocks]).integers(blocks, size=(RESAMPLES, blocks))
    picks += blocks * np.arange(RESAMPLES)[:, None]
    return np.bincount(picks.ravel(), minlength=picks.size).reshape(picks.shape) / blocks


def _block_means(sums: Floats, blocks: int, columns: Ints) -> Floats:
    """(blocks, C) means of some columns, from the (T + 1, Q) running `sums` of a series.

    The blocks differ in length by one frame at most, so that no frame is left over.
    """
    edges = np.arange(blocks + 1) * (len(sums) - 1) // blocks
    return np.diff(sums[np.ix_(edges, columns)], axis=0) / np.diff(edges)[:, None]
