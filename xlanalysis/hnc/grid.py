"""The radial grid on which the hypernetted-chain (HNC) equations are solved, and Fourier transforms on it.

The three-dimensional transform of a spherically symmetric function is a one-dimensional sine transform. On the
midpoints of n equal intervals, that is the discrete sine transform of type IV.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from scipy.fft import dst, next_fast_len

from openmm_xlpot.arrays import Floats
from openmm_xlpot.errors import InputError
from openmm_xlpot.mixture import Mixture

POINTS_PER_FEATURE = 4
"""The default grid has this many points across the narrowest feature of any pair potential.

So few suffice because `Grid.project` keeps the first four moments of exp(−u), and because numbers of contacts are
integrated on the exact potential and not on the grid.
"""

SAMPLES_PER_INTERVAL = 6
"""`Grid.project` evaluates its function this many times in each interval of the grid."""

DEFAULT_EXTENT_IN_CUTOFFS = 6
"""The default grid extends to this many times the longest cutoff. The solver lengthens it if that is too short."""


@dataclass(frozen=True)
class Grid:
    """The distances on which `solve_hnc` works: the midpoints of n equal intervals that start at 0.

    Attributes:
        points: the number n of intervals, 16 or more.
        extent: the distance at which the last interval ends, in nm.

    Raises:
        InputError: `points` is not a whole number of 16 or more, or `extent` is not positive and finite.

    Examples:
        >>> Grid(points=20, extent=10.0).r[:3].tolist()
        [0.25, 0.75, 1.25]
    """

    points: int
    extent: float

    def __post_init__(self) -> None:
        if not (isinstance(self.points, Integral) and self.points >= 16 and 0 < self.extent < np.inf):
            raise InputError(
                f"{self} cannot be used. Give a whole number of 16 or more points, and a positive extent in nm."
            )

    @property
    def spacing(self) -> float:
        """The distance between neighbouring points, in nm."""
        return self.extent / self.points

    @property
    def r(self) -> Floats:
        """The (n,) distances, in nm."""
        return (np.arange(self.points) + 0.5) * self.spacing

    @property
    def k(self) -> Floats:
        """The (n,) wave numbers of the Fourier transform, in 1/nm."""
        return (np.arange(self.points) + 0.5) * (np.pi / self.extent)

    def project(self, function: Callable[[Floats], Floats], reach: float) -> Floats:
        """Represent a rapidly varying function on the grid, so that its integrals with smooth functions stay right.

        Its values at the grid points alone would miss the shape of a steep core or a narrow well. So each point gets a
        local average, under the weights of cubic interpolation, which keeps the function's first four moments.

        Args:
            function: maps (X,) distances in nm to (..., X) values.
            reach: the distance in nm up to which values are needed.

        Returns:
            (..., m) values at the first m points, which extend two spacings beyond `reach`.
        """
        points = self.r[self.r < reach + 2 * self.spacing]
        # The kernel of cubic Lagrange interpolation spans two spacings on either side of a point.
        offsets = (np.arange(4 * SAMPLES_PER_INTERVAL) + 0.5) / SAMPLES_PER_INTERVAL - 2
        t = np.abs(offsets)
        weights = (1 - t) * (2 - t) * np.where(t < 1, (1 + t) / 2, (3 - t) / 6) / SAMPLES_PER_INTERVAL
        values = np.array([function(np.abs(points + offset * self.spacing)) for offset in offsets])
        return np.tensordot(weights, values, axes=1)

    def to_fourier(self, f: Floats) -> Floats:
        """Return f̂(k) = 4π/k ∫ r f(r) sin(kr) dr on `k`, from the (..., n) `f` on `r`. The unit gains a factor nm³."""
        return dst(f * self.r, type=4, overwrite_x=True) * (2 * np.pi * self.spacing / self.k)

    def to_real(self, f: Floats) -> Floats:
        """Return f(r) = 1/(2π² r) ∫ k f̂(k) sin(kr) dk on `r`, from the (..., n) transform `f` on `k`."""
        return dst(f * self.k, type=4, overwrite_x=True) / (4 * np.pi * self.extent * self.r)


PAPER_GRID = Grid(2**15, 300.0)
"""The grid of the paper of von Seggern and Sadeghi: 32,768 points out to 300 nm."""


def narrowest_feature(mixture: Mixture) -> float:
    """Return the shortest length in nm that a grid must resolve in the pair potentials of this mixture.

    For the smallest species, it is the width of the well, the overlap at which the core's energy has risen by 1 kT, or
    a fifth of the diameter, whichever is least.
    """
    well_width = mixture.cutoff_factor - 1  # both are in diameters
    core_width = mixture.core_strength**-0.5
    return float(2 * mixture.radii.min() * min(well_width, core_width, 0.2))


def default_grid(mixture: Mixture) -> Grid:
    """Return a grid that suits the radii. It ignores the well depths, so that results vary smoothly during a fit."""
    extent = DEFAULT_EXTENT_IN_CUTOFFS * float(mixture.cutoffs.max())
    # The cap keeps an absurd size within what `next_fast_len` accepts. The solver then refuses it for its memory.
    points = int(min(extent / narrowest_feature(mixture) * POINTS_PER_FEATURE, 1e12))
    return Grid(next_fast_len(points, real=True), extent)
