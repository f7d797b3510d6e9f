"""The two equations that tie the direct correlation c to the indirect one, γ = h − c."""

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.pairs import pair_index, pair_members


def hnc_closure(indirect: Floats, energy: Floats) -> Floats:
    """c = exp(γ − u) − 1 − γ, from ln g = −u − c + h. All are (Q, n) in real space, u in kT."""
    return np.exp(indirect - energy) - 1 - indirect


def ornstein_zernike(direct: Floats, densities: Floats) -> Floats:
    """γ̂ = (1 − ĉρ)⁻¹ ĉ − ĉ, from ĥ = ĉ + ĉρĥ. Both are (Q, n) in Fourier space, in nm³; (M,) densities in 1/nm³.

    Raises `numpy.linalg.LinAlgError` unless S(k) is positive definite at every k, as it is in any real fluid.
    """
    m = len(densities)
    a, b = pair_members(m)
    weights = np.sqrt(densities[a] * densities[b])
    scaled = np.ascontiguousarray(direct.T * weights)[:, pair_index(m)]
    inverse_structure = np.eye(m) - scaled
    np.linalg.cholesky(inverse_structure)
    return (np.linalg.solve(inverse_structure, scaled @ scaled)[:, a, b] / weights).T


def structure_factor(total: Floats, densities: Floats) -> Floats:
    """(Q, n) S_ab = δ_ab + √(ρ_a ρ_b) ĥ_ab, from the (Q, n) total correlation in Fourier space."""
    a, b = pair_members(len(densities))
    return (a == b)[:, None] + np.sqrt(densities[a] * densities[b])[:, None] * total
