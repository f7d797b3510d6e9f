"""Which few pairs and species a figure shows when it cannot show all."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from openmm_xlpot.arrays import Ints
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.pairs import species_of_pairs

from .style import COLOURS

if TYPE_CHECKING:
    from ..analysis import Analysis

Pairs = Sequence[tuple[str, str]]

DEEPEST = 4
SHALLOWEST = 2
MAX_MAPPED = 40
"""Species in the heat map of a large mixture."""


def own_pairs(mixture: Mixture) -> Ints:
    """The places of all pairs, or in a large mixture of those with an ε of their own."""
    return mixture.sparse_epsilon.pair_indices if mixture.is_large else np.arange(mixture.n_pairs)


def statuses_at(status: Sequence[str], places: Ints) -> np.ndarray:
    """Some of a fit's statuses as an array, without the cost of all."""
    return np.array([status[place] for place in places.ravel().tolist()], str).reshape(places.shape)


def notable_pairs(mixture: Mixture, status: Sequence[str] | None = None, among: Ints | None = None) -> Pairs:
    """The four pairs of highest ε and the two of lowest, from the determined ones if there are enough.

    >>> notable_pairs(Mixture(["A", "B"], copies=[1, 9], radii=[2, 2], epsilon=[3.0, -1.0, 2.0]))
    [('B', 'B'), ('A', 'B')]
    """
    places = own_pairs(mixture) if among is None else among
    places = places if len(places) else np.arange(DEEPEST)  # all pairs are alike
    a, b = species_of_pairs(places, len(mixture.species))
    places = places[(a != b) | (mixture.copies[a] > 1)]  # a single copy never meets its own kind
    ranked = places[np.argsort(-mixture.epsilon[places], kind="stable")]
    if status is not None:
        determined = ranked[statuses_at(status, ranked) == "determined"]
        ranked = determined if len(determined) >= DEEPEST else ranked
    return mixture.pair_names([*ranked[:DEEPEST], *ranked[DEEPEST:][-SHALLOWEST:]])


def stickiest_first(mixture: Mixture) -> Ints:
    """(M,) the species in the order of their deepest wells, partners together. Of equal wells, the commonest lead."""
    places, count = own_pairs(mixture), len(mixture.species)
    ends = np.column_stack(species_of_pairs(places, count))
    ranked = ends[np.lexsort((-mixture.copies[ends].min(axis=1), -mixture.epsilon[places]))]
    return np.argsort(np.unique(np.append(ranked, np.arange(count)), return_index=True)[1])


def mapped_species(mixture: Mixture) -> Ints:
    """Those of the heat map: all, or in a large mixture the stickiest."""
    return stickiest_first(mixture)[:MAX_MAPPED] if mixture.is_large else np.arange(len(mixture.species))


def notable_species(analysis: Analysis) -> list[str]:
    """As many species as there are colours: those that demix, then those that attract others most.

    In a large mixture those are too rare to be seen, so the commonest with a well of their own take their place.
    The most abundant comes last, to get the quietest colour.
    """
    mixture = analysis.mixture
    order = stickiest_first(mixture)
    if mixture.is_large:
        own = np.isin(order, species_of_pairs(own_pairs(mixture), len(order)))
        order = order[np.lexsort((-mixture.copies[order], ~own))]
    sticky = [mixture.species[a] for a in order]
    demixed = [name for phase in analysis.phases for name in phase.species]
    copies = dict(zip(mixture.species, mixture.copies.tolist(), strict=True))
    return sorted(list(dict.fromkeys(demixed + sticky))[: len(COLOURS)], key=copies.__getitem__)
