"""Means, autocorrelation times and confidence intervals, tested on series whose answers are known."""

import numpy as np
import pytest

from openmm_xlpot import InputError
from tests.statistics.ar1_series import ar1
from xlanalysis.statistics.autocorrelation import autocorrelation_times
from xlanalysis.statistics.block_bootstrap import block_counts, width_has_converged
from xlanalysis.statistics.estimates import estimate_means
from xlanalysis.statistics.pair_numbers import estimate_pair_numbers


def test_autocorrelation_time_of_ar1():
    assert autocorrelation_times(ar1(12, 20_000, 20)).mean() == pytest.approx(12, rel=0.08)


def test_autocorrelation_time_is_never_below_one():
    assert autocorrelation_times(np.array([[0, 7], [1, 7]] * 5)).tolist() == [1, 1]


@pytest.mark.parametrize(("time", "length"), [(1, 1000), (10, 1000), (10, 100), (1, 10)])
def test_coverage_in_500_trials(time, length):
    estimate = estimate_means(ar1(time, time * length, 500))
    assert 0.90 <= np.mean((estimate.low < 0) & (estimate.high > 0)) <= 0.98
    if length == 1000:
        assert np.mean(estimate.high - estimate.low) == pytest.approx(2 * 1.96 / np.sqrt(length), rel=0.1)
        assert np.mean([bool(estimate.flags_of(q)) for q in range(500)]) < 0.02


def test_blocks_follow_the_paper():
    assert block_counts(200, 4.0) == [10, 8, 7, 6, 5]
    assert width_has_converged([9.0, 1.0, 2.0, 3.0, 2.09])
    assert not width_has_converged([1.0, 2.0, 3.0, 2.11])
    assert not width_has_converged([2.0, 2.0, 2.0])


def test_interleaved_replicas_are_separate_series():
    estimate = estimate_means(ar1(10, 10_000, 2).reshape(-1, 1), np.tile([3, 8], 10_000))
    assert estimate.times[0] == pytest.approx(10, rel=0.25)
    assert estimate.flags_of(0) == ()


def test_replicas_that_disagree_are_flagged_and_spanned():
    series, replica = ar1(3, 4000, 2), np.repeat([0, 1], 2000)
    series[2000:, 1] += 1
    estimate = estimate_means(series, replica)
    assert estimate.flags["replicas"].tolist() == [False, True]
    assert estimate.low[1] <= series[:2000, 1].mean() + 1e-12
    assert estimate.high[1] >= series[2000:, 1].mean() - 1e-12


@pytest.mark.parametrize("frames", [1, 2, 10, 1000])
@pytest.mark.filterwarnings("error")
def test_degenerate_series_are_finite_and_flagged(frames):
    series = np.column_stack([np.zeros(frames), np.full(frames, 0.1), ar1(1, frames, 1)])
    estimate = estimate_means(series)
    assert np.all((estimate.low <= estimate.mean) & (estimate.mean <= estimate.high))
    assert estimate.high[:2] == pytest.approx([0, 0.1])
    assert estimate.flags["constant"].tolist() == [True, True, frames == 1]
    assert ("short" in estimate.flags_of(2)) == (frames < 50)
    assert not estimate.flags["drift"].any()


def test_unchanging_counts_get_poisson_limits():
    estimate = estimate_pair_numbers(np.tile([0, 4, 0], (100, 1)), np.zeros(100, int), np.array([50, 50, 0]), seed=0)
    assert estimate.low == pytest.approx([0, 1.090, 0], abs=1e-3)
    assert estimate.high == pytest.approx([3.689 / 100, 10.242, 0], abs=1e-3)
    assert [estimate.flags_of(q) for q in range(3)] == [("constant",), ("constant",), ()]


def test_a_column_depends_on_the_seed_alone():
    series = ar1(4, 2000, 3)
    assert estimate_means(series[:, :1]).low[0] == pytest.approx(estimate_means(series).low[0], abs=1e-12)
    assert estimate_means(series, seed=1).low[0] != estimate_means(series).low[0]


def test_refusals():
    with pytest.raises(InputError, match="no frames"):
        estimate_means(np.empty((0, 2)))
    with pytest.raises(InputError, match="Frame 1 of the series is nan"):
        estimate_means(np.array([[0.0], [np.nan]]))
