"""Derives g(r), S(k) and pair numbers from a solution of the hypernetted-chain (HNC) equations.

A pair number is the mean number of particle pairs of two species that lie within their cutoff. A reduced distance x is
r divided by the sum of the two radii. Arrays have M species, Q pairs of species, n grid points and X reduced distances.
Equations are those of the paper of von Seggern and Sadeghi.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.frames import CONTACT_BINS, bin_edges
from openmm_xlpot.model import Model
from openmm_xlpot.pairs import species_of_all_pairs
from openmm_xlpot.potential import reduced_energy, well

from .equations import structure_factor
from .grid import Grid

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class HNCSolution:
    """The pair correlations of an infinite, homogeneous mixture at a model's densities, as `solve_hnc` returns them.

    Each array has a row for each of the Q pairs of species, in the order of `Mixture.pairs`.

    Attributes:
        model: the model that was solved.
        grid: the n distances and wave numbers on which the functions are given.
        direct: (Q, n) the direct correlation functions c(r).
        indirect: (Q, n) the indirect correlation functions γ(r) = h(r) − c(r). In HNC, exp(γ) is the cavity function.
        iterations: how often the Ornstein–Zernike relation was evaluated, including in attempts that failed.

    Examples:
        >>> from xlanalysis import solve_hnc
        >>> from openmm_xlpot import Mixture, Model
        >>> model = Model(Mixture(["A", "B"], [60, 90], [2.0, 3.0], {("A", "B"): 1.0}), volume=200_000)
        >>> solution = solve_hnc(model)
        >>> round(float(solution.r[solution.g[1].argmax()]))  # nm, where g(r) of A and B peaks
        5
    """

    model: Model
    grid: Grid
    direct: Floats
    indirect: Floats
    iterations: int

    def __repr__(self) -> str:
        return f"<HNCSolution of {len(self.model.mixture.species)} species on {self.grid}>"

    @property
    def r(self) -> Floats:
        """The (n,) distances of the grid, in nm."""
        return self.grid.r

    @property
    def k(self) -> Floats:
        """The (n,) wave numbers of the grid, in 1/nm."""
        return self.grid.k

    @cached_property
    def g(self) -> Floats:
        """The (Q, n) radial distribution functions g(r) = exp(γ − u), which is Eq. 6 of the paper."""
        x = self.r / self.model.mixture.contact_distances[:, None]
        return np.exp(self.indirect - pair_energies(self.model, x))

    @cached_property
    def structure_factor(self) -> Floats:
        """The (Q, n) partial structure factors S_ab(k), which tend to δ_ab at large k."""
        return structure_factor(self.grid.to_fourier(self.direct + self.indirect), number_densities(self.model))

    @property
    def pair_numbers(self) -> Floats:
        """The (Q,) mean numbers of particle pairs within their cutoff, which is Eq. 17 of the paper."""
        return self.contact_histogram.sum(axis=1)

    @cached_property
    def dh_depsilon(self) -> Floats:
        """The (Q,) mean derivative of the energy with respect to each well depth, both in kT."""
        x, pairs_at_nodes = self._quadrature
        return -pairs_at_nodes @ well(x, self.model.mixture.cutoff_factor)

    @cached_property
    def contact_histogram(self) -> Floats:
        """The (Q, CONTACT_BINS) mean numbers of particle pairs in equal bins of distance, from 0 to the cutoff."""
        x, pairs_at_nodes = self._quadrature
        edges = bin_edges(self.model.mixture.cutoff_factor, CONTACT_BINS)
        return np.add.reduceat(pairs_at_nodes, np.searchsorted(x, edges[:-1]), axis=1)

    def rdf(self, x: Floats) -> Floats:
        """Return the radial distribution functions at distances of your choice.

        Only the smooth γ is interpolated, so the result resolves the well more finely than the grid does.

        Args:
            x: (X,) reduced distances r / (r_a + r_b).

        Returns:
            (Q, X) g of each pair, which is 1 beyond the grid.
        """
        grid_positions = np.outer(self.model.mixture.contact_distances, x) / self.grid.spacing - 0.5
        return np.exp(_interpolate(self.indirect, grid_positions) - pair_energies(self.model, x))

    def to_dataframe(self) -> pd.DataFrame:
        """Return a table with a row for each pair: `a`, `b`, `epsilon_kT`, `pair_number` and `dh_depsilon`."""
        import pandas as pd

        mixture = self.model.mixture
        return pd.DataFrame(list(mixture.pairs), columns=["a", "b"]).assign(
            epsilon_kT=mixture.epsilon, pair_number=self.pair_numbers, dh_depsilon=self.dh_depsilon
        )

    @cached_property
    def _quadrature(self) -> tuple[Floats, Floats]:
        """The (X,) nodes of a Gauss–Legendre rule from 0 to the cutoff, and the (Q, X) particle pairs at each node.

        The rule has three nodes in each of many small intervals. No interval crosses the edge of a histogram bin, or
        x = 1, where the potential changes its form. The narrow well beyond x = 1 gets at least ten intervals.
        """
        factor = self.model.mixture.cutoff_factor
        edges = np.union1d(bin_edges(factor, CONTACT_BINS).round(12), np.linspace(1, factor, 11).round(12))
        nodes, weights = np.polynomial.legendre.leggauss(3)
        half_widths = np.diff(edges)[:, None] / 2
        x = (edges[:-1, None] + half_widths * (1 + nodes)).ravel()
        return x, contact_weight(self.model, x) * self.rdf(x) * (half_widths * weights).ravel()


def number_densities(model: Model) -> Floats:
    """Return the (M,) number density of each species, in 1/nm³."""
    return model.mixture.copies / model.volume


def pair_energies(model: Model, x: Floats) -> Floats:
    """Return the (Q, X) pair potentials u in kT (Eq. 18) at the reduced distances `x`, which are (X,) or (Q, X)."""
    mixture = model.mixture
    return reduced_energy(x, mixture.epsilon[:, None], mixture.core_strength, mixture.cutoff_factor)


def contact_weight(model: Model, x: Floats) -> Floats:
    """Return the (Q, X) weight f = N_a N_b / (V (1 + δ_ab)) · 4πr² of Eq. 16, per unit of the reduced distance `x`.

    It is the number of particle pairs that an ideal gas has at each distance. Its integral with g is the pair number.
    """
    mixture = model.mixture
    a, b = species_of_all_pairs(len(mixture.species))
    pair_density = number_densities(model)[a] * mixture.copies[b] / (1 + (a == b))
    return np.outer(pair_density * mixture.contact_distances**3, 4 * np.pi * x**2)


def _interpolate(values: Floats, positions: Floats) -> Floats:
    """Interpolate each row of (Q, n) `values` at its (Q, X) fractional indices, with cubic Lagrange polynomials.

    The result is 0 beyond the end of a row.
    """
    n_points = values.shape[1]
    first = np.clip(np.floor(positions).astype(int) - 1, 0, n_points - 4)
    t = positions - first
    y0, y1, y2, y3 = (np.take_along_axis(values, first + offset, axis=1) for offset in range(4))
    cubic = (t - 1) * (t - 2) * (t * y3 - (t - 3) * y0) / 6 + t * (t - 3) * ((t - 2) * y1 - (t - 1) * y2) / 2
    return np.where(positions < n_points, cubic, 0.0)
