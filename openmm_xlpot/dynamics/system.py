"""A new System and Topology for a model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import openmm

from ..mixture import Mixture
from ..model import Model
from .force import add_force

if TYPE_CHECKING:
    import openmm.app


def build_system(model: Model, *, probe: bool | None = None) -> openmm.System:
    """The model's particles, box and potential. `XLForce(system)` is the handle, and `probe` is as in `add_force`.

    >>> build_system(Model(Mixture(["A", "B"], [60, 90], [2.0, 3.0]), volume=125_000)).getNumParticles()
    150
    """
    system = openmm.System()
    system.setDefaultPeriodicBoxVectors(*model.box)
    for mass in model.mixture.masses[model.mixture.particle_types].tolist():
        system.addParticle(mass)
    add_force(system, model.mixture, model.temperature, probe=probe)
    return system


def build_topology(mixture: Mixture) -> openmm.app.Topology:
    """One chain per species, and for each particle a residue that has the species' name and one atom.

    >>> [residue.name for residue in build_topology(Mixture(["A", "B"], [1, 2], [2.0, 3.0])).residues()]
    ['A', 'B', 'B']
    """
    import openmm.app  # slow to load, and the sampler has no use for it

    topology = openmm.app.Topology()
    for name, copies in zip(mixture.species, mixture.copies, strict=True):
        chain = topology.addChain()
        for _ in range(copies):
            topology.addAtom("XL", None, topology.addResidue(name, chain))
    return topology
