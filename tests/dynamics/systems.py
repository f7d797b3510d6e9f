"""Builds Contexts for the tests of the OpenMM forces, and computes reference answers without OpenMM."""

import itertools
import os
from functools import cache

import numpy as np
import openmm
import pytest
from openmm.unit import MOLAR_GAS_CONSTANT_R, kelvin, kilojoule_per_mole, nanometer

from tests.oracles import paper_potential

KT = (MOLAR_GAS_CONSTANT_R * 298 * kelvin).value_in_unit(kilojoule_per_mole)


# Where OpenCL runs on the processor, optimising a kernel takes far longer than the few steps that a test makes with it.
os.environ.setdefault("POCL_EXTRA_BUILD_FLAGS", "-cl-opt-disable")


@cache
def platform_named(name):
    """Return the platform, or skip the test if it is missing or has no device."""
    system = openmm.System()
    system.addParticle(1)
    try:
        platform = openmm.Platform.getPlatformByName(name)
        if name == "OpenCL":
            openmm.Context(system, openmm.VerletIntegrator(1), platform)
    except openmm.OpenMMException:
        pytest.skip(f"OpenMM's {name} platform is not usable here")
    return platform


def context_of(system, positions, platform="Reference"):
    context = openmm.Context(system, openmm.VerletIntegrator(1.0), platform_named(platform))
    context.setPositions(positions)
    return context


def energy_of(context, **options):
    """Return the potential energy in kT."""
    return context.getState(getEnergy=True, **options).getPotentialEnergy().value_in_unit(kilojoule_per_mole) / KT


def forces_of(context):
    """Return the forces in kT/nm."""
    return context.getState(getForces=True).getForces(asNumpy=True).value_in_unit(kilojoule_per_mole / nanometer) / KT


def direct_sum(mixture, species, positions, box, excluded=()):
    """Return the energy, the forces, and each species pair's contact count and dH/dε, in kT and nm.

    This reference visits every pair of particles, and searches 125 periodic images for the nearest.
    """
    in_mixture = [i for i, name in enumerate(species) if name is not None]
    pairs = [pair for pair in itertools.combinations(in_mixture, 2) if pair not in excluded]
    i, j = np.transpose(pairs)
    inside = positions - np.floor(positions @ np.linalg.inv(box)) @ box
    images = (inside[i] - inside[j])[:, None] + np.array(list(itertools.product(range(-2, 3), repeat=3))) @ box
    delta = images[np.arange(len(i)), np.linalg.norm(images, axis=2).argmin(axis=1)]
    r = np.linalg.norm(delta, axis=1)
    radius = dict(zip(mixture.species, mixture.radii, strict=True))
    pair_indices = {frozenset(pair): q for q, pair in enumerate(mixture.pairs)}
    contact = np.array([radius[species[a]] + radius[species[b]] for a, b in pairs])
    q = np.array([pair_indices[frozenset((species[a], species[b]))] for a, b in pairs])

    def u(r, epsilon=mixture.epsilon[q]):
        return paper_potential(r, contact, epsilon, mixture.core_strength, mixture.cutoff_factor)

    pair_forces = ((u(r - 1e-6) - u(r + 1e-6)) / 2e-6 / r)[:, None] * delta
    forces = np.zeros_like(positions)
    np.add.at(forces, i, pair_forces)
    np.add.at(forces, j, -pair_forces)
    counts = np.bincount(q[r < mixture.cutoff_factor * contact], minlength=len(pair_indices))
    return u(r).sum(), forces, counts, np.bincount(q, u(r, 1.0) - u(r, 0.0), minlength=len(pair_indices))


def complex_user_system(rng):
    """Return a System with shuffled species, other particles, charges, excluded bonds and a triclinic box."""
    species = rng.permutation(np.array(["P"] * 15 + ["Q"] * 20 + ["R"] * 10 + [None] * 10)).tolist()
    box = np.array([[30.0, 0, 0], [8.0, 28.0, 0], [-6.0, 9.0, 26.0]])
    positions = rng.uniform(-1, 2, (len(species), 3)) @ box
    bonded = [(i, i + 1) for i in range(0, 24, 2)]
    system, bonds, charges = openmm.System(), openmm.HarmonicBondForce(), openmm.NonbondedForce()
    system.setDefaultPeriodicBoxVectors(*box)
    charges.setNonbondedMethod(charges.CutoffPeriodic)
    charges.setCutoffDistance(5.0)
    for _ in species:
        system.addParticle(30_000)
        charges.addParticle(0.1, 1.0, 0.0)
    for i, j in bonded:
        positions[j] = positions[i] + (3.0, 1.0, 0.0)
        bonds.addBond(i, j, 3.0, 5.0)
        charges.addException(j, i, 0.0, 1.0, 0.0)
    for force in (bonds, charges):
        force.setForceGroup(31)
        system.addForce(force)
    return system, species, positions, box, bonded
