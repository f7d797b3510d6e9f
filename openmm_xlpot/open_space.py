"""Gives a stand-in box and volume to a simulation without periodic boundaries, such as particles inside a wall.

The code that counts contacts always works in a periodic box, and concentrations need a volume. A simulation in open
space has neither, so both are derived here from the (N, 3) positions of its N particles, in nm.
"""

import numpy as np

from .arrays import Floats
from .mixture import Mixture

PADDING_CUTOFFS = 2.02
"""The gap between periodic images, in cutoffs of the largest pair. Distance histograms extend to two cutoffs."""


def enclosing_box(mixture: Mixture, positions: Floats) -> Floats:
    """Return the (3, 3) vectors in nm of a box so large that no particle comes near a periodic image of another."""
    # A position that is not finite is reported later, by the code that counts contacts.
    extent = np.ptp(positions, axis=0) if np.isfinite(positions).all() else np.zeros(3)
    return np.diag(extent + 2 * PADDING_CUTOFFS * mixture.cutoff_factor * mixture.radii.max())


def occupied_volume(positions: Floats) -> float:
    """Return the volume in nm³ of the uniformly filled ellipsoid that has the same covariance as the positions.

    The result is at least 1 nm³, so that a concentration stays finite even if all particles lie in a plane.

    >>> points = np.random.default_rng(1).uniform(-10, 10, (50_000, 3))
    >>> round(occupied_volume(points[np.linalg.norm(points, axis=1) < 10]) / (4 / 3 * np.pi * 10**3), 1)
    1.0
    """
    offsets = positions - positions.mean(axis=0)
    covariance = offsets.T @ offsets / max(len(positions) - 1, 1)
    # Along a semi-axis of length s, the points of a filled ellipsoid have the variance s² / 5.
    return float(max(4 / 3 * np.pi * np.sqrt(abs(np.linalg.det(5 * covariance))), 1.0))
