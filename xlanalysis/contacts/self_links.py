"""Uses self links as an internal standard for how well each protein links.

A self link joins two residues of the same protein, mostly within one copy. So the number of self links follows the
protein's true amount and its *factor* d (how much more it links than a typical protein), whatever it binds. That number
is modelled by a negative binomial regression:

    ln(mean self links) = c₀ + c₁ ln copies + c₂ ln linkable sites + c₃ ln d

The slopes are fitted, and not fixed at 1, because the count of unique links saturates. Arrays run over U *bins* of
similar proteins, each fitted as one. A protein with a link has a bin to itself.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from openmm_xlpot.arrays import Floats

from .likelihood import log_negative_binomial
from .newton import newton_step, slope_and_curvature

COEFFICIENT_PRIOR_MEAN = np.array([0.0, 1.0, 0.0, 1.0, 0.0])
"""The prior means of c₀ to c₃, and of ln of the dispersion."""
COEFFICIENT_PRIOR_WIDTH = np.array([np.inf, 0.3, 0.5, 0.3, 1.0])
"""Their standard deviations."""
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(15)
"""Gauss–Hermite quadrature, for averages over a normal distribution."""


class SelfLinkRegression(NamedTuple):
    """The data of the regression.

    Attributes:
        links: (U,) the self links of a protein of each bin.
        bin_sizes: (U,) the number of proteins in each bin.
        design: (U, 3) a column of ones, ln copies and ln linkable sites.
    """

    links: Floats
    bin_sizes: Floats
    design: Floats

    def improve_coefficients(self, coefficients: Floats, mean: Floats, variance: Floats) -> Floats:
        """Return the coefficients after one Newton step, with ln d normal of this (U,) `mean` and `variance`.

        The mean and the variance must come from the inter-protein links alone. Otherwise the regression would explain
        its own noise.
        """
        log_factors = mean[:, None] + np.sqrt(variance)[:, None] * NODES

        def log_likelihood(trial: Floats) -> float:
            return float(self.bin_sizes @ logsumexp(self._log_probabilities(trial, log_factors), b=WEIGHTS, axis=1))

        return newton_step(log_likelihood, coefficients, COEFFICIENT_PRIOR_MEAN, COEFFICIENT_PRIOR_WIDTH)

    def factor_derivatives(self, coefficients: Floats, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Return the (U,) slope and curvature in ln d of the log-likelihood, averaged over a normal ln d."""
        log_factors = mean[:, None] + np.sqrt(variance)[:, None] * NODES
        return slope_and_curvature(
            lambda shift: self._log_probabilities(coefficients, log_factors + shift) @ WEIGHTS / WEIGHTS.sum()
        )

    def _log_probabilities(self, coefficients: Floats, log_factors: Floats) -> Floats:
        # The coefficients are c₀ to c₃, and then ln of the dispersion. The cap at 50 prevents an overflow.
        log_means = (self.design @ coefficients[:3])[:, None] + coefficients[3] * log_factors
        return log_negative_binomial(self.links[:, None], np.exp(np.minimum(log_means, 50)), np.exp(-coefficients[4]))
