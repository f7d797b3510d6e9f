"""What the data ask of each pair, in one form for every kind of data: a target for ln z, and how firmly."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from openmm_xlpot.arrays import Bools, Floats, Ints
from openmm_xlpot.model import Model
from openmm_xlpot.pairs import species_of_pairs

from ...low_density import LowDensityLimit, log_random, low_density_limit
from ...result import ListedRows
from ..plan.options import MAX_DENSE_PAIRS
from .objectives import Objective

Z95 = 1.959964


@dataclass(frozen=True, eq=False)
class Aims:
    """For the L pairs at the sorted `places`. Every other pair keeps the model's ε. Each ε solves

        slope · (ln z − log_target) / error² + (ε − anchor) / width² = 0

    The slope is the pair's own, at low density. So a pair without data stays at its anchor, where the mode of the joint
    posterior would give it a deep well in order to explain other pairs.

    Attributes:
        model: with the default ε throughout.
        error: (L,) of ln z; infinite where the data are silent.
        limits: (L, 3) the lower 95 % limit of the ε that gives the target, that ε, and its upper limit.
        unlisted: the 95 % limits of any other pair.
        ceiling: no ε rises above it.
        may_yield: whether the data may ask for what no fluid gives, as a proteome's links do.
        objective: of the L pairs, if the aims are its expansion about some enhancement; see `targets.given`.
        scale, scale_error: links per contact in the box, if there are links, and the standard error of its logarithm.
        factors, factor_errors: (M,) each species' factor on its links, and the same error; None if there are none.
        link_rates: (L,) with factors, the links that the link model expects, over the target.
    """

    model: Model
    places: Ints
    log_target: Floats
    error: Floats
    anchor: Floats
    width: Floats
    limits: Floats
    unlisted: tuple[float, float]
    ceiling: float
    may_yield: bool = False
    objective: Objective | None = None
    scale: float | None = None
    scale_error: float = 0.0
    factors: Floats | None = None
    factor_errors: Floats | None = None
    link_rates: Floats | None = None

    @property
    def is_complete(self) -> bool:
        """Whether every pair of a mixture of moderate size is listed."""
        return len(self.places) == self.model.mixture.n_pairs <= MAX_DENSE_PAIRS

    @cached_property
    def mixing(self) -> LowDensityLimit:
        """Of the box."""
        return low_density_limit(self.model)

    @cached_property
    def members(self) -> tuple[Ints, Ints]:
        """(L,) the two species of each pair."""
        return species_of_pairs(self.places, len(self.model.mixture.species))

    @cached_property
    def log_random(self) -> Floats:
        """(L,) ln z at ε = 0."""
        return log_random(self.model, self.places)

    def touching(self, pairs: Bools) -> Bools:
        """(L,) the pairs that share a species with any of these."""
        (a, b), species = self.members, np.array(self.members)[:, pairs]
        return np.isin(a, species) | np.isin(b, species)

    def dilute_numbers(self, epsilon: Floats) -> Floats:
        """(L,) z without collective effects."""
        return np.exp(self.log_random + self.mixing.log_gain(epsilon))

    def trust(self, epsilon: Floats) -> Floats:
        """(L,) the share of an error in ln z that ε makes up for."""
        return 1 / (1 + (self.error / self.width / self.mixing.slope(epsilon)) ** 2)

    def leverage(self, epsilon: Floats) -> Floats:
        """(L,) kT by which ε makes up for a unit of ln z."""
        return self.trust(epsilon) / self.mixing.slope(epsilon)

    def solve(self, enhancement: Floats) -> Floats:
        """(L,) the ε that solve the equations, where z is `enhancement` times its dilute value."""
        epsilon, gap = self.limits[:, 1], self.log_random + np.log(enhancement) - self.log_target
        for _ in range(12):
            step = self.leverage(epsilon) * (gap + self.mixing.log_gain(epsilon))
            step += (1 - self.trust(epsilon)) * (epsilon - self.anchor)
            epsilon = np.maximum(epsilon - np.clip(step, -2, 2), -self.mixing.core_strength)
        return epsilon

    def model_at(self, epsilon: Floats) -> Model:
        """With these (L,) well depths."""
        return self.model.with_epsilon(self.everywhere(epsilon, self.model.mixture.epsilon))

    def everywhere(self, values: np.ndarray, others: np.ndarray | float) -> np.ndarray:
        """(Q,) from (L,) values."""
        result = np.full(self.model.mixture.n_pairs, others, values.dtype)
        result[self.places] = values
        return result

    def rows_everywhere(self, rows: Floats) -> Any:
        """(K, Q) from (K, L) well depths."""
        default, pairs = self.model.mixture.sparse_epsilon.default, self.model.mixture.n_pairs
        return rows if self.is_complete else ListedRows(rows, self.places, default, pairs)
