"""The time step that a mixture allows, and the signs of a sick simulation."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import ComputationError
from ..mixture import Mixture
from ..pairs import pair_index, species_of_pairs
from ..units import MOLAR_GAS_CONSTANT

SAFE_PHASE = 0.7
"""ω Δt of the stiffest pair at the default time step. The integrator is unstable from 2."""

SAFE_DECAY = 0.1
"""ω² Δt / friction of a sound Brownian step, which widens a well's distribution by half of this share."""

SHALLOWEST_WELL = 3.0
"""kT. Shallower wells get the step of this one: what limits it is then that a particle must not leap across."""


def stiffest_pair(mixture: Mixture, temperature: float, depth: Callable[[Floats], Floats]) -> tuple[int, float]:
    """The place and the ω in 1/ps of the pair that swings fastest, were each well `depth(ε)` kT deep."""
    places = _candidates(mixture)
    (a, b), epsilon = species_of_pairs(places, len(mixture.species)), mixture.epsilon[places]
    in_core = 2 * (mixture.core_strength + epsilon)
    in_well = 6 * depth(epsilon) / (mixture.cutoff_factor - 1) ** 2
    contact = mixture.radii[a] + mixture.radii[b]
    curvature = MOLAR_GAS_CONSTANT * temperature * np.maximum(in_core, in_well) / contact**2
    frequencies = ((a != b) | _meets_itself(mixture)[a]) * np.sqrt(
        curvature * (1 / mixture.masses[a] + 1 / mixture.masses[b])
    )
    return int(places[frequencies.argmax()]), float(frequencies.max())


def safe_time_step(mixture: Mixture, temperature: float) -> float:
    """The default step in ps."""
    return SAFE_PHASE / stiffest_pair(mixture, temperature, lambda e: np.maximum(np.abs(e), SHALLOWEST_WELL))[1]


def check_time_step(mixture: Mixture, temperature: float, time_step: float) -> None:
    """Refuse a step that is unstable where particles rest: in a core or an attractive well."""
    q, frequency = _stiffest_at_rest(mixture, temperature)
    if (phase := frequency * time_step) >= 2:
        raise _unstable(mixture, temperature, time_step, q, f"ω Δt is {phase:.3g} and must stay below 2")


def check_brownian_step(mixture: Mixture, temperature: float, time_step: float, friction: float) -> None:
    """As `check_time_step` for overdamped motion, where a pair relaxes at the rate ω² / `friction`."""
    q, frequency = _stiffest_at_rest(mixture, temperature)
    if (decay := frequency**2 * time_step / friction) >= 2:
        symptom = f"ω² Δt / friction is {decay:.3g} and must stay below 2"
        raise _unstable(mixture, temperature, time_step, q, symptom, SAFE_DECAY * time_step / decay)


def is_hot(kinetic_temperature: float, temperature: float, n_particles: int) -> bool:
    """Whether one reading is a tenth above what chance allows once in 10¹⁰ times (Laurent and Massart's χ² bound)."""
    ratio = 23 / (3 * n_particles)
    return bool(kinetic_temperature > 1.1 * temperature * (1 + 2 * np.sqrt(ratio) + 2 * ratio))


def overheated(mixture: Mixture, temperature: float, time_step: float, kinetic_temperature: float) -> ComputationError:
    """The error for a run that stays hot. The forces are bounded, so too long a step gives heat and no NaN."""
    q, _ = stiffest_pair(mixture, temperature, np.abs)
    symptom = f"the particles stay at {kinetic_temperature:.0f} K with the thermostat at {temperature:g} K"
    return _unstable(mixture, temperature, time_step, q, symptom)


def check_positions(mixture: Mixture, positions: Floats, box: Floats, exclusions: Ints | None = None) -> None:
    """Refuse a start with a position that is not finite, or with two particles at one point: their force is NaN."""
    from scipy.spatial import KDTree

    names = [mixture.species[kind] for kind in mixture.particle_types]
    if (lost := np.flatnonzero(~np.isfinite(positions).all(axis=1))).size:
        raise ComputationError(f"The position of a copy of {names[lost[0]]} is not finite. Start from other positions.")
    fractions = positions @ np.linalg.inv(box) % 1.0 % 1.0  # the first remainder of −1e-20 is 1.0
    excluded = set() if exclusions is None else set(map(frozenset, exclusions.tolist()))
    _, nearest = KDTree(fractions, boxsize=1.0).query(fractions, k=4, distance_upper_bound=2e-7)  # single precision
    for i, rank in np.argwhere((nearest < len(names)) & (nearest != np.arange(len(names))[:, None])):
        if frozenset((i, j := nearest[i, rank])) not in excluded:
            which = f"Two copies of {names[i]}" if names[i] == names[j] else f"Copies of {names[i]} and {names[j]}"
            raise ComputationError(
                f"{which} are both at {np.round(positions[i], 3).tolist()} nm, where the force between them has no "
                "direction. Was context.setPositions forgotten? If not, move one of them; 0.01 nm is enough."
            )


def check_bystanders(positions: Floats, exclusions: Ints) -> None:
    """Refuse two of a System's (P, 3) `positions` at one point, where OpenMM divides even a zero force by zero."""
    from scipy.spatial import KDTree

    if clashes := KDTree(np.nan_to_num(positions)).query_pairs(1e-6) - set(map(tuple, exclusions.tolist())):
        i, j = min(clashes)
        raise ComputationError(
            f"Particles {i} and {j} are both at {np.round(positions[i], 3).tolist()} nm, which makes the pair force "
            "NaN even if one takes no part. Move one by 0.01 nm, or give the pair to add_force among the exclusions."
        )


def _meets_itself(mixture: Mixture) -> Bools:
    """(M,) A single copy has no pair with itself, unless it is alone and nothing else could set the step."""
    return (mixture.copies > 1) | (mixture.n_particles == 1)


@lru_cache(maxsize=1)
def _candidates(mixture: Mixture) -> Ints:
    """The pairs with their own ε, and each species' stiffest at the default, where only masses and radii decide."""
    m, (default, own, _) = len(mixture.species), mixture.sparse_epsilon
    lightness, meets_itself = 1 / mixture.masses, _meets_itself(mixture)
    places = pair_index(np.arange(m), np.arange(m), m)
    for a, first in enumerate(places.tolist()):
        stiffness = (lightness[a] + lightness[a:]) / (mixture.radii[a] + mixture.radii[a:]) ** 2
        stiffness[0] *= meets_itself[a]
        places[a] += np.argmax(stiffness * (mixture.epsilon[first : first + m - a] == default))
    return np.union1d(own, places)


def _stiffest_at_rest(mixture: Mixture, temperature: float) -> tuple[int, float]:
    return stiffest_pair(mixture, temperature, lambda epsilon: np.maximum(epsilon, 0))


def _unstable(
    mixture: Mixture, temperature: float, time_step: float, q: int, symptom: str, safe: float | None = None
) -> ComputationError:
    return ComputationError(
        f"The time step of {time_step:.3g} ps is unstable: {symptom}. The stiffest pair is "
        f"{'–'.join(mixture.pair_names([q])[0])}, with ε = {mixture.epsilon[q]:.3g} kT. Shorten the step to "
        f"{safe or min(safe_time_step(mixture, temperature), time_step / 2):.2g} ps or less."
    )
