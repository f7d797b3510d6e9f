"""Shares a mixture out among phases whose partition coefficients are known."""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from openmm_xlpot.arrays import Floats
from openmm_xlpot.errors import ComputationError

MAX_PASSES = 2000


class Split(NamedTuple):
    """The (P,) volume `shares` and the (P, M) `densities` of P phases. One with no share is only nearly stable."""

    shares: Floats
    densities: Floats


def lever_rule(total: Floats, ties: Floats, volumes: Floats) -> Split:
    """The split of (M,) `total` densities between a common phase, which comes first, and P − 1 others.

    `ties` (P − 1, 2, M) holds the positive densities of each other phase and of the common one, measured in contact.
    They need not lie on the tie line of `total`. Each species keeps its partition coefficients K, and each phase its
    surplus Δ of packing over the common one, with spheres of these (M,) `volumes`. That is the minimum over the shares
    f of Σ_p f_p Δ_p − Σ_i volume_i total_i ln Σ_p f_p K_pi, as in a flash calculation. It is exact on the tie line.

    >>> shares, densities = lever_rule(np.array([3.0]), np.array([[[9.0], [1.0]]]), np.ones(1))
    >>> shares.round(3).tolist(), densities.round(3).tolist()
    ([0.75, 0.25], [[1.0], [9.0]])
    """
    partition = np.vstack([np.ones(len(total)), *(ties[:, 0] / ties[:, 1])])
    surplus = np.append(0, (ties[:, 0] - ties[:, 1]) @ volumes)
    shares = np.full(len(surplus), 1 / len(surplus))

    def slope(part: float, p: int, q: int) -> float:
        """Of that sum as volume passes from q to p, when p has this `part` of what the two share."""
        trial = shares.copy()
        trial[[p, q]] = (shares[p] + shares[q]) * np.array([part, 1 - part])
        return surplus[p] - surplus[q] - (partition[p] - partition[q]) @ (volumes * total / (trial @ partition))

    for _ in range(MAX_PASSES):  # the sum is convex, so it is enough to settle two phases at a time
        before = shares.copy()
        for p, q in combinations(range(len(shares)), 2):
            part = 0 if slope(0, p, q) >= 0 else 1 if slope(1, p, q) <= 0 else brentq(slope, 0, 1, (p, q), xtol=1e-15)
            shares[[p, q]] = (shares[p] + shares[q]) * np.array([part, 1 - part])
        if np.allclose(shares, before, rtol=1e-7, atol=1e-14):
            return Split(shares, partition * total / (shares @ partition))
    raise ComputationError(
        "The lever rule found no split of the mixture, since two phases are alike. Try another seed."
    )


def saturating_factor(base: Floats, added: Floats, phase: Floats, around: Floats) -> float:
    """The x at which a uniform mixture of `base` + x · `added` would begin to form `phase`; NaN if never.

    `phase` and `around` coexist near there. All are (M,) densities. By Gibbs and Duhem, the pressures
    stay equal while the phase keeps its surplus of particles.

    >>> saturating_factor(np.zeros(1), np.array([4.0]), np.array([9.0]), np.array([1.0]))
    0.25
    """
    gain = np.divide(phase, around, out=np.ones(len(phase)), where=around > 0) - 1
    slope = gain @ added
    return float((np.sum(phase - around) - gain @ base) / slope) if slope > 0 else np.nan
