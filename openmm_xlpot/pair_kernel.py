"""Counts pairs, dH/dε and pair distances in one configuration, in time linear in N whatever the number of species."""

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

OCCUPANCY = 8
"""Mean particles to a cell, below which visiting the cells costs more than testing the particles."""


class PairTally(NamedTuple):
    """One configuration, as in `Frames`: `pair_counts` and `dh_depsilon`, and the (H, B) `histogram`.

    The first two are (Q,) arrays, or (1, Q) `csr_array`s if the mixture is large. `stack_rows` takes either.
    """

    pair_counts: PairRows
    dh_depsilon: PairRows
    histogram: Ints


class ContactList(NamedTuple):
    """Each two particles within their cutoff, once: (C,) `first` and `second` particle, and their well(x)."""

    first: Ints
    second: Ints
    wells: Floats


class _Histograms(NamedTuple):
    """The histogram of the species a and b is `counts[row[label[a], label[b]]]`, or none where that row is −1."""

    label: Ints
    row: Ints
    counts: Ints


def tally_pairs(
    mixture: Mixture, positions: Floats, box: Floats, bins: int = 0, exclusions: Ints | None = None
) -> PairTally:
    """Measure one configuration.

    Args:
        positions: (N, 3) in nm, in the mixture's order, wrapped or not.
        box: (3, 3) box vectors in nm, as rows, in OpenMM's reduced (lower triangular) form.
        bins: length of the histograms. Each pair counts once, at its nearest image, so bins beyond half the box are
            incomplete.
        exclusions: (E, 2) distinct particle pairs that do not interact, and so are not counted.
    """
    m, q = len(mixture.species), mixture.n_pairs
    histograms = _empty_histograms(mixture, bins)
    first, second, wells = _search(mixture, positions, box, histograms, exclusions)
    types = mixture.particle_types
    places = pair_index(types[first], types[second], m)
    if not mixture.is_large:
        return PairTally(np.bincount(places, minlength=q), 0.0 - np.bincount(places, wells, q), histograms.counts)
    places, entry, counts = np.unique(places, return_inverse=True, return_counts=True)
    starts = np.array([0, len(places)])
    return PairTally(
        sparse_rows(counts.astype(np.int32), places, starts, q),
        sparse_rows(0.0 - np.bincount(entry, wells), places, starts, q),
        histograms.counts,
    )


def find_contacts(mixture: Mixture, positions: Floats, box: Floats) -> ContactList:
    """Who touches whom. The arguments are those of `tally_pairs`."""
    return _search(mixture, positions, box, _empty_histograms(mixture, 0), None)


def _empty_histograms(mixture: Mixture, bins: int) -> _Histograms:
    m, places = len(mixture.species), histogram_pairs(mixture)
    a, b = species_of_pairs(places, m)
    members = np.union1d(a, b)
    label = np.full(m, len(members))
    label[members] = np.arange(len(members))
    row = np.full((len(members) + 1,) * 2, -1, np.int16)
    row[label[a], label[b]] = row[label[b], label[a]] = np.arange(len(places))
    return _Histograms(label, row, np.zeros((len(places), bins), np.int64))


def _choose_grid(mixture: Mixture, heights: Floats, reach: float) -> tuple[Ints, float]:
    """The (3,) cells along each axis, and the largest radius on the grid. Larger particles are tested against all."""
    order = np.argsort(mixture.radii)
    radii, on_grid, n = mixture.radii[order], np.cumsum(mixture.copies[order]), mixture.n_particles
    shapes = np.minimum(heights // (2 * reach * radii[:, None]), np.cbrt(n / OCCUPANCY) + 1).astype(np.int64)
    shapes[shapes < 3] = 1  # two cells would be each other's neighbour on both sides
    tests = on_grid**2 * (np.minimum(shapes, 3) / shapes).prod(axis=1) + n**2 - on_grid**2
    best = tests.argmin()
    return shapes[best], radii[best]


def _search(
    mixture: Mixture, positions: Floats, box: Floats, histograms: _Histograms, exclusions: Ints | None
) -> ContactList:
    """Find the contacts, and fill the `histograms` on the way."""
    positions, box = np.asarray(positions, dtype=float), np.array(box, dtype=float)
    types = mixture.particle_types
    if (lost := np.flatnonzero(~np.isfinite(positions).all(axis=1))).size:
        raise ComputationError(
            f"The position of particle {lost[0]} ({mixture.species[types[lost[0]]]}) is not finite: the simulation "
            "blew up. Shorten the time step, and check that no two particles start at one point."
        )
    reach = mixture.cutoff_factor * max(1, histograms.counts.shape[1] / CONTACT_BINS)
    inverse = np.linalg.inv(box)
    fractions = positions @ inverse % 1.0
    shape, largest = _choose_grid(mixture, 1 / np.linalg.norm(inverse, axis=0), reach)
    cells = np.ravel_multi_index(tuple((fractions * shape).astype(np.int64).T), tuple(shape), mode="clip")
    cells[mixture.radii[types] > largest] = shape.prod()
    order = np.argsort(cells.astype(np.min_scalar_type(shape.prod())), kind="stable")  # short integers sort by radix
    starts = np.searchsorted(cells[order], np.arange(shape.prod() + 1))
    xyz, radii = np.ascontiguousarray((fractions @ box)[order].T), mixture.radii[types[order]]
    excluded = np.empty((0, 2), np.int64) if exclusions is None else np.argsort(order)[exclusions].reshape(-1, 2)

    n = len(types)
    room, count = 0, 8 * n
    while count > room:
        room = count
        found = ContactList(np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room))
        histograms.counts[:] = 0
        count = _scan(
            xyz, radii, types[order], box, shape, starts, excluded, mixture.cutoff_factor, reach, found, histograms
        )
    first, second, wells = found.first[:count], found.second[:count], found.wells[:count]
    if len(excluded):
        kept = ~np.isin(pair_index(first, second, n), pair_index(excluded[:, 0], excluded[:, 1], n))
        first, second, wells = first[kept], second[kept], wells[kept]
    return ContactList(order[first], order[second], wells)


@partial(cached, error_model="numpy")
def _scan(
    xyz: Floats,
    radii: Floats,
    types: Ints,
    box: Floats,
    shape: Ints,
    starts: Ints,
    exclusions: Ints,
    cutoff_factor: float,
    reach: float,
    found: ContactList,
    histograms: _Histograms,
) -> int:
    """Return the number of contacts, of which `found` takes as many as fit. Only the histograms heed exclusions."""
    label, row, histogram = histograms
    firsts, seconds, wells = found
    ax, bx, by, cx, cy, cz = box[0, 0], box[1, 0], box[1, 1], box[2, 0], box[2, 1], box[2, 2]
    squares, count = np.empty(len(types)), np.zeros(1, np.int64)

    def add_pairs(i: int, first: int, end: int, sign: int) -> None:
        """Tally particle i against those from `first` to `end`. The first loop vectorises."""
        xs, ys, zs, others = xyz[0, first:end], xyz[1, first:end], xyz[2, first:end], radii[first:end]
        x, y, z, radius = xyz[0, i], xyz[1, i], xyz[2, i], radii[i]
        for k in range(end - first):
            dx, dy, dz = xs[k] - x, ys[k] - y, zs[k] - z
            shift = np.rint(dz * (1 / cz))
            dx, dy, dz = dx - shift * cx, dy - shift * cy, dz - shift * cz
            shift = np.rint(dy * (1 / by))
            dx, dy = dx - shift * bx, dy - shift * by
            dx -= np.rint(dx * (1 / ax)) * ax
            squares[k] = (dx * dx + dy * dy + dz * dz) / (radius + others[k]) ** 2
        for k in range(end - first):
            if squares[k] < reach * reach:
                reduced = np.sqrt(squares[k])
                place = int(reduced * (CONTACT_BINS / cutoff_factor))
                h, c = row[label[types[i]], label[types[first + k]]], count[0]
                if place < histogram.shape[1] and h >= 0:
                    histogram[h, place] += sign
                if place < CONTACT_BINS and sign > 0:
                    if c < len(wells):
                        firsts[c], seconds[c] = i, first + k
                        wells[c] = compiled_shapes(reduced, 1 / (cutoff_factor - 1))[1]
                    count[0] += 1

    spans = np.minimum(shape, 3)
    for cell in range(len(starts) - 1):
        u, v, w = cell // (shape[1] * shape[2]), cell // shape[2] % shape[1], cell % shape[2]
        for du, dv in np.ndindex(spans[0], spans[1]):
            column = ((u + du - 1) % shape[0] * shape[1] + (v + dv - 1) % shape[1]) * shape[2]
            if column + w < cell:
                continue
            # The neighbours along the last axis are one run of particles, and one more cell at the box's faces.
            first, end = starts[column + max(w - 1, 0)], starts[column + min(w + 2, shape[2])]
            across = column + shape[2] - 1 - w
            for i in range(starts[cell], starts[cell + 1]):
                add_pairs(i, max(first, i + 1), end, 1)
                if shape[2] > 1 and (w == 0 or w == shape[2] - 1):
                    add_pairs(i, max(starts[across], i + 1), starts[across + 1], 1)
    for i in range(starts[-1], len(types)):
        add_pairs(i, 0, i, 1)
    for i, j in exclusions:
        add_pairs(i, j, j + 1, -1)
    return count[0]
