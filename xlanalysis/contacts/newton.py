"""Newton's method with finite differences, for maximising a posterior over a handful of parameters."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from openmm_xlpot.arrays import Floats

DIFFERENCE_STEP = 0.01
"""The step of the finite differences. All parameters are logarithms or exponents, so one size suits them."""
MAX_HALVINGS = 6
"""How many step lengths the backtracking line search tries."""


def slope_and_curvature(log_likelihood: Callable[[float], Floats]) -> tuple[Floats, Floats]:
    """Return the first derivative of a function at 0, and minus its second, which is positive at a maximum."""
    below, here, above = (log_likelihood(shift) for shift in (-DIFFERENCE_STEP, 0.0, DIFFERENCE_STEP))
    return (above - below) / (2 * DIFFERENCE_STEP), (2 * here - above - below) / DIFFERENCE_STEP**2


def newton_step(
    log_likelihood: Callable[[Floats], float], start: Floats, prior_mean: Floats, prior_width: Floats
) -> Floats:
    """Return the parameters after one step from `start` toward the maximum of their posterior.

    The prior is normal, with the standard deviations `prior_width`. A width of zero holds a parameter fixed, and an
    infinite width leaves it without a prior. No parameter moves by more than 1, and the posterior never falls.
    """
    free = prior_width > 0
    steps = DIFFERENCE_STEP * np.eye(len(start))[free]

    def log_posterior(point: Floats) -> float:
        return log_likelihood(point) - float(np.sum(((point - prior_mean)[free] / prior_width[free]) ** 2)) / 2

    here = log_posterior(start)
    above, below = (np.array([log_posterior(start + sign * step) for step in steps]) for sign in (1, -1))
    curvature = np.diag(2 * here - above - below)
    for i, j in combinations(range(len(steps)), 2):
        curvature[i, j] = curvature[j, i] = above[i] + above[j] - here - log_posterior(start + steps[i] + steps[j])

    # With the absolute eigenvalues, the step leads uphill even where the posterior is not concave.
    eigenvalues, axes = np.linalg.eigh(curvature)
    move = axes @ (axes.T @ (above - below) / 2 / np.maximum(np.abs(eigenvalues), DIFFERENCE_STEP**2 / 10)) @ steps
    move /= max(1, np.abs(move).max())
    for halvings in range(MAX_HALVINGS):
        trial = start + move / 2**halvings
        if log_posterior(trial) >= here:
            return trial
    return start
