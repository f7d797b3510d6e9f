"""How pair numbers respond to well depths, both in kT: the paper's exact and low-density-limit derivatives."""

import numpy as np

from openmm_xlpot.arrays import Floats, Ints, PairRows
from openmm_xlpot.errors import InputError


def exact_jacobian(pair_counts: Ints | Floats, dh_depsilon: Floats) -> Floats:
    """(Q, Q) ∂z_i/∂ε_j = −(⟨z_i ∂H/∂ε_j⟩ − ⟨z_i⟩⟨∂H/∂ε_j⟩), from (T, Q) series. One frame gives zeros.

    >>> exact_jacobian(np.array([[0], [2]]), np.array([[0.0], [-1.0]])).tolist()
    [[0.5]]
    """
    if not len(pair_counts):
        raise InputError("A Jacobian needs frames, and there are none. Simulate some first.")
    counts = pair_counts - pair_counts.mean(axis=0, dtype=float)
    wells = dh_depsilon.mean(axis=0, dtype=float) - dh_depsilon
    return counts.T @ wells / len(counts)


def exact_diagonal(pair_counts: PairRows, dh_depsilon: PairRows) -> Floats:
    """(Q,) diagonal of `exact_jacobian`. The series may be sparse, on one pattern.

    >>> exact_diagonal(np.array([[0], [2]]), np.array([[0.0], [-1.0]])).tolist()
    [0.5]
    """
    frames, pairs = pair_counts.shape
    if isinstance(pair_counts, np.ndarray):
        return np.array([exact_jacobian(pair_counts[:, [q]], dh_depsilon[:, [q]]).item() for q in range(pairs)])
    places, counts = pair_counts.indices, pair_counts.data
    shortfall = (np.bincount(places, counts, pairs) / frames)[places] - counts
    return np.bincount(places, shortfall * dh_depsilon.data, pairs) / frames  # elsewhere, ∂H/∂ε is zero


def ldl_jacobian(dh_depsilon: Floats) -> Floats:
    """(Q,) diagonal of ∂z/∂ε in the low-density limit, from the (Q,) mean of ∂H/∂ε; all other entries are zero.

    The paper's integral −∫ f_i g_i ∂u_i/∂ε_i dr is the mean of −∂H/∂ε_i, because the well ends where contacts end.
    So no histogram is needed.

    >>> ldl_jacobian(np.array([-1.5, 0.0])).tolist()
    [1.5, 0.0]
    """
    return 0.0 - np.asarray(dh_depsilon, dtype=float)  # unlike a bare minus, gives no −0.0
