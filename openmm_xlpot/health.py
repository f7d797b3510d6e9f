"""Recognises a collapsed mixture from its pair counts."""

import numpy as np

from .arrays import Ints
from .errors import CollapseError
from .mixture import Mixture
from .pairs import pair_index

CLOSE_PACKING = 0.74


def check_collapse(mixture: Mixture, volume: float, pair_counts: Ints) -> None:
    """Raise `CollapseError` if, by one frame's (Q,) counts, a species has more neighbours than there is room for.

    The b within the cutoff of an a lie inside a ball of radius cutoff + r_b, which intact spheres cannot fill beyond
    close packing. A core so soft that the spheres overlap freely is no collapse, so the limit is never below four times
    the neighbours of an ideal gas.
    """
    index = pair_index(len(mixture.species))
    cutoffs = mixture.cutoffs[index]
    neighbours = pair_counts[index] * (1 + np.eye(len(index))) / mixture.copies[:, None]
    room = CLOSE_PACKING * (1 + cutoffs / mixture.radii) ** 3
    ideal = 4 / 3 * np.pi * cutoffs**3 * mixture.copies / volume
    crowding = neighbours / np.maximum(room, 4 * ideal)
    if crowding.max() > 1:
        a, b = np.unravel_index(crowding.argmax(), crowding.shape)
        first, second = mixture.species[a], mixture.species[b]
        raise CollapseError(
            f"The mixture collapsed: each {first} touches {neighbours[a, b]:.0f} {second} on average, where at most "
            f"{room[a, b]:.0f} fit. At ε({first}, {second}) = {mixture.epsilon[index[a, b]]:.3g} kT the soft cores "
            f"give way and there is no fluid state. Lower that ε, or raise core_strength (now "
            f"{mixture.core_strength:g} kT).",
            (first, second),
        )
