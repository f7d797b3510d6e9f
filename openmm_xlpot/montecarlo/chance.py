"""Random numbers and points, from a `stream` that is one uint64 in an array."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from .cells import EDGE, Point
from .simd import inlined


@inlined
def random_bits(stream: Ints) -> int:
    """63 bits of Steele, Lea and Flood's SplitMix64, whose one word of state can be inlined."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    z = stream[0]
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.int64((z ^ z >> np.uint64(31)) >> np.uint64(1))  # type: ignore[return-value]


@inlined
def uniform(stream: Ints) -> float:
    """Between 0 and 1, neither included, and symmetric about ½."""
    return ((random_bits(stream) >> 11) + 0.5) * 2.0**-52


@inlined
def draw(stream: Ints, cumulative: Floats) -> int:
    """An index, or `len(cumulative)` with the chance that remains."""
    u, low, high = uniform(stream), 0, len(cumulative)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if cumulative[middle] <= u else (low, middle)
    return low


@inlined
def _shifted(point: Point, dx: float, dy: float, dz: float) -> Point:
    return (point[0] + int(dx)) % EDGE, (point[1] + int(dy)) % EDGE, (point[2] + int(dz)) % EDGE


@inlined
def accepts(stream: Ints, change: float, odds: float) -> bool:
    """The Metropolis–Hastings rule; `odds` is the reverse proposal's density over the forward one's."""
    return uniform(stream) < odds * np.exp(-change)


@inlined
def anywhere(stream: Ints) -> Point:
    """A point drawn uniformly from the box."""
    return random_bits(stream) % EDGE, random_bits(stream) % EDGE, random_bits(stream) % EDGE


@inlined
def point_in_shell(stream: Ints, centre: Point, inner: float, outer: float) -> Point:
    """A point drawn uniformly from between two distances of the `centre`."""
    while True:
        u, v = 2 * uniform(stream) - 1, 2 * uniform(stream) - 1
        square = u * u + v * v
        if square < 1:
            break
    r = np.cbrt(inner**3 + uniform(stream) * (outer**3 - inner**3))
    sideways = 2 * r * np.sqrt(1 - square)  # Marsaglia's point on a sphere
    return _shifted(centre, sideways * u, sideways * v, r * (1 - 2 * square))
