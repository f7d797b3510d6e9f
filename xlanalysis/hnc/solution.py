"""A solved integral equation, and the observables that follow from it."""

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
    """What `solve_hnc` returns: the correlations of an infinite, homogeneous mixture at a model's densities.

    The Q rows of each array follow `Mixture.pairs`.

    Attributes:
        model: what was solved.
        grid: its n points carry the functions of r and of k.
        direct: (Q, n) c(r).
        indirect: (Q, n) γ(r) = h(r) − c(r), which in this closure is the logarithm of the cavity function.
        iterations: evaluations of the Ornstein–Zernike relation, those of failed attempts included.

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
        """(n,) distances in nm."""
        return self.grid.r

    @property
    def k(self) -> Floats:
        """(n,) wave numbers in 1/nm."""
        return self.grid.k

    @cached_property
    def g(self) -> Floats:
        """(Q, n) radial distribution functions."""
        return np.exp(self.indirect - pair_energies(self.model, self.r / self.model.mixture.contact_distances[:, None]))

    @cached_property
    def structure_factor(self) -> Floats:
        """(Q, n) partial structure factors S_ab(k), which tend to δ_ab."""
        return structure_factor(self.grid.to_fourier(self.direct + self.indirect), number_densities(self.model))

    @property
    def pair_numbers(self) -> Floats:
        """(Q,) mean number of pairs within their cutoff, z = ∫ f g dr."""
        return self.contact_histogram.sum(axis=1)

    @cached_property
    def dh_depsilon(self) -> Floats:
        """(Q,) mean of ∂(H/kT)/∂ε = −∫ f g well dr."""
        x, pairs = self._quadrature
        return -pairs @ well(x, self.model.mixture.cutoff_factor)

    @cached_property
    def contact_histogram(self) -> Floats:
        """(Q, CONTACT_BINS) mean number of pairs in each bin of `openmm_xlpot.frames.bin_edges`."""
        x, pairs = self._quadrature
        edges = bin_edges(self.model.mixture.cutoff_factor, CONTACT_BINS)
        return np.add.reduceat(pairs, np.searchsorted(x, edges[:-1]), axis=1)

    def rdf(self, x: Floats) -> Floats:
        """The radial distribution functions at distances of your choice.

        Only the smooth γ is interpolated, so the result resolves the well more finely than the grid does.

        Args:
            x: (X,) reduced distances r / (r_a + r_b).

        Returns:
            (Q, X) g of each pair, which is 1 beyond the grid.
        """
        places = np.outer(self.model.mixture.contact_distances, x) / self.grid.spacing - 0.5
        return np.exp(_interpolate(self.indirect, places) - pair_energies(self.model, x))

    def to_dataframe(self) -> pd.DataFrame:
        """One row per pair: `a`, `b`, `epsilon_kT`, `pair_number` and `dh_depsilon`."""
        import pandas as pd

        mixture = self.model.mixture
        return pd.DataFrame(list(mixture.pairs), columns=["a", "b"]).assign(
            epsilon_kT=mixture.epsilon, pair_number=self.pair_numbers, dh_depsilon=self.dh_depsilon
        )

    @cached_property
    def _quadrature(self) -> tuple[Floats, Floats]:
        """(X,) Gauss nodes between 0 and the cutoff, none across a bin's edge or contact; (Q, X) pairs at each."""
        factor = self.model.mixture.cutoff_factor
        edges = np.union1d(bin_edges(factor, CONTACT_BINS).round(12), np.linspace(1, factor, 11).round(12))
        nodes, weights = np.polynomial.legendre.leggauss(3)
        half_widths = np.diff(edges)[:, None] / 2
        x = (edges[:-1, None] + half_widths * (1 + nodes)).ravel()
        return x, contact_weight(self.model, x) * self.rdf(x) * (half_widths * weights).ravel()


def number_densities(model: Model) -> Floats:
    """(M,) in 1/nm³."""
    return model.mixture.copies / model.volume


def pair_energies(model: Model, x: Floats) -> Floats:
    """(Q, X) u in kT at the reduced distances `x`, which are (X,) or (Q, X)."""
    mixture = model.mixture
    return reduced_energy(x, mixture.epsilon[:, None], mixture.core_strength, mixture.cutoff_factor)


def contact_weight(model: Model, x: Floats) -> Floats:
    """(Q, X) the paper's f = N_a N_b / (V (1 + δ_ab)) · 4πr², per unit of the (X,) reduced distances x."""
    mixture = model.mixture
    a, b = species_of_all_pairs(len(mixture.species))
    pair_density = number_densities(model)[a] * mixture.copies[b] / (1 + (a == b))
    return np.outer(pair_density * mixture.contact_distances**3, 4 * np.pi * x**2)


def _interpolate(values: Floats, places: Floats) -> Floats:
    """(Q, X) cubic Lagrange interpolation of each row of (Q, n) `values` at fractional indices; 0 beyond the end."""
    n = values.shape[1]
    first = np.clip(np.floor(places).astype(int) - 1, 0, n - 4)
    t = places - first
    y0, y1, y2, y3 = (np.take_along_axis(values, first + offset, axis=1) for offset in range(4))
    cubic = (t - 1) * (t - 2) * (t * y3 - (t - 3) * y0) / 6 + t * (t - 3) * ((t - 2) * y1 - (t - 1) * y2) / 2
    return np.where(places < n, cubic, 0.0)
