"""Reads a box of two layers: their density profiles, whether they stay flat and fluid, and their bulk."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from openmm_xlpot.arrays import Floats, Ints

BINS = 20
"""From the middle of the inner layer to the middle of the outer one."""
CLEAR_WIDTHS, CLEAR_DIAMETERS = 2.2, 2.0
"""The bulk lies so far from an interface: in widths over which the profile makes half of its step, and in diameters."""
MIN_BINS = 2
MIN_ORDER = 12.0
"""The power of the longest density wave across the layers, over that along them. A uniform mixture gives 3."""
FROZEN = 0.3
"""The `stillness` from which a layer is no liquid."""


class Layering(NamedTuple):
    """Of one configuration: each particle's `depth` from 0 to 1, as the bins run, and the (2,) `waves`."""

    depth: Floats
    waves: Floats


def layering(fractions: Floats, weights: Floats) -> Layering:
    """Find the layers, which drift, among particles at (N, 3) fractions of the box.

    The (N,) `weights` are positive for those that prefer the inner layer. `waves` holds the power of their longest
    density wave across the layers, and along them.
    """
    phases = (2 * np.pi * fractions).astype(np.float32)
    amplitudes = weights @ np.cos(phases) + 1j * (weights @ np.sin(phases))
    axis = np.argmax(power := np.abs(amplitudes) ** 2)
    offsets = fractions[:, axis] - np.angle(amplitudes[axis]) / (2 * np.pi)
    return Layering(2 * np.abs(offsets - np.rint(offsets)), np.array([power[axis], (power.sum() - power[axis]) / 2]))


def profile(depth: Floats, types: Ints) -> Ints:
    """(BINS, M) particles of each species at each depth."""
    m = types[-1] + 1
    return np.bincount(np.minimum(depth * BINS, BINS - 1).astype(int) * m + types, minlength=BINS * m).reshape(BINS, m)


def are_layered(waves: Floats) -> bool:
    """Whether the (T, 2) waves are those of flat layers, and not of a droplet, a cylinder or a uniform mixture."""
    return bool(waves[:, 0].mean() >= MIN_ORDER * waves[:, 1].mean())


def bulk_bins(order: Floats, diameter: float) -> tuple[slice, slice, bool]:
    """The bins of the inner and of the outer bulk, and whether both lie clear of the interface.

    `order` (BINS,) falls from the inner layer to the outer one, and `diameter` is in bins.

    >>> bulk_bins(np.repeat([5.0, 1.0], [9, 11]), 2.0)
    (slice(0, 5, None), slice(13, 20, None), True)
    """
    inner, outer = order[:MIN_BINS].mean(), order[-MIN_BINS:].mean()
    level = np.minimum.accumulate((order - outer) / max(inner - outer, 1e-300))
    begin, middle, end = np.interp([-0.75, -0.5, -0.25], -level, np.arange(BINS) + 0.5)
    margin = max(CLEAR_WIDTHS * (end - begin), CLEAR_DIAMETERS * diameter)
    first, last = round(middle - margin), round(BINS - middle - margin)
    return slice(0, max(first, MIN_BINS)), slice(BINS - max(last, MIN_BINS), BINS), min(first, last) >= 1


def stillness(now: Floats, earlier: Floats, radii: Floats, depth: Floats) -> Floats:
    """(2,) for the middle of each layer: 1 if its particles sit where some did earlier, and 0 if only by chance.

    Places count, not particles, since swaps exchange those even in a crystal. Lengths are fractions of the box.
    """
    near = KDTree(earlier % 1 % 1, boxsize=1).query(now % 1 % 1)[0] < radii / 2
    found = np.zeros(2)
    for side, middle in enumerate((depth < 0.25, depth > 0.75)):
        if middle.sum() >= 100:  # fewer make a gas
            chance = np.minimum(4 * middle.sum() * np.pi / 6 * radii[middle] ** 3, 0.9)
            found[side] = np.average((near[middle] - chance) / (1 - chance), weights=radii[middle] ** 3)
    return found
