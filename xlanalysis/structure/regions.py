"""Divides a simulation box among the phases that have demixed in it, and measures the composition of each part.

The box is cut into voxels, on which the density of each phase's species is smoothed with a Gaussian. A voxel belongs to
the phase whose scaled density is highest there, or else to the rest of the box. Compositions are measured only in the
interior of a region, because its surface is mixed with the surroundings. Arrays have S snapshots and M species.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.frames import Snapshot
from openmm_xlpot.mixture import Mixture

from .demixing import Phase
from .molecules import molecule_diameters

MIN_VOXELS = 8
"""The smallest number of voxels along an edge of the box. Within the limits, a voxel is half a diameter wide."""

MAX_VOXELS = 64
"""The largest number of voxels along an edge of the box, which limits the time for smoothing."""

MIN_SCALED_DENSITY = 0.5
"""A voxel belongs to a phase only if its density is at least halfway from the phase's dilute to its dense value."""

MIN_INTERIOR_PURITY = 0.9
"""A voxel is interior if this fraction of its surroundings, out to about a diameter, is of the same region."""

MIN_REST_INTERIOR = 0.02
"""The rest of the box is a region only if its interior fills this fraction of the box. Less is only interfaces."""


@dataclass(frozen=True, eq=False)
class Region:
    """The part of the box that one phase takes up, or the rest of the box.

    Attributes:
        species: the names of the species that gather there. It is empty for the rest of the box.
        share: the fraction of the box's volume that the region takes up.
        densities: (S, M) the number densities in its interior in each snapshot, in 1/nm³.
    """

    species: tuple[str, ...]
    share: float
    densities: Floats


def find_regions(mixture: Mixture, snapshots: Sequence[Snapshot], phases: Sequence[Phase]) -> list[Region]:
    """Return a region for each of the `phases` that `find_phases` found in these snapshots, and then the rest.

    A region that takes up no room is left out.
    """
    types = mixture.particle_types
    n_species = len(mixture.species)
    box_lengths = np.linalg.norm(snapshots[0].box, axis=1)
    mean_diameter = 2 * np.average(mixture.radii, weights=mixture.copies)
    grid_shape = np.clip(2 * box_lengths / mean_diameter, MIN_VOXELS, MAX_VOXELS).astype(int)
    particle_masks = [np.isin(mixture.species, phase.species)[types] for phase in phases]
    # Each region is smoothed over the mean diameter of its own particles, or of their molecules, so that a lone
    # molecule does not look like a piece of the dense phase. These widths are in voxels.
    diameters = molecule_diameters(mixture)
    phase_widths = [diameters[mask].mean() * grid_shape / box_lengths for mask in particle_masks]
    rest_width = diameters.mean() * grid_shape / box_lengths

    rest = len(phases)  # the index of the last region
    volume_fractions = np.zeros((rest + 1, len(snapshots)))
    interior_fractions = np.zeros((rest + 1, len(snapshots)))
    counts_per_box_volume = np.zeros((rest + 1, len(snapshots), n_species))
    for frame, snapshot in enumerate(snapshots):
        cells = np.floor(snapshot.positions @ np.linalg.inv(snapshot.box) * grid_shape).astype(int)
        voxels = np.ravel_multi_index(tuple(cells.T), grid_shape, mode="wrap")
        scaled_densities = [
            _scaled_density(voxels[mask], grid_shape, width)
            for mask, width in zip(particle_masks, phase_widths, strict=True)
        ]
        region_of_voxel = np.argmax([*scaled_densities, np.full(grid_shape, MIN_SCALED_DENSITY)], axis=0)
        for region, width in enumerate([*phase_widths, rest_width]):
            purity = gaussian_filter((region_of_voxel == region).astype(float), width, mode="wrap").ravel()
            # A small droplet is nowhere pure, so a phase is measured against its own purest voxel.
            interior = purity >= MIN_INTERIOR_PURITY * (1 if region == rest else purity.max())
            volume_fractions[region, frame] = np.mean(region_of_voxel == region)
            interior_fractions[region, frame] = interior.mean()
            counts = np.bincount(types[interior[voxels]], minlength=n_species)
            counts_per_box_volume[region, frame] = counts / np.linalg.det(snapshot.box)

    kept = [region for region in range(rest) if volume_fractions[region].any()]
    if interior_fractions[rest].mean() >= MIN_REST_INTERIOR:
        kept.append(rest)
    return [
        Region(
            species=() if region == rest else phases[region].species,
            share=float(volume_fractions[region].sum() / volume_fractions[kept].sum()),
            densities=counts_per_box_volume[region] / interior_fractions[region].mean(),
        )
        for region in kept
    ]


def _scaled_density(voxels: Ints, grid_shape: Ints, smoothing_width: Floats) -> Floats:
    """Return the smoothed density of some particles on the grid, from the flat index of the voxel of each.

    It is scaled to be 0 in the emptiest parts of the box, and 1 in the dense parts where most of the particles are.
    """
    counts = np.bincount(voxels, minlength=grid_shape.prod()).reshape(grid_shape)
    density = gaussian_filter(counts.astype(float), smoothing_width, mode="wrap")
    dilute = np.percentile(density, 5)
    dense = np.percentile(density.ravel()[voxels], 75)
    return (density - dilute) / max(dense - dilute, 1e-12)
