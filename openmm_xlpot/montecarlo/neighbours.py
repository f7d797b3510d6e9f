"""Finds the contacts of one particle, and keeps the running sums that all contacts add up to.

Each particle's energy is kept current, so a rejected move costs one search, not two. A small mixture's pair counts and
dH/dε are kept current with it, so a frame costs nothing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..model import Model
from ..pair_kernel import compiled_shapes
from .cells import BLOCK, EDGE, PARTICLE, SPECIES, Cells, Point, grid_cell
from .interactions import SHELL, Interactions, entry_of
from .simd import LANES, block_hits, cells_in_reach, inlined, lowest_bit

CONTACT = np.dtype(
    [("particle", "u4"), ("species", "i4"), ("entry", "u8"), ("energy", "f8"), ("well", "f8"), ("x", "f8")]
)
CENTRE = 1 << 13
"""The bit of a point's own cell among the 27 around it."""


class Ledger(NamedTuple):
    """The interactions, the running sums, and room for searches."""

    core_strength: float
    cutoff_factor: float
    interactions: Interactions
    touching: Ints  # (N,) contacts of each particle
    energy: Floats  # (N,) of each particle with all others
    attraction: Floats  # (N,) summed over the partners in whose shell the particle lies
    counts: Ints  # (Q,), or one sum over all pairs of a large mixture
    wells: Floats  # likewise, −dH/dε
    contacts: np.ndarray  # (4 N,) of CONTACT: a swap holds four searches at once
    squares: Floats  # (pool + 1, LANES) squared distances of the blocks with hits
    hits: Ints  # (pool + 1,) those blocks, each shifted above its 16 bits of hits


class Search(NamedTuple):
    """A particle's contacts, `ledger.contacts[first:end]`, and their sums."""

    first: int
    end: int
    energy: float
    attraction: float


def empty_ledger(model: Model, cells: Cells, interactions: Interactions) -> Ledger:
    """The ledger of an empty box."""
    mixture = model.mixture
    n, q, rows = mixture.n_particles, 1 if mixture.is_large else mixture.n_pairs, len(cells.blocks) + 1
    return Ledger(
        core_strength=mixture.core_strength,
        cutoff_factor=mixture.cutoff_factor,
        interactions=interactions,
        touching=np.zeros(n, np.int32),
        energy=np.zeros(n),
        attraction=np.zeros(n),
        counts=np.zeros(q, np.int64),
        wells=np.zeros(q),
        contacts=np.empty(4 * n, CONTACT),
        squares=np.zeros((rows, LANES), np.float32),
        hits=np.zeros(rows, np.int64),
    )


@inlined
def scan_cell(cells: Cells, ledger: Ledger, cell: int, species: int, point: Point, factor: float, rows: int) -> int:
    """Note the blocks of a cell that hold a particle within `factor` contact distances; return the new row count."""
    block, radius = cell, cells.radii[np.uint64(species)]
    while block >= 0:
        bits = block_hits(cells.blocks, block, point[0], point[1], point[2], radius, factor, ledger.squares, rows)
        ledger.hits[np.uint64(rows)] = block << LANES | bits
        rows += bits != 0  # no branch to mispredict: a row without hits is overwritten
        block = cells.following[np.uint64(block)]
    return rows


@inlined
def scan_around(cells: Cells, ledger: Ledger, species: int, point: Point, among: int) -> int:
    """`scan_cell` for the cells in reach, `among` those whose bits are given of the 27 around a point."""
    side, home, rows = cells.side, np.uint64(grid_cell(cells, point)), 0
    x, y, z = point[0] * side % EDGE, point[1] * side % EDGE, point[2] * side % EDGE
    wanted = CENTRE | among & cells_in_reach(x / EDGE, y / EDGE, z / EDGE, cells.reach[species])
    while wanted:
        cell = cells.around[home, np.uint64(lowest_bit(wanted))]
        rows = scan_cell(cells, ledger, cell, species, point, ledger.cutoff_factor, rows)
        wanted &= wanted - 1
    return rows


@inlined
def scan(cells: Cells, ledger: Ledger, species: int, point: Point) -> int:
    """`scan_cell` for every cell that may hold a contact."""
    side, reach, factor, rows = cells.side, cells.reach[species], ledger.cutoff_factor, 0
    if reach <= 1:
        rows = scan_around(cells, ledger, species, point, -1)
    else:  # a giant
        x, y, z = point[0] * side, point[1] * side, point[2] * side
        far = int(reach * EDGE)
        u0, v0, w0 = (x - far) >> 32, (y - far) >> 32, (z - far) >> 32
        for u in range(u0, min(((x + far) >> 32) + 1, u0 + side)):
            for v in range(v0, min(((y + far) >> 32) + 1, v0 + side)):
                for w in range(w0, min(((z + far) >> 32) + 1, w0 + side)):
                    cell = (u % side * side + v % side) * side + w % side
                    rows = scan_cell(cells, ledger, cell, species, point, factor, rows)
    if cells.has_giants:
        rows = scan_cell(cells, ledger, side**3, species, point, factor, rows)
    return rows


@inlined
def search(cells: Cells, ledger: Ledger, species: int, point: Point, first: int) -> Search:
    """The contacts that a particle of `species` has at `point`, listed from `first` on."""
    return evaluate(cells, ledger, species, scan(cells, ledger, species, point), first)


@inlined
def evaluate(cells: Cells, ledger: Ledger, species: int, rows: int, first: int) -> Search:
    """The contacts in the `rows` of the latest scan, listed from `first` on."""
    inverse_width, radius = 1 / (ledger.cutoff_factor - 1), cells.radii[np.uint64(species)]
    row, end, energy, attraction = np.uint64(0), first, 0.0, 0.0
    while row < np.uint64(rows):
        bits = ledger.hits[row]
        lane = lowest_bit(bits)
        slot = (bits >> LANES) * BLOCK + lane
        other = cells.lanes[np.uint64(slot + SPECIES)]
        entry, contact = entry_of(ledger.interactions, species, other), ledger.contacts[np.uint64(end)]
        pair = ledger.interactions.pairs[np.uint64(entry)]
        x = np.sqrt(ledger.squares[row, np.uint64(lane)]) / (radius + cells.radii[np.uint64(other)])
        core, well = compiled_shapes(x, inverse_width)
        contact.particle, contact.species, contact.entry = cells.lanes[np.uint64(slot + PARTICLE)], other, entry
        contact.energy, contact.well, contact.x = ledger.core_strength * core - pair.epsilon * well, well, x
        energy += contact.energy
        attraction += (contact.x > SHELL) * pair.attraction
        end += 1
        bits &= bits - 1
        ledger.hits[row] = bits
        row += np.uint64(bits % (1 << LANES) == 0)
    return Search(first, end, energy, attraction)


@inlined
def book(ledger: Ledger, particle: int, found: Search, sign: int) -> None:
    """Enter (`sign` 1) or cancel (−1) a particle's contacts in all running sums."""
    for k in range(found.first, found.end):
        contact = ledger.contacts[np.uint64(k)]
        pair = ledger.interactions.pairs[contact.entry]
        ledger.touching[contact.particle] += sign
        ledger.energy[contact.particle] += sign * contact.energy
        ledger.attraction[contact.particle] += sign * (contact.x > SHELL) * pair.reverse_attraction
        ledger.counts[pair.counter] += sign
        ledger.wells[pair.counter] += sign * contact.well
    ledger.touching[particle] += sign * (found.end - found.first)
    ledger.energy[particle] += sign * found.energy
    ledger.attraction[particle] += sign * found.attraction
