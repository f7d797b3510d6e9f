"""Analyses configurations of a direct-coexistence simulation, in which two phases lie side by side as flat slabs.

The functions locate the slabs, measure the density profile across them, find the part of each that is bulk and not
interface, and test whether they are still flat and fluid.

The box is periodic, so the profile is symmetric about the middle of the inner slab, and is folded there. A particle's
*depth* is its distance from that plane: 0 in the middle of the inner slab, and 1 in the middle of the outer one.
Coordinates and lengths are fractions of the box's edge. There are N particles of C constituents (free species
and kinds of molecule), and T measurements in time.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from openmm_xlpot.arrays import Floats, Ints

PROFILE_BINS = 20
"""The number of bins of equal volume between the depths 0 and 1."""
BULK_MARGIN_WIDTHS = 2.2
"""The bulk begins at least this many interface widths from the middle of an interface."""
BULK_MARGIN_DIAMETERS = 2.0
"""The bulk also begins at least this many particle diameters from it, since a sharp interface orders the spheres."""
MIN_BULK_BINS = 2
"""A bulk density is averaged over at least this many bins, even if the slab is too thin to have a plateau."""
MIN_SLAB_ANISOTROPY = 12.0
"""Flat slabs have at least this ratio of their two `structure_factors`. A uniform mixture has a ratio of about 3."""
FROZEN_OVERLAP = 0.3
"""A phase whose `configuration_overlap` is above this is a crystal or a glass."""
MIN_PARTICLES_TO_FREEZE = 100
"""A slab with fewer particles in its central half is a gas, and is not tested for freezing."""


class SlabGeometry(NamedTuple):
    """Where the slabs lie in one configuration.

    Attributes:
        depths: (N,) the depth of each particle, from 0 to 1.
        structure_factors: (2,) the squared amplitude of the longest density wave that fits the box, first normal to
            the slabs, and then as a mean over the two axes parallel to them. They are not normalised.
    """

    depths: Floats
    structure_factors: Floats


def locate_slabs(fractional: Floats, weights: Floats) -> SlabGeometry:
    """Find the slabs, which drift during a run, among particles at these (N, 3) fractional coordinates.

    The (N,) `weights` are positive for particles that prefer the inner slab, and negative for the others. The axis
    with the strongest wave of this weighted density is normal to the slabs, and its crest is the inner slab's middle.
    """
    angles = (2 * np.pi * fractional).astype(np.float32)
    amplitudes = weights @ np.cos(angles) + 1j * (weights @ np.sin(angles))
    power = np.abs(amplitudes) ** 2
    normal = np.argmax(power)
    offsets = fractional[:, normal] - np.angle(amplitudes[normal]) / (2 * np.pi)
    depths = 2 * np.abs(offsets - np.rint(offsets))
    return SlabGeometry(depths, np.array([power[normal], (power.sum() - power[normal]) / 2]))


def count_profile(depths: Floats, constituents: Ints) -> Ints:
    """Return the (PROFILE_BINS, C) counts of the particles at each depth, given the (N,) constituent of each."""
    n_constituents = constituents.max() + 1
    bins = np.minimum(depths * PROFILE_BINS, PROFILE_BINS - 1).astype(int)
    counts = np.bincount(bins * n_constituents + constituents, minlength=PROFILE_BINS * n_constituents)
    return counts.reshape(PROFILE_BINS, n_constituents)


def are_flat_slabs(structure_factors: Floats) -> bool:
    """Return whether (T, 2) structure factors show flat slabs, and not a droplet, a cylinder or a uniform mixture."""
    return bool(structure_factors[:, 0].mean() >= MIN_SLAB_ANISOTROPY * structure_factors[:, 1].mean())


def bulk_bins(order_parameter: Floats, diameter: float) -> tuple[slice, slice, bool]:
    """Return the bins of the inner bulk, those of the outer bulk, and whether both slabs have a plateau.

    `order_parameter` is a (PROFILE_BINS,) profile that falls from the inner slab to the outer one. The width of the
    interface is the distance over which it makes the middle half of that step. `diameter` is that of a typical
    particle, in bins. A slab has a plateau if at least one of its bins is far enough from the interface to be bulk.

    >>> bulk_bins(np.repeat([5.0, 1.0], [9, 11]), 2.0)
    (slice(0, 5, None), slice(13, 20, None), True)
    """
    inner = order_parameter[:MIN_BULK_BINS].mean()
    outer = order_parameter[-MIN_BULK_BINS:].mean()
    # Scale the profile to fall from 1 to 0, and make it monotonic so that it can be inverted.
    level = np.minimum.accumulate((order_parameter - outer) / max(inner - outer, 1e-300))
    begin, middle, end = np.interp([-0.75, -0.5, -0.25], -level, np.arange(PROFILE_BINS) + 0.5)
    margin = max(BULK_MARGIN_WIDTHS * (end - begin), BULK_MARGIN_DIAMETERS * diameter)
    n_inner = round(middle - margin)
    n_outer = round(PROFILE_BINS - middle - margin)
    inner_bins = slice(0, max(n_inner, MIN_BULK_BINS))
    outer_bins = slice(PROFILE_BINS - max(n_outer, MIN_BULK_BINS), PROFILE_BINS)
    return inner_bins, outer_bins, min(n_inner, n_outer) >= 1


def configuration_overlap(now: Floats, earlier: Floats, radii: Floats, depths: Floats) -> Floats:
    """Return (2,) how much of an earlier configuration remains, in the central half of the inner and the outer slab.

    This is the collective overlap function of glass physics: the share of particles that lie within half a radius of
    where *any* particle was earlier. It ignores which particle, since swap moves exchange particles even in a crystal.
    It is scaled to be 0 for unrelated configurations, as in a liquid, and 1 for a solid.

    `now` and `earlier` are (N, 3) fractional coordinates, and `radii` and `depths` are (N,).
    """
    # A tiny negative coordinate wraps to exactly 1, which KDTree refuses. The second modulo makes it 0.
    distances = KDTree(earlier % 1 % 1, boxsize=1).query(now % 1 % 1)[0]
    on_old_site = distances < radii / 2
    overlaps = np.zeros(2)
    for slab, central in enumerate((depths < 0.25, depths > 0.75)):
        if central.sum() >= MIN_PARTICLES_TO_FREEZE:
            # A random match has the probability density × π r³ / 6, and these particles fill a quarter of the box.
            baseline = np.minimum(4 * central.sum() * np.pi / 6 * radii[central] ** 3, 0.9)
            overlaps[slab] = np.average((on_old_site[central] - baseline) / (1 - baseline), weights=radii[central] ** 3)
    return overlaps
