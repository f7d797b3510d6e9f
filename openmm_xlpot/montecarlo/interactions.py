"""Looks up how two species interact, in constant time and in memory that follows the pairs with their own ε.

The rows of the (M, M) table are slid over each other until their entries fall into each other's gaps (Tarjan and Yao's
row displacement). A small mixture lists every pair, so its rows simply follow one another.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..compiling import cached
from ..model import Model
from ..pairs import species_of_pairs
from .simd import inlined

SHELL = 0.9
"""Jumps that aim at a partner land between this reduced distance and the cutoff."""

PAIR = np.dtype([("epsilon", "f8"), ("attraction", "f8"), ("reverse_attraction", "f8"), ("counter", "u8")])
"""What a has with b. `attraction` is the density of a's aimed jumps in the shell of one b, relative to a uniform jump,
and `reverse_attraction` that of b's around an a. `counter` is the place of their running sums."""


class Interactions(NamedTuple):
    """The entry of a and b is `pairs[offset[a] + b]` if a is its `owner`, and otherwise the default, `pairs[0]`."""

    offset: Ints  # (M,)
    owner: Ints
    pairs: np.ndarray  # of PAIR


class Aims(NamedTuple):
    """Where jumps go. Species a aims at `partner[first[a]:first[a + 1]]`."""

    first: Ints  # (M + 1,)
    partner: Ints
    chance: Floats  # cumulative within each species
    weight: Floats  # the excess Boltzmann weight of that partner's shells, which is about its mean number of contacts
    anywhere: Floats  # (M,) the chance that remains, with which a jump lands anywhere


def tabulate(model: Model) -> tuple[Interactions, Aims]:
    """The tables of a model. In a large mixture, no jump aims at a partner with the default ε."""
    mixture, m = model.mixture, len(model.mixture.species)
    listed = mixture.sparse_epsilon.pair_indices if mixture.is_large else np.arange(mixture.n_pairs)
    low, high = species_of_pairs(listed, m)
    keys, source = np.unique(np.append(low * m + high, high * m + low), return_index=True)
    a, b, places = keys // m, keys % m, np.tile(listed, 2)[source]
    epsilon = mixture.epsilon[places]
    weight, chance, attraction = _aim(model, a, b, epsilon)

    offset = _displace(np.searchsorted(a, np.arange(m + 1)), b)
    slots = offset[a] + b
    owner, pairs = np.full(offset[-1] + m, -1, np.int32), np.zeros(offset[-1] + m, PAIR)
    owner[slots] = a
    pairs["epsilon"][0], pairs["epsilon"][slots] = mixture.sparse_epsilon.default, epsilon
    pairs["attraction"][slots] = pairs["reverse_attraction"][offset[b] + a] = attraction
    pairs["counter"][slots] = 0 if mixture.is_large else places

    aimed = chance > 0
    first, sums = np.searchsorted(a[aimed], np.arange(m + 1)), np.append(0, np.cumsum(chance[aimed]))
    aims = Aims(first, b[aimed], sums[1:] - sums[first[a[aimed]]], weight[aimed], 1 - np.diff(sums[first]))
    return Interactions(offset, owner, pairs), aims


def _aim(model: Model, a: Ints, b: Ints, epsilon: Floats) -> tuple[Floats, Floats, Floats]:
    """The weight of species b for species a, the chance that a jump aims at it, and the `attraction` of that aim.

    Partners are preferred by the excess Boltzmann weight of their shells, and at least half of all jumps stay uniform.
    """
    mixture = model.mixture
    contact = mixture.radii[a] + mixture.radii[b]
    shells = mixture.copies[b] * 4 / 3 * np.pi * contact**3 * (mixture.cutoff_factor**3 - SHELL**3) / model.volume
    weight = shells * np.expm1(np.clip(epsilon, 0, 20))
    chance = 0.5 * weight / (1 + np.bincount(a, weight)[a])
    return weight, chance, chance / shells


@cached
def _displace(first: Ints, columns: Ints) -> Ints:
    """(M,) rising offsets from 1, at which the rows `columns[first[a]:first[a + 1]]` share no slot."""
    m = len(first) - 1
    offsets, offset = np.empty(m, np.int64), 1
    taken = np.zeros(m, np.bool_)  # a ring: the m slots from `offset` on
    for a in range(m):
        k = first[a]
        while k < first[a + 1]:
            if taken[(offset + columns[k]) % m]:
                taken[offset % m] = False
                offset, k = offset + 1, first[a]
            else:
                k += 1
        for k in range(first[a], first[a + 1]):
            taken[(offset + columns[k]) % m] = True
        offsets[a] = offset
    return offsets


@inlined
def entry_of(interactions: Interactions, species: int, other: int) -> int:
    """The index in `interactions.pairs` of what `species` has with `other`."""
    slot = interactions.offset[np.uint64(species)] + other
    return slot * (interactions.owner[np.uint64(slot)] == species)
