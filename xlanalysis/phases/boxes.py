"""Builds the periodic boxes in which phases are looked for and measured.

There are three kinds. `mixture_box` holds the mixture as it is. `crowded_box` holds only its attracting species, packed
densely. `slab_box` holds two phases side by side, for a direct-coexistence simulation.

The mixture has M species, and a box has N particles. All densities are (M,) number densities in 1/nm³.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.identity import reject_unsupported_attributes
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.model import PLAIN_MODEL_FIELDS, Model
from openmm_xlpot.pairs import pair_index, species_of_all_pairs
from openmm_xlpot.sampler import grid_positions

from .composition import attractive_contacts, sphere_volumes, typical_diameter

MIN_PARTICLES = 4_000
"""The box of a mixture has at least this many particles, so that a droplet can form. A crowded box has this many."""
MAX_PARTICLES = 20_000
"""A box has at most about this many particles, which limits the time that a run takes."""
CROWDED_VOLUME_FRACTION = 0.3
"""This is near the critical volume fraction of sticky spheres, where whatever can condense does so with no barrier."""
SLAB_DIAMETERS = 8.5
"""The thickness of a slab, in typical particle diameters. Its two interfaces take up about half of that."""


@dataclass(frozen=True, eq=False)
class SimulationBox:
    """A box that holds some or all of the M species of a mixture.

    Attributes:
        model: the model that is simulated. It has only the species that are present in the box.
        species_indices: the index among all M species of each species that is present.
        n_species: M.
        inner_copies: for a box of two slabs, the copies of each present species that start in the inner slab. The
            other copies start in the outer slab. It is None for a box that starts well mixed.
    """

    model: Model
    species_indices: Ints
    n_species: int
    inner_copies: Ints | None = None

    def initial_positions(self, seed: int) -> Floats:
        """Return (N, 3) starting positions in nm, either spread evenly or in two slabs that are stacked along z."""
        if self.inner_copies is None:
            return grid_positions(self.model, seed)
        rng = np.random.default_rng(seed)
        copies = self.model.mixture.copies
        index_within_species = np.arange(copies.sum()) - np.repeat(np.cumsum(copies) - copies, copies)
        is_inner = index_within_species < np.repeat(self.inner_copies, copies)
        fractional = np.empty((len(is_inner), 3))
        for in_slab, bottom in ((is_inner, 0.25), (~is_inner, 0.75)):
            fractional[in_slab] = _lattice_in_half_box(int(in_slab.sum()), rng) + np.array([0, 0, bottom])
        return fractional % 1 * self.model.box_length

    def inner_preferences(self) -> Floats:
        """Return, for each present species, a number from −1 if it starts in the outer slab to 1 if in the inner."""
        assert self.inner_copies is not None
        return (2 * self.inner_copies - self.model.mixture.copies) / self.model.mixture.copies

    def expand_to_all_species(self, values: Floats) -> Floats:
        """Widen the last axis of `values` from the present species to all M, with zeros for the absent ones."""
        expanded = np.zeros((*values.shape[:-1], self.n_species))
        expanded[..., self.species_indices] = values
        return expanded


def mixture_box(model: Model, densities: Floats) -> SimulationBox:
    """Return a well-mixed box at these densities, in the model's volume unless that has too few or many particles."""
    volume = np.clip(model.volume * densities.sum(), MIN_PARTICLES, MAX_PARTICLES) / densities.sum()
    volume = max(volume, _min_volume(model.mixture, densities))
    return _build_box(model, _whole_copies(densities, volume), volume)


def crowded_box(model: Model, densities: Floats) -> SimulationBox | None:
    """Return a dense box of only the species that attract, or None if none does.

    A phase that is barely stable does not nucleate in a box of the mixture itself, and would be missed without this.
    """
    mixture = model.mixture
    attraction = attractive_contacts(mixture, densities)
    if not attraction.any():
        return None
    copies = np.rint(MIN_PARTICLES * attraction / attraction.sum()).astype(np.int64)
    copies[attraction.argmax()] += 1  # so that the box is not empty even if every species was rounded to zero
    volume = max(copies @ sphere_volumes(mixture) / CROWDED_VOLUME_FRACTION, _min_volume(mixture, copies * 1.0))
    return _build_box(model, copies, volume)


def slab_box(
    model: Model, inner: Floats, outer: Floats, thickness_factor: float = 1.0, max_particles: int = MAX_PARTICLES
) -> SimulationBox:
    """Return a box whose middle half starts at the `inner` densities, and whose other half at the `outer` ones.

    When two phases each fill half of a periodic box, no shape has less surface than a slab, so the interfaces stay
    flat. Each slab is `thickness_factor` times `SLAB_DIAMETERS` thick, unless that needs more than `max_particles`.
    """
    denser = max(inner, outer, key=lambda densities: densities @ sphere_volumes(model.mixture))
    mean = (inner + outer) / 2
    edge = 2 * thickness_factor * SLAB_DIAMETERS * typical_diameter(model.mixture, denser)
    volume = max(min(edge**3, max_particles / mean.sum()), _min_volume(model.mixture, mean))
    copies = _whole_copies(mean, volume)
    inner_copies = np.rint(copies * inner / np.maximum(2 * mean, 1e-300)).astype(np.int64)
    return _build_box(model, copies, volume, inner_copies)


def _lattice_in_half_box(count: int, rng: np.random.Generator) -> Floats:
    """Return (count, 3) fractional coordinates of random sites of a lattice that fills the box up to z = 0.5."""
    side = int(np.cbrt(2 * count)) + 1
    planes = max(-(-count // side**2), 1)  # the division rounds up
    shape = side, side, planes
    sites = np.column_stack(np.unravel_index(rng.permutation(np.prod(shape))[:count], shape))
    return (sites + 0.5) / shape * [1, 1, 0.5]


def _whole_copies(densities: Floats, volume: float) -> Ints:
    """Round densities to (M,) copies, but keep one copy of a trace species to measure its partition coefficient."""
    return np.maximum(np.rint(densities * volume), densities > 0).astype(np.int64)


def _min_volume(mixture: Mixture, densities: Floats) -> float:
    """Return the volume in nm³ of a cube whose edge is just over twice the longest cutoff, as periodic images need."""
    return float(4.01 * mixture.cutoff_factor * mixture.radii[densities > 0].max()) ** 3


def _build_box(model: Model, copies: Ints, volume: float, inner_copies: Ints | None = None) -> SimulationBox:
    """Return a box with these (M,) copies of the model's species, leaving out those that have none."""
    reject_unsupported_attributes(model, PLAIN_MODEL_FIELDS, "The rescaled boxes in which phases are predicted")
    original = model.mixture
    present = np.flatnonzero(copies)
    a, b = species_of_all_pairs(len(present))
    mixture = replace(
        original,
        species=tuple(original.species[k] for k in present),
        copies=copies[present],
        radii=original.radii[present],
        epsilon=original.epsilon[pair_index(present[a], present[b], len(copies))],
        masses=original.masses[present],
    )
    # Rare and very large species that were rounded up to one copy could otherwise overfill the box.
    volume = max(volume, 1.001 * float(copies @ sphere_volumes(original)))
    inner_present = None if inner_copies is None else inner_copies[present]
    return SimulationBox(replace(model, mixture=mixture, volume=volume), present, len(copies), inner_present)
