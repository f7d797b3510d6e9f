"""Pair numbers of a large mixture, in time that follows the contacts and not frames times pairs."""

import numpy as np
from scipy.sparse import csr_array

from openmm_xlpot.arrays import Floats, Ints

from .counts import estimate_pair_numbers, poisson_limits
from .estimates import FLAGS, RELIABLE_LENGTH, Estimate
from .intervals import small_sample_factor

BATCHES = 20
FREQUENT = 0.1
"""The mean pair number from which a bootstrap has enough contacts to draw on."""

MAX_BOOTSTRAPPED = 5000
MAX_DENSE_NUMBERS = 2**23


def estimate_sparse_pair_numbers(
    pair_counts: csr_array, replica: Ints, possible_pairs: Floats, favoured: Ints, seed: int
) -> Estimate:
    """As `estimate_pair_numbers`, of sparse (T, Q) counts.

    That function treats as many frequent pairs as is affordable, the `favoured` places first. The rest get batch means.
    """
    estimate = _batch_estimate(pair_counts, replica, possible_pairs)
    frequent = np.flatnonzero(estimate.mean >= FREQUENT)
    ranks = np.lexsort((-estimate.mean[frequent], ~np.isin(frequent, favoured)))
    places = np.sort(frequent[ranks[: min(MAX_BOOTSTRAPPED, MAX_DENSE_NUMBERS // len(replica))]])
    if places.size:
        careful = estimate_pair_numbers(pair_counts[:, places].toarray(), replica, possible_pairs[places], seed)
        for name in ("low", "high", "times"):
            getattr(estimate, name)[places] = getattr(careful, name)
        for name, mask in careful.flags.items():
            estimate.flags[name][places] = mask
    return estimate


def _batch_estimate(pair_counts: csr_array, replica: Ints, possible_pairs: Floats) -> Estimate:
    """Poisson limits on the number of independent encounters that the scatter between batches of frames implies."""
    frames, pairs = pair_counts.shape
    mean = np.bincount(pair_counts.indices, pair_counts.data, pairs) / frames
    seen = np.flatnonzero(mean)
    squares = np.bincount(pair_counts.indices, np.square(pair_counts.data, dtype=float), pairs)[seen]
    variance = squares / frames - mean[seen] ** 2
    steady, varying, variance = seen[variance <= 0], seen[variance > 0], variance[variance > 0]

    batches, times = min(BATCHES, frames), np.ones(pairs)
    between = _batch_squares(pair_counts, replica, batches)[varying] - frames * mean[varying] ** 2
    times[varying] = np.maximum(between / max(batches - 1, 1) / variance, 1)
    typical_time = np.median(times[varying]) if varying.size else 1.0

    low, high = np.zeros(pairs), np.full(pairs, poisson_limits(np.zeros(1))[1][0] / max(frames / typical_time, 1))
    low[steady], high[steady] = poisson_limits(mean[steady])
    encounter = small_sample_factor(batches) ** 2 * times[varying] * variance / (frames * mean[varying])
    low[varying], high[varying] = (encounter * limit for limit in poisson_limits(mean[varying] / encounter))

    flags = {name: np.zeros(pairs, bool) for name in FLAGS}
    flags["constant"] = possible_pairs > 0
    flags["short"] = flags["constant"] & (times > np.unique(replica, return_counts=True)[1].max() / RELIABLE_LENGTH)
    flags["constant"][varying] = False
    return Estimate(mean, low, np.minimum(high, possible_pairs, out=high), times, flags)


def _batch_squares(pair_counts: csr_array, replica: Ints, batches: int) -> Floats:
    """(Q,) Σ sum² / length over batches of consecutive frames, replica after replica."""
    frames = len(replica)
    batch, rows = np.arange(frames) * batches // frames, np.argsort(replica, kind="stable")
    weights = 1 / np.sqrt(np.bincount(batch)[batch])
    sums = csr_array((weights, (batch.astype(np.int32), rows.astype(np.int32)))) @ pair_counts
    return np.bincount(sums.indices, sums.data**2, pair_counts.shape[1]).astype(float, copy=False)
