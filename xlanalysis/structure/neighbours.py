"""Counts the neighbours of particles in snapshots, and the neighbours that they would have in an ideal gas.

Two particles are neighbours if they lie within a few diameters of each other, and in different molecules. The spheres
of one molecule are always close together, which says nothing about demixing. A free sphere counts as a molecule here.
A mixture is called large if it has more than 100 species. Arrays have Q pairs of species.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.frames import Snapshot
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.molecule_geometry import molecule_labels
from openmm_xlpot.pair_kernel import find_contacts
from openmm_xlpot.pairs import pair_index, species_of_pairs

from ..molecules.pairs import count_pairs_within_molecules
from .densities import half_box_width
from .ideal_gas import possible_pairs

MAX_NEIGHBOURS = 150
"""In a large mixture, a neighbourhood holds at most this many particles on average, even if one species is huge."""


def neighbourhood_radius(mixture: Mixture, snapshots: Sequence[Snapshot]) -> float:
    """Return the distance in nm within which two particles are neighbours.

    It spans about three shells of typical particles and at least one of the largest, if the box has room for that.
    """
    diameters = 2 * mixture.radii
    radius = max(3.5 * np.average(diameters, weights=mixture.copies), 1.8 * diameters.max())
    if mixture.is_large:
        max_volume = np.linalg.det(snapshots[0].box) * MAX_NEIGHBOURS / mixture.n_particles
        radius = min(radius, np.cbrt(3 * max_volume / (4 * np.pi)))
    return float(min(radius, 0.7 * half_box_width(snapshots)))


class NeighbourCounts:
    """The number of neighbouring particle pairs for each pair of species, averaged over snapshots."""

    def __init__(self, mixture: Mixture, snapshots: Sequence[Snapshot]) -> None:
        self.mixture = mixture
        self._snapshots = snapshots
        self._radius = neighbourhood_radius(mixture, snapshots)
        self._molecules = molecule_labels(mixture)
        self._pairs_within_molecules = count_pairs_within_molecules(mixture, np.arange(mixture.n_pairs))
        types, n_species = mixture.particle_types, len(mixture.species)
        self._mean_counts = np.zeros(mixture.n_pairs)
        for snapshot in snapshots:
            first, second = self._neighbouring_particles(snapshot.positions, snapshot.box, self._molecules)
            np.add.at(self._mean_counts, pair_index(types[first], types[second], n_species), 1.0)
        self._mean_counts /= len(snapshots)
        inverse_volume = np.mean([1 / np.linalg.det(snapshot.box) for snapshot in snapshots])
        self._fraction_of_box = 4 / 3 * np.pi * self._radius**3 * inverse_volume

    def neighbouring_species(self) -> tuple[Ints, Ints]:
        """Return the species indices a ≤ b of the pairs that were neighbours at least once."""
        return species_of_pairs(np.flatnonzero(self._mean_counts), len(self.mixture.species))

    def found_and_expected(self, a: Ints, b: Ints) -> tuple[Floats, Floats]:
        """Return the neighbours of species `b` around all particles of `a`, as found and as expected in an ideal gas.

        The species indices broadcast. Within one species, a pair counts twice: once for each of its particles.
        """
        multiplicity = 1 + (a == b)
        pairs = pair_index(a, b, len(self.mixture.species))
        possible = possible_pairs(self.mixture, a, b) - self._pairs_within_molecules[pairs]
        return self._mean_counts[pairs] * multiplicity, self._fraction_of_box * possible * multiplicity

    def excess_molecules(self, group: Ints) -> float:
        """Return how many more molecules lie next to each molecule than in an ideal gas, averaged over the species.

        Only the spheres of the species in `group` count. The ideal gas has the same molecules, each shifted at random.
        """
        is_member = np.isin(self.mixture.particle_types, group)
        types = self.mixture.particle_types[is_member]
        molecules = np.unique(self._molecules[is_member], return_inverse=True)[1]
        rng = np.random.default_rng(0)
        excess = np.zeros(len(types))
        for snapshot in self._snapshots:
            positions = snapshot.positions[is_member]
            shifted = positions + rng.random((molecules.max() + 1, 3))[molecules] @ snapshot.box
            excess += self._neighbouring_molecules(positions, snapshot.box, molecules)
            excess -= self._neighbouring_molecules(shifted, snapshot.box, molecules)
        return float(np.sum(excess / self.mixture.copies[types]) / (len(group) * len(self._snapshots)))

    def _neighbouring_molecules(self, positions: Floats, box: Floats, molecules: Ints) -> Ints:
        """Return for each particle the number of molecules that have a neighbour of any sphere of its own molecule."""
        first, second = (molecules[each] for each in self._neighbouring_particles(positions, box, molecules))
        count = molecules.max() + 1
        distinct = np.unique(np.minimum(first, second) * count + np.maximum(first, second))
        return np.bincount(np.concatenate(np.divmod(distinct, count)), minlength=count)[molecules]

    def _neighbouring_particles(self, positions: Floats, box: Floats, molecules: Ints) -> tuple[Ints, Ints]:
        """Return the two particles of each pair of neighbours. `molecules` has the label of each particle."""
        # The search for contacts finds neighbours if all spheres are inflated until their cutoff is that radius.
        factor = self.mixture.cutoff_factor
        inflated = Mixture(["any"], len(positions), self._radius / (2 * factor), cutoff_factor=factor)
        first, second, _ = find_contacts(inflated, positions, box)
        in_two_molecules = molecules[first] != molecules[second]
        return first[in_two_molecules], second[in_two_molecules]
