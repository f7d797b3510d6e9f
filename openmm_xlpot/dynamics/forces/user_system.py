"""Reads a System that a user has built, to choose the particles, exclusions, cutoff and force group of the pair force.

The pair force is the CustomNonbondedForce that holds the mixture's potential, and the probe is a second one that gives
its derivatives. They must agree with the System's other nonbonded forces, because an OpenMM platform builds one
neighbour list for all of them.

Shapes: M species, P particles of the System, E excluded pairs of particles.
"""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import openmm

from ...arrays import Ints
from ...errors import InputError
from ...mixture import Mixture
from ...units import strip_unit

PAIR_FORCE_NAME_PREFIX = "XLForce "
"""The start of the pair force's name. The rest describes the mixture: no other free text survives XmlSerializer."""

PROBE_NAME = "XLProbe"
"""The name by which the probe is found in a System."""

BOND_FORCE_NAME = "XLBonds"
"""The name by which the force of the mixture's bonds is found in a System."""

NEIGHBOUR_LIST_FORCES = (
    "NonbondedForce",
    "CustomNonbondedForce",
    "GBSAOBCForce",
    "CustomGBForce",
    "ConstantPotentialForce",
    "AmoebaMultipoleForce",
    "HippoNonbondedForce",
)
"""The classes that share the platform's neighbour list. They are given by name, since older releases lack some."""

TERM_COUNT_METHODS = "getNumParticles", "getNumBonds", "getNumAngles", "getNumTorsions"
"""The methods by which OpenMM's forces tell how many terms they have."""


def particle_types(system: openmm.System, mixture: Mixture, species: Sequence[str | None] | None) -> Ints:
    """Return the (P,) species index of each of the System's particles, with M for a particle outside the mixture.

    Args:
        species: the name of each particle's species, or None for a particle outside the mixture. Without this list,
            the System must hold exactly the mixture's particles, in order.
    """
    n_particles = system.getNumParticles()
    if species is None:
        if n_particles != mixture.n_particles:
            raise InputError(
                f"The System has {n_particles} particles and the mixture {mixture.n_particles}. Add the particles "
                "first, or pass `species`: a name for each particle, and None for one that is not in the mixture."
            )
        return mixture.particle_types
    if len(species) != n_particles:
        raise InputError(f"species has {len(species)} entries; give one for each of the {n_particles} particles.")
    index_of_name = {name: index for index, name in enumerate([*mixture.species, None])}
    for particle, name in enumerate(species):
        if name not in index_of_name:
            raise InputError(
                f"species[{particle}] is {name!r}, which is not in the mixture. Give one of its names, or None for a "
                "particle that should not feel the mixture's potential."
            )
    counts = Counter(species)
    for name, copies in zip(mixture.species, mixture.copies, strict=True):
        if counts[name] != copies:
            raise InputError(
                f"species lists {name} {counts[name]} times, but the mixture has {copies} copies; make them agree."
            )
    return np.array([index_of_name[name] for name in species])


def mixture_particles(types: Sequence[float] | Ints, mixture: Mixture) -> Ints:
    """Return the System's index of each particle of the mixture, given the (P,) result of `particle_types`."""
    # The mixture orders its particles by species. Other particles have the highest type, and so come last.
    return np.argsort(types, kind="stable")[: mixture.n_particles]


def read_exclusions(force: openmm.NonbondedForce | openmm.CustomNonbondedForce) -> Ints:
    """Return the (E, 2) sorted pairs of particles that `force` leaves out of its neighbour list."""
    if isinstance(force, openmm.NonbondedForce):
        return _sorted_pairs(force.getExceptionParameters(k)[:2] for k in range(force.getNumExceptions()))
    return _sorted_pairs(force.getExclusionParticles(k) for k in range(force.getNumExclusions()))


def choose_exclusions(system: openmm.System, requested: Iterable[tuple[int, int]] | None) -> Ints:
    """Return the (E, 2) exclusions of the pair force: the `requested` ones, or else the other nonbonded forces'.

    Raises:
        InputError: two of these lists differ, which OpenMM does not allow, or a requested pair is not two particles.
    """
    exclusions = None
    if requested is not None:
        exclusions = _sorted_pairs(requested)
        for i, j in exclusions:
            if not 0 <= i < j < system.getNumParticles():
                raise InputError(f"The exclusion ({i}, {j}) must name two of the {system.getNumParticles()} particles.")
    for index, force in enumerate(system.getForces()):
        if isinstance(force, openmm.NonbondedForce | openmm.CustomNonbondedForce):
            existing = read_exclusions(force)
            if exclusions is not None and not np.array_equal(exclusions, existing):
                i, j = min(set(map(tuple, exclusions.tolist())) ^ set(map(tuple, existing.tolist())))
                raise InputError(
                    f"Force {index} ({force.getName()}) disagrees on whether particles {i} and {j} are excluded. "
                    "OpenMM needs the same exclusions in all nonbonded forces; give that pair to all or to none."
                )
            exclusions = existing
    return _sorted_pairs([]) if exclusions is None else exclusions


def potential_range(mixture: Mixture) -> float:
    """Return the distance in nm beyond which no pair interacts: the cutoff of the largest species with itself."""
    return float(mixture.cutoff_factor * 2 * mixture.radii.max())


def other_nonbonded_forces(system: openmm.System) -> list[openmm.Force]:
    """Return the user's own forces that share the platform's neighbour list with the pair force."""
    return [
        force
        for force in system.getForces()
        if type(force).__name__ in NEIGHBOUR_LIST_FORCES and not is_xl_force(force)
    ]


def choose_cutoff(system: openmm.System, mixture: Mixture) -> float | None:
    """Return the cutoff of the pair force in nm, or None if the System has nonbonded forces and none has a cutoff.

    The potential is zero beyond its range, so taking on a longer cutoff from another force does not change it.
    """
    other_cutoffs = [_read_cutoff(force) for force in other_nonbonded_forces(system)]
    if other_cutoffs and not any(other_cutoffs):
        return None
    return max([potential_range(mixture), *filter(None, other_cutoffs)])


def choose_force_group(system: openmm.System, cutoff: float | None) -> int:
    """Return the force group for a pair force with this `cutoff` in nm.

    It is 0, unless a nonbonded force in that group has another cutoff, which the GPU platforms do not allow.
    """
    if any(force.getForceGroup() == 0 and _read_cutoff(force) != cutoff for force in other_nonbonded_forces(system)):
        return unused_force_group(system)
    return 0


def unused_force_group(system: openmm.System, reserved: Iterable[int] = ()) -> int:
    """Return the highest force group that is neither in use nor `reserved`. Users' scripts number theirs from 0."""
    used = set(reserved)
    for force in system.getForces():
        used.add(force.getForceGroup())
        if isinstance(force, openmm.NonbondedForce):
            used.add(force.getReciprocalSpaceForceGroup())
    unused = set(range(1, 32)) - used
    if not unused:
        raise InputError("The System uses all 32 force groups. Free one, or pass probe=False.")
    return max(unused)


def is_xl_force(force: openmm.Force) -> bool:
    """Return whether this package added the force, as the pair force, the probe or the mixture's bonds."""
    return bool(force.getName().startswith((PAIR_FORCE_NAME_PREFIX, PROBE_NAME, BOND_FORCE_NAME)))


def forces_named(system: openmm.System, prefix: str) -> list[openmm.Force]:
    """Return the System's forces whose name begins with `prefix`."""
    return [force for force in system.getForces() if force.getName().startswith(prefix)]


def force_label(force: openmm.Force) -> str:
    """Return what messages and output files call a force: its class, followed by its name if the user gave it one."""
    class_name = type(force).__name__
    return class_name if force.getName() == class_name else f"{class_name} {force.getName()!r}"


def has_no_terms(force: openmm.Force) -> bool:
    """Return whether a force is empty, like the bond force that a ForceField creates for a System without bonds."""
    counts = [getattr(force, method)() for method in TERM_COUNT_METHODS if hasattr(force, method)]
    return bool(counts) and not any(counts)


def _read_cutoff(force: openmm.Force) -> float | None:
    """Return the cutoff of a nonbonded force in nm, or None if it acts at any distance."""
    if hasattr(force, "NoCutoff") and force.getNonbondedMethod() == force.NoCutoff:
        return None
    return float(strip_unit(force.getCutoffDistance(), "nanometer", "cutoff"))


def _sorted_pairs(pairs: Iterable[Sequence[int]]) -> Ints:
    """Return the distinct pairs as sorted (E, 2) rows with the lower index first, so that two lists can be compared."""
    return np.unique(np.sort(np.array([(i, j) for i, j in pairs], dtype=np.int64).reshape(-1, 2)), axis=0)
