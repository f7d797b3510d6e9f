"""Anderson's acceleration of a fixed-point iteration, kept inside the domain of the map."""

from collections.abc import Callable

import numpy as np

from openmm_xlpot.arrays import Floats

DEPTH = 8
"""Past steps from which the next one is extrapolated."""

PATIENCE = 12
"""Evaluations in which the residual must halve, or the iteration is given up."""


def find_fixed_point(
    residual: Callable[[Floats], Floats | None], start: Floats, tolerance: float
) -> tuple[Floats | None, int]:
    """An x with max |residual(x)| < `tolerance`, or None if progress stalls; and the number of evaluations.

    Args:
        residual: F(x) − x for a flat array x, or None outside the domain of F. A step that leaves it is shortened.
    """
    x, f = start, residual(start)
    if f is None:
        return None, 1
    steps, changes = np.empty((2, DEPTH, len(x)))
    gram = np.empty((DEPTH, DEPTH))
    evaluations, stored = 1, 0
    to_beat, deadline = np.inf, PATIENCE
    step = f
    while np.abs(f).max() >= tolerance:
        if evaluations >= deadline:
            return None, evaluations
        new_f = residual(x + step)
        evaluations += 1
        if new_f is None or np.linalg.norm(new_f) > 10 * np.linalg.norm(f):
            step = step / 3
            continue
        slot, stored = stored % DEPTH, stored + 1
        used = min(stored, DEPTH)
        changes[slot] = new_f - f
        steps[slot] = step + changes[slot]
        gram[slot, :used] = gram[:used, slot] = changes[:used] @ changes[slot]
        x, f = x + step, new_f
        step = f - _least_squares(gram[:used, :used], changes[:used] @ f) @ steps[:used]
        if (size := float(np.linalg.norm(f))) < to_beat:
            to_beat, deadline = size / 2, evaluations + PATIENCE
    return x, evaluations


def _least_squares(gram: Floats, overlaps: Floats) -> Floats:
    """Solve normal equations whose columns differ in size by many orders of magnitude."""
    scale = np.sqrt(np.diag(gram)) + np.finfo(float).tiny ** 0.25
    return np.linalg.lstsq(gram / np.outer(scale, scale), overlaps / scale, rcond=1e-12)[0] / scale
