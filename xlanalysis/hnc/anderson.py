"""Solves a fixed-point equation x = F(x) by Anderson mixing (Anderson 1965), which chemists also know as DIIS.

The solver of the hypernetted-chain equations needs it, since plain iteration converges slowly or not at all in a dense
fluid. Each step combines the last few iterates so that their residuals F(x) − x cancel as well as possible. This
version also shortens any step that leaves the domain of F, and gives up when progress stalls.
"""

from collections.abc import Callable

import numpy as np

from openmm_xlpot.arrays import Floats

HISTORY_LENGTH = 8
"""The number of past steps from which the next one is extrapolated."""

MAX_STALLED_EVALUATIONS = 12
"""The iteration is given up if the norm of the residual does not halve within this many evaluations."""

MAX_RESIDUAL_GROWTH = 10
"""A step that multiplies the norm of the residual by more than this has overshot, and is shortened."""


def find_fixed_point(
    residual_of: Callable[[Floats], Floats | None], start: Floats, tolerance: float
) -> tuple[Floats | None, int]:
    """Return a fixed point, or None if progress stalls, and the number of evaluations that were used.

    Args:
        residual_of: returns F(x) − x for a flat array x, or None if x lies outside the domain of F.
        start: the first guess of x.
        tolerance: the iteration ends when every element of the residual is smaller than this in magnitude.
    """
    x = start
    residual = residual_of(x)
    if residual is None:
        return None, 1
    # Two ring buffers hold the change of F(x) and of the residual in each past step.
    output_changes, residual_changes = np.empty((2, HISTORY_LENGTH, len(x)))
    gram = np.empty((HISTORY_LENGTH, HISTORY_LENGTH))  # the dot products of the changes of the residual
    n_evaluations = 1
    n_steps = 0
    target_norm = np.inf
    deadline = MAX_STALLED_EVALUATIONS
    step = residual
    while np.abs(residual).max() >= tolerance:
        if n_evaluations >= deadline:
            return None, n_evaluations
        new_residual = residual_of(x + step)
        n_evaluations += 1
        if new_residual is None or np.linalg.norm(new_residual) > MAX_RESIDUAL_GROWTH * np.linalg.norm(residual):
            step = step / 3
            continue

        slot = n_steps % HISTORY_LENGTH
        n_steps += 1
        filled = min(n_steps, HISTORY_LENGTH)
        residual_changes[slot] = new_residual - residual
        output_changes[slot] = step + residual_changes[slot]
        gram[slot, :filled] = gram[:filled, slot] = residual_changes[:filled] @ residual_changes[slot]
        x = x + step
        residual = new_residual
        coefficients = _solve_normal_equations(gram[:filled, :filled], residual_changes[:filled] @ residual)
        step = residual - coefficients @ output_changes[:filled]

        norm = float(np.linalg.norm(residual))
        if norm < target_norm:
            target_norm = norm / 2
            deadline = n_evaluations + MAX_STALLED_EVALUATIONS
    return x, n_evaluations


def _solve_normal_equations(gram: Floats, right_side: Floats) -> Floats:
    """Solve gram · x = right_side. The columns are scaled first, since they differ by many orders of magnitude."""
    scale = np.sqrt(np.diag(gram)) + np.finfo(float).tiny ** 0.25
    return np.linalg.lstsq(gram / np.outer(scale, scale), right_side / scale, rcond=1e-12)[0] / scale
