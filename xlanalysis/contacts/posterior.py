"""What the links say about each pair, given the fitted factors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, ndtr

from openmm_xlpot.arrays import Floats, Ints

from ..sample import Sample
from .ascent import derivatives
from .factors import Factors, PairTerms, pair_terms
from .unlinked import GRID

LEVELS = 0.025, 0.5, 0.975
CELL, DEEPEST = 0.15, 25.0
"""kT. The grid of ε; a bound pair of two single copies in a cell would need about that depth."""
SHIFTS = np.linspace(-3.6, 3.6, 17)
"""Standard deviations of ln(s d_a d_b), over which a pair's likelihood is averaged."""
BATCH = 200


@dataclass(frozen=True, eq=False)
class PairPosterior:
    """For L pairs. ε is the well depth that would give the pair's contacts at low density.

    Attributes:
        epsilon: (L, 3) the lower 95 % limit, the median and the upper limit, in kT.
        contacts: (L, 3) the same for the contacts in the sample's volume.
        bound: (L,) the chance that the pair is bound.
        expected: (L,) the mean links in a repeat of the experiment.
        error: (L,) standard error of ln z by the pair's own links, the factors' doubt included.
    """

    epsilon: Floats
    contacts: Floats
    bound: Floats
    expected: Floats
    error: Floats


def pair_posterior(sample: Sample, factors: Factors, pairs: Ints, links: Ints, odds: Floats) -> PairPosterior:
    """Of (L, 2) pairs with (F, L) links, whose prior odds of being bound are (L,) `odds` times the usual."""
    parts = [
        _batch(sample, factors, pairs[rows], links[:, rows], odds[rows])
        for rows in np.array_split(np.arange(len(pairs)), len(pairs) // BATCH + 1)
    ]
    return PairPosterior(*map(np.concatenate, zip(*parts, strict=True)))


def expected_of_unlinked(sample: Sample, factors: Factors, a: Ints, b: Ints) -> Floats:
    """The mean links in a repeat, for pairs without a link. It is quick enough for millions."""
    terms = pair_terms(sample, factors.likelihood, factors.expected, a, b)
    tables = np.log(factors.likelihood.mean_of_unlinked(GRID))
    return terms.false + sum(
        np.exp(np.interp(values, GRID, table) + np.minimum(values - GRID[0], 0))
        for values, table in zip(terms[:2], tables, strict=True)
    )


def _batch(sample: Sample, factors: Factors, pairs: Ints, links: Ints, odds: Floats) -> tuple[Floats, ...]:
    likelihood, prior, mixing = factors.likelihood, factors.likelihood.prior, factors.likelihood.mixing
    terms = pair_terms(sample, likelihood, factors.mean, *pairs.T)
    shift, variance = _without_own_links(sample, factors, pairs, links)

    body = np.arange(prior.mean - 4.5 * prior.width, prior.mean + 4.5 * prior.width, min(CELL, prior.width / 8))
    edges = np.concatenate([body, np.arange(body[-1] + CELL, DEEPEST, 2 * CELL)])
    gains = np.exp(mixing.log_gain((edges[1:] + edges[:-1]) / 2))
    true = np.exp(terms.loose[:, None] + shift[:, None] + np.sqrt(variance)[:, None] * SHIFTS)[:, :, None] * gains
    logs = likelihood.of_mean(links, true + terms.false[:, None, None]) - SHIFTS[:, None] ** 2 / 2
    chances = np.exp(logs - logs.max(axis=(1, 2), keepdims=True))

    share = expit(likelihood.traits.bound_logit + np.log(odds))[:, None]
    bound = share * _bound_prior(factors, terms, edges)
    before = (1 - share) * -np.diff(ndtr((prior.mean - edges) / prior.width)) + bound + 1e-300
    after = before * chances.sum(axis=1)
    total = after.sum(axis=1)
    below = np.cumsum(np.pad(after, ((0, 0), (1, 0))), axis=1) / total[:, None]
    epsilon = np.array([np.interp(LEVELS, row, edges) for row in below]).reshape(-1, 3)
    expected = np.einsum("lj,lsj,lsj->l", before, chances, true) / total + terms.false

    seen = np.maximum(links.sum(axis=0), expected * likelihood.exposures.sum())
    noise = 1 / seen + np.exp(likelihood.traits.log_dispersion) / len(links)
    contacts = np.exp(terms.log_random[:, None] + mixing.log_gain(epsilon))
    return epsilon, contacts, np.sum(after * bound / before, axis=1) / total, expected, np.sqrt(noise + variance)


def _bound_prior(factors: Factors, terms: PairTerms, edges: Floats) -> Floats:
    """(L, J) the chance that a bound pair's ε lies in each cell."""
    likelihood = factors.likelihood
    excess = np.exp(likelihood.mixing.log_gain(edges)) - np.exp(likelihood.mixing.log_gain(likelihood.prior.mean))
    log_occupancy = np.log(np.maximum(excess, 1e-300)) + (terms.loose - terms.bound)[:, None]
    return np.diff(np.exp(likelihood.log_bound_below(log_occupancy)))


def _without_own_links(sample: Sample, factors: Factors, pairs: Ints, links: Ints) -> tuple[Floats, Floats]:
    """(L,) the shift and the variance of ln(s d_a d_b) by all other pairs, so that no link counts twice."""
    likelihood, (a, b) = factors.likelihood, pairs.T
    loose, bound, false, _ = pair_terms(sample, likelihood, factors.expected, a, b)
    slope, curvature = derivatives(lambda shift: likelihood.of_linked(links, loose + shift, bound + shift, false))
    slope, curvature = slope * (a != b), np.maximum(curvature, 0) * (a != b)  # links between copies fit no factor
    ends = [1 / np.maximum(1 / factors.variance[end] - curvature, 1) for end in (a, b)]
    variance = (ends[0] + ends[1]) * np.where(a == b, 2, 1) + 1 / np.maximum(factors.scale_information - curvature, 0.1)
    return -slope * variance, variance
