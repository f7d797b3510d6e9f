"""Builds the periodic boxes in which phases are looked for and measured.

There are three kinds. `mixture_box` holds the mixture as it is. `crowded_box` holds only its attracting constituents,
packed densely. `slab_box` holds two phases side by side, for a direct-coexistence simulation. Each is filled with whole
constituents, which are free particles and molecules.

The mixture has M species and C constituents, and a box has N particles. All densities are the (C,) number densities of
the constituents, in 1/nm³.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.bonds import named_bonds
from openmm_xlpot.identity import reject_unsupported_attributes
from openmm_xlpot.model import PLAIN_MODEL_FIELDS, Model
from openmm_xlpot.pairs import pair_index, species_of_all_pairs
from openmm_xlpot.sampler import grid_positions

from .composition import attractive_contacts, typical_diameter
from .constituents import Constituents

MIN_PARTICLES = 4_000
"""The box of a mixture has at least this many particles, so that a droplet can form. A crowded box has this many."""
MAX_PARTICLES = 20_000
"""A box has at most about this many particles, which limits the time that a run takes."""
MAX_TRACE_VOLUME_FRACTION = 0.01
"""A box with molecules gets a copy of every trace constituent only if that adds at most this volume fraction."""
CROWDED_VOLUME_FRACTION = 0.3
"""This is near the critical volume fraction of sticky spheres, where whatever can condense does so with no barrier."""
SLAB_DIAMETERS = 8.5
"""The thickness of a slab, in typical particle diameters. Its two interfaces take up about half of that."""


@dataclass(frozen=True, eq=False)
class SimulationBox:
    """A box that holds some or all of the C constituents of a mixture.

    Attributes:
        model: the model that is simulated. It has only the species that are present in the box.
        species_indices: the index among all M species of each species that is present.
        copies: (C,) the copies of each constituent.
        copy_of_particle: (N,) the molecule or free particle to which each particle belongs. These copies are numbered
            in the order of their constituents.
        inner_copies: for a box of two slabs, the copies of each present constituent that start in the inner slab. The
            other copies start in the outer slab. It is None for a box that starts well mixed.
    """

    model: Model
    species_indices: Ints
    copies: Ints
    copy_of_particle: Ints
    inner_copies: Ints | None = None

    @property
    def present_copies(self) -> Ints:
        """The copies of each constituent that is present."""
        return self.copies[self.copies > 0]

    @property
    def constituent_of_particle(self) -> Ints:
        """The (N,) index of each particle's constituent, among those that are present."""
        copies = self.present_copies
        return np.repeat(np.arange(len(copies)), copies)[self.copy_of_particle]

    @property
    def present_sizes(self) -> Ints:
        """The spheres in one copy of each constituent that is present."""
        return np.bincount(self.constituent_of_particle) // self.present_copies

    def initial_positions(self, seed: int) -> Floats:
        """Return (N, 3) starting positions in nm, either spread evenly or in two slabs that are stacked along z."""
        positions = grid_positions(self.model, seed)
        if self.inner_copies is None:
            return positions
        rng = np.random.default_rng(seed)
        copies, owners = self.present_copies, self.copy_of_particle
        index_within_constituent = np.arange(copies.sum()) - np.repeat(np.cumsum(copies) - copies, copies)
        is_inner = index_within_constituent < np.repeat(self.inner_copies, copies)
        fractional = np.empty((len(is_inner), 3))
        for in_slab, bottom in ((is_inner, 0.25), (~is_inner, 0.75)):
            fractional[in_slab] = _lattice_in_half_box(int(in_slab.sum()), rng) + np.array([0, 0, bottom])
        centres = np.column_stack([np.bincount(owners, axis) / np.bincount(owners) for axis in positions.T])
        return (fractional % 1 * self.model.box_length)[owners] + (positions - centres[owners])

    def inner_preferences(self) -> Floats:
        """Return, for each present constituent, a number from −1 if it starts in the outer slab to 1 if inside."""
        assert self.inner_copies is not None
        return (2 * self.inner_copies - self.present_copies) / self.present_copies

    def expand_to_all_constituents(self, values: Floats) -> Floats:
        """Widen the last axis of `values` from the present constituents to all C, with zeros for the absent ones."""
        expanded = np.zeros((*values.shape[:-1], len(self.copies)))
        expanded[..., self.copies > 0] = values
        return expanded


def mixture_box(constituents: Constituents, densities: Floats) -> SimulationBox:
    """Return a well-mixed box at these densities, in the model's volume unless that has too few or many particles."""
    particle_density = constituents.to_species(densities).sum()
    volume = np.clip(constituents.model.volume * particle_density, MIN_PARTICLES, MAX_PARTICLES) / particle_density
    volume = max(volume, _min_volume(constituents, densities))
    return _build_box(constituents, _whole_copies(constituents, densities, volume), volume)


def crowded_box(constituents: Constituents, densities: Floats) -> SimulationBox | None:
    """Return a dense box of only the constituents that attract, or None if none does.

    A phase that is barely stable does not nucleate in a box of the mixture itself, and would be missed without this.
    """
    by_species = constituents.to_species(densities)
    species_attraction = attractive_contacts(constituents.model.mixture, by_species)
    if not species_attraction.any():
        return None
    per_particle = np.divide(species_attraction, by_species, out=np.zeros(len(by_species)), where=by_species > 0)
    attraction = densities * constituents.sum_over_spheres(per_particle)
    copies = np.rint(MIN_PARTICLES * attraction / attraction.sum() / constituents.sizes).astype(np.int64)
    copies[attraction.argmax()] += 1  # so that the box is not empty even if everything was rounded to zero
    volume = max(copies @ constituents.volumes / CROWDED_VOLUME_FRACTION, _min_volume(constituents, copies * 1.0))
    return _build_box(constituents, copies, volume)


def slab_box(
    constituents: Constituents,
    inner: Floats,
    outer: Floats,
    thickness_factor: float = 1.0,
    max_particles: int = MAX_PARTICLES,
) -> SimulationBox:
    """Return a box whose middle half starts at the `inner` densities, and whose other half at the `outer` ones.

    When two phases each fill half of a periodic box, no shape has less surface than a slab, so the interfaces stay
    flat. Each slab is `thickness_factor` times `SLAB_DIAMETERS` thick, unless that needs more than `max_particles`.
    """
    denser = constituents.to_species(max(inner, outer, key=lambda densities: densities @ constituents.volumes))
    mean = (inner + outer) / 2
    edge = 2 * thickness_factor * SLAB_DIAMETERS * typical_diameter(constituents.model.mixture, denser)
    volume = max(min(edge**3, max_particles / constituents.to_species(mean).sum()), _min_volume(constituents, mean))
    copies = _whole_copies(constituents, mean, volume)
    inner_copies = np.rint(copies * inner / np.maximum(2 * mean, 1e-300)).astype(np.int64)
    return _build_box(constituents, copies, volume, inner_copies)


def _lattice_in_half_box(count: int, rng: np.random.Generator) -> Floats:
    """Return (count, 3) fractional coordinates of random sites of a lattice that fills the box up to z = 0.5."""
    side = int(np.cbrt(2 * count)) + 1
    planes = max(-(-count // side**2), 1)  # the division rounds up
    shape = side, side, planes
    sites = np.column_stack(np.unravel_index(rng.permutation(np.prod(shape))[:count], shape))
    return (sites + 0.5) / shape * [1, 1, 0.5]


def _whole_copies(constituents: Constituents, densities: Floats, volume: float) -> Ints:
    """Round densities to (C,) copies, but keep one copy of a trace constituent to measure its partition coefficient.

    With molecules, there may be so many rare constituents that one of each would swamp the box. A sample of them then
    takes up the room of all.
    """
    exact, volumes = densities * volume, constituents.volumes
    copies = np.maximum(np.rint(exact), densities > 0).astype(np.int64)
    rare = np.flatnonzero(exact < 1)
    if constituents.molecules and (copies - exact)[rare] @ volumes[rare] > MAX_TRACE_VOLUME_FRACTION * volume:
        rare = rare[np.argsort(volumes[rare], kind="stable")]
        copies[rare] = np.diff(np.floor(np.cumsum(exact[rare]) + 0.5), prepend=0)  # rounds the running total
    return copies


def _min_volume(constituents: Constituents, densities: Floats) -> float:
    """Return the volume in nm³ of a cube whose edge is just over twice the longest cutoff, as periodic images need."""
    mixture = constituents.model.mixture
    return float(4.01 * mixture.cutoff_factor * mixture.radii[constituents.to_species(densities) > 0].max()) ** 3


def _build_box(
    constituents: Constituents, copies: Ints, volume: float, inner_copies: Ints | None = None
) -> SimulationBox:
    """Return a box with these (C,) copies of the constituents, leaving out the species that then have none."""
    model, original = constituents.model, constituents.model.mixture
    known = (*PLAIN_MODEL_FIELDS, "mixture.bonds")
    reject_unsupported_attributes(model, known, "The rescaled boxes in which phases are predicted")
    types, copy_of_particle, bonds = _lay_out_particles(constituents, copies)
    present, species_copies = np.unique(types, return_counts=True)
    names = tuple(original.species[k] for k in present)
    a, b = species_of_all_pairs(len(present))
    mixture = replace(
        original,
        species=names,
        copies=species_copies,
        radii=original.radii[present],
        epsilon=original.epsilon[pair_index(present[a], present[b], len(original.species))],
        masses=original.masses[present],
        bonds=named_bonds(bonds, names, species_copies),
    )
    # Rare and very large constituents that were rounded up to one copy could otherwise overfill the box.
    volume = max(volume, 1.001 * float(copies @ constituents.volumes))
    inner_present = None if inner_copies is None else inner_copies[copies > 0]
    box_model = replace(model, mixture=mixture, volume=volume)
    return SimulationBox(box_model, present, copies, copy_of_particle, inner_present)


def _lay_out_particles(constituents: Constituents, copies: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the (N,) rising species of a box's particles, their (N,) `copy_of_particle`, and their (B, 2) bonds."""
    n_species = len(constituents.model.mixture.species)
    types = [np.repeat(np.arange(n_species), copies[:n_species])]
    bonds = [np.zeros((0, 2), np.int64)]
    n_spheres = len(types[0])
    for molecule, count in zip(constituents.molecules, copies[n_species:].tolist(), strict=True):
        first_spheres = n_spheres + len(molecule.species) * np.arange(count)
        types.append(np.tile(molecule.species, count))
        bonds.append((first_spheres[:, None, None] + np.array(molecule.bonds)).reshape(-1, 2))
        n_spheres += len(types[-1])
    all_types = np.concatenate(types)
    owners = np.repeat(np.arange(copies.sum()), np.repeat(constituents.sizes, copies))
    order = np.argsort(all_types, kind="stable")  # a mixture numbers its particles species by species
    return all_types[order], owners[order], np.argsort(order)[np.concatenate(bonds)]
