"""Plausible ε: draws from the normal approximation, or from the posterior itself with emcee."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from openmm_xlpot.arrays import Floats
from openmm_xlpot.model import Model

from .dilute import dilute_derivatives, dilute_log_gain
from .newton import Linearised, relative_to_scale
from .uncertainty import Z95, Uncertainty

WALKERS, TUNING_ROUNDS, TUNING_STEPS, STEPS, THINNING = 32, 10, 50, 2000, 20


def normal_draws(uncertainty: Uncertainty, epsilon: Floats, count: int, seed: int) -> Floats:
    """(count, Q) with the uncertainty's correlations, stretched on either side to match its skewed intervals."""
    random = np.random.default_rng(seed)
    offsets = uncertainty.equations.data_errors(random.standard_normal((2, count, len(epsilon))))
    offsets += random.standard_normal((count, len(uncertainty.errors))) @ uncertainty.errors
    reach = np.where(offsets > 0, uncertainty.high - epsilon, epsilon - uncertainty.low)
    return epsilon + offsets * reach / (Z95 * np.sqrt(uncertainty.covariance.diagonal()))


def posterior_draws(uncertainty: Uncertainty, model: Model, seed: int) -> tuple[Floats, bool]:
    """(3200, Q) draws from the posterior, and whether the walkers mixed.

    Walkers move in coordinates in which Laplace's approximation is a unit sphere, by Crank–Nicolson proposals. These
    leave that approximation unchanged, so their length need not shrink as the number of pairs grows.
    """
    import emcee

    from ..statistics.autocorrelation import autocorrelation_times

    epsilon, random = model.mixture.epsilon, np.random.default_rng(seed)
    centre, root = _laplace(uncertainty.equations, epsilon)
    log_posterior = _log_posterior(uncertainty.equations, model)
    angle = 0.5

    def propose(points: Floats, generator: Any) -> tuple[Floats, Floats]:
        moved = np.cos(angle) * points + np.sin(angle) * generator.randn(*points.shape)
        return moved, np.sum(moved**2 - points**2, axis=1) / 2

    move = emcee.moves.MHMove(propose)
    walkers = emcee.EnsembleSampler(
        WALKERS, len(epsilon), lambda x: log_posterior(centre + x @ root), moves=move, vectorize=True
    )
    stream = np.random.RandomState(seed).get_state()
    state = emcee.State(0.5 * random.standard_normal((WALKERS, len(epsilon))), random_state=stream)
    for _ in range(TUNING_ROUNDS):
        state = walkers.run_mcmc(state, TUNING_STEPS, skip_initial_state_check=True)
        angle = min(angle * np.exp(2 * (walkers.acceptance_fraction.mean() - 0.3)), np.pi / 2)
        walkers.reset()
    walkers.run_mcmc(state, STEPS // THINNING, thin_by=THINNING, skip_initial_state_check=True)
    chain = centre + walkers.get_chain() @ root
    mixed = bool(np.median(autocorrelation_times(chain.swapaxes(0, 1).reshape(-1, len(epsilon)))) < len(chain) / 5)
    offsets = chain.reshape(-1, len(epsilon))
    noise = uncertainty.errors[:-1]  # the walkers have found the mode by themselves
    return epsilon + offsets + random.standard_normal((len(offsets), len(noise))) @ noise, mixed


def _laplace(equations: Linearised, epsilon: Floats) -> tuple[Floats, Floats]:
    """The (Q,) step to the posterior's mode, and a (Q, Q) root of its covariance, root.T @ root, by Gauss–Newton."""
    objective, prediction = equations.objective, equations.prediction
    response = prediction.response * equations.free * equations.free[:, None]
    rows = relative_to_scale(objective, response.T, equations.weights) * np.sqrt(equations.weights)
    curvature = rows @ rows.T + np.diag(objective.prior_width**-2)
    curvature *= 1 + 1e-13 * np.eye(len(epsilon))  # against rounding, where the data are far sharper than the prior
    root = solve_triangular(np.linalg.cholesky(curvature), np.eye(len(epsilon)), lower=True)
    gradient = objective.pull(prediction.pair_numbers).gradient @ response
    gradient += equations.free * (epsilon - objective.prior_mean) / objective.prior_width**2
    return -root.T @ (root @ gradient), root


def _log_posterior(equations: Linearised, model: Model) -> Callable[[Floats], Floats]:
    """A function of (W, Q) changes of ε.

    A simulation for every proposal is out of reach. So ln z follows the measured response, and bends in a pair's own ε
    as it does in the low-density limit.
    """
    epsilon, objective = model.mixture.epsilon, equations.objective
    pair_numbers, response = equations.prediction.pair_numbers, equations.prediction.response
    slope, log_gain = dilute_derivatives(model)[0], dilute_log_gain(model.mixture)
    bending = np.clip(response.diagonal() / slope, 0, 1)

    def log_posterior(change: Floats) -> Floats:
        moved = change * equations.free
        bend = log_gain(epsilon + moved) - log_gain(epsilon) - slope * moved
        z = pair_numbers * np.exp(np.clip(moved @ response.T + bending * bend, -50, 50))
        tension = (epsilon * equations.free + change - objective.prior_mean * equations.free) / objective.prior_width
        return -np.sum(objective.misfits(np.where(equations.free, z, pair_numbers)) + tension**2 / 2, axis=1)

    return log_posterior
