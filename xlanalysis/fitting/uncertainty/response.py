"""Measures how one pair's well depth ε changes the pair numbers z of the others, from the frames of one run.

The exact Jacobian ∂z/∂ε is a covariance between contact counts and dH/dε (Eq. 9 of von Seggern and Sadeghi). What it
has beyond its diagonal low-density limit is the *collective response*. The default method finds ε without it. The
collective response serves the error bars, and the length of a step from a run at fixed ε.

Array dimensions: T frames and L listed pairs.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array

from openmm_xlpot.arrays import Bools, Floats, Ints, PairRows

from ...low_density import count_bonds
from ...statistics.batch_means import variance_of_mean
from ...statistics.jacobians import exact_jacobian
from ..data.targets import Targets
from ..sampling.contact_sums import FRAMES_PER_CONTACT

MAX_PAIRS = 1500
"""With more pairs, no run that a fit can afford tells the Jacobian from its noise."""
BATCHES = 16
"""The scatter of this many batches of frames gives each pair's effective number of samples."""
SAMPLES_PER_PAIR = 4
"""A covariance of L series needs several times L independent samples before its inverse can be believed."""
MIN_CONDENSATE_PAIR_NUMBER = 1.0
"""The response of a rarer pair is too noisy to be used as it is measured."""
MAX_CONDENSATE_PAIRS = 60
CONDENSATE_CONTACT_SHARE = 0.9
"""With condensates, the response is measured for the pairs that make this share of their proteins' contacts."""

Matrix = Any
"""A dense array, or a sparse one in CSR form."""
Series = tuple[PairRows, PairRows]
"""One replica's contact counts and dH/dε, with one row for each frame and one column for each pair."""


class Fluctuations(NamedTuple):
    """Each replica's `series`. Its columns are the listed pairs in `rows`, or with None all pairs of the mixture."""

    series: Sequence[Series]
    rows: Ints | None = None


def condensate_rows(targets: Targets, epsilon: Floats, cavity: Floats) -> Ints | None:
    """Return the listed pairs whose response is measured in a fit that has a condensate, or None for any other fit.

    These are the few pairs that make most of the contacts of the proteins that may condense. Their covariance can be
    measured in a mixture of any size, and needs far fewer frames than that of all pairs.
    """
    contacts = cavity * targets.low_density_numbers(epsilon) * targets.follows_cavity
    contacts = np.where(contacts > MIN_CONDENSATE_PAIR_NUMBER, contacts, 0)
    if not contacts[targets.in_condensate(cavity)].any():
        return None
    ranked = np.argsort(-contacts, kind="stable")[:MAX_CONDENSATE_PAIRS]
    return np.sort(ranked[np.cumsum(contacts[ranked]) - contacts[ranked] < CONDENSATE_CONTACT_SHARE * contacts.sum()])


def select_pairs(series: Series, pair_indices: Ints) -> Series:
    """Return only the columns of these pairs, as dense arrays."""
    counts, dh_depsilon = (rows[:, pair_indices] for rows in series)
    return (counts, dh_depsilon) if isinstance(counts, np.ndarray) else (counts.toarray(), dh_depsilon.toarray())


def collective_response(targets: Targets, epsilon: Floats, fluctuations: Fluctuations | None) -> Matrix | None:
    """Return the (L, L) matrix ∂ ln z / ∂ε less its low-density limit, from frames near these (L,) well depths.

    The result is None if the frames cannot give it.

    The matrix is sparse if the frames hold only the pairs of a condensate. A matrix over all pairs is noisy, so each
    pair's row and column are then shrunk toward zero, the more the fewer independent samples that pair has.
    """
    if fluctuations is None:
        return None
    rows, n_listed = fluctuations.rows, len(targets.pair_indices)
    if rows is None and (n_listed > MAX_PAIRS or targets.model.mixture.is_large):
        return None
    counts, dh_depsilon = (np.concatenate(column) for column in zip(*fluctuations.series, strict=True))
    if len(counts) < 2 * BATCHES or not counts.size:
        return None
    mean_counts, columns = np.maximum(counts.mean(axis=0), 1e-300), slice(None) if rows is None else rows
    # The low-density limit is −⟨∂H/∂ε⟩ (Eq. 22), except that bonded contacts respond far less than that.
    has_bonds = count_bonds(targets.model.mixture, targets.pair_indices[columns]) > 0
    limit = np.where(has_bonds, mean_counts * targets.low_density.slope(epsilon)[columns], -dh_depsilon.mean(axis=0))
    collective = exact_jacobian(counts, dh_depsilon) - np.diag(limit)
    if rows is not None:
        return _embed(collective / mean_counts[:, None], rows, n_listed)
    batch_means = np.array([batch.mean(axis=0) for batch in np.array_split(counts, BATCHES)])
    samples = counts.var(axis=0) / np.maximum(variance_of_mean(batch_means), 1e-300)
    samples = np.minimum(samples, np.minimum(len(counts), counts.sum(axis=0) / FRAMES_PER_CONTACT))
    shrinkage = np.sqrt(samples / (samples + SAMPLES_PER_PAIR * len(samples)))
    return collective * np.outer(shrinkage / mean_counts, shrinkage)


def coupling_matrix(targets: Targets, epsilon: Floats, free: Bools, response: Matrix | None) -> Matrix | None:
    """Return the (L, L) matrix that turns the shift that each ε needs alone into the shifts that all need together.

    Only the `free` pairs take part. Without a collective `response`, the result is None.
    """
    if response is None:
        return None
    free = free & ~targets.in_molecule
    sensitivity = targets.sensitivity(epsilon) * free
    if isinstance(response, np.ndarray):
        return np.linalg.inv(np.eye(len(free)) + np.outer(sensitivity, free) * response)
    rows = np.unique(response.indices)
    identity = np.eye(len(rows))
    block = np.linalg.inv(identity + np.outer(sensitivity[rows], free[rows]) * response[rows][:, rows].toarray())
    return _embed(block - identity, rows, len(free)) + eye_array(len(free))


def _embed(block: Floats, rows: Ints, size: int) -> Matrix:
    """Return a sparse square matrix of this `size` that holds the `block` in these rows and columns."""
    return csr_array((block.ravel(), (np.repeat(rows, len(rows)), np.tile(rows, len(rows)))), shape=(size, size))


def apply_coupling(shifts: Floats, coupling: Matrix | None) -> Floats:
    """Return (..., L) shifts of ε multiplied by the coupling matrix, or unchanged if there is none."""
    return shifts if coupling is None else shifts @ coupling.T
