"""The cavity factors with which a simulation tells the link model that the sample is not uniform.

A pair's cavity factor y is its number of contacts divided by the number that its well depth would give at low density.
It is far above 1 for two proteins of one condensate, and below 1 between a protein that is buried in a condensate and
the proteins outside. The link model (which turns contacts into cross-links) multiplies by y the contacts that a pair
has outside complexes. Without a simulation, y is 1.

Array dimensions: K proteins and the L pairs whose own factor was measured.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.pairs import find_listed_pairs, pair_index


class CavityFactors(NamedTuple):
    """The cavity factors of all pairs of K proteins, as logarithms.

    Attributes:
        pair_indices: (L,) the sorted pairs that have a factor of their own.
        log_factors: (L,) these factors.
        log_accessibility: (K,) how accessible each protein is to the rest of the mixture: 1 unless it is buried. Any
            other pair's factor is the product of its two proteins' accessibilities.
    """

    pair_indices: Ints
    log_factors: Floats
    log_accessibility: Floats

    def log_of_pairs(self, a: Ints, b: Ints) -> Floats:
        """Return ln y of the pairs of the proteins `a` and `b`."""
        rows, listed = find_listed_pairs(self.pair_indices, pair_index(a, b, len(self.log_accessibility)))
        return np.where(
            listed, np.append(self.log_factors, 0)[rows], self.log_accessibility[a] + self.log_accessibility[b]
        )


def uniform_mixture(n_proteins: int) -> CavityFactors:
    """Return the factors of a well-mixed sample, which are all 1."""
    return CavityFactors(np.zeros(0, np.int64), np.zeros(0), np.zeros(n_proteins))
