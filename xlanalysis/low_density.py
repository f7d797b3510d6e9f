"""The pair numbers of a mixture in the low-density limit, which say what a well depth ε means without a simulation.

The pair number z is the mean number of contacts between two species. At low density g(r) = exp(−u(r)), and Eq. 17 of
von Seggern and Sadeghi becomes z = z₀ · B(ε). The *random contacts* z₀ are those at ε = 0. The *Boltzmann factor* B is
the same function of ε for all pairs, because the potential depends only on the distance divided by the sum of the two
radii (the *contact distance*).

There are Q pairs of species, and a pair index is a position among them.
"""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.special import erf, logsumexp

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.model import Model
from openmm_xlpot.pairs import pair_index, species_of_pairs
from openmm_xlpot.potential import reduced_energy, stretch

Numbers = Any
"""One number or an array."""

NO_PARTICLE_PAIRS = 1e-30
"""Stands for the zero pairs that a single copy forms with its own species, so that every logarithm is finite."""
DISTANCE_NODES = 220
"""The number of nodes in the integral over distance."""
EPSILON_NODES = 4001
"""The number of well depths for which that integral is tabulated."""
PAIRS_PER_BATCH = 1_000_000
"""A proteome's pairs are computed this many at a time, which limits the temporary memory."""


@dataclass(frozen=True)
class LowDensityLimit:
    """Gives ln z = `log_random_contacts` + `log_boltzmann_factor(ε)` for one shape of the potential.

    Attributes:
        core_strength: the height of the repulsive core, in kT.
        cutoff_factor: the cutoff divided by the sum of two radii.
        volume_fraction: the share of space that all spheres fill. Crowding raises the random contacts.

    >>> limit = LowDensityLimit()
    >>> round(float(limit.epsilon_for(limit.log_boltzmann_factor(2.0))), 6), round(float(limit.slope(0.0)), 2)
    (2.0, 0.73)
    """

    core_strength: float = 50.0
    cutoff_factor: float = 1.1
    volume_fraction: float = 0.0

    def log_boltzmann_factor(self, epsilon: Numbers) -> Numbers:
        """Return ln(z(ε) / z(0)) for well depths in kT."""
        return np.interp(epsilon, *self._table) - np.interp(0, *self._table)

    def epsilon_for(self, log_boltzmann_factor: Numbers) -> Floats:
        """Return the well depth in kT that has this Boltzmann factor, within ± the core strength."""
        return np.interp(log_boltzmann_factor + np.interp(0, *self._table), *self._table[::-1])

    def slope(self, epsilon: Numbers) -> Numbers:
        """Return ∂ ln z / ∂ε at these well depths: Eq. 22 of the paper, divided by z. It lies between 0 and 1."""
        depths, log_volumes = self._table
        return np.interp(epsilon, depths, np.gradient(log_volumes, depths))

    @cached_property
    def log_contact_volume(self) -> float:
        """The logarithm of the volume in which two spheres with ε = 0 touch, in units of their contact distance cubed.

        It includes the depletion attraction to first order in the density: two spheres that touch exclude a third from
        less room than two that are apart. That is computed for equal hard spheres with Barker and Henderson's
        effective diameter.
        """
        hard_diameter = 1 - np.sqrt(np.pi / self.core_strength) * erf(np.sqrt(self.core_strength)) / 2
        separation = min(1 / hard_diameter, 2)
        # A sphere excludes others from 8 times its own volume. This is the share that two such regions have in common.
        overlap = 1 - 3 * separation / 4 + separation**3 / 16
        return float(np.interp(0, *self._table) + 8 * self.volume_fraction * hard_diameter**3 * overlap)

    def log_random_contacts(self, particle_pairs: Numbers, distance: Numbers, volume: float) -> Floats:
        """Return ln z at ε = 0 for `particle_pairs` pairs in `volume` nm³, whose radii add up to `distance` nm."""
        return np.log(particle_pairs * distance**3 / volume) + self.log_contact_volume

    @property
    def _table(self) -> tuple[Floats, Floats]:
        return _tabulate_contact_volumes(self.core_strength, self.cutoff_factor)


@dataclass(frozen=True, eq=False)
class BondedLowDensityLimit(LowDensityLimit):
    """The low-density limit of L particular pairs, some of which have bonds. Its arguments must be (..., L) arrays.

    Each bond adds the probability that two bonded spheres are in contact. That depends on ε far less than the contacts
    of free spheres do. The "Boltzmann factor" is still the pair number divided by the random contacts of free spheres.

    Attributes:
        bonds_per_random_contact: (L,) each pair's bonds, divided by those random contacts.
    """

    bonds_per_random_contact: Numbers = 0.0

    def log_boltzmann_factor(self, epsilon: Numbers) -> Numbers:
        """Return ln(z(ε) / z₀) for well depths in kT."""
        return np.log(sum(self._free_and_bonded_contacts(epsilon)))

    def slope(self, epsilon: Numbers) -> Numbers:
        """Return ∂ ln z / ∂ε at these well depths."""
        free, bonded = self._free_and_bonded_contacts(epsilon)
        depths, log_probabilities = _tabulate_bond_contacts(self.core_strength, self.cutoff_factor)
        bonded_slope = np.interp(epsilon, depths, np.gradient(log_probabilities, depths))
        return (free * super().slope(epsilon) + bonded * bonded_slope) / (free + bonded)

    def _free_and_bonded_contacts(self, epsilon: Numbers) -> tuple[Floats, Floats]:
        log_probability = np.interp(epsilon, *_tabulate_bond_contacts(self.core_strength, self.cutoff_factor))
        return np.exp(super().log_boltzmann_factor(epsilon)), self.bonds_per_random_contact * np.exp(log_probability)


def low_density_limit_of_pairs(model: Model, pair_indices: Ints) -> LowDensityLimit:
    """Return the low-density limit of these pairs of the model, with the contacts of their bonds if they have any."""
    limit, bonds = low_density_limit(model), count_bonds(model.mixture, pair_indices)
    if not bonds.any():
        return limit
    random_contacts = np.exp(log_random_contacts(model, pair_indices))
    return BondedLowDensityLimit(**asdict(limit), bonds_per_random_contact=bonds / random_contacts)


def count_bonds(mixture: Mixture, pair_indices: Ints) -> Ints:
    """Return the number of bonds between the two species of each of these pairs."""
    a, b = mixture.particle_types[mixture.bonded_particles].T
    bonded_pairs = np.sort(pair_index(a, b, len(mixture.species)))
    return np.searchsorted(bonded_pairs, pair_indices, "right") - np.searchsorted(bonded_pairs, pair_indices)


def low_density_limit(model: Model) -> LowDensityLimit:
    """Return the low-density limit of free spheres, for the model's potential and volume fraction."""
    return LowDensityLimit(model.mixture.core_strength, model.mixture.cutoff_factor, model.volume_fraction)


def log_random_contacts(model: Model, pair_indices: Ints) -> Floats:
    """Return ln z of these pairs of the model at ε = 0, without any bonds."""
    copies, radii = model.mixture.copies.astype(float), model.mixture.radii
    a, b = species_of_pairs(pair_indices, len(copies))
    particle_pairs = np.maximum(np.where(a == b, (copies[a] - 1) / 2, copies[a]) * copies[b], NO_PARTICLE_PAIRS)
    return low_density_limit(model).log_random_contacts(particle_pairs, radii[a] + radii[b], model.volume)


def low_density_pair_numbers(model: Model) -> Floats:
    """Return the (Q,) pair numbers of the model in the low-density limit."""
    n_pairs = model.mixture.n_pairs
    log_numbers = [
        log_random_contacts(model, batch)
        + low_density_limit_of_pairs(model, batch).log_boltzmann_factor(model.mixture.epsilon[batch])
        for batch in np.array_split(np.arange(n_pairs), n_pairs // PAIRS_PER_BATCH + 1)
    ]
    return np.exp(np.concatenate(log_numbers))


@lru_cache(maxsize=8)
def _tabulate_contact_volumes(
    core_strength: float, cutoff_factor: float, bonded: bool = False
) -> tuple[Floats, Floats]:
    """Return a grid of well depths, and for each ln ∫ 4π x² exp(−u(x)) dx up to the cutoff, by the midpoint rule."""
    depths = np.linspace(-core_strength, core_strength, EPSILON_NODES)
    width = cutoff_factor / DISTANCE_NODES
    x = (np.arange(DISTANCE_NODES) + 0.5) * width
    energy = reduced_energy(x, depths[:, None], core_strength, cutoff_factor) + bonded * core_strength * stretch(x)
    return depths, logsumexp(-energy, b=4 * np.pi * x**2 * width, axis=1)


@lru_cache(maxsize=8)
def _tabulate_bond_contacts(core_strength: float, cutoff_factor: float) -> tuple[Floats, Floats]:
    """Return a grid of well depths, and for each ln of the probability that two bonded spheres are in contact."""
    depths, log_inside = _tabulate_contact_volumes(core_strength, cutoff_factor, bonded=True)
    width = 6 / np.sqrt(core_strength) / DISTANCE_NODES  # the last node lies over 36 kT above the bond's minimum
    x = cutoff_factor + (np.arange(DISTANCE_NODES) + 0.5) * width
    log_outside = logsumexp(-core_strength * stretch(x), b=4 * np.pi * x**2 * width)
    return depths, log_inside - np.logaddexp(log_inside, log_outside)
