"""Builds the OpenMM force of a mixture's bonds, and checks that a System still has it as it was built.

A bond adds ς (x − 1)² kT for x > 1, where ς is the core strength and x the distance divided by the sum of two radii. It
only pulls. What keeps its spheres apart is the core of the pair potential, so a bond excludes nothing.

Shapes: N particles of the mixture, B bonds, E excluded pairs of particles.
"""

from __future__ import annotations

import numpy as np
import openmm

from ...arrays import Ints
from ...errors import InputError
from ...mixture import Mixture
from ...molecule_geometry import bond_rest_lengths
from ...units import MOLAR_GAS_CONSTANT
from .user_system import BOND_FORCE_NAME, forces_named


def bond_force(mixture: Mixture, temperature: float, particles: Ints, periodic: bool) -> openmm.CustomBondForce:
    """Return the force of the mixture's bonds, with kT taken at `temperature` in K.

    `particles` holds the System's index of each of the mixture's N particles.
    """
    force = openmm.CustomBondForce(_energy_expression(mixture, temperature))
    force.setName(BOND_FORCE_NAME)
    force.setUsesPeriodicBoundaryConditions(periodic)
    force.addPerBondParameter("rest_length")
    for i, j, rest_length in _bond_terms(mixture, particles):
        force.addBond(i, j, [rest_length])
    return force


def check_bond_force(
    system: openmm.System, mixture: Mixture, temperature: float, particles: Ints, periodic: bool
) -> None:
    """Raise `InputError` unless the System has the force that `bond_force` gives for these arguments, or needs none."""
    forces = forces_named(system, BOND_FORCE_NAME)
    if len(forces) != bool(mixture.bonds):
        change = "was added to the System afterwards" if forces else "was removed or renamed"
    elif not forces:
        return
    elif forces[0].getEnergyFunction() != _energy_expression(mixture, temperature):
        change = "has another energy function"
    elif forces[0].usesPeriodicBoundaryConditions() != periodic:
        change = f"is {'no longer' if periodic else 'now'} periodic, unlike the pair force"
    elif _read_bond_terms(forces[0]) != _bond_terms(mixture, particles):
        change = "has other bonds or lengths than the mixture"
    else:
        return
    raise InputError(
        f"The force {BOND_FORCE_NAME}, which holds the mixture's bonds, {change}, so the System does not simulate its "
        "mixture. Build the System again. For bonds of another form, leave them out of the Mixture, and add a force "
        "of your own under another name."
    )


def check_bonds_are_not_excluded(mixture: Mixture, particles: Ints, exclusions: Ints) -> None:
    """Raise `InputError` if the (E, 2) `exclusions`, which are indices of the System, contain a bonded pair."""
    excluded = set(map(frozenset, exclusions.tolist())) if mixture.bonds else set()
    for (a, copy_a, b, copy_b), (i, j) in zip(mixture.bonds, particles[mixture.bonded_particles].tolist(), strict=True):
        if frozenset((i, j)) in excluded:
            raise InputError(
                f"Particles {i} and {j} (copy {copy_a} of {a} and copy {copy_b} of {b}) have a bond of the mixture, "
                "but are excluded from the nonbonded forces. Such a bond only pulls, so nothing would keep them apart. "
                "Remove that exclusion or exception, or leave the bond out of the Mixture and use a force of your own."
            )


def _energy_expression(mixture: Mixture, temperature: float) -> str:
    return f"{MOLAR_GAS_CONSTANT * temperature * mixture.core_strength!r}*max(r/rest_length - 1, 0)^2"


def _bond_terms(mixture: Mixture, particles: Ints) -> list[tuple[int, int, float]]:
    """Return the System's indices of the two particles, and the rest length in nm, of each bond."""
    first, second = np.transpose(particles[mixture.bonded_particles]).tolist()
    return list(zip(first, second, bond_rest_lengths(mixture).tolist(), strict=True))


def _read_bond_terms(force: openmm.CustomBondForce) -> list[tuple[int, int, float]]:
    return [(i, j, *values) for i, j, values in map(force.getBondParameters, range(force.getNumBonds()))]
