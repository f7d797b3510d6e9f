"""Adds up the contacts of each pair of species over the frames of a simulation.

Only the pairs that had a contact are kept, so the same code serves ten species and a proteome. Array dimensions: T
frames and Q pairs; a pair index is a position among those Q.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from openmm_xlpot.arrays import Floats, Ints, PairRows
from openmm_xlpot.pairs import find_listed_pairs

FRAMES_PER_CONTACT = 3
"""One contact typically lasts this many consecutive frames, so a sum of n contacts has a variance of about 3 n."""


class ContactSums(NamedTuple):
    """The total `counts` of contacts of the pairs at the sorted `pair_indices`, summed over a number of `frames`."""

    pair_indices: Ints
    counts: Floats
    frames: int

    def of_pairs(self, pair_indices: Ints) -> Floats:
        """Return the counts of these pairs, with 0 for a pair that had no contact."""
        rows, found = find_listed_pairs(self.pair_indices, pair_indices)
        return np.append(self.counts, 0)[rows] * found


def sum_frames(pair_counts: PairRows) -> ContactSums:
    """Return the sums of (T, Q) contact counts, which may be dense or sparse."""
    if isinstance(pair_counts, np.ndarray):
        sums = pair_counts.sum(axis=0, dtype=float)
        return ContactSums(np.flatnonzero(sums), sums[sums > 0], len(pair_counts))
    return add_sums([ContactSums(pair_counts.indices, pair_counts.data, pair_counts.shape[0])])


def sum_blocks(pair_counts: PairRows, n_blocks: int) -> list[ContactSums]:
    """Split (T, Q) contact counts into at most `n_blocks` blocks of consecutive frames, and return the sums of each."""
    frames = pair_counts.shape[0]
    return [sum_frames(pair_counts[rows]) for rows in np.array_split(np.arange(frames), min(n_blocks, frames))]


def add_sums(parts: Sequence[ContactSums]) -> ContactSums:
    """Return the sums over the frames of all `parts`."""
    pair_indices, rows = np.unique(np.concatenate([part.pair_indices for part in parts]), return_inverse=True)
    counts = np.bincount(rows, np.concatenate([part.counts for part in parts]), len(pair_indices))
    return ContactSums(pair_indices, counts.astype(float), sum(part.frames for part in parts))
