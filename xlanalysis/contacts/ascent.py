"""Newton's method by differences, for the few numbers that all pairs or all proteins share."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from openmm_xlpot.arrays import Floats

STEP = 0.01
"""Of the differences. All numbers are logarithms or exponents, so one size suits them."""


def derivatives(function: Callable[[float], Floats]) -> tuple[Floats, Floats]:
    """The slope at 0 of a log-likelihood, and its curvature, which is positive at a maximum."""
    below, here, above = (function(shift) for shift in (-STEP, 0.0, STEP))
    return (above - below) / (2 * STEP), (2 * here - above - below) / STEP**2


def ascend(log_likelihood: Callable[[Floats], float], start: Floats, mean: Floats, width: Floats) -> Floats:
    """One step toward the maximum under a normal prior. A number whose `width` is zero stays where it is."""
    free = width > 0
    steps = STEP * np.eye(len(start))[free]

    def value(point: Floats) -> float:
        return log_likelihood(point) - float(np.sum(((point - mean)[free] / width[free]) ** 2)) / 2

    here = value(start)
    above, below = (np.array([value(start + sign * step) for step in steps]) for sign in (1, -1))
    curvature = np.diag(2 * here - above - below)
    for i, j in combinations(range(len(steps)), 2):
        curvature[i, j] = curvature[j, i] = above[i] + above[j] - here - value(start + steps[i] + steps[j])
    sizes, axes = np.linalg.eigh(curvature)
    move = axes @ (axes.T @ (above - below) / 2 / np.maximum(np.abs(sizes), STEP**2 / 10)) @ steps
    move /= max(1, np.abs(move).max())
    return next((point for k in range(6) if value(point := start + move / 2**k) >= here), start)
