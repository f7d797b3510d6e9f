"""Arranges the spheres of one molecule so that bonded ones touch and no two overlap, as far as that is possible.

Such a *conformation* starts a simulation, and shows whether a set of bonds can be satisfied at all. Most molecules have
many, and the one that is found says nothing about a real structure.

Array dimensions: the S spheres of a molecule.
"""

from __future__ import annotations

import numpy as np

from .arrays import Floats, Ints

MAX_MINIMISATION_STEPS = 300
"""This many steps bring the bonds of a few hundred spheres well within their thermal fluctuation of 10 %."""

MAX_SPHERES_FOR_ALL_PAIRS = 60
"""Beyond this size, a k-d tree finds the overlapping spheres faster than a look at every pair."""


def relaxed_conformation(radii: Floats, bonds: Ints, rng: np.random.Generator) -> Floats:
    """Return (S, 3) positions in nm around the origin, for a connected molecule whose `bonds` are rows of two spheres.

    The molecule is grown along its bonds in random directions, and its energy at ε = 0 is then minimised.
    """
    from scipy.optimize import minimize
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import breadth_first_order

    n_spheres, unit = len(radii), radii.mean()
    graph = coo_array((np.ones(len(bonds)), tuple(bonds.T)), shape=(n_spheres, n_spheres))
    order, parents = breadth_first_order(graph, 0, directed=False)
    directions = rng.normal(size=(n_spheres, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    positions = np.zeros((n_spheres, 3))
    for sphere in order[1:]:
        positions[sphere] = positions[parents[sphere]] + (radii[sphere] + radii[parents[sphere]]) * directions[sphere]

    if n_spheres > 2:
        options = {"maxiter": MAX_MINIMISATION_STEPS, "gtol": 1e-3}
        arguments = radii / unit, bonds
        best = minimize(_strain_energy, positions.ravel() / unit, arguments, "L-BFGS-B", jac=True, options=options)
        positions = unit * best.x.reshape(-1, 3)
    return positions - positions.mean(axis=0)


def reduced_distances(positions: Floats, radii: Floats, pairs: Ints) -> Floats:
    """Return the distance of each pair of spheres in the rows of `pairs`, divided by the sum of their radii."""
    return np.linalg.norm(positions[pairs[:, 0]] - positions[pairs[:, 1]], axis=1) / radii[pairs].sum(axis=1)


def _strain_energy(coordinates: Floats, radii: Floats, bonds: Ints) -> tuple[float, Floats]:
    """Return the energy of overlaps and stretched bonds in units of the core strength, and its (3 S,) gradient."""
    from scipy.spatial import KDTree

    positions = coordinates.reshape(-1, 3)
    if len(radii) <= MAX_SPHERES_FOR_ALL_PAIRS:
        nearby = np.column_stack(np.triu_indices(len(radii), 1))
    else:
        nearby = KDTree(positions).query_pairs(2 * radii.max(), output_type="ndarray")
    i, j = np.concatenate([bonds, nearby]).T
    vectors, radius_sums = positions[i] - positions[j], radii[i] + radii[j]
    distances = np.linalg.norm(vectors, axis=1) + 1e-12
    strain = distances / radius_sums - 1
    strain *= np.where(np.arange(len(i)) < len(bonds), strain > 0, strain < 0)  # bonds only pull, and cores only push
    pair_gradients = (2 * strain / (radius_sums * distances))[:, None] * vectors
    gradient = np.zeros_like(positions)
    np.add.at(gradient, i, pair_gradients)
    np.subtract.at(gradient, j, pair_gradients)
    return float(strain @ strain), gradient.ravel()
