"""Samples the joint posterior of all well depths ε by Markov chain Monte Carlo, with emcee. This is `--posterior`.

A simulation for every proposal is out of reach, so a surrogate gives the pair numbers z. In it, ln z follows a pair's
own ε as it does at low density, and the other pairs' ε linearly, by the measured *collective response*: the part of ∂
ln z / ∂ε that the low-density limit lacks.

Array dimensions: the L pairs that are listed for the fit.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from openmm_xlpot.arrays import Bools, Floats
from openmm_xlpot.stop_flag import raise_if_stopped

from ..data.targets import Targets

WALKERS = 32
TUNING_ROUNDS = 10
STEPS_PER_TUNING_ROUND = 50
TARGET_ACCEPTANCE = 0.3
"""The tuning rounds adjust the length of the proposals until this share of them is accepted."""
STEPS = 2000
THINNING = 20
"""Of each walker's `STEPS`, one in this many is kept."""


def sample_joint_posterior(targets: Targets, free: Bools, response: Floats | None, seed: int) -> tuple[Floats, bool]:
    """Return (WALKERS · STEPS / THINNING, L) sets of ε in kT, and whether the walkers mixed well.

    The walkers move in coordinates in which the Laplace approximation of the posterior is a standard normal. They use
    preconditioned Crank–Nicolson proposals, which leave that normal unchanged, so that the proposals need not shrink as
    the number of pairs grows.

    Args:
        targets: they must have an objective, which is the likelihood.
        free: (L,) the pairs that the fit did not hold at a limit. Only they act on each other.
        response: the (L, L) collective part of ∂ ln z / ∂ε, if it was measured.
        seed: of the walkers.
    """
    import emcee

    from ...statistics.autocorrelation import autocorrelation_times

    objective, centre, low_density = targets.objective, targets.median, targets.low_density
    assert objective is not None
    collective = np.outer(free, free) * (0.0 if response is None else response)
    covariance_root = _laplace_root(targets, collective, objective.fits_scale)
    central_numbers, log_boltzmann_factor = np.exp(targets.log_target), low_density.log_boltzmann_factor
    angle = 0.5  # the length of a proposal, from 0 for no move to π / 2 for an independent sample

    def log_posterior(points: Floats) -> Floats:
        epsilon = centre + points @ covariance_root
        log_change = log_boltzmann_factor(epsilon) - log_boltzmann_factor(centre) + (epsilon - centre) @ collective.T
        pair_numbers = central_numbers * np.exp(np.clip(log_change, -50, 50))
        prior_cost = ((epsilon - objective.prior_mean) / targets.prior_width) ** 2 / 2
        return -np.sum(objective.negative_log_likelihood(pair_numbers) + prior_cost, axis=1)

    def propose(points: Floats, rng: Any) -> tuple[Floats, Floats]:
        raise_if_stopped()
        proposed = np.cos(angle) * points + np.sin(angle) * rng.randn(*points.shape)
        return proposed, np.sum(proposed**2 - points**2, axis=1) / 2

    sampler = emcee.EnsembleSampler(
        WALKERS, len(centre), log_posterior, moves=emcee.moves.MHMove(propose), vectorize=True
    )
    start = 0.5 * np.random.default_rng(seed).standard_normal((WALKERS, len(centre)))
    state = emcee.State(start, random_state=np.random.RandomState(seed).get_state())
    for _ in range(TUNING_ROUNDS):
        state = sampler.run_mcmc(state, STEPS_PER_TUNING_ROUND, skip_initial_state_check=True)
        angle = min(angle * np.exp(2 * (sampler.acceptance_fraction.mean() - TARGET_ACCEPTANCE)), np.pi / 2)
        sampler.reset()
    sampler.run_mcmc(state, STEPS // THINNING, thin_by=THINNING, skip_initial_state_check=True)

    chain = centre + sampler.get_chain() @ covariance_root
    times = autocorrelation_times(chain.swapaxes(0, 1).reshape(-1, len(centre)))
    return chain.reshape(-1, len(centre)), bool(np.median(times) < len(chain) / 5)


def _laplace_root(targets: Targets, collective: Floats, fits_scale: bool) -> Floats:
    """Return the (L, L) matrix A for which AᵀA is the covariance of the Laplace approximation."""
    n_pairs, weights = len(collective), targets.log_error**-2
    jacobian = collective + np.diag(targets.low_density.slope(targets.median))
    jacobian -= fits_scale * (weights @ jacobian) / weights.sum()  # a fitted scale absorbs a change common to all
    precision = jacobian.T @ (weights[:, None] * jacobian) + np.diag(targets.prior_width**-2)
    precision *= 1 + 1e-13 * np.eye(n_pairs)  # against rounding, where the data are far sharper than the prior
    return solve_triangular(np.linalg.cholesky(precision), np.eye(n_pairs), lower=True)
