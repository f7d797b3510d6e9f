"""Batch means on AR(1) series of variance 1, whose mean over T frames has the variance τ / T."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from tests.statistics.ar1_series import ar1
from xlanalysis.statistics.batch_means import ar1_inefficiency, batch_indices, student_factor, variance_of_mean
from xlanalysis.statistics.sparse_pair_numbers import N_BATCHES, estimate_sparse_pair_numbers

TIME, FRAMES, COLUMNS = 4, 2000, 1000


def means_of(series, lengths):
    return np.array([batch.mean(axis=0) for batch in np.split(series, np.cumsum(lengths)[:-1])])


@pytest.mark.parametrize("lengths", [None, np.array([100, 1200, 150, 400, 150])])
def test_the_variance_is_the_known_one_and_the_interval_covers_the_truth(lengths):
    series = ar1(TIME, FRAMES, COLUMNS)
    variance = variance_of_mean(means_of(series, [400] * 5 if lengths is None else lengths), lengths)
    # Each variance has four degrees of freedom. Both tolerances are four standard errors over the columns.
    assert variance.mean() == pytest.approx(TIME / FRAMES, rel=4 * np.sqrt(2 / 4 / COLUMNS))
    covered = np.abs(series.mean(axis=0)) < student_factor(5) * np.sqrt(variance)
    assert covered.mean() == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / COLUMNS))


def test_the_inefficiency_of_single_frames_is_the_autocorrelation_time():
    inefficiency = ar1_inefficiency(ar1(TIME, FRAMES, COLUMNS))
    assert inefficiency.mean() == pytest.approx(TIME, abs=4 * inefficiency.std() / np.sqrt(COLUMNS))


def test_the_inefficiency_is_bounded():
    constant, alternating, drifting = np.zeros(100), (-1.0) ** np.arange(100), np.linspace(-1, 1, 100)
    assert ar1_inefficiency(np.column_stack([constant, alternating, drifting])) == pytest.approx([1, 1, 19])


def test_sparse_counts_get_the_same_variance():
    counts = (ar1(20, 1013, 50) > 2).astype(int)  # too rare for a bootstrap
    estimate = estimate_sparse_pair_numbers(csr_array(counts), np.zeros(1013, int), np.ones(50), [], seed=0)
    lengths = np.bincount(batch_indices(1013, N_BATCHES))
    variance = np.maximum(variance_of_mean(means_of(counts, lengths), lengths), counts.var(axis=0) / 1013)
    assert estimate.times * counts.var(axis=0) / 1013 == pytest.approx(variance)
