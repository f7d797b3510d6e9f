"""The boxes in which phases are looked for and measured. Each stands for a mixture at given (M,) densities in 1/nm³."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.model import Model
from openmm_xlpot.pairs import pair_index, species_of_all_pairs, species_of_pairs
from openmm_xlpot.sampler import grid_positions

MIN_PARTICLES, MAX_PARTICLES = 4_000, 20_000
PROBE_PACKING = 0.3
"""Near the critical packing of sticky spheres, where whatever can condense does so without a barrier."""
LAYER_DIAMETERS = 8.5
"""The thickness of a layer. Its two interfaces take about half of that."""


@dataclass(frozen=True, eq=False)
class Box:
    """A `model` of the species at the places `present` among M.

    Attributes:
        inner: for a box of two layers, the copies of each present species that begin in the middle one.
    """

    model: Model
    present: Ints
    n_species: int
    inner: Ints | None = None

    def start(self, seed: int) -> Floats:
        """(N, 3) positions in nm: spread evenly, or in two layers along z."""
        if self.inner is None:
            return grid_positions(self.model, seed)
        rng, copies = np.random.default_rng(seed), self.model.mixture.copies
        middle = np.arange(copies.sum()) - np.repeat(np.cumsum(copies) - copies, copies) < np.repeat(self.inner, copies)
        positions = np.empty((len(middle), 3))
        for chosen, bottom in ((middle, 0.25), (~middle, 0.75)):
            count = int(chosen.sum())
            side = int(np.cbrt(2 * count)) + 1
            shape = side, side, max(-(-count // side**2), 1)
            sites = np.column_stack(np.unravel_index(rng.permutation(np.prod(shape))[:count], shape))
            positions[chosen] = (sites + 0.5) / shape * [1, 1, 0.5] + [0, 0, bottom]
        return positions % 1 * self.model.box_length

    def of_all(self, values: Floats) -> Floats:
        """Values whose last axis is that of the present species, with zeros for the others."""
        whole = np.zeros((*values.shape[:-1], self.n_species))
        whole[..., self.present] = values
        return whole


def sphere_volumes(mixture: Mixture) -> Floats:
    """(M,) in nm³."""
    return 4 / 3 * np.pi * mixture.radii**3


def typical_diameter(mixture: Mixture, densities: Floats) -> float:
    """In nm, of the spheres that fill most of the room."""
    return float(2 * np.average(mixture.radii, weights=densities * sphere_volumes(mixture) + 1e-300))


def difference(mixture: Mixture, first: Floats, second: Floats, slack: float = 0.0) -> float:
    """Between two phases, from 0 to 1: the share of their spheres' volume that has no match in the other.

    `slack` is a volume fraction that is added to theirs, so that two very dilute phases count as alike.
    """
    volumes = sphere_volumes(mixture)
    return float(np.abs(first - second) @ volumes / ((first + second) @ volumes + slack + 1e-300))


def stickiness(mixture: Mixture, densities: Floats) -> Floats:
    """(M,) in proportion to the contacts that each species owes to its wells, at low density."""
    a, b = species_of_pairs(places := np.flatnonzero(mixture.epsilon > 0), len(densities))
    contact = mixture.radii[a] + mixture.radii[b]
    bonds = densities[a] * densities[b] * contact**3 * np.expm1(np.minimum(mixture.epsilon[places], 20))
    return np.bincount(np.append(a, b), np.append(bonds, bonds * (a != b)), len(densities)).astype(float)


def own_box(model: Model, densities: Floats) -> Box:
    """The mixture itself, in the model's volume unless that holds too few or too many particles."""
    volume = np.clip(model.volume * densities.sum(), MIN_PARTICLES, MAX_PARTICLES) / densities.sum()
    volume = max(volume, _least_volume(model.mixture, densities))
    return _box(model, _copies(densities, volume), volume)


def probe_box(model: Model, densities: Floats) -> Box | None:
    """The species that attract each other, crowded together; None if none does.

    A phase that has only just become stable does not form in a box of the mixture itself, and would be missed.
    """
    mixture = model.mixture
    sticky = stickiness(mixture, densities)
    if not sticky.any():
        return None
    copies = np.rint(MIN_PARTICLES * sticky / sticky.sum()).astype(np.int64)
    copies[sticky.argmax()] += 1
    volume = max(copies @ sphere_volumes(mixture) / PROBE_PACKING, _least_volume(mixture, copies * 1.0))
    return _box(model, copies, volume)


def layered_box(
    model: Model, inner: Floats, outer: Floats, thicker: float = 1.0, particles: int = MAX_PARTICLES
) -> Box:
    """Two phases, each in half of the box. No shape has less surface than that, so their interfaces stay flat."""
    denser = max(inner, outer, key=lambda densities: densities @ sphere_volumes(model.mixture))
    mean, edge = (inner + outer) / 2, 2 * thicker * LAYER_DIAMETERS * typical_diameter(model.mixture, denser)
    volume = max(min(edge**3, particles / mean.sum()), _least_volume(model.mixture, mean))
    copies = _copies(mean, volume)
    return _box(model, copies, volume, np.rint(copies * inner / np.maximum(2 * mean, 1e-300)).astype(np.int64))


def _copies(densities: Floats, volume: float) -> Ints:
    """A trace keeps one copy, whose partition coefficient is that of any trace."""
    return np.maximum(np.rint(densities * volume), densities > 0).astype(np.int64)


def _least_volume(mixture: Mixture, densities: Floats) -> float:
    return float(4.01 * mixture.cutoff_factor * mixture.radii[densities > 0].max()) ** 3


def _box(model: Model, copies: Ints, volume: float, inner: Ints | None = None) -> Box:
    old, present = model.mixture, np.flatnonzero(copies)
    a, b = species_of_all_pairs(len(present))
    mixture = Mixture(
        [old.species[k] for k in present],
        copies[present],
        old.radii[present],
        old.epsilon[pair_index(present[a], present[b], len(copies))],
        core_strength=old.core_strength,
        cutoff_factor=old.cutoff_factor,
    )
    volume = max(volume, 1.001 * float(copies @ sphere_volumes(old)))  # rare giants that were rounded up
    return Box(Model(mixture, volume), present, len(copies), None if inner is None else inner[present])
