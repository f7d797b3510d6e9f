"""The time step that a mixture allows, and the signs of a sick simulation."""

import numpy as np

from ..arrays import Floats, Ints
from ..errors import ComputationError
from ..mixture import Mixture
from ..pairs import pair_members
from ..units import MOLAR_GAS_CONSTANT

SAFE_PHASE = 0.7
"""ω Δt of the stiffest pair at the default time step. The integrator is unstable from 2."""

SHALLOWEST_WELL = 3.0
"""kT. Shallower wells get the step of this one: what limits it is then that a particle must not leap across."""


def pair_frequencies(mixture: Mixture, temperature: float, depths: Floats) -> Floats:
    """(Q,) ω in 1/ps of two particles where their potential is stiffest, were their wells (Q,) `depths` kT deep."""
    a, b = pair_members(len(mixture.species))
    in_core = 2 * (mixture.core_strength + mixture.epsilon)
    in_well = 6 * depths / (mixture.cutoff_factor - 1) ** 2
    curvature = MOLAR_GAS_CONSTANT * temperature * np.maximum(in_core, in_well) / mixture.contact_distances**2
    # A species of one copy has no pair with itself, unless it is alone and nothing else could set the step.
    occurs = (mixture.possible_pairs > 0) | (mixture.n_particles == 1)
    return occurs * np.sqrt(curvature * (1 / mixture.masses[a] + 1 / mixture.masses[b]))


def safe_time_step(mixture: Mixture, temperature: float) -> float:
    """The default step in ps."""
    depths = np.maximum(np.abs(mixture.epsilon), SHALLOWEST_WELL)
    return float(SAFE_PHASE / pair_frequencies(mixture, temperature, depths).max())


def check_time_step(mixture: Mixture, temperature: float, time_step: float) -> None:
    """Refuse a step that is unstable where particles rest: in a core or an attractive well."""
    frequencies = pair_frequencies(mixture, temperature, np.maximum(mixture.epsilon, 0))
    if (phase := frequencies.max() * time_step) >= 2:
        raise _unstable(mixture, temperature, time_step, frequencies, f"ω Δt is {phase:.3g} and must stay below 2")


def is_hot(kinetic_temperature: float, temperature: float, n_particles: int) -> bool:
    """Whether one reading is a tenth above what chance allows once in 10¹⁰ times (Laurent and Massart's χ² bound)."""
    ratio = 23 / (3 * n_particles)
    return bool(kinetic_temperature > 1.1 * temperature * (1 + 2 * np.sqrt(ratio) + 2 * ratio))


def overheated(mixture: Mixture, temperature: float, time_step: float, kinetic_temperature: float) -> ComputationError:
    """The error for a run that stays hot. The forces are bounded, so too long a step gives heat and no NaN."""
    frequencies = pair_frequencies(mixture, temperature, np.abs(mixture.epsilon))
    symptom = f"the particles stay at {kinetic_temperature:.0f} K with the thermostat at {temperature:g} K"
    return _unstable(mixture, temperature, time_step, frequencies, symptom)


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


def _unstable(
    mixture: Mixture, temperature: float, time_step: float, frequencies: Floats, symptom: str
) -> ComputationError:
    q = int(frequencies.argmax())
    return ComputationError(
        f"The time step of {time_step:.3g} ps is unstable: {symptom}. The stiffest pair is "
        f"{'–'.join(mixture.pairs[q])}, with ε = {mixture.epsilon[q]:.3g} kT. Shorten the step to "
        f"{min(safe_time_step(mixture, temperature), time_step / 2):.2g} ps or less."
    )
