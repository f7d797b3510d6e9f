"""Measures the bonds in a configuration, and joins the molecules that a periodic boundary has cut into pieces.

A bond acts between the nearest periodic images of its two spheres, so a simulation may wrap each sphere into the box by
itself. Viewers, barostats and other programs need each molecule *whole*, with its spheres next to each other.

Array dimensions: N particles and B bonds. A box is (3, 3), with its vectors as rows. Lengths are in nm.
"""

from __future__ import annotations

import numpy as np

from .arrays import Floats, Ints
from .bonds import connected_labels
from .mixture import Mixture


def molecule_labels(mixture: Mixture) -> Ints:
    """Return (N,) labels from 0, which the spheres of one molecule share. Each free sphere has a label of its own."""
    return connected_labels(mixture.n_particles, mixture.bonded_particles)


def bond_rest_lengths(mixture: Mixture) -> Floats:
    """Return the (B,) lengths from which the bonds pull, which are the sums of their two radii."""
    return mixture.radii[mixture.particle_types[mixture.bonded_particles]].sum(axis=1)


def reduced_bond_lengths(mixture: Mixture, positions: Floats, box: Floats | None) -> Floats:
    """Return the (B,) lengths of the bonds divided by their rest lengths. The `box` is None in open space."""
    first, second = mixture.bonded_particles.T
    vectors = positions[first] - positions[second]
    if box is not None:
        vectors = vectors - np.rint(vectors @ np.linalg.inv(box)) @ box
    return np.linalg.norm(vectors, axis=1) / bond_rest_lengths(mixture)


def whole_molecules(mixture: Mixture, positions: Floats, box: Floats) -> Floats:
    """Return the (N, 3) positions with each molecule whole. Its first sphere, and every free one, stays where it is."""
    if not mixture.bonds:
        return positions
    ancestors = _parents_in_spanning_trees(mixture)
    shifts = np.rint((positions[ancestors] - positions) @ np.linalg.inv(box))
    # Each pass doubles the number of bonds over which the shifts have been summed, until all paths reach their root.
    while (ancestors != ancestors[ancestors]).any():
        shifts, ancestors = shifts + shifts[ancestors], ancestors[ancestors]
    return positions + shifts @ box


def _parents_in_spanning_trees(mixture: Mixture) -> Ints:
    """Return for each particle the next one on a path of bonds to its molecule's first sphere, or else itself."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import breadth_first_order

    # One search covers all molecules if it starts from an extra node, which is joined to the first sphere of each.
    extra = mixture.n_particles
    roots = np.unique(molecule_labels(mixture), return_index=True)[1]
    edges = np.vstack([mixture.bonded_particles, np.column_stack([roots, np.full_like(roots, extra)])])
    graph = coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(extra + 1, extra + 1))
    parents = breadth_first_order(graph, extra, directed=False)[1][:extra].astype(np.int64)
    parents[roots] = roots
    return parents
