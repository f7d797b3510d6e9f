"""Turns histograms of the distances between particles into a radial distribution function g(r) for each species pair.

Up to 100 species, every pair has a histogram. A larger mixture has them for only some pairs. Arrays have H pairs with
a histogram and B bins.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.pairs import species_of_pairs

from .curves import Curve, counts_per_frame
from .ideal_gas import possible_pairs


def radial_distributions(
    mixture: Mixture,
    pair_indices: Ints,
    histograms: Sequence[Ints],
    frames: Ints,
    edges: Floats,
    volume: float,
    max_distance: float,
) -> Sequence[Curve]:
    """Return g(r) against r in nm for every pair of the mixture, normalised so that an ideal gas gives 1.

    The curve is empty for a pair without a histogram, and for a species of one copy with itself.

    Args:
        pair_indices: (H,) the pairs that have a histogram.
        histograms: (H, B) arrays of counts, in the order of time.
        frames: the number of frames over which each of those arrays was summed.
        edges: (B + 1,) the edges of the bins, in units of the sum of a pair's two radii.
        volume: the volume of the box, in nm³.
        max_distance: half the width of the box, in nm. Shells beyond it are incomplete, and are left out.
    """
    counts_with_limits = counts_per_frame(histograms, frames)
    a, b = species_of_pairs(pair_indices, len(mixture.species))
    contact_distances = mixture.radii[a] + mixture.radii[b]
    particle_pairs = possible_pairs(mixture, a, b)
    curves = {}
    for row, pair in enumerate(pair_indices):
        r = contact_distances[row] * edges
        r = r[r <= max_distance] if particle_pairs[row] else r[:1]
        ideal_counts = particle_pairs[row] / volume * 4 / 3 * np.pi * np.diff(r**3)
        centres = (r[1:] + r[:-1]) / 2
        curves[int(pair)] = Curve(centres, *counts_with_limits[:, row, : len(ideal_counts)] / ideal_counts)
    return tuple(curves.values()) if len(curves) == mixture.n_pairs else _SparseCurves(curves, mixture.n_pairs)


class _SparseCurves(Sequence[Curve]):
    """A sequence with a curve for every pair index, which stores only the few curves that are not empty."""

    def __init__(self, curves: Mapping[int, Curve], n_pairs: int) -> None:
        self._curves = curves
        self._pair_indices = range(n_pairs)  # indexing a range handles slices, negative indices and IndexError
        self._empty = Curve(*np.empty((4, 0)))

    def __len__(self) -> int:
        return len(self._pair_indices)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return tuple(self[pair] for pair in self._pair_indices[index])
        return self._curves.get(self._pair_indices[index], self._empty)
