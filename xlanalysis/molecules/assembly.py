"""Divides the particles of a box among the molecules of each complex, which gives the bonds of the mixture.

A complex has as many molecules as its median subunit allows; see `sharing`. The first molecules are complete, and a
scarce subunit is missing from the later ones. Subunits in excess form further, partial molecules, but only by the bonds
that cross-links show: two abundant subunits that are linked should touch, however scarce the rest of their complex is.

Array dimensions: M species, B bonds, and the S spheres of a template.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from openmm_xlpot.arrays import Bools, Ints

from .sharing import FormedComplex, share_subunits
from .template import MoleculeTemplate

MISSING = -1
"""Stands for the particle of a sphere that a molecule lacks."""

ROUNDING = 1e-6
"""A share of copies that is within this of a whole number is that number."""


class AssembledComplex(NamedTuple):
    """The molecules of one complex in a box.

    Attributes:
        template: the complete molecule.
        particles: (count, S) the particle of each sphere in each molecule, or `MISSING`. Each of these has a bond.
        bonds: (B, 2) the particles of their bonds.
        n_complete: the number of molecules that have every sphere and every bond. They come first.
    """

    template: MoleculeTemplate
    particles: Ints
    bonds: Ints
    n_complete: int


def assemble(templates: Sequence[MoleculeTemplate], species: Sequence[str], copies: Ints) -> list[AssembledComplex]:
    """Return the molecules of each template, in a box with these (M,) `copies` of the `species`.

    The particles are numbered as in a `Mixture`. A species may have no copies, and is then missing from every molecule.
    """
    assembled = []
    for template, particles, n_regular in _fill_templates(templates, species, copies):
        linked, joining = (
            np.array(each, int).reshape(-1, 2) for each in (template.linked_bonds, template.joining_bonds)
        )
        bonds = np.concatenate([particles[:, linked].reshape(-1, 2), particles[:n_regular, joining].reshape(-1, 2)])
        bonds = bonds[(bonds != MISSING).all(axis=1)]
        particles[~np.isin(particles, bonds)] = MISSING
        is_filled = particles != MISSING
        n_complete = int(is_filled[: n_regular if template.joining_bonds else None].all(axis=1).sum())
        assembled.append(AssembledComplex(template, particles[is_filled.any(axis=1)], bonds, n_complete))
    return assembled


def spheres_present(templates: Sequence[MoleculeTemplate], species: Sequence[str], copies: Ints) -> list[Bools]:
    """Return for each template a (count, S) mask of the spheres that its molecules get, not counting any excess."""
    return [particles[:count] != MISSING for _, particles, count in _fill_templates(templates, species, copies)]


def _fill_templates(
    templates: Sequence[MoleculeTemplate], species: Sequence[str], copies: Ints
) -> Iterator[tuple[MoleculeTemplate, Ints, int]]:
    """Yield each template, the (count, S) particles of its molecules, and how many of those precede the excess."""
    next_particle = dict(zip(species, (np.cumsum(copies) - copies).tolist(), strict=True))
    formed, supplies = _whole_supplies(templates, dict(zip(species, copies.tolist(), strict=True)))
    for template in templates:
        n_regular = max(int(formed[template.name].copies + ROUNDING), 1) if template.name in formed else 0
        yield template, _fill_molecules(template, supplies[template.name], next_particle), n_regular


def all_bonds(assembled: Sequence[AssembledComplex]) -> Ints:
    """Return the (B, 2) particles of the bonds of all these complexes."""
    return np.concatenate([np.zeros((0, 2), np.int64), *(each.bonds for each in assembled)])


def form_complexes(
    templates: Sequence[MoleculeTemplate], copies_of: Mapping[str, int]
) -> tuple[dict[str, FormedComplex], dict[str, float]]:
    """Apply `share_subunits` to the templates. A subunit that the links added does not decide a complex's copies."""
    complexes = {
        each.name: {name: n for name, n in each.stoichiometry.items() if copies_of.get(name) and name not in each.added}
        for each in templates
    }
    return share_subunits({name: subunits for name, subunits in complexes.items() if subunits}, copies_of)


def _whole_supplies(
    templates: Sequence[MoleculeTemplate], copies_of: Mapping[str, int]
) -> tuple[dict[str, FormedComplex], dict[str, dict[str, int]]]:
    """Return the complexes that form, and for each template the whole number of copies that it gets of each species.

    What `share_subunits` leaves free is divided evenly among the complexes in which links hold that species.
    """
    formed, free = form_complexes(templates, copies_of)
    shares: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))  # by species, then by complex
    for name, (n_molecules, subunits) in formed.items():
        for protein, count in subunits.items():
            shares[protein][name] += n_molecules * count
    linked_in = defaultdict(list)
    for template in templates:
        for protein in {template.subunits[sphere] for bond in template.linked_bonds for sphere in bond}.union(
            template.added
        ):
            linked_in[protein].append(template.name)
    for protein, names in linked_in.items():
        for name in names:
            shares[protein][name] += free.get(protein, 0) / len(names)

    supplies: dict[str, dict[str, int]] = {template.name: {} for template in templates}
    for protein, by_complex in shares.items():
        # Rounding the running total hands out no more copies than there are.
        whole = np.diff(np.floor(np.cumsum([0, *by_complex.values()]) + 0.5 - ROUNDING)).astype(int).tolist()
        for name, count in zip(by_complex, whole, strict=True):
            supplies[name][protein] = count
    return formed, supplies


def _fill_molecules(template: MoleculeTemplate, supply: Mapping[str, int], next_particle: dict[str, int]) -> Ints:
    """Return the (count, S) particles of a template's molecules, filled in order, and advance `next_particle`."""
    stoichiometry, subunits = template.stoichiometry, np.array(template.subunits)
    count = max((math.ceil(copies / stoichiometry[name]) for name, copies in supply.items()), default=0)
    particles = np.full((count, len(subunits)), MISSING)
    for name, copies in supply.items():
        if copies:
            filled = np.full(count * stoichiometry[name], MISSING)
            filled[:copies] = next_particle[name] + np.arange(copies)
            particles[:, subunits == name] = filled.reshape(count, -1)
            next_particle[name] += copies
    return particles
