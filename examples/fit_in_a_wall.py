"""Fits well depths ε in an OpenMM System of your own: three proteins inside a spherical wall, as in a virion.

Usage: python examples/fit_in_a_wall.py

The target pair numbers (mean contacts) come from a simulation in the same wall at known ε, so the fit can be checked.
The script takes a few minutes, and writes targets.h5 and wall-fit/.
"""

import numpy as np
import openmm

from openmm_xlpot import Mixture, Model, SystemSampler, add_force, simulate
from xlanalysis import PairNumbers, Problem, analyze, fit

RADIUS = 22.0  # nm
SEED = 1
truth = Mixture(["A", "B", "C"], copies=[40, 30, 30], radii=[2.2, 2.6, 3.0], epsilon=[0.8, -0.6, 1.2, 0.0, 0.5, -1.0])
model = Model(truth.with_epsilon(0.0), volume=4 / 3 * np.pi * RADIUS**3)

# Build your own System. Its wall encloses every particle, so `add_force` adds the potential without a periodic box.
system = openmm.System()
wall = openmm.CustomExternalForce(f"5*max(0, sqrt(x^2 + y^2 + z^2) - {RADIUS})^2")
for _ in range(truth.n_particles):
    wall.addParticle(system.addParticle(30_000))
system.addForce(wall)
add_force(system, model.mixture, model.temperature)

# Start the particles on random sites of a cubic grid inside the wall.
sites = 6.5 * (np.array(list(np.ndindex(7, 7, 7))) - 3)
positions = np.random.default_rng(1).permutation(sites[np.linalg.norm(sites, axis=1) < RADIUS])[: truth.n_particles]
sampler = SystemSampler(system, openmm.LangevinMiddleIntegrator(298, 0.002, 6.0), positions)

# A simulation at the true ε stands in for an experiment.
simulate(
    model.with_epsilon(truth.epsilon), "targets.h5", 15_000, sampler=sampler, seed=SEED, replicas=2, overwrite=True
)
targets = analyze("targets.h5").pair_numbers.mean

# All six pairs count as observed, with a standard error of 0. The fit starts from ε = 0, and samples until the
# statistical error of ε is about `tolerance` kT.
problem = Problem(model, PairNumbers(targets, [True] * 6, [0.0] * 6))
result = fit(problem, "wall-fit", engine=sampler, tolerance=0.015, seed=SEED, replicas=2, overwrite=True)
for (a, b), found, true in zip(truth.pairs, result.epsilon, truth.epsilon, strict=True):
    print(f"{a}-{b}: {found:+.2f} kT, true {true:+.2f}")
