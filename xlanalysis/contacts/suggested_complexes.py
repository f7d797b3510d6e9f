"""Groups proteins into suggested complexes, by average-linkage clustering of the pairs that look like subunits.

Two kinds of pair do. A *complex-like* pair has far more contacts than any non-specific well would give. Two abundant
subunits never are complex-like, because they meet so often at random. They are recognised as a *stoichiometric* pair,
which has a deep well and about a contact for each copy of the rarer protein.
"""

from __future__ import annotations

from itertools import compress

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr, ndtri

from openmm_xlpot.arrays import Floats

from .link_fit import LinkFit
from .posterior import QUANTILE_LEVELS

MIN_MEAN_PROBABILITY = 0.3
"""Two clusters merge if their pairs look like subunits with this mean probability. A string of proteins has less."""
MIN_STOICHIOMETRIC_EPSILON = 2.5
"""A stoichiometric pair's well is deeper than this many kT, from which abundant spheres would form a droplet."""
MIN_STOICHIOMETRIC_OCCUPANCY = 0.5
"""It also has more than this many contacts for each copy of the rarer protein."""


def subunit_probabilities(fit: LinkFit) -> Floats:
    """Return for each listed pair the probability that it is complex-like or, if higher, that it is stoichiometric."""
    (a, b), posterior = fit.pairs, fit.posterior
    occupancy = posterior.contacts / np.minimum(fit.sample.copies[a], fit.sample.copies[b])[:, None]
    stoichiometric = np.minimum(
        _probability_above(posterior.epsilon, MIN_STOICHIOMETRIC_EPSILON),
        _probability_above(np.log(occupancy), np.log(MIN_STOICHIOMETRIC_OCCUPANCY)),
    )
    return np.maximum(posterior.p_complex, stoichiometric) * (a != b)


def _probability_above(quantiles: Floats, threshold: float) -> Floats:
    """Return the (L,) probability of exceeding the threshold, from the (L, 3) quantiles of a split normal posterior."""
    low, median, high = quantiles.T
    half_width = np.maximum(np.where(median > threshold, median - low, high - median), 1e-9)
    return ndtr((median - threshold) / half_width * ndtri(QUANTILE_LEVELS[-1]))


def suggest_complexes(fit: LinkFit) -> tuple[tuple[str, ...], ...]:
    """Return the names of the proteins in each suggested complex, the largest first. No protein is in two.

    Each protein begins as a group of its own. A pair that more likely than not consists of two subunits merges its two
    groups, if their mean probability allows that. The pairs with the most links take their turn first.
    """
    (a, b), names, links = fit.pairs, fit.sample.names, fit.links
    by_pair = subunit_probabilities(fit)
    probabilities = csr_array((by_pair, (a, b)), shape=(len(names),) * 2)
    probabilities += probabilities.T

    def priority(pair: int) -> tuple[int, float, list[str]]:
        # Rounding and names break ties, so that the order in which the proteins are listed does not.
        return -links[pair], -round(by_pair[pair], 3), sorted((names[a[pair]], names[b[pair]]))

    group_of = np.arange(len(names))
    pending, n_before = sorted(np.flatnonzero(by_pair > 0.5).tolist(), key=priority), -1
    while len(pending) != n_before:  # a merger may let a pair pass that did not before
        for pair in pending:
            first, second = group_of == group_of[a[pair]], group_of == group_of[b[pair]]
            if probabilities[first][:, second].mean() >= MIN_MEAN_PROBABILITY:
                group_of[second] = group_of[a[pair]]
        pending, n_before = [pair for pair in pending if group_of[a[pair]] != group_of[b[pair]]], len(pending)
    groups = (tuple(compress(names, group_of == group)) for group in np.flatnonzero(np.bincount(group_of) > 1))
    return tuple(sorted(groups, key=lambda proteins: (-len(proteins), min(proteins))))
