"""Each of OpenMM's integrators and thermostats, and a small System that all of them can run."""

import numpy as np
import openmm
import pytest
from openmm.app import Simulation, Topology

from openmm_xlpot import Mixture, add_force
from tests.dynamics.systems import platform_named

MIXTURE = Mixture(["P", "Q"], [14, 13], [2.0, 2.4], [0.5, 1.2, -1.0])
SPECIES = ["P"] * 14 + ["Q"] * 13
BOX = 19.0 * np.eye(3)
WALL_RADIUS = 11.0  # nm
WALL_STIFFNESS = 3.0  # kJ/(mol nm²)
FRICTION = 0.005  # 1/ps


def compound(temperature, step):
    integrator = openmm.CompoundIntegrator()
    integrator.addIntegrator(openmm.VerletIntegrator(1.0))
    integrator.addIntegrator(openmm.LangevinMiddleIntegrator(temperature, FRICTION, step))
    integrator.setCurrentIntegrator(1)
    return integrator


def custom_langevin(temperature, step):
    """Return a Langevin integrator with its temperature as a bare number, which only a measurement can find."""
    integrator = openmm.CustomIntegrator(step)
    damping = np.exp(-FRICTION * step)
    integrator.addUpdateContextState()
    integrator.addComputePerDof("v", "v + dt*f/m")
    integrator.addComputePerDof("x", "x + dt*v/2")
    integrator.addComputePerDof("v", f"{damping}*v + sqrt({(1 - damping**2) * 0.0083144626 * temperature}/m)*gaussian")
    integrator.addComputePerDof("x", "x + dt*v/2")
    return integrator


def custom_brownian(temperature, step):
    """Return a Brownian integrator that has neither a readable temperature nor velocities."""
    integrator = openmm.CustomIntegrator(step)
    integrator.addComputePerDof("x", f"x + 10*dt*f/m + sqrt({20 * 0.0083144626 * temperature}*dt/m)*gaussian")
    return integrator


def quantum_bath(temperature, step):
    integrator = openmm.QTBIntegrator(temperature, FRICTION, step)
    integrator.setSegmentLength(100 * step)
    integrator.setCutoffFrequency(2 / step)
    integrator.setDefaultAdaptationRate(0)
    return integrator


def with_max_step(integrator, step):
    integrator.setMaximumStepSize(step)
    return integrator


NO_BOOST_THRESHOLD = -1e6
"""A threshold energy in kJ/mol that is so low that accelerated dynamics never adds its boost."""

INTEGRATORS = {  # each takes a temperature in K and a step in ps
    "VerletIntegrator": lambda _, step: openmm.VerletIntegrator(step),
    "AndersenThermostat": lambda _, step: openmm.VerletIntegrator(step),
    "LangevinIntegrator": lambda t, step: openmm.LangevinIntegrator(t, FRICTION, step),
    "LangevinMiddleIntegrator": lambda t, step: openmm.LangevinMiddleIntegrator(t, FRICTION, step),
    "BrownianIntegrator": lambda t, step: openmm.BrownianIntegrator(t, 0.1, step),
    "NoseHooverIntegrator": lambda t, step: openmm.NoseHooverIntegrator(t, FRICTION, step),
    "VariableVerletIntegrator": lambda _, step: with_max_step(openmm.VariableVerletIntegrator(step**3), step),
    "VariableLangevinIntegrator": lambda t, step: with_max_step(
        openmm.VariableLangevinIntegrator(t, FRICTION, step**3), step
    ),
    "DPDIntegrator": lambda t, step: openmm.DPDIntegrator(t, FRICTION, 5.28, step),
    "QTBIntegrator": quantum_bath,
    "RPMDIntegrator": lambda t, step: openmm.RPMDIntegrator(2, t, FRICTION, step),
    "DrudeLangevinIntegrator": lambda t, step: openmm.DrudeLangevinIntegrator(t, FRICTION, 1, FRICTION, step),
    "DrudeNoseHooverIntegrator": lambda t, step: openmm.DrudeNoseHooverIntegrator(t, FRICTION, 1, FRICTION, step),
    "DrudeSCFIntegrator": lambda _, step: openmm.DrudeSCFIntegrator(step),
    "MTSIntegrator": lambda _, step: openmm.MTSIntegrator(2 * step, [(1, 1), (0, 2)]),
    "MTSLangevinIntegrator": lambda t, step: openmm.MTSLangevinIntegrator(t, FRICTION, 2 * step, [(1, 1), (0, 2)]),
    "AMDIntegrator": lambda _, step: openmm.AMDIntegrator(step, 1, NO_BOOST_THRESHOLD),
    "AMDForceGroupIntegrator": lambda _, step: openmm.AMDForceGroupIntegrator(step, 1, 1, NO_BOOST_THRESHOLD),
    "DualAMDIntegrator": lambda _, step: openmm.DualAMDIntegrator(
        step, 1, 1, NO_BOOST_THRESHOLD, 1, NO_BOOST_THRESHOLD
    ),
    "CompoundIntegrator": compound,
    "CustomIntegrator": custom_langevin,
    "CustomIntegrator, overdamped": custom_brownian,
}
WITHOUT_THERMOSTAT = [name for name in INTEGRATORS if any(part in name for part in ("Verlet", "SCF", "AMD", "MTSInt"))]


def lattice(spacing):
    """Return (27, 3) positions in nm, on a slightly disordered grid about the origin."""
    return spacing * (np.array(list(np.ndindex(3, 3, 3))) - 1) + np.random.default_rng(5).uniform(-0.2, 0.2, (27, 3))


def wall_energy(positions):
    """Return the energy of the spherical wall in kJ/mol."""
    return WALL_STIFFNESS * np.sum(np.maximum(np.linalg.norm(positions, axis=1) - WALL_RADIUS, 0) ** 2)


def user_system(periodic=True):
    """Return a user's System of 27 particles, without the mixture's force.

    If it is not periodic, it has a spherical wall in force group 1. It still has a box, as users' scripts often do.
    """
    system = openmm.System()
    system.setDefaultPeriodicBoxVectors(*BOX)
    wall = openmm.CustomExternalForce(f"{WALL_STIFFNESS}*max(0, sqrt(x^2 + y^2 + z^2) - {WALL_RADIUS})^2")
    wall.setForceGroup(1)
    for _ in SPECIES:
        wall.addParticle(system.addParticle(30_000))
    if not periodic:
        system.addForce(wall)
    return system


def simulation_of(system, positions, integrator=None, platform="Reference"):
    """Return a seeded Simulation with thermal velocities."""
    integrator = integrator or INTEGRATORS["LangevinMiddleIntegrator"](298, 2.0)
    seeded = integrator.getIntegrator(1) if isinstance(integrator, openmm.CompoundIntegrator) else integrator
    getattr(seeded, "setRandomNumberSeed", int)(7)
    properties = {"Threads": "1"} if platform == "CPU" else {}
    simulation = Simulation(Topology(), system, integrator, platform_named(platform), properties)
    simulation.context.setPositions(positions)
    simulation.context.setVelocitiesToTemperature(298, 7)
    return simulation


def simulation_under(name, positions, periodic=True, platform="Reference", temperature=298, step=2.0):
    """Return a Simulation of the mixture under the named integrator. Drude integrators get an extra Drude pair."""
    if not hasattr(openmm, name.partition(",")[0]):
        pytest.skip(f"This release of OpenMM has no {name}")
    system, species = user_system(periodic), SPECIES
    if name == "AndersenThermostat":
        system.addForce(thermostat := openmm.AndersenThermostat(temperature, FRICTION))
        thermostat.setRandomNumberSeed(7)
    if name.startswith("Drude"):
        system.addForce(shells := openmm.DrudeForce())
        shells.addParticle(system.addParticle(3_000), system.addParticle(27_000), -1, -1, -1, 0.1, 1.0, 1, 1)
        species, positions = [*SPECIES, None, None], np.vstack([positions, positions[:1], positions[:1]])
    add_force(system, MIXTURE, 298, species)
    return simulation_of(system, positions, INTEGRATORS[name](temperature, step), platform)


def positions_of(simulation):
    """Return the (27, 3) positions of the mixture's particles in nm."""
    if isinstance(simulation.integrator, openmm.RPMDIntegrator):
        return simulation.integrator.getState(0, getPositions=True).getPositions(asNumpy=True)._value
    return simulation.context.getState(getPositions=True).getPositions(asNumpy=True)._value[:27]


def advance(simulation, reporter, frames, interval):
    """Record so many frames. A ring polymer is stepped by hand, since most platforms do not count its steps."""
    if isinstance(simulation.integrator, openmm.RPMDIntegrator):
        for _ in range(frames):
            simulation.integrator.step(interval)
            reporter.record(simulation.context)
    else:
        simulation.reporters[:] = [reporter]
        simulation.step(frames * interval)
