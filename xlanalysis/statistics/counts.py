"""What is special about series of pair counts: they are whole numbers, and many are nearly always zero."""

import dataclasses

import numpy as np
from scipy.sparse import csr_array, issparse
from scipy.special import gammaincinv

from openmm_xlpot.arrays import Bools, Floats, Ints, PairRows

from .estimates import Estimate, estimate_means
from .intervals import LEVELS
from .stationarity import equilibration_frames

MAX_JUDGES = 200
"""The pairs of a large mixture by which a transient is judged."""


def equilibrated_frames(pair_counts: PairRows, replica: Ints, discard: int | None = None) -> Bools:
    """(T,) mask of the frames after each replica's first `discard`; by default, after its initial transient.

    The transient is judged by the total count, and by the pairs with at least one contact in an average frame. In a
    rarer pair, one early encounter looks like a transient.
    """
    kept = np.ones(len(replica), dtype=bool)
    for label in np.unique(replica):
        rows, cut = np.flatnonzero(replica == label), discard
        if cut is None:
            counts = pair_counts[rows]
            judged = np.column_stack([_most_frequent(counts) if issparse(counts) else counts, counts.sum(axis=1)])
            judged = judged[:, judged.mean(axis=0) >= 1]
            cut = equilibration_frames(judged) if judged.size else 0
        kept[rows[:cut]] = False
    return kept


def estimate_pair_numbers(pair_counts: Ints, replica: Ints, possible_pairs: Floats, seed: int) -> Estimate:
    """`estimate_means` of (T, Q) counts, with limits that lie between 0 and the (Q,) `possible_pairs`.

    A count that never changed has no scatter to go by, and gets Poisson limits. A zero is taken to have been observed
    as often as the median pair was, and any other number once.
    """
    estimate = estimate_means(pair_counts, replica, seed=seed)
    constant = estimate.flags["constant"]
    typical_time = 1.0 if constant.all() else np.median(estimate.times[~constant])
    observations = np.where(estimate.mean == 0, max(len(pair_counts) / typical_time, 1), 1)
    low, high = poisson_limits(estimate.mean)
    low, high = np.where(constant, low, estimate.low), np.where(constant, high / observations, estimate.high)
    flags = {name: mask & (possible_pairs > 0) for name, mask in estimate.flags.items()}
    return dataclasses.replace(estimate, low=np.maximum(low, 0), high=np.minimum(high, possible_pairs), flags=flags)


def poisson_limits(events: Floats) -> tuple[Floats, Floats]:
    """Garwood's 95 % limits on the mean of a Poisson count, which need not be whole."""
    return gammaincinv(np.maximum(events, 1e-9), LEVELS[0]), gammaincinv(events + 1, LEVELS[1])


def _most_frequent(pair_counts: csr_array) -> Ints:
    totals = np.bincount(pair_counts.indices, pair_counts.data)
    frequent = np.flatnonzero(totals >= pair_counts.shape[0])
    return pair_counts[:, frequent[np.argsort(-totals[frequent], kind="stable")[:MAX_JUDGES]]].toarray()
