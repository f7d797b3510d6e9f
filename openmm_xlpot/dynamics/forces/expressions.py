"""Builds the OpenMM custom forces of the soft-sphere model of von Seggern and Sadeghi.

The pair potential (Eq. 18 of the paper) is u / kT = ς core(x) − ε well(x). Here x is the distance divided by the sum of
the two radii, ς is the strength of the repulsive core, and ε is the well depth of the pair of species.

A fit needs the derivative of the energy with respect to each ε, but computing these derivatives in the integrated force
would make each step over ten times as costly. So there are two forces. The pair force moves the particles, and reads ε
from a table, which loading a checkpoint or a State cannot overwrite as it would a global parameter. The probe is
evaluated only on demand, and gives the derivatives.

Shapes: M species, Q pairs of species, N particles of the mixture, P particles of the System, E excluded particle pairs.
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

PROBE_PARAMETER_PREFIX = "xlpot_epsilon_"
"""The start of the name of each of the probe's global parameters."""

MAX_GROUP_PAIRS_PER_PARTICLE = 500
"""The largest N² / P for which an interaction group is used. On the CPU platform such a group has no neighbour list and
visits all N² pairs, which at this limit makes a step about three times as costly."""


class NonbondedSettings(NamedTuple):
    """The settings that fit the pair force and the probe to one System.

    Attributes:
        types: (P,) each particle's species index, or M for a particle outside the mixture.
        exclusions: (E, 2) pairs of particles that do not interact.
        periodic: whether periodic boundary conditions apply.
        cutoff: in nm, or None for no cutoff.
    """

    types: Ints
    exclusions: Ints
    periodic: bool
    cutoff: float | None


def pair_force(mixture: Mixture, temperature: float, settings: NonbondedSettings) -> openmm.CustomNonbondedForce:
    """Return the force of the pair potential, Eq. 18 of the paper, with kT taken at `temperature` in K."""
    energy = f"{mixture.core_strength!r}*core - depth*well"
    has_other_particles = len(settings.types) > mixture.n_particles
    if has_other_particles and not _uses_interaction_group(mixture, settings):
        # The step function is 0 if either particle has the type M.
        energy = f"step({len(mixture.species) - 0.5} - max(type1, type2))*({energy})"
    force = _nonbonded_force(energy, mixture, temperature, settings)
    add_depths(force, mixture)  # defines `depth`, which is ε
    return force


def probe_force(mixture: Mixture, temperature: float, settings: NonbondedSettings) -> openmm.CustomNonbondedForce:
    """Return the probe, whose energy is −kT δε well(x), with one global parameter δε for each pair of species.

    Every δε is 0 by default, so the probe adds no energy. Since the potential is linear in ε, the derivative of the
    probe's energy with respect to a pair's δε equals that pair's dH/dε. Setting a δε shifts the well depth.
    """
    names = derivative_names(mixture)
    # OpenMM cannot index parameters, so a sum of Kronecker deltas selects the δε of the pair with the index q.
    depth_shift = _balanced_sum([f"{name}*delta(q - {q})" for q, name in enumerate(names)])
    force = _nonbonded_force(f"-well*{depth_shift}", mixture, temperature, settings, "; q = pair(type1, type2)")
    pair_table = square_table(pair_index_table(len(mixture.species)), -1)  # −1 selects nothing, for the type M
    force.addTabulatedFunction("pair", openmm.Discrete2DFunction(*pair_table))
    for name in names:
        force.addGlobalParameter(name, 0.0)
        force.addEnergyParameterDerivative(name)
    return force


def gathering_force(model: Model, strength: float) -> openmm.CustomExternalForce:
    """Return the gathering field, a weak harmonic well that draws particles to the centre of the box.

    Its energy is ½ k (2 r / L)², with k = `strength` in kT, r the distance to the centre and L the edge of the box.
    This is Eq. 20 of the paper, with the sign that attracts.
    """
    length = model.box_length
    r_over_l_squared = " + ".join(f"({axis}/{length!r} - floor({axis}/{length!r}) - 0.5)^2" for axis in "xyz")
    prefactor = 2 * strength * MOLAR_GAS_CONSTANT * model.temperature
    force = openmm.CustomExternalForce(f"{prefactor!r}*({r_over_l_squared})")
    for particle in range(model.mixture.n_particles):
        force.addParticle(particle)
    return force


def derivative_names(mixture: Mixture) -> list[str]:
    """Return the names of the probe's Q global parameters, in the order of the mixture's pairs.

    They contain species indices, since the name of a species need not be a valid identifier.
    """
    first, second = species_of_all_pairs(len(mixture.species))
    return [f"{PROBE_PARAMETER_PREFIX}{a}_{b}" for a, b in zip(first, second, strict=True)]


def _uses_interaction_group(mixture: Mixture, settings: NonbondedSettings) -> bool:
    """Return whether the System has particles outside the mixture, and an interaction group is to leave them out."""
    n_system = len(settings.types)
    return mixture.n_particles < n_system and mixture.n_particles**2 <= MAX_GROUP_PAIRS_PER_PARTICLE * n_system


def _balanced_sum(terms: list[str]) -> str:
    """Return an expression for the sum of `terms`, bracketed as a balanced binary tree.

    OpenMM's compiler copies a subtree at each level, so this compiles much faster than a + b + c + ... does.
    """
    half = len(terms) // 2
    return f"({_balanced_sum(terms[:half])} + {_balanced_sum(terms[half:])})" if half else terms[0]


def _nonbonded_force(
    energy_in_kt: str, mixture: Mixture, temperature: float, settings: NonbondedSettings, definitions: str = ""
) -> openmm.CustomNonbondedForce:
    """Return a force with the System's particles, exclusions and cutoff, and the energy kT × `energy_in_kt`.

    That expression may use `core`, `well`, `type1` and `type2`, and whatever the text `definitions` adds.
    """
    force = openmm.CustomNonbondedForce(
        f"{MOLAR_GAS_CONSTANT * temperature!r}*({energy_in_kt}); {shape_expressions(mixture.cutoff_factor)}; "
        f"x = r/(radius1 + radius2){definitions}"
    )
    force.addPerParticleParameter("type")
    force.addPerParticleParameter("radius")  # not a table: the CPU platform vectorises arithmetic, but not look-ups
    types = settings.types
    radius_of_type = np.append(mixture.radii, mixture.radii.min())  # any positive radius will do for the type M
    for parameters in np.column_stack([types, radius_of_type[types]]).tolist():
        force.addParticle(parameters)
    for i, j in settings.exclusions.tolist():
        force.addExclusion(i, j)
    if _uses_interaction_group(mixture, settings):
        mixture_particles = np.flatnonzero(types < len(mixture.species)).tolist()
        force.addInteractionGroup(mixture_particles, mixture_particles)
    if settings.cutoff:
        force.setNonbondedMethod(force.CutoffPeriodic if settings.periodic else force.CutoffNonPeriodic)
        force.setCutoffDistance(settings.cutoff)
    return force
