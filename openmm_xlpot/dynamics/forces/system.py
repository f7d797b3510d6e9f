"""Builds a new OpenMM System and Topology for a model: a mixture of soft spheres in a periodic box."""

from __future__ import annotations

from typing import TYPE_CHECKING

import openmm

from ...identity import reject_unsupported_attributes
from ...model import PLAIN_MODEL_FIELDS, Model, check_model
from .force import add_force

if TYPE_CHECKING:
    import openmm.app


def build_system(model: Model, *, probe: bool | None = None) -> openmm.System:
    """Return a new OpenMM System for a model. `XLForce(system)` gives access to its potential.

    Args:
        model: gives the particles, the periodic box, the potential and the bonds.
        probe: whether to add a second force, the probe, through which OpenMM itself reports dH/dε: the derivative of
            the energy with respect to each well depth. The probe adds no energy, but slows each step unless the
            integrator skips it (`XLForce.skip_probe`). None adds it for up to 14 species. `XLReporter` and fits work
            without it.

    Returns:
        The System, with its particles in the mixture's order and no thermostat.

    Raises:
        InputError: `model` is not a `Model`, or a probe is asked for beyond 100 species.

    Examples:
        >>> from openmm_xlpot import Mixture, Model, build_system
        >>> build_system(Model(Mixture(["A", "B"], [60, 90], [2.0, 3.0]), volume=125_000)).getNumParticles()
        150
    """
    check_model(model)
    reject_unsupported_attributes(model, [*PLAIN_MODEL_FIELDS, "mixture.bonds"], "An OpenMM System")
    system = openmm.System()
    system.setDefaultPeriodicBoxVectors(*model.box)
    for mass in model.mixture.masses[model.mixture.particle_types].tolist():
        system.addParticle(mass)
    add_force(system, model.mixture, model.temperature, probe=probe, periodic=True)
    return system


def build_topology(model: Model) -> openmm.app.Topology:
    """Return the OpenMM Topology that goes with `build_system`.

    Args:
        model: gives the species, their copies, the bonds and the box.

    Returns:
        A Topology with one OpenMM chain per species, and for each particle a residue with the species' name and one
        atom. The atoms have the mixture's bonds. They are in the System's order, so a molecule of several species spans
        several of these chains.

    Raises:
        InputError: `model` is not a `Model`.

    Examples:
        >>> from openmm_xlpot import Mixture, Model, build_topology
        >>> topology = build_topology(Model(Mixture(["A", "B"], [1, 2], [2.0, 3.0]), volume=8000))
        >>> [residue.name for residue in topology.residues()]
        ['A', 'B', 'B']
    """
    import openmm.app  # imported late, since it is slow to load and `build_system` does not need it

    check_model(model)
    topology = openmm.app.Topology()
    topology.setPeriodicBoxVectors(model.box)  # without it, OpenMM's reporters write no unit cell
    for name, copies in zip(model.mixture.species, model.mixture.copies, strict=True):
        chain = topology.addChain()
        for _ in range(copies):
            topology.addAtom("XL", None, topology.addResidue(name, chain))
    atoms = list(topology.atoms())
    for i, j in model.mixture.bonded_particles.tolist():
        topology.addBond(atoms[i], atoms[j])
    return topology
