"""The Ornstein–Zernike relation and the hypernetted-chain (HNC) closure, for a mixture of M species.

The total correlation function h = g − 1 is the sum of a direct part c and an indirect part γ. The Ornstein–Zernike
relation gives γ from c, and the closure gives c from γ, so a solver can alternate between them. A hat marks a Fourier
transform. Arrays have Q pairs of species and n grid points. Equations are those of the paper of von Seggern and
Sadeghi.
"""

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.pairs import pair_index_table, species_of_all_pairs

MAX_SERIES_NORM = 0.01
"""Where the norm of ρĉ is below this, as at most k, three terms of a series replace the inversion, to 1 part in 10⁶."""

CHUNK_SIZE = 2**15
"""Matrices are processed in chunks of this many numbers, which fit in the processor's cache."""


def hnc_closure(indirect: Floats, boltzmann: Floats) -> Floats:
    """Return c = exp(−u) exp(γ) − 1 − γ, which is Eq. 6 of the paper solved for c.

    `indirect` is γ, and `boltzmann` is exp(−u) for the pair potential u in kT. All are (Q, n), in real space.
    """
    return boltzmann * np.exp(indirect) - 1 - indirect


def ornstein_zernike(direct: Floats, densities: Floats) -> Floats:
    """Return γ̂ = (1 − ĉρ)⁻¹ ĉ − ĉ, which is the Fourier transform of Eq. 5 of the paper, solved for γ̂.

    `direct` is ĉ. It and the result are (Q, n), in nm³. `densities` are the (M,) number densities ρ, in 1/nm³.

    Raises `numpy.linalg.LinAlgError` unless the structure factor S(k) is positive definite at every k, as it is in any
    real fluid.
    """
    n_species = len(densities)
    a, b = species_of_all_pairs(n_species)
    weights = np.sqrt(densities[a] * densities[b])
    scaled = np.ascontiguousarray(direct.T) * weights  # (n, Q) √ρ ĉ √ρ, which the loop overwrites with √ρ γ̂ √ρ
    pair_of_entry = pair_index_table(n_species)
    entry_of_pair = a * n_species + b
    rows_per_chunk = max(1, CHUNK_SIZE // n_species**2)
    for chunk in np.split(scaled, range(rows_per_chunk, len(scaled), rows_per_chunk)):
        matrices = chunk.take(pair_of_entry, axis=1)
        chunk[:] = _geometric_series(matrices).reshape(-1, n_species**2).take(entry_of_pair, axis=1)
    return np.ascontiguousarray((scaled / weights).T)


def _geometric_series(matrices: Floats) -> Floats:
    """Return C² + C³ + ... = (1 − C)⁻¹ C² for a stack of symmetric (M, M) matrices C = √ρ ĉ √ρ, in the order of k."""
    total = matrices @ matrices
    is_small = np.trace(total, axis1=1, axis2=2) < MAX_SERIES_NORM**2  # this trace is the squared Frobenius norm of C
    tail = np.flatnonzero(~is_small).max(initial=-1) + 1  # from this wave number on, every C is small
    inverse_structure_factor = np.eye(matrices.shape[1]) - matrices[:tail]
    np.linalg.cholesky(inverse_structure_factor)  # called only because it raises unless they are positive definite
    total[:tail] = np.linalg.solve(inverse_structure_factor, total[:tail])
    total[tail:] += total[tail:] @ (matrices[tail:] + total[tail:])  # C² + C³ + C⁴
    return total


def structure_factor(total: Floats, densities: Floats) -> Floats:
    """Return the (Q, n) partial structure factors S_ab = δ_ab + √(ρ_a ρ_b) ĥ_ab, where `total` is the (Q, n) ĥ."""
    a, b = species_of_all_pairs(len(densities))
    return (a == b)[:, None] + np.sqrt(densities[a] * densities[b])[:, None] * total
