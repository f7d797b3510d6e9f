"""Random numbers, random points and the Metropolis–Hastings test for the compiled Monte Carlo kernel.

The generator is SplitMix64 (Steele, Lea and Flood 2014). Its whole state is one word, so it can be inlined. The
argument `rng` is an array that holds this one uint64, and every draw advances it in place. Points and lengths are in
box units, of which 2³² make the edge of the periodic box.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from .coordinates import EDGE_IN_BOX_UNITS, Point, displaced
from .jit import inlined


@inlined
def random_bits(rng: Ints) -> int:
    """Return 63 random bits, as an integer that is not negative."""
    rng[0] += np.uint64(0x9E3779B97F4A7C15)
    z = rng[0]
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.int64((z ^ z >> np.uint64(31)) >> np.uint64(1))  # type: ignore[return-value]


@inlined
def uniform(rng: Ints) -> float:
    """Return a uniform random number between 0 and 1. It is never 0 or 1, and its distribution is symmetric about ½."""
    return ((random_bits(rng) >> 11) + 0.5) * 2.0**-52


@inlined
def index_of(cumulative: Floats, value: float) -> int:
    """Return the index of the first of the `cumulative` sums that exceeds `value`, or their number if none does."""
    low, high = 0, len(cumulative)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if cumulative[middle] <= value else (low, middle)
    return low


@inlined
def random_index(rng: Ints, cumulative: Floats) -> int:
    """Draw an index from `cumulative` probabilities.

    If they end below 1, the result is `len(cumulative)` with the probability that remains.
    """
    return index_of(cumulative, uniform(rng))


@inlined
def metropolis_accepts(rng: Ints, energy_change: float, proposal_ratio: float) -> bool:
    """Return True with the Metropolis–Hastings probability, min(1, proposal_ratio · exp(−energy_change)).

    The energy is in kT. `proposal_ratio` is the probability density of proposing the reverse move, divided by the
    density of proposing this move.
    """
    return uniform(rng) < proposal_ratio * np.exp(-energy_change)


@inlined
def random_point(rng: Ints) -> Point:
    """Draw a point uniformly from the box."""
    return (
        random_bits(rng) % EDGE_IN_BOX_UNITS,
        random_bits(rng) % EDGE_IN_BOX_UNITS,
        random_bits(rng) % EDGE_IN_BOX_UNITS,
    )


@inlined
def random_point_in_shell(rng: Ints, centre: Point, inner: float, outer: float) -> Point:
    """Draw a point uniformly from the spherical shell between the distances `inner` and `outer` from `centre`.

    The direction comes from a point (u, v) in the unit disc, by the method of Marsaglia (1972).
    """
    while True:
        u = 2 * uniform(rng) - 1
        v = 2 * uniform(rng) - 1
        square = u * u + v * v
        if square < 1:
            break
    distance = np.cbrt(inner**3 + uniform(rng) * (outer**3 - inner**3))
    xy_scale = 2 * distance * np.sqrt(1 - square)
    return displaced(centre, xy_scale * u, xy_scale * v, distance * (1 - 2 * square))
