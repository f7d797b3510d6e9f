"""The pairs without a link. There are millions, and together they say how well each protein links.

Such a pair's chance is a function of `loose` times one of `bound` (see `likelihood`). So each protein needs only the
histograms of these two over its partners, and proteins that have no link at all need only be counted by their kind.
"""

from __future__ import annotations

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.compiling import cached

from ..sample import Sample

LOWEST, SPACING, POINTS = -20.0, 0.2, 176
GRID = LOWEST + SPACING * np.arange(POINTS)
"""Of `loose` and `bound`. Below it, a pair expects 10⁻⁹ links and counts for nothing."""
ALIKE = np.array([0.25, 0.15, 0.2])
"""Differences in ln copies, ln radius and ln sites within one kind."""


def kinds_of(sample: Sample) -> Ints:
    """(K,) numbers from 0. A linked protein is a kind of its own, and the others share one with their like."""
    features = np.floor(np.log([sample.copies, sample.radii, sample.sites]).T / ALIKE)
    own = np.where(sample.linked, np.arange(len(sample.names)), -1)
    return np.unique(np.column_stack([own, features]), axis=0, return_inverse=True)[1].ravel()


@cached
def partner_histograms(
    factors: Floats, copies: Floats, radii: Floats, members: Floats, offsets: Floats, linked: Ints
) -> Floats:
    """(U, 2, G) for a protein of each of U kinds, its unlinked partners by `loose` and by `bound`, on `GRID`.

    Args:
        factors, copies: (U,) logarithms.
        members: (U,) proteins of each kind.
        offsets: (2,) what all pairs add to `loose` and to `bound`.
        linked: (P, 2) the pairs of kinds that have links.
    """
    histograms = np.zeros((len(factors), 2, POINTS))

    def enter(a: int, b: int, sign: int) -> None:
        both = factors[a] + factors[b]
        loose = offsets[0] + both + copies[a] + copies[b] + 3 * np.log(radii[a] + radii[b])
        for part, value in enumerate((loose, offsets[1] + both + min(copies[a], copies[b]))):
            place = min((value - LOWEST) / SPACING, POINTS - 1.001)
            if place > 0:
                low, rest = int(place), place % 1
                for own, partners in ((a, members[b] - (a == b)), (b, members[a] * (a != b))):
                    histograms[own, part, low] += sign * partners * (1 - rest)
                    histograms[own, part, low + 1] += sign * partners * rest

    for a in range(len(factors)):
        for b in range(a + 1):
            enter(a, b, 1)
    for a, b in linked:
        enter(a, b, -1)
    return histograms
