"""The paper's confidence intervals: a percentile bootstrap over blocks that grow until its width settles."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri, stdtrit

from openmm_xlpot.arrays import Bools, Floats, Ints

LEVELS = (0.025, 0.975)
RESAMPLES = 2000
FEWEST_BLOCKS = 5
MOST_BLOCKS = 256
"""In a long series the blocks start longer than the paper's. More would cost time and sharpen nothing."""

SETTLED = 0.05

Statistic = Callable[[Floats, Floats, Ints], Floats]
"""From bootstrap weights (R, n), the series' running sums (T + 1, Q) and C column numbers, to (C, R) values."""


def mean_intervals(series: Floats | Ints, times: Floats, seed: int) -> tuple[Floats, Floats, Bools]:
    """(Q,) lower and upper 95 % limits on the column means of a (T, Q) series, and whether each width settled.

    Blocks are 5, 6, 7, ... times as long as the column's autocorrelation time, given in `times` (Q,).
    """

    def resampled_means(weights: Floats, sums: Floats, columns: Ints) -> Floats:
        return _block_means(sums, weights.shape[1], columns).T @ weights.T

    ladders = [block_counts(len(series), time, first=5) for time in times]
    return _grow_blocks(series, resampled_means, series.mean(axis=0, dtype=float), ladders, seed)


def composite_interval(
    function: Callable[[Floats], float], series: Floats | Ints, times: Floats, seed: int
) -> tuple[Floats, Floats, Bools]:
    """As `mean_intervals`, each of shape (1,), for a function of the (Q,) means.

    Blocks are 1, 2, 3, ... times as long as the largest autocorrelation time.
    """

    def resampled_values(weights: Floats, sums: Floats, _: Ints) -> Floats:
        means = weights @ _block_means(sums, weights.shape[1], np.arange(sums.shape[1]))
        return np.array([[function(row) for row in means]])

    value = np.array([function(series.mean(axis=0, dtype=float))])
    return _grow_blocks(series, resampled_values, value, [block_counts(len(series), times.max(), first=1)], seed)


def block_counts(frames: int, time: float, first: int) -> list[int]:
    """How many blocks of n · `time` frames fit, for n = `first`, `first` + 1, ... until five remain.

    No count comes twice, since equal blocks would pass for a settled width. A series that is too short for five such
    blocks gets five shorter ones.
    """
    units = min(frames / time, first * MOST_BLOCKS)
    counts = {int(units / n) for n in range(first, int(units / FEWEST_BLOCKS) + 1)}
    return sorted(counts, reverse=True) or [min(frames, FEWEST_BLOCKS)]


def has_settled(widths: list[float]) -> bool:
    """The paper's rule: the latest width is within 5 % of the mean of the three before it."""
    before = sum(widths[-4:-1]) / 3
    return len(widths) >= 4 and abs(widths[-1] - before) <= SETTLED * before


def small_sample_factor(blocks: int) -> float:
    """By how much a percentile interval from few blocks is too narrow, against Student's."""
    if blocks < 2:
        return 1.0
    return float(np.sqrt(blocks / (blocks - 1)) * stdtrit(blocks - 1, LEVELS[1]) / ndtri(LEVELS[1]))


def _grow_blocks(
    series: Floats | Ints, statistic: Statistic, values: Floats, ladders: list[list[int]], seed: int
) -> tuple[Floats, Floats, Bools]:
    """Take each quantity down its ladder of block counts. One that never settles keeps its widest interval.

    Quantities that ask for the same count share one set of resamples, which makes thousands of them affordable.
    """
    sums = np.zeros((len(series) + 1, series.shape[1]))
    np.cumsum(series, axis=0, dtype=float, out=sums[1:])
    low, high, settled = values.copy(), values.copy(), np.zeros(len(values), dtype=bool)
    widths: list[list[float]] = [[] for _ in ladders]
    wanted = np.zeros((MOST_BLOCKS + 1, len(ladders)), dtype=bool)
    for column, ladder in enumerate(ladders):
        wanted[ladder, column] = True
    for blocks in range(MOST_BLOCKS, 0, -1):
        if not (columns := np.flatnonzero(wanted[blocks] & ~settled)).size:
            continue
        limits = np.quantile(statistic(_bootstrap_weights(blocks, seed), sums, columns), LEVELS, axis=1)
        factor = small_sample_factor(blocks)
        for column, lower, upper in zip(columns, *limits, strict=True):
            widths[column].append(upper - lower)
            settled[column] = has_settled(widths[column])
            if settled[column] or upper - lower == max(widths[column]):
                low[column] = values[column] - factor * max(values[column] - lower, 0)
                high[column] = values[column] + factor * max(upper - values[column], 0)
    return low, high, settled


def _bootstrap_weights(blocks: int, seed: int) -> Floats:
    """(RESAMPLES, blocks) share of each block in each resample."""
    picks = np.random.default_rng([seed, blocks]).integers(blocks, size=(RESAMPLES, blocks))
    picks += blocks * np.arange(RESAMPLES)[:, None]
    return np.bincount(picks.ravel(), minlength=picks.size).reshape(picks.shape) / blocks


def _block_means(sums: Floats, blocks: int, columns: Ints) -> Floats:
    """(blocks, C) means over stretches that differ in length by one frame at most, so that no frame is left over."""
    edges = np.arange(blocks + 1) * (len(sums) - 1) // blocks
    return np.diff(sums[np.ix_(edges, columns)], axis=0) / np.diff(edges)[:, None]
