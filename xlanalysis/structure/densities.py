"""Where each species is: the slab profiles and local-density histograms of the paper's appendix."""

from collections.abc import Sequence

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.frames import Snapshot
from openmm_xlpot.mixture import Mixture

from .curves import Curve, counts_per_frame

SLABS = 25
SPHERES = 100
SPHERE_RADIUS = 20.0
"""nm."""

DENSITY_BINS = 40


def half_width(snapshots: Sequence[Snapshot]) -> float:
    """The radius in nm of the largest sphere that never meets its own periodic image."""
    return min(float(np.diag(snapshot.box).min()) for snapshot in snapshots) / 2


def sphere_radius(snapshots: Sequence[Snapshot]) -> float:
    """The paper's 20 nm, or a quarter of the box if that is less."""
    return min(SPHERE_RADIUS, half_width(snapshots) / 2)


def slab_profiles(mixture: Mixture, snapshots: Sequence[Snapshot]) -> tuple[tuple[Curve, ...], ...]:
    """For each species and each of the three box vectors, ρ/ρ₀ in 25 slabs against the position in nm."""
    m = len(mixture.species)
    rows = SLABS * (3 * mixture.particle_types[:, None] + np.arange(3))
    counts = []
    for snapshot in snapshots:
        slabs = np.floor(_fractions(snapshot) * SLABS).astype(int) % SLABS
        counts.append(np.bincount((rows + slabs).ravel(), minlength=m * 3 * SLABS).reshape(m, 3, SLABS))
    relative = counts_per_frame(counts, [1] * len(counts)) * SLABS / mixture.copies[:, None, None]
    lengths = np.mean([np.linalg.norm(snapshot.box, axis=1) for snapshot in snapshots], axis=0)
    centres = np.outer(lengths, (np.arange(SLABS) + 0.5) / SLABS)
    return tuple(tuple(Curve(centres[axis], *relative[:, a, axis]) for axis in range(3)) for a in range(m))


def local_density_histograms(mixture: Mixture, snapshots: Sequence[Snapshot], seed: int) -> tuple[Curve, ...]:
    """For each species, the share of randomly placed spheres against the number density in them, in 1/nm³."""
    rng, radius = np.random.default_rng(seed), sphere_radius(snapshots)
    inside = np.array([_sphere_counts(mixture, snapshot, rng.random((SPHERES, 3)), radius) for snapshot in snapshots])
    curves = []
    for counts in np.moveaxis(inside, 2, 0):
        width = counts.max() // DENSITY_BINS + 1  # whole numbers, or bins would hold unequal numbers of counts
        bins = counts.max() // width + 1
        cells = counts // width + bins * np.arange(len(counts))[:, None]
        histograms = list(np.bincount(cells.ravel(), minlength=len(counts) * bins).reshape(-1, bins))
        densities = (np.arange(bins) * width + (width - 1) / 2) / (4 / 3 * np.pi * radius**3)
        curves.append(Curve(densities, *np.minimum(counts_per_frame(histograms, [SPHERES] * len(counts)), 1)))
    return tuple(curves)


def _fractions(snapshot: Snapshot) -> Floats:
    return snapshot.positions @ np.linalg.inv(snapshot.box)


def _sphere_counts(mixture: Mixture, snapshot: Snapshot, centres: Floats, radius: float) -> Ints:
    """(S, M) particles within `radius` of each of (S, 3) fractional `centres`."""
    fractions, types = _fractions(snapshot), mixture.particle_types
    counts = np.empty((len(centres), len(mixture.species)), dtype=np.int32)
    along, thickness = fractions[:, 0].copy(), radius * np.linalg.norm(np.linalg.inv(snapshot.box)[:, 0])
    for row, centre in zip(counts, centres, strict=True):
        slab = np.flatnonzero(np.abs((gap := along - centre[0]) - np.rint(gap)) <= thickness)
        offsets = fractions[slab] - centre
        offsets = (offsets - np.rint(offsets)) @ snapshot.box
        row[:] = np.bincount(types[slab[np.einsum("ij,ij->i", offsets, offsets) < radius**2]], minlength=len(row))
    return counts
