"""Measures how well a model's pair numbers agree with the data, which are pair numbers or Poisson link counts.

The pair number z is the mean number of contacts of a pair of species, and arrays run over all Q pairs. Each objective
has a `loss`, which the methods of von Seggern and Sadeghi descend and learning curves show, and a
`negative_log_likelihood`, from which the default method takes each pair's posterior.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from openmm_xlpot.arrays import Bools, Floats, Ints
from openmm_xlpot.errors import InputError

from ...molecules.pairs import pairs_within_molecules
from ...problem import LinkCounts, Problem, checked_prior

LOG_OFFSET = 1e-8
"""The offset ι in Eq. 19 of the paper, which keeps the logarithm finite for a pair number of zero."""
WIDE_PRIOR_WIDTH = 6.0
"""The default prior on the ε of an observed pair number, in kT. It only keeps ε finite where no ε meets the target."""
ASSUMED_RELATIVE_ERROR = 0.01
"""The relative error that is assumed for a pair number without a standard error."""


class Loss(NamedTuple):
    """A loss, and its (Q,) partial derivatives in the pair numbers and in ε."""

    value: float
    pair_number_gradient: Floats
    epsilon_gradient: Floats


@dataclass(frozen=True, eq=False)
class Objective:
    """The data and the normal prior on ε. All arrays are (Q,), and `values` is zero where a pair is not `observed`."""

    values: Floats
    observed: Bools
    prior_mean: Floats
    prior_width: Floats

    @property
    def fits_scale(self) -> bool:
        """Whether only the ratios of the pair numbers matter."""
        return False

    def of_pairs(self, pair_indices: Ints) -> Objective:
        """Return the objective of only these pairs."""
        return replace(self, **{name: value[pair_indices] for name, value in vars(self).items() if np.ndim(value)})

    def loss(self, pair_numbers: Floats, epsilon: Floats) -> Loss:
        """Return the loss, which is 0 for a perfect fit. Near that, it is about the mean squared error of ln z."""
        raise NotImplementedError

    def negative_log_likelihood(self, pair_numbers: Floats) -> Floats:
        """Return each pair's negative log-likelihood for (..., Q) pair numbers, up to a constant."""
        raise NotImplementedError

    def information(self, pair_numbers: Floats) -> Floats:
        """Return the (Q,) Fisher information about ln z, which is the inverse of its variance."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class PairNumberObjective(Objective):
    """Target pair numbers with their standard errors `sem`. A target of zero means that z is below about `sem`."""

    sem: Floats

    def loss(self, pair_numbers: Floats, epsilon: Floats) -> Loss:
        """Return Eq. 19 of the paper: the mean of ln²(z / target + ι). A target of zero adds ln²(1 + z / sem)."""
        unit = np.where(self.values > 0, self.values, self.sem)
        ratio = np.maximum(pair_numbers, 0) / unit + np.where(self.values > 0, LOG_OFFSET, 1)
        share = self.observed / self.observed.sum()
        return Loss(float(share @ np.log(ratio) ** 2), 2 * share * np.log(ratio) / (ratio * unit), 0 * epsilon)

    def negative_log_likelihood(self, pair_numbers: Floats) -> Floats:
        """Assume a normal error in ln z, or for a target of zero an exponential distribution of z."""
        z_score = np.log(pair_numbers / np.where(self.values > 0, self.values, 1)) * self.values / self.sem
        return np.where(self.values > 0, z_score**2 / 2, pair_numbers / self.sem) * self.observed

    def information(self, pair_numbers: Floats) -> Floats:
        """Return the (Q,) inverse squared relative error of each target."""
        return np.where(self.values > 0, (self.values / self.sem) ** 2, pair_numbers / self.sem) * self.observed


@dataclass(frozen=True, eq=False)
class PoissonObjective(Objective):
    """Link counts with the mean scale · detectability · z. A `scale` of None is fitted."""

    detectability: Floats
    scale: float | None

    @property
    def fits_scale(self) -> bool:
        """Whether the scale is unknown, so that only the ratios of the pair numbers matter."""
        return self.scale is None

    @property
    def exposure(self) -> Floats:
        """The (Q,) detectability of the observed pairs, and zero for the others."""
        return self.detectability * self.observed

    def expected_links(self, pair_numbers: Floats) -> Floats:
        """Return the (..., Q) mean links. An unknown scale is set so that they add up to the observed links."""
        contacts = self.exposure * pair_numbers
        return contacts * (self.scale or self.values.sum() / contacts.sum(axis=-1, keepdims=True))

    def loss(self, pair_numbers: Floats, epsilon: Floats) -> Loss:
        """Return the deviance plus the prior's χ², divided by their total weight to suit the paper's step sizes."""
        z = np.maximum(pair_numbers, LOG_OFFSET)
        prior_gradient = (epsilon - self.prior_mean) / self.prior_width**2
        norm = self.values.sum() + np.sum(self.prior_width**-2)
        value = 2 * self.negative_log_likelihood(z).sum() + prior_gradient @ (epsilon - self.prior_mean)
        return Loss(
            float(value / norm), 2 * (self.expected_links(z) - self.values) / z / norm, 2 * prior_gradient / norm
        )

    def negative_log_likelihood(self, pair_numbers: Floats) -> Floats:
        """Return half the Poisson deviance."""
        mean = self.expected_links(pair_numbers)
        return mean - self.values + xlogy(self.values, self.values) - xlogy(self.values, mean)

    def information(self, pair_numbers: Floats) -> Floats:
        """Return the expected links, but at least the observed links, so that a step upward does not overshoot."""
        return np.maximum(self.expected_links(pair_numbers), self.values)


def make_objective(problem: Problem) -> Objective:
    """Return the objective for the problem's kind of data. Raise `InputError` if they cannot be fitted."""
    data, mixture, source = problem.data, problem.model.mixture, problem.source or "The problem"
    if data is None:
        raise InputError(f"{source} has nothing to fit. Add a [data] table with `crosslinks` or `pair_numbers`.")
    shape = mixture.epsilon.shape
    for name, array in vars(data).items():
        if name != "scale" and (np.shape(array) != shape or not np.all((np.asarray(array) >= 0) & np.isfinite(array))):
            raise InputError(f"{source}: data.{name} must hold {shape[0]} finite numbers, none negative, one a pair.")
    observed = np.asarray(data.observed, bool) & (mixture.possible_pairs > 0)
    prior = checked_prior(problem)
    mean, width = np.full(shape, float(prior.mean)), np.full(shape, float(prior.width))
    if isinstance(data, LinkCounts):
        observed &= np.asarray(data.detectability) > 0
    values = np.where(observed, data.values, 0.0)
    if not values.any():
        raise InputError(f"{source} has no pair with a link or a positive pair number, so there is nothing to fit.")
    if isinstance(data, LinkCounts):
        if problem.link_model == "poisson":
            # Bonds explain the links within a molecule, so these must not set the scale.
            within = pairs_within_molecules(mixture)
            observed[within], values[within], mean[within] = False, 0, 0
            if not values.any():
                raise InputError(f"{source}: every link lies within a molecule, so no well depth is left to fit.")
        if not (data.scale is None or 0 < data.scale < np.inf):
            raise InputError(f"{source} has the scale {data.scale}; give a positive number of links per contact.")
        return PoissonObjective(values, observed, mean, width, np.asarray(data.detectability, float), data.scale)
    if problem.prior is None:
        width[observed] = WIDE_PRIOR_WIDTH
    assumed = np.where(values > 0, ASSUMED_RELATIVE_ERROR * values, values[values > 0].min() / 2)
    sem = np.where(np.asarray(data.sem) > 0, np.maximum(data.sem, 1e-4 * values), assumed)
    return PairNumberObjective(values, observed, mean, width, sem)
