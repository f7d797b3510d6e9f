"""Rotations in the Monte Carlo kernel, as unit quaternions (w, x, y, z)."""

from __future__ import annotations

import numpy as np

from ..arrays import Ints
from .jit import inlined
from .random_numbers import uniform

Quaternion = tuple[float, float, float, float]
"""The rotation by the angle θ about the unit vector n is (cos(θ / 2), n sin(θ / 2))."""

NO_ROTATION = (1.0, 0.0, 0.0, 0.0)
"""The quaternion that leaves every vector as it is."""


@inlined
def rotated(rotation: Quaternion, x: float, y: float, z: float) -> tuple[float, float, float]:
    """Return the vector (x, y, z) after a rotation."""
    w, a, b, c = rotation
    u, v, t = 2 * (b * z - c * y), 2 * (c * x - a * z), 2 * (a * y - b * x)
    return x + w * u + b * t - c * v, y + w * v + c * u - a * t, z + w * t + a * v - b * u


@inlined
def composed(second: Quaternion, first: Quaternion) -> Quaternion:
    """Return the rotation that results from `first` and then `second`."""
    w, a, b, c = second
    s, x, y, z = first
    return (
        w * s - a * x - b * y - c * z,
        w * x + a * s + b * z - c * y,
        w * y - a * z + b * s + c * x,
        w * z + a * y - b * x + c * s,
    )


@inlined
def _random_point_in_disc(rng: Ints) -> tuple[float, float, float]:
    """Draw a point uniformly from the unit disc, and return its two coordinates and its squared norm."""
    while True:
        u, v = 2 * uniform(rng) - 1, 2 * uniform(rng) - 1
        square = u * u + v * v
        if square < 1:
            return u, v, square


@inlined
def random_orientation(rng: Ints) -> Quaternion:
    """Draw a uniform rotation, as a point on the unit sphere in four dimensions (Marsaglia 1972)."""
    w, x, first_square = _random_point_in_disc(rng)
    y, z, second_square = _random_point_in_disc(rng)
    scale = np.sqrt((1 - first_square) / second_square)
    return w, x, scale * y, scale * z


@inlined
def random_rotation(rng: Ints, max_angle: float) -> Quaternion:
    """Draw a rotation about a uniform axis, by an angle that is uniform between 0 and `max_angle` radians."""
    u, v, square = _random_point_in_disc(rng)
    half_angle = 0.5 * max_angle * uniform(rng)
    sine = np.sin(half_angle)
    xy_scale = 2 * sine * np.sqrt(1 - square)
    return np.cos(half_angle), xy_scale * u, xy_scale * v, sine * (1 - 2 * square)
