"""The contacts of two species that are rare in their mixture: what ε means without a simulation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.special import erf, logsumexp

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.model import Model
from openmm_xlpot.pairs import species_of_pairs
from openmm_xlpot.potential import reduced_energy

Numbers = Any
"""One number or an array."""

NEVER = 1e-30
"""The number of pairs that a single copy forms with its own species, so that every logarithm is finite."""
NODES = 220
"""Of the integral over distance."""


@dataclass(frozen=True)
class LowDensityLimit:
    """z = particle pairs · (r_a + r_b)³ / V · exp(`log_random` + `log_gain(ε)`), among spheres of a volume fraction.

    >>> mixing = LowDensityLimit()
    >>> round(float(mixing.epsilon_for(mixing.log_gain(2.0))), 6), round(float(mixing.slope(0.0)), 2)
    (2.0, 0.73)
    """

    core_strength: float = 50.0
    cutoff_factor: float = 1.1
    volume_fraction: float = 0.0

    def log_gain(self, epsilon: Numbers) -> Numbers:
        """ln z(ε) / z(0) at low density, where g = exp(−u). It is the same for all pairs."""
        return np.interp(epsilon, *self._table) - np.interp(0, *self._table)

    def epsilon_for(self, log_gain: Numbers) -> Floats:
        """The inverse of `log_gain`, within ± the core strength."""
        return np.interp(log_gain + np.interp(0, *self._table), *self._table[::-1])

    def slope(self, epsilon: Numbers) -> Numbers:
        """The derivative of `log_gain`, which is the mean depth of a contact in units of ε."""
        grid, logs = self._table
        return np.interp(epsilon, grid, np.gradient(logs, grid))

    @cached_property
    def log_random(self) -> float:
        """ln of the volume in which two spheres at ε = 0 touch, in contact distances cubed, with their crowding.

        Two spheres that touch exclude a third from less room than two apart. That pushes them together, by the overlap
        of their excluded volumes times the density. It is taken for equal hard spheres of Barker and Henderson's
        diameter, a contact distance apart.
        """
        hard = 1 - np.sqrt(np.pi / self.core_strength) * erf(np.sqrt(self.core_strength)) / 2
        apart = min(1 / hard, 2)
        overlap = 1 - 3 * apart / 4 + apart**3 / 16
        return float(np.interp(0, *self._table) + 8 * self.volume_fraction * hard**3 * overlap)

    def log_random_contacts(self, particle_pairs: Numbers, distance: Numbers, volume: float) -> Floats:
        """ln z at ε = 0 of that many particle pairs, whose radii add up to `distance`."""
        return np.log(particle_pairs * distance**3 / volume) + self.log_random

    @property
    def _table(self) -> tuple[Floats, Floats]:
        return _log_volumes(self.core_strength, self.cutoff_factor)


def low_density_limit(model: Model) -> LowDensityLimit:
    """With the model's potential and its crowding."""
    return LowDensityLimit(model.mixture.core_strength, model.mixture.cutoff_factor, model.volume_fraction)


def log_random(model: Model, places: Ints) -> Floats:
    """ln z of these pairs at ε = 0."""
    copies, radii = model.mixture.copies.astype(float), model.mixture.radii
    a, b = species_of_pairs(places, len(copies))
    pairs = np.where(a == b, (copies[a] - 1) / 2, copies[a]) * copies[b]
    return low_density_limit(model).log_random_contacts(np.maximum(pairs, NEVER), radii[a] + radii[b], model.volume)


def low_density_pair_numbers(model: Model) -> Floats:
    """(Q,) z without collective effects."""
    pairs, gain = model.mixture.n_pairs, low_density_limit(model).log_gain
    parts = np.array_split(np.arange(pairs), pairs // 1_000_000 + 1)
    return np.exp(np.concatenate([log_random(model, part) + gain(model.mixture.epsilon[part]) for part in parts]))


@lru_cache(maxsize=8)
def _log_volumes(core_strength: float, cutoff_factor: float) -> tuple[Floats, Floats]:
    grid, width = np.linspace(-core_strength, core_strength, 4001), cutoff_factor / NODES
    x = (np.arange(NODES) + 0.5) * width
    energy = reduced_energy(x, grid[:, None], core_strength, cutoff_factor)
    return grid, logsumexp(-energy, b=4 * np.pi * x**2 * width, axis=1)
