"""Fits each protein's factor d, and the traits of the experiment.

A factor takes up how well a protein links and how wrong its abundance is. The prior of ln d is normal about ln sites,
with a variance of 1. Its posterior is taken as normal too, and the likelihood sees the mean of d, as in the variational
treatment of a Poisson model. A fitted variance, wider tails or a trend with the copies predict real links no better.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from openmm_xlpot.arrays import Floats, Ints

from ..low_density import LowDensityLimit
from ..problem import Prior
from ..sample import Sample
from .ascent import ascend, derivatives
from .likelihood import Hyperparameters, Likelihood
from .standard import SELF_MEAN, self_link_pull
from .unlinked import GRID, kinds_of, partner_histograms

TRAIT_MEAN = Hyperparameters(0.0, float(logit(0.02)), -2.0, float(logit(0.05)), float(np.log(0.2)))
TRAIT_WIDTH = Hyperparameters(np.inf, 1.0, 1.0, 0.5, 1.5)
"""The prior: 2 % of the pairs are bound, 5 % of the links false, and the dispersion is that of repeat injections."""
ROUNDS, SETTLED, DAMPING = 200, 0.005, 0.6


@dataclass(frozen=True, eq=False)
class Factors:
    """The fitted link model of K proteins.

    Attributes:
        mean, variance: (K,) of ln d.
        usual: (K,) the prior's mean of ln d.
        scale_information: the inverse variance of ln s with the factors held; infinite where the scale is given.
        settled: whether the rounds converged.
    """

    likelihood: Likelihood
    mean: Floats
    variance: Floats
    usual: Floats
    scale_information: float
    settled: bool

    @property
    def expected(self) -> Floats:
        """(K,) ln of the mean of d."""
        return self.mean + self.variance / 2


class PairTerms(NamedTuple):
    """(P,) `loose` and `bound` of `likelihood`, the false links to expect, and ln of the random contacts."""

    loose: Floats
    bound: Floats
    false: Floats
    log_random: Floats


def pair_terms(sample: Sample, likelihood: Likelihood, log_factors: Floats, a: Ints, b: Ints) -> PairTerms:
    """For the pairs of the proteins `a` and `b`. False links strike proteins by their size alone."""
    traits, halved = likelihood.traits, np.where(a == b, 0.5, 1)
    log_random = likelihood.mixing.log_random_contacts(
        halved * sample.copies[a] * sample.copies[b], sample.radii[a] + sample.radii[b], sample.volume
    )
    per_contact = traits.log_scale + log_factors[a] + log_factors[b]
    sizes = sample.radii**3 / np.sum(sample.radii**3)
    false = expit(traits.false_logit) * sample.links.sum() * 2 * sizes[a] * sizes[b] / (1 - sizes @ sizes)
    fewer = np.log(halved * np.minimum(sample.copies[a], sample.copies[b]))
    return PairTerms(per_contact + log_random, per_contact + fewer, halved * false, log_random)


def fit_factors(sample: Sample, prior: Prior, mixing: LowDensityLimit) -> Factors:
    """By damped Newton rounds over the traits, the self links' law and the factors."""
    kind = kinds_of(sample)
    members = np.bincount(kind).astype(float)
    copies, radii, sites, self_links = (
        np.bincount(kind, values) / members
        for values in (np.log(sample.copies), sample.radii, np.log(sample.sites), sample.self_links)
    )
    (a, b), links = sample.pairs[sample.between].T, sample.links_by_file[:, sample.between]
    ends = np.column_stack([kind[a], kind[b]])
    usual = sites - np.log(sample.sites[sample.linked].mean())
    design = np.column_stack([np.ones(len(members)), copies - copies[kind][sample.linked].mean(), usual])
    width = np.array(TRAIT_WIDTH._replace(log_scale=0 if sample.scale else np.inf))
    width[-1] *= len(links) > 1  # in one file, dispersion looks the same as a spread of ε

    mean = usual + np.bincount(kind, _first_excess(sample)) / members
    variance, law = np.ones(len(members)) / 2, SELF_MEAN
    likelihood = Likelihood(TRAIT_MEAN, links.sum(axis=1) / sample.links[sample.between].sum(), prior, mixing)
    likelihood = _with_traits(likelihood, TRAIT_MEAN._replace(log_scale=_first_scale(sample, likelihood, mean[kind])))
    for _ in range(ROUNDS):
        expected, before = mean + variance / 2, likelihood.traits
        offsets = before.log_scale + np.array([mixing.log_random - np.log(sample.volume), 0])
        partners = partner_histograms(expected, copies, radii, members, offsets, ends)
        likelihood = _better_traits(sample, likelihood, expected[kind], members @ partners.swapaxes(0, 1), width)
        slope, curvature = _link_pull(sample, likelihood, expected[kind], partners, before.log_scale, ends)
        information = np.inf if sample.scale else float(members @ curvature / 2)

        if sample.measured and self_links.any():
            so_far = mean + (slope - mean + usual) / (curvature + 1), 1 / (curvature + 1)
            law, pull, sharpness = self_link_pull(self_links, members, design, mean, variance, so_far, law)
            slope, curvature = slope + pull, curvature + sharpness
        variance += DAMPING * (1 / (curvature + 1) - variance)
        step = DAMPING * np.clip((slope - mean + usual) / (curvature + 1), -1, 1)

        # Only s · d² is measured, so the factors' level goes to the scale. Those that links fix say what it is.
        level = members @ (mean + step - usual) / (members @ (1 - variance) + 1)
        step -= level * (1 - variance)
        mean = mean + step
        if not sample.scale:
            likelihood = _with_traits(likelihood, np.add(likelihood.traits, [2 * level, 0, 0, 0, 0]))
        if settled := bool(np.abs(np.append(step, np.subtract(likelihood.traits, before))).max() < SETTLED):
            break
    return Factors(likelihood, mean[kind], variance[kind], usual[kind], information, settled)


def _with_traits(likelihood: Likelihood, values: Floats | Hyperparameters) -> Likelihood:
    return replace(likelihood, traits=Hyperparameters(*map(float, values)))


def _first_excess(sample: Sample) -> Floats:
    """(K,) ln of each protein's partners over its share of all, where that is more. From a start at the usual factor,
    the links of a protein whose abundance is far too low would pass for false ones, and stay so."""
    partners, visible = (
        np.bincount(sample.pairs[sample.between].ravel(), minlength=len(sample.names)),
        sample.copies * sample.sites,
    )
    return np.log(np.maximum((partners - 2) / (partners.sum() * visible / visible.sum()), 1))


def _first_scale(sample: Sample, likelihood: Likelihood, log_factors: Floats) -> float:
    """ln s as given, or such that loose pairs of equal spheres would give a quarter of the links."""
    if sample.scale:
        return float(np.log(sample.scale))
    pairs, distance = (sample.copies @ np.exp(log_factors)) ** 2 / 2, 2 * np.median(sample.radii)
    return float(np.log(sample.links.sum() / 4) - likelihood.mixing.log_random_contacts(pairs, distance, sample.volume))


def _linked_chances(sample: Sample, likelihood: Likelihood, log_factors: Floats) -> tuple[Floats, Floats]:
    """ln of the chance of each pair of different proteins that has links, and the false links to expect on it."""
    terms = pair_terms(sample, likelihood, log_factors, *sample.pairs[sample.between].T)
    return likelihood.of_linked(sample.links_by_file[:, sample.between], *terms[:3]), terms.false


def _better_traits(
    sample: Sample, likelihood: Likelihood, log_factors: Floats, partners: Floats, width: Floats
) -> Likelihood:
    """`partners` (2, G) counts each unlinked pair twice."""

    def log_likelihood(values: Floats) -> float:
        trial = _with_traits(likelihood, values)
        linked, false = _linked_chances(sample, trial, log_factors)
        unlinked = np.sum(partners * trial.of_unlinked(GRID + trial.traits.log_scale - likelihood.traits.log_scale))
        false_elsewhere = expit(trial.traits.false_logit) * sample.links.sum() - false.sum()
        return float(linked.sum() + unlinked / 2 - trial.exposures.sum() * false_elsewhere)

    return _with_traits(likelihood, ascend(log_likelihood, np.array(likelihood.traits), np.array(TRAIT_MEAN), width))


def _link_pull(
    sample: Sample, likelihood: Likelihood, log_factors: Floats, partners: Floats, binned_at: float, ends: Ints
) -> tuple[Floats, Floats]:
    """(U,) slope and curvature of the log-likelihood of all inter-protein pairs, in each kind's ln d."""
    grid = GRID + likelihood.traits.log_scale - binned_at
    unlinked = derivatives(lambda shift: likelihood.of_unlinked(grid + shift))
    linked = derivatives(lambda shift: _linked_chances(sample, likelihood, log_factors + shift / 2)[0])
    slope, curvature = (
        np.tensordot(partners, table) + np.bincount(ends.ravel(), np.repeat(values, 2), len(partners))
        for table, values in zip(unlinked, linked, strict=True)
    )
    return slope, np.maximum(curvature, np.abs(slope) / 10 + 1e-9)
