"""States what the data ask of each pair of species, in one form for every kind of data.

The data give each pair a target for ln z, the logarithm of its mean number of contacts, with a standard error. A
simulation gives z = y · z₀ · B(ε), where z₀ · B(ε) is the low-density value at the well depth ε, and the *cavity
factor* y holds the effect of all other particles (Eqs. 11 and 14 of von Seggern and Sadeghi). While y is held fixed,
each pair's ε follows from its own target alone. `Targets.solve` computes that ε.

Array dimensions: M species, Q pairs, and the L pairs among them that are listed for the fit.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from openmm_xlpot.arrays import Bools, Floats, Ints
from openmm_xlpot.model import Model
from openmm_xlpot.pairs import species_of_pairs

from ...low_density import LowDensityLimit, log_random_contacts, low_density_limit_of_pairs
from ...result import ListedRows
from ..plan.options import MAX_DENSE_PAIRS
from .objectives import Objective

Z95 = 1.959964
"""Half the width of a normal distribution's 95 % interval, in standard deviations."""
MAX_EPSILON = 15.0
"""The deepest well in kT, unless the core strength is less. Long before it, a bond never opens in a simulation."""
MAX_COMPLEX_EPSILON = 0.1
"""The deepest well for a pair that may be a complex, in core strengths: 5 kT by default. Beyond, spheres pile up."""
MAX_EPSILON_BESIDE_MOLECULES = 0.08
"""The same limit where molecules hold the complexes: 4 kT. Deeper wells are seldom needed then, and a molecule with
several sticky subunits condenses sooner than a sphere."""
MIN_DROPLET_CAVITY = 2.0
"""A pair with a larger cavity factor than this shares a droplet."""
NEWTON_STEPS = 12
"""The number of steps with which `Targets.solve` solves its equations, which are nearly linear."""


@dataclass(frozen=True, eq=False)
class Targets:
    """The targets of the L pairs at the sorted `pair_indices`. Every other pair keeps the model's default ε.

    Attributes:
        model: the mixture to fit, with the default ε throughout.
        log_target: (L,) the wanted ln z.
        log_error: (L,) its standard error; infinite where the data say nothing.
        prior_width: (L,) the standard deviation of the prior of ε, in kT.
        quantiles: (L, 3) the lower 95 % limit, the median and the upper limit of each pair's own posterior of ε.
        unlisted_interval: the 95 % interval of ε for any other pair.
        epsilon_max: (L,) no well may become deeper than this, in kT.
        may_condense: (M,) the species whose dense groups are taken as condensates.
        in_molecule: (L,) the pairs that are not fitted, since they share a molecule whose bonds explain their links.
        holds_complexes: whether the links of other species may come from complexes. If so, wells that would make a
            droplet of a complex are made shallower, and a pair that this keeps below its target is *held as a complex*.
        objective: the likelihood of the L pairs, if the targets must be derived again when the cavity factors change.
        scale: the links per contact in the box; None for pair numbers.
        log_scale_error: the standard error of its logarithm.
        factors: (M,) each species' factor on its links; None without the default link model.
        log_factor_errors: (M,) the standard errors of their logarithms.
        links_per_contact: (L,) with factors, the links that the link model expects, divided by the target's contacts.
    """

    model: Model
    pair_indices: Ints
    log_target: Floats
    log_error: Floats
    prior_width: Floats
    quantiles: Floats
    unlisted_interval: tuple[float, float]
    epsilon_max: Floats
    may_condense: Bools
    in_molecule: Bools
    holds_complexes: bool = False
    objective: Objective | None = None
    scale: float | None = None
    log_scale_error: float = 0.0
    factors: Floats | None = None
    log_factor_errors: Floats | None = None
    links_per_contact: Floats | None = None

    @property
    def median(self) -> Floats:
        """The (L,) median of each pair's own posterior of ε, in kT."""
        return self.quantiles[:, 1]

    @property
    def interval_width(self) -> Floats:
        """The (L,) width of its 95 % interval, in kT."""
        return np.ptp(self.quantiles, axis=1)

    @property
    def observed(self) -> Bools:
        """For each listed pair, whether the data say anything about it."""
        return np.isfinite(self.log_error)

    @cached_property
    def follows_cavity(self) -> Bools:
        """For each listed pair, whether one of its species may condense, so that its target follows the simulation."""
        return self.may_condense[np.array(self.species)].any(axis=0) & ~self.in_molecule

    @cached_property
    def may_be_complex(self) -> Bools:
        """For each listed pair, whether its well has the limit that applies to complexes."""
        return self.holds_complexes & ~self.may_condense[np.array(self.species)].all(axis=0)

    @property
    def lists_every_pair(self) -> bool:
        """Whether every pair is listed, and they are few enough for a matrix over them."""
        return len(self.pair_indices) == self.model.mixture.n_pairs <= MAX_DENSE_PAIRS

    @cached_property
    def low_density(self) -> LowDensityLimit:
        """The low-density limit of the listed pairs."""
        return low_density_limit_of_pairs(self.model, self.pair_indices)

    @cached_property
    def species(self) -> tuple[Ints, Ints]:
        """The two species of each listed pair, as two (L,) arrays."""
        return species_of_pairs(self.pair_indices, len(self.model.mixture.species))

    @cached_property
    def log_random_contacts(self) -> Floats:
        """The (L,) ln z at ε = 0."""
        return log_random_contacts(self.model, self.pair_indices)

    def without_molecule_wells(self) -> Targets:
        """Return the targets with ε = 0 for certain on each pair that is `in_molecule`, whatever its data say."""
        fixed = self.in_molecule
        log_numbers = self.log_random_contacts + self.low_density.log_boltzmann_factor(np.zeros(len(fixed)))
        return replace(
            self,
            log_target=np.where(fixed, log_numbers, self.log_target),
            log_error=np.where(fixed, np.inf, self.log_error),
            quantiles=np.where(fixed[:, None], 0, self.quantiles),
            epsilon_max=np.where(fixed, 0, self.epsilon_max),
        )

    def in_condensate(self, cavity: Floats) -> Bools:
        """Return the (L,) mask of the pairs that these cavity factors show in a droplet that is allowed to form."""
        return self.follows_cavity & (cavity > MIN_DROPLET_CAVITY)

    def sharing_a_species(self, pairs: Bools) -> Bools:
        """Return an (L,) mask of the pairs that have a species in common with any pair of the (L,) mask `pairs`."""
        a, b = self.species
        involved = np.array(self.species)[:, pairs]
        return np.isin(a, involved) | np.isin(b, involved)

    def low_density_numbers(self, epsilon: Floats) -> Floats:
        """Return the (L,) pair numbers that these (L,) well depths give in the low-density limit."""
        return np.exp(self.log_random_contacts + self.low_density.log_boltzmann_factor(epsilon))

    def data_weight(self, epsilon: Floats) -> Floats:
        """Return the (L,) weight of the data against the prior near this ε: 1 for exact data, and 0 for none."""
        return 1 / (1 + (self.log_error / self.prior_width / self.low_density.slope(epsilon)) ** 2)

    def sensitivity(self, epsilon: Floats) -> Floats:
        """Return the (L,) derivative of the fitted ε with respect to ln of its target, in kT."""
        return self.data_weight(epsilon) / self.low_density.slope(epsilon)

    def solve(self, cavity: Floats) -> Floats:
        """Return the (L,) well depths that meet the targets if the (L,) `cavity` factors stay as they are.

        Each ε balances its target against its prior, which is centred on the pair's median:

            (∂ ln z / ∂ε) · (ln z − log_target) / log_error² + (ε − median) / prior_width² = 0

        The derivative is the pair's own, at low density. So a pair without data stays at its median, whereas the mode
        of the joint posterior would give it a deep well in order to explain other pairs.
        """
        epsilon = self.median
        log_excess_at_zero = self.log_random_contacts + np.log(cavity) - self.log_target
        for _ in range(NEWTON_STEPS):
            step = self.sensitivity(epsilon) * (log_excess_at_zero + self.low_density.log_boltzmann_factor(epsilon))
            step += (1 - self.data_weight(epsilon)) * (epsilon - self.median)
            epsilon = np.maximum(epsilon - np.clip(step, -2, 2), -self.low_density.core_strength)
        return epsilon

    def model_at(self, epsilon: Floats) -> Model:
        """Return the model with these (L,) well depths."""
        return self.model.with_epsilon(self.on_all_pairs(epsilon, self.model.mixture.epsilon))

    def on_all_pairs(self, values: np.ndarray, others: np.ndarray | float) -> np.ndarray:
        """Return a (Q,) array with the (L,) `values` on the listed pairs, and `others` elsewhere."""
        result = np.full(self.model.mixture.n_pairs, others, values.dtype)
        result[self.pair_indices] = values
        return result

    def rows_on_all_pairs(self, rows: Floats) -> Any:
        """Return rows of (L,) well depths as rows of (Q,) ones, which for a large mixture store only the listed."""
        if self.lists_every_pair:
            return rows
        mixture = self.model.mixture
        return ListedRows(rows, self.pair_indices, mixture.sparse_epsilon.default, mixture.n_pairs)
