"""The link model's sums and integrals, against plain ones."""

import dataclasses

import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import nbinom, truncnorm

from openmm_xlpot import Mixture, Model, MonteCarlo
from openmm_xlpot.sampler import Segment
from xlanalysis import Prior
from xlanalysis.contacts.factors import Factors, pair_rates
from xlanalysis.contacts.likelihood import Hyperparameters, Likelihood
from xlanalysis.contacts.link_fit import MIN_INFORMATIVE_LINKS
from xlanalysis.contacts.posterior import expected_links_of_unlinked, pair_posterior
from xlanalysis.contacts.unlinked import LOG_RATE_GRID, partner_histograms
from xlanalysis.low_density import LowDensityLimit
from xlanalysis.sample import Sample

from ..oracles import two_particle_pair_number

HYPERPARAMETERS = Hyperparameters(np.log(0.05), -2.5, -2.0, -3.0, np.log(0.3))
LIKELIHOOD = Likelihood(HYPERPARAMETERS, np.array([0.4, 0.8]), Prior(0.3, 1.2), LowDensityLimit())
PAIR = np.array([[0, 1]])
SAMPLE = Sample(
    ("A", "B", "C"), ("",) * 3, np.array([900, 3000, 50.0]), np.array([2, 2.6, 6]), np.ones(3), 1e8,
    PAIR, np.array([5]), np.array([[2], [4]]), np.zeros(3, int),
)  # fmt: skip
EXACT_FACTORS = Factors(LIKELIHOOD, np.array([0.5, -0.2, 0]), np.full(3, 1e-9), np.zeros(3), np.inf, True)


@pytest.mark.parametrize("epsilon", [-4, 0, 2.5, 7])
def test_low_density_contacts_match_quadrature(epsilon):
    limit = LowDensityLimit(30, 1.2)
    ours = np.exp(limit.log_random_contacts(1, 4.6, 1e12) + limit.log_boltzmann_factor(epsilon))
    assert ours == pytest.approx(two_particle_pair_number(4.6, epsilon, 1e12, 30, 1.2), rel=2e-3)


def test_crowding_matches_a_simulation():
    model, sampler = Model(Mixture(["A", "B"], [300, 100], [2.0, 3.0]), 110_000), MonteCarlo(2, 0)
    frames, _ = sampler.run(model, sampler.start(model, 1), Segment(300, 30, bins=0), 1)
    ours = np.exp(
        LowDensityLimit(volume_fraction=model.volume_fraction).log_random_contacts(300 * 100, 5.0, model.volume)
    )
    assert ours == pytest.approx(frames.pair_counts[:, 1].mean(), rel=0.05)  # without crowding, 22 % too few


@pytest.mark.parametrize("links", [(0, 0), (1, 0), (2, 4), (14, 25)])
def test_a_posterior_matches_weighted_draws_from_the_prior(links):
    rng, draws = np.random.default_rng(0), 400_000
    grid = np.linspace(-7, 12, 96)
    table = 900 * 3000 * np.array([two_particle_pair_number(4.6, epsilon, 1e12) for epsilon in grid]) * 1e4
    bound = rng.random(draws) < expit(-2.5)
    occupancy = np.exp(truncnorm.rvs(-np.inf, 2, -2, 1.5, draws, random_state=rng))
    nonspecific = np.exp(np.interp(np.where(bound, 0.3, rng.normal(0.3, 1.2, draws)), grid, np.log(table)))
    z = nonspecific + bound * occupancy * 900
    mean = 0.05 * np.exp(0.3) * z + pair_rates(SAMPLE, LIKELIHOOD, EXACT_FACTORS.mean, *PAIR.T).false_links
    weights = np.prod(
        [nbinom.pmf(n, 1 / 0.3, 1 / (1 + 0.3 * e * mean)) for n, e in zip(links, (0.4, 0.8), strict=True)], 0
    )
    order = np.argsort(z)
    limits = np.interp([0.025, 0.5, 0.975], np.cumsum(weights[order]) / weights.sum(), z[order])

    counts = np.array(links)[:, None]
    ours = pair_posterior(SAMPLE, EXACT_FACTORS, PAIR, counts, np.ones(1))
    np.testing.assert_allclose(ours.contacts[0], limits, rtol=0.06)
    assert ours.p_complex[0] == pytest.approx(np.average(bound, weights=weights), abs=0.01)
    assert ours.expected_links[0] == pytest.approx(np.average(mean, weights=weights), rel=0.02)
    rates = pair_rates(SAMPLE, LIKELIHOOD, EXACT_FACTORS.mean, *PAIR.T)
    assert np.exp(LIKELIHOOD.log_marginal(counts, *rates[:3])[0]) == pytest.approx(weights.mean(), rel=0.03)
    if not any(links):
        assert expected_links_of_unlinked(SAMPLE, EXACT_FACTORS, *PAIR.T)[0] == pytest.approx(
            ours.expected_links[0], rel=0.05
        )


def test_histograms_give_the_sum_over_all_unlinked_pairs():
    rng, bin_sizes = np.random.default_rng(1), np.array([1, 1, 1, 3, 2.0])
    factors, copies, radii = rng.normal(size=5), rng.uniform(2, 6, 5), rng.uniform(1, 4, 5)
    uniform = np.zeros(5), np.zeros((0, 2), int), np.zeros(0)
    histograms = partner_histograms(
        factors, copies, radii, bin_sizes, np.array([-14.0, -3.0]), np.array([[0, 2]]), *uniform
    )
    bin_of = np.repeat(np.arange(5), bin_sizes.astype(int))
    for first in (0, 3):
        others = [bin_of[k] for k in range(len(bin_of)) if k != first and {bin_of[k], first} != {0, 2}]
        both = factors[first] + factors[others]
        nonspecific = -14 + both + copies[first] + copies[others] + 3 * np.log(radii[first] + radii[others])
        bound = -3 + both + np.minimum(copies[first], copies[others])
        np.testing.assert_allclose(
            histograms[first] @ np.exp(LOG_RATE_GRID), [np.exp(nonspecific).sum(), np.exp(bound).sum()], 0.01
        )


def test_every_pair_whose_absence_tells_is_listed(contacts):
    fit = contacts.fit
    a, b = np.triu_indices(len(fit.sample.names), 1)
    informative = pair_rates(
        fit.sample, fit.factors.likelihood, fit.factors.log_expected, a, b
    ).log_nonspecific > np.log(MIN_INFORMATIVE_LINKS)
    assert 100 < informative.sum() < len(fit.pair_indices) < len(a) / 2
    assert set(zip(a[informative], b[informative], strict=True)) <= set(zip(*fit.pairs, strict=True))


def test_an_unsettled_fit_says_so(contacts):
    fit = dataclasses.replace(contacts.fit, factors=dataclasses.replace(contacts.fit.factors, converged=False))
    assert "did not settle" in " ".join(dataclasses.replace(contacts, fit=fit).warnings)
