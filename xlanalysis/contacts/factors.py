"""Fits each protein's factor d, and the hyperparameters of the experiment, by empirical Bayes.

The links of two proteins are proportional to s · d_a · d_b, where s is the experiment's *scale*, its links per contact.
The *hyperparameters* are s and the other numbers that all pairs share. A factor absorbs how well a protein links and
how wrong its abundance is. The prior of ln d is normal, with a variance of 1, about ln of the protein's linkable sites.
Its posterior is approximated as normal too, and the likelihood is evaluated at the mean of d, as in mean-field
variational inference for a Poisson model. A fitted variance, wider tails or a trend with the copies predict real links
no better.

Array dimensions: K proteins, P pairs, U *bins* of similar proteins that are fitted as one, and the G points of the
grid on which `unlinked` counts the pairs without a link.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.stop_flag import raise_if_stopped

from ..low_density import LowDensityLimit
from ..problem import Prior
from ..sample import Sample
from .likelihood import Hyperparameters, Likelihood
from .newton import newton_step, slope_and_curvature
from .self_links import COEFFICIENT_PRIOR_MEAN, SelfLinkRegression
from .unlinked import LOG_RATE_GRID, bin_proteins, cavity_of_bins, partner_histograms

HYPERPRIOR_MEAN = Hyperparameters(0.0, float(logit(0.02)), -2.0, float(logit(0.05)), float(np.log(0.2)))
"""A priori, 2 % of the pairs are complex-like, 5 % of the links are false, and a complex's occupancy is exp(−2).

The dispersion of 0.2 is the one found between repeated experiments.
"""
HYPERPRIOR_WIDTH = Hyperparameters(np.inf, 1.0, 1.0, 0.5, 1.5)
"""The standard deviations of that prior. The scale's prior is flat."""
MAX_ROUNDS = 200
TOLERANCE = 0.005
"""The rounds end when no logarithm changes by more than this."""
DAMPING = 0.6
"""The share of its Newton step that a factor takes. All move at once, so full steps would overshoot."""


@dataclass(frozen=True, eq=False)
class Factors:
    """The fitted factors of K proteins, and the likelihood with the fitted hyperparameters.

    Attributes:
        mean: (K,) the posterior mean of ln d.
        variance: (K,) its posterior variance.
        prior_mean: (K,) the prior mean of ln d.
        scale_information: the inverse variance of ln s if the factors were known; infinite where the scale is given.
        converged: whether the rounds of Newton steps came to rest.
        self_link_coefficients: of the regression in `self_links`. Only a refit needs them, so they are not stored.
    """

    likelihood: Likelihood
    mean: Floats
    variance: Floats
    prior_mean: Floats
    scale_information: float
    converged: bool
    self_link_coefficients: Floats = field(default_factory=COEFFICIENT_PRIOR_MEAN.copy)

    @property
    def log_expected(self) -> Floats:
        """The (K,) logarithm of the posterior mean of d."""
        return self.mean + self.variance / 2


class PairRates(NamedTuple):
    """What the likelihood needs to know about P pairs. All arrays are (P,).

    Attributes:
        log_nonspecific: ln of the links that the pair's random contacts would give.
        log_complex: ln of the links that it would have if every copy of the rarer protein touched the other.
        false_links: the mean number of false links on the pair.
        log_random_contacts: ln of its contacts at ε = 0, corrected by its cavity factor if the mixture is not uniform.
    """

    log_nonspecific: Floats
    log_complex: Floats
    false_links: Floats
    log_random_contacts: Floats


def pair_rates(sample: Sample, likelihood: Likelihood, log_factors: Floats, a: Ints, b: Ints) -> PairRates:
    """Return the rates of the pairs of the proteins `a` and `b`. False links fall on proteins by their size alone."""
    hyperparameters = likelihood.hyperparameters
    symmetry = np.where(a == b, 0.5, 1)
    log_random = likelihood.low_density.log_random_contacts(
        symmetry * sample.copies[a] * sample.copies[b], sample.radii[a] + sample.radii[b], sample.volume
    )
    if likelihood.cavity is not None:
        log_random = log_random + likelihood.cavity.log_of_pairs(a, b)
    # Most links between two copies of one protein look like links within one copy.
    recognised = 1 if sample.homomeric_shares is None else np.where(a == b, sample.homomeric_shares[a], 1)
    log_links_per_contact = hyperparameters.log_scale + log_factors[a] + log_factors[b] + np.log(recognised)
    sizes = sample.radii**3 / np.sum(sample.radii**3)
    false = expit(hyperparameters.false_logit) * sample.links.sum() * 2 * sizes[a] * sizes[b] / (1 - sizes @ sizes or 1)
    log_fewer_copies = np.log(symmetry * np.minimum(sample.copies[a], sample.copies[b]))
    return PairRates(
        log_nonspecific=log_links_per_contact + log_random,
        log_complex=log_links_per_contact + log_fewer_copies,
        false_links=symmetry * recognised * false,
        log_random_contacts=log_random,
    )


def fit_factors(sample: Sample, prior: Prior, low_density: LowDensityLimit) -> Factors:
    """Fit the link model to a sample, taken as a uniform mixture."""
    bin_of, n_proteins = bin_proteins(sample), len(sample.names)
    prior_mean = (_mean_by_bin(bin_of, np.log(sample.sites)) - np.log(sample.sites[sample.has_links].mean()))[bin_of]
    counted = sample.is_inter_protein | (sample.homomeric_shares is not None)
    exposures = sample.links_by_file[:, counted].sum(axis=1) / sample.links[counted].sum()
    if sample.is_inter_protein.any():
        mean, variance = prior_mean + _mean_by_bin(bin_of, _initial_excess(sample))[bin_of], 0.5
    else:  # Only the given scale is known. It refers to a typical protein, so a single one has the factor 1 exactly.
        mean, variance = prior_mean, 1 + 1e-9 - 1 / n_proteins
    hyperparameters = HYPERPRIOR_MEAN._replace(log_scale=_initial_log_scale(sample, low_density, mean))
    likelihood = Likelihood(hyperparameters, exposures, prior, low_density)
    start = Factors(likelihood, mean, np.full(n_proteins, variance), prior_mean, np.inf, converged=True)
    return refit_factors(sample, start, MAX_ROUNDS)


def refit_factors(sample: Sample, start: Factors, max_rounds: int) -> Factors:
    """Improve the link model `start`, with the cavity factors that its likelihood holds.

    Each round makes one Newton step in the hyperparameters, one in the regression of the self links, and a damped step
    in every factor. Links between two copies of one protein take no part, since that pair's own ε can explain them.
    """
    if not sample.is_inter_protein.any():
        return start
    bin_of = bin_proteins(sample)
    bin_sizes, one_of_bin = np.bincount(bin_of).astype(float), np.unique(bin_of, return_index=True)[1]
    log_copies, radii, self_links = (
        _mean_by_bin(bin_of, values) for values in (np.log(sample.copies), sample.radii, sample.self_links)
    )
    mean, variance, prior_mean = start.mean[one_of_bin], start.variance[one_of_bin], start.prior_mean[one_of_bin]
    likelihood, coefficients = start.likelihood, start.self_link_coefficients
    linked_bins, cavity = (
        bin_of[sample.pairs[sample.is_inter_protein]],
        cavity_of_bins(sample, bin_of, likelihood.cavity),
    )

    centred_log_copies = log_copies - log_copies[bin_of][sample.has_links].mean()
    design = np.column_stack([np.ones(len(bin_sizes)), centred_log_copies, prior_mean])
    regression = SelfLinkRegression(self_links, bin_sizes, design)
    hyperprior_width = np.array(HYPERPRIOR_WIDTH._replace(log_scale=0 if sample.scale else np.inf))
    # A width of 0 holds the dispersion fixed, since in one file it looks the same as a spread of ε.
    hyperprior_width[-1] *= len(sample.links_by_file) > 1

    for _ in range(max_rounds):
        raise_if_stopped()
        log_factors, before = mean + variance / 2, likelihood.hyperparameters
        offsets = before.log_scale + np.array([likelihood.low_density.log_contact_volume - np.log(sample.volume), 0])
        partners = partner_histograms(log_factors, log_copies, radii, bin_sizes, offsets, linked_bins, *cavity)
        all_partners = bin_sizes @ partners.swapaxes(0, 1)
        likelihood = _improve_hyperparameters(sample, likelihood, log_factors[bin_of], all_partners, hyperprior_width)
        slope, curvature = _factor_derivatives(
            sample, likelihood, log_factors[bin_of], partners, before.log_scale, linked_bins
        )
        scale_information = np.inf if sample.scale else float(bin_sizes @ curvature / 2)

        if sample.measured and self_links.any():
            # Each 1 that is added to a curvature, here and below, is the precision of the prior of ln d.
            mean_without_self_links = mean + (slope - mean + prior_mean) / (curvature + 1)
            coefficients = regression.improve_coefficients(coefficients, mean_without_self_links, 1 / (curvature + 1))
            self_slope, self_curvature = regression.factor_derivatives(coefficients, mean, variance)
            slope, curvature = slope + self_slope, curvature + self_curvature
        variance += DAMPING * (1 / (curvature + 1) - variance)
        step = DAMPING * np.clip((slope - mean + prior_mean) / (curvature + 1), -1, 1)

        # Links measure only s · d², so a shift common to all factors is moved into the scale. The factors that the
        # links fix best, which have the least variance, say how large that shift is.
        common_shift = bin_sizes @ (mean + step - prior_mean) / (bin_sizes @ (1 - variance) + 1)
        step -= common_shift * (1 - variance)
        mean = mean + step
        if not sample.scale:
            shifted = np.add(likelihood.hyperparameters, [2 * common_shift, 0, 0, 0, 0])  # only `log_scale` moves
            likelihood = _with_hyperparameters(likelihood, shifted)
        converged = bool(np.abs(np.append(step, np.subtract(likelihood.hyperparameters, before))).max() < TOLERANCE)
        if converged:
            break
    return Factors(
        likelihood, mean[bin_of], variance[bin_of], start.prior_mean, scale_information, converged, coefficients
    )


def _mean_by_bin(bin_of: Ints, values: Floats | Ints) -> Floats:
    return np.bincount(bin_of, values) / np.bincount(bin_of)


def _with_hyperparameters(likelihood: Likelihood, values: Floats) -> Likelihood:
    return replace(likelihood, hyperparameters=Hyperparameters(*map(float, values)))


def _initial_excess(sample: Sample) -> Floats:
    """Return (K,) ln of the factor by which each protein has more partners than its amount explains, or 0.

    The fit starts from this. From a start at the prior's mean, the links of a protein whose abundance is far too low
    would pass for false ones, and stay so.
    """
    partners = np.bincount(sample.pairs[sample.is_inter_protein].ravel(), minlength=len(sample.names))
    all_sites = sample.copies * sample.sites
    # Two partners are discounted, so that a stray link or two raise no factor.
    return np.log(np.maximum((partners - 2) / (partners.sum() * all_sites / all_sites.sum()), 1))


def _initial_log_scale(sample: Sample, low_density: LowDensityLimit, log_factors: Floats) -> float:
    """Return ln s as the user gave it, or else such that random contacts would give a quarter of the links."""
    if sample.scale:
        return float(np.log(sample.scale))
    particle_pairs = (sample.copies @ np.exp(log_factors)) ** 2 / 2
    log_contacts = low_density.log_random_contacts(particle_pairs, 2 * np.median(sample.radii), sample.volume)
    return float(np.log(sample.links.sum() / 4) - log_contacts)


def _linked_log_likelihoods(sample: Sample, likelihood: Likelihood, log_factors: Floats) -> tuple[Floats, Floats]:
    """Return the log-likelihood of each linked pair of different proteins, and the false links to expect on it."""
    rates = pair_rates(sample, likelihood, log_factors, *sample.pairs[sample.is_inter_protein].T)
    links = sample.links_by_file[:, sample.is_inter_protein]
    log_likelihoods = likelihood.log_marginal(links, rates.log_nonspecific, rates.log_complex, rates.false_links)
    return log_likelihoods, rates.false_links


def _improve_hyperparameters(
    sample: Sample, likelihood: Likelihood, log_factors: Floats, partners: Floats, prior_width: Floats
) -> Likelihood:
    """Make one Newton step. `partners` is the (2, G) sum of all proteins' histograms, which counts each pair twice."""

    def log_likelihood(values: Floats) -> float:
        trial = _with_hyperparameters(likelihood, values)
        linked, false_on_linked = _linked_log_likelihoods(sample, trial, log_factors)
        log_rates = LOG_RATE_GRID + trial.hyperparameters.log_scale - likelihood.hyperparameters.log_scale
        unlinked = np.sum(partners * trial.log_no_link(log_rates))
        false_on_unlinked = expit(trial.hyperparameters.false_logit) * sample.links.sum() - false_on_linked.sum()
        return float(linked.sum() + unlinked / 2 - trial.exposures.sum() * false_on_unlinked)

    improved = newton_step(log_likelihood, np.array(likelihood.hyperparameters), np.array(HYPERPRIOR_MEAN), prior_width)
    return _with_hyperparameters(likelihood, improved)


def _factor_derivatives(
    sample: Sample,
    likelihood: Likelihood,
    log_factors: Floats,
    partners: Floats,
    histogram_log_scale: float,
    linked_bins: Ints,
) -> tuple[Floats, Floats]:
    """Return the (U,) slope and curvature, in each bin's ln d, of the log-likelihood of all inter-protein pairs.

    `partners` holds the (U, 2, G) histograms of unlinked partners, which were made at `histogram_log_scale`.
    """
    log_rates = LOG_RATE_GRID + likelihood.hyperparameters.log_scale - histogram_log_scale
    unlinked = slope_and_curvature(lambda shift: likelihood.log_no_link(log_rates + shift))
    linked = slope_and_curvature(lambda shift: _linked_log_likelihoods(sample, likelihood, log_factors + shift / 2)[0])
    slope, curvature = (
        np.tensordot(partners, on_grid) + np.bincount(linked_bins.ravel(), np.repeat(by_pair, 2), len(partners))
        for on_grid, by_pair in zip(unlinked, linked, strict=True)
    )
    # The floor keeps a Newton step uphill and finite where the likelihood is not concave.
    return slope, np.maximum(curvature, np.abs(slope) / 10 + 1e-9)
