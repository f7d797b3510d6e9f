"""Counts pairs, dH/dε and pair distances in one configuration, in time linear in N whatever the number of species."""

from __future__ import annotations

from typing import NamedTuple

import numba
import numpy as np

from .arrays import Floats, Ints
from .errors import ComputationError
from .frames import CONTACT_BINS
from .mixture import Mixture
from .pairs import pair_index
from .potential import scalar_shapes

compiled_shapes = numba.njit(scalar_shapes, inline="always")


class PairTally(NamedTuple):
    """`pair_counts` (Q,), `dh_depsilon` (Q,) and `histogram` (Q, B) of one configuration, as in `Frames`."""

    pair_counts: Ints
    dh_depsilon: Floats
    histogram: Ints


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
    positions, box = np.asarray(positions, dtype=float), np.array(box, dtype=float)
    types = mixture.particle_types
    if (lost := np.flatnonzero(~np.isfinite(positions).all(axis=1))).size:
        raise ComputationError(
            f"The position of particle {lost[0]} ({mixture.species[types[lost[0]]]}) is not finite: the simulation "
            "blew up. Shorten the time step, and check that no two particles start at one point."
        )
    reach = mixture.cutoff_factor * max(1, bins / CONTACT_BINS)
    inverse = np.linalg.inv(box)
    fractions = positions @ inverse % 1.0
    heights = 1 / np.linalg.norm(inverse, axis=0)
    shape = np.minimum(heights // (2 * reach * mixture.radii.max()), np.cbrt(len(types)) + 1).astype(np.int64)
    shape[shape < 3] = 1  # two cells would be each other's neighbour on both sides
    cells = np.ravel_multi_index(tuple((fractions * shape).astype(np.int64).T), tuple(shape), mode="clip")
    order = np.argsort(cells, kind="stable")
    starts = np.searchsorted(cells[order], np.arange(shape.prod() + 1))

    q = len(mixture.pairs)
    tally = PairTally(np.zeros(q, np.int64), np.zeros(q), np.zeros((q, bins), np.int64))
    _tally(
        np.ascontiguousarray((fractions @ box)[order].T),
        mixture.radii[types[order]],
        types[order],
        pair_index(len(mixture.species)),
        box,
        shape,
        starts,
        np.empty((0, 2), np.int64) if exclusions is None else np.argsort(order)[exclusions].reshape(-1, 2),
        mixture.cutoff_factor,
        reach,
        tally,
    )
    # Subtracting exclusions leaves rounding errors where no pair remains.
    tally.dh_depsilon[tally.pair_counts == 0] = 0
    return tally


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _tally(
    xyz: Floats,
    radii: Floats,
    types: Ints,
    index: Ints,
    box: Floats,
    shape: Ints,
    starts: Ints,
    exclusions: Ints,
    cutoff_factor: float,
    reach: float,
    tally: PairTally,
) -> None:
    counts, derivatives, histogram = tally
    ax, bx, by, cx, cy, cz = box[0, 0], box[1, 0], box[1, 1], box[2, 0], box[2, 1], box[2, 2]
    squares = np.empty(len(types))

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
                reduced, q = np.sqrt(squares[k]), index[types[i], types[first + k]]
                place = int(reduced * (CONTACT_BINS / cutoff_factor))
                if place < histogram.shape[1]:
                    histogram[q, place] += sign
                if place < CONTACT_BINS:
                    counts[q] += sign
                    derivatives[q] -= sign * compiled_shapes(reduced, 1 / (cutoff_factor - 1))[1]

    spans = np.minimum(shape, 3)
    for cell in range(len(starts) - 1):
        u, v, w = cell // (shape[1] * shape[2]), cell // shape[2] % shape[1], cell % shape[2]
        for du, dv, dw in np.ndindex(spans[0], spans[1], spans[2]):
            other = ((u + du - 1) % shape[0] * shape[1] + (v + dv - 1) % shape[1]) * shape[2] + (w + dw - 1) % shape[2]
            if other >= cell:
                for i in range(starts[cell], starts[cell + 1]):
                    add_pairs(i, max(starts[other], i + 1), starts[other + 1], 1)
    for i, j in exclusions:
        add_pairs(i, j, j + 1, -1)
