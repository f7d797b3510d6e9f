"""The neighbour search of the Monte Carlo kernel, which finds the contacts of a particle at a point, and their energy.

Every move needs the energy at its destination, so most of a simulation's time is spent here. A search has two stages. A
scan tests the particles of nearby cells against the cutoff, one bucket (16 particles of a cell) at a time, and notes
the particles in range in `state.hits`. Then `evaluate_hits` computes the potential for these particles alone, and lists
them in `state.contacts`. A particle that is being moved is hidden in the cell list, and is not found.

Energies are in kT. Lengths are in box units, of which 2³² make the edge of the box. The reduced distance x is the
distance divided by the sum of the two radii. Indices are cast to `np.uint64` to spare numba's check for a negative one.
"""

from __future__ import annotations

import numpy as np

from .cell_list import BUCKET_WORDS, PARTICLE, SPECIES, CellList, X, Y, Z, grid_cell
from .contact_state import ONE, ContactState, FoundContacts, in_jump_shell
from .coordinates import EDGE_IN_BOX_UNITS, Point
from .float_vectors import Vector, maximum, minimum, sqrt
from .interactions import pair_slot
from .jit import inlined
from .simd import VECTOR_WIDTH, cells_in_range, lowest_set_bit, particles_in_range

CENTRAL_CELL = 1 << 13
"""In a bit mask of the 27 cells around a point, the bit of the cell that contains the point."""

ALL_CELLS = -1
"""The bit mask that selects all 27 cells."""


@inlined
def pair_terms(state: ContactState, x: Vector, epsilon: float) -> tuple[Vector, Vector]:
    """Return the pair energy u(x) = ς core(x) − ε well(x), and well(x). This is Eq. 18 of von Seggern and Sadeghi.

    `x` is one float32 or a vector of 16. Both are rounded alike, so what one move adds to a running sum is exactly what
    another subtracts later.
    """
    overlap = maximum(ONE - x, 0.0)
    t = minimum(maximum((x - ONE) * state.inverse_width, 0.0), 1.0)  # rises from 0 at x = 1 to 1 at the cutoff
    core = overlap * overlap
    well = (ONE - t) * (ONE - t) * (ONE + t + t) - core
    return state.core_strength * core - np.float32(epsilon) * well, well


@inlined
def scan_cell(
    cells: CellList, state: ContactState, cell: int, radius: float, point: Point, max_x: float, n_hits: int
) -> int:
    """Note the particles of one cell whose reduced distance from a sphere of `radius` at `point` is below `max_x`.

    Each bucket with such particles is appended to the `n_hits` entries of `state.hits`. Return their new number.
    """
    bucket = cell
    while bucket >= 0:
        mask = particles_in_range(cells.buckets, bucket, point[0], point[1], point[2], radius, max_x)
        state.hits[np.uint64(n_hits)] = bucket << VECTOR_WIDTH | mask
        n_hits += mask != 0  # an entry without particles is overwritten, which avoids an unpredictable branch
        bucket = cells.next_bucket[np.uint64(bucket)]
    return n_hits


@inlined
def scan_adjacent_cells(
    cells: CellList, state: ContactState, radius: float, search_range: float, point: Point, allowed: int
) -> int:
    """Scan the cell of a point and those next to it, for contacts of a sphere of `radius`. Return the number of hits.

    An adjacent cell is scanned if it comes within `search_range` cell widths of the point, and its bit is set in the
    mask `allowed`.
    """
    side = cells.side
    central_cell = grid_cell(cells, point)
    scale = np.float32(1 / EDGE_IN_BOX_UNITS)
    x = np.float32(point[0] * side % EDGE_IN_BOX_UNITS) * scale  # the position within the cell, from 0 to 1
    y = np.float32(point[1] * side % EDGE_IN_BOX_UNITS) * scale
    z = np.float32(point[2] * side % EDGE_IN_BOX_UNITS) * scale
    remaining = CENTRAL_CELL | (allowed & cells_in_range(x, y, z, search_range))
    boundary_case = cells.boundary_case[np.uint64(central_cell)]
    n_hits = 0
    while remaining:
        cell = central_cell + cells.stencil_offsets[boundary_case, np.uint64(lowest_set_bit(remaining))]
        n_hits = scan_cell(cells, state, cell, radius, point, state.cutoff_factor, n_hits)
        remaining &= remaining - 1  # clears the lowest set bit
    return n_hits


@inlined
def scan(cells: CellList, state: ContactState, species: int, point: Point, margin: float) -> int:
    """Note every particle that a particle of `species` could touch from within the distance `margin` of `point`.

    Return the number of entries that this makes in `state.hits`.
    """
    side, cutoff_factor = cells.side, state.cutoff_factor
    radius = cells.radii[np.uint64(species)] + margin / cutoff_factor  # lengthens every cutoff by the margin
    search_range = cells.search_range[np.uint64(species)] + (side > 1) * side * margin / EDGE_IN_BOX_UNITS
    n_hits = 0
    if search_range <= 1:
        n_hits = scan_adjacent_cells(cells, state, radius, search_range, point, ALL_CELLS)
    else:  # The range exceeds the adjacent cells, so scan a whole cube of cells, but none of them twice.
        x, y, z = point[0] * side, point[1] * side, point[2] * side  # 2³² is now one cell width
        extent = int(search_range * EDGE_IN_BOX_UNITS)
        first_i, first_j, first_k = (x - extent) >> 32, (y - extent) >> 32, (z - extent) >> 32
        for i in range(first_i, min(((x + extent) >> 32) + 1, first_i + side)):
            for j in range(first_j, min(((y + extent) >> 32) + 1, first_j + side)):
                for k in range(first_k, min(((z + extent) >> 32) + 1, first_k + side)):
                    cell = (i % side * side + j % side) * side + k % side
                    n_hits = scan_cell(cells, state, cell, radius, point, cutoff_factor, n_hits)
    if cells.has_oversized:  # the largest particles lie in one extra cell, after those of the grid
        n_hits = scan_cell(cells, state, side**3, radius, point, cutoff_factor, n_hits)
    return n_hits


@inlined
def evaluate_hits(
    cells: CellList, state: ContactState, species: int, point: Point, n_hits: int, start: int
) -> FoundContacts:
    """Evaluate the potential between a particle of `species` at `point` and each particle that the latest scan noted.

    The contacts are written to `state.contacts` from the index `start` on. The scan's `n_hits` entries are used up. The
    result sums their energy, and their `jump_bias`, which says how likely a biased jump (a move that aims at the
    surface of an attractive partner) is to propose `point`.
    """
    words = cells.words
    radius = cells.radii[np.uint64(species)]
    energy, jump_bias = 0.0, 0.0
    stop = start
    hit_index = np.uint64(0)
    while hit_index < np.uint64(n_hits):
        hit = state.hits[hit_index]
        address = (hit >> VECTOR_WIDTH) * BUCKET_WORDS + lowest_set_bit(hit)
        other_species = words[np.uint64(address + SPECIES)]
        slot = pair_slot(state.interactions, species, other_species)
        pair = state.interactions.pairs[np.uint64(slot)]
        dx = np.float32(np.int32(point[0] - words[np.uint64(address + X)]))  # the overflow gives the minimum image
        dy = np.float32(np.int32(point[1] - words[np.uint64(address + Y)]))
        dz = np.float32(np.int32(point[2] - words[np.uint64(address + Z)]))

        contact = state.contacts[np.uint64(stop)]
        contact.reduced_distance = sqrt(dx * dx + dy * dy + dz * dz) * (
            ONE / (radius + cells.radii[np.uint64(other_species)])
        )
        contact.particle = words[np.uint64(address + PARTICLE)]
        contact.species = other_species
        contact.slot = slot
        contact.energy, contact.well = pair_terms(state, contact.reduced_distance, pair.epsilon)
        energy += contact.energy
        jump_bias += in_jump_shell(contact.reduced_distance) * pair.jump_bias
        stop += 1

        # Clear this particle's bit, and go on to the next entry if it was the last. Doing so needs no branch.
        hit &= hit - 1
        state.hits[hit_index] = hit
        hit_index += np.uint64(hit % (1 << VECTOR_WIDTH) == 0)
    return FoundContacts(start, stop, energy, jump_bias)


@inlined
def find_contacts_at(cells: CellList, state: ContactState, species: int, point: Point, start: int) -> FoundContacts:
    """Find the contacts of a particle of `species` at `point`, and list them in `state.contacts` from `start` on."""
    n_hits = scan(cells, state, species, point, margin=0.0)
    return evaluate_hits(cells, state, species, point, n_hits, start)
