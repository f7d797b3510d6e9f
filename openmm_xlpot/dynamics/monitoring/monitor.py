"""Checks that a user's OpenMM Context samples the model that its frames are recorded as.

Frames are the contacts that are measured at regular steps, and saved in a record (an HDF5 file). The model is a mixture
of soft spheres at one temperature, whose potential is the System's pair force (see `XLForce`). There are two kinds of
fault. A setting that is certainly wrong, such as an unstable time step, raises an error before any step is made. A
fault that can only be measured or suspected, such as a run that stays too hot, adds a sentence to the monitor's
`cautions`, and the caller decides whether that is a warning or an error.
"""

from __future__ import annotations

import dataclasses
import weakref
from typing import NamedTuple

import numpy as np
import openmm
from openmm.unit import kilojoule_per_mole, nanometer

from ...arrays import Floats
from ...errors import ComputationError
from ...frames import Snapshot
from ...mixture import Mixture
from ...record.conditions import Conditions
from ..forces.bond_force import check_bond_force
from ..forces.expressions import PROBE_PARAMETER_PREFIX
from ..forces.force import XLForce
from ..forces.periodicity import OPENMM_DEFAULT_BOX, WRAPPING_ADVICE, ExternalPotential
from ..forces.user_system import force_label, is_xl_force, other_nonbonded_forces, read_exclusions
from ..integrators import IntegratorInfo, read_integrator
from ..platforms import CPU_PLATFORM_PRECISION
from ..stability import check_brownian_step, check_positions, check_system_positions, check_time_step
from ..state import read_box, read_positions, read_snapshot, read_velocities
from ..thermostats import read_temperature_settings
from .conditions import forces_with_energy, read_conditions
from .force_groups import check_force_groups, enable_mixture_groups
from .thermometer import DegreesOfFreedom, TemperatureTest, configurational_temperature

KINETIC_TOLERANCE = 0.1
"""The relative deviation of the kinetic temperature that is accepted, which leaves room for the time step's bias."""

CONFIGURATIONAL_TOLERANCE = 0.25
"""The accepted relative deviation of the configurational temperature, which rests on few overlaps and is noisier."""

KINETIC_CORRELATION_STEPS = 500
"""The steps after which two kinetic temperatures count as independent, if the integrator has no known friction."""

CONFIGURATIONAL_CORRELATION_STEPS = 20
"""The steps after which two configurational temperatures count as independent. It is measured no more often."""

GRACE_RELAXATION_TIMES = 5
"""In units of 1 / friction: the time that a Langevin thermostat is given to bring a run to its temperature."""


class ContextSetup(NamedTuple):
    """What a Context is set to simulate: its integrator, and the mixture with the well depths that act in it."""

    integrator: IntegratorInfo
    mixture: Mixture


class ContextMonitor:
    """The checks of one Context. Call `check_setup` before stepping, and `check_frame` at each frame.

    Attributes:
        context: a weak reference to the Context, so that the monitor does not keep it alive.
        force: the handle on the mixture's potential in the Context's System.
    """

    def __init__(self, context: openmm.Context) -> None:
        self.context: openmm.Context = weakref.proxy(context)
        self._system = context.getSystem()
        self.force = XLForce(self._system)
        self._degrees_of_freedom = DegreesOfFreedom(self._system, self.force.particles)
        self._kinetic_test = TemperatureTest(self.force.temperature, KINETIC_TOLERANCE)
        self._configurational_test = TemperatureTest(self.force.temperature, CONFIGURATIONAL_TOLERANCE)
        self._cautions_by_topic: dict[str, str] = {}
        self._last_checked_setup: ContextSetup | None = None
        self._first_parameter_values: dict[str, float] = {}
        self._last_frame_step = context.getStepCount()
        self._last_configurational_step = context.getStepCount()
        self._start_is_checked = False
        # Only the GPU platforms wrap particles into the first periodic box, which can change an external potential.
        wraps_particles = self.force.periodic and context.getPlatform().getName() not in CPU_PLATFORM_PRECISION
        self._external_potential = ExternalPotential(self._system) if wraps_particles else None

    @property
    def cautions(self) -> tuple[str, ...]:
        """The faults that have been found so far, as messages for the user. Only the first on each topic is kept."""
        return tuple(self._cautions_by_topic.values())

    def snapshot(self) -> Snapshot:
        """Return the present positions of the mixture's particles, with their box."""
        force = self.force
        return read_snapshot(self.context.getState(getPositions=True), force.mixture, force.particles, force.periodic)

    def conditions(self) -> Conditions:
        """Return what acts on the mixture besides its own potential, such as other forces and constraints."""
        return read_conditions(self._system, self.force, self._degrees_of_freedom.masses, self.context.getIntegrator())

    def check_setup(self) -> ContextSetup:
        """Check what the Context is set to simulate, and return it. The first call also checks the positions.

        Raises:
            InputError: the integrator leaves out the mixture's potential, or the force of its bonds was altered.
            ComputationError: the time step is unstable, or the starting positions would give NaN forces.
        """
        integrator = read_integrator(self.context.getIntegrator(), self.force.force.getForceGroup())
        setup = ContextSetup(integrator, self.force.mixture_in(self.context))
        if not self._start_is_checked:
            self._check_start()
            self._start_is_checked = True
        if setup.mixture.bonds:
            force = self.force
            check_bond_force(self._system, setup.mixture, force.temperature, force.particles, force.periodic)
        check_force_groups(self.context, self.force, integrator)
        self._check_time_step(setup)
        return setup

    def enable_mixture_forces(self) -> None:
        """Add the groups of the mixture's forces to an integrator that lacks them, where that is safe, and warn."""
        enable_mixture_groups(self.context, self._system, self.force)

    def temperature_mismatch(self) -> str | None:
        """Return a sentence that names a thermostat or barostat set to another temperature than the force, or None."""
        temperature = self.force.temperature
        for setting in read_temperature_settings(self.context, self.force.particles, temperature):
            if not setting.matches(temperature):
                return (
                    f"{setting.owner} is at {setting.temperature:g} K, but the force's well depths are given in kT "
                    f"at {temperature:g} K."
                )
        return None

    def check_frame(self, setup: ContextSetup, state: openmm.State, snapshot: Snapshot) -> float:
        """Check the present frame, and add any fault to `cautions`.

        Args:
            setup: what `check_setup` returned before the steps that led to this frame.
            state: the Context's State, with velocities.
            snapshot: the mixture's positions in that State, and the frame's step.

        Returns:
            The frame's kinetic temperature in K, or the intended temperature if the velocities do not give one.
        """
        steps_since_last_frame = max(snapshot.step - self._last_frame_step, 0)  # a checkpoint can rewind the count
        self._last_frame_step = snapshot.step
        temperature = self.force.temperature
        if setup.integrator.motion == "inertial":
            temperature = self._check_kinetic_temperature(setup.integrator, state, steps_since_last_frame)
        if setup.integrator.is_custom or setup.integrator.motion == "overdamped":
            self._check_configurational_temperature(setup, snapshot)
        self._check_parameters_are_constant()
        self._check_wrapping()
        return temperature

    def _check_start(self) -> None:
        """Check the starting positions and the periodicity, once, before the first step."""
        force = self.force
        state = self.context.getState(getPositions=True)
        snapshot = self.snapshot()
        check_positions(force.mixture, snapshot.positions, snapshot.box, force.exclusions)
        # Without an interaction group, OpenMM evaluates the pair force for particles outside the mixture too.
        if len(force.particles) < self._system.getNumParticles() and not force.force.getNumInteractionGroups():
            check_system_positions(read_positions(state), read_exclusions(force.force))
        self._check_periodicity(read_box(state))
        self._check_wrapping()

    def _check_time_step(self, setup: ContextSetup) -> None:
        """Raise `ComputationError` for an unstable time step. One that the integrator chose itself is a caution."""
        integrator = setup.integrator
        if not integrator.time_step or setup == self._last_checked_setup:
            return
        mixture = self._with_system_masses(setup.mixture)
        try:
            if integrator.motion == "overdamped" and integrator.friction:
                check_brownian_step(mixture, self.force.temperature, integrator.time_step, integrator.friction)
            else:
                check_time_step(mixture, self.force.temperature, integrator.time_step)
        except ComputationError as error:
            if not integrator.has_variable_step:
                raise
            self._add_caution(
                "time step",
                f"{error} The {integrator.name} chose this step, so call its setMaximumStepSize or lower its error "
                "tolerance.",
            )
        self._last_checked_setup = setup

    def _with_system_masses(self, mixture: Mixture) -> Mixture:
        """Return the mixture with each species as light as its lightest particle in the System, which moves fastest."""
        masses = self._degrees_of_freedom.masses[self.force.particles]
        masses[masses == 0] = np.finfo(float).max  # OpenMM does not move a massless particle
        first_of_each_species = np.cumsum(mixture.copies) - mixture.copies
        lightest = np.minimum.reduceat(masses, first_of_each_species)
        return mixture if np.array_equal(lightest, mixture.masses) else dataclasses.replace(mixture, masses=lightest)

    def _check_kinetic_temperature(self, integrator: IntegratorInfo, state: openmm.State, steps: int) -> float:
        """Test the kinetic temperature of a frame that came `steps` after the last one, and return it in K."""
        sample = self._degrees_of_freedom.kinetic_temperature(read_velocities(state))
        if sample.denominator <= 0:  # nothing can move
            return self.force.temperature
        relaxation_steps = 0.0
        if integrator.friction and integrator.time_step:
            relaxation_steps = 1 / (integrator.friction * integrator.time_step)
        wrong_temperature = self._kinetic_test.add(
            sample,
            steps,
            correlation_steps=relaxation_steps or KINETIC_CORRELATION_STEPS,
            grace_steps=GRACE_RELAXATION_TIMES * relaxation_steps,
        )
        if wrong_temperature is not None:
            self._add_temperature_caution(integrator, "velocities", wrong_temperature)
        return sample.numerator / sample.denominator

    def _check_configurational_temperature(self, setup: ContextSetup, snapshot: Snapshot) -> None:
        """Test the temperature that the overlaps of the spheres show, where velocities are absent or may mislead."""
        steps = abs(snapshot.step - self._last_configurational_step)
        if steps < CONFIGURATIONAL_CORRELATION_STEPS:
            return
        self._last_configurational_step = snapshot.step
        groups = {group for group in range(32) if setup.integrator.integrates(group)}
        forces = self.context.getState(getForces=True, groups=groups).getForces(asNumpy=True)
        forces = forces.value_in_unit(kilojoule_per_mole / nanometer)[self.force.particles]
        sample = configurational_temperature(
            setup.mixture, snapshot, forces, self._degrees_of_freedom.is_free, self.force.exclusions
        )
        wrong_temperature = self._configurational_test.add(
            sample, steps, correlation_steps=CONFIGURATIONAL_CORRELATION_STEPS, grace_steps=0
        )
        if wrong_temperature is not None:
            self._add_temperature_caution(setup.integrator, "overlaps", wrong_temperature)

    def _check_parameters_are_constant(self) -> None:
        for name, value in self._user_parameters().items():
            first_value = self._first_parameter_values.setdefault(name, value)
            if first_value != value:
                self._add_caution(
                    "parameter",
                    f"The System's parameter {name} went from {first_value:g} to {value:g} during the run, so the "
                    "frames do not all come from one ensemble. Give each value a record of its own.",
                )

    def _check_periodicity(self, box: Floats) -> None:
        """Look for a nonbonded force or a box that was added too late for `add_force` to take it into account."""
        periodic = self.force.periodic
        others = other_nonbonded_forces(self._system)
        if others and any(other.usesPeriodicBoundaryConditions() for other in others) != periodic:
            self._add_caution(
                "periodicity",
                f"The mixture's force is {'' if periodic else 'not '}periodic, unlike the {force_label(others[0])}, "
                "and most platforms then compute one of them wrongly. Call add_force after adding that force.",
            )
        has_box = not np.array_equal(box, OPENMM_DEFAULT_BOX)
        if has_box and not periodic and all(map(is_xl_force, forces_with_energy(self._system))):
            self._add_caution(
                "periodicity",
                "The Context has a box, but the mixture's force is not periodic, and nothing holds the particles "
                "together. For a periodic run, call system.setDefaultPeriodicBoxVectors before add_force.",
            )

    def _check_wrapping(self) -> None:
        """Test whether wrapping the particles into the first box changes the energy of a wall or a restraint."""
        potential = self._external_potential
        if potential is None or potential.is_empty or "wrapping" in self._cautions_by_topic:
            return
        unwrapped = self.context.getState(getPositions=True, enforcePeriodicBox=False)
        wrapped = self.context.getState(getPositions=True, enforcePeriodicBox=True)
        box = read_box(unwrapped)
        if potential.energies_differ(read_positions(unwrapped), read_positions(wrapped), box, self._user_parameters()):
            self._add_caution(
                "wrapping",
                f"The System is periodic, so the {self.context.getPlatform().getName()} platform wraps particles into "
                f"the first box, where its {potential.label} gives them another energy. {WRAPPING_ADVICE}",
            )

    def _user_parameters(self) -> dict[str, float]:
        """Return the Context's global parameters, except for temperatures and shifts of ε, which have other checks."""
        temperatures = {force.Temperature() for force in self._system.getForces() if hasattr(force, "Temperature")}
        return {
            name: value
            for name, value in dict(self.context.getParameters()).items()
            if not name.startswith(PROBE_PARAMETER_PREFIX) and name not in temperatures
        }

    def _add_temperature_caution(self, integrator: IntegratorInfo, evidence: str, measured: float) -> None:
        """Note that the `evidence`, "velocities" or "overlaps", shows the wrong temperature `measured`, in K."""
        advice = f"Give the integrator a thermostat at {self.force.temperature:g} K"
        if measured > self.force.temperature:
            advice += f", and a {'lower error tolerance' if integrator.has_variable_step else 'shorter time step'}"
        self._add_caution(
            "temperature",
            f"Up to step {self._last_frame_step:,}, the {integrator.name} has not kept the "
            f"{self.force.temperature:g} K at which the well depths are given. The particles' {evidence} show a "
            f"temperature of {measured:,.0f} K. {advice}.",
        )

    def _add_caution(self, topic: str, message: str) -> None:
        self._cautions_by_topic.setdefault(topic, message)
