"""The equations that the default method solves, to first order: they give the next step and the error bars.

Each pair's own data pull on its ε against the prior:

    slope_q · ∂misfit/∂ln z_q + (ε_q − mean_q) / width_q² = 0

The posterior's mode has the whole response in place of the slope. With sharp data, both give z = z*. With weak data,
the mode follows the noise of Q² Jacobian entries, and gives deep wells to pairs without any data in order to explain
other pairs. Here such a pair stays at the prior's mean, and the response only serves to solve the equations and to
carry errors through them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from openmm_xlpot.arrays import Bools, Floats
from openmm_xlpot.model import Model

from .dilute import dilute_derivatives
from .objectives import Objective, Pull
from .pool import Prediction, correlation_factor

LONGEST_REACH = 3.0


@dataclass(frozen=True, eq=False)
class Linearised:
    """The equations near one ε. A fitted scale is eliminated from them, so its uncertainty is included.

    Attributes:
        weights: (Q,) the misfit's curvature in ln z.
        free: (Q,) False for an ε that is held where it is.
        norm: (Q,) what each equation was divided by, as their weights span many decades.
        factors: LU of their Jacobian.
    """

    objective: Objective
    prediction: Prediction
    weights: Floats
    free: Bools
    norm: Floats
    factors: tuple[Floats, Floats]

    def solve(self, imbalance: Floats) -> Floats:
        """The (..., Q) change of ε that cancels a (..., Q) imbalance of the equations."""
        return -lu_solve(self.factors, (imbalance * self.free / self.norm).T, check_finite=False).T

    def shift(self, errors: Floats) -> Floats:
        """(K, Q) how far the solution moves for (K, Q) changes of ln z."""
        return self.solve(
            self.prediction.slope * self.weights * relative_to_scale(self.objective, errors, self.weights)
        )

    def imbalance(self, pull: Pull, model: Model) -> Floats:
        """(Q,) the left-hand sides at the model's ε."""
        objective, gradient = self.objective, pull.gradient
        if objective.fits_scale:
            gradient = gradient - _volume_slope(objective, pull, model) * self.weights / self.weights.sum()
        tension = (model.mixture.epsilon - objective.prior_mean) / objective.prior_width**2
        return self.prediction.slope * gradient + tension

    def data_errors(self, white: Floats) -> Floats:
        """(K, Q) errors of ε from the data's noise and the prior's spread, for (2, K, Q) standard normal numbers."""
        noise = white[0] / np.sqrt(np.where(self.weights > 0, self.weights, 1))
        held = ~self.free * self.objective.prior_width * white[1]
        reach = self._reach()
        return (self.shift(noise) + self.solve(reach * white[1] / self.objective.prior_width)) / reach + held

    def covariance(self) -> Floats:
        """(Q, Q) of `data_errors`, in kT²."""
        slope, width = self.prediction.slope, self.objective.prior_width
        root = self.solve(np.diag(self._reach() * np.sqrt(slope**2 * self.weights + width**-2)))
        root /= self._reach()
        covariance = root.T @ root
        if self.objective.fits_scale:
            absorbed = self.solve(slope * self.weights) / np.sqrt(self.weights.sum())
            covariance -= np.outer(absorbed, absorbed)
        np.einsum("ii->i", covariance)[...] += ~self.free * width**2
        return covariance

    def sampling_errors(self) -> Floats:
        """(K, Q) errors of ε whose outer products sum to its sampling covariance."""
        errors = self.shift(self.prediction.errors)
        return errors * np.sqrt(correlation_factor(errors, self.prediction.replica))

    def _reach(self) -> Floats:
        """(Q,) how much more an unobserved ε disturbs the other pairs than its response says; 1 for observed pairs.

        It acts through its contacts, which grow as exp(slope · ε) over a prior too wide for a tangent. This is the root
        mean square of that growth over the tangent's, capped where a pair would run out of partners.
        """
        spread = np.clip(self.prediction.slope * self.objective.prior_width, 0.01, 2)
        growth = np.sqrt(np.exp(2 * spread**2) - 2 * np.exp(spread**2 / 2) + 1) / spread
        return np.where(self.objective.observed, 1, np.minimum(growth, LONGEST_REACH))


def linearise(objective: Objective, prediction: Prediction, weights: Floats, free: Bools) -> Linearised:
    """The equations where `prediction` was made."""
    norm = prediction.slope**2 * weights + objective.prior_width**-2
    jacobian = (
        relative_to_scale(objective, prediction.response.T, weights).T
        * (free * prediction.slope * weights / norm)[:, None]
    )
    jacobian *= free
    np.einsum("ii->i", jacobian)[...] += np.where(free, objective.prior_width**-2 / norm, 1)
    return Linearised(objective, prediction, weights, free, norm, lu_factor(jacobian, overwrite_a=True))


def free_pairs(model: Model, pull: Pull, ceiling: Floats) -> Bools:
    """(Q,) False for an ε that the data press against a limit."""
    epsilon, floor = model.mixture.epsilon, -model.mixture.core_strength
    return ~(((epsilon >= ceiling) & (pull.gradient < 0)) | ((epsilon <= floor) & (pull.gradient > 0)))


def relative_to_scale(objective: Objective, changes: Floats, weights: Floats) -> Floats:
    """(K, Q) changes of ln z, less the part that a fitted scale absorbs."""
    return changes - (changes @ weights / weights.sum())[:, None] if objective.fits_scale else changes


def _volume_slope(objective: Objective, pull: Pull, model: Model) -> float:
    """d(½ ln det curvature) / d ln scale, pair by pair in the low-density limit.

    The scale should be the most probable one over all ε, not the one with the highest peak. Deep wells respond more
    than shallow ones, so the peak lies at too small a scale, by a margin that more pairs do not shrink.
    """
    slope, bend = dilute_derivatives(model)
    sharpness = pull.information * slope**2
    leverage = sharpness / (sharpness + objective.prior_width**-2)
    return float(np.sum(leverage * (1 - leverage) / 2 - leverage**2 * bend / slope**2))
