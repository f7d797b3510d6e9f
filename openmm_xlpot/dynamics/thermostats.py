"""Finds the temperatures that a Context's integrator, thermostats and barostats are set to.

Well depths are given in kT, and are converted to kJ/mol at one temperature when the force is added to a System. A
thermostat at any other temperature would sample another model, so callers compare these settings with that temperature.
"""

from __future__ import annotations

from typing import NamedTuple

import openmm
from openmm.unit import kelvin

from ..arrays import Ints
from ..units import MOLAR_GAS_CONSTANT, strip_unit
from .integrators import current_integrator, uses_constant

STRICT_TOLERANCE = 1e-5
"""The relative difference that is allowed in a temperature that was given to an integrator."""

ROUNDING_TOLERANCE = 1e-2
"""The relative difference that is allowed in a temperature that scripts often round, such as kT = 2.5 kJ/mol."""


class TemperatureSetting(NamedTuple):
    """The temperature that one part of a simulation is set to.

    Attributes:
        owner: that part's name as the subject of a message, such as "The integrator".
        temperature: in K.
        tolerance: the relative difference from another temperature that still counts as equal.
    """

    owner: str
    temperature: float
    tolerance: float = STRICT_TOLERANCE

    def matches(self, temperature: float) -> bool:
        """Return whether this setting equals `temperature`, in K, within the tolerance."""
        return bool(abs(self.temperature / temperature - 1) <= self.tolerance)


def read_temperature_settings(context: openmm.Context, particles: Ints, temperature: float) -> list[TemperatureSetting]:
    """Return the temperature settings of the Context's integrator, and of its active thermostats and barostats.

    Args:
        particles: the System's indices of the mixture's particles.
        temperature: the intended temperature in K. A Nosé–Hoover thermostat at another one is left out if it acts on
            none of `particles`, as when it keeps Drude particles cold.
    """
    integrator = current_integrator(context.getIntegrator())
    settings = []
    if isinstance(integrator, openmm.NoseHooverIntegrator):
        for index in range(integrator.getNumThermostats()):
            thermostat = integrator.getThermostat(index)
            owner = f"The integrator's thermostat {index}"
            setting = TemperatureSetting(owner, thermostat.getTemperature().value_in_unit(kelvin))
            if setting.matches(temperature) or _acts_on_any(thermostat, particles):
                settings.append(setting)
    elif hasattr(integrator, "getTemperature"):
        if not hasattr(integrator, "getApplyThermostat") or integrator.getApplyThermostat():  # RPMD can switch it off
            value = strip_unit(integrator.getTemperature(), "kelvin", "getTemperature()")
            settings.append(TemperatureSetting("The integrator", value))
    elif isinstance(integrator, openmm.CustomIntegrator) and uses_constant(integrator, "kT"):
        value = integrator.getGlobalVariableByName("kT") / MOLAR_GAS_CONSTANT
        settings.append(TemperatureSetting("The integrator's kT", value, ROUNDING_TOLERANCE))

    # A thermostat or barostat that is a Force keeps its temperature in the Context parameter that `Temperature()`
    # names. A frequency of 0 switches a barostat off.
    for force in context.getSystem().getForces():
        if hasattr(force, "Temperature") and (not hasattr(force, "getFrequency") or force.getFrequency()):
            value = context.getParameter(force.Temperature())
            settings.append(TemperatureSetting(f"The {type(force).__name__}", value, ROUNDING_TOLERANCE))
    return settings


def _acts_on_any(thermostat: openmm.NoseHooverChain, particles: Ints) -> bool:
    """Return whether the thermostat acts on any of `particles`. One that lists no particles acts on all."""
    in_pairs = (particle for pair in thermostat.getThermostatedPairs() for particle in pair)
    thermostated = {*thermostat.getThermostatedAtoms(), *in_pairs}
    return not thermostated or not thermostated.isdisjoint(particles.tolist())
