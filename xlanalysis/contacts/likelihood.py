"""The chance of a pair's links.

    links in file f ~ negative binomial, mean exposure_f · (s · d_a · d_b · z_ab + false_ab)

A loose pair has z = z₀ · gain(ε), with z₀ its contacts in a random mixture and a normal prior on ε. A bound pair gains
θ · min(N_a, N_b) contacts, as the subunits of a complex do. Below, `loose` is ln(s d_a d_b z₀), and `bound` is
ln(s d_a d_b min(N_a, N_b)).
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

OCCUPANCY_WIDTH, MAX_LOG_OCCUPANCY = 1.5, 1.0
"""ln θ is normal with this width, cut at θ = e: a subunit touches only a few copies of another."""
NODE_SPACING = 0.4
"""Of the sums over ε and ln θ. The dispersion makes every likelihood wider than this."""


class Hyperparameters(NamedTuple):
    """What all pairs of an experiment share, each on a scale without limits."""

    log_scale: float
    bound_logit: float
    log_occupancy: float
    false_logit: float
    log_dispersion: float


@dataclass(frozen=True, eq=False)
class Likelihood:
    """`exposures` (F,) is each file's number of links over that of all unique links."""

    traits: Hyperparameters
    exposures: Floats
    prior: Prior
    mixing: LowDensityLimit

    def of_mean(self, links: Ints, mean: Floats) -> Floats:
        """(P, ...) ln of the chance of (F, P) links, given their (P, ...) mean."""
        size, total = np.exp(-self.traits.log_dispersion), np.zeros(np.shape(mean))
        for exposure, counts in zip(self.exposures, links, strict=True):
            total += log_negative_binomial(counts.reshape(-1, *[1] * (mean.ndim - 1)), exposure * mean, size)
        return total

    def of_linked(self, links: Ints, loose: Floats, bound: Floats, false: Floats) -> Floats:
        """(P,) ln of the chance of (F, P) links, over all that each pair may be."""
        (gains, loose_weights), (occupancies, bound_weights) = self._loose_nodes, self._bound_nodes
        typical = np.exp(loose + self.mixing.log_gain(self.prior.mean))
        means = np.hstack([np.outer(np.exp(loose), gains), np.outer(np.exp(bound), occupancies) + typical[:, None]])
        odds = self.traits.bound_logit
        weights = np.concatenate([loose_weights + log_expit(-odds), bound_weights + log_expit(odds)])
        return _log_sum(self.of_mean(links, means + false[:, None]) + weights)

    def of_unlinked(self, grid: Floats) -> Floats:
        """(2, G) ln of the chance of no loose link and of no bound link, where `loose` and `bound` are `grid`."""
        return np.array([_log_sum(chances) for _, chances in self._unlinked(grid)])

    def mean_of_unlinked(self, grid: Floats) -> Floats:
        """(2, G) the loose and the bound links to expect in a repeat, where this experiment saw none."""
        parts = self._unlinked(grid)
        return np.array([np.sum(means * np.exp(logs - _log_sum(logs)[:, None]), axis=1) for means, logs in parts])

    def log_bound_below(self, log_occupancy: Floats) -> Floats:
        """ln of the prior chance that a bound pair's ln θ is less than this."""
        limits = np.minimum(log_occupancy, MAX_LOG_OCCUPANCY), MAX_LOG_OCCUPANCY
        below, whole = (log_ndtr((limit - self.traits.log_occupancy) / OCCUPANCY_WIDTH) for limit in limits)
        return below - whole

    def _unlinked(self, grid: Floats) -> list[tuple[Floats, Floats]]:
        """For either kind of link, the (G, J) means, and ln of the chance of each mean and no link."""
        occupancies, weights = self._bound_nodes
        odds, none = self.traits.bound_logit, np.zeros((len(self.exposures), 1), int)
        bound = np.append(occupancies, 1e-300), np.append(weights + log_expit(odds), log_expit(-odds))
        parts = [(np.outer(np.exp(grid), values), weights) for values, weights in (self._loose_nodes, bound)]
        return [(means, self.of_mean(none, means) + weights) for means, weights in parts]

    @cached_property
    def _loose_nodes(self) -> tuple[Floats, Floats]:
        x = np.linspace(-4, 4.5, max(int(8.5 * self.prior.width / NODE_SPACING), 17))
        return np.exp(self.mixing.log_gain(self.prior.mean + self.prior.width * x)), _normal_weights(x)

    @cached_property
    def _bound_nodes(self) -> tuple[Floats, Floats]:
        logs = MAX_LOG_OCCUPANCY - NODE_SPACING * (np.arange(26) + 0.5)
        return np.exp(logs), _normal_weights((logs - self.traits.log_occupancy) / OCCUPANCY_WIDTH)


def log_negative_binomial(counts: Ints, mean: Floats, size: float) -> Floats:
    """ln of the chance of `counts` whose variance is mean + mean² / size."""
    ways = gammaln(counts + size) - gammaln(size) - gammaln(counts + 1)
    return ways + counts * np.log(mean / size + 1e-300) - (counts + size) * np.log1p(mean / size)


def _normal_weights(x: Floats) -> Floats:
    return -(x**2) / 2 - logsumexp(-(x**2) / 2)


def _log_sum(logs: Floats) -> Floats:
    """Over the last axis. scipy's own takes three times as long, and this is the inner loop."""
    top = logs.max(axis=-1)
    return top + np.log(np.exp(logs - top[..., None]).sum(axis=-1))
