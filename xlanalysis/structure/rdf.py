"""Partial radial distribution functions from pair-distance histograms."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.pairs import species_of_pairs

from .curves import Curve, counts_per_frame
from .ideal_gas import possible_pairs


def radial_distributions(
    mixture: Mixture, places: Ints, histograms: Sequence[Ints], frames: Ints, edges: Floats, volume: float, reach: float
) -> Sequence[Curve]:
    """g(r) of each pair, r in nm, normalised so that an ideal gas gives 1.

    It is empty for a single copy with itself, and for a pair without a histogram.

    Args:
        places: the (H,) pairs that have a histogram.
        histograms: K consecutive (H, B) sums over `frames` (K,) configurations.
        edges: (B + 1,) in units of each pair's contact distance.
        volume: in nm³.
        reach: half the width of the box in nm. Shells beyond it are incomplete, and are left out.
    """
    pairs = counts_per_frame(histograms, frames)
    a, b = species_of_pairs(places, len(mixture.species))
    contacts = mixture.radii[a] + mixture.radii[b]
    curves = {}
    for row, (q, contact, possible) in enumerate(zip(places, contacts, possible_pairs(mixture, a, b), strict=True)):
        r = contact * edges
        r = r[r <= reach] if possible else r[:1]
        ideal = possible / volume * 4 / 3 * np.pi * np.diff(r**3)
        curves[int(q)] = Curve((r[1:] + r[:-1]) / 2, *pairs[:, row, : len(ideal)] / ideal)
    return tuple(curves.values()) if len(curves) == mixture.n_pairs else _SomeCurves(curves, mixture.n_pairs)


class _SomeCurves(Sequence[Curve]):
    """A curve for each of `length` places, all but a few of them empty."""

    def __init__(self, curves: Mapping[int, Curve], length: int) -> None:
        self._curves, self._places, self._empty = curves, range(length), Curve(*np.empty((4, 0)))

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return tuple(self[place] for place in self._places[index])
        return self._curves.get(self._places[index], self._empty)
