"""What stands for the box and the volume of particles in open space, which have neither."""

import numpy as np

from .arrays import Floats
from .mixture import Mixture


def enclosing_box(mixture: Mixture, positions: Floats) -> Floats:
    """(3, 3) in nm: a box in which each periodic image lies over two cutoffs away, beyond the reach of a histogram."""
    extent = np.ptp(positions, axis=0) if np.isfinite(positions).all() else np.zeros(3)  # the pair kernel names a NaN
    return np.diag(extent + 4.04 * mixture.cutoff_factor * mixture.radii.max())


def occupied_volume(positions: Floats) -> float:
    """In nm³: that of the uniformly filled ellipsoid with the same second moments, and at least 1.

    >>> points = np.random.default_rng(1).uniform(-10, 10, (50_000, 3))
    >>> round(occupied_volume(points[np.linalg.norm(points, axis=1) < 10]) / (4 / 3 * np.pi * 10**3), 1)
    1.0
    """
    offsets = positions - positions.mean(axis=0)
    moments = offsets.T @ offsets / max(len(positions) - 1, 1)
    return float(max(4 / 3 * np.pi * np.sqrt(abs(np.linalg.det(5 * moments))), 1.0))
