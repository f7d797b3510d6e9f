"""Lists what acts on the mixture in a user's System besides its own pair potential: other forces, constraints, etc.

The result is stored with a run's frames, so that a later analysis or fit can tell that they are not of the bare model.
"""

from __future__ import annotations

import numpy as np
import openmm

from ...arrays import Floats
from ...record.conditions import Conditions, has_no_energy
from ..forces.force import XLForce
from ..forces.periodicity import has_barostat
from ..forces.user_system import force_label, has_no_terms, is_xl_force
from ..integrators import current_integrator, is_accelerated_md, read_integrator


def read_conditions(system: openmm.System, force: XLForce, masses: Floats, integrator: openmm.Integrator) -> Conditions:
    """Return what acts in `system` besides the pair potential `force`, counting only forces that are integrated.

    `masses` holds the mass of each of the System's particles, which is slow to read again at every frame.
    """
    labels = [force_label(other) for other in acting_forces(system, force, integrator)]
    if is_accelerated_md(current_integrator(integrator)):
        name = type(current_integrator(integrator)).__name__
        labels.append(f"of {name}'s boost")  # messages put "the force" before each label
    return Conditions(
        periodic=force.periodic,
        forces=tuple(labels),
        constraints=system.getNumConstraints(),
        exclusions=len(force.exclusions),
        immobile=int(np.sum(masses[force.particles] == 0)),
        barostat=has_barostat(system),
    )


def acting_forces(system: openmm.System, force: XLForce, integrator: openmm.Integrator) -> list[openmm.Force]:
    """Return the forces that the integrator feels besides the pair potential `force`."""
    info = read_integrator(integrator, force.force.getForceGroup())
    return [
        other
        for other in forces_with_energy(system)
        if info.integrates(other.getForceGroup()) and not is_xl_force(other)
    ]


def forces_with_energy(system: openmm.System) -> list[openmm.Force]:
    """Return the System's forces, except thermostats, barostats, centre-of-mass removers and those without terms."""
    return [force for force in system.getForces() if not (has_no_energy(type(force).__name__) or has_no_terms(force))]
