"""Checks the bonds that a caller gives, and finds the molecules that they form.

A bond joins two particles, each named by its species and its copy, counted from 1. A *molecule* is a set of two or more
particles that bonds hold together. A particle without a bond is *free*.

Array dimensions: M species, N particles, B bonds, and the S spheres of one molecule.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from .arrays import Bools, Ints
from .errors import InputError

Bond = tuple[str, int, str, int]
"""A bond as (a, copy_a, b, copy_b): it joins that copy of the species a to that copy of the species b."""


class MoleculeKind(NamedTuple):
    """All the molecules that have the same species and the same bonds, when their particles are taken in order.

    Attributes:
        species: (S,) the species index of each sphere.
        bonds: the two spheres of each bond, as rows of indices below S.
        particles: (count, S) the particle index of each sphere, in each of these molecules.
    """

    species: Ints
    bonds: Ints
    particles: Ints


def bonded_particles(bonds: Iterable[Bond], copies: Ints, species_index: Callable[[str], int]) -> Ints:
    """Return the (B, 2) particle indices of the bonds, with the lower index first and the rows sorted.

    `copies` is (M,). An `InputError` names the first bond that is malformed, impossible or repeated.
    """
    first_particle, copy_numbers = (np.cumsum(copies) - copies).tolist(), copies.tolist()

    def particle(name: str, copy: int, bond: Bond) -> int:
        species = species_index(name)
        if isinstance(copy, bool) or not isinstance(copy, Real) or copy not in range(1, copy_numbers[species] + 1):
            raise InputError(
                f"The bond {bond} names copy {copy!r} of {name}. Copies are counted from 1, and {name} has "
                f"{copy_numbers[species]}."
            )
        return first_particle[species] + int(copy) - 1

    pairs: set[tuple[int, int]] = set()
    for row in bonds:
        bond: Bond = tuple(row) if isinstance(row, Iterable) and not isinstance(row, str) else (row,)  # type: ignore[assignment]
        if len(bond) != 4:
            raise InputError(f"A bond is {row!r}; give each as (a, copy_a, b, copy_b), such as ('A', 1, 'B', 1).")
        i, j = sorted((particle(bond[0], bond[1], bond), particle(bond[2], bond[3], bond)))
        if i == j:
            raise InputError(f"The bond {bond} joins a particle to itself. Name two different copies.")
        if (i, j) in pairs:
            raise InputError(f"The bond {bond} is given twice, perhaps in the other order. Keep one.")
        pairs.add((i, j))
    return np.array(sorted(pairs), np.int64).reshape(-1, 2)


def bonds_of_molecules(
    names: Sequence[str],
    particle_types: Ints,
    is_free: Bools,
    subunits: Ints,
    count: int,
    bonds: Iterable[tuple[int, int]] | None,
) -> Ints:
    """Return the particle indices of the bonds of `count` molecules, made from the first particles that are free.

    `subunits` is the (S,) species of one molecule, and `bonds` joins positions in it; None stands for a chain.
    """
    n_spheres = len(subunits)
    if n_spheres < 2 or not isinstance(count, Integral) or count < 0:
        raise InputError(f"Give two or more subunits and a whole number of molecules, not {n_spheres} and {count!r}.")
    pairs = list(pairwise(range(n_spheres)) if bonds is None else bonds)
    for pair in pairs:
        if np.shape(pair) != (2,) or not all(end in range(n_spheres) for end in pair):
            raise InputError(f"A bond is {pair!r}; give two positions in the subunits, from 0 to {n_spheres - 1}.")
    particles = np.empty((count, n_spheres), np.int64)
    for species, per_molecule in zip(*np.unique(subunits, return_counts=True), strict=True):
        free = np.flatnonzero(is_free & (particle_types == species))
        if len(free) < count * per_molecule:
            raise InputError(
                f"{count} molecules need {count * per_molecule} copies of {names[species]}, but only {len(free)} have "
                "no bond yet. Raise its copies, or lower the count."
            )
        particles[:, subunits == species] = free[: count * per_molecule].reshape(count, per_molecule)
    return particles[:, np.array(pairs, np.int64).reshape(-1, 2)].reshape(-1, 2)


def named_bonds(particles: Ints, species: Sequence[str], copies: Ints) -> tuple[Bond, ...]:
    """Return the bonds between these (B, 2) particle indices by species and copy. It inverts `bonded_particles`."""
    ends = np.cumsum(copies)
    types = np.searchsorted(ends, particles, side="right")
    numbers = particles - (ends - copies)[types] + 1
    return tuple(
        (species[a], copy_a, species[b], copy_b)
        for (a, b), (copy_a, copy_b) in zip(types.tolist(), numbers.tolist(), strict=True)
    )


def connected_labels(n_nodes: int, edges: Ints) -> Ints:
    """Return for each node of a graph the label of its connected part, counted from 0. `edges` has two columns."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(edges)), tuple(np.reshape(edges, (-1, 2)).T)), shape=(n_nodes, n_nodes))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def find_molecule_kinds(particle_types: Ints, bonds: Ints) -> tuple[MoleculeKind, ...]:
    """Sort the molecules that the (B, 2) `bonds` form among particles of these (N,) species into their kinds."""
    if not len(bonds):
        return ()
    labels = connected_labels(len(particle_types), bonds)[bonds[:, 0]]
    order = np.argsort(labels, kind="stable")
    molecules_of_kind = defaultdict(list)
    for molecule_bonds in np.split(bonds[order], np.flatnonzero(np.diff(labels[order])) + 1):
        particles, local_bonds = np.unique(molecule_bonds.ravel(), return_inverse=True)
        molecules_of_kind[tuple(particle_types[particles].tolist()), tuple(local_bonds.tolist())].append(particles)
    return tuple(
        MoleculeKind(np.array(species), np.reshape(local_bonds, (-1, 2)), np.array(molecules))
        for (species, local_bonds), molecules in molecules_of_kind.items()
    )
