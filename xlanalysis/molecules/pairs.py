"""Says which pairs of species share a molecule, and when two subunits count as touching."""

from __future__ import annotations

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.pairs import find_listed_pairs, pair_index, species_of_pairs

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


def count_pairs_within_molecules(mixture: Mixture, pair_indices: Ints) -> Floats:
    """Return for each of these pairs of species how many of its pairs of particles lie in one molecule.

    >>> chains = Mixture(["A", "B"], copies=[8, 4], radii=2.0).with_molecules(["A", "B", "A"], count=4)
    >>> count_pairs_within_molecules(chains, np.arange(3)).tolist()
    [4.0, 8.0, 0.0]
    """
    within = pairs_within_molecules(mixture)
    totals = np.zeros(len(within) + 1)  # the last entry stays 0, for the pairs that share no molecule
    for kind in mixture.molecule_kinds:
        a, b = kind.species[np.array(np.triu_indices(len(kind.species), 1))]
        np.add.at(totals, np.searchsorted(within, pair_index(a, b, len(mixture.species))), len(kind.particles))
    rows, found = find_listed_pairs(within, pair_indices)
    return totals[np.where(found, rows, -1)]
