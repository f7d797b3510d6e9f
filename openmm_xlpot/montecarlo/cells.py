"""A cell list that cannot overflow: each cell is a chain of blocks of 16 particles, drawn from a pool that suffices.

Coordinates are integers, 2³² to the box's edge, and lengths here are in that unit. A few very large particles would
force wide cells on everyone, so they may be kept out of the grid, in one extra cell that every search visits.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..model import Model
from .simd import AROUND, LANES, inlined, prefetch

EDGE = 2**32
X, Y, Z, RADIUS, SPECIES, PARTICLE = range(0, 6 * LANES, LANES)
"""Where each field begins in a block."""
BLOCK = 6 * LANES
EMPTY = int(np.float32(np.nan).view(np.int32))
"""The radius of an empty lane."""
OCCUPANCY = 9
"""Mean particles to a cell, at which few cells need a second block."""
CACHE = 2**20
"""Bytes of cells from which it pays to fetch them ahead of their use."""

Point = tuple[int, int, int]


class Cells(NamedTuple):
    """The cell list. Block k is the first of cell k; the cell of the giants comes after those of the grid."""

    side: int  # cells along one edge
    has_giants: bool
    is_giant: Ints  # (M,)
    radii: Floats  # (M,) float32
    radius_bits: Ints  # the same, as blocks hold them
    reach: Floats  # (M,) in cell widths: the longest cutoff to any species on the grid
    face: Ints  # (side³,) a cell's row of `around`, by the faces of the box that it touches
    around: Ints  # (27, 27) from the number of a cell to those of the cells around it
    exceeds_cache: bool
    blocks: Ints  # (pool, BLOCK)
    lanes: Ints  # the same, flat. A particle's slot is the index of its x
    following: Ints  # (pool,) next block of the chain, or −1. The last entry heads the chain of spare blocks
    filled: Ints  # (pool,) lanes in use
    slot: Ints  # (N,)


def choose_grid(model: Model) -> tuple[int, float]:
    """The cells along an edge, and the largest radius in nm on the grid, that make an average search cheapest."""
    mixture, plans = model.mixture, []
    # Giants cost by the block, so only a few radii are worth trying: those that leave 0, 1, 2, 3, 4, 6, ... blocks.
    order = np.argsort(-mixture.radii)
    room = LANES * np.rint(1.4 ** np.arange(-3, 30))
    last = np.searchsorted(np.cumsum(mixture.copies[order]), room, side="right").clip(max=len(order) - 1)
    for largest in np.unique(mixture.radii[order[last]]):
        on_grid = mixture.radii <= largest
        count = mixture.copies[on_grid].sum()
        reach = mixture.cutoff_factor * (mixture.radii + largest) / model.box_length
        side = int(min(1 / reach[on_grid].max(), np.cbrt(count / OCCUPANCY)))
        side = side if side >= 3 else 1  # two cells would be each other's neighbour on both sides
        r = reach * side
        visited = np.where(r < 1, 1 + 6 * r + 3 * np.pi * r**2 + 4 / 3 * np.pi * r**3, (1 + 2 * r) ** 3)
        blocks = np.minimum(visited, side**3) * max(1, count / side**3 / LANES + 0.5)
        giants = np.ceil((mixture.n_particles - count) / LANES)
        plans.append((np.average(blocks, weights=np.sqrt(mixture.copies)) + giants, side, float(largest)))
    return min(plans)[1:]


def empty_cells(model: Model) -> Cells:
    """Room for the model's particles."""
    mixture = model.mixture
    side, largest = choose_grid(model)
    heads = side**3 + 1
    pool = heads + mixture.n_particles // LANES + 1  # all blocks of a chain but its last are full
    memory = np.zeros(pool * BLOCK + LANES, np.int32)
    lanes = memory[-memory.ctypes.data % 64 // 4 :][: pool * BLOCK]  # one cache line for each field
    blocks = lanes.reshape(pool, BLOCK)
    blocks[:, RADIUS:SPECIES] = EMPTY
    following = np.full(pool + 1, -1, np.int32)
    following[heads + 1 :] = np.arange(heads, pool)
    ends, place = np.array([[0], [1], [side - 1]]), np.ones(side, np.uint8)
    place[-1], place[0] = 2, 0
    u, v, w = ((ends + steps) % side - ends for steps in np.array(AROUND).T)
    radii = (mixture.radii * (EDGE / model.box_length)).astype(np.float32)
    reach = mixture.cutoff_factor * (mixture.radii + largest) * side / model.box_length
    return Cells(
        side=side,
        has_giants=bool((mixture.radii > largest).any()),
        is_giant=(mixture.radii > largest).astype(np.int64),
        radii=radii,
        radius_bits=radii.view(np.int32),
        reach=reach + 1e-5 if side > 1 else np.zeros_like(reach),  # the margin covers float32 rounding
        face=((place[:, None, None] * 3 + place[:, None]) * 3 + place).ravel(),
        around=((u[:, None, None] * side + v[:, None]) * side + w).reshape(-1, len(AROUND)).astype(np.int32),
        exceeds_cache=blocks[:heads].nbytes > CACHE,
        blocks=blocks,
        lanes=lanes,
        following=following,
        filled=np.zeros(pool, np.int32),
        slot=np.zeros(mixture.n_particles, np.int64),
    )


def to_points(positions: Floats, box_length: float) -> Ints:
    """(N, 3) positions in nm as integer coordinates."""
    return np.ascontiguousarray(np.rint(positions * (EDGE / box_length)), dtype=np.int64) & (EDGE - 1)


def current_positions(cells: Cells, box_length: float) -> Floats:
    """(N, 3) in nm, inside the box. `to_points` gives the same integers back."""
    points = np.column_stack([cells.lanes[axis:].take(cells.slot) for axis in (X, Y, Z)])
    return points.view(np.uint32) * (box_length / EDGE)


@inlined
def point_of(cells: Cells, particle: int) -> Point:
    """Where a particle is."""
    slot, lanes = np.uint64(cells.slot[particle]), cells.lanes
    return (
        lanes[slot + np.uint64(X)] & (EDGE - 1),
        lanes[slot + np.uint64(Y)] & (EDGE - 1),
        lanes[slot + np.uint64(Z)] & (EDGE - 1),
    )


@inlined
def grid_cell(cells: Cells, point: Point) -> int:
    """The cell of the grid that holds a point."""
    side = cells.side
    return ((point[0] * side >> 32) * side + (point[1] * side >> 32)) * side + (point[2] * side >> 32)


@inlined
def home_cell(cells: Cells, species: int, point: Point) -> int:
    """The cell that keeps a particle of `species` at `point`."""
    return cells.side**3 if cells.is_giant[species] else grid_cell(cells, point)


@inlined
def fetch_block(cells: Cells, block: int) -> None:
    """Start to bring a block into the cache."""
    for field in (X, Y, Z, RADIUS, SPECIES, PARTICLE):
        prefetch(cells.lanes, block * BLOCK + field)
    prefetch(cells.following, block)
    prefetch(cells.filled, block)
    prefetch(cells.face, block)


@inlined
def fetch_around(cells: Cells, point: Point) -> None:
    """Fetch a point's cell and the three nearest. Finding all that a search will read would cost more than it saves."""
    side, home = cells.side, grid_cell(cells, point)
    fetch_block(cells, home)
    for axis, stride in ((0, side * side), (1, side), (2, 1)):
        cell = home + (2 * (point[axis] * side >> 31 & 1) - 1) * stride  # wrong at the box's faces, which is harmless
        for field in (X, Y, Z, RADIUS):
            prefetch(cells.lanes, cell * BLOCK + field)


@inlined
def hide(cells: Cells, particle: int) -> None:
    """Make searches pass over a particle."""
    cells.lanes[cells.slot[particle] + RADIUS] = EMPTY


@inlined
def reveal(cells: Cells, particle: int, species: int) -> None:
    """Undo `hide`."""
    cells.lanes[cells.slot[particle] + RADIUS] = cells.radius_bits[species]


@inlined
def _write(cells: Cells, slot: int, particle: int, species: int, point: Point) -> None:
    lanes = cells.lanes
    lanes[slot + X], lanes[slot + Y], lanes[slot + Z] = point
    lanes[slot + RADIUS], lanes[slot + SPECIES], lanes[slot + PARTICLE] = cells.radius_bits[species], species, particle
    cells.slot[particle] = slot


@inlined
def insert(cells: Cells, particle: int, species: int, point: Point) -> None:
    """Add a particle at the end of its cell's chain."""
    block, following = home_cell(cells, species, point), cells.following
    while cells.filled[block] == LANES:
        if following[block] < 0:
            spare = following[-1]
            following[-1], following[block], following[spare] = following[spare], spare, -1
        block = following[block]
    _write(cells, block * BLOCK + cells.filled[block], particle, species, point)
    cells.filled[block] += 1


@inlined
def relocate(cells: Cells, particle: int, species: int, point: Point) -> None:
    """Move a particle, and reveal it. If it leaves its cell, the chain's last particle fills the gap."""
    slot, lanes, following = cells.slot[particle], cells.lanes, cells.following
    block = home_cell(cells, species, point_of(cells, particle))
    if block == home_cell(cells, species, point):
        _write(cells, slot, particle, species, point)
        return
    previous = -1
    while following[block] >= 0:
        previous, block = block, following[block]
    cells.filled[block] -= 1
    last = block * BLOCK + cells.filled[block]
    for field in (X, Y, Z, RADIUS, SPECIES, PARTICLE):
        lanes[slot + field] = lanes[last + field]
    cells.slot[lanes[slot + PARTICLE]] = slot
    lanes[last + RADIUS] = EMPTY
    if previous >= 0 and cells.filled[block] == 0:
        following[previous], following[block], following[-1] = -1, following[-1], block
    insert(cells, particle, species, point)
