"""Detects the collapse of a simulated mixture, and raises a `CollapseError` that names the pair of species to blame.

The spheres have soft cores. If a well depth ε is too large for those cores, the particles pile onto each other without
limit, and the simulation means nothing. The sign of this is a particle with more neighbours than can fit around it.

A neighbour of a particle of species a is a particle whose centre lies within the pair's cutoff. Neighbours of species b
lie wholly inside a ball of radius cutoff + r_b, and hard spheres cannot fill that ball beyond close packing. This gives
the first limit on their number. A user may also choose cores so soft that spheres overlap freely, which is no collapse.
So the number must exceed a second limit too, which is a multiple of the number of neighbours in an ideal gas.

Bonds may pull more spheres together than would fit, and that is no collapse either. So a bonded neighbour is not
counted, and nor is any other in the same molecule unless it attracts.

Array dimensions: Q pairs of species and N particles.
"""

import numpy as np

from .arrays import Bools, Floats, Ints, PairRows
from .bonds import connected_labels
from .errors import CollapseError
from .mixture import Mixture
from .model import Model
from .pairs import pair_index, species_of_pairs

CLOSE_PACKING = 0.74
"""The largest fraction of a volume that equal hard spheres can fill."""

IDEAL_GAS_FACTOR = 4
"""A number of neighbours is no collapse unless it exceeds this multiple of the mean number in an ideal gas."""

MAX_NEIGHBOUR_FLUCTUATION = 20
"""The extra neighbours that are allowed to a single particle, whose count fluctuates far more than an average does.

Even where spheres overlap freely, random fluctuations never add this many to `IDEAL_GAS_FACTOR` times the mean. A
particle with no more neighbours than this therefore needs no check.
"""

MIN_CAPACITY = 8 * CLOSE_PACKING
"""A lower bound on the neighbours that fit, since the ball's radius always exceeds 2 r_b. Fewer need no check."""


def check_mean_neighbours(mixture: Mixture, volume: float, pair_counts: PairRows) -> None:
    """Raise `CollapseError` if the average particle of some species has more neighbours than can fit.

    `pair_counts` holds the contacts of each pair in one frame, as a (Q,) array or one sparse row, and `volume` is in
    nm³. The check is nearly free, but it sees a collapse only once that involves much of a species.
    """
    is_dense = isinstance(pair_counts, np.ndarray)
    counts = pair_counts.ravel() if is_dense else pair_counts.data
    candidates = np.flatnonzero(counts > MIN_CAPACITY)
    pair_indices = candidates if is_dense else pair_counts.tocsr().indices[candidates]
    first, second = species_of_pairs(pair_indices, len(mixture.species))
    # Each species of a pair takes its turn as the centre. A contact within one species gives two particles a neighbour.
    a, b = np.append(first, second), np.append(second, first)
    neighbours = np.tile(counts[candidates], 2) * (1 + (a == b)) / mixture.copies[a]
    if mixture.bonds:  # this is slow, so it is done only where the neighbours would not fit
        for k in np.flatnonzero(neighbours > _capacity(mixture, a, b)):
            neighbours[k] -= _max_molecular_neighbours(mixture, a[k], b[k]) / mixture.copies[a[k]]
    _check_neighbour_limits(
        mixture, volume, a, b, neighbours, fluctuation=0, opening="The mixture collapsed: on average, each"
    )


def _capacity(mixture: Mixture, a: Ints, b: Ints) -> Floats:
    """Return how many hard spheres of each species in `b` fit within the cutoff of one of the species in `a`."""
    cutoffs = mixture.cutoff_factor * (mixture.radii[a] + mixture.radii[b])
    return CLOSE_PACKING * (1 + cutoffs / mixture.radii[b]) ** 3


def _max_molecular_neighbours(mixture: Mixture, a: int, b: int) -> int:
    """Return the most neighbours of species b that molecules can account for, summed over all copies of species a."""
    types = mixture.particle_types
    if mixture.epsilon[pair_index(a, b, len(mixture.species))] > 0:
        return int((types[mixture.bonded_particles] == sorted((a, b))).all(axis=1).sum()) * (2 if a == b else 1)
    labels = connected_labels(len(types), mixture.bonded_particles)
    n_a, n_b = (np.bincount(labels[types == species], minlength=len(types)) for species in (a, b))
    return int(n_a @ (n_b - (a == b)))


def _is_molecular_contact(mixture: Mixture, first: Ints, second: Ints) -> Bools:
    """Return for each contact of two particles whether they are bonded, or share a molecule and do not attract."""
    n, types = mixture.n_particles, mixture.particle_types
    labels = connected_labels(n, mixture.bonded_particles)
    low, high = np.sort([first, second], axis=0).astype(np.int64)
    attracts = mixture.epsilon[pair_index(types[low], types[high], len(mixture.species))] > 0
    return np.isin(low * n + high, mixture.bonded_particles @ (n, 1)) | ((labels[low] == labels[high]) & ~attracts)


def check_particle_neighbours(model: Model, positions: Floats) -> None:
    """Raise `CollapseError` if any single particle has more neighbours than can fit, which is how a collapse begins.

    `positions` is (N, 3), in nm. The check needs a neighbour search, so it costs more than `check_mean_neighbours`.
    """
    particles, b, neighbours = count_neighbours(model, positions, more_than=MAX_NEIGHBOUR_FLUCTUATION)
    a = model.mixture.particle_types[particles]
    opening = "The mixture is collapsing: one"
    _check_neighbour_limits(model.mixture, model.volume, a, b, neighbours, MAX_NEIGHBOUR_FLUCTUATION, opening)


def _check_neighbour_limits(
    mixture: Mixture, volume: float, a: Ints, b: Ints, neighbours: Floats | Ints, fluctuation: int, opening: str
) -> None:
    """Raise `CollapseError` for the number of neighbours that exceeds both limits by the largest factor, if any does.

    `neighbours[k]` counts the particles of species `b[k]` around one of species `a[k]`. `fluctuation` is added to the
    ideal-gas limit, and `opening` begins the message.
    """
    cutoffs = mixture.cutoff_factor * (mixture.radii[a] + mixture.radii[b])
    capacity = _capacity(mixture, a, b)
    in_ideal_gas = 4 / 3 * np.pi * cutoffs**3 * mixture.copies[b] / volume
    ratio_to_limit = neighbours / np.maximum(capacity, IDEAL_GAS_FACTOR * in_ideal_gas + fluctuation)
    if ratio_to_limit.max(initial=0) > 1:
        worst = ratio_to_limit.argmax()
        first, second = mixture.species[a[worst]], mixture.species[b[worst]]
        depth = mixture.epsilon[pair_index(a[worst], b[worst], len(mixture.species))]
        raise CollapseError(
            f"{opening} {first} touches {np.ceil(neighbours[worst]):.0f} {second}, where at most "
            f"{np.floor(capacity[worst]):.0f} fit. At ε({first}, {second}) = {depth:.3g} kT the soft "
            f"cores give way and there is no fluid state. Lower that ε, or raise core_strength (now "
            f"{mixture.core_strength:g} kT).",
            (first, second),
        )


def count_neighbours(model: Model, positions: Floats, more_than: int) -> tuple[Ints, Ints, Ints]:
    """Count each particle's neighbours by species, and return the counts that exceed `more_than`.

    The result is three arrays of one length: the particle, the species of its neighbours, and their number. Neighbours
    that a molecule accounts for are left out.
    """
    from .pair_kernel import find_contacts  # imported late, so that only a simulation has to load numba

    types = model.mixture.particle_types
    n_species = len(model.mixture.species)
    first, second, _ = find_contacts(model.mixture, positions, model.box)
    if model.mixture.bonds:
        is_counted = ~_is_molecular_contact(model.mixture, first, second)
        first, second = first[is_counted], second[is_counted]
    particle, neighbour = np.append(first, second), np.append(second, first)
    # Sorting is the costly step, so leave out the particles with too few neighbours of all species together.
    is_crowded = np.bincount(particle)[particle] > more_than
    keys, counts = np.unique(particle[is_crowded] * n_species + types[neighbour[is_crowded]], return_counts=True)
    kept = counts > more_than
    return keys[kept] // n_species, keys[kept] % n_species, counts[kept]
