"""Measures the molecules of a mixture in snapshots: how many there are, and how well their bonds hold.

A molecule is a set of two or more particles that bonds hold together. Arrays have N particles.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.bonds import connected_labels
from openmm_xlpot.frames import Snapshot
from openmm_xlpot.messages import counted
from openmm_xlpot.mixture import Mixture


@dataclasses.dataclass(frozen=True)
class MoleculeSummary:
    """The molecules of a simulation.

    Attributes:
        count: the number of molecules.
        bonds: the number of bonds in all of them.
        largest: the number of spheres in the largest molecule.
        share_in_contact: the fraction of the bonds whose two spheres are within their cutoff, averaged over snapshots.
            It is None if there is no snapshot.
    """

    count: int
    bonds: int
    largest: int
    share_in_contact: float | None

    def __str__(self) -> str:
        text = (
            f"The mixture has {counted(self.count, 'molecule')} of up to {self.largest:,} spheres, with "
            f"{counted(self.bonds, 'bond')}."
        )
        if self.share_in_contact is None:
            return text
        return f"{text} Of the bonded pairs, {self.share_in_contact:.0%} are in contact, and count in the pair numbers."


def summarise_molecules(mixture: Mixture, snapshots: Sequence[Snapshot], periodic: bool) -> MoleculeSummary:
    """Count the molecules of a mixture that has bonds, and measure the share of its bonds that are in contact."""
    sizes = np.bincount(molecule_labels(mixture))
    first, second = mixture.bonded_particles.T
    cutoffs = mixture.cutoff_factor * mixture.radii[mixture.particle_types[mixture.bonded_particles]].sum(axis=1)
    shares = []
    for snapshot in snapshots:
        vectors = snapshot.positions[first] - snapshot.positions[second]
        if periodic:
            vectors = vectors - np.rint(vectors @ np.linalg.inv(snapshot.box)) @ snapshot.box
        shares.append(np.mean(np.linalg.norm(vectors, axis=1) < cutoffs))
    share = float(np.mean(shares)) if shares else None
    return MoleculeSummary(int(np.sum(sizes > 1)), len(cutoffs), int(sizes.max()), share)


def molecule_labels(mixture: Mixture) -> Ints:
    """Return (N,) labels from 0, which the spheres of one molecule share. Each free sphere has a label of its own."""
    return connected_labels(mixture.n_particles, mixture.bonded_particles)


def molecule_diameters(mixture: Mixture) -> Floats:
    """Return for each particle the diameter in nm of a sphere with the volume of its molecule, or else its own."""
    labels = molecule_labels(mixture)
    return 2 * np.cbrt(np.bincount(labels, mixture.radii[mixture.particle_types] ** 3))[labels]
