"""The order of species pairs, for every array of length Q: (0,0), (0,1), ..., (0,M-1), (1,1), ..., (M-1,M-1)."""

import numpy as np

from .arrays import Ints


def pair_members(n_species: int) -> tuple[Ints, Ints]:
    """The species a ≤ b of each pair, as two (Q,) arrays. `matrix[pair_members(M)]` turns (M, M) into (Q,)."""
    a, b = np.triu_indices(n_species)
    return a, b


def pair_index(n_species: int) -> Ints:
    """The symmetric (M, M) table of pair indices. `vector[pair_index(M)]` turns (Q,) into (M, M)."""
    a, b = pair_members(n_species)
    index = np.empty((n_species, n_species), dtype=np.int64)
    index[a, b] = index[b, a] = np.arange(len(a))
    return index
