"""Counts the contacts of a large mixture afresh for each frame: it has too many pairs to keep sums for each."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints, PairRows
from ..frames import sparse_rows
from .cells import BLOCK, PARTICLE, SPECIES, Cells, hide, point_of, reveal
from .neighbours import CENTRE, Ledger, evaluate, scan, scan_around
from .simd import compiled, inlined

FORWARD = -CENTRE
"""The bits of a cell and of the 13 around it that follow it. Of two neighbouring cells, one follows the other."""
WELL_BITS = 24
WELL_UNIT = 2.0 ** (1 - WELL_BITS)
"""A contact is one integer, its pair's place above its well(x), because plain integers sort fastest."""

Row = tuple[Ints, Ints, Floats]
"""The sorted places of the pairs with a contact, their counts and their dH/dε."""


def take_census(cells: Cells, ledger: Ledger) -> Row:
    """The contacts as they are now."""
    room, count = 0, 8 * len(cells.slot)
    while count > room:
        room, contacts = count, np.empty(count, np.int64)
        count = _list_contacts(cells, ledger, contacts)
    contacts[:count].sort()
    places, counts, dh = np.empty(count, np.int64), np.empty(count, np.int32), np.empty(count)
    length = _add_up(contacts[:count], places, counts, dh)
    return places[:length], counts[:length], dh[:length]


def as_sparse(rows: list[Row], n_pairs: int) -> tuple[PairRows, PairRows]:
    """The (T, Q) pair counts and dH/dε of any number of rows."""
    nothing = np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0)
    places, counts, dh = (np.concatenate(column) for column in zip(nothing, *rows, strict=True))
    starts = np.cumsum([0, *(len(row[0]) for row in rows)])
    return sparse_rows(counts, places, starts, n_pairs), sparse_rows(dh, places, starts, n_pairs)


@inlined
def _list_own(cells: Cells, ledger: Ledger, particle: int, species: int, contacts: Ints, count: int) -> int:
    """Hide a particle, and list its contacts from `count` on: a giant's all, another's in the cells ahead."""
    point, m = point_of(cells, particle), len(cells.radii)
    hide(cells, particle)
    if cells.is_giant[species]:
        rows = scan(cells, ledger, species, point, 0.0)
    else:
        rows = scan_around(cells, ledger, cells.radii[species], cells.reach[species], point, FORWARD)
    for k in range(evaluate(cells, ledger, species, point, rows, 0).end):
        contact = ledger.contacts[k]
        low, high = min(species, contact.species), max(species, contact.species)
        if count < len(contacts):
            place = low * (2 * m - low - 1) // 2 + high  # `pairs.pair_index`
            contacts[count] = place << WELL_BITS | int(max(contact.well, 0) / WELL_UNIT + 0.5)
        count += 1
    return count


@compiled
def _list_contacts(cells: Cells, ledger: Ledger, contacts: Ints) -> int:
    """Return the number of contacts, of which `contacts` takes as many as fit."""
    count, lanes = 0, cells.lanes
    for cell in range(cells.side**3 + 1):
        block = cell
        while block >= 0:
            for slot in range(block * BLOCK, block * BLOCK + cells.filled[block]):
                count = _list_own(cells, ledger, lanes[slot + PARTICLE], lanes[slot + SPECIES], contacts, count)
            block = cells.following[block]
        block = cell
        while block >= 0:
            for slot in range(block * BLOCK, block * BLOCK + cells.filled[block]):
                reveal(cells, lanes[slot + PARTICLE], lanes[slot + SPECIES])
            block = cells.following[block]
    return count


@compiled
def _add_up(contacts: Ints, places: Ints, counts: Ints, dh: Floats) -> int:
    """Sum the sorted contacts of each pair; return the number of pairs."""
    length, previous, count, wells = 0, -1, 0, 0
    for contact in contacts:
        place = contact >> WELL_BITS
        same = place == previous
        length += not same
        count, wells = same * count + 1, same * wells + contact % (1 << WELL_BITS)
        places[length - 1], counts[length - 1], dh[length - 1] = place, count, -wells * WELL_UNIT
        previous = place
    return length
