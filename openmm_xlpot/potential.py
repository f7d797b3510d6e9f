"""The soft-core pair potential, which is Eq. 18 of the paper by von Seggern and Sadeghi.

Two spheres of radii r_a and r_b at the distance r have the reduced distance x = r / (r_a + r_b), and the energy

    u(x) / kT = ς · core(x) − ε · well(x)

Here ς is the core strength, which is the energy at x = 0, and ε is the well depth, so that u(1) = −ε kT. The energy is
zero from the cutoff factor x = c onwards. This form shows that it is linear in ε, with ∂(u/kT)/∂ε = −well(x).

A bond adds ς · stretch(x) to the energy of its two spheres. At ε = 0 it so completes the core to a harmonic spring.

The core and the well are written here three times: for numpy arrays, for numba and for OpenMM. The Monte Carlo kernel
has a fourth copy in single precision, on whose exact rounding seeded runs depend. `tests/test_potential.py` checks that
all four agree.
"""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats


def core(x: ArrayLike) -> Floats:
    """Return the shape of the repulsion: (1 − x)² where the spheres overlap, and 0 from x = 1 onwards."""
    return np.maximum(1 - np.asarray(x, dtype=float), 0) ** 2


def well(x: ArrayLike, cutoff_factor: float) -> Floats:
    """Return the shape of the attraction, which is 0 at x = 0, 1 at x = 1, and 0 again from the cutoff onwards.

    It rises as 1 − core(x), and falls as a cubic smoothstep in t, which runs from 0 at x = 1 to 1 at the cutoff.
    """
    t = np.clip((np.asarray(x, dtype=float) - 1) / (cutoff_factor - 1), 0, 1)
    return (1 - t) ** 2 * (1 + 2 * t) - core(x)


def stretch(x: ArrayLike) -> Floats:
    """Return the shape of a bond: (x − 1)² where the spheres are apart, and 0 where they overlap."""
    return np.maximum(np.asarray(x, dtype=float) - 1, 0) ** 2


def scalar_shapes(x: float, inverse_width: float) -> tuple[float, float]:
    """Return core(x) and well(x) for one distance, in a form that numba compiles without a branch.

    `inverse_width` is 1 / (c − 1), where c is the cutoff factor.
    """
    overlap = max(1.0 - x, 0.0)
    t = min(max((x - 1.0) * inverse_width, 0.0), 1.0)
    return overlap * overlap, (1.0 - t) * (1.0 - t) * (1.0 + 2.0 * t) - overlap * overlap


def shape_expressions(cutoff_factor: float) -> str:
    """Return definitions of `core` and `well` for an OpenMM energy expression. The caller must define `x`."""
    return f"well = (1-t)^2*(1+2*t) - core; core = max(1-x, 0)^2; t = min(max((x-1)/{cutoff_factor - 1!r}, 0), 1)"


def reduced_energy(x: ArrayLike, epsilon: ArrayLike, core_strength: float, cutoff_factor: float) -> Floats:
    """Return the pair energy u(x) in kT (Eq. 18 of the paper). `x` and `epsilon` are broadcast against each other."""
    return core_strength * core(x) - np.asarray(epsilon, dtype=float) * well(x, cutoff_factor)
