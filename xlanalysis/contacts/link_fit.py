"""Fits the whole link model, and chooses the pairs of proteins for which it gives a posterior of their own.

A proteome has millions of pairs, and the links say nothing about most. So a pair is *listed* only if it has a link, if
it should have had one, or if its two proteins seem to be in a complex with the same third protein. Every other pair
keeps its prior. A pair index is a position among all pairs of the sample's proteins.

A protein's *factor* says how much more it links than a typical one. A pair is *complex-like* if it has far more
contacts than random ones, and otherwise *non-specific*.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.sparse import csr_array, triu
from scipy.special import expit, ndtri
from threadpoolctl import threadpool_limits

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.pairs import MAX_DENSE_SPECIES, find_listed_pairs, pair_index, species_of_pairs

from ..low_density import LowDensityLimit, low_density_limit
from ..problem import Prior, Problem, checked_prior
from ..sample import Sample
from .factors import Factors, fit_factors, pair_rates
from .posterior import PairPosterior, expected_links_of_unlinked, pair_posterior

MIN_INFORMATIVE_LINKS = 0.1
"""A pair must expect this many non-specific links for their absence to lower its ε by about 0.2 kT."""
MIN_SHARED_PARTNERS = 0.05
"""A pair is listed for its shared partners if their expected number is above this."""
MAX_SHARING_PER_LINKED_PAIR = 10
"""At most this many pairs are listed for their shared partners, per linked pair. Pairs that share most come first."""
MAX_PRIOR_PROBABILITY = 0.4
"""Shared partners raise the prior probability of being complex-like no further, so they never decide it alone."""


@dataclass(frozen=True, eq=False)
class LinkFit:
    """The fitted link model of a sample, with the `posterior` of the L listed pairs at the sorted `pair_indices`.

    `odds_ratio` (L,) is the factor by which shared partners raise each pair's prior odds of being complex-like. Only a
    refit needs it, so it is not stored.
    """

    sample: Sample
    factors: Factors
    pair_indices: Ints
    posterior: PairPosterior
    odds_ratio: Floats | None = None

    @property
    def pairs(self) -> tuple[Ints, Ints]:
        """The two proteins of each listed pair, as two (L,) arrays."""
        return species_of_pairs(self.pair_indices, len(self.sample.names))

    @property
    def links(self) -> Ints:
        """The (L,) unique links of each listed pair."""
        return _links_at(self.sample, self.pair_indices, self.sample.links)

    @property
    def unlisted_interval(self) -> tuple[float, float]:
        """The 95 % interval of ε for any other pair. It is wider than the normal prior's, since a few are complexes."""
        likelihood = self.factors.likelihood
        nonspecific_share = expit(-likelihood.hyperparameters.complex_logit)
        half_width = likelihood.prior.width * float(ndtri((1 + min(0.95 / nonspecific_share, 0.999)) / 2))
        return likelihood.prior.mean - half_width, likelihood.prior.mean + half_width

    def posterior_given(self, factors: Factors, rows: Ints) -> PairPosterior:
        """Return the posteriors of the listed pairs in these `rows`, under other factors."""
        odds_ratio = 1.0 if self.odds_ratio is None else self.odds_ratio[rows]
        return _posterior_of(self.sample, factors, self.pair_indices[rows], odds_ratio)

    def expected_links(self, a: Ints, b: Ints) -> Floats:
        """Return the mean links between the proteins `a` and `b` in a repeat of the experiment."""
        rows, listed = find_listed_pairs(self.pair_indices, pair_index(a, b, len(self.sample.names)))
        unlisted = expected_links_of_unlinked(self.sample, self.factors, a, b)
        return np.where(listed, self.posterior.expected_links[rows], unlisted)


def fit_link_model(problem: Problem, sample: Sample) -> LinkFit:
    """Fit the link model to the `sample`, with the problem's prior and potential."""
    with threadpool_limits(1, "blas"):  # the sums then do not depend on the number of cores
        return fit_links(sample, checked_prior(problem), low_density_limit(problem.model))


@lru_cache(maxsize=1)  # the fit that suggests a problem's complexes while it is loaded also sets its targets
def fit_links(sample: Sample, prior: Prior, low_density: LowDensityLimit) -> LinkFit:
    """Fit the factors, and then compute the posteriors: first from each pair's own links, and again with a prior that
    favours a complex where two proteins share partners."""
    factors = fit_factors(sample, prior, low_density)
    sharing, shared_partners = _pairs_with_shared_partners(
        sample, _posterior_of(sample, factors, sample.pair_indices).p_complex
    )
    informative = _informative_pairs(sample, factors), _informative_self_pairs(sample, factors)
    listed = np.unique(np.concatenate([sample.pair_indices, sharing, *informative]))
    odds_ratio = np.ones(len(listed))
    odds_ratio[np.searchsorted(listed, sharing)] = _fit_odds_ratio(
        factors, shared_partners, _posterior_of(sample, factors, sharing).p_complex
    )
    return LinkFit(sample, factors, listed, _posterior_of(sample, factors, listed, odds_ratio), odds_ratio)


def _posterior_of(
    sample: Sample, factors: Factors, pair_indices: Ints, odds_ratio: Floats | float = 1.0
) -> PairPosterior:
    pairs = np.column_stack(species_of_pairs(pair_indices, len(sample.names)))
    links = _links_at(sample, pair_indices, sample.links_by_file)
    return pair_posterior(sample, factors, pairs, links, np.broadcast_to(odds_ratio, len(pairs)))


def _links_at(sample: Sample, pair_indices: Ints, links: Ints) -> Ints:
    """Take `links`, whose last axis runs over the sample's linked pairs, at these pairs; 0 for one without a link."""
    rows, linked = find_listed_pairs(sample.pair_indices, pair_indices)
    return links[..., rows] * linked


def _informative_pairs(sample: Sample, factors: Factors) -> Ints:
    """Return the pairs for which the absence of a link is informative, or all pairs if there are few proteins."""
    n_proteins, likelihood = len(sample.names), factors.likelihood
    if n_proteins <= MAX_DENSE_SPECIES:
        return pair_index(*np.triu_indices(n_proteins, 1), n_proteins)

    # A pair's log rate is at most the sum of one score for each protein, because (r_a + r_b) / 2r is at most
    # max(r_a / r, 1) · max(r_b / r, 1). So sorting by that score finds the candidates without visiting every pair.
    radius = np.median(sample.radii)
    log_contacts = likelihood.low_density.log_random_contacts(1, 2 * radius, sample.volume)
    constant = likelihood.hyperparameters.log_scale + log_contacts
    scores = factors.log_expected + np.log(sample.copies * np.maximum(sample.radii / radius, 1) ** 3) + constant / 2
    order = np.argsort(-scores)
    threshold = np.log(MIN_INFORMATIVE_LINKS)
    n_partners = np.minimum(np.searchsorted(-scores[order], scores[order] - threshold), np.arange(n_proteins))
    a = np.repeat(order, n_partners)
    b = order[np.concatenate([np.arange(number) for number in n_partners])]
    informative = pair_rates(sample, likelihood, factors.log_expected, a, b).log_nonspecific > threshold
    return pair_index(a[informative], b[informative], n_proteins)


def _informative_self_pairs(sample: Sample, factors: Factors) -> Ints:
    """Return the pairs of a protein with itself whose lack of a link is informative, if such links are counted."""
    n_proteins = len(sample.names)
    proteins = np.arange(0 if sample.homomeric_shares is None else n_proteins)
    if n_proteins > MAX_DENSE_SPECIES:
        rates = pair_rates(sample, factors.likelihood, factors.log_expected, proteins, proteins)
        proteins = proteins[rates.log_nonspecific > np.log(MIN_INFORMATIVE_LINKS)]
    return pair_index(proteins, proteins, n_proteins)


def _pairs_with_shared_partners(sample: Sample, p_complex: Floats) -> tuple[Ints, Floats]:
    """Return the pairs whose proteins are both complex-like with a third, and how many such partners to expect.

    `p_complex` is the probability of being complex-like for each linked pair of the sample.
    """
    n_proteins = len(sample.names)
    likely = sample.is_inter_protein & (p_complex > MIN_SHARED_PARTNERS)
    graph = csr_array((p_complex[likely], sample.pairs[likely].T), shape=(n_proteins, n_proteins))
    shared = triu((graph + graph.T) @ (graph + graph.T), 1)
    best = np.argsort(-shared.data, kind="stable")[: MAX_SHARING_PER_LINKED_PAIR * len(p_complex)]
    best = best[shared.data[best] > MIN_SHARED_PARTNERS]
    return pair_index(shared.row[best], shared.col[best], n_proteins), shared.data[best]


def _fit_odds_ratio(factors: Factors, shared_partners: Floats, p_complex: Floats) -> Floats:
    """Return the factor 1 + λ · `shared_partners` on each pair's prior odds of being complex-like.

    λ maximises the marginal likelihood of these pairs' own links, which gave `p_complex` under the usual odds. The
    prior of ln λ has a standard deviation of 3.
    """
    usual_odds = np.exp(factors.likelihood.hyperparameters.complex_logit)
    max_ratio = max(MAX_PRIOR_PROBABILITY / (1 - MAX_PRIOR_PROBABILITY) / usual_odds, 1)

    def odds_ratio(log_lambda: float) -> Floats:
        return np.minimum(1 + np.exp(log_lambda) * shared_partners, max_ratio)

    def negative_log_posterior(log_lambda: float) -> float:
        ratio = odds_ratio(log_lambda)
        return float(
            np.sum(np.log1p(usual_odds * ratio) - np.log1p(p_complex * (ratio - 1))) + (log_lambda / 3) ** 2 / 2
        )

    return odds_ratio(minimize_scalar(negative_log_posterior, bounds=(-6, 9), method="bounded").x)
