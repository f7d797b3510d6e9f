"""Counts the contacts of each pair of species from scratch, in one configuration (frame) of a large mixture.

A mixture of over 100 species has too many pairs to keep a running sum for each. Instead, all contacts are listed,
sorted by their pair index, and summed pair by pair. The result is sparse: it has only the pairs with a contact.

Each contact is encoded as one integer, because plain integers sort fastest. Its high bits are the pair index, and its
low bits are well(x) = −∂u/∂ε in fixed point. There are T frames and Q pairs.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints, PairRows
from ..frames import sparse_rows
from .cell_list import BUCKET_WORDS, PARTICLE, SPECIES, CellList, hide, point_of, unhide
from .contact_state import ContactState
from .jit import compiled, inlined
from .neighbours import CENTRAL_CELL, evaluate_hits, scan, scan_adjacent_cells

HALF_STENCIL = -CENTRAL_CELL
"""The bit mask of a cell and the 13 adjacent cells that come after it. It visits each pair of adjacent cells once."""

WELL_BITS = 24
"""The number of low bits of an encoded contact that hold well(x). It is the precision of a float32."""

WELL_RESOLUTION = 2.0 ** (1 - WELL_BITS)
"""The value of the lowest of those bits, chosen so that the largest well(x), which is 1, fits."""

CONTACTS_PER_PARTICLE = 8
"""A first guess at the room that the list of contacts needs. If it is too small, the contacts are listed again."""

SparseFrame = tuple[Ints, Ints, Floats]
"""The sorted indices of the pairs that have a contact, their numbers of contacts, and their dH/dε."""


def count_contacts(cells: CellList, state: ContactState) -> SparseFrame:
    """Return the contacts and dH/dε of each pair in the current configuration."""
    encoded = np.empty(CONTACTS_PER_PARTICLE * len(cells.address), np.int64)
    n_contacts = _list_all_contacts(cells, state, encoded)
    if n_contacts > len(encoded):
        encoded = np.empty(n_contacts, np.int64)
        _list_all_contacts(cells, state, encoded)
    encoded = encoded[:n_contacts]
    encoded.sort()
    pair_indices = np.empty(n_contacts, np.int64)
    counts = np.empty(n_contacts, np.int32)
    dh_depsilon = np.empty(n_contacts)
    n_found = _sum_by_pair(encoded, pair_indices, counts, dh_depsilon)
    return pair_indices[:n_found], counts[:n_found], dh_depsilon[:n_found]


def stack_sparse_frames(frames: list[SparseFrame], n_pairs: int) -> tuple[PairRows, PairRows]:
    """Return the pair counts and the dH/dε of T frames as two sparse (T, Q) arrays. T may be 0."""
    empty = np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0)
    pair_indices, counts, dh_depsilon = (np.concatenate(arrays) for arrays in zip(empty, *frames, strict=True))
    starts = np.cumsum([0, *(len(frame[0]) for frame in frames)])
    return sparse_rows(counts, pair_indices, starts, n_pairs), sparse_rows(dh_depsilon, pair_indices, starts, n_pairs)


@inlined
def _list_contacts_of(
    cells: CellList, state: ContactState, particle: int, species: int, encoded: Ints, n_contacts: int
) -> int:
    """Hide a particle, and append its contacts to the first `n_contacts` of `encoded`. Return their new number.

    A particle on the grid looks only into the half stencil. Its contacts with oversized particles, which are stored
    outside the grid, are listed from their side.
    """
    point = point_of(cells, particle)
    n_species = len(cells.radii)
    hide(cells, particle)
    if cells.is_oversized[species]:
        n_hits = scan(cells, state, species, point, margin=0.0)
    else:
        radius, search_range = cells.radii[species], cells.search_range[species]
        n_hits = scan_adjacent_cells(cells, state, radius, search_range, point, HALF_STENCIL)
    found = evaluate_hits(cells, state, species, point, n_hits, start=0)  # fills `state.contacts`
    for k in range(found.start, found.stop):
        contact = state.contacts[k]
        low, high = min(species, contact.species), max(species, contact.species)
        if n_contacts < len(encoded):
            pair_index = low * (2 * n_species - low - 1) // 2 + high  # as in `pairs.pair_index`
            encoded[n_contacts] = pair_index << WELL_BITS | int(max(contact.well, 0) / WELL_RESOLUTION + 0.5)
        n_contacts += 1
    return n_contacts


@compiled
def _list_all_contacts(cells: CellList, state: ContactState, encoded: Ints) -> int:
    """Write as many contacts to `encoded` as fit, and return how many there are in all.

    Particles stay hidden from searches until their whole cell is done, so a contact within a cell is listed only once.
    """
    words = cells.words
    n_contacts = 0
    for cell in range(cells.side**3 + 1):
        bucket = cell
        while bucket >= 0:
            for address in range(bucket * BUCKET_WORDS, bucket * BUCKET_WORDS + cells.occupancy[bucket]):
                particle, species = words[address + PARTICLE], words[address + SPECIES]
                n_contacts = _list_contacts_of(cells, state, particle, species, encoded, n_contacts)
            bucket = cells.next_bucket[bucket]
        bucket = cell
        while bucket >= 0:
            for address in range(bucket * BUCKET_WORDS, bucket * BUCKET_WORDS + cells.occupancy[bucket]):
                unhide(cells, words[address + PARTICLE], words[address + SPECIES])
            bucket = cells.next_bucket[bucket]
    return n_contacts


@compiled
def _sum_by_pair(encoded: Ints, pair_indices: Ints, counts: Ints, dh_depsilon: Floats) -> int:
    """Sum sorted contacts into the three other arrays, with one entry for each pair. Return the number of entries."""
    n_found = 0
    previous_index = -1
    count, well_sum = 0, 0
    for contact in encoded:
        pair_index = contact >> WELL_BITS
        same_pair = pair_index == previous_index
        # Multiplying by `same_pair` restarts the sums at a new pair, without an unpredictable branch.
        n_found += not same_pair
        count = same_pair * count + 1
        well_sum = same_pair * well_sum + contact % (1 << WELL_BITS)
        pair_indices[n_found - 1] = pair_index
        counts[n_found - 1] = count
        dh_depsilon[n_found - 1] = -well_sum * WELL_RESOLUTION
        previous_index = pair_index
    return n_found
