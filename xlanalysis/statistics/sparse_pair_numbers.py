"""Estimates pair numbers (mean contact counts) with 95 % intervals, for a mixture of more than 100 species.

Such a mixture can have millions of pairs of species, and few of them touch in any one frame, so its counts are a
sparse array of T frames by Q pairs. The frequent pairs get a block bootstrap. All others get the cheaper method of
batch means, whose cost follows the number of contacts and not T × Q.
"""

import numpy as np
from scipy.sparse import csr_array

from openmm_xlpot.arrays import Floats, Ints

from .batch_means import batch_indices
from .block_bootstrap import small_sample_factor
from .estimates import FLAG_MEANINGS, MIN_RELIABLE_LENGTH, MeanEstimate
from .pair_numbers import estimate_pair_numbers, poisson_limits

N_BATCHES = 20
"""The number of batches of consecutive frames whose scatter gives a pair's autocorrelation time."""

MIN_BOOTSTRAP_PAIR_NUMBER = 0.1
"""Below this pair number, a bootstrap has too few contacts to resample."""

MAX_BOOTSTRAP_PAIRS = 5000
"""At most this many pairs get a bootstrap, which limits the time."""

MAX_DENSE_ENTRIES = 2**23
"""The bootstrap works on a dense array of frames by pairs. This limit on its size keeps each copy within 64 MB."""


def estimate_sparse_pair_numbers(
    pair_counts: csr_array, replica: Ints, possible_pairs: Floats, preferred_pairs: Ints, seed: int
) -> MeanEstimate:
    """Return the means of sparse (T, Q) contact counts, with their intervals.

    Args:
        replica: (T,) the independent simulation to which each frame belongs.
        possible_pairs: (Q,) the number of particle pairs that exist, which no limit may exceed.
        preferred_pairs: the indices of the pairs that come first if not all frequent pairs can get a bootstrap.
        seed: seeds the bootstrap.
    """
    estimate = _batch_means_estimate(pair_counts, replica, possible_pairs)
    frequent = np.flatnonzero(estimate.mean >= MIN_BOOTSTRAP_PAIR_NUMBER)
    ranked = frequent[np.lexsort((-estimate.mean[frequent], ~np.isin(frequent, preferred_pairs)))]
    n_affordable = min(MAX_BOOTSTRAP_PAIRS, MAX_DENSE_ENTRIES // len(replica))
    pair_indices = np.sort(ranked[:n_affordable])
    if pair_indices.size:
        dense_counts = pair_counts[:, pair_indices].toarray()
        bootstrapped = estimate_pair_numbers(dense_counts, replica, possible_pairs[pair_indices], seed)
        estimate.low[pair_indices] = bootstrapped.low
        estimate.high[pair_indices] = bootstrapped.high
        estimate.times[pair_indices] = bootstrapped.times
        for name, mask in bootstrapped.flags.items():
            estimate.flags[name][pair_indices] = mask
    return estimate


def _batch_means_estimate(pair_counts: csr_array, replica: Ints, possible_pairs: Floats) -> MeanEstimate:
    """Return the means of all pairs, with Poisson limits on the number of independent encounters behind each.

    A contact lasts for several frames, so the counts themselves are not Poisson-distributed. The scatter between
    batches gives the variance of a mean, and mean² / variance is the effective number of independent encounters.
    """
    n_frames, n_pairs = pair_counts.shape
    mean = np.bincount(pair_counts.indices, pair_counts.data, n_pairs) / n_frames
    seen = np.flatnonzero(mean)
    sum_of_squares = np.bincount(pair_counts.indices, np.square(pair_counts.data, dtype=float), n_pairs)[seen]
    variance = sum_of_squares / n_frames - mean[seen] ** 2
    constant = seen[variance <= 0]
    varying = seen[variance > 0]
    variance = variance[variance > 0]

    n_batches = min(N_BATCHES, n_frames)
    # `variance_of_mean` would need a dense array of batches by pairs, so the same scatter comes from sums of squares.
    between_batches = _batch_sum_of_squares(pair_counts, replica, n_batches)[varying] - n_frames * mean[varying] ** 2
    times = np.ones(n_pairs)
    times[varying] = np.maximum(between_batches / max(n_batches - 1, 1) / variance, 1)
    typical_time = np.median(times[varying]) if varying.size else 1.0

    # All pairs start with the limits of a pair that was never seen in any of the independent frames.
    independent_frames = max(n_frames / typical_time, 1)
    _, (upper_limit_of_zero,) = poisson_limits(np.zeros(1))
    low = np.zeros(n_pairs)
    high = np.full(n_pairs, upper_limit_of_zero / independent_frames)
    low[constant], high[constant] = poisson_limits(mean[constant])
    mean_per_encounter = small_sample_factor(n_batches) ** 2 * times[varying] * variance / (n_frames * mean[varying])
    min_encounters, max_encounters = poisson_limits(mean[varying] / mean_per_encounter)
    low[varying] = mean_per_encounter * min_encounters
    high[varying] = mean_per_encounter * max_encounters

    longest_replica = np.unique(replica, return_counts=True)[1].max()
    flags = {name: np.zeros(n_pairs, bool) for name in FLAG_MEANINGS}
    flags["short"] = (possible_pairs > 0) & (times > longest_replica / MIN_RELIABLE_LENGTH)
    flags["constant"] = possible_pairs > 0
    flags["constant"][varying] = False
    return MeanEstimate(mean, low, np.minimum(high, possible_pairs, out=high), times, flags)


def _batch_sum_of_squares(pair_counts: csr_array, replica: Ints, n_batches: int) -> Floats:
    """Return the (Q,) sum over batches of (a batch's total count)² / (its length), with the replicas end to end."""
    rows = np.argsort(replica, kind="stable")
    batch = batch_indices(len(replica), n_batches)
    weights = 1 / np.sqrt(np.bincount(batch)[batch])
    scaled_totals = csr_array((weights, (batch.astype(np.int32), rows.astype(np.int32)))) @ pair_counts
    return np.bincount(scaled_totals.indices, scaled_totals.data**2, pair_counts.shape[1]).astype(float, copy=False)
