"""Measures the temperature that a simulation really has, and tests whether it differs from the intended one.

One measurement reveals a wrongly set thermostat, too long a time step and a custom integrator that scales the force.
There are two estimators. The kinetic temperature follows from the velocities by equipartition. The configurational
temperature follows from positions and forces by the hypervirial theorem, and so also serves for Brownian dynamics.

Shapes: N particles of the mixture, P particles of the whole System, E excluded pairs of particles.
"""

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

MIN_BLOCK_STEPS = 100
"""Samples are averaged in blocks before they are tested, since a single one is noisy. A block spans this many steps."""

MIN_BLOCK_FRAMES = 3
"""A block also holds at least this many samples, however far apart they are."""

MIN_BLOCK_DOF = 20
"""A block also has at least this many degrees of freedom, which matters where few particles move or overlap."""

MIN_Z_SCORE = 6.0
"""A deviation is reported from this many standard errors on. It is high because a long run makes very many tests."""

RELAXATION_FRACTION = 0.75
"""A deviation that has shrunk below this fraction of its first value is taken for equilibration, and not reported."""


class TemperatureSample(NamedTuple):
    """One frame's estimate of the temperature in K, as `numerator / denominator`, with `dof` degrees of freedom.

    The two parts are kept apart because the estimate from many frames is the ratio of their sums.
    """

    numerator: float
    denominator: float
    dof: float


class DegreesOfFreedom:
    """The masses and constraints of a System, as far as they are needed for the temperature of the mixture.

    Args:
        particles: (N,) the System's index of each particle of the mixture.

    Attributes:
        masses: (P,) in Da. OpenMM does not move a particle of mass 0.
        is_free: (N,) whether each particle of the mixture has a mass and no constraint.
    """

    def __init__(self, system: openmm.System, particles: Ints) -> None:
        n_system = system.getNumParticles()
        self.masses: Floats = np.array([system.getParticleMass(i).value_in_unit(dalton) for i in range(n_system)])
        constrained_pairs = [system.getConstraintParameters(k)[:2] for k in range(system.getNumConstraints())]
        i, j = np.array(constrained_pairs, np.int64).reshape(-1, 2).T
        self.is_free: Bools = (self.masses[particles] > 0) & ~np.isin(particles, [i, j])

        # Equipartition holds only for a whole cluster of constrained particles. So any particle that constraints tie
        # to the mixture is measured with it, and each constraint removes one degree of freedom.
        constraint_graph = coo_array((np.ones(len(i)), (i, j)), (n_system, n_system))
        _, cluster = connected_components(constraint_graph, directed=False)
        self._is_measured = np.isin(cluster, cluster[particles]) & (self.masses > 0)
        self._dof = 3.0 * self._is_measured.sum() - self._is_measured[i].sum()
        if self._is_measured.any() and any(isinstance(force, openmm.CMMotionRemover) for force in system.getForces()):
            # The three degrees of freedom of the fixed centre of mass are shared out by mass.
            self._dof -= 3 * self.masses[self._is_measured].sum() / self.masses.sum()

    def kinetic_temperature(self, velocities: Floats) -> TemperatureSample:
        """Return the temperature Σ m v² / (k × degrees of freedom) of the (P, 3) `velocities` in nm/ps."""
        twice_kinetic_energy = np.sum(self.masses[self._is_measured] @ velocities[self._is_measured] ** 2)
        return TemperatureSample(float(twice_kinetic_energy) / MOLAR_GAS_CONSTANT, self._dof, self._dof)


def configurational_temperature(
    mixture: Mixture, snapshot: Snapshot, forces: Floats, is_free: Bools, exclusions: Ints
) -> TemperatureSample:
    """Return the temperature that the overlaps of the soft spheres show, without using velocities.

    In a Boltzmann distribution of the energy U, kT = ⟨B·∇U⟩ / ⟨∇·B⟩ for any vector field B. Here B is the gradient of
    Σ (1 − r / σ)² over all overlapping pairs, where σ is the sum of two radii. That is the shape of the repulsive
    core, so the estimate in effect asks how far the spheres overlap.

    Args:
        snapshot: the positions of the mixture's particles, and their box.
        forces: (N, 3) the total force on each, in kJ/(mol nm).
        is_free: (N,) whether each can move freely. B is zero for the others.
        exclusions: (E, 2) pairs that do not interact, and are left out of the sum.
    """
    box = snapshot.box
    i, j, _ = find_contacts(mixture, snapshot.positions, box)
    separation = snapshot.positions[i] - snapshot.positions[j]
    for axis in (2, 1, 0):  # the minimum image in a triclinic box, whose matrix is lower triangular
        separation -= np.rint(separation[:, axis] / box[axis, axis])[:, None] * box[axis]
    r = np.linalg.norm(separation, axis=1)
    radii = mixture.radii[mixture.particle_types]
    sigma = radii[i] + radii[j]
    n_free = is_free[i].astype(int) + is_free[j]
    excluded = np.isin(pair_index(i, j, len(radii)), pair_index(exclusions[:, 0], exclusions[:, 1], len(radii)))
    used = (r < sigma) & (n_free > 0) & ~excluded

    core_slope = -2 * (1 - r / sigma) / sigma
    force_dot_separation = np.sum((is_free[i, None] * forces[i] - is_free[j, None] * forces[j]) * separation, axis=1)
    b_dot_gradient = -np.sum((core_slope * force_dot_separation)[used] / r[used])
    divergence = np.sum(n_free[used] * (2 / sigma[used] ** 2 + 2 * core_slope[used] / r[used]))
    return TemperatureSample(float(b_dot_gradient / MOLAR_GAS_CONSTANT), float(divergence), used.sum() / 2)


class _SampleSums(NamedTuple):
    """The sums of consecutive `TemperatureSample`s, with the number of samples and the steps that they span."""

    numerator: float = 0.0
    denominator: float = 0.0
    dof: float = 0.0
    frames: int = 0
    steps: int = 0

    def plus(self, other: _SampleSums) -> _SampleSums:
        return _SampleSums._make(a + b for a, b in zip(self, other, strict=True))

    def log_ratio(self, temperature: float) -> float:
        """Return ln(measured temperature / `temperature`), with the ratio clipped to between 10⁻³ and 10³."""
        if self.denominator <= 0:  # ⟨∇·B⟩ scatters about zero if the cores do not repel, as at infinite temperature
            return math.log(1e3)
        return math.log(min(max(self.numerator / self.denominator / temperature, 1e-3), 1e3))


class TemperatureTest:
    """A sequential test of whether a run stays at another temperature than the intended one.

    Samples are summed in blocks. A block that deviates by more than the tolerance starts an excursion, which lasts for
    as long as the following blocks deviate in the same direction without relaxing. The excursion is reported once it is
    too long for the thermostat and too large for a fluctuation.

    Args:
        temperature: the intended temperature in K.
        tolerance: the relative deviation that is accepted however long it lasts.
    """

    def __init__(self, temperature: float, tolerance: float) -> None:
        self._temperature = temperature
        self._log_tolerance = math.log1p(tolerance)
        self._block = _SampleSums()
        self._excursion = _SampleSums()  # without its first block, which was selected for being extreme
        self._first_deviation = 0.0  # the log ratio of that first block, or 0 while there is no excursion

    def add(self, sample: TemperatureSample, steps: int, correlation_steps: float, grace_steps: float) -> float | None:
        """Add one frame's sample. Return the measured temperature in K if it is now shown to be wrong, or else None.

        Args:
            steps: the steps since the previous sample.
            correlation_steps: the steps after which two samples count as independent.
            grace_steps: the steps that the thermostat is given to remove a deviation.
        """
        self._block = self._block.plus(_SampleSums(sample.numerator, sample.denominator, sample.dof, 1, steps))
        block = self._block
        if block.steps < MIN_BLOCK_STEPS or block.frames < MIN_BLOCK_FRAMES or block.dof < MIN_BLOCK_DOF:
            return None
        self._block = _SampleSums()

        deviation = block.log_ratio(self._temperature)
        is_tolerable = abs(deviation) < self._log_tolerance
        if is_tolerable or not self._first_deviation or deviation / self._first_deviation < RELAXATION_FRACTION:
            self._first_deviation = 0.0 if is_tolerable else deviation
            self._excursion = _SampleSums()
            return None

        self._excursion = self._excursion.plus(block)
        excursion = self._excursion
        independent_dof = excursion.dof * min(1.0, (1 + excursion.steps / correlation_steps) / excursion.frames)
        deviation = excursion.log_ratio(self._temperature)
        # By Chernoff's inequality, a χ² variable strays this far with a probability below exp(−z² / 2).
        z_squared = independent_dof * (math.expm1(deviation) - deviation)
        if excursion.steps >= grace_steps and z_squared > MIN_Z_SCORE**2:
            return self._temperature * math.exp(deviation)
        return None
