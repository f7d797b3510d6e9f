"""Measures the molecules of a mixture in snapshots: how many there are, and how well their bonds hold.

A molecule is a set of two or more particles that bonds hold together. Arrays have N particles.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.frames import Snapshot
from openmm_xlpot.messages import counted
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.molecule_geometry import molecule_labels, reduced_bond_lengths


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
    lengths = [reduced_bond_lengths(mixture, each.positions, each.box if periodic else None) for each in snapshots]
    share = float(np.mean(np.less(lengths, mixture.cutoff_factor))) if lengths else None
    return MoleculeSummary(int(np.sum(sizes > 1)), len(mixture.bonds), int(sizes.max()), share)


def molecule_diameters(mixture: Mixture) -> Floats:
    """Return for each particle the diameter in nm of a sphere with the volume of its molecule, or else its own."""
    labels = molecule_labels(mixture)
    return 2 * np.cbrt(np.bincount(labels, mixture.radii[mixture.particle_types] ** 3))[labels]
