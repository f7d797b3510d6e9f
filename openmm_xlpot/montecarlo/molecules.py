"""Tabulates the bonds and the molecules of a mixture for the Monte Carlo kernel.

A molecule is a set of particles that bonds hold together, and its particles are its *members*. A particle without a
bond is *free*. The kernel numbers the free particles of each species before the bonded ones, so that the moves of free
particles can go through a range of indices and need not know about bonds.

There are M species, N particles and B bonds, and L molecules with S members in all.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from ..arrays import Bools, Floats, Ints
from ..mixture import Mixture


class Molecules(NamedTuple):
    """The molecules and their bonds, with the particles numbered as in the kernel.

    Attributes:
        kind: (L,) the index of each molecule in `Mixture.molecule_kinds`.
        first_member: (L + 1,) molecule m has the rows `first_member[m]:first_member[m + 1]` of `members` and `tree`.
        members: (S,) the particles. A molecule's largest come first, since they are the most likely to find no room.
        tree: (S, 2) a spanning tree of each molecule, as rows of a particle and its parent, which is in an earlier row.
            The first row of a molecule is the root, and is its own parent.
        species: (N,) the species of each particle.
        molecule_of: (N,) the molecule of each particle, or −1 if it is free.
        first_bond: (N + 1,) particle i is bonded to the particles `bonded_to[first_bond[i]:first_bond[i + 1]]`.
        bonded_to: (2 B,) see `first_bond`.
        offsets: (N, 3) a work array, in which `rigid_body` keeps each member's position relative to the centre.
    """

    kind: Ints
    first_member: Ints
    members: Ints
    tree: Ints
    species: Ints
    molecule_of: Ints
    first_bond: Ints
    bonded_to: Ints
    offsets: Floats


def _is_bonded(mixture: Mixture) -> Bools:
    is_bonded = np.zeros(mixture.n_particles, bool)
    is_bonded[mixture.bonded_particles] = True
    return is_bonded


def count_free_copies(mixture: Mixture) -> Ints:
    """Return the (M,) numbers of particles of each species that have no bond."""
    if not mixture.bonds:
        return mixture.copies.copy()  # numba would compile the kernel again for a read-only array
    return np.bincount(mixture.particle_types[~_is_bonded(mixture)], minlength=len(mixture.species))


def kernel_order(mixture: Mixture) -> Ints:
    """Return the (N,) particles of a mixture in the kernel's order: by species, and with the free ones first."""
    return np.argsort(2 * mixture.particle_types + _is_bonded(mixture), kind="stable")


def tabulate_molecules(mixture: Mixture, kernel_index: Ints) -> Molecules:
    """Return the tables of a mixture that has bonds. `kernel_index` (N,) is the kernel's number of each particle."""
    n_particles, species = mixture.n_particles, mixture.particle_types
    counts, sizes = np.array([kind.particles.shape for kind in mixture.molecule_kinds]).T
    kind = np.repeat(np.arange(len(counts)), counts)
    first_member = np.append(0, np.cumsum(sizes[kind]))
    members = kernel_index[np.concatenate([each.particles.ravel() for each in mixture.molecule_kinds])]
    molecule_of = np.full(n_particles, -1, np.int64)
    molecule_of[members] = np.repeat(np.arange(len(kind)), sizes[kind])
    members = members[np.lexsort((-mixture.radii[species[members]], molecule_of[members]))]

    # One search finds all spanning trees, since it starts from an extra node that is joined to every root.
    first, second = kernel_index[mixture.bonded_particles].T
    roots, extra_node = members[first_member[:-1]], n_particles
    edges = np.r_[first, second, np.full(len(roots), extra_node)], np.r_[second, first, roots]
    graph = csr_array((np.ones(len(edges[0])), edges), shape=(n_particles + 1, n_particles + 1))
    visited, parents = breadth_first_order(graph, extra_node)
    parents[roots] = roots
    visited = visited[1:][np.argsort(molecule_of[visited[1:]], kind="stable")]
    return Molecules(
        kind=kind,
        first_member=first_member,
        members=members,
        tree=np.column_stack([visited, parents[visited]]).astype(np.int64),
        species=species,
        molecule_of=molecule_of,
        first_bond=graph.indptr[:-1].astype(np.int64),
        bonded_to=graph.indices[: 2 * len(first)].astype(np.int64),
        offsets=np.empty((n_particles, 3)),
    )
