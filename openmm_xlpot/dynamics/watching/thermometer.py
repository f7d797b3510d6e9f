"""Measures the temperature that a run really has, which shows a wrong bath, a long step and a weakened force alike."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import openmm
from openmm.unit import dalton
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...arrays import Bools, Floats, Ints
from ...frames import Snapshot
from ...mixture import Mixture
from ...pair_kernel import find_contacts
from ...pairs import pair_index
from ...units import MOLAR_GAS_CONSTANT

WINDOW_STEPS, WINDOW_FRAMES, WINDOW_FREEDOM = 100, 3, 20
"""The least that is judged at once."""

SIGNIFICANCE = 6.0
"""In standard errors of a normal distribution. A long run makes very many tests."""

RELAXING = 0.75
"""A deviation that has shrunk to this share of its start is taken for an equilibration."""


class Reading(NamedTuple):
    """A temperature in K as `heat / weight`, which can be summed over frames, with its degrees of `freedom`."""

    heat: float
    weight: float
    freedom: float


class Bodies:
    """The masses and constraints of a System, as far as they bear on the temperature of the mixture's `particles`.

    Attributes:
        masses: (P,) in Da.
        free: (N,) which of the mixture's particles have a mass and no constraint.
    """

    def __init__(self, system: openmm.System, particles: Ints) -> None:
        count = system.getNumParticles()
        self.masses: Floats = np.array([system.getParticleMass(i).value_in_unit(dalton) for i in range(count)])
        ends = [system.getConstraintParameters(k)[:2] for k in range(system.getNumConstraints())]
        i, j = np.array(ends, np.int64).reshape(-1, 2).T
        body = connected_components(coo_array((np.ones(len(i)), (i, j)), (count, count)), directed=False)[1]
        self._moving = np.isin(body, body[particles]) & (self.masses > 0)
        self._freedom = 3.0 * self._moving.sum() - self._moving[i].sum()
        if self._moving.any() and any(isinstance(force, openmm.CMMotionRemover) for force in system.getForces()):
            self._freedom -= 3 * self.masses[self._moving].sum() / self.masses.sum()
        self.free: Bools = (self.masses[particles] > 0) & ~np.isin(particles, [i, j])

    def kinetic(self, velocities: Floats) -> Reading:
        """From (P, 3) velocities in nm/ps, by equipartition."""
        twice = np.sum(self.masses[self._moving] @ velocities[self._moving] ** 2)
        return Reading(float(twice) / MOLAR_GAS_CONSTANT, self._freedom, self._freedom)


def configurational(mixture: Mixture, now: Snapshot, forces: Floats, free: Bools, exclusions: Ints) -> Reading:
    """From (N, 3) total forces in kJ/(mol nm), with no need of velocities.

    In a Boltzmann distribution, ⟨B·∇U⟩ = kT ⟨∇·B⟩ for any field B. Here B is the gradient of Σ core(x), taken on the
    `free` particles: it asks how deeply the cores overlap.
    """
    i, j, _ = find_contacts(mixture, now.positions, now.box)
    apart = now.positions[i] - now.positions[j]
    for axis in (2, 1, 0):
        apart -= np.rint(apart[:, axis] / now.box[axis, axis])[:, None] * now.box[axis]
    radii, r = mixture.radii[mixture.particle_types], np.linalg.norm(apart, axis=1)
    contact, movers = radii[i] + radii[j], free[i].astype(int) + free[j]
    excluded = np.isin(pair_index(i, j, len(radii)), pair_index(exclusions[:, 0], exclusions[:, 1], len(radii)))
    used = (r < contact) & (movers > 0) & ~excluded
    slope = -2 * (1 - r / contact) / contact
    push = np.sum((free[i, None] * forces[i] - free[j, None] * forces[j]) * apart, axis=1)
    heat = -np.sum((slope * push)[used] / r[used]) / MOLAR_GAS_CONSTANT
    weight = np.sum(movers[used] * (2 / contact[used] ** 2 + 2 * slope[used] / r[used]))
    return Reading(float(heat), float(weight), used.sum() / 2)


class _Window(NamedTuple):
    """Sums over frames, and the steps that they span."""

    heat: float = 0.0
    weight: float = 0.0
    freedom: float = 0.0
    frames: int = 0
    steps: int = 0

    def joined(self, other: _Window) -> _Window:
        return _Window._make(a + b for a, b in zip(self, other, strict=True))

    def deviation(self, temperature: float) -> float:
        """ln of the measured over this temperature. The configurational weight of an ideal gas scatters about zero."""
        if self.weight <= 0:
            return math.log(1e3)
        return math.log(min(max(self.heat / self.weight / temperature, 1e-3), 1e3))


class Thermometer:
    """Tells a lasting deviation from `temperature`, by more than the share `tolerance`, from chance and relaxation."""

    def __init__(self, temperature: float, tolerance: float) -> None:
        self._temperature, self._tolerance = temperature, math.log1p(tolerance)
        self._window = self._since = _Window()
        self._onset = 0.0

    def add(self, reading: Reading, steps: int, memory: float, patience: float) -> float | None:
        """The temperature in K, if it has been wrong for long enough.

        Args:
            steps: since the last reading.
            memory: the steps after which a reading is taken to be independent.
            patience: the steps that a thermostat may need to cure a deviation.
        """
        window = self._window = self._window.joined(_Window(*reading, 1, steps))
        if window.steps < WINDOW_STEPS or window.frames < WINDOW_FRAMES or window.freedom < WINDOW_FREEDOM:
            return None
        self._window, deviation = _Window(), window.deviation(self._temperature)
        if abs(deviation) < self._tolerance or not self._onset or deviation / self._onset < RELAXING:
            self._onset, self._since = deviation * (abs(deviation) >= self._tolerance), _Window()
            return None
        since = self._since = self._since.joined(window)
        independent = since.freedom * min(1.0, (1 + since.steps / memory) / since.frames)
        deviation = since.deviation(self._temperature)
        surprise = independent * (math.expm1(deviation) - deviation)  # twice the exponent of Chernoff's bound on χ²
        if since.steps >= patience and surprise > SIGNIFICANCE**2:
            return self._temperature * math.exp(deviation)
        return None
