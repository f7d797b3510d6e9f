"""The cell list of the Monte Carlo kernel, which stores the particles by the cell of a cubic grid that they lie in.

A search for neighbours then reads only the cells near a point. Each cell is a linked list of buckets, and a bucket has
16 lanes with room for one particle each, so that one vector instruction tests them all. Buckets come from a pool that
suffices for any configuration, so a cell cannot overflow.

A few very large particles would force wide cells on all others. Such oversized particles are kept out of the grid, in
one extra cell that every search reads.

There are M species, N particles and B buckets. Lengths are in box units, of which 2³² make the edge of the box, unless
another unit is given. Indices are cast to `np.uint64` to spare numba's check for a negative index.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..model import Model
from .coordinates import EDGE_IN_BOX_UNITS, Point
from .jit import inlined
from .simd import STENCIL, VECTOR_WIDTH, align_to_cache_line, prefetch

# A bucket is six vectors of 16 int32 words, one for each property of its particles. These are the vectors' offsets.
X = 0 * VECTOR_WIDTH
Y = 1 * VECTOR_WIDTH
Z = 2 * VECTOR_WIDTH
RADIUS = 3 * VECTOR_WIDTH  # the bits of a float32
SPECIES = 4 * VECTOR_WIDTH
PARTICLE = 5 * VECTOR_WIDTH  # the particle's index

BUCKET_WORDS = 6 * VECTOR_WIDTH
"""The length of a bucket, in int32 words."""

NAN_RADIUS = int(np.float32(np.nan).view(np.int32))
"""The radius word of a lane that is empty, or whose particle is hidden. A NaN fails every test of distance."""

PARTICLES_PER_CELL = 9
"""Cells are not made smaller than this mean occupancy, at which few of them need a second bucket."""

CACHE_BYTES = 2**20
"""If the buckets take more memory than this, it pays to prefetch them into the processor's cache."""


class CellList(NamedTuple):
    """The grid and the particles in it.

    Cells are numbered in row-major order, and the cell of the oversized particles comes last. Bucket k is the first
    bucket of cell k.

    Attributes:
        side: the number of cells along an edge of the box.
        has_oversized: whether any species is kept out of the grid.
        is_oversized: (M,) 1 for each such species, and 0 for the others.
        radii: (M,) the radius of each species, as float32.
        radius_bits: (M,) the same bits as int32, which is how buckets hold them.
        search_range: (M,) the longest cutoff between a species and any species on the grid, in cell widths.
        boundary_case: (side³,) for each cell, a code from 0 to 26 for the faces of the box that it touches.
        stencil_offsets: (27, 27) for each such code, what to add to a cell's number to get each cell of `STENCIL`.
        exceeds_cache: whether buckets should be prefetched.
        buckets: (B, BUCKET_WORDS) the pool of buckets.
        words: the same memory as a flat array.
        next_bucket: (B + 1,) the next bucket of the same cell, or −1. Unused buckets form a list too, the free list,
            and the last entry is its head.
        occupancy: (B,) the number of particles in each bucket.
        address: (N,) the index in `words` of each particle's x. Adding `Y`, `RADIUS` and so on gives its other words.
    """

    side: int
    has_oversized: bool
    is_oversized: Ints
    radii: Floats
    radius_bits: Ints
    search_range: Floats
    boundary_case: Ints
    stencil_offsets: Ints
    exceeds_cache: bool
    buckets: Ints
    words: Ints
    next_bucket: Ints
    occupancy: Ints
    address: Ints


def choose_grid(model: Model) -> tuple[int, float]:
    """Return the number of cells along an edge, and the largest radius in nm that is not oversized.

    They are chosen so that an average search reads as few buckets as possible.
    """
    mixture = model.mixture
    # A search pays for oversized particles one bucket at a time. So try only the radii at which they would fill
    # 0, 1, 2, 3, ... buckets, in a roughly geometric series.
    largest_first = np.argsort(-mixture.radii)
    capacities = VECTOR_WIDTH * np.rint(1.4 ** np.arange(-3, 30))
    n_oversized_species = np.searchsorted(np.cumsum(mixture.copies[largest_first]), capacities, side="right")
    largest_on_grid = largest_first[n_oversized_species.clip(max=len(largest_first) - 1)]

    candidates = []
    for max_radius in np.unique(mixture.radii[largest_on_grid]):
        on_grid = mixture.radii <= max_radius
        n_on_grid = mixture.copies[on_grid].sum()
        cutoffs = mixture.cutoff_factor * (mixture.radii + max_radius) / model.box_length  # in box edges
        side = int(min(1 / cutoffs[on_grid].max(), np.cbrt(n_on_grid / PARTICLES_PER_CELL)))
        if side < 3:  # two cells would be each other's neighbour on both sides
            side = 1
        # A sphere of r cell widths meets as many cells, on average, as the volume of a unit cube grown by r (Steiner's
        # formula). From r = 1 on, a search reads the whole cube around the sphere.
        r = cutoffs * side
        cells_read = np.where(r < 1, 1 + 6 * r + 3 * np.pi * r**2 + 4 / 3 * np.pi * r**3, (1 + 2 * r) ** 3)
        buckets_read = np.minimum(cells_read, side**3) * max(1, n_on_grid / side**3 / VECTOR_WIDTH + 0.5)
        oversized_buckets = np.ceil((mixture.n_particles - n_on_grid) / VECTOR_WIDTH)
        # The square root allows for rare species being moved more often than in proportion to their copies.
        cost = np.average(buckets_read, weights=np.sqrt(mixture.copies)) + oversized_buckets
        candidates.append((cost, side, float(max_radius)))
    return min(candidates)[1:]


def _periodic_stencil(side: int) -> tuple[Ints, Ints]:
    """Return `CellList.boundary_case` and `CellList.stencil_offsets`, which spare a search any wrapping of indices."""
    # Along each axis, a cell is the first (case 0), an inner one (case 1) or the last (case 2).
    case = np.ones(side, np.uint8)
    case[-1] = 2
    case[0] = 0
    boundary_case = ((case[:, None, None] * 3 + case[:, None]) * 3 + case).ravel()
    example_cells = np.array([[0], [1], [side - 1]])
    dx, dy, dz = ((example_cells + steps) % side - example_cells for steps in np.array(STENCIL).T)
    offsets = (dx[:, None, None] * side + dy[:, None]) * side + dz
    return boundary_case, offsets.reshape(-1, len(STENCIL)).astype(np.int32)


def empty_cell_list(model: Model) -> CellList:
    """Return a cell list that holds no particle yet, and has room for all those of the model."""
    mixture = model.mixture
    side, max_radius = choose_grid(model)
    n_cells = side**3 + 1
    n_buckets = n_cells + mixture.n_particles // VECTOR_WIDTH + 1  # enough, as only a cell's last bucket is not full
    memory = np.zeros(n_buckets * BUCKET_WORDS + VECTOR_WIDTH, np.int32)
    words = align_to_cache_line(memory)[: n_buckets * BUCKET_WORDS]
    buckets = words.reshape(n_buckets, BUCKET_WORDS)
    buckets[:, RADIUS : RADIUS + VECTOR_WIDTH] = NAN_RADIUS
    next_bucket = np.full(n_buckets + 1, -1, np.int32)
    next_bucket[n_cells + 1 :] = np.arange(n_cells, n_buckets)  # the free list, in which each points to the one before
    boundary_case, stencil_offsets = _periodic_stencil(side)
    box_units_per_nm = EDGE_IN_BOX_UNITS / model.box_length
    radii = (mixture.radii * box_units_per_nm).astype(np.float32)
    cutoffs = mixture.cutoff_factor * (mixture.radii + max_radius) * side / model.box_length  # in cell widths
    is_oversized = mixture.radii > max_radius
    return CellList(
        side=side,
        has_oversized=bool(is_oversized.any()),
        is_oversized=is_oversized.astype(np.int64),
        radii=radii,
        radius_bits=radii.view(np.int32),
        # The margin covers float32 rounding. A grid of one cell has no other cells to search.
        search_range=cutoffs + 1e-5 if side > 1 else np.zeros_like(cutoffs),
        boundary_case=boundary_case,
        stencil_offsets=stencil_offsets,
        exceeds_cache=buckets[:n_cells].nbytes > CACHE_BYTES,
        buckets=buckets,
        words=words,
        next_bucket=next_bucket,
        occupancy=np.zeros(n_buckets, np.int32),
        address=np.zeros(mixture.n_particles, np.int64),
    )


def current_positions(cells: CellList, box_length: float) -> Floats:
    """Return the (N, 3) positions in nm, inside the box. `coordinates.to_points` converts them back exactly."""
    points = np.column_stack([cells.words[axis:].take(cells.address) for axis in (X, Y, Z)])
    return points.view(np.uint32) * (box_length / EDGE_IN_BOX_UNITS)


@inlined
def point_of(cells: CellList, particle: int) -> Point:
    """Return the position of a particle."""
    address = np.uint64(cells.address[particle])
    return (  # the mask reads a signed word as unsigned
        cells.words[address + np.uint64(X)] & (EDGE_IN_BOX_UNITS - 1),
        cells.words[address + np.uint64(Y)] & (EDGE_IN_BOX_UNITS - 1),
        cells.words[address + np.uint64(Z)] & (EDGE_IN_BOX_UNITS - 1),
    )


@inlined
def grid_cell(cells: CellList, point: Point) -> int:
    """Return the number of the grid's cell that contains a point."""
    side = cells.side  # `>> 32` divides by the edge of the box, 2³² box units
    return ((point[0] * side >> 32) * side + (point[1] * side >> 32)) * side + (point[2] * side >> 32)


@inlined
def _storage_cell(cells: CellList, species: int, point: Point) -> int:
    """Return the cell that stores a particle of `species` at `point`: the extra cell if it is oversized."""
    return cells.side**3 if cells.is_oversized[species] else grid_cell(cells, point)


@inlined
def prefetch_bucket(cells: CellList, bucket: int) -> None:
    """Start to load a bucket, and what a search needs to know about it, into the processor's cache."""
    for offset in (X, Y, Z, RADIUS, SPECIES, PARTICLE):
        prefetch(cells.words, bucket * BUCKET_WORDS + offset)
    prefetch(cells.next_bucket, bucket)
    prefetch(cells.occupancy, bucket)
    prefetch(cells.boundary_case, bucket)


@inlined
def prefetch_around(cells: CellList, point: Point) -> None:
    """Prefetch the cell of a point, and the nearer of its two neighbours along each axis.

    Working out all the cells that a search will read would cost more time than it saves.
    """
    side = cells.side
    central_cell = grid_cell(cells, point)
    prefetch_bucket(cells, central_cell)
    for axis, stride in ((0, side * side), (1, side), (2, 1)):
        in_upper_half = point[axis] * side >> 31 & 1
        cell = central_cell + (2 * in_upper_half - 1) * stride  # wrong at the faces of the box, which does no harm
        for offset in (X, Y, Z, RADIUS):
            prefetch(cells.words, cell * BUCKET_WORDS + offset)


@inlined
def hide(cells: CellList, particle: int) -> None:
    """Make searches skip a particle, so that a particle on a trial move does not find itself."""
    cells.words[cells.address[particle] + RADIUS] = NAN_RADIUS


@inlined
def unhide(cells: CellList, particle: int, species: int) -> None:
    """Make searches find a hidden particle again."""
    cells.words[cells.address[particle] + RADIUS] = cells.radius_bits[species]


@inlined
def _write_particle(cells: CellList, address: int, particle: int, species: int, point: Point) -> None:
    words = cells.words
    words[address + X], words[address + Y], words[address + Z] = point
    words[address + RADIUS] = cells.radius_bits[species]
    words[address + SPECIES] = species
    words[address + PARTICLE] = particle
    cells.address[particle] = address


@inlined
def insert(cells: CellList, particle: int, species: int, point: Point) -> None:
    """Add a particle to its cell, after the particles that are already there."""
    next_bucket = cells.next_bucket
    bucket = _storage_cell(cells, species, point)
    while cells.occupancy[bucket] == VECTOR_WIDTH:
        if next_bucket[bucket] < 0:  # the cell is full, so append a bucket from the free list
            unused = next_bucket[-1]
            next_bucket[-1] = next_bucket[unused]
            next_bucket[bucket] = unused
            next_bucket[unused] = -1
        bucket = next_bucket[bucket]
    _write_particle(cells, bucket * BUCKET_WORDS + cells.occupancy[bucket], particle, species, point)
    cells.occupancy[bucket] += 1


@inlined
def relocate(cells: CellList, particle: int, species: int, point: Point) -> None:
    """Move a particle to `point`, and unhide it. If it leaves its cell, that cell's last particle fills the gap."""
    words, next_bucket = cells.words, cells.next_bucket
    address = cells.address[particle]
    old_cell = _storage_cell(cells, species, point_of(cells, particle))
    if old_cell == _storage_cell(cells, species, point):
        _write_particle(cells, address, particle, species, point)
        return

    previous_bucket, last_bucket = -1, old_cell
    while next_bucket[last_bucket] >= 0:
        previous_bucket, last_bucket = last_bucket, next_bucket[last_bucket]
    cells.occupancy[last_bucket] -= 1
    last_address = last_bucket * BUCKET_WORDS + cells.occupancy[last_bucket]
    for offset in (X, Y, Z, RADIUS, SPECIES, PARTICLE):
        words[address + offset] = words[last_address + offset]
    cells.address[words[address + PARTICLE]] = address
    words[last_address + RADIUS] = NAN_RADIUS
    if previous_bucket >= 0 and cells.occupancy[last_bucket] == 0:  # return the empty bucket to the free list
        next_bucket[previous_bucket] = -1
        next_bucket[last_bucket] = next_bucket[-1]
        next_bucket[-1] = last_bucket
    insert(cells, particle, species, point)
