"""Decides whether the mixture's pair force uses periodic boundary conditions in a System that a user has built.

Adding the force must not change the energy of the user's own forces, and a wrong choice can do so in two ways. First, a
platform has one neighbour list, which is periodic for all nonbonded forces or for none. Second, once any nonbonded
force is periodic, the GPU platforms wrap each molecule into the first box, and a wall or a restraint then acts on the
wrapped coordinates. A System that is not periodic is said to be in open space.

Shapes: P particles of the System.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping

import numpy as np
import openmm

from ...arrays import Floats, Ints
from ...errors import InputError
from ...mixture import Mixture
from ...units import strip_unit
from .user_system import force_label, other_nonbonded_forces, potential_range

OPENMM_DEFAULT_BOX = 2 * np.eye(3)
"""The box vectors of a new System, in nm. A System that still has them is taken to have no box."""

POSITION_DEPENDENT_FORCES = (
    openmm.CustomExternalForce,
    openmm.CustomCompoundBondForce,
    openmm.CustomCentroidBondForce,
    openmm.CustomCVForce,
)
"""The forces whose energy can depend on absolute positions, and not only on the distances between particles."""

FAR_DISTANCE = 1e4
"""A distance from the origin, in nm, that lies outside any confining wall."""

WRAPPING_ADVICE = (
    "Write that force with periodicdistance, or keep it within the box, or pass periodic=False to add_force."
)
"""The end of each warning about a force whose energy changes when particles are wrapped."""


def default_box(system: openmm.System) -> Floats:
    """Return the System's (3, 3) default box vectors in nm, as rows."""
    return np.array(strip_unit(system.getDefaultPeriodicBoxVectors(), "nanometer", "box"))


def choose_periodic(system: openmm.System, particles: Ints, requested: bool | None) -> bool:
    """Return whether the pair force is to be periodic.

    The System's other nonbonded forces decide. If it has none, the user's request decides. If there is no request
    either, the force is periodic if the System has a periodic force or a barostat, or if the System has a box and no
    wall confines the mixture.

    Args:
        particles: the System's indices of the mixture's particles.
        requested: the `periodic` argument of `add_force`, or None if the user gave none.
    """
    others = other_nonbonded_forces(system)
    if others:
        periodic = any(force.usesPeriodicBoundaryConditions() for force in others)
        if requested not in (None, periodic):
            raise InputError(
                f"periodic is {requested}, but the System's nonbonded forces are {'' if periodic else 'not '}periodic, "
                "and OpenMM needs them all to agree. Change their method, or leave periodic out."
            )
        return periodic
    if requested is not None:
        return bool(requested)

    already_periodic = system.usesPeriodicBoundaryConditions() or has_barostat(system)
    # A force with a neighbour list of its own, such as CustomHbondForce, also shows what the user has chosen.
    has_nonbonded_method = any(hasattr(force, "getNonbondedMethod") for force in system.getForces())
    if not already_periodic and (has_nonbonded_method or np.array_equal(default_box(system), OPENMM_DEFAULT_BOX)):
        return False
    potential = ExternalPotential(system)
    if not already_periodic and potential.confines(particles):
        return False
    if not potential.is_periodic():
        warnings.warn(
            f"The System has a box, so the mixture's force is periodic, but its {potential.label} is not. The GPU "
            f"platforms wrap particles into the first box, which would change that force's energy. {WRAPPING_ADVICE} "
            "To keep things as they are without this warning, pass periodic=True.",
            stacklevel=3,
        )
    return True


def check_box(system: openmm.System, mixture: Mixture) -> None:
    """Raise `InputError` if the System's default box is too narrow for the minimum image convention."""
    width = np.diag(default_box(system)).min()
    min_width = 2 * potential_range(mixture)
    if width < min_width:
        raise InputError(
            f"The System's box is {width:.3g} nm wide, less than two cutoffs of "
            f"{mixture.species[mixture.radii.argmax()]} ({min_width:.3g} nm). Call system.setDefaultPeriodicBoxVectors "
            "with a larger box first, or pass periodic=False for open space."
        )


def has_barostat(system: openmm.System) -> bool:
    """Return whether the System has a barostat that is switched on. A frequency of 0 switches a barostat off."""
    return any(type(force).__name__.endswith("Barostat") and force.getFrequency() for force in system.getForces())


class ExternalPotential:
    """The walls, traps and restraints of a System, copied so that they can be evaluated at trial positions.

    Their expressions are arbitrary, so their properties are found by measuring them. That disturbs neither the user's
    Context nor OpenMM's random numbers.

    Attributes:
        is_empty: whether the System has no such force.
        label: the names of these forces, for use in a message.
    """

    def __init__(self, system: openmm.System) -> None:
        forces = [force for force in system.getForces() if isinstance(force, POSITION_DEPENDENT_FORCES)]
        self.is_empty = not forces
        self.label = " or ".join(dict.fromkeys(force_label(force) for force in forces))
        if self.is_empty:
            return
        self._system = openmm.System()
        self._system.setDefaultPeriodicBoxVectors(*system.getDefaultPeriodicBoxVectors())
        for particle in range(system.getNumParticles()):
            self._system.addParticle(system.getParticleMass(particle))
        for force in forces:
            self._system.addForce(openmm.XmlSerializer.clone(force))
        platform = openmm.Platform.getPlatformByName("Reference")
        self._context = openmm.Context(self._system, openmm.VerletIntegrator(1), platform)
        self._points_in_unit_cube = np.random.default_rng(0).uniform(0, 1, (system.getNumParticles(), 3))

    def confines(self, particles: Ints) -> bool:
        """Return whether each of `particles`, given by index, is pulled back from far away in every direction."""
        if self.is_empty:
            return False
        restoring_forces = []
        for direction in (*np.eye(3), *-np.eye(3)):
            self._context.setPositions(self._points_in_unit_cube + FAR_DISTANCE * direction)
            forces = self._context.getState(getForces=True).getForces(asNumpy=True)._value[particles]
            if not (np.isfinite(forces).all() and (forces @ direction < 0).all()):
                return False
            restoring_forces.append(forces)
        # A tilted slab pulls back along all three axes too, but its forces all lie along one line.
        return bool((np.linalg.matrix_rank(np.stack(restoring_forces, axis=1)) == 3).all())

    def is_periodic(self) -> bool:
        """Return whether the energy stays the same when all particles are moved by whole box vectors."""
        if self.is_empty:
            return True
        box = default_box(self._system)
        fractional = self._points_in_unit_cube
        return not any(
            self.energies_differ(fractional @ box, (fractional + shift) @ box, box, {}) for shift in (-1, (1, 2, 3))
        )

    def energies_differ(self, first: Floats, second: Floats, box: Floats, parameters: Mapping[str, float]) -> bool:
        """Return whether two sets of (P, 3) positions in nm differ in energy, given a box and global `parameters`."""
        self._context.setPeriodicBoxVectors(*box)
        for name in parameters.keys() & set(self._context.getParameters()):
            self._context.setParameter(name, parameters[name])
        energies = []
        for positions in (first, second):
            self._context.setPositions(positions)
            energies.append(self._context.getState(getEnergy=True).getPotentialEnergy()._value)
        return not np.isclose(energies[0], energies[1], rtol=1e-4, atol=1e-2)
