"""Reads the settings of any OpenMM integrator into one form, so that a user's simulation can be checked and recorded.

OpenMM's integrators share few methods. A CompoundIntegrator holds several others, one of which is current, and a
CustomIntegrator is a list of expressions, which are searched here for known patterns. What cannot be read is reported
as unknown. `monitoring.thermometer` covers those cases by measuring the temperature of the run.

A set of force groups is a bit mask, in which bit g stands for group g. The pair force is the mixture's potential.
"""

from __future__ import annotations

import re
from typing import Any, Literal, NamedTuple

import openmm
from openmm.unit import picosecond

from ..units import strip_unit

ALL_FORCE_GROUPS = 2**32 - 1
"""The mask of all 32 force groups."""


class IntegratorInfo(NamedTuple):
    """How the current integrator moves the particles.

    Attributes:
        name: the name of its class.
        force_groups: the mask of the force groups that act on the particles.
        motion: "inertial" if the velocities give the temperature, "overdamped" for Brownian dynamics, or "unknown".
        time_step: the time in ps between two evaluations of the pair force, or None if it cannot be read.
        friction: in 1/ps, or None if the integrator has none.
        has_variable_step: whether the integrator chooses its own step, so that `time_step` is only the latest.
        is_custom: whether it is a CustomIntegrator, whose steps may do anything.
    """

    name: str
    force_groups: int
    motion: Literal["inertial", "overdamped", "unknown"]
    time_step: float | None
    friction: float | None = None
    has_variable_step: bool = False
    is_custom: bool = False

    def integrates(self, group: int) -> bool:
        """Return whether the forces in a force group act on the particles."""
        return bool(self.force_groups >> group & 1)


def all_integrators(integrator: openmm.Integrator) -> list[openmm.Integrator]:
    """Return the integrator and, if it is a CompoundIntegrator, all those that it contains at any depth."""
    found = [integrator]
    if isinstance(integrator, openmm.CompoundIntegrator):
        for index in range(integrator.getNumIntegrators()):
            found += all_integrators(integrator.getIntegrator(index))
    return found


def current_integrator(integrator: openmm.Integrator) -> openmm.Integrator:
    """Return the integrator that makes the next step: this one, or the current member of a CompoundIntegrator."""
    while isinstance(integrator, openmm.CompoundIntegrator):
        integrator = integrator.getIntegrator(integrator.getCurrentIntegrator())
    return integrator


def has_force_group(integrator: openmm.Integrator, group: int) -> bool:
    """Return whether `group` is among the integration force groups of the next step."""
    return bool(_force_group_mask(integrator) >> group & 1)


def set_force_group(integrator: openmm.Integrator, group: int, enabled: bool) -> None:
    """Add `group` to the integrator's force groups, or remove it.

    OpenMM 8.2 keeps a mask for each member of a CompoundIntegrator, so all of them are set. A CustomIntegrator that has
    made a step ignores the change until its Context is reinitialised; `enable_force_group` sees to that.
    """
    masks = [(member, member.getIntegrationForceGroups()) for member in all_integrators(integrator)]
    for member, mask in masks:
        mask = (mask | 1 << group if enabled else mask & ~(1 << group)) & ALL_FORCE_GROUPS
        member.setIntegrationForceGroups(mask - 2**32 if mask >= 2**31 else mask)  # OpenMM takes a signed integer


def enable_force_group(context: openmm.Context, group: int) -> None:
    """Make the forces in `group` act from the Context's next step on, whatever its integrator."""
    set_force_group(context.getIntegrator(), group, True)
    if any(isinstance(member, openmm.CustomIntegrator) for member in all_integrators(context.getIntegrator())):
        context.reinitialize(preserveState=True)


def read_seed(integrator: openmm.Integrator) -> int | None:
    """Return the integrator's random seed, or None if it has none or has 0, which leaves the choice to OpenMM."""
    current = current_integrator(integrator)
    if not hasattr(current, "getRandomNumberSeed"):
        return None
    return current.getRandomNumberSeed() or None


def read_run_settings(context: openmm.Context) -> dict[str, Any]:
    """Return a Context's integrator, platform and forces as JSON values, to be stored with its frames."""
    integrator = context.getIntegrator()
    platform = context.getPlatform()
    settings = {
        "integrator": type(integrator).__name__,
        "time_step": integrator.getStepSize().value_in_unit(picosecond),
        "platform": platform.getName(),
        "forces": [type(force).__name__ for force in context.getSystem().getForces()],
    }
    if hasattr(integrator, "getFriction"):
        settings["friction"] = strip_unit(integrator.getFriction(), "picosecond", "getFriction()", power=-1)
    if "Precision" in platform.getPropertyNames():
        settings["precision"] = platform.getPropertyValue(context, "Precision")
    return settings


def read_integrator(integrator: openmm.Integrator, pair_force_group: int) -> IntegratorInfo:
    """Return how the integrator moves the particles, given the force group that holds the pair force."""
    current = current_integrator(integrator)
    name = type(current).__name__
    force_groups = _force_group_mask(current)
    time_step = current.getStepSize().value_in_unit(picosecond)
    if isinstance(current, openmm.CustomIntegrator):
        return _read_custom_integrator(current, force_groups, pair_force_group, time_step)
    friction = current.getFriction().value_in_unit(picosecond**-1) if hasattr(current, "getFriction") else None
    if isinstance(current, openmm.RPMDIntegrator):  # it ignores its mask, and its beads are hotter than its thermostat
        return IntegratorInfo(name, ALL_FORCE_GROUPS, "unknown", time_step, friction)
    if isinstance(current, openmm.BrownianIntegrator):
        return IntegratorInfo(name, force_groups, "overdamped", time_step, friction)
    has_variable_step = hasattr(current, "getErrorTolerance")
    return IntegratorInfo(name, force_groups, "inertial", time_step, friction, has_variable_step)


def is_accelerated_md(integrator: openmm.Integrator) -> bool:
    """Return whether this is one of OpenMM's integrators for accelerated dynamics, which add a boost potential."""
    return hasattr(integrator, "getEffectiveEnergy")


def uses_constant(integrator: openmm.CustomIntegrator, name: str) -> bool:
    """Return whether a CustomIntegrator has a global variable of this name, which it reads and never assigns to."""
    computations = _computations(integrator)
    return (
        name in map(integrator.getGlobalVariableName, range(integrator.getNumGlobalVariables()))
        and all(variable != name for variable, _ in computations)
        and any(re.search(rf"\b{name}\b", expression) for _, expression in computations)
    )


def _force_group_mask(integrator: openmm.Integrator) -> int:
    return int(current_integrator(integrator).getIntegrationForceGroups()) & ALL_FORCE_GROUPS


def _computations(integrator: openmm.CustomIntegrator) -> list[tuple[str, str]]:
    """Return each computation of a CustomIntegrator as the variable that it assigns to, and the expression."""
    return [tuple(integrator.getComputationStep(index)[1:]) for index in range(integrator.getNumComputations())]


def _read_custom_integrator(
    integrator: openmm.CustomIntegrator, mask: int, pair_force_group: int, step_size: float
) -> IntegratorInfo:
    """Infer from its expressions how a CustomIntegrator moves the particles.

    In those expressions, `f` and `energy` cover the force groups of the integrator's `mask`, while `f3` and `energy3`
    mean group 3 whatever the mask.
    """
    computations = _computations(integrator)
    expressions = " ".join(expression for _, expression in computations)
    # An integrator that reads no force is taken for Monte Carlo, which feels the groups whose energy it reads.
    group_suffixes = re.findall(r"\bf(\d*)\b", expressions) or re.findall(r"\benergy(\d*)\b", expressions)
    force_groups = 0
    for suffix in group_suffixes:
        force_groups |= 1 << int(suffix) if suffix else mask
    moves_by_velocity = any(
        variable == "x" and re.search(r"\bv\b", expression) for variable, expression in computations
    )

    # The time step is known only for the CustomIntegrators that OpenMM ships. A multiple-time-step integrator divides
    # its step into substeps, whose number appears in the velocity update of the pair force's group.
    time_step = step_size if is_accelerated_md(integrator) else None
    substeps = re.search(rf"v\+0\.5\*\(dt/(\d+)\)\*f{pair_force_group}/m", expressions)
    if substeps:
        time_step = step_size / int(substeps[1])
    return IntegratorInfo(
        type(integrator).__name__,
        force_groups,
        "inertial" if moves_by_velocity else "unknown",
        time_step,
        is_custom=True,
    )
