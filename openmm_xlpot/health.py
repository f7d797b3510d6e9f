"""Recognises a collapse: particles that have more neighbours than there is room for.

The b within the cutoff of an a lie inside a ball of radius cutoff + r_b, which intact spheres cannot fill beyond close
packing. A core so soft that the spheres overlap freely is no collapse, so the limit is never below four times the
neighbours of an ideal gas.
"""

import numpy as np

from .arrays import Floats, Ints
from .errors import CollapseError
from .mixture import Mixture
from .model import Model
from .pairs import pair_index

CLOSE_PACKING = 0.74
CHANCE_NEIGHBOURS = 20
"""More than this, on top of four times the mean, never meet by chance, even where spheres overlap freely."""


def check_collapse(mixture: Mixture, volume: float, pair_counts: Ints) -> None:
    """Raise `CollapseError` if one frame's (Q,) counts show it. This costs nothing, but sees only a wide collapse."""
    index = pair_index(len(mixture.species))
    neighbours = pair_counts[index] * (1 + np.eye(len(index))) / mixture.copies[:, None]
    _check_room(mixture, volume, neighbours, 0, "The mixture collapsed: on average, each")


def check_piles(model: Model, positions: Floats) -> None:
    """Raise `CollapseError` if any one particle shows it, which is where a collapse begins."""
    neighbours = most_neighbours(model, positions)
    _check_room(model.mixture, model.volume, neighbours, CHANCE_NEIGHBOURS, "The mixture is collapsing: one")


def _check_room(mixture: Mixture, volume: float, neighbours: Floats | Ints, by_chance: int, finding: str) -> None:
    """`neighbours` (M, M) counts the b around an a."""
    index = pair_index(len(mixture.species))
    cutoffs = mixture.cutoffs[index]
    room = CLOSE_PACKING * (1 + cutoffs / mixture.radii) ** 3
    ideal = 4 / 3 * np.pi * cutoffs**3 * mixture.copies / volume
    crowding = neighbours / np.maximum(room, 4 * ideal + by_chance)
    if crowding.max() > 1:
        a, b = np.unravel_index(crowding.argmax(), crowding.shape)
        first, second = mixture.species[a], mixture.species[b]
        raise CollapseError(
            f"{finding} {first} touches {np.ceil(neighbours[a, b]):.0f} {second}, where at most "
            f"{np.floor(room[a, b]):.0f} fit. At ε({first}, {second}) = {mixture.epsilon[index[a, b]]:.3g} kT the soft "
            f"cores give way and there is no fluid state. Lower that ε, or raise core_strength (now "
            f"{mixture.core_strength:g} kT).",
            (first, second),
        )


def most_neighbours(model: Model, positions: Floats) -> Ints:
    """(M, M): the most particles of species b that lie within the cutoff of any one particle of species a."""
    from scipy.spatial import KDTree

    mixture, length = model.mixture, model.box_length
    types, m = mixture.particle_types, len(mixture.species)
    wrapped = positions % length % length  # twice, since a tiny negative number wraps to `length` itself
    everyone, counts = KDTree(wrapped, boxsize=length), np.zeros((len(types), m), np.int32)
    rank = np.argsort(np.argsort(mixture.radii))
    for a, radius in enumerate(mixture.radii):  # each pair is found from its larger member, so searches stay short
        own = np.flatnonzero(types == a)
        reach = 2 * mixture.cutoff_factor * radius
        near = KDTree(wrapped[own], boxsize=length).sparse_distance_matrix(everyone, reach, output_type="ndarray")
        i, j = own[near["i"]], near["j"]
        first_sight = (rank[types[j]] < rank[a]) | ((types[j] == a) & (i < j))
        touching = first_sight & (near["v"] < mixture.cutoff_factor * (radius + mixture.radii[types[j]]))
        np.add.at(counts, (i[touching], types[j[touching]]), 1)
        np.add.at(counts, (j[touching], a), 1)
    return np.maximum.reduceat(counts, np.cumsum(mixture.copies) - mixture.copies)
