"""Makes sure that a user's integrator feels all of the mixture's potential: its pair force, its bonds and any shifts.

An integrator acts only on the force groups that it is given. A shift is a change of a well depth that was made with
`context.setParameter`. It acts through a force of its own, the probe.
"""

from __future__ import annotations

import warnings

import openmm

from ...errors import InputError
from ..forces.force import XLForce
from ..forces.user_system import is_xl_force
from ..integrators import IntegratorInfo, enable_force_group, has_force_group
from .conditions import forces_with_energy


def enable_mixture_groups(context: openmm.Context, system: openmm.System, force: XLForce) -> None:
    """Add the groups of the pair force and the bonds to an integrator that lacks them, and warn.

    A group that holds another force is not added, since the user may have left that force out on purpose.
    `check_force_groups` then refuses the run.
    """
    for group in _required_groups(force).values():
        if has_force_group(context.getIntegrator(), group):
            continue
        if any(other.getForceGroup() == group and not is_xl_force(other) for other in forces_with_energy(system)):
            continue
        enable_force_group(context, group)
        warnings.warn(f"The integrator left out the mixture's force group, {group}. It has been added.", stacklevel=1)


def check_force_groups(context: openmm.Context, force: XLForce, integrator: IntegratorInfo) -> None:
    """Raise `InputError` if the integrator leaves out any part of the mixture's potential."""
    for attribute, group in _required_groups(force).items():
        if not integrator.integrates(group):
            missing = "potential does" if attribute == "force" else "bonds do"
            raise InputError(
                f"The {integrator.name} leaves out force group {group}, so the mixture's {missing} not act. Add that "
                f"group to the integrator, or move XLForce.{attribute} to one of its groups before making a Context."
            )
    probe = force.probe
    if probe and force.is_shifted(context) and not integrator.integrates(probe.getForceGroup()):
        raise InputError(
            f"context.setParameter has shifted a well depth, but the {integrator.name} leaves out force group "
            f"{probe.getForceGroup()}, through which such shifts act. Change the well depth with "
            "XLForce.set_epsilon, or add that group."
        )


def _required_groups(force: XLForce) -> dict[str, int]:
    """Return the force group of the pair force and of any bonds, by the name of that attribute of `XLForce`."""
    forces = {"force": force.force, "bond_force": force.bond_force}
    return {attribute: each.getForceGroup() for attribute, each in forces.items() if each is not None}
