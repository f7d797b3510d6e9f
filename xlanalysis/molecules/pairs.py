"""Says which pairs of species share a molecule, and when two subunits count as touching."""

from __future__ import annotations

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.pairs import pair_index, species_of_pairs

MIN_TOUCHING_SHARE = 0.25
"""Two species *touch* if they have at least this many contacts for each copy of the rarer one."""


def pairs_within_molecules(mixture: Mixture) -> Ints:
    """Return the sorted pair indices of all pairs of species of which some molecule holds both, bonded or not."""
    pairs: list[Ints] = [np.zeros(0, np.int64)]
    for kind in mixture.molecule_kinds:
        species, counts = np.unique(kind.species, return_counts=True)
        first, second = np.triu_indices(len(species))
        has_two = (first != second) | (counts[first] > 1)
        pairs.append(pair_index(species[first[has_two]], species[second[has_two]], len(mixture.species)))
    return np.unique(np.concatenate(pairs))


def contacts_for_touching(mixture: Mixture, pair_indices: Ints) -> Floats:
    """Return the pair number from which each of these pairs counts as touching."""
    a, b = species_of_pairs(pair_indices, len(mixture.species))
    return MIN_TOUCHING_SHARE * np.minimum(mixture.copies[a], mixture.copies[b])
