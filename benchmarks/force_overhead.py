"""Measures how much this plugin adds to the cost of a step on OpenMM's CPU platform, with one thread.

Usage: python benchmarks/force_overhead.py

One simulation has the plugin's forces and its reporter. The other has the same potential as a plain custom force, and
nothing else. They take turns of a few steps each, so that a change in the machine's speed affects both alike. This is
done for the paper's mixture of ten tegument proteins, and for one of 300 species.
"""

import tempfile
from pathlib import Path
from time import process_time

import numpy as np
import openmm
from hnc_speed import homogeneous_tegument
from openmm.app import Simulation

from openmm_xlpot import Dynamics, Mixture, Model, XLReporter, build_system, build_topology

REPORT_INTERVAL = 1000
"""The steps between two reports."""

TIMED_REPORTS = 3
"""The length of the timed run, in reports."""

STEPS_PER_TURN = 50
"""The steps that one simulation makes before the other has its turn."""


def plain_system(model: Model) -> openmm.System:
    """Return a System with the same potential but without the plugin: one table look-up, and no derivatives."""
    mixture = model.mixture
    force = openmm.CustomNonbondedForce(
        "kT*select(step(x-1), -e*(1-t)^2*(1+2*t), (50+e)*(1-x)^2 - e); t = min(10*(x-1), 1);"
        f"x = r/(radius1+radius2); e = depth(kind1, kind2); kT = {0.00831446261815324 * model.temperature}"
    )
    size = len(mixture.species)
    force.addTabulatedFunction("depth", openmm.Discrete2DFunction(size, size, mixture.epsilon_matrix.ravel()))
    force.addPerParticleParameter("kind")
    force.addPerParticleParameter("radius")
    force.setNonbondedMethod(force.CutoffPeriodic)
    force.setCutoffDistance(2.2 * mixture.radii.max())
    system = openmm.System()
    system.setDefaultPeriodicBoxVectors(*model.box)
    for kind in mixture.particle_types.tolist():
        system.addParticle(30_000)
        force.addParticle([kind, mixture.radii[kind]])
    system.addForce(force)
    return system


def simulation_of(system: openmm.System, model: Model, positions: np.ndarray) -> Simulation:
    integrator = openmm.LangevinMiddleIntegrator(model.temperature, 0.002, 4.0)
    integrator.setRandomNumberSeed(1)
    platform = openmm.Platform.getPlatformByName("CPU")
    simulation = Simulation(build_topology(model), system, integrator, platform, {"Threads": "1"})
    simulation.context.setPositions(positions)
    simulation.context.setVelocitiesToTemperature(model.temperature, 1)
    return simulation


def many_species() -> Model:
    """Return 300 species of 20 copies each at a volume fraction of 0.15, in which 600 pairs have an ε other than 0."""
    rng = np.random.default_rng(1)
    epsilon = np.zeros(300 * 301 // 2)
    epsilon[rng.choice(len(epsilon), 600, replace=False)] = rng.uniform(-2, 3, 600)
    mixture = Mixture([f"P{k}" for k in range(300)], 20, rng.uniform(2, 4, 300), epsilon)
    return Model(mixture, 4 / 3 * np.pi * mixture.copies @ mixture.radii**3 / 0.15)


def compare(model: Model) -> None:
    """Print the CPU time of a step with and without the plugin."""
    positions = Dynamics(platform="CPU").start(model, seed=1).positions
    positions += np.random.default_rng(1).normal(size=positions.shape)
    plain, ours = (simulation_of(build(model), model, positions) for build in (plain_system, build_system))
    energies = [s.context.getState(getEnergy=True).getPotentialEnergy() for s in (plain, ours)]
    assert abs(energies[0] / energies[1] - 1) < 1e-4, "the two forces must be the same potential"

    seconds = np.zeros(2)
    with tempfile.TemporaryDirectory() as folder:
        reporter = XLReporter(Path(folder) / "run.h5", REPORT_INTERVAL)
        ours.reporters.append(reporter)
        for simulation in (plain, ours):  # untimed: load the compiled kernel, and make the file with a first report
            simulation.currentStep = REPORT_INTERVAL - STEPS_PER_TURN
            simulation.step(STEPS_PER_TURN)
        for _ in range(TIMED_REPORTS * REPORT_INTERVAL // STEPS_PER_TURN):
            for which, simulation in enumerate((plain, ours)):
                start = process_time()
                simulation.step(STEPS_PER_TURN)
                seconds[which] += process_time() - start
        reporter.close()
    per_step = 1000 * seconds / (TIMED_REPORTS * REPORT_INTERVAL)
    print(f"{len(model.mixture.species)} species, {model.mixture.n_particles:,} particles")
    print(f"  plain custom force: {per_step[0]:.2f} ms of CPU time a step")
    print(f"  force and reporter: {per_step[1]:.2f} ms of CPU time a step")
    print(f"  ratio:              {per_step[1] / per_step[0]:.3f}")


if __name__ == "__main__":
    compare(homogeneous_tegument())
    compare(many_species())
