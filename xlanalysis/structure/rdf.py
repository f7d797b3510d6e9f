"""Partial radial distribution functions from pair-distance histograms."""

from collections.abc import Sequence

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.mixture import Mixture

from .curves import Curve, counts_per_frame


def radial_distributions(
    mixture: Mixture, histograms: Sequence[Ints], frames: Ints, edges: Floats, volume: float, reach: float
) -> tuple[Curve, ...]:
    """g(r) of each pair, r in nm, normalised so that an ideal gas gives 1. Empty for a single copy with itself.

    Args:
        histograms: K consecutive (Q, B) sums over `frames` (K,) configurations.
        edges: (B + 1,) in units of each pair's contact distance.
        volume: in nm³.
        reach: half the width of the box in nm. Shells beyond it are incomplete, and are left out.
    """
    pairs = counts_per_frame(histograms, frames)
    curves = []
    for q, (contact, possible) in enumerate(zip(mixture.contact_distances, mixture.possible_pairs, strict=True)):
        r = contact * edges
        r = r[r <= reach] if possible else r[:1]
        ideal = possible / volume * 4 / 3 * np.pi * np.diff(r**3)
        curves.append(Curve((r[1:] + r[:-1]) / 2, *pairs[:, q, : len(ideal)] / ideal))
    return tuple(curves)
