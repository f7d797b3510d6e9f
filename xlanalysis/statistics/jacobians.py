"""Estimates the Jacobian ∂z/∂ε, which says how the pair numbers z respond to the well depths ε.

A pair number is the mean number of contacts between two species. The exact Jacobian is a covariance over the frames of
a simulation, and its low-density limit is a plain average. Equations are those of the paper of von Seggern and
Sadeghi. Both ε and the energy H are in kT. Arrays have T frames and Q pairs of species.
"""

import numpy as np

from openmm_xlpot.arrays import Floats, Ints, PairRows
from openmm_xlpot.errors import InputError


def exact_jacobian(pair_counts: Ints | Floats, dh_depsilon: Floats) -> Floats:
    """Return the (Q, Q) matrix ∂z_i/∂ε_j = −cov(z_i, ∂H/∂ε_j), which is Eqs. 8 and 9 of the paper.

    Both arguments are (T, Q), with a row for each frame. A single frame gives zeros.

    >>> exact_jacobian(np.array([[0], [2]]), np.array([[0.0], [-1.0]])).tolist()
    [[0.5]]
    """
    if not len(pair_counts):
        raise InputError("A Jacobian needs frames, and there are none. Simulate some first.")
    centred_counts = pair_counts - pair_counts.mean(axis=0, dtype=float)
    minus_centred_derivatives = dh_depsilon.mean(axis=0, dtype=float) - dh_depsilon
    return centred_counts.T @ minus_centred_derivatives / len(centred_counts)


def exact_jacobian_diagonal(pair_counts: PairRows, dh_depsilon: PairRows) -> Floats:
    """Return the (Q,) diagonal of `exact_jacobian`, without building the matrix.

    The two (T, Q) series may be sparse, and must then store the same entries.

    >>> exact_jacobian_diagonal(np.array([[0], [2]]), np.array([[0.0], [-1.0]])).tolist()
    [0.5]
    """
    n_frames, n_pairs = pair_counts.shape
    if isinstance(pair_counts, np.ndarray):
        return np.array([exact_jacobian(pair_counts[:, [q]], dh_depsilon[:, [q]]).item() for q in range(n_pairs)])
    # Only the stored entries contribute, since ∂H/∂ε is zero in a frame in which the pair has no contact.
    pair_indices, counts = pair_counts.indices, pair_counts.data
    mean_counts = np.bincount(pair_indices, counts, n_pairs) / n_frames
    minus_centred_counts = mean_counts[pair_indices] - counts
    return np.bincount(pair_indices, minus_centred_counts * dh_depsilon.data, n_pairs) / n_frames


def ldl_jacobian(dh_depsilon: Floats) -> Floats:
    """Return the (Q,) diagonal of ∂z/∂ε in the low-density limit (LDL), from the (Q,) mean of ∂H/∂ε.

    This is Eqs. 13 and 22 of the paper, in which all other entries are zero. The integral −∫ f_i g_i ∂u_i/∂ε_i dr there
    equals the mean of −∂H/∂ε_i, because the well ends at the distance where contacts end. So no g(r) is needed.

    >>> ldl_jacobian(np.array([-1.5, 0.0])).tolist()
    [1.5, 0.0]
    """
    return 0.0 - np.asarray(dh_depsilon, dtype=float)  # a bare minus sign would turn 0.0 into −0.0
