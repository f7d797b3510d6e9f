"""Estimates the means of correlated time series with confidence intervals, and flags those that are unreliable.

A series is a (T, Q) array that holds Q quantities in each of T frames. The frames may come from several replicas,
which are independent simulations of one model.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from openmm_xlpot.arrays import Bools, Floats, Ints

from .autocorrelation import autocorrelation_times, check_series
from .block_bootstrap import bootstrap_intervals
from .stationarity import FALSE_ALARM_RATE, has_drift, replicas_differ

MIN_RELIABLE_LENGTH = 50
"""A replica must span this many autocorrelation times for the estimate of that time to be trusted, as in emcee."""

FLAG_MEANINGS = {
    "constant": "never changed, so the run says nothing about its fluctuations",
    "short": (
        f"was sampled for fewer than {MIN_RELIABLE_LENGTH} autocorrelation times, so its interval may be too narrow"
    ),
    "unconverged": "has an interval that kept changing with the bootstrap's block length, so the widest is given",
    "drift": "still rises or falls, so the run has not reached equilibrium",
    "replicas": "differs between replicas by more than its error, so its interval was widened to span their means",
}
"""The meaning of each flag, worded to complete a sentence that begins with the quantity's name."""


@dataclass(frozen=True, eq=False)
class MeanEstimate:
    """The estimated means of Q quantities, with their 95 % confidence intervals.

    Attributes:
        mean: (Q,) the averages over all frames.
        low: (Q,) the lower limits of the intervals.
        high: (Q,) their upper limits.
        times: (Q,) the integrated autocorrelation times, in frames.
        flags: for each name in `FLAG_MEANINGS`, a (Q,) mask of the quantities to which it applies.
    """

    mean: Floats
    low: Floats
    high: Floats
    times: Floats
    flags: Mapping[str, Bools]

    def flags_of(self, index: int) -> tuple[str, ...]:
        """Return the names of the flags of the quantity at `index`. There are none if its interval can be trusted."""
        return tuple(name for name, mask in self.flags.items() if mask[index])


def estimate_means(series: Floats | Ints, replica: Ints | None = None, *, seed: int = 0) -> MeanEstimate:
    """Return the column means of a (T, Q) series, with intervals from a block bootstrap that `seed` seeds.

    `replica` (T,) labels the replica of each frame; by default there is only one. Replicas may be interleaved, but the
    frames of each must be in the order of time.

    >>> estimate = estimate_means(np.random.default_rng(0).normal(3.0, size=(5000, 1)))
    >>> bool(estimate.low[0] < 3.0 < estimate.high[0]), estimate.flags_of(0)
    (True, ())
    """
    replicas = _split_by_replica(series, replica)
    times = _pooled_autocorrelation_times(replicas)
    flags = _sampling_flags(replicas, times)
    low, high, converged = bootstrap_intervals(np.concatenate(replicas), times, seed)
    flags["unconverged"] = ~converged & ~flags["constant"]
    # Where replicas disagree, the interval is widened to span all their means.
    replica_means = np.array([frames.mean(axis=0) for frames in replicas])
    low = np.where(flags["replicas"], np.minimum(low, replica_means.min(axis=0)), low)
    high = np.where(flags["replicas"], np.maximum(high, replica_means.max(axis=0)), high)
    return MeanEstimate(series.mean(axis=0, dtype=float), low, high, times, flags)


def _split_by_replica(series: Floats | Ints, replica: Ints | None) -> list[Floats]:
    check_series(series)
    values = np.asarray(series, dtype=float)
    return [values] if replica is None else [values[replica == label] for label in np.unique(replica)]


def _pooled_autocorrelation_times(replicas: list[Floats]) -> Floats:
    """Return the (Q,) mean of the replicas' times, weighted by length and variance as in a pooled autocovariance."""
    weights = np.array([len(frames) * (frames.var(axis=0) + 1e-200) for frames in replicas])
    times = [autocorrelation_times(frames) for frames in replicas]
    return np.maximum(np.average(times, axis=0, weights=weights), 1)


def _sampling_flags(replicas: list[Floats], times: Floats) -> dict[str, Bools]:
    """Return the (Q,) mask of each flag except "unconverged", which only the bootstrap can set."""
    first_frame = replicas[0][0]
    return {
        "constant": np.all([(frames == first_frame).all(axis=0) for frames in replicas], axis=0),
        "short": max(map(len, replicas)) < MIN_RELIABLE_LENGTH * times,
        "drift": np.any([has_drift(frames, FALSE_ALARM_RATE / len(replicas)) for frames in replicas], axis=0),
        "replicas": replicas_differ(replicas, times),
    }
