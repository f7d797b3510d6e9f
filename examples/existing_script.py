"""Drop the force and the reporter into an OpenMM script that has its own System. Writes dimers.h5."""

import numpy as np
import openmm
from openmm import app

from openmm_xlpot import Mixture, XLReporter, add_force, read_record

# The script as it was: 64 bonded dimers on a grid, in a periodic box of 60 nm.
system, bonds = openmm.System(), openmm.HarmonicBondForce()
system.setDefaultPeriodicBoxVectors(*(60.0 * np.eye(3)))
system.addForce(bonds)
positions, dimers = [], []
for site in 15.0 * np.array(list(np.ndindex(4, 4, 4))):
    dimers.append((system.addParticle(30_000), system.addParticle(30_000)))
    bonds.addBond(*dimers[-1], 5.0, 10.0)
    positions += [site, site + np.array([5.0, 0, 0])]

# New: a mixture, and its force. The two halves of a dimer feel only their bond.
mixture = Mixture(["head", "tail"], copies=[64, 64], radii=[3.0, 2.0], epsilon={("head", "head"): 2.0})
add_force(system, mixture, temperature=298, species=["head", "tail"] * 64, exclusions=dimers)

integrator = openmm.LangevinMiddleIntegrator(298, 0.002, 4.0)
simulation = app.Simulation(app.Topology(), system, integrator, openmm.Platform.getPlatformByName("CPU"))
simulation.context.setPositions(np.array(positions))
simulation.context.setVelocitiesToTemperature(298)

# New: the reporter.
simulation.reporters.append(XLReporter("dimers.h5", interval=100, overwrite=True))
simulation.step(4000)

for (a, b), contacts in zip(mixture.pairs, read_record("dimers.h5").pair_counts[10:].mean(axis=0), strict=True):
    print(f"{a}-{b}: {contacts:.1f} contacts")
