"""Draws from the joint posterior of all ε, with emcee.

A simulation for every proposal is out of reach. So ln z follows the measured collective response, and a pair's own ε
as it does at low density.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from openmm_xlpot.arrays import Bools, Floats

from ..job import Answer

WALKERS, TUNING_ROUNDS, TUNING_STEPS, STEPS, THINNING = 32, 10, 50, 2000, 20


def posterior_draws(answer: Answer, free: Bools, response: Floats | None, seed: int) -> tuple[Floats, bool]:
    """(3200, L) draws, and whether the walkers mixed. The data of a pair that is not `free` count as met.

    Walkers move in coordinates in which Laplace's approximation is a unit sphere, by Crank–Nicolson proposals. These
    leave that approximation unchanged, so their length need not shrink as the number of pairs grows.
    """
    import emcee

    from ...statistics.autocorrelation import autocorrelation_times

    aims, objective, angle = answer.aims, answer.aims.objective, 0.5
    assert objective is not None
    centre, numbers, gain = aims.limits[:, 1], np.exp(aims.log_target), aims.mixing.log_gain
    collective = np.outer(free, free) * (0.0 if response is None else response)
    weights, rows = aims.error**-2, collective + np.diag(aims.mixing.slope(centre))
    rows -= objective.fits_scale * (weights @ rows) / weights.sum()
    curvature = rows.T @ (weights[:, None] * rows) + np.diag(aims.width**-2)
    curvature *= 1 + 1e-13 * np.eye(len(centre))  # against rounding, where the data are far sharper than the prior
    root = solve_triangular(np.linalg.cholesky(curvature), np.eye(len(centre)), lower=True)

    def log_posterior(points: Floats) -> Floats:
        epsilon = centre + points @ root
        z = numbers * np.exp(np.clip(gain(epsilon) - gain(centre) + (epsilon - centre) @ collective.T, -50, 50))
        return -np.sum(objective.misfits(z) + ((epsilon - objective.prior_mean) / aims.width) ** 2 / 2, axis=1)

    def propose(points: Floats, generator: Any) -> tuple[Floats, Floats]:
        moved = np.cos(angle) * points + np.sin(angle) * generator.randn(*points.shape)
        return moved, np.sum(moved**2 - points**2, axis=1) / 2

    walkers = emcee.EnsembleSampler(
        WALKERS, len(centre), log_posterior, moves=emcee.moves.MHMove(propose), vectorize=True
    )
    start = 0.5 * np.random.default_rng(seed).standard_normal((WALKERS, len(centre)))
    state = emcee.State(start, random_state=np.random.RandomState(seed).get_state())
    for _ in range(TUNING_ROUNDS):
        state = walkers.run_mcmc(state, TUNING_STEPS, skip_initial_state_check=True)
        angle = min(angle * np.exp(2 * (walkers.acceptance_fraction.mean() - 0.3)), np.pi / 2)
        walkers.reset()
    walkers.run_mcmc(state, STEPS // THINNING, thin_by=THINNING, skip_initial_state_check=True)
    chain = centre + walkers.get_chain() @ root
    mixed = bool(np.median(autocorrelation_times(chain.swapaxes(0, 1).reshape(-1, len(centre)))) < len(chain) / 5)
    return chain.reshape(-1, len(centre)), mixed
