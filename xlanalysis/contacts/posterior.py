"""Computes each pair's posterior distribution of contacts, once the proteins' factors have been fitted.

A pair's contacts are expressed as the well depth ε that would give them at low density, and its posterior is integrated
on a grid of ε. The prior mixes two kinds of pair, which `likelihood` describes: *non-specific* pairs have a normal ε,
and *complex-like* pairs have the far more contacts of two subunits.

A pair's links per contact are s · d_a · d_b: the experiment's *scale* s, times each protein's *factor* d, which says
how well that protein links. The likelihood is averaged over the uncertainty that all *other* pairs leave in this
product, so that no link counts twice.

Array dimensions: L pairs, F link files and J cells of the grid.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, ndtr

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.stop_flag import raise_if_stopped

from ..sample import Sample
from .factors import Factors, PairRates, pair_rates
from .newton import slope_and_curvature
from .unlinked import LOG_RATE_GRID

QUANTILE_LEVELS = 0.025, 0.5, 0.975
CELL_WIDTH = 0.15
"""The spacing of the grid of ε, in kT. It is twice as wide beyond the range of the non-specific prior."""
MAX_EPSILON = 25.0
"""The end of the grid, in kT. A complex of two single copies in a cell would need about that depth."""
RATE_Z_SCORES = np.linspace(-3.6, 3.6, 17)
"""The nodes of the average over ln(s d_a d_b), in standard deviations."""
FINE_GRID_REACH = 4.5
"""The finely spaced part of the grid extends this many standard deviations to either side of the prior's mean."""

PAIRS_PER_BATCH = 200
"""This many pairs are integrated at once, which keeps the arrays within the processor's cache."""


@dataclass(frozen=True, eq=False)
class PairPosterior:
    """Summaries of the posteriors of L pairs.

    Attributes:
        epsilon: (L, 3) the lower 95 % limit, the median and the upper limit of ε, in kT.
        contacts: (L, 3) the same for the contacts in the sample's volume.
        p_complex: (L,) the probability that the pair is complex-like. Files call it `p_bound`.
        expected_links: (L,) the mean links in a repeat of the experiment.
        log_error: (L,) the standard error of ln contacts from the pair's own links, with the factors' uncertainty.
    """

    epsilon: Floats
    contacts: Floats
    p_complex: Floats
    expected_links: Floats
    log_error: Floats

    def of_rows(self, rows: Ints) -> PairPosterior:
        """Return the posteriors of only these pairs."""
        return PairPosterior(**{name: values[rows] for name, values in vars(self).items()})


def pair_posterior(sample: Sample, factors: Factors, pairs: Ints, links: Ints, odds_ratio: Floats) -> PairPosterior:
    """Return the posteriors of the (L, 2) `pairs` of proteins, which have these (F, L) `links`.

    Each pair's prior odds of being complex-like are the (L,) `odds_ratio` times the odds in the whole sample.
    """
    batches = []
    for rows in np.array_split(np.arange(len(pairs)), len(pairs) // PAIRS_PER_BATCH + 1):
        raise_if_stopped()
        batches.append(_integrate(sample, factors, pairs[rows], links[:, rows], odds_ratio[rows]))
    return PairPosterior(*map(np.concatenate, zip(*batches, strict=True)))


def expected_links_of_unlinked(sample: Sample, factors: Factors, a: Ints, b: Ints) -> Floats:
    """Return the mean links in a repeat for pairs that have no link, by interpolation, which is fast for millions."""
    rates = pair_rates(sample, factors.likelihood, factors.log_expected, a, b)
    tables = np.log(factors.likelihood.mean_given_no_link(LOG_RATE_GRID))
    return rates.false_links + sum(
        np.exp(np.interp(log_rate, LOG_RATE_GRID, table) + np.minimum(log_rate - LOG_RATE_GRID[0], 0))
        for log_rate, table in zip((rates.log_nonspecific, rates.log_complex), tables, strict=True)
    )


def _integrate(sample: Sample, factors: Factors, pairs: Ints, links: Ints, odds_ratio: Floats) -> tuple[Floats, ...]:
    """Return the fields of `PairPosterior` for one batch of pairs."""
    likelihood = factors.likelihood
    prior, low_density = likelihood.prior, likelihood.low_density
    rates = pair_rates(sample, likelihood, factors.mean, *pairs.T)
    shift, variance = _leave_own_links_out(sample, factors, pairs, links)

    reach = FINE_GRID_REACH * prior.width
    fine = np.arange(prior.mean - reach, prior.mean + reach, min(CELL_WIDTH, prior.width / 8))
    edges = np.concatenate([fine, np.arange(fine[-1] + CELL_WIDTH, MAX_EPSILON, 2 * CELL_WIDTH)])
    boltzmann_factors = np.exp(low_density.log_boltzmann_factor((edges[1:] + edges[:-1]) / 2))

    # The three axes are the pair, the node of its links per contact, and the cell of ε.
    log_rates = rates.log_nonspecific[:, None] + shift[:, None] + np.sqrt(variance)[:, None] * RATE_Z_SCORES
    true_links = np.exp(log_rates)[:, :, None] * boltzmann_factors
    log_weights = likelihood.log_given_mean(links, true_links + rates.false_links[:, None, None])
    log_weights -= RATE_Z_SCORES[:, None] ** 2 / 2
    weights = np.exp(log_weights - log_weights.max(axis=(1, 2), keepdims=True))

    complex_share = expit(likelihood.hyperparameters.complex_logit + np.log(odds_ratio))[:, None]
    complex_prior = complex_share * _complex_prior(factors, rates, edges)
    whole_prior = (1 - complex_share) * -np.diff(ndtr((prior.mean - edges) / prior.width)) + complex_prior + 1e-300
    posterior = whole_prior * weights.sum(axis=1)
    norm = posterior.sum(axis=1)

    cumulative = np.cumsum(np.pad(posterior, ((0, 0), (1, 0))), axis=1) / norm[:, None]
    epsilon = np.array([np.interp(QUANTILE_LEVELS, row, edges) for row in cumulative]).reshape(-1, 3)
    contacts = np.exp(rates.log_random_contacts[:, None] + low_density.log_boltzmann_factor(epsilon))
    p_complex = np.sum(posterior * complex_prior / whole_prior, axis=1) / norm
    expected_links = np.einsum("lj,lsj,lsj->l", whole_prior, weights, true_links) / norm + rates.false_links

    effective_links = np.maximum(links.sum(axis=0), expected_links * likelihood.exposures.sum())
    counting_variance = 1 / effective_links + np.exp(likelihood.hyperparameters.log_dispersion) / len(links)
    return epsilon, contacts, p_complex, expected_links, np.sqrt(counting_variance + variance)


def _complex_prior(factors: Factors, rates: PairRates, edges: Floats) -> Floats:
    """Return the (L, J) prior probability that a complex-like pair's ε lies in each cell between the `edges`."""
    likelihood = factors.likelihood
    log_boltzmann_factor = likelihood.low_density.log_boltzmann_factor
    excess = np.exp(log_boltzmann_factor(edges)) - np.exp(log_boltzmann_factor(likelihood.prior.mean))
    log_occupancy = np.log(np.maximum(excess, 1e-300)) + (rates.log_nonspecific - rates.log_complex)[:, None]
    return np.diff(np.exp(likelihood.log_occupancy_cdf(log_occupancy)))


def _leave_own_links_out(sample: Sample, factors: Factors, pairs: Ints, links: Ints) -> tuple[Floats, Floats]:
    """Return the (L,) shift and variance of each pair's ln(s d_a d_b) when its own links are taken out of the fit.

    The pair's log-likelihood is expanded to second order and removed from the normal posterior of the factors, as in
    expectation propagation.
    """
    likelihood, (a, b) = factors.likelihood, pairs.T
    rates = pair_rates(sample, likelihood, factors.log_expected, a, b)
    slope, curvature = slope_and_curvature(
        lambda shift: likelihood.log_marginal(
            links, rates.log_nonspecific + shift, rates.log_complex + shift, rates.false_links
        )
    )
    # Links between two copies of one protein took no part in fitting the factors.
    slope, curvature = slope * (a != b), np.maximum(curvature, 0) * (a != b)
    # The floors keep the precisions positive. A factor's floor of 1 is the precision of its prior.
    variance_a, variance_b = (1 / np.maximum(1 / factors.variance[protein] - curvature, 1) for protein in (a, b))
    scale_variance = 1 / np.maximum(factors.scale_information - curvature, 0.1)
    variance = (variance_a + variance_b) * np.where(a == b, 2, 1) + scale_variance
    return -slope * variance, variance
