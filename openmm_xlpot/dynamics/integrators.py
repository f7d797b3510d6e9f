"""What an integrator is set to do, whatever its kind. What cannot be read from it is left to the thermometer."""

from __future__ import annotations

import re
from typing import Any, Literal, NamedTuple

import openmm
from openmm.unit import kelvin, picosecond

from ..arrays import Ints
from ..units import MOLAR_GAS_CONSTANT, strip_unit

ALL_GROUPS = 2**32 - 1

EXACT, ROUNDED = 1e-5, 1e-2
"""Relative tolerances of a temperature: of an integrator's own, and of one that scripts round, as to 2.5 kJ/mol."""


class Bath(NamedTuple):
    """Something that keeps a `temperature` in K, and its name in a sentence."""

    name: str
    temperature: float
    tolerance: float = EXACT


class Scheme(NamedTuple):
    """How the integrator that is now in charge moves the mixture.

    Attributes:
        groups: bit mask of the force groups that act.
        motion: "inertial" if the velocities are thermal ones.
        time_step: in ps between two evaluations of the pair force; None where the integrator does not tell.
        variable: whether it chooses its own step, so that `time_step` is only the latest.
        friction: in 1/ps, where each particle feels it.
        custom: whether its steps are a program, which may do anything.
    """

    name: str
    groups: int
    motion: Literal["inertial", "overdamped", "unknown"]
    time_step: float | None
    variable: bool
    friction: float | None
    custom: bool


def members(integrator: openmm.Integrator) -> list[openmm.Integrator]:
    """The integrator, and all that a compound one contains."""
    count = integrator.getNumIntegrators() if isinstance(integrator, openmm.CompoundIntegrator) else 0
    return [integrator, *(each for number in range(count) for each in members(integrator.getIntegrator(number)))]


def in_charge(integrator: openmm.Integrator) -> openmm.Integrator:
    """The integrator that makes the next step."""
    while isinstance(integrator, openmm.CompoundIntegrator):
        integrator = integrator.getIntegrator(integrator.getCurrentIntegrator())
    return integrator


def switch_group(integrator: openmm.Integrator, group: int, on: bool) -> None:
    """Put a force group into the integrator's or take it out. OpenMM 8.2 keeps a mask for each member of a compound.

    A CustomIntegrator heeds this only until its first step, and after that once its Context is reinitialised.
    """
    masks = [(each, each.getIntegrationForceGroups()) for each in members(integrator)]
    for each, mask in masks:
        mask = (mask | 1 << group if on else mask & ~(1 << group)) & ALL_GROUPS
        each.setIntegrationForceGroups(mask - (mask >> 31 << 32))  # a signed 32-bit integer


def admit_group(context: openmm.Context, group: int) -> None:
    """Have the Context's integrator feel a force group from the next step on."""
    switch_group(context.getIntegrator(), group, True)
    if any(isinstance(member, openmm.CustomIntegrator) for member in members(context.getIntegrator())):
        context.reinitialize(preserveState=True)


def groups_of(integrator: openmm.Integrator) -> int:
    """The bit mask of force groups that the next step is given."""
    return int(in_charge(integrator).getIntegrationForceGroups()) & ALL_GROUPS


def read_frame(context: openmm.Context) -> tuple[openmm.State, int]:
    """A State with positions and velocities, and the steps made so far. Of a ring polymer, it is the first bead's."""
    integrator = context.getIntegrator()
    if not isinstance(integrator, openmm.RPMDIntegrator):
        return context.getState(getPositions=True, getVelocities=True), context.getStepCount()
    state = integrator.getState(0, getPositions=True, getVelocities=True)
    return state, context.getStepCount() or round(state.getTime() / integrator.getStepSize())


def seed_of(integrator: openmm.Integrator) -> int | None:
    """None where there is none, or where OpenMM was left to pick one."""
    return getattr(in_charge(integrator), "getRandomNumberSeed", int)() or None


def run_settings(context: openmm.Context) -> dict[str, Any]:
    """How a Context runs, as JSON values."""
    integrator, platform = context.getIntegrator(), context.getPlatform()
    settings = {
        "integrator": type(integrator).__name__,
        "time_step": integrator.getStepSize().value_in_unit(picosecond),
        "platform": platform.getName(),
        "forces": [type(force).__name__ for force in context.getSystem().getForces()],
    }
    if hasattr(integrator, "getFriction"):
        settings["friction"] = strip_unit(integrator.getFriction(), "picosecond", "getFriction()", -1)
    if "Precision" in platform.getPropertyNames():
        settings["precision"] = platform.getPropertyValue(context, "Precision")
    return settings


def read_scheme(integrator: openmm.Integrator, group: int) -> Scheme:
    """`group` is that of the pair force."""
    member = in_charge(integrator)
    name, groups = type(member).__name__, groups_of(member)
    time_step = member.getStepSize().value_in_unit(picosecond)
    if isinstance(member, openmm.CustomIntegrator):
        return _read_program(member, groups, group, time_step)
    friction = member.getFriction().value_in_unit(picosecond**-1) if hasattr(member, "getFriction") else None
    if isinstance(member, openmm.RPMDIntegrator):  # it evaluates all groups, and its beads are hotter than its bath
        return Scheme(name, ALL_GROUPS, "unknown", time_step, False, friction, False)
    if isinstance(member, openmm.BrownianIntegrator):
        return Scheme(name, groups, "overdamped", time_step, False, friction, False)
    return Scheme(name, groups, "inertial", time_step, hasattr(member, "getErrorTolerance"), friction, False)


def read_baths(context: openmm.Context, particles: Ints, temperature: float) -> list[Bath]:
    """The thermostats and barostats. One that is not at `temperature` is listed only if it acts on `particles`."""
    member, baths = in_charge(context.getIntegrator()), []
    if isinstance(member, openmm.NoseHooverIntegrator):
        for number in range(member.getNumThermostats()):
            chain = member.getThermostat(number)
            bath = Bath(f"The integrator's thermostat {number}", chain.getTemperature().value_in_unit(kelvin))
            if not is_off(bath, temperature) or _holds(chain, particles):
                baths.append(bath)
    elif hasattr(member, "getTemperature"):
        if not hasattr(member, "getApplyThermostat") or member.getApplyThermostat():
            baths.append(Bath("The integrator", strip_unit(member.getTemperature(), "kelvin", "getTemperature()")))
    elif isinstance(member, openmm.CustomIntegrator) and _reads_constant(member, "kT"):
        baths.append(Bath("The integrator's kT", member.getGlobalVariableByName("kT") / MOLAR_GAS_CONSTANT, ROUNDED))
    for force in context.getSystem().getForces():
        if hasattr(force, "Temperature") and (not hasattr(force, "getFrequency") or force.getFrequency()):
            baths.append(Bath(f"The {type(force).__name__}", context.getParameter(force.Temperature()), ROUNDED))
    return baths


def is_off(bath: Bath, temperature: float) -> bool:
    """Whether the bath keeps another temperature than this one, in K."""
    return not abs(bath.temperature / temperature - 1) <= bath.tolerance


def _holds(chain: openmm.NoseHooverChain, particles: Ints) -> bool:
    held = {*chain.getThermostatedAtoms(), *(atom for pair in chain.getThermostatedPairs() for atom in pair)}
    return not held or not held.isdisjoint(particles.tolist())


def _program(integrator: openmm.CustomIntegrator) -> list[tuple[str, str]]:
    """What each step assigns to, and its expression."""
    return [tuple(integrator.getComputationStep(step)[1:]) for step in range(integrator.getNumComputations())]


def _reads_constant(integrator: openmm.CustomIntegrator, name: str) -> bool:
    program = _program(integrator)
    return (
        name in map(integrator.getGlobalVariableName, range(integrator.getNumGlobalVariables()))
        and all(target != name for target, _ in program)
        and any(re.search(rf"\b{name}\b", expression) for _, expression in program)
    )


def _read_program(integrator: openmm.CustomIntegrator, mask: int, group: int, outer_step: float) -> Scheme:
    """`f` and `energy` cover the groups of the `mask`, while `f3` and `energy3` are group 3 whatever the mask."""
    program = _program(integrator)
    text = " ".join(expression for _, expression in program)
    groups = 0
    for number in re.findall(r"\bf(\d*)\b", text) or re.findall(r"\benergy(\d*)\b", text):  # the latter: Monte Carlo
        groups |= 1 << int(number) if number else mask
    inertial = any(target == "x" and re.search(r"\bv\b", expression) for target, expression in program)
    time_step = outer_step if hasattr(integrator, "getEffectiveEnergy") else None  # OpenMM's accelerated dynamics
    if kick := re.search(rf"v\+0\.5\*\(dt/(\d+)\)\*f{group}/m", text):  # OpenMM's multiple time steps
        time_step = outer_step / int(kick[1])
    return Scheme(
        type(integrator).__name__, groups, "inertial" if inertial else "unknown", time_step, False, None, True
    )
