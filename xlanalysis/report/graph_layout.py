"""Positions the nodes of a graph in the plane, so that their distances follow the shortest paths between them.

Each connected component is laid out by stress majorisation (Gansner, Koren and North 2004), starting from pivot
multidimensional scaling (Brandes and Pich 2006). The components are then packed into one rectangle. The unit of length
is the edge between two nodes that have no other edge. N is the number of nodes in a component.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, shortest_path
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from openmm_xlpot.arrays import Floats, Ints

ASPECT_RATIO = 1.25
"""The intended width of the whole layout, divided by its height."""

MIN_NODE_DISTANCE = 0.55
"""Nodes that are closer than this are pushed apart, so that each can be seen and clicked."""

COMPONENT_MARGIN = 1.0
"""The empty space between two connected components."""

MAX_STRESS_ITERATIONS = 150
"""The number of iterations of stress majorisation for a small component."""

MAX_STRESS_TERMS = 1e8
"""An iteration sums N² terms. A large component gets fewer iterations, so that the total stays near this."""

MAX_SEPARATION_ITERATIONS = 40
"""Pushing two nodes apart can bring them too close to others, so it is repeated up to this many times."""

DEGREE_EXPONENT = 0.35
"""An edge's length grows with the degree of its nodes to this power, which gives hubs room."""

N_PIVOTS = 50
"""The first positions are computed from the path lengths to only this many random nodes."""


def lay_out(n_nodes: int, edges: Ints) -> Floats:
    """Return the (n_nodes, 2) positions for `edges`, which holds two node indices in each row.

    A node that is joined to no other gets NaN. The same graph always gives the same layout.

    >>> positions = lay_out(3, np.array([[0, 2]]))
    >>> round(float(np.linalg.norm(positions[0] - positions[2])), 1), bool(np.isnan(positions[1, 0]))
    (1.0, True)
    """
    degrees = np.bincount(edges.ravel(), minlength=n_nodes)
    edge_lengths = ((2 + degrees[edges].mean(axis=1)) / 3) ** DEGREE_EXPONENT
    graph = csr_array((edge_lengths, tuple(edges.T.astype(np.int32))), shape=(n_nodes, n_nodes))
    _, labels = connected_components(graph, directed=False)
    sizes = np.bincount(labels)
    components = [np.flatnonzero(labels == label) for label in np.argsort(-sizes, kind="stable") if sizes[label] > 1]

    rng = np.random.default_rng(0)
    layouts = [_lay_out_component(shortest_path(graph[nodes][:, nodes], directed=False), rng) for nodes in components]
    corners = _pack_rectangles([layout.max(axis=0) for layout in layouts])
    positions = np.full((n_nodes, 2), np.nan)
    for nodes, layout, corner in zip(components, layouts, corners, strict=True):
        positions[nodes] = layout + corner
    return positions


def lay_out_discs(radii: Floats, edges: Ints) -> Floats:
    """Return the (N, 2) centres of discs that do not overlap, and that `edges` pull together. The wider side is x.

    >>> centres = lay_out_discs(np.array([2.0, 3.0]), np.array([[0, 1]]))
    >>> np.abs(centres[0] - centres[1]).round(1).tolist()
    [5.0, 0.0]
    """
    contact_distances = radii[:, None] + radii
    if len(radii) <= 2:
        return np.outer(radii * [-1, 1][: len(radii)], [1, 0])
    # Discs with many edges need longer ones, so that there is room for all their neighbours.
    degrees = np.bincount(edges.ravel(), minlength=len(radii))
    stretch = np.maximum(degrees[edges].mean(axis=1) / 2, 1) ** DEGREE_EXPONENT
    graph = csr_array((radii[edges].sum(axis=1) * stretch, tuple(edges.T.astype(np.int32))), contact_distances.shape)
    path_lengths = shortest_path(graph, directed=False)
    path_lengths = np.where(np.isfinite(path_lengths), path_lengths, 2 * contact_distances)
    rng = np.random.default_rng(0)
    start = _pivot_scaling(path_lengths, rng) + rng.normal(0, 0.1 * radii.mean(), (len(radii), 2))
    centres = _minimise_stress(start, path_lengths)
    np.fill_diagonal(contact_distances, 0)
    for _ in range(MAX_SEPARATION_ITERATIONS):
        overlaps = np.maximum(contact_distances / (cdist(centres, centres) + 1e-9) - 1, 0)
        if overlaps.max() < 0.02:
            break
        centres += (overlaps.sum(axis=1)[:, None] * centres - overlaps @ centres) / 2
    return centres


def _lay_out_component(path_lengths: Floats, rng: np.random.Generator) -> Floats:
    """Return (N, 2) positions from the (N, N) shortest paths of a connected component. Both coordinates start at 0."""
    n_nodes = len(path_lengths)
    positions = _pivot_scaling(path_lengths, rng)
    if n_nodes > 2:
        positions += rng.normal(0, 0.05, positions.shape)  # or nodes with the same neighbours would coincide
        positions = _minimise_stress(positions, path_lengths)
    min_width = 1.6 * MIN_NODE_DISTANCE * np.sqrt(n_nodes - 1)  # a densely joined component is too small for its nodes
    positions = _separate_nodes(positions * max(1, min_width / np.ptp(positions, axis=0).max()))
    return positions - positions.min(axis=0)


def _pivot_scaling(path_lengths: Floats, rng: np.random.Generator) -> Floats:
    """Return rough (N, 2) positions: the two principal axes of the doubly centred squared distances to the pivots."""
    squares = path_lengths[:, rng.permutation(len(path_lengths))[:N_PIVOTS]] ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    axes, singular_values, _ = np.linalg.svd(centred, full_matrices=False)
    return axes[:, :2] * np.sqrt(singular_values[:2] / 2)


def _minimise_stress(positions: Floats, path_lengths: Floats) -> Floats:
    """Return positions with a lower stress, which is Σ (distance / path length − 1)² over all pairs of nodes."""
    inverse_lengths = 1 / np.where(path_lengths > 0, path_lengths, np.inf)
    weights = inverse_lengths**2
    total_weights = weights.sum(axis=1)[:, None]
    for _ in range(min(MAX_STRESS_ITERATIONS, int(MAX_STRESS_TERMS / path_lengths.size) + 8)):
        # Each node moves to the weighted mean of the points at which the other nodes would have it.
        repulsion = inverse_lengths / (cdist(positions, positions) + 1e-9)
        weighted_sum = weights @ positions - repulsion @ positions + repulsion.sum(axis=1)[:, None] * positions
        positions = weighted_sum / total_weights
    return positions


def _separate_nodes(positions: Floats) -> Floats:
    """Push apart the nodes that are too close to each other, in place, and return the positions."""
    for _ in range(MAX_SEPARATION_ITERATIONS):
        a, b = KDTree(positions).query_pairs(0.95 * MIN_NODE_DISTANCE, output_type="ndarray").T
        if not len(a):
            break
        gaps = positions[a] - positions[b]
        shifts = gaps * (MIN_NODE_DISTANCE / (np.linalg.norm(gaps, axis=1, keepdims=True) + 1e-9) - 1) / 2
        np.add.at(positions, a, shifts)
        np.subtract.at(positions, b, shifts)
    return positions


def _pack_rectangles(sizes: list[Floats]) -> list[tuple[float, float]]:
    """Return the (x, y) corner of each rectangle of a (width, height), by skyline packing on a coarse grid.

    Each rectangle gets the lowest y that the earlier ones leave free, and then the lowest x.
    """
    cell = COMPONENT_MARGIN / 4
    sizes_in_cells = np.ceil((np.reshape(sizes, (-1, 2)) + COMPONENT_MARGIN) / cell).astype(int)
    widest = sizes_in_cells[:, 0].max(initial=1)
    area = sizes_in_cells.prod(axis=1).sum()
    skyline = np.zeros(max(widest, int(np.sqrt(ASPECT_RATIO * area))), int)  # the height filled in each column
    corners = []
    for width, height in sizes_in_cells.tolist():
        lowest_free = np.lib.stride_tricks.sliding_window_view(skyline, width).max(axis=1)
        left = int(lowest_free.argmin())
        skyline[left : left + width] = lowest_free[left] + height
        corners.append((left * cell, float(lowest_free[left] * cell)))
    return corners
