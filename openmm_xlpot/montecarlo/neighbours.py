"""Finds the contacts of one particle, and keeps the running sums that all contacts add up to.

Each particle's energy is kept current, so a rejected move costs one search, not two. A small mixture's pair counts and
dH/dε are kept current with it, so a frame costs nothing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..model import Model
from .cells import BLOCK, EDGE, PARTICLE, SPECIES, Cells, Point, X, Y, Z, grid_cell
from .interactions import SHELL, Interactions, entry_of
from .lanes import Lanes, at_least, at_most, below, root
from .simd import LANES, block_hits, cells_in_reach, inlined, lowest_bit

CONTACT = np.dtype(
    [("particle", "u4"), ("species", "i4"), ("entry", "u4"), ("energy", "f4"), ("well", "f4"), ("x", "f4")]
)
ACCOUNT = np.dtype([("touching", "i8"), ("energy", "f8"), ("attraction", "f8")])
"""A particle's number of contacts, its energy with all others, and the attractions of those in whose shell it lies."""
ONE = np.float32(1)
CENTRE = 1 << 13
"""The bit of a point's own cell among the 27 around it."""


class Ledger(NamedTuple):
    """The interactions, the running sums, and room for searches."""

    core_strength: np.float32
    cutoff_factor: float
    inverse_width: np.float32  # of the well
    interactions: Interactions
    accounts: np.ndarray  # (N,) of ACCOUNT
    counts: Ints  # (Q,), or one sum over all pairs of a large mixture
    wells: Floats  # likewise, −dH/dε
    contacts: np.ndarray  # (4 N,) of CONTACT: a swap holds four searches at once
    hits: Ints  # (pool + 1,) the blocks with hits, each shifted above its 16 bits of hits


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
        core_strength=np.float32(mixture.core_strength),
        cutoff_factor=mixture.cutoff_factor,
        inverse_width=np.float32(1 / (mixture.cutoff_factor - 1)),
        interactions=interactions,
        accounts=np.zeros(n, ACCOUNT),
        counts=np.zeros(q, np.int64),
        wells=np.zeros(q),
        contacts=np.empty(4 * n, CONTACT),
        hits=np.zeros(rows, np.int64),
    )


@inlined
def pair_terms(ledger: Ledger, x: Lanes, epsilon: float) -> tuple[Lanes, Lanes]:
    """`potential`'s u and well at one reduced distance or 16, rounded alike so that the running sums cancel."""
    overlap = at_least(ONE - x, 0.0)
    t = at_most(at_least((x - ONE) * ledger.inverse_width, 0.0), 1.0)
    core = overlap * overlap
    well = (ONE - t) * (ONE - t) * (ONE + t + t) - core
    return ledger.core_strength * core - np.float32(epsilon) * well, well


@inlined
def in_shell(x: Lanes) -> Lanes:
    """1 for a contact that an aimed jump could have made, otherwise 0."""
    return ONE - below(x, SHELL)


@inlined
def scan_cell(cells: Cells, ledger: Ledger, cell: int, radius: float, point: Point, factor: float, rows: int) -> int:
    """Note the blocks of a cell that hold a particle within `factor` contact distances; return the new row count."""
    block = cell
    while block >= 0:
        bits = block_hits(cells.blocks, block, point[0], point[1], point[2], radius, factor)
        ledger.hits[np.uint64(rows)] = block << LANES | bits
        rows += bits != 0  # no branch to mispredict: a row without hits is overwritten
        block = cells.following[np.uint64(block)]
    return rows


@inlined
def scan_around(cells: Cells, ledger: Ledger, radius: float, reach: float, point: Point, among: int) -> int:
    """`scan_cell` for the cells in `reach`, `among` those whose bits are given of the 27 around a point."""
    side, home, unit, rows = cells.side, grid_cell(cells, point), np.float32(1 / EDGE), 0
    x, y, z = np.float32(point[0] * side % EDGE), np.float32(point[1] * side % EDGE), np.float32(point[2] * side % EDGE)
    wanted, face = CENTRE | among & cells_in_reach(x * unit, y * unit, z * unit, reach), cells.face[np.uint64(home)]
    while wanted:
        cell = home + cells.around[face, np.uint64(lowest_bit(wanted))]
        rows = scan_cell(cells, ledger, cell, radius, point, ledger.cutoff_factor, rows)
        wanted &= wanted - 1
    return rows


@inlined
def scan(cells: Cells, ledger: Ledger, species: int, point: Point, margin: float) -> int:
    """`scan_cell` for every cell that may hold a contact, from anywhere within `margin` of the point."""
    side, factor, rows = cells.side, ledger.cutoff_factor, 0
    radius = cells.radii[np.uint64(species)] + margin / factor
    reach = cells.reach[np.uint64(species)] + (side > 1) * side * margin / EDGE
    if reach <= 1:
        rows = scan_around(cells, ledger, radius, reach, point, -1)
    else:  # a giant
        x, y, z = point[0] * side, point[1] * side, point[2] * side
        far = int(reach * EDGE)
        u0, v0, w0 = (x - far) >> 32, (y - far) >> 32, (z - far) >> 32
        for u in range(u0, min(((x + far) >> 32) + 1, u0 + side)):
            for v in range(v0, min(((y + far) >> 32) + 1, v0 + side)):
                for w in range(w0, min(((z + far) >> 32) + 1, w0 + side)):
                    cell = (u % side * side + v % side) * side + w % side
                    rows = scan_cell(cells, ledger, cell, radius, point, factor, rows)
    if cells.has_giants:
        rows = scan_cell(cells, ledger, side**3, radius, point, factor, rows)
    return rows


@inlined
def search(cells: Cells, ledger: Ledger, species: int, point: Point, first: int) -> Search:
    """The contacts that a particle of `species` has at `point`, listed from `first` on."""
    return evaluate(cells, ledger, species, point, scan(cells, ledger, species, point, 0.0), first)


@inlined
def evaluate(cells: Cells, ledger: Ledger, species: int, point: Point, rows: int, first: int) -> Search:
    """The contacts in the `rows` of the latest scan, listed from `first` on."""
    radius = cells.radii[np.uint64(species)]
    row, end, energy, attraction = np.uint64(0), first, 0.0, 0.0
    while row < np.uint64(rows):
        bits = ledger.hits[row]
        slot = (bits >> LANES) * BLOCK + lowest_bit(bits)
        other = cells.lanes[np.uint64(slot + SPECIES)]
        entry, contact = entry_of(ledger.interactions, species, other), ledger.contacts[np.uint64(end)]
        pair = ledger.interactions.pairs[np.uint64(entry)]
        dx = np.float32(np.int32(point[0] - cells.lanes[np.uint64(slot + X)]))
        dy = np.float32(np.int32(point[1] - cells.lanes[np.uint64(slot + Y)]))
        dz = np.float32(np.int32(point[2] - cells.lanes[np.uint64(slot + Z)]))
        contact.x = root(dx * dx + dy * dy + dz * dz) * (ONE / (radius + cells.radii[np.uint64(other)]))
        contact.particle, contact.species, contact.entry = cells.lanes[np.uint64(slot + PARTICLE)], other, entry
        contact.energy, contact.well = pair_terms(ledger, contact.x, pair.epsilon)
        energy += contact.energy
        attraction += in_shell(contact.x) * pair.attraction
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
        ledger.accounts[contact.particle].touching += sign
        ledger.accounts[contact.particle].energy += sign * contact.energy
        ledger.accounts[contact.particle].attraction += sign * in_shell(contact.x) * pair.reverse_attraction
        ledger.counts[pair.counter] += sign
        ledger.wells[pair.counter] += sign * contact.well
    ledger.accounts[particle].touching += sign * (found.end - found.first)
    ledger.accounts[particle].energy += sign * found.energy
    ledger.accounts[particle].attraction += sign * found.attraction
