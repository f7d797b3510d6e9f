"""The parts of the box that demixed species take up, and what lies well inside each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.frames import Snapshot
from openmm_xlpot.mixture import Mixture

from .phases import Phase

MAX_VOXELS = 64
"""Along an edge of the box."""
INSIDE = 0.9
"""Of its surroundings, out to about a diameter, belong to the same region as a voxel that is well inside."""
MIN_REST = 0.02
"""Of the box. A rest with less inside it is only the seams between the other regions."""


@dataclass(frozen=True, eq=False)
class Region:
    """A part of the box in S configurations.

    Attributes:
        species: those that gather there; none for the rest of the box.
        share: of the volume.
        densities: (S, M) in 1/nm³, away from its surface.
    """

    species: tuple[str, ...]
    share: float
    densities: Floats


def find_regions(mixture: Mixture, snapshots: Sequence[Snapshot], phases: Sequence[Phase]) -> list[Region]:
    """Divide the box among the `phases` that `find_phases` found in these snapshots, and the rest."""
    lengths = np.linalg.norm(snapshots[0].box, axis=1)
    diameter = 2 * np.average(mixture.radii, weights=mixture.copies)
    shape = np.clip(2 * lengths / diameter, 8, MAX_VOXELS).astype(int)
    types, m = mixture.particle_types, len(mixture.species)
    members = [np.isin(mixture.species, phase.species)[types] for phase in phases]
    widths = [2 * mixture.radii[types[each]].mean() * shape / lengths for each in members]

    shares, room = np.zeros((2, len(phases) + 1, len(snapshots)))
    counts = np.zeros((*room.shape, m))
    for s, snapshot in enumerate(snapshots):
        places = np.floor(snapshot.positions @ np.linalg.inv(snapshot.box) * shape).astype(int)
        voxels = np.ravel_multi_index(tuple(places.T), shape, mode="wrap")
        levels = [_level(voxels[each], shape, width) for each, width in zip(members, widths, strict=True)]
        owner = np.argmax([*levels, np.full(shape, 0.5)], axis=0)
        for k, width in enumerate([*widths, diameter * shape / lengths]):
            depth = gaussian_filter((owner == k).astype(float), width, mode="wrap").ravel()
            inside = depth >= INSIDE * (depth.max() if k < len(phases) else 1)  # a small droplet has only a middle
            shares[k, s], room[k, s] = np.mean(owner == k), inside.mean()
            counts[k, s] = np.bincount(types[inside[voxels]], minlength=m) / np.linalg.det(snapshot.box)

    names = [*(phase.species for phase in phases), ()]
    kept = [k for k in range(len(names)) if shares[k].any() and (names[k] or room[k].mean() >= MIN_REST)]
    return [Region(names[k], float(shares[k].sum() / shares[kept].sum()), counts[k] / room[k].mean()) for k in kept]


def _level(voxels: Ints, shape: Ints, width: Floats) -> Floats:
    """The local density of the particles in these voxels: 0 where they are scarce, and 1 where most of them are."""
    field = gaussian_filter(np.bincount(voxels, minlength=shape.prod()).reshape(shape) * 1.0, width, mode="wrap")
    low, high = np.percentile(field, 5), np.percentile(field.ravel()[voxels], 75)
    return (field - low) / max(high - low, 1e-12)
