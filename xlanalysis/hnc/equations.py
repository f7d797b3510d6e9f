"""The two equations that tie the direct correlation c to the indirect one, γ = h − c."""

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.pairs import pair_index_table, species_of_all_pairs

WEAK = 0.01
"""Below this norm of ρĉ, as at most wave numbers, three terms of a series replace the inversion, to 1 part in 10⁶."""

CACHED_NUMBERS = 2**15
"""Matrices are handled in blocks of this many numbers, which stay in the processor's cache."""


def hnc_closure(indirect: Floats, boltzmann: Floats) -> Floats:
    """c = exp(−u) exp(γ) − 1 − γ, from ln g = −u − c + h. All are (Q, n) in real space."""
    return boltzmann * np.exp(indirect) - 1 - indirect


def ornstein_zernike(direct: Floats, densities: Floats) -> Floats:
    """γ̂ = (1 − ĉρ)⁻¹ ĉ − ĉ, from ĥ = ĉ + ĉρĥ. Both are (Q, n) in Fourier space, in nm³; (M,) densities in 1/nm³.

    Raises `numpy.linalg.LinAlgError` unless S(k) is positive definite at every k, as it is in any real fluid.
    """
    m = len(densities)
    a, b = species_of_all_pairs(m)
    weights = np.sqrt(densities[a] * densities[b])
    scaled = np.ascontiguousarray(direct.T) * weights
    index, rows = pair_index_table(m), max(1, CACHED_NUMBERS // m**2)
    for block in np.split(scaled, range(rows, len(scaled), rows)):
        block[:] = _sum_of_chains(block.take(index, axis=1)).reshape(-1, m * m).take(a * m + b, axis=1)
    return np.ascontiguousarray((scaled / weights).T)


def _sum_of_chains(bonds: Floats) -> Floats:
    """C² + C³ + ... = (1 − C)⁻¹ C² for a (n, M, M) stack of symmetric C = √ρ ĉ √ρ, where 1 − C is S⁻¹."""
    chains = bonds @ bonds
    weak = np.trace(chains, axis1=1, axis2=2) < WEAK**2
    first_weak = np.flatnonzero(~weak).max(initial=-1) + 1
    inverse_structure = np.eye(bonds.shape[1]) - bonds[:first_weak]
    np.linalg.cholesky(inverse_structure)
    chains[:first_weak] = np.linalg.solve(inverse_structure, chains[:first_weak])
    chains[first_weak:] += chains[first_weak:] @ (bonds[first_weak:] + chains[first_weak:])
    return chains


def structure_factor(total: Floats, densities: Floats) -> Floats:
    """(Q, n) S_ab = δ_ab + √(ρ_a ρ_b) ĥ_ab, from the (Q, n) total correlation in Fourier space."""
    a, b = species_of_all_pairs(len(densities))
    return (a == b)[:, None] + np.sqrt(densities[a] * densities[b])[:, None] * total
