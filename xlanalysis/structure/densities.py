"""Measures how evenly each species fills a periodic box, in two ways that both reveal phase separation.

A density profile counts the particles in parallel slabs of the box. A local-density histogram counts them in test
spheres at random positions. Both follow the appendix of the paper of von Seggern and Sadeghi. M is the number of
species, and a snapshot holds the positions of all particles at one moment.
"""

from collections.abc import Sequence

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.frames import Snapshot
from openmm_xlpot.mixture import Mixture

from .curves import Curve, counts_per_frame

N_SLABS = 25
"""The number of slabs along each box vector."""

N_TEST_SPHERES = 100
"""The number of test spheres in each snapshot."""

MAX_TEST_SPHERE_RADIUS = 20.0
"""The radius of a test sphere in nm, as in the paper. A small box gets smaller spheres."""

MAX_DENSITY_BINS = 40
"""The largest number of bins in a histogram of local densities."""


def half_box_width(snapshots: Sequence[Snapshot]) -> float:
    """Return the radius in nm of the largest sphere that overlaps its own periodic image in none of the snapshots."""
    return min(float(np.diag(snapshot.box).min()) for snapshot in snapshots) / 2


def slab_profiles(mixture: Mixture, snapshots: Sequence[Snapshot]) -> tuple[tuple[Curve, ...], ...]:
    """Return each species' density relative to its mean, against the position in nm, as `profiles[species][axis]`."""
    n_species = len(mixture.species)
    # One flat histogram over (species, axis, slab) takes all the counts of a snapshot.
    first_bins = N_SLABS * (3 * mixture.particle_types[:, None] + np.arange(3))
    histograms = []
    for snapshot in snapshots:
        slabs = np.floor(_fractional_coordinates(snapshot) * N_SLABS).astype(int) % N_SLABS
        counts = np.bincount((first_bins + slabs).ravel(), minlength=n_species * 3 * N_SLABS)
        histograms.append(counts.reshape(n_species, 3, N_SLABS))
    relative_density = counts_per_frame(histograms, [1] * len(histograms)) * N_SLABS / mixture.copies[:, None, None]
    box_lengths = np.mean([np.linalg.norm(snapshot.box, axis=1) for snapshot in snapshots], axis=0)
    centres = np.outer(box_lengths, (np.arange(N_SLABS) + 0.5) / N_SLABS)
    return tuple(
        tuple(Curve(centres[axis], *relative_density[:, species, axis]) for axis in range(3))
        for species in range(n_species)
    )


def local_density_histograms(mixture: Mixture, snapshots: Sequence[Snapshot], seed: int) -> tuple[Curve, ...]:
    """Return, for each species, the fraction of the test spheres against the number density in them, in 1/nm³."""
    rng = np.random.default_rng(seed)
    radius = min(MAX_TEST_SPHERE_RADIUS, half_box_width(snapshots) / 2)
    counts = np.array(
        [_count_in_spheres(mixture, snapshot, rng.random((N_TEST_SPHERES, 3)), radius) for snapshot in snapshots]
    )
    sphere_volume = 4 / 3 * np.pi * radius**3
    return tuple(_density_histogram(of_species, sphere_volume) for of_species in np.moveaxis(counts, 2, 0))


def _density_histogram(counts: Ints, sphere_volume: float) -> Curve:
    """Return the histogram of one species, from its (snapshots, spheres) particle counts."""
    n_snapshots = len(counts)
    bin_width = counts.max() // MAX_DENSITY_BINS + 1  # a whole number, so that all bins span equally many counts
    n_bins = counts.max() // bin_width + 1
    flat_bins = counts // bin_width + n_bins * np.arange(n_snapshots)[:, None]
    histograms = list(np.bincount(flat_bins.ravel(), minlength=n_snapshots * n_bins).reshape(-1, n_bins))
    densities = (np.arange(n_bins) * bin_width + (bin_width - 1) / 2) / sphere_volume
    return Curve(densities, *np.minimum(counts_per_frame(histograms, [N_TEST_SPHERES] * n_snapshots), 1))


def _fractional_coordinates(snapshot: Snapshot) -> Floats:
    return snapshot.positions @ np.linalg.inv(snapshot.box)


def _count_in_spheres(mixture: Mixture, snapshot: Snapshot, centres: Floats, radius: float) -> Ints:
    """Return the (S, M) numbers of particles within `radius` nm of S `centres`, given in fractional coordinates."""
    fractional = _fractional_coordinates(snapshot)
    types = mixture.particle_types
    counts = np.empty((len(centres), len(mixture.species)), dtype=np.int32)
    # A test of the first coordinate alone rules out most particles, before any distance is computed.
    first_coordinate = fractional[:, 0].copy()
    max_gap = radius * np.linalg.norm(np.linalg.inv(snapshot.box)[:, 0])
    for row, centre in zip(counts, centres, strict=True):
        gaps = first_coordinate - centre[0]
        nearby = np.flatnonzero(np.abs(gaps - np.rint(gaps)) <= max_gap)
        offsets = fractional[nearby] - centre
        offsets = (offsets - np.rint(offsets)) @ snapshot.box  # to the nearest periodic image, in nm
        inside = nearby[np.einsum("ij,ij->i", offsets, offsets) < radius**2]
        row[:] = np.bincount(types[inside], minlength=len(row))
    return counts
