"""Finds a stable time step for molecular dynamics of a mixture, and raises clear errors for unstable runs.

Two particles in contact are treated as a harmonic oscillator of angular frequency ω = √(curvature of the potential /
reduced mass). Verlet-type integrators are unstable from ω Δt = 2, so the pair of species with the highest ω, the
stiffest pair, limits the time step Δt. The potential (Eq. 18 of the paper by von Seggern and Sadeghi) has two curved
parts: the soft repulsive core, and the outer wall of the well of depth ε. A bonded pair oscillates faster than a free
one, since each of its spheres is held by its other bonds too.

Shapes: M species, N particles of the mixture, P particles of the whole System, E excluded pairs of particles. A pair
index is the position of a pair of species in an array over all pairs.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import ComputationError
from ..mixture import Mixture
from ..molecule_geometry import bond_rest_lengths
from ..pairs import pair_index, species_of_pairs
from ..units import MOLAR_GAS_CONSTANT

DEFAULT_OMEGA_DT = 0.7
"""ω Δt of the stiffest pair at the default time step, well below the stability limit of 2."""

SAFE_BROWNIAN_DECAY = 0.1
"""ω² Δt / friction at the Brownian step that we recommend. It widens the variance in a well by half as much, 5 %."""

MIN_DEPTH_FOR_STEP = 3.0
"""In kT. Shallower wells get the time step of this depth, so that a particle cannot cross them in one step."""

FALSE_ALARM_EXPONENT = 23
"""A thermal fluctuation is mistaken for overheating with a probability of at most exp(−23), or 10⁻¹⁰."""

OVERHEATING_FACTOR = 1.1
"""A run counts as too hot only if it exceeds the largest plausible fluctuation by this factor."""


def stiffest_pair(
    mixture: Mixture, temperature: float, effective_depth: Callable[[Floats], Floats]
) -> tuple[int, float]:
    """Return the pair index of the pair that oscillates fastest, and its angular frequency ω in 1/ps.

    Args:
        temperature: in K.
        effective_depth: maps each ε to the depth in kT that sets the curvature of its well. With this, the caller
            decides whether repulsive and shallow wells count.
    """
    pair_indices = _candidate_pairs(mixture)
    a, b = species_of_pairs(pair_indices, len(mixture.species))
    epsilon = mixture.epsilon[pair_indices]
    # These are the largest second derivatives of u / kT with respect to r / contact_distance.
    core_curvature = 2 * (mixture.core_strength + epsilon)
    well_curvature = 6 * effective_depth(epsilon) / (mixture.cutoff_factor - 1) ** 2
    contact_distance = mixture.radii[a] + mixture.radii[b]
    curvature = MOLAR_GAS_CONSTANT * temperature * np.maximum(core_curvature, well_curvature) / contact_distance**2
    pair_occurs = (a != b) | _has_self_pair(mixture)[a]
    frequencies = pair_occurs * np.sqrt(curvature * (1 / mixture.masses[a] + 1 / mixture.masses[b]))
    stiffest = [(int(pair_indices[frequencies.argmax()]), float(frequencies.max()))]
    if mixture.bonds:
        stiffest.append(_stiffest_bond(mixture, temperature))
    return max(stiffest, key=lambda pair_and_frequency: pair_and_frequency[1])


def safe_time_step(mixture: Mixture, temperature: float) -> float:
    """Return the default time step in ps for a mixture at `temperature` in K."""
    _, frequency = stiffest_pair(mixture, temperature, lambda epsilon: np.maximum(np.abs(epsilon), MIN_DEPTH_FOR_STEP))
    return DEFAULT_OMEGA_DT / frequency


def check_time_step(mixture: Mixture, temperature: float, time_step: float) -> None:
    """Raise `ComputationError` if `time_step`, in ps, is unstable in a core or an attractive well."""
    pair, frequency = _stiffest_pair_ignoring_repulsive_wells(mixture, temperature)
    omega_dt = frequency * time_step
    if omega_dt >= 2:
        symptom = f"ω Δt is {omega_dt:.3g} and must stay below 2, where ω is the fastest pair's angular frequency"
        raise _unstable_step_error(mixture, temperature, time_step, pair, symptom)


def check_brownian_step(mixture: Mixture, temperature: float, time_step: float, friction: float) -> None:
    """Raise `ComputationError` if `time_step`, in ps, is unstable for Brownian dynamics with `friction` in 1/ps.

    An overdamped pair does not oscillate, but relaxes at the rate ω² / friction. Euler's method is unstable once that
    rate times the step reaches 2.
    """
    pair, frequency = _stiffest_pair_ignoring_repulsive_wells(mixture, temperature)
    decay = frequency**2 * time_step / friction
    if decay >= 2:
        symptom = (
            f"ω² Δt / friction is {decay:.3g} and must stay below 2, where ω is the fastest pair's angular frequency"
        )
        safe_step = SAFE_BROWNIAN_DECAY * time_step / decay
        raise _unstable_step_error(mixture, temperature, time_step, pair, symptom, safe_step)


def is_overheated(kinetic_temperature: float, temperature: float, n_particles: int) -> bool:
    """Return whether one instantaneous kinetic temperature is too high to be a fluctuation about `temperature`.

    The kinetic energy follows a χ² distribution with 3 N degrees of freedom. The threshold comes from the inequality
    of Laurent and Massart (2000) for its upper tail.
    """
    ratio = FALSE_ALARM_EXPONENT / (3 * n_particles)
    return bool(kinetic_temperature > OVERHEATING_FACTOR * temperature * (1 + 2 * np.sqrt(ratio) + 2 * ratio))


def overheating_error(
    mixture: Mixture, temperature: float, time_step: float, kinetic_temperature: float
) -> ComputationError:
    """Return the error for a run that stays too hot.

    The forces of a soft core are finite, so too long a time step shows itself as heating and not as the usual NaN.
    """
    pair, _ = stiffest_pair(mixture, temperature, np.abs)
    symptom = f"the particles stay at {kinetic_temperature:.0f} K with the thermostat at {temperature:g} K"
    return _unstable_step_error(mixture, temperature, time_step, pair, symptom)


def check_positions(mixture: Mixture, positions: Floats, box: Floats, exclusions: Ints | None = None) -> None:
    """Raise `ComputationError` if a position is not finite, or if two particles coincide, which makes their force NaN.

    Args:
        positions: (N, 3) in nm, of the mixture's particles.
        box: (3, 3) periodic box vectors in nm.
        exclusions: (E, 2) pairs of particles that do not interact, and so may coincide.
    """
    from scipy.spatial import KDTree

    names = [mixture.species[species] for species in mixture.particle_types]
    not_finite = np.flatnonzero(~np.isfinite(positions).all(axis=1))
    if not_finite.size:
        raise ComputationError(
            f"The position of a copy of {names[not_finite[0]]} is not finite. Start from other positions."
        )
    fractional = positions @ np.linalg.inv(box) % 1.0 % 1.0  # twice, because −1e-20 % 1.0 rounds to 1.0
    excluded = set() if exclusions is None else set(map(frozenset, exclusions.tolist()))
    # Single precision cannot tell points apart within 2e-7 box edges. Where it finds no neighbour, the tree returns the
    # index N.
    _, neighbours = KDTree(fractional, boxsize=1.0).query(fractional, k=4, distance_upper_bound=2e-7)
    is_other_particle = (neighbours < len(names)) & (neighbours != np.arange(len(names))[:, None])
    for i, rank in np.argwhere(is_other_particle):
        j = neighbours[i, rank]
        if frozenset((i, j)) not in excluded:
            subject = f"Two copies of {names[i]}" if names[i] == names[j] else f"Copies of {names[i]} and {names[j]}"
            raise ComputationError(
                f"{subject} are both at {np.round(positions[i], 3).tolist()} nm, where the force between them has no "
                "direction. Was context.setPositions forgotten? If not, move one of them; 0.01 nm is enough."
            )


def check_system_positions(positions: Floats, exclusions: Ints) -> None:
    """Raise `ComputationError` if any two particles of a System coincide, whether or not they belong to the mixture.

    OpenMM divides each pair's force by its distance, which gives NaN even where that force is zero.

    Args:
        positions: (P, 3) in nm.
        exclusions: (E, 2) pairs i < j that OpenMM does not evaluate, and that may therefore coincide.
    """
    from scipy.spatial import KDTree

    coincident = KDTree(np.nan_to_num(positions)).query_pairs(1e-6) - set(map(tuple, exclusions.tolist()))
    if coincident:
        i, j = min(coincident)
        raise ComputationError(
            f"Particles {i} and {j} are both at {np.round(positions[i], 3).tolist()} nm, which makes the pair force "
            "NaN even if one of them is not in the mixture. Move one by 0.01 nm, or give the pair to add_force among "
            "the exclusions."
        )


def _stiffest_bond(mixture: Mixture, temperature: float) -> tuple[int, float]:
    """Return the pair index of the species whose bond oscillates fastest, and its angular frequency in 1/ps.

    The other bonds of a sphere point in any direction, so on average a third of their curvature acts along this one.
    """
    ends = mixture.bonded_particles
    species = mixture.particle_types[ends]
    pair_indices = pair_index(species[:, 0], species[:, 1], len(mixture.species))
    depth = np.maximum(mixture.epsilon[pair_indices], 0)
    # A stretched bond is as curved as the core at ε = 0, and the wall of the well adds to that.
    reduced_curvature = 2 * mixture.core_strength + depth * max(2, 6 / (mixture.cutoff_factor - 1) ** 2)
    curvature = MOLAR_GAS_CONSTANT * temperature * reduced_curvature / bond_rest_lengths(mixture) ** 2
    of_all_bonds = np.bincount(ends.ravel(), np.repeat(curvature, 2))[ends]
    along_bond = curvature[:, None] + (of_all_bonds - curvature[:, None]) / 3
    frequencies = np.sqrt(np.sum(along_bond / mixture.masses[species], axis=1))
    return int(pair_indices[frequencies.argmax()]), float(frequencies.max())


def _has_self_pair(mixture: Mixture) -> Bools:
    """Return (M,) whether each species can collide with itself, which takes two copies.

    A mixture of one particle counts as well, since it has no other pair that could set the time step.
    """
    return (mixture.copies > 1) | (mixture.n_particles == 1)


@lru_cache(maxsize=1)
def _candidate_pairs(mixture: Mixture) -> Ints:
    """Return the pair indices of the few pairs that could be the stiffest, out of what may be millions.

    Most pairs of a large mixture share one default ε. Among these pairs, only masses and radii decide, so each species
    contributes its stiffest partner. Every pair with another ε is a candidate too.
    """
    n_species = len(mixture.species)
    default_epsilon, non_default_pairs, _ = mixture.sparse_epsilon
    inverse_masses = 1 / mixture.masses
    has_self_pair = _has_self_pair(mixture)
    # The pairs (a, a), (a, a + 1), ... have consecutive indices, so a partner is an offset from the pair (a, a).
    pair_indices = pair_index(np.arange(n_species), np.arange(n_species), n_species)
    for a, row_start in enumerate(pair_indices.tolist()):
        stiffness = (inverse_masses[a] + inverse_masses[a:]) / (mixture.radii[a] + mixture.radii[a:]) ** 2
        stiffness[0] *= has_self_pair[a]
        has_default = mixture.epsilon[row_start : row_start + n_species - a] == default_epsilon
        pair_indices[a] += np.argmax(stiffness * has_default)
    return np.union1d(non_default_pairs, pair_indices)


def _stiffest_pair_ignoring_repulsive_wells(mixture: Mixture, temperature: float) -> tuple[int, float]:
    """Return `stiffest_pair` without the wells of ε < 0, which particles bounce off and do not oscillate in."""
    return stiffest_pair(mixture, temperature, lambda epsilon: np.maximum(epsilon, 0))


def _unstable_step_error(
    mixture: Mixture, temperature: float, time_step: float, pair: int, symptom: str, safe_step: float | None = None
) -> ComputationError:
    """Return an error that states the `symptom`, names the pair of index `pair` and recommends a shorter step."""
    safe_step = safe_step or min(safe_time_step(mixture, temperature), time_step / 2)
    return ComputationError(
        f"The time step of {time_step:.3g} ps is unstable: {symptom}. The stiffest pair is "
        f"{'–'.join(mixture.pair_names([pair])[0])}, with ε = {mixture.epsilon[pair]:.3g} kT. Shorten the step to "
        f"{safe_step:.2g} ps or less."
    )
