"""The tests for equilibrium find a transient or a drift where one was put, and seldom elsewhere."""

import numpy as np

from tests.statistics.ar1_series import ar1
from xlanalysis.statistics.pair_numbers import equilibrated_frames
from xlanalysis.statistics.stationarity import equilibration_frames, has_drift, replicas_differ


def test_a_transient_in_one_column_is_cut():
    series = ar1(5, 5000, 20)
    series[:, 7] += 10 * np.exp(-np.arange(5000) / 100)
    assert 230 < equilibration_frames(series) < 800  # the transient sinks below the noise at frame 230


def test_stationary_series_seldom_raise_a_false_alarm():
    alarms = []
    for seed in range(60):
        series = ar1(5, 2500, 10, seed)
        halves = np.split(series, 2)
        alarms.append(
            [equilibration_frames(series) > 0, has_drift(series).any(), replicas_differ(halves, np.full(10, 5.0)).any()]
        )
    assert np.sum(alarms, axis=0).max() <= 3  # at 1 %, four or more of 60 have a probability of 0.3 %


def test_drift_is_found_where_it_is():
    series = ar1(5, 4000, 4)
    series[:, 1] += np.linspace(0, 1.5, 4000)
    series[:, 2] = np.arange(4000)
    assert has_drift(series).tolist() == [False, True, True, False]


def test_each_replica_has_its_own_cut_and_a_rare_encounter_is_no_transient():
    counts = np.column_stack([np.random.default_rng(0).poisson(100, 2000), np.zeros(2000, int)])
    counts[:30, 1] = 1
    counts[1000:1050, 0] = 0
    replica = np.repeat([0, 1], 1000)
    kept = equilibrated_frames(counts, replica)
    assert kept[:1000].all()
    assert not kept[1000:1050].any()
    assert kept[1150:].all()  # the cut is about twice the transient
    assert np.flatnonzero(~equilibrated_frames(counts, replica, discard=2)).tolist() == [0, 1, 1000, 1001]
