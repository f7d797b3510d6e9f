"""Fixed-point coordinates in the periodic cube, as the Monte Carlo kernel uses them.

A coordinate is an integer from 0 to 2³² − 1 that spans the edge of the box. The difference of two coordinates, taken in
32 bits, overflows into that of the nearest periodic image, so the minimum-image convention costs nothing. The kernel
measures all lengths in these *box units*. There are N particles.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from .jit import inlined

EDGE_IN_BOX_UNITS = 2**32
"""Dividing this by the edge of the box in nm gives the number of box units in one nm."""

Point = tuple[int, int, int]
"""A position in box units."""


def to_points(positions: Floats, box_length: float) -> Ints:
    """Convert (N, 3) positions in nm to box units, and wrap them into the box, whose edge is `box_length` nm."""
    return np.ascontiguousarray(np.rint(positions * (EDGE_IN_BOX_UNITS / box_length)), dtype=np.int64) & (
        EDGE_IN_BOX_UNITS - 1
    )


@inlined
def displaced(point: Point, dx: float, dy: float, dz: float) -> Point:
    """Return `point` moved by (dx, dy, dz) and wrapped into the box. Fractions of a box unit are dropped."""
    return (
        (point[0] + int(dx)) % EDGE_IN_BOX_UNITS,
        (point[1] + int(dy)) % EDGE_IN_BOX_UNITS,
        (point[2] + int(dz)) % EDGE_IN_BOX_UNITS,
    )


@inlined
def _minimum_image(a: int, b: int) -> float:
    return float((a - b + EDGE_IN_BOX_UNITS // 2) % EDGE_IN_BOX_UNITS - EDGE_IN_BOX_UNITS // 2)


@inlined
def separation(a: Point, b: Point) -> tuple[float, float, float]:
    """Return the vector from `b` to the nearest periodic image of `a`, in box units."""
    return _minimum_image(a[0], b[0]), _minimum_image(a[1], b[1]), _minimum_image(a[2], b[2])


@inlined
def squared_distance(a: Point, b: Point) -> float:
    """Return the squared distance between the nearest periodic images of two points, in box units squared."""
    return _minimum_image(a[0], b[0]) ** 2 + _minimum_image(a[1], b[1]) ** 2 + _minimum_image(a[2], b[2]) ** 2
