"""Recognises a collapse: particles that have more neighbours than there is room for.

The b within the cutoff of an a lie inside a ball of radius cutoff + r_b, which intact spheres cannot fill beyond close
packing. A core so soft that the spheres overlap freely is no collapse, so the limit is never below four times the
neighbours of an ideal gas.
"""

import numpy as np

from .arrays import Floats, Ints, PairRows
from .errors import CollapseError
from .mixture import Mixture
from .model import Model
from .pairs import pair_index, species_of_pairs

CLOSE_PACKING = 0.74
NEIGHBOUR_FLUCTUATION = 20
"""More than this, on top of four times the mean, never meet by chance, even where spheres overlap freely."""
MIN_ROOM = 8 * CLOSE_PACKING
"""So many neighbours fit whatever the radii, which spares most pairs a closer look."""


def check_collapse(mixture: Mixture, volume: float, pair_counts: PairRows) -> None:
    """Raise `CollapseError` if one frame's counts show it. This costs nothing, but sees only a wide collapse.

    The counts are a (Q,) array or one sparse row.
    """
    dense = isinstance(pair_counts, np.ndarray)
    counts = pair_counts.ravel() if dense else pair_counts.data
    many = np.flatnonzero(counts > MIN_ROOM)
    a, b = species_of_pairs(many if dense else pair_counts.tocsr().indices[many], len(mixture.species))
    a, b = np.append(a, b), np.append(b, a)
    neighbours = np.tile(counts[many], 2) * (1 + (a == b)) / mixture.copies[a]
    _check_room(mixture, volume, a, b, neighbours, 0, "The mixture collapsed: on average, each")


def check_overlapping_particles(model: Model, positions: Floats) -> None:
    """Raise `CollapseError` if any one particle shows it, which is where a collapse begins."""
    particle, b, neighbours = count_neighbours(model, positions, more_than=NEIGHBOUR_FLUCTUATION)
    a, finding = model.mixture.particle_types[particle], "The mixture is collapsing: one"
    _check_room(model.mixture, model.volume, a, b, neighbours, NEIGHBOUR_FLUCTUATION, finding)


def _check_room(
    mixture: Mixture, volume: float, a: Ints, b: Ints, neighbours: Floats | Ints, by_chance: int, finding: str
) -> None:
    """`neighbours[k]` counts the particles of species `b[k]` around one of species `a[k]`."""
    cutoffs = mixture.cutoff_factor * (mixture.radii[a] + mixture.radii[b])
    room = CLOSE_PACKING * (1 + cutoffs / mixture.radii[b]) ** 3
    ideal = 4 / 3 * np.pi * cutoffs**3 * mixture.copies[b] / volume
    crowding = neighbours / np.maximum(room, 4 * ideal + by_chance)
    if crowding.max(initial=0) > 1:
        k = crowding.argmax()
        first, second = mixture.species[a[k]], mixture.species[b[k]]
        depth = mixture.epsilon[pair_index(a[k], b[k], len(mixture.species))]
        raise CollapseError(
            f"{finding} {first} touches {np.ceil(neighbours[k]):.0f} {second}, where at most "
            f"{np.floor(room[k]):.0f} fit. At ε({first}, {second}) = {depth:.3g} kT the soft "
            f"cores give way and there is no fluid state. Lower that ε, or raise core_strength (now "
            f"{mixture.core_strength:g} kT).",
            (first, second),
        )


def count_neighbours(model: Model, positions: Floats, more_than: int) -> tuple[Ints, Ints, Ints]:
    """Each particle and species of which it touches `more_than` so many, and how many: three arrays of one length."""
    from .pair_kernel import find_contacts  # numba loads only for those who sample

    types, m = model.mixture.particle_types, len(model.mixture.species)
    first, second, _ = find_contacts(model.mixture, positions, model.box)
    particle, other = np.append(first, second), np.append(second, first)
    crowded = np.bincount(particle)[particle] > more_than
    keys, counts = np.unique(particle[crowded] * m + types[other[crowded]], return_counts=True)
    many = counts > more_than
    return keys[many] // m, keys[many] % m, counts[many]
