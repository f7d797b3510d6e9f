"""The probability of the cross-links that were counted between two proteins a and b.

    links in file f ~ negative binomial, with the mean exposure_f · (s · d_a · d_b · z + false links)

The *scale* s is the links per contact between two typical proteins. A protein's *factor* d says how much more it links
than a typical one. A file's *exposure* is its size relative to all files together, and z is the pair's number of
contacts. The prior of z mixes two kinds of pair, over which the functions here integrate numerically:

- A *non-specific* pair has z = z₀ · B(ε): its contacts z₀ in a random mixture, times the Boltzmann factor of a well
  depth ε that has a normal prior.
- A *complex-like* pair has θ · min(N_a, N_b) further contacts. N are the copy numbers, and the *occupancy* θ, the
  contacts per copy of the rarer protein, is log-normal.

A pair enters through two *base rates*, which are the links that it would expect for B = 1 and for θ = 1:
`log_nonspecific` = ln(s d_a d_b z₀), and `log_complex` = ln(s d_a d_b min(N_a, N_b)).

For pairs without any link, the two sources of contacts are treated separately, so that each needs only one base rate.
Their links are then called *non-specific links* and *complex-like links*.

Array dimensions: F files, P pairs, G points of a grid of base rates, and J nodes of an integral.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, log_expit, log_ndtr, logsumexp

from openmm_xlpot.arrays import Floats, Ints

from ..low_density import LowDensityLimit
from ..problem import Prior
from .cavity import CavityFactors

LOG_OCCUPANCY_WIDTH = 1.5
"""The standard deviation of ln θ."""
MAX_LOG_OCCUPANCY = 1.0
"""The upper limit of ln θ. So θ is at most about 2.7, since a subunit touches only a few copies of another."""
NODE_SPACING = 0.4
"""The spacing of the nodes in ε and in ln θ. The dispersion makes every likelihood wider than this."""

OCCUPANCY_NODES = 26
"""The number of nodes in ln θ, downward from its upper limit. The last lies near θ = 10⁻⁴."""

MIN_EPSILON_NODES = 17
"""Even a narrow prior of ε gets this many nodes."""

LOWEST_Z_SCORE = -4
"""The nodes in ε begin here, in standard deviations from the prior's mean."""

HIGHEST_Z_SCORE = 4.5
"""The nodes end further from the mean than they begin, because deep wells give most of the links."""


class Hyperparameters(NamedTuple):
    """The parameters that all pairs of an experiment share, each transformed so that it has no limits.

    Attributes:
        log_scale: ln s, the links per contact of two typical proteins.
        complex_logit: the log odds that a pair is complex-like.
        log_occupancy: the mean of the prior of ln θ, and not any one pair's value.
        false_logit: the log odds that a link is false.
        log_dispersion: ln of the counts' variance beyond Poisson's, divided by their squared mean.
    """

    log_scale: float
    complex_logit: float
    log_occupancy: float
    false_logit: float
    log_dispersion: float


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The link model at given hyperparameters.

    Attributes:
        exposures: (F,) the links of each file, divided by the unique links of all files.
        prior: the normal prior of a non-specific pair's ε.
        low_density: gives the Boltzmann factor of an ε.
        cavity: the factors by which a simulation corrects the random contacts z₀; None for a uniform mixture.
    """

    hyperparameters: Hyperparameters
    exposures: Floats
    prior: Prior
    low_density: LowDensityLimit
    cavity: CavityFactors | None = None

    def log_given_mean(self, links: Ints, mean: Floats) -> Floats:
        """Return the (P, ...) log probability of the (F, P) links, for each of the (P, ...) means."""
        size = np.exp(-self.hyperparameters.log_dispersion)
        log_probability = np.zeros(np.shape(mean))
        for exposure, counts in zip(self.exposures, links, strict=True):
            log_probability += log_negative_binomial(counts.reshape(-1, *[1] * (mean.ndim - 1)), exposure * mean, size)
        return log_probability

    def log_marginal(self, links: Ints, log_nonspecific: Floats, log_complex: Floats, false_links: Floats) -> Floats:
        """Return the (P,) log probability of the (F, P) links, integrated over both kinds of pair."""
        boltzmann_factors, log_nonspecific_weights = self._nonspecific_nodes
        occupancies, log_complex_weights = self._complex_nodes
        background = np.exp(log_nonspecific + self.low_density.log_boltzmann_factor(self.prior.mean))
        nonspecific_means = np.outer(np.exp(log_nonspecific), boltzmann_factors)
        complex_means = np.outer(np.exp(log_complex), occupancies) + background[:, None]
        means = np.hstack([nonspecific_means, complex_means]) + false_links[:, None]
        logit = self.hyperparameters.complex_logit
        log_weights = np.concatenate(
            [log_nonspecific_weights + log_expit(-logit), log_complex_weights + log_expit(logit)]
        )
        return _log_sum_exp(self.log_given_mean(links, means) + log_weights)

    def log_no_link(self, log_rates: Floats) -> Floats:
        """Return the (2, G) log probability of no non-specific link and of no complex-like link, at (G,) base rates."""
        return np.array([_log_sum_exp(log_joint) for _, log_joint in self._nodes_without_link(log_rates)])

    def mean_given_no_link(self, log_rates: Floats) -> Floats:
        """Return the (2, G) mean non-specific and complex-like links in a repeat, for a pair that had none."""
        return np.array(
            [
                np.sum(means * np.exp(log_joint - _log_sum_exp(log_joint)[:, None]), axis=1)
                for means, log_joint in self._nodes_without_link(log_rates)
            ]
        )

    def log_occupancy_cdf(self, log_values: Floats) -> Floats:
        """Return the log prior probability that ln θ of a complex-like pair is less than `log_values`."""
        mean = self.hyperparameters.log_occupancy
        below = log_ndtr((np.minimum(log_values, MAX_LOG_OCCUPANCY) - mean) / LOG_OCCUPANCY_WIDTH)
        return below - log_ndtr((MAX_LOG_OCCUPANCY - mean) / LOG_OCCUPANCY_WIDTH)

    def _nodes_without_link(self, log_rates: Floats) -> list[tuple[Floats, Floats]]:
        """Return two (G, J) arrays for the non-specific links, and two for the complex-like links.

        The first holds the mean links at each node, and the second the joint log probability of that node and no link.
        """
        occupancies, log_weights = self._complex_nodes
        logit = self.hyperparameters.complex_logit
        # A last node with no occupancy stands for the pairs that are not complex-like.
        complex_nodes = np.append(occupancies, 1e-300), np.append(log_weights + log_expit(logit), log_expit(-logit))
        no_links = np.zeros((len(self.exposures), 1), int)
        kinds = []
        for values, log_node_weights in (self._nonspecific_nodes, complex_nodes):
            means = np.outer(np.exp(log_rates), values)
            kinds.append((means, self.log_given_mean(no_links, means) + log_node_weights))
        return kinds

    @cached_property
    def _nonspecific_nodes(self) -> tuple[Floats, Floats]:
        """The Boltzmann factors at the nodes of the integral over ε, and their log weights."""
        n_nodes = max(int((HIGHEST_Z_SCORE - LOWEST_Z_SCORE) * self.prior.width / NODE_SPACING), MIN_EPSILON_NODES)
        z_scores = np.linspace(LOWEST_Z_SCORE, HIGHEST_Z_SCORE, n_nodes)
        epsilon = self.prior.mean + self.prior.width * z_scores
        return np.exp(self.low_density.log_boltzmann_factor(epsilon)), _log_gaussian_weights(z_scores)

    @cached_property
    def _complex_nodes(self) -> tuple[Floats, Floats]:
        """The occupancies at the nodes of the integral over ln θ, and their log weights."""
        log_occupancies = MAX_LOG_OCCUPANCY - NODE_SPACING * (np.arange(OCCUPANCY_NODES) + 0.5)
        z_scores = (log_occupancies - self.hyperparameters.log_occupancy) / LOG_OCCUPANCY_WIDTH
        return np.exp(log_occupancies), _log_gaussian_weights(z_scores)


def log_negative_binomial(counts: Ints | Floats, mean: Floats, size: float) -> Floats:
    """Return the log probability of `counts` whose variance is mean + mean² / size."""
    log_coefficient = gammaln(counts + size) - gammaln(size) - gammaln(counts + 1)
    return log_coefficient + counts * np.log(mean / size + 1e-300) - (counts + size) * np.log1p(mean / size)


def _log_gaussian_weights(z_scores: Floats) -> Floats:
    """Return the logarithms of weights that follow a standard normal density and add up to 1."""
    return -(z_scores**2) / 2 - logsumexp(-(z_scores**2) / 2)


def _log_sum_exp(logs: Floats) -> Floats:
    """Return ln Σ exp over the last axis. SciPy's version takes three times as long, and this is the inner loop."""
    largest = logs.max(axis=-1)
    return largest + np.log(np.exp(logs - largest[..., None]).sum(axis=-1))
