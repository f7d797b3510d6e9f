"""The order of species pairs, for every array of length Q: (0,0), (0,1), ..., (0,M-1), (1,1), ..., (M-1,M-1)."""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Bools, Ints

MAX_DENSE_SPECIES = 100
"""Up to this many species, frames, records and tables hold every pair. Beyond, they hold the pairs that matter."""


def species_of_all_pairs(n_species: int) -> tuple[Ints, Ints]:
    """The species a ≤ b of each pair, as two (Q,) arrays. `matrix[species_of_all_pairs(M)]` turns (M, M) into (Q,)."""
    a, b = np.triu_indices(n_species)
    return a, b


def pair_index_table(n_species: int) -> Ints:
    """The symmetric (M, M) table of pair indices. `vector[pair_index_table(M)]` turns (Q,) into (M, M)."""
    species = np.arange(n_species)
    return pair_index(species[:, None], species, n_species)


def pair_index(a: ArrayLike, b: ArrayLike, n_species: int) -> Ints:
    """The indices of some pairs, from their species in either order, without a table of all.

    >>> pair_index([0, 2, 2], [1, 1, 2], 3).tolist()
    [1, 4, 5]
    """
    low, high = np.minimum(a, b).astype(np.int64), np.maximum(a, b)
    return low * (2 * n_species - low - 1) // 2 + high


def species_of_pairs(places: ArrayLike, n_species: int) -> tuple[Ints, Ints]:
    """The inverse of `pair_index`, with a ≤ b.

    >>> np.array(species_of_pairs([1, 4, 5], 3)).tolist()
    [[0, 1, 2], [1, 2, 2]]
    """
    species, places = np.arange(n_species), np.asarray(places, np.int64)
    starts = pair_index(species, species, n_species)
    a = np.searchsorted(starts, places, side="right") - 1
    return a, places - starts[a] + a


def look_up(listed: Ints, places: ArrayLike) -> tuple[Ints, Bools]:
    """The rows of `places` among the sorted `listed`, and whether each is there. One that is not gets any row.

    >>> [each.tolist() for each in look_up(np.array([2, 5]), [5, 9])]
    [[1, 1], [True, False]]
    """
    rows = np.searchsorted(listed, places).clip(max=max(len(listed) - 1, 0))
    return rows, np.append(listed, -1)[rows] == places
