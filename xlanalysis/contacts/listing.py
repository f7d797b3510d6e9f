"""The pairs on which the links say something, and what they say. All others are as the prior has them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.sparse import csr_array, triu
from scipy.special import expit, ndtri

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.pairs import MAX_DENSE_SPECIES, look_up, pair_index, species_of_pairs

from ..low_density import LowDensityLimit
from ..problem import Prior
from ..sample import Sample
from .factors import Factors, fit_factors, pair_terms
from .posterior import PairPosterior, expected_of_unlinked, pair_posterior

NOTICEABLE = 0.1
"""Loose links that a pair must expect for their absence to lower its ε by about 0.2 kT."""
MIN_SUPPORT, SUPPORTED_PER_LINKED = 0.05, 10
"""Which unlinked pairs are listed for the bound partners that they share: the best, up to this number."""
MAX_PRIOR_SHARE = 0.4
"""Shared partners alone never make a pair bound."""


@dataclass(frozen=True, eq=False)
class LinkFit:
    """The link model of a sample, with the L pairs at the sorted `places` among all pairs of its proteins."""

    sample: Sample
    factors: Factors
    places: Ints
    posterior: PairPosterior

    @property
    def pairs(self) -> tuple[Ints, Ints]:
        """(L,) the two proteins of each listed pair."""
        return species_of_pairs(self.places, len(self.sample.names))

    @property
    def links(self) -> Ints:
        """(L,) unique links."""
        return _spread(self.sample, self.places, self.sample.links)

    @property
    def unlisted_interval(self) -> tuple[float, float]:
        """The 95 % interval of ε for any other pair. It is wider than the prior's, since a few such pairs are bound."""
        prior, loose = self.factors.likelihood.prior, expit(-self.factors.likelihood.traits.bound_logit)
        reach = prior.width * float(ndtri((1 + min(0.95 / loose, 0.999)) / 2))
        return prior.mean - reach, prior.mean + reach

    def expected(self, a: Ints, b: Ints) -> Floats:
        """The mean links between these proteins in a repeat of the experiment."""
        rows, listed = look_up(self.places, pair_index(a, b, len(self.sample.names)))
        return np.where(listed, self.posterior.expected[rows], expected_of_unlinked(self.sample, self.factors, a, b))


def fit_links(sample: Sample, prior: Prior, mixing: LowDensityLimit) -> LinkFit:
    """Fit the factors, then judge each pair twice: by its own links, and again by the partners that it shares."""
    factors, count = fit_factors(sample, prior, mixing), len(sample.names)
    linked = sample.places

    def judged(places: Ints, odds: Floats) -> PairPosterior:
        pairs = np.column_stack(species_of_pairs(places, count))
        return pair_posterior(sample, factors, pairs, _spread(sample, places, sample.links_by_file), odds)

    supported, support = _shared_partners(sample, judged(linked, np.ones(len(linked))).bound)
    places = np.unique(np.concatenate([linked, supported, _informative(sample, factors)]))
    odds = np.ones(len(places))
    odds[np.searchsorted(places, supported)] = _raised_odds(factors, support, judged(supported, 1 + 0 * support).bound)
    return LinkFit(sample, factors, places, judged(places, odds))


def _spread(sample: Sample, places: Ints, links: Ints) -> Ints:
    """The (..., P) links of the sample's pairs, at the sorted `places`."""
    rows, linked = look_up(sample.places, places)
    return links[..., rows] * linked


def _informative(sample: Sample, factors: Factors) -> Ints:
    """All pairs of different proteins if they are few; else those whose loose links would have been noticeable."""
    count = len(sample.names)
    if count <= MAX_DENSE_SPECIES:
        return pair_index(*np.triu_indices(count, 1), count)
    # (r_a + r_b) / 2r is at most max(r_a / r, 1) · max(r_b / r, 1), so sorting finds the candidates.
    likelihood, typical = factors.likelihood, np.median(sample.radii)
    shared = likelihood.traits.log_scale + likelihood.mixing.log_random_contacts(1, 2 * typical, sample.volume)
    keys = factors.expected + np.log(sample.copies * np.maximum(sample.radii / typical, 1) ** 3) + shared / 2
    order = np.argsort(-keys)
    partners = np.minimum(np.searchsorted(-keys[order], keys[order] - np.log(NOTICEABLE)), np.arange(count))
    a, b = np.repeat(order, partners), order[np.concatenate([np.arange(number) for number in partners])]
    noticeable = pair_terms(sample, likelihood, factors.expected, a, b).loose > np.log(NOTICEABLE)
    return pair_index(a[noticeable], b[noticeable], count)


def _shared_partners(sample: Sample, bound: Floats) -> tuple[Ints, Floats]:
    """The places of pairs that are both bound to a third protein, and the number of such proteins to expect."""
    count, likely = len(sample.names), sample.between & (bound > MIN_SUPPORT)
    graph = csr_array((bound[likely], sample.pairs[likely].T), shape=(count, count))
    shared = triu((graph + graph.T) @ (graph + graph.T), 1)
    best = np.argsort(-shared.data, kind="stable")[: SUPPORTED_PER_LINKED * len(bound)]
    best = best[shared.data[best] > MIN_SUPPORT]
    return pair_index(shared.row[best], shared.col[best], count), shared.data[best]


def _raised_odds(factors: Factors, support: Floats, bound: Floats) -> Floats:
    """1 + λ · support, with the λ that best explains those pairs' own links, which alone gave `bound`."""
    usual = np.exp(factors.likelihood.traits.bound_logit)

    def raised(log_weight: float) -> Floats:
        most = max(MAX_PRIOR_SHARE / (1 - MAX_PRIOR_SHARE) / usual, 1)
        return np.minimum(1 + np.exp(log_weight) * support, most)

    def misfit(log_weight: float) -> float:
        odds = raised(log_weight)
        return float(np.sum(np.log1p(usual * odds) - np.log1p(bound * (odds - 1))) + (log_weight / 3) ** 2 / 2)

    return raised(minimize_scalar(misfit, bounds=(-6, 9), method="bounded").x)
