"""Works out which molecules a mixture has after the amounts of its proteins have been changed.

The molecules of a complex are ordered from the fullest to the emptiest, so that a bond that n of them have is in the
first n. A change of the amounts then only changes that number for each bond, by two rules:

- A bond needs its two spheres. All copies of a protein, bonded or free, are shared among the spheres that it can fill,
  in the proportions of the unchanged model. So free copies are the first to be lost, and can complete more molecules.
- A bond's number grows by at most the larger factor of its two proteins. So a bond between two unchanged proteins stays
  as it is, and one factor for all proteins keeps the same molecules.

Whatever the remaining bonds hold together is a molecule, and any other particle is free. Numbers of molecules are those
in the model's volume, and need not be whole. Array dimensions: M species, and the S spheres and B bonds of a complex.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.model import Model

from ..molecules.assembly import MISSING, AssembledComplex, all_bonds, assemble
from ..molecules.template import MoleculeTemplate
from .constituents import Constituents, Molecule
from .formatting import join_names

ROUNDOFF = 1e-9
"""Amounts that differ by less than this share are equal."""


@dataclass(frozen=True, eq=False)
class Complex:
    """The molecules of one complex in the unchanged model.

    Attributes:
        name: the name to show for it.
        species: (S,) the species of each sphere of a complete molecule.
        bonds: (B, 2) the two spheres of each of its bonds.
        bond_counts: (B,) the number of molecules that have each bond.
        supplies: (S,) the number of copies that each sphere can draw on.
    """

    name: str
    species: Ints
    bonds: Ints
    bond_counts: Floats
    supplies: Floats

    def scaled_bond_counts(self, factors: Floats) -> Floats:
        """Return the (B,) number of molecules with each bond, after the species are multiplied by (M,) `factors`."""
        ends = factors[self.species][self.bonds]
        return np.minimum((ends * self.supplies[self.bonds]).min(axis=1), ends.max(axis=1) * self.bond_counts)


class ComplexChange(NamedTuple):
    """What a change of the amounts does to one complex.

    Attributes:
        name: the name of the complex.
        complete_before, complete_after: the numbers of molecules that have every subunit and every bond.
        pieces: if a subunit is removed, the species of the spheres in each piece that is left of the fullest molecule,
            with the largest piece first. A piece may be a single sphere. It is None if no subunit is removed.
    """

    name: str
    complete_before: float
    complete_after: float
    pieces: tuple[tuple[int, ...], ...] | None


def find_complexes(mixture: Mixture, templates: Sequence[MoleculeTemplate], labels: Sequence[str]) -> list[Complex]:
    """Return the complexes that make up the mixture's bonds. `labels` are the (M,) names to show for the species.

    They are those of the `templates`, if these give the mixture's bonds. Otherwise each kind of molecule is a complex,
    which is named after its subunits.
    """
    assembled = assemble(templates, mixture.species, mixture.copies)
    bonds = {frozenset(bond) for bond in all_bonds(assembled).tolist()}
    if bonds == set(map(frozenset, mixture.bonded_particles.tolist())):
        parts = [_template_parts(mixture, each, bonds) for each in assembled if len(each.bonds)]
    else:
        parts, uses = [], Counter[str]()
        for species, kind_bonds, particles in mixture.molecule_kinds:
            name = name_subunits(species.tolist(), labels)
            uses[name] += 1
            name += f" (form {uses[name]})" if uses[name] > 1 else ""
            parts.append((name, species, kind_bonds, np.full(len(kind_bonds), len(particles)), particles))

    n_bonded = np.bincount(mixture.particle_types[np.unique(mixture.bonded_particles)], minlength=len(labels))
    copies_per_bonded = mixture.copies / np.maximum(n_bonded, 1)
    return [
        Complex(name, species, pairs, counts * 1.0, (particles != MISSING).sum(axis=0) * copies_per_bonded[species])
        for name, species, pairs, counts, particles in parts
    ]


def find_constituents(model: Model, complexes: Sequence[Complex], densities: Floats) -> tuple[Constituents, Floats]:
    """Return the constituents of the mixture with these (M,) `densities` of species, and their (C,) densities."""
    factors = _factors(model, densities)
    counts: dict[Molecule, float] = defaultdict(float)
    for each in complexes:
        bond_counts = each.scaled_bond_counts(factors)
        previous = 0.0
        for level in np.unique(bond_counts):
            if level > previous * (1 + ROUNDOFF):  # the molecules from `previous` to `level` have the same bonds
                for molecule in _molecules_of(each.species, each.bonds[bond_counts >= level]):
                    counts[molecule] += level - previous
                previous = level
    constituents = Constituents(model, tuple(sorted(counts)))
    of_molecules = np.array([counts[molecule] for molecule in constituents.molecules]) / model.volume
    free = densities - of_molecules @ constituents.stoichiometry
    return constituents, np.append(np.where(free > 10 * ROUNDOFF * densities, free, 0), of_molecules)


def complex_changes(model: Model, complexes: Sequence[Complex], before: Floats, after: Floats) -> list[ComplexChange]:
    """Return what becomes of each complex with a subunit that differs between the (M,) densities of two mixtures."""
    old_factors, new_factors = _factors(model, before), _factors(model, after)
    is_changed = ~np.isclose(old_factors, new_factors, rtol=ROUNDOFF, atol=0)
    changes = []
    for each in complexes:
        old, new = each.scaled_bond_counts(old_factors), each.scaled_bond_counts(new_factors)
        spheres = np.unique(each.bonds[old > 0])
        if not is_changed[each.species[spheres]].any():
            continue
        remaining = spheres[new_factors[each.species[spheres]] > 0]
        pieces = None
        if len(remaining) < len(spheres):
            groups = _connected_spheres(remaining.tolist(), each.bonds[new > 0].tolist())
            subunits = (tuple(sorted(each.species[group].tolist())) for group in groups)
            pieces = tuple(sorted(subunits, key=lambda piece: (-len(piece), piece)))
        changes.append(ComplexChange(each.name, float(old.min()), float(new.min()), pieces))
    return sorted(changes, key=lambda change: -abs(change.complete_after - change.complete_before))


def name_subunits(species: Sequence[int], labels: Sequence[str]) -> str:
    """Name a molecule by the species of its spheres.

    >>> name_subunits([0, 0, 1], ["FUS", "TDP43"])
    '2 × FUS + TDP43'
    """
    return join_names([f"{count} × {labels[k]}" if count > 1 else labels[k] for k, count in Counter(species).items()])


def _factors(model: Model, densities: Floats) -> Floats:
    """Return the (M,) multiples of the model's own densities, which are exactly 1 for the unchanged species."""
    return densities / (model.mixture.copies / model.volume)


def _template_parts(
    mixture: Mixture, assembled: AssembledComplex, model_bonds: set[frozenset[int]]
) -> tuple[str, Ints, Ints, Ints, Ints]:
    """Return a complex's name, the species of its spheres, its bonds, their counts, and its molecules' particles."""
    template, particles = assembled.template, assembled.particles
    bonds = np.array(template.bonds)
    counts = [sum(frozenset(pair) in model_bonds for pair in particles[:, bond].tolist()) for bond in bonds]
    # A sphere that no molecule has keeps no bond whatever the amounts, so its species does not matter.
    species = mixture.particle_types[particles[0]]
    return template.name, species, bonds, np.array(counts), particles


def _molecules_of(species: Ints, bonds: Ints) -> Iterator[Molecule]:
    """Yield each molecule that these bonds form among spheres of these (S,) species."""
    pairs, types = bonds.tolist(), species.tolist()
    for spheres in _connected_spheres(np.unique(bonds).tolist(), pairs):
        ordered = sorted(spheres, key=lambda sphere: (types[sphere], sphere))
        position = {sphere: index for index, sphere in enumerate(ordered)}
        own = ((position[i], position[j]) for i, j in pairs if i in position)
        yield Molecule(tuple(types[k] for k in ordered), tuple(sorted((min(pair), max(pair)) for pair in own)))


def _connected_spheres(spheres: list[int], bonds: list[list[int]]) -> list[list[int]]:
    """Divide the spheres into the groups that the bonds hold together. For so few, this is much faster than scipy."""
    group_of = {sphere: [sphere] for sphere in spheres}
    for i, j in bonds:
        if group_of[i] is not group_of[j]:
            group_of.update(dict.fromkeys(merged := group_of[i] + group_of[j], merged))
    return [group for sphere, group in group_of.items() if sphere == group[0]]
