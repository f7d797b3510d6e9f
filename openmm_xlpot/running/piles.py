"""Recognises a collapse where it begins. `health.check_collapse` sees it only once it has spread through the box."""

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Floats, Ints
from ..errors import CollapseError
from ..health import CLOSE_PACKING
from ..model import Model
from ..pairs import pair_index

CHANCE_NEIGHBOURS = 20
"""More than this, on top of four times the mean, never meet by chance, even where spheres overlap freely."""


def check_piles(model: Model, positions: Floats) -> None:
    """Raise `CollapseError` if any one particle has more neighbours of a species than there is room for."""
    mixture = model.mixture
    index = pair_index(len(mixture.species))
    cutoffs = mixture.cutoffs[index]
    room = CLOSE_PACKING * (1 + cutoffs / mixture.radii) ** 3
    ideal = 4 / 3 * np.pi * cutoffs**3 * mixture.copies / model.volume
    neighbours = most_neighbours(model, positions)
    crowding = neighbours / np.maximum(room, 4 * ideal + CHANCE_NEIGHBOURS)
    if crowding.max() > 1:
        a, b = np.unravel_index(crowding.argmax(), crowding.shape)
        first, second = mixture.species[a], mixture.species[b]
        raise CollapseError(
            f"The mixture is collapsing: one {first} touches {neighbours[a, b]} {second}, where at most "
            f"{np.floor(room[a, b]):.0f} fit. At ε({first}, {second}) = {mixture.epsilon[index[a, b]]:.3g} kT the soft "
            f"cores give way and there is no fluid state. Lower that ε, or raise core_strength (now "
            f"{mixture.core_strength:g} kT).",
            (first, second),
        )


def most_neighbours(model: Model, positions: Floats) -> Ints:
    """(M, M): the most particles of species b that lie within the cutoff of any one particle of species a."""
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
