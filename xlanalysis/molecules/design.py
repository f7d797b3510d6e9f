"""Chooses the bonds of each complex's molecule from the cross-links between its subunits.

Subunits that are linked are bonded, those with the most links first. A cross-linker also reaches subunits that do not
touch, so links may ask for more than any arrangement of spheres allows. Of the bonds that stay stretched, those with
the fewest links are then left out. Pieces that no link joins get one bond each, so that the complex is one molecule.

Nothing here depends on the order in which complexes, proteins or links were listed. Array dimensions: the S spheres of
a molecule.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement, compress

import numpy as np
from threadpoolctl import threadpool_limits

from openmm_xlpot.arrays import Bools, Floats
from openmm_xlpot.bonds import connected_labels
from openmm_xlpot.conformation import reduced_distances, relaxed_conformation
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.stop_flag import raise_if_stopped

from .assembly import spheres_present
from .template import MoleculeTemplate

LinksByPair = Mapping[tuple[str, str], int]
"""The number of links of each linked pair of species, whose two names are in alphabetical order."""

SphereBond = tuple[int, int]

MAX_COVERED_SURFACE = 0.7
"""Bonded neighbours may hide this share of a sphere's surface. Ten equal spheres hide 0.67, and twelve would jam."""
MAX_STRETCH = 0.04
"""A bond is satisfied if its spheres can come this close to touching, as a share of the sum of their radii.

That is small beside the bond's thermal fluctuation, which is 0.1 at the default core strength.
"""
CONFORMATION_ATTEMPTS = 3
"""A minimisation can end in a tangle, so bonds count as unsatisfiable only after this many attempts."""
DROPPED_SHARE = 0.25
"""Of the bonds that stay stretched, this share with the fewest links is left out before the next attempt."""
MAX_BONDS_AT_JOINT = 3
"""A piece is joined to a sphere with fewer bonds than this. The molecule then branches, and so stays compact."""


def design_bonds(
    complexes: Sequence[MoleculeTemplate], mixture: Mixture, links: LinksByPair
) -> tuple[MoleculeTemplate, ...]:
    """Return the `complexes`, which have no bonds yet, with the bonds that suit their links and the mixture's radii."""
    radius_of = dict(zip(mixture.species, mixture.radii.tolist(), strict=True))
    present = spheres_present(complexes, mixture.species, mixture.copies)
    with threadpool_limits(1, "blas"):  # on a busy machine, threads slow these small minimisations down severalfold
        return tuple(
            _with_bonds(template, np.array([radius_of[name] for name in template.subunits]), links, spheres)
            for template, spheres in zip(complexes, present, strict=True)
        )


def _with_bonds(template: MoleculeTemplate, radii: Floats, links: LinksByPair, present: Bools) -> MoleculeTemplate:
    """Return one template with its bonds. `present` says which spheres each of its molecules in the box has."""
    wanted = _wanted_bonds(template, links)
    linked = _within_surfaces(wanted, radii)
    joining = _joining_bonds(linked, present)
    while strained := _strained_bonds(linked, joining, radii):
        weakest = strained[-math.ceil(DROPPED_SHARE * len(strained)) :]
        linked = [bond for bond in linked if bond not in weakest]
        joining = _joining_bonds(linked, present)

    def species_pairs(bonds: Sequence[SphereBond]) -> set[tuple[str, str]]:
        return {(template.subunits[i], template.subunits[j]) for i, j in bonds}

    return replace(
        template,
        linked_bonds=tuple(sorted(linked)),
        joining_bonds=tuple(sorted(joining)),
        unbonded_pairs=tuple(sorted(species_pairs(wanted) - species_pairs(linked + joining))),
    )


def _wanted_bonds(template: MoleculeTemplate, links: LinksByPair) -> list[SphereBond]:
    """Return the bonds that the links ask for, the most important first.

    Each sphere of a linked pair gets one partner of the other species, and homomeric links join a species' spheres two
    by two. A sphere that must serve several partners gets its second only after every pair has had its first.
    """
    subunits = np.array(template.subunits)
    spheres_of = {name: np.flatnonzero(subunits == name).tolist() for name in template.stoichiometry}
    ranked = []
    for a, b in combinations_with_replacement(sorted(spheres_of), 2):
        if n_links := links.get((a, b)):
            sides = (spheres_of[a][1::2], spheres_of[a][:-1:2]) if a == b else (spheres_of[a], spheres_of[b])
            fewer, more = sorted(sides, key=len)
            for number, sphere in enumerate(more):
                turn, partner = divmod(number, len(fewer))
                ranked.append((turn, -n_links, min(sphere, fewer[partner]), max(sphere, fewer[partner])))
    return [(i, j) for _, _, i, j in sorted(ranked)]


def _within_surfaces(bonds: Sequence[SphereBond], radii: Floats) -> list[SphereBond]:
    """Return the bonds, in order, that still find room on the surfaces of both of their spheres."""
    covered, kept = np.zeros(len(radii)), []
    for i, j in bonds:
        # Seen from the centre of one sphere, the other hides a cap whose half-angle has this sine.
        sines = radii[[j, i]] / (radii[i] + radii[j])
        caps = (1 - np.sqrt(1 - sines**2)) / 2
        if np.all(covered[[i, j]] + caps <= MAX_COVERED_SURFACE):
            covered[[i, j]] += caps
            kept.append((i, j))
    return kept


def _joining_bonds(linked: Sequence[SphereBond], present: Bools) -> list[SphereBond]:
    """Return the further bonds that make one piece of each molecule, given the (count, S) spheres that are `present`.

    The least complete molecule is joined first, so that it does not depend on a subunit that it lacks.
    """
    n_spheres, joining = present.shape[1], list[SphereBond]()
    for has_sphere in sorted([*np.unique(present, axis=0), np.ones(n_spheres, bool)], key=np.sum):
        bonds = np.array([*linked, *joining], np.int64).reshape(-1, 2)
        n_bonds = np.bincount(bonds.ravel(), minlength=n_spheres)
        labels = connected_labels(n_spheres, bonds[has_sphere[bonds].all(axis=1)])
        pieces = [np.flatnonzero(labels == label).tolist() for label in np.unique(labels[has_sphere])]
        joined: list[int] = []
        for piece in sorted(pieces, key=len, reverse=True):
            if joined:
                joint = min(joined, key=lambda sphere: max(n_bonds[sphere] + 1, MAX_BONDS_AT_JOINT))
                end = min(piece, key=lambda sphere: n_bonds[sphere])
                n_bonds[[joint, end]] += 1
                joining.append((min(joint, end), max(joint, end)))
            joined += piece
    return joining


def _strained_bonds(linked: list[SphereBond], joining: list[SphereBond], radii: Floats) -> list[SphereBond]:
    """Return the `linked` bonds, in order, that even the best arrangement stretches most; none if it satisfies all."""
    if not linked or len(radii) <= 3:  # any three spheres can touch each other
        return []
    bonds, rng, attempts = np.array(linked + joining), np.random.default_rng(0), []
    for _ in range(CONFORMATION_ATTEMPTS):
        raise_if_stopped()
        stretches = reduced_distances(relaxed_conformation(radii, bonds, rng), radii, bonds)[: len(linked)] - 1
        if stretches.max() <= MAX_STRETCH:
            return []
        attempts.append(stretches)
    stretches = min(attempts, key=np.max)
    return list(compress(linked, stretches > stretches.max() / 2))
