"""The potential as OpenMM forces.

Derivatives inside the integrated force would make each step over ten times as costly. So the pair force reads ε from a
table and has none, and a second force, the probe, carries them. A table has a further merit: unlike a global parameter,
it is not overwritten when a checkpoint or a State is loaded.

Particles that take no part have the type M, one past the last species. An interaction group leaves them out. Where
that would be too slow, their energy is multiplied by zero.
"""

from typing import NamedTuple

import numpy as np
import openmm

from ...arrays import Ints
from ...mixture import Mixture
from ...model import Model
from ...pairs import pair_index_table, species_of_all_pairs
from ...potential import shape_expressions
from ...units import MOLAR_GAS_CONSTANT
from .depth_tables import add_depths, square_table

PARAMETER_PREFIX = "xlpot_epsilon_"

GROUPED_PAIRS = 500
"""An interaction group has no neighbour list on the CPU platform. It is used while N² is at most this many times the
System's particles, where it makes a step about three times as costly."""


class Placement(NamedTuple):
    """How the mixture lies in a System: (P,) `types`, (E, 2) `exclusions`, and the `cutoff` in nm, if there is one."""

    types: Ints
    exclusions: Ints
    periodic: bool
    cutoff: float | None


def pair_force(mixture: Mixture, temperature: float, placement: Placement) -> openmm.CustomNonbondedForce:
    """u = kT (ς core − ε well)."""
    energy = f"{mixture.core_strength!r}*core - depth*well"
    if len(placement.types) > mixture.n_particles and not _is_grouped(mixture, placement):
        energy = f"step({len(mixture.species) - 0.5} - max(type1, type2))*({energy})"
    force = _nonbonded_force(energy, mixture, temperature, placement)
    add_depths(force, mixture)
    return force


def probe_force(mixture: Mixture, temperature: float, placement: Placement) -> openmm.CustomNonbondedForce:
    """Σ δε_q ∂u/∂ε_q with global parameters δε_q. At 0 it has no energy, but its derivatives are those in ε."""
    names = derivative_names(mixture)
    shifts = _balanced_sum([f"{name}*delta(q - {q})" for q, name in enumerate(names)])
    force = _nonbonded_force(f"-well*{shifts}", mixture, temperature, placement, "; q = pair(type1, type2)")
    force.addTabulatedFunction(
        "pair", openmm.Discrete2DFunction(*square_table(pair_index_table(len(mixture.species)), -1))
    )
    for name in names:
        force.addGlobalParameter(name, 0.0)
        force.addEnergyParameterDerivative(name)
    return force


def gathering_force(model: Model, strength: float) -> openmm.CustomExternalForce:
    """The paper's weak well, ½ k (2 r / L)² with k = `strength` kT and r the distance to the centre of the box."""
    length = model.box_length
    offsets = " + ".join(f"({axis}/{length!r} - floor({axis}/{length!r}) - 0.5)^2" for axis in "xyz")
    force = openmm.CustomExternalForce(f"{2 * strength * MOLAR_GAS_CONSTANT * model.temperature!r}*({offsets})")
    for particle in range(model.mixture.n_particles):
        force.addParticle(particle)
    return force


def derivative_names(mixture: Mixture) -> list[str]:
    """The probe's Q parameters. They carry species indices, since a user's names need not be identifiers."""
    return [f"{PARAMETER_PREFIX}{a}_{b}" for a, b in zip(*species_of_all_pairs(len(mixture.species)), strict=True)]


def _is_grouped(mixture: Mixture, placement: Placement) -> bool:
    everyone = len(placement.types)
    return mixture.n_particles < everyone and mixture.n_particles**2 <= GROUPED_PAIRS * everyone


def _balanced_sum(terms: list[str]) -> str:
    """OpenMM's compiler copies a subtree at each level, so a shallow sum compiles much faster than a + b + c + ..."""
    half = len(terms) // 2
    return f"({_balanced_sum(terms[:half])} + {_balanced_sum(terms[half:])})" if half else terms[0]


def _nonbonded_force(
    reduced_energy: str, mixture: Mixture, temperature: float, placement: Placement, definitions: str = ""
) -> openmm.CustomNonbondedForce:
    # Radii are per-particle parameters because the CPU platform vectorises arithmetic but not table look-ups.
    force = openmm.CustomNonbondedForce(
        f"{MOLAR_GAS_CONSTANT * temperature!r}*({reduced_energy}); {shape_expressions(mixture.cutoff_factor)}; "
        f"x = r/(radius1 + radius2){definitions}"
    )
    force.addPerParticleParameter("type")
    force.addPerParticleParameter("radius")
    types, radii = placement.types, np.append(mixture.radii, mixture.radii.min())
    for parameters in np.column_stack([types, radii[types]]).tolist():
        force.addParticle(parameters)
    for i, j in placement.exclusions.tolist():
        force.addExclusion(i, j)
    if _is_grouped(mixture, placement):
        members = np.flatnonzero(types < len(mixture.species)).tolist()
        force.addInteractionGroup(members, members)
    if placement.cutoff:
        force.setNonbondedMethod(force.CutoffPeriodic if placement.periodic else force.CutoffNonPeriodic)
        force.setCutoffDistance(placement.cutoff)
    return force
