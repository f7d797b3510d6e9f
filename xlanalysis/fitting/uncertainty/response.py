"""Measures how one pair's well depth ε changes the pair numbers z of the others, from the frames of one run.

The exact Jacobian ∂z/∂ε is a covariance between contact counts and dH/dε (Eq. 9 of von Seggern and Sadeghi). What it
has beyond its diagonal low-density limit is the *collective response*. The default method does not need that to find ε.
It serves the error bars, and the length of a step from a run at fixed ε.

Array shapes count T frames and L listed pairs.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from openmm_xlpot.arrays import Bools, Floats, PairRows

from ...statistics.batch_means import variance_of_mean
from ...statistics.jacobians import exact_jacobian
from ..data.targets import Targets
from ..sampling.contact_sums import FRAMES_PER_CONTACT

MAX_PAIRS = 1500
"""With more pairs, no run that a fit can afford tells the Jacobian from its noise."""
BATCHES = 16
"""The scatter of so many batches of frames gives each pair's effective number of samples."""
SAMPLES_PER_PAIR = 4
"""A covariance of L series needs several times L independent samples before its inverse can be believed."""

Series = tuple[PairRows, PairRows]
"""One replica's contact counts and dH/dε, with one row for each frame and one column for each pair."""


def collective_response(targets: Targets, series: Sequence[Series]) -> Floats | None:
    """Return the (L, L) matrix ∂ ln z / ∂ε less its low-density limit, or None if the frames cannot give it.

    Each pair's row and column are shrunk toward zero, the more the fewer independent samples that pair has.
    """
    if not series or len(targets.pair_indices) > MAX_PAIRS or targets.model.mixture.is_large:
        return None
    counts, dh_depsilon = (np.concatenate(column) for column in zip(*series, strict=True))
    if len(counts) < 2 * BATCHES:
        return None
    batch_means = np.array([batch.mean(axis=0) for batch in np.array_split(counts, BATCHES)])
    samples = counts.var(axis=0) / np.maximum(variance_of_mean(batch_means), 1e-300)
    samples = np.minimum(samples, np.minimum(len(counts), counts.sum(axis=0) / FRAMES_PER_CONTACT))
    shrinkage = np.sqrt(samples / (samples + SAMPLES_PER_PAIR * len(samples)))
    collective = exact_jacobian(counts, dh_depsilon) + np.diag(dh_depsilon.mean(axis=0))
    return collective * np.outer(shrinkage / np.maximum(counts.mean(axis=0), 1e-300), shrinkage)


def coupling_matrix(targets: Targets, epsilon: Floats, free: Bools, response: Floats | None) -> Floats | None:
    """Return the (L, L) matrix that turns the shift that each ε would need alone into those that all need together.

    Only the `free` pairs take part. Without a collective `response`, the result is None.
    """
    if response is None:
        return None
    return np.linalg.inv(np.eye(len(free)) + np.outer(targets.sensitivity(epsilon) * free, free) * response)


def apply_coupling(shifts: Floats, coupling: Floats | None) -> Floats:
    """Return (..., L) shifts of ε multiplied by the coupling matrix, or unchanged if there is none."""
    return shifts if coupling is None else shifts @ coupling.T
