"""Defines the order of the pairs of species, which every array over pairs follows.

M species form Q = M (M + 1) / 2 unordered pairs, as each species also pairs with itself. They are ordered like the
upper triangle of a matrix, row by row: (0, 0), (0, 1), ..., (0, M − 1), (1, 1), ..., (M − 1, M − 1). A pair's position
in this order is its pair index.
"""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Bools, Ints

MAX_DENSE_SPECIES = 100
"""The most species for which results hold every pair. Beyond, they list only some, such as the pairs with data."""


def species_of_all_pairs(n_species: int) -> tuple[Ints, Ints]:
    """Return the species a ≤ b of every pair, as two (Q,) arrays.

    `matrix[species_of_all_pairs(M)]` turns a symmetric (M, M) matrix into a (Q,) vector.
    """
    a, b = np.triu_indices(n_species)
    return a, b


def pair_index_table(n_species: int) -> Ints:
    """Return the symmetric (M, M) table of pair indices.

    `vector[pair_index_table(M)]` turns a (Q,) vector into a symmetric (M, M) matrix.
    """
    species = np.arange(n_species)
    return pair_index(species[:, None], species, n_species)


def pair_index(a: ArrayLike, b: ArrayLike, n_species: int) -> Ints:
    """Return the pair indices of the species `a` and `b`, which may come in either order and are broadcast.

    >>> pair_index([0, 2, 2], [1, 1, 2], 3).tolist()
    [1, 4, 5]
    """
    low, high = np.minimum(a, b).astype(np.int64), np.maximum(a, b)
    return low * (2 * n_species - low - 1) // 2 + high


def species_of_pairs(pair_indices: ArrayLike, n_species: int) -> tuple[Ints, Ints]:
    """Return the species a ≤ b of the pairs with these indices. This is the inverse of `pair_index`.

    >>> np.array(species_of_pairs([1, 4, 5], 3)).tolist()
    [[0, 1, 2], [1, 2, 2]]
    """
    pair_indices = np.asarray(pair_indices, np.int64)
    species = np.arange(n_species)
    row_starts = pair_index(species, species, n_species)
    a = np.searchsorted(row_starts, pair_indices, side="right") - 1
    return a, pair_indices - row_starts[a] + a


def find_listed_pairs(listed: Ints, pair_indices: ArrayLike) -> tuple[Ints, Bools]:
    """Find pairs in a table that lists only some, given the sorted pair indices `listed` of its rows.

    Return the row of each of `pair_indices`, and whether it was found. The row of a missing pair has no meaning.

    >>> [each.tolist() for each in find_listed_pairs(np.array([2, 5]), [5, 9])]
    [[1, 1], [True, False]]
    """
    rows = np.searchsorted(listed, pair_indices).clip(max=max(len(listed) - 1, 0))
    return rows, np.append(listed, -1)[rows] == pair_indices  # the −1 gives an empty table a row that matches nothing
