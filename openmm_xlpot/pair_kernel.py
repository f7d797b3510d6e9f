"""Measures one configuration of particles: the contacts of each pair of species, dH/dε, and histograms of distances.

Two particles are in contact if their reduced distance x = r / (r_a + r_b) is below the cutoff factor. Averaged over
configurations, the number of contacts is the pair number, Eq. 17 of the paper by von Seggern and Sadeghi. The
derivative of the energy by a pair's well depth is dH/dε = −Σ well(x) over its contacts, with `well` from `potential`.

Contacts are found with a cell list, in a time that is linear in the number of particles whatever the number of species.
A few very large particles would force large cells on all, so they stay off the grid and are tested against all others.

Array dimensions: M species, Q pairs of species, N particles, H pairs that have a histogram, and B bins.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numba
import numpy as np

from .arrays import Floats, Ints, PairRows
from .compiling import cached
from .errors import ComputationError
from .frames import CONTACT_BINS, histogram_pairs, sparse_rows
from .mixture import Mixture
from .pairs import pair_index, species_of_pairs
from .potential import scalar_shapes

compiled_shapes = numba.njit(scalar_shapes, inline="always")

MIN_PARTICLES_PER_CELL = 8
"""The mean number of particles in a cell below which visiting the cells costs more than testing the particles."""

EXPECTED_CONTACTS_PER_PARTICLE = 8
"""Sets the first size of the list of contacts. If there are more, the search is repeated with a longer list."""


class PairTally(NamedTuple):
    """The measurements of one configuration.

    Attributes:
        pair_counts: the contacts of each pair, as a (Q,) array, or as a (1, Q) `csr_array` beyond 100 species.
        dh_depsilon: ∂(H/kT)/∂ε of each pair, in the same form.
        histogram: (H, B) counts of the reduced distances of the pairs that `frames.histogram_pairs` chooses.
    """

    pair_counts: PairRows
    dh_depsilon: PairRows
    histogram: Ints


class ContactList(NamedTuple):
    """All contacts, each listed once: the indices of its `first` and `second` particle, and its value of well(x)."""

    first: Ints
    second: Ints
    wells: Floats


class _Histograms(NamedTuple):
    """The distance histograms, with a look-up table from two species to their histogram.

    The species a and b have the histogram `counts[row[label[a], label[b]]]`, or none if that row is −1. All species
    without any histogram share one `label`, which keeps the table `row` far smaller than (M, M).
    """

    label: Ints
    row: Ints
    counts: Ints


def tally_pairs(
    mixture: Mixture, positions: Floats, box: Floats, bins: int = 0, exclusions: Ints | None = None
) -> PairTally:
    """Return the contact counts, dH/dε and the distance histograms of one configuration.

    Args:
        mixture: gives the species and the radius of each particle.
        positions: (N, 3) in nm, in the mixture's order. They may lie outside the box.
        box: (3, 3) box vectors in nm, as rows, in OpenMM's reduced (lower triangular) form.
        bins: B, the length of the histograms. Two particles count once, at their minimum-image distance, so bins beyond
            half the box are incomplete.
        exclusions: (E, 2) distinct pairs of particles that do not interact, and so are not counted.
    """
    n_pairs = mixture.n_pairs
    histograms = _empty_histograms(mixture, bins)
    first, second, wells = _search_contacts(mixture, positions, box, histograms, exclusions)
    types = mixture.particle_types
    pair_of_contact = pair_index(types[first], types[second], len(mixture.species))
    # Subtracting from 0.0, unlike negating, never gives −0.0.
    if not mixture.is_large:
        counts = np.bincount(pair_of_contact, minlength=n_pairs)
        return PairTally(counts, 0.0 - np.bincount(pair_of_contact, wells, n_pairs), histograms.counts)
    pair_indices, entry_of_contact, counts = np.unique(pair_of_contact, return_inverse=True, return_counts=True)
    row_starts = np.array([0, len(pair_indices)])
    return PairTally(
        sparse_rows(counts.astype(np.int32), pair_indices, row_starts, n_pairs),
        sparse_rows(0.0 - np.bincount(entry_of_contact, wells), pair_indices, row_starts, n_pairs),
        histograms.counts,
    )


def find_contacts(mixture: Mixture, positions: Floats, box: Floats) -> ContactList:
    """Return all pairs of particles that are in contact. The arguments are those of `tally_pairs`."""
    return _search_contacts(mixture, positions, box, _empty_histograms(mixture, bins=0), exclusions=None)


def _empty_histograms(mixture: Mixture, bins: int) -> _Histograms:
    n_species = len(mixture.species)
    pair_indices = histogram_pairs(mixture)
    a, b = species_of_pairs(pair_indices, n_species)
    with_histogram = np.union1d(a, b)
    label = np.full(n_species, len(with_histogram))
    label[with_histogram] = np.arange(len(with_histogram))
    row = np.full((len(with_histogram) + 1,) * 2, -1, np.int16)
    row[label[a], label[b]] = row[label[b], label[a]] = np.arange(len(pair_indices))
    return _Histograms(label, row, np.zeros((len(pair_indices), bins), np.int64))


def _choose_grid(mixture: Mixture, box_heights: Floats, max_x: float) -> tuple[Ints, float]:
    """Return the (3,) number of cells along each axis, and the radius in nm of the largest particles on the grid.

    Each species' radius is tried as the largest on the grid, and the choice that needs the fewest distance tests wins.
    `box_heights` are the (3,) distances in nm between opposite faces of the box, and `max_x` is the largest reduced
    distance that the search must find.
    """
    n_particles = mixture.n_particles
    order = np.argsort(mixture.radii)
    radii = mixture.radii[order]
    n_on_grid = np.cumsum(mixture.copies[order])
    max_cells_per_axis = np.cbrt(n_particles / MIN_PARTICLES_PER_CELL) + 1
    shapes = np.minimum(box_heights // (2 * max_x * radii[:, None]), max_cells_per_axis).astype(np.int64)
    shapes[shapes < 3] = 1  # two cells would be each other's neighbour on both sides, and be searched twice
    searched_fraction = (np.minimum(shapes, 3) / shapes).prod(axis=1)
    n_tests = n_on_grid**2 * searched_fraction + n_particles**2 - n_on_grid**2
    best = n_tests.argmin()
    return shapes[best], radii[best]


def _search_contacts(
    mixture: Mixture, positions: Floats, box: Floats, histograms: _Histograms, exclusions: Ints | None
) -> ContactList:
    """Sort the particles into cells and return their contacts. The same pass fills `histograms`."""
    positions = np.asarray(positions, dtype=float)
    box = np.array(box, dtype=float)
    types = mixture.particle_types
    n_particles = len(types)
    not_finite = np.flatnonzero(~np.isfinite(positions).all(axis=1))
    if not_finite.size:
        particle = not_finite[0]
        raise ComputationError(
            f"The position of particle {particle} ({mixture.species[types[particle]]}) is not finite: the simulation "
            "blew up. Shorten the time step, and check that no two particles start at one point."
        )

    max_x = mixture.cutoff_factor * max(1, histograms.counts.shape[1] / CONTACT_BINS)
    inverse_box = np.linalg.inv(box)
    fractional = positions @ inverse_box % 1.0
    shape, max_radius = _choose_grid(mixture, 1 / np.linalg.norm(inverse_box, axis=0), max_x)
    n_cells = shape.prod()
    cells = np.ravel_multi_index(tuple((fractional * shape).astype(np.int64).T), tuple(shape), mode="clip")
    cells[mixture.radii[types] > max_radius] = n_cells  # the particles off the grid come after the last cell
    order = np.argsort(cells.astype(np.min_scalar_type(n_cells)), kind="stable")  # short integers get a radix sort
    cell_starts = np.searchsorted(cells[order], np.arange(n_cells + 1))

    # From here to the last line, particles are numbered in the sorted order.
    xyz = np.ascontiguousarray((fractional @ box)[order].T)
    types = types[order]
    radii = mixture.radii[types]
    excluded = np.empty((0, 2), np.int64) if exclusions is None else np.argsort(order)[exclusions].reshape(-1, 2)
    capacity = EXPECTED_CONTACTS_PER_PARTICLE * n_particles
    while True:
        found = ContactList(np.empty(capacity, np.int64), np.empty(capacity, np.int64), np.empty(capacity))
        histograms.counts[:] = 0
        n_contacts = _scan_cells(
            xyz, radii, types, box, shape, cell_starts, excluded, mixture.cutoff_factor, max_x, found, histograms
        )
        if n_contacts <= capacity:
            break
        capacity = n_contacts
    first, second, wells = found.first[:n_contacts], found.second[:n_contacts], found.wells[:n_contacts]
    if len(excluded):
        excluded_keys = pair_index(excluded[:, 0], excluded[:, 1], n_particles)
        kept = ~np.isin(pair_index(first, second, n_particles), excluded_keys)
        first, second, wells = first[kept], second[kept], wells[kept]
    return ContactList(order[first], order[second], wells)


@partial(cached, error_model="numpy")
def _scan_cells(
    xyz: Floats,
    radii: Floats,
    types: Ints,
    box: Floats,
    shape: Ints,
    cell_starts: Ints,
    exclusions: Ints,
    cutoff_factor: float,
    max_x: float,
    found: ContactList,
    histograms: _Histograms,
) -> int:
    """Fill `found` and `histograms`, and return the number of contacts, even if that is more than `found` can hold.

    The particles are sorted by cell, with their coordinates in the (3, N) array `xyz`. Cell c of a grid of this `shape`
    holds those from `cell_starts[c]` to `cell_starts[c + 1]`, and those after the last cell are off the grid.
    `exclusions` are left out of the histograms, but the caller must remove them from `found`.
    """
    label, row, histogram = histograms
    firsts, seconds, wells = found
    # The box vectors are (ax, 0, 0), (bx, by, 0) and (cx, cy, cz).
    ax = box[0, 0]
    bx, by = box[1, 0], box[1, 1]
    cx, cy, cz = box[2, 0], box[2, 1], box[2, 2]
    x_squared = np.empty(len(types))
    n_contacts = np.zeros(1, np.int64)  # an array, so that the inner function can change it

    def add_pairs(i: int, start: int, end: int, sign: int) -> None:
        """Test particle i against those from `start` to `end`. A `sign` of −1 takes them out of the histograms."""
        xs, ys, zs = xyz[0, start:end], xyz[1, start:end], xyz[2, start:end]
        other_radii = radii[start:end]
        xi, yi, zi = xyz[0, i], xyz[1, i], xyz[2, i]
        radius = radii[i]
        # The minimum-image distances have a loop of their own, without a branch, so that it is vectorised.
        for k in range(end - start):
            dx, dy, dz = xs[k] - xi, ys[k] - yi, zs[k] - zi
            shift = np.rint(dz * (1 / cz))
            dx, dy, dz = dx - shift * cx, dy - shift * cy, dz - shift * cz
            shift = np.rint(dy * (1 / by))
            dx, dy = dx - shift * bx, dy - shift * by
            dx -= np.rint(dx * (1 / ax)) * ax
            x_squared[k] = (dx * dx + dy * dy + dz * dz) / (radius + other_radii[k]) ** 2
        for k in range(end - start):
            if x_squared[k] < max_x * max_x:
                x = np.sqrt(x_squared[k])
                bin_index = int(x * (CONTACT_BINS / cutoff_factor))
                histogram_row = row[label[types[i]], label[types[start + k]]]
                contact = n_contacts[0]
                if bin_index < histogram.shape[1] and histogram_row >= 0:
                    histogram[histogram_row, bin_index] += sign
                if bin_index < CONTACT_BINS and sign > 0:
                    if contact < len(wells):
                        firsts[contact], seconds[contact] = i, start + k
                        wells[contact] = compiled_shapes(x, 1 / (cutoff_factor - 1))[1]
                    n_contacts[0] += 1

    # A column is a line of cells along the last axis, and its particles are consecutive. The cell (u, v, w) has its
    # neighbours in 3 × 3 columns. A particle is tested only against later ones, so that each pair is seen once.
    n_neighbours = np.minimum(shape, 3)
    for cell in range(len(cell_starts) - 1):
        u, v, w = cell // (shape[1] * shape[2]), cell // shape[2] % shape[1], cell % shape[2]
        for du, dv in np.ndindex(n_neighbours[0], n_neighbours[1]):
            column = ((u + du - 1) % shape[0] * shape[1] + (v + dv - 1) % shape[1]) * shape[2]  # its first cell
            if column + w < cell:
                continue
            start, end = cell_starts[column + max(w - 1, 0)], cell_starts[column + min(w + 2, shape[2])]
            opposite = column + shape[2] - 1 - w  # a cell at one end of a column borders on the other end
            for i in range(cell_starts[cell], cell_starts[cell + 1]):
                add_pairs(i, max(start, i + 1), end, 1)
                if shape[2] > 1 and (w == 0 or w == shape[2] - 1):
                    add_pairs(i, max(cell_starts[opposite], i + 1), cell_starts[opposite + 1], 1)
    for i in range(cell_starts[-1], len(types)):  # the particles off the grid
        add_pairs(i, 0, i, 1)
    for i, j in exclusions:
        add_pairs(i, j, j + 1, -1)
    return n_contacts[0]
