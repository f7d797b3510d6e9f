"""How pairs act on each other, from the exact Jacobian of one run. Only errors and `update` need that."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from openmm_xlpot.arrays import Bools, Floats, PairRows

from ...statistics.jacobians import exact_jacobian
from ..data.aims import Aims
from ..measuring.tally import FRAMES_PER_EVENT

MAX_PAIRS = 1500
"""Beyond, no run that a fit can afford tells the Jacobian from its noise."""
BATCHES, SAMPLES_PER_PAIR = 16, 4
"""A covariance of Q series needs several times Q independent samples before its inverse can be believed."""

Series = tuple[PairRows, PairRows]
"""One replica's pair counts and dH/dε, each (T, Q)."""


def collective_response(aims: Aims, series: Sequence[Series]) -> Floats | None:
    """(L, L) ∂ ln z / ∂ε less its low-density limit. Each pair's part is shrunk by how few samples it has."""
    if not series or len(aims.places) > MAX_PAIRS or aims.model.mixture.is_large:
        return None
    counts, dh = (np.concatenate(column) for column in zip(*series, strict=True))
    if len(counts) < 2 * BATCHES:
        return None
    means = np.array([part.mean(axis=0) for part in np.array_split(counts, BATCHES)])
    samples = BATCHES * counts.var(axis=0) / np.maximum(means.var(axis=0, ddof=1), 1e-300)
    samples = np.minimum(samples, np.minimum(len(counts), counts.sum(axis=0) / FRAMES_PER_EVENT))
    root = np.sqrt(samples / (samples + SAMPLES_PER_PAIR * len(samples)))
    collective = exact_jacobian(counts, dh) + np.diag(dh.mean(axis=0))
    return collective * np.outer(root / np.maximum(counts.mean(axis=0), 1e-300), root)


def coupling_of(aims: Aims, epsilon: Floats, free: Bools, response: Floats | None) -> Floats | None:
    """(L, L) turns the shifts that each ε would need alone into those that they need together."""
    if response is None:
        return None
    return np.linalg.inv(np.eye(len(free)) + np.outer(aims.leverage(epsilon) * free, free) * response)


def coupled(shifts: Floats, coupling: Floats | None) -> Floats:
    """(..., L) shifts of ε, with the coupling if there is one."""
    return shifts if coupling is None else shifts @ coupling.T
