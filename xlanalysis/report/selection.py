"""Chooses the pairs and the species that a figure shows when it cannot show them all.

ε is a pair's well depth, and is positive for an attraction. A mixture of more than 100 species is called large. In it,
only some pairs have their own ε, and all others share a default.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from openmm_xlpot.arrays import Ints
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.pairs import species_of_pairs

from ..statuses import IN_ONE_MOLECULE
from .style import COLOURS

if TYPE_CHECKING:
    from ..analysis import Analysis

PairNames = Sequence[tuple[str, str]]

N_HIGHEST_PAIRS = 4
"""By default, a figure shows this many of the pairs with the highest ε."""

N_LOWEST_PAIRS = 2
"""It adds this many of the pairs with the lowest ε, so that six panels fill two rows."""

MAX_HEAT_MAP_SPECIES = 40
"""The heat map of a large mixture shows this many species, so that their names can be read."""


def pairs_with_own_epsilon(mixture: Mixture) -> Ints:
    """Return the indices of the pairs that have their own ε. Unless the mixture is large, that is all pairs."""
    return mixture.sparse_epsilon.pair_indices if mixture.is_large else np.arange(mixture.n_pairs)


def statuses_at(status: Sequence[str], pair_indices: Ints) -> np.ndarray:
    """Return a fit's statuses at `pair_indices`, in an array of that shape, without converting millions of others."""
    return np.array([status[pair] for pair in pair_indices.ravel().tolist()], str).reshape(pair_indices.shape)


def extreme_pairs(mixture: Mixture, status: Sequence[str] | None = None, among: Ints | None = None) -> PairNames:
    """Return the names of the four pairs of highest ε and of the two of lowest.

    With a fit's `status`, only the pairs that the data determined are considered, if there are at least four, and
    never the pairs in one molecule. `among` restricts the choice to some pair indices.

    >>> extreme_pairs(Mixture(["A", "B"], copies=[1, 9], radii=[2, 2], epsilon=[3.0, -1.0, 2.0]))
    [('B', 'B'), ('A', 'B')]
    """
    candidates = pairs_with_own_epsilon(mixture) if among is None else among
    if not len(candidates):  # all pairs have the default ε, so any will do
        candidates = np.arange(N_HIGHEST_PAIRS)
    a, b = species_of_pairs(candidates, len(mixture.species))
    candidates = candidates[(a != b) | (mixture.copies[a] > 1)]  # a single copy never meets its own species
    ranked = candidates[np.argsort(-mixture.epsilon[candidates], kind="stable")]
    if status is not None:
        ranked = ranked[statuses_at(status, ranked) != IN_ONE_MOLECULE]
        determined = ranked[statuses_at(status, ranked) == "determined"]
        if len(determined) >= N_HIGHEST_PAIRS:
            ranked = determined
    return mixture.pair_names([*ranked[:N_HIGHEST_PAIRS], *ranked[N_HIGHEST_PAIRS:][-N_LOWEST_PAIRS:]])


def species_by_deepest_well(mixture: Mixture) -> Ints:
    """Return the indices of all species, sorted by the deepest well that each takes part in, deepest first.

    Of two equally deep wells, the one between more abundant species counts first.
    """
    pair_indices = pairs_with_own_epsilon(mixture)
    n_species = len(mixture.species)
    partners = np.column_stack(species_of_pairs(pair_indices, n_species))
    ranked = partners[np.lexsort((-mixture.copies[partners].min(axis=1), -mixture.epsilon[pair_indices]))]
    _, first_occurrence = np.unique(np.append(ranked, np.arange(n_species)), return_index=True)
    return np.argsort(first_occurrence)


def heat_map_species(mixture: Mixture) -> Ints:
    """Return the indices of the species in the heat map: all, or in a large mixture the ones that attract most."""
    if mixture.is_large:
        return species_by_deepest_well(mixture)[:MAX_HEAT_MAP_SPECIES]
    return np.arange(len(mixture.species))


def species_to_colour(analysis: Analysis) -> list[str]:
    """Return the names of as many species as there are colours.

    Species that demix are chosen first, and then the species with the deepest wells. In a large mixture, the species
    with the deepest wells are too rare to be seen, so the most abundant species that have an ε of their own are taken
    instead. The list ends with its most abundant species, which thus gets the least conspicuous colour.
    """
    mixture = analysis.mixture
    order = species_by_deepest_well(mixture)
    if mixture.is_large:
        has_own_epsilon = np.isin(order, species_of_pairs(pairs_with_own_epsilon(mixture), len(order)))
        order = order[np.lexsort((-mixture.copies[order], ~has_own_epsilon))]
    demixed = [name for phase in analysis.phases for name in phase.species]
    ranked = list(dict.fromkeys(demixed + [mixture.species[species] for species in order]))
    copies = dict(zip(mixture.species, mixture.copies.tolist(), strict=True))
    return sorted(ranked[: len(COLOURS)], key=copies.__getitem__)
