"""Divides a mixture among phases whose partition coefficients are known, and finds where a new phase first appears.

Chemical engineers call the division a flash calculation (Rachford and Rice, 1952). It extends the lever rule to any
number of species and phases. A partition coefficient is a species' density in one phase divided by its density in
another.

There are M species and P phases. A kind of molecule counts as one species here, since it moves as a whole. The
*reference phase* is the one against which all the others were measured. Densities are number densities in one unit.
"""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from openmm_xlpot.arrays import Floats
from openmm_xlpot.errors import ComputationError

MAX_PASSES = 2000
"""The limit on the passes over all pairs of phases. Only phases that are nearly identical converge so slowly."""


class PhaseSplit(NamedTuple):
    """A mixture divided among P phases, of which the reference phase is the first.

    Attributes:
        volume_shares: (P,) the share of the total volume that each phase takes. A phase that is not stable has 0.
        densities: (P, M) the densities in each phase. An unstable phase has what its partition coefficients give it.
    """

    volume_shares: Floats
    densities: Floats


def flash(total_densities: Floats, tie_lines: Floats, particle_volumes: Floats) -> PhaseSplit:
    """Divide a mixture with the (M,) `total_densities` among a reference phase and P − 1 others.

    `tie_lines` is (P − 1, 2, M). For each other phase, it holds the positive densities of that phase and of the
    reference phase, as they were measured in contact. The mixture need not lie on these tie lines. If it does, the
    result is exact. If not, two measured quantities are assumed to carry over: the partition coefficient K_pi of each
    species i in each phase p, and the amount Δ_p by which the phase's volume fraction exceeds the reference phase's.

    The volume shares f then minimise the convex function Σ_p f_p Δ_p − Σ_i v_i total_i ln Σ_p f_p K_pi, in which v are
    the (M,) `particle_volumes`. Its derivatives give equations of the Rachford–Rice form.

    >>> volume_shares, densities = flash(np.array([3.0]), np.array([[[9.0], [1.0]]]), np.ones(1))
    >>> volume_shares.round(3).tolist(), densities.round(3).tolist()
    ([0.75, 0.25], [[1.0], [9.0]])
    """
    partition = np.vstack([np.ones(len(total_densities)), *(tie_lines[:, 0] / tie_lines[:, 1])])
    excess = np.append(0, (tie_lines[:, 0] - tie_lines[:, 1]) @ particle_volumes)
    shares = np.full(len(excess), 1 / len(excess))

    def slope(fraction: float, p: int, q: int) -> float:
        """Return the function's derivative as volume passes from phase q to p, when p has this fraction of both."""
        trial = shares.copy()
        trial[[p, q]] = (shares[p] + shares[q]) * np.array([fraction, 1 - fraction])
        reference_volume_fractions = particle_volumes * total_densities / (trial @ partition)
        return excess[p] - excess[q] - (partition[p] - partition[q]) @ reference_volume_fractions

    def best_fraction(p: int, q: int) -> float:
        """Return the fraction of the joint volume of p and q that p has at the minimum."""
        if slope(0, p, q) >= 0:
            return 0
        if slope(1, p, q) <= 0:
            return 1
        return brentq(slope, 0, 1, (p, q), xtol=1e-15)

    # The function is convex, so minimising it over two phases at a time reaches its overall minimum.
    for _ in range(MAX_PASSES):
        previous = shares.copy()
        for p, q in combinations(range(len(shares)), 2):
            fraction = best_fraction(p, q)
            shares[[p, q]] = (shares[p] + shares[q]) * np.array([fraction, 1 - fraction])
        if np.allclose(shares, previous, rtol=1e-7, atol=1e-14):
            return PhaseSplit(shares, partition * total_densities / (shares @ partition))
    raise ComputationError(
        "The mixture could not be divided among its phases, because two of them are nearly alike. Try another seed."
    )


def saturating_factor(base: Floats, added: Floats, new_phase: Floats, parent_phase: Floats) -> float:
    """Return the x at which a uniform mixture of `base` + x · `added` begins to form a new phase, or NaN if never.

    All arguments are (M,) densities. `new_phase` and `parent_phase` are the two ends of a tie line that was measured
    near that point, and the parent is the end that resembles the uniform mixture. By the Gibbs–Duhem relation, the two
    pressures stay equal, to first order, as long as the new phase keeps its excess of particles over the parent. With
    fixed partition coefficients K, that is the condition Σ_i (K_i − 1) (base_i + x added_i) = Σ_i (new_i − parent_i).

    >>> saturating_factor(np.zeros(1), np.array([4.0]), np.array([9.0]), np.array([1.0]))
    0.25
    """
    partition = np.divide(new_phase, parent_phase, out=np.ones(len(new_phase)), where=parent_phase > 0)
    enrichment = partition - 1
    slope = enrichment @ added
    return float((np.sum(new_phase - parent_phase) - enrichment @ base) / slope) if slope > 0 else np.nan
