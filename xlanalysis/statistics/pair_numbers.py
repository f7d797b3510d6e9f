"""Turns the contact counts of a run into pair numbers with confidence intervals, and finds the equilibrated frames.

A pair number is the mean number of contacts between the particles of two species. Counts need more care than other
series, because those of rare pairs are nearly always zero. Arrays have T frames and Q pairs of species.
"""

import dataclasses

import numpy as np
from scipy.sparse import csr_array, issparse
from scipy.special import gammaincinv

from openmm_xlpot.arrays import Bools, Floats, Ints, PairRows

from .block_bootstrap import INTERVAL_QUANTILES
from .estimates import MeanEstimate, estimate_means
from .stationarity import equilibration_frames

MAX_TESTED_PAIRS = 200
"""With sparse counts, only this many pairs are tested for an initial transient, since each becomes a dense column."""


def equilibrated_frames(pair_counts: PairRows, replica: Ints, discard: int | None = None) -> Bools:
    """Return a (T,) mask that leaves out the frames at the start of each replica.

    Args:
        pair_counts: (T, Q) contacts in each frame, dense or sparse.
        replica: (T,) the independent simulation to which each frame belongs.
        discard: the number of frames to leave out of each replica. If None, its initial transient is detected.
    """
    kept = np.ones(len(replica), dtype=bool)
    for label in np.unique(replica):
        rows = np.flatnonzero(replica == label)
        n_discarded = _transient_length(pair_counts[rows]) if discard is None else discard
        kept[rows[:n_discarded]] = False
    return kept


def estimate_pair_numbers(pair_counts: Ints, replica: Ints, possible_pairs: Floats, seed: int) -> MeanEstimate:
    """Return the means of dense (T, Q) contact counts, with 95 % intervals from a block bootstrap.

    A count that never changed has no scatter to resample, so it gets Poisson limits. A constant zero is taken as one
    observation per autocorrelation time of the median pair, and any other constant as a single observation.

    Args:
        replica: (T,) the independent simulation to which each frame belongs.
        possible_pairs: (Q,) the number of particle pairs that exist, which no limit may exceed.
        seed: seeds the bootstrap.
    """
    estimate = estimate_means(pair_counts, replica, seed=seed)
    constant = estimate.flags["constant"]
    typical_time = 1.0 if constant.all() else np.median(estimate.times[~constant])
    observations = np.where(estimate.mean == 0, max(len(pair_counts) / typical_time, 1), 1)
    poisson_low, poisson_high = poisson_limits(estimate.mean)
    low = np.where(constant, poisson_low, estimate.low)
    high = np.where(constant, poisson_high / observations, estimate.high)
    # A species with one copy has no pair with itself, so that zero is exact and needs no warning.
    flags = {name: mask & (possible_pairs > 0) for name, mask in estimate.flags.items()}
    return dataclasses.replace(estimate, low=np.maximum(low, 0), high=np.minimum(high, possible_pairs), flags=flags)


def poisson_limits(events: Floats) -> tuple[Floats, Floats]:
    """Return Garwood's (1936) lower and upper 95 % limits on a Poisson mean. `events` need not be whole numbers."""
    lower_quantile, upper_quantile = INTERVAL_QUANTILES
    return gammaincinv(np.maximum(events, 1e-9), lower_quantile), gammaincinv(events + 1, upper_quantile)


def _transient_length(pair_counts: PairRows) -> int:
    """Return the number of frames that one replica took to equilibrate.

    The test looks at the total count, and at the pairs with at least one contact in an average frame. In a rarer pair,
    one early encounter would look like a transient.
    """
    single_pairs = _most_frequent_columns(pair_counts) if issparse(pair_counts) else pair_counts
    tested = np.column_stack([single_pairs, pair_counts.sum(axis=1)])
    tested = tested[:, tested.mean(axis=0) >= 1]
    return equilibration_frames(tested) if tested.size else 0


def _most_frequent_columns(pair_counts: csr_array) -> Ints:
    """Return the dense counts of the most frequent pairs among those that average one contact or more."""
    totals = np.bincount(pair_counts.indices, pair_counts.data)
    frequent = np.flatnonzero(totals >= pair_counts.shape[0])
    ranked = frequent[np.argsort(-totals[frequent], kind="stable")]
    return pair_counts[:, ranked[:MAX_TESTED_PAIRS]].toarray()
