"""Places the nodes of a network in the plane, so that distances follow the shortest paths between them."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, shortest_path
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from openmm_xlpot.arrays import Floats, Ints

ASPECT = 1.25
"""Width over height of the whole."""
CLEARANCE, MARGIN = 0.55, 1.0
"""In edge lengths: between two nodes, and between two unconnected parts."""
MAX_ROUNDS, MAX_TERMS = 150, 1e8
"""Of the stress, for one part. A large part gets fewer rounds."""
HUB_POWER = 0.35
"""An edge grows with the degree of its ends to this power, which gives hubs room."""
PIVOTS = 50


def lay_out(count: int, ends: Ints) -> Floats:
    """(count, 2) positions in edge lengths, for (L, 2) edges. NaN for a node that is joined to no other.

    >>> positions = lay_out(3, np.array([[0, 2]]))
    >>> round(float(np.linalg.norm(positions[0] - positions[2])), 1), bool(np.isnan(positions[1, 0]))
    (1.0, True)
    """
    lengths = ((2 + np.bincount(ends.ravel(), minlength=count)[ends].mean(axis=1)) / 3) ** HUB_POWER
    graph = csr_array((lengths, tuple(ends.T.astype(np.int32))), shape=(count, count))
    part = connected_components(graph, directed=False)[1]
    sizes, random = np.bincount(part), np.random.default_rng(0)
    parts = [np.flatnonzero(part == label) for label in np.argsort(-sizes, kind="stable") if sizes[label] > 1]
    shapes = [_relaxed(shortest_path(graph[nodes][:, nodes], directed=False), random) for nodes in parts]
    positions = np.full((count, 2), np.nan)
    for nodes, shape, corner in zip(parts, shapes, _corners([shape.max(axis=0) for shape in shapes]), strict=True):
        positions[nodes] = shape + corner
    return positions


def _relaxed(steps: Floats, random: np.random.Generator) -> Floats:
    """(N, 2) from 0 up, that lower the stress Σ (distance / steps − 1)² of a connected part, from its main axes."""
    squares = steps[:, random.permutation(len(steps))[:PIVOTS]] ** 2
    axes, sizes, _ = np.linalg.svd(squares - squares.mean(0) - squares.mean(1)[:, None] + squares.mean(), False)
    positions = axes[:, :2] * np.sqrt(sizes[:2] / 2)
    if len(steps) > 2:
        positions += random.normal(0, 0.05, positions.shape)  # nodes with the same neighbours would coincide
        inverse = 1 / np.where(steps > 0, steps, np.inf)
        weights = inverse**2
        total = weights.sum(axis=1)[:, None]
        for _ in range(min(MAX_ROUNDS, int(MAX_TERMS / steps.size) + 8)):
            pushes = inverse / (cdist(positions, positions) + 1e-9)
            positions = (weights @ positions - pushes @ positions + pushes.sum(axis=1)[:, None] * positions) / total
    needed = 1.6 * CLEARANCE * np.sqrt(len(steps) - 1)  # a densely joined part is too narrow for its nodes
    positions = _spaced(positions * max(1, needed / np.ptp(positions, axis=0).max()))
    return positions - positions.min(axis=0)


def _spaced(positions: Floats) -> Floats:
    """With nodes that are too close pushed apart."""
    for _ in range(40):
        a, b = KDTree(positions).query_pairs(0.95 * CLEARANCE, output_type="ndarray").T
        if not len(a):
            break
        gaps = positions[a] - positions[b]
        pushes = gaps * (CLEARANCE / (np.linalg.norm(gaps, axis=1, keepdims=True) + 1e-9) - 1) / 2
        np.add.at(positions, a, pushes)
        np.subtract.at(positions, b, pushes)
    return positions


def _corners(extents: list[Floats]) -> list[tuple[float, float]]:
    """Where each box goes: as high as the earlier ones leave room for, and then as far to the left."""
    cell = MARGIN / 4
    boxes = np.ceil((np.reshape(extents, (-1, 2)) + MARGIN) / cell).astype(int)
    skyline = np.zeros(max(boxes[:, 0].max(initial=1), int(np.sqrt(ASPECT * boxes.prod(axis=1).sum()))), int)
    corners = []
    for width, height in boxes.tolist():
        tops = np.lib.stride_tricks.sliding_window_view(skyline, width).max(axis=1)
        left = int(tops.argmin())
        skyline[left : left + width] = tops[left] + height
        corners.append((left * cell, float(tops[left] * cell)))
    return corners
