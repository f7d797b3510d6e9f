"""What the data ask of each pair, in one form for every kind of data: a target for ln z, and how firmly."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from openmm_xlpot.arrays import Bools, Floats, Ints
from openmm_xlpot.model import Model
from openmm_xlpot.pairs import members_of, place_of

from ..contacts.listing import NOTICEABLE, LinkFit
from ..mixing import Mixing
from .dilute import NEVER
from .objectives import LogLoss, Objective, PoissonLinks
from .options import MOST_DENSE_PAIRS
from .state import DEEPEST_WELL
from .uncertainty import Z95

DEEPEST_FLUID_WELL = 0.1
"""In core strengths: 5 kT. Deeper wells make spheres pile up, so a fluid cannot give what links ask beyond it."""
NOTICEABLE_DEPTH = 0.2
"""kT. In a large mixture, a pair without links keeps the default ε unless the data move it this far."""


@dataclass(frozen=True, eq=False)
class Aims:
    """For the L pairs at the sorted `places`. Every other pair keeps the model's ε. Each ε solves

        slope · (ln z − log_target) / error² + (ε − anchor) / width² = 0

    Attributes:
        model: with the default ε throughout.
        error: (L,) of ln z; infinite where the data are silent.
        dilute: (L, 3) the lower 95 % limit of ε, its value and its upper limit, without collective effects.
        unlisted: the 95 % limits of any other pair.
        ceiling: no ε rises above it.
        may_yield: whether the data may ask for what no fluid gives, as links do.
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
    dilute: Floats
    unlisted: tuple[float, float]
    ceiling: float
    may_yield: bool = False
    scale: float | None = None
    scale_error: float = 0.0
    factors: Floats | None = None
    factor_errors: Floats | None = None
    link_rates: Floats | None = None

    @property
    def is_complete(self) -> bool:
        """Whether every pair of a mixture of moderate size is listed."""
        return len(self.places) == self.model.mixture.n_pairs <= MOST_DENSE_PAIRS

    @cached_property
    def mixing(self) -> Mixing:
        """Of the box."""
        return mixing_of(self.model)

    @cached_property
    def members(self) -> tuple[Ints, Ints]:
        """(L,) the two species of each pair."""
        return members_of(self.places, len(self.model.mixture.species))

    @cached_property
    def log_random(self) -> Floats:
        """(L,) ln z at ε = 0."""
        return log_random(self.model, self.mixing, self.places)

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

    def solve(self, enhancement: Floats, start: Floats) -> Floats:
        """(L,) the ε that solve the equations, where z is `enhancement` times its dilute value."""
        epsilon, gap = start, self.log_random + np.log(enhancement) - self.log_target
        for _ in range(12):
            slope, trust = self.mixing.slope(epsilon), self.trust(epsilon)
            step = trust * (gap + self.mixing.log_gain(epsilon)) / slope + (1 - trust) * (epsilon - self.anchor)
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

    def as_objective(self) -> Objective:
        """For the methods that work on all pairs at once."""
        targets = np.exp(np.minimum(self.log_target, self.log_random + self.mixing.log_gain(self.ceiling)))
        observed = np.isfinite(self.error) & (self.log_random > np.log(NEVER) / 2)
        return LogLoss(
            values=self.everywhere(targets * observed, 0),
            observed=self.everywhere(observed, False),
            prior_mean=self.everywhere(np.minimum(self.anchor, self.ceiling), self.model.mixture.epsilon),
            prior_width=self.everywhere(self.width, self.width.max()),
            sem=self.everywhere(np.where(observed, targets * self.error, 1), 1),
        )


def mixing_of(model: Model) -> Mixing:
    """With the model's potential and its crowding."""
    return Mixing(model.mixture.core_strength, model.mixture.cutoff_factor, model.volume_fraction)


def log_random(model: Model, mixing: Mixing, places: Ints) -> Floats:
    """ln z of these pairs at ε = 0."""
    copies, radii = model.mixture.copies.astype(float), model.mixture.radii
    a, b = members_of(places, len(copies))
    pairs = np.where(a == b, (copies[a] - 1) / 2, copies[a]) * copies[b]
    return mixing.log_random_contacts(np.maximum(pairs, NEVER), radii[a] + radii[b], model.volume)


def aims_of_links(model: Model, fit: LinkFit, every_pair: bool) -> Aims:
    """From the link model of the model's species. A species has the same ε whatever its copies in the box."""
    mixture, sample, factors, prior = model.mixture, fit.sample, fit.factors, fit.factors.likelihood.prior
    unit = sample.places_of(mixture.species)
    species = np.full(len(sample.names), -1)
    species[unit[unit >= 0]] = np.flatnonzero(unit >= 0)
    a, b = (species[end] for end in fit.pairs)
    depths = fit.posterior.epsilon
    told = (fit.links > 0) | (np.abs(depths[:, 1] - prior.mean) > NOTICEABLE_DEPTH) | every_pair
    rows = np.flatnonzero(told & (a >= 0) & (b >= 0) & ((a != b) | (mixture.copies[a] > 1)))
    own = place_of(a[rows], b[rows], len(unit))
    places = np.arange(mixture.n_pairs) if every_pair else np.sort(own)

    at = np.searchsorted(places, own)
    silent = np.array([fit.unlisted_interval[0], prior.mean, fit.unlisted_interval[1]])
    dilute, error = np.tile(silent, (len(places), 1)), np.full(len(places), np.inf)
    dilute[at] = depths[rows]
    # The prior of loose pairs must not hold back a bound one.
    error[at] = (fit.posterior.error * np.sqrt(1.01 - fit.posterior.bound))[rows]
    in_box = mixture.copies / model.volume * sample.volume / sample.copies[unit]
    scale = float(np.exp(factors.likelihood.traits.log_scale)) * sample.volume / model.volume
    species_factors = (unit >= 0) * np.exp(factors.expected[unit]) / in_box
    log_target = log_random(model, mixing_of(model), places) + mixing_of(model).log_gain(dilute[:, 1])
    rates = scale * species_factors[np.array(members_of(places, len(unit)))].prod(axis=0)
    rates[at] = fit.posterior.expected[rows] / np.exp(log_target[at])
    return Aims(
        model=model.with_epsilon(prior.mean),
        places=places,
        log_target=log_target,
        error=error,
        anchor=dilute[:, 1],
        width=np.full(len(places), prior.width),
        dilute=dilute,
        unlisted=fit.unlisted_interval,
        ceiling=DEEPEST_FLUID_WELL * mixture.core_strength,
        may_yield=True,
        scale=scale,
        scale_error=0 if sample.scale else float(np.sqrt(1 / factors.scale_information + 4 / np.sum(unit >= 0))),
        factors=species_factors,
        link_rates=rates,
        factor_errors=np.where(unit >= 0, np.sqrt(factors.variance[unit]), 0),
    )


def aims_of_objective(model: Model, objective: Objective) -> Aims:
    """From pair numbers or Poisson links."""
    mixing, mean, width = mixing_of(model), float(objective.prior_mean[0]), float(objective.prior_width.min())
    places = np.flatnonzero(objective.observed) if model.mixture.is_large else np.arange(model.mixture.n_pairs)
    aims = Aims(
        model=model.with_epsilon(mean),
        places=places,
        log_target=log_random(model, mixing, places),
        error=np.full(len(places), np.inf),
        anchor=objective.prior_mean[places],
        width=objective.prior_width[places],
        dilute=np.zeros((len(places), 3)),
        unlisted=(mean - Z95 * width, mean + Z95 * width),
        ceiling=DEEPEST_WELL * model.mixture.core_strength,
    )
    if isinstance(objective, PoissonLinks):
        return _poisson_aims(aims, objective)
    assert isinstance(objective, LogLoss)
    values, sem, observed = objective.values[places], objective.sem[places], objective.observed[places]
    zero = np.minimum(sem / 3, aims.dilute_numbers(aims.anchor))  # "not above about sem"
    error = np.where(observed, np.where(values > 0, sem / np.maximum(values, NEVER), np.sqrt(sem / zero)), np.inf)
    aims = replace(aims, log_target=np.log(np.where(values > 0, values, zero)), error=error)
    epsilon = aims.solve(np.ones(len(places)), aims.anchor)
    reach = Z95 * aims.width * np.sqrt(1 - aims.trust(epsilon))
    return replace(aims, dilute=np.column_stack([epsilon - reach, epsilon, epsilon + reach]))


def _poisson_aims(aims: Aims, objective: PoissonLinks) -> Aims:
    """Each pair's posterior on a grid, with the scale at which the posteriors predict all links."""
    links, mean, width = objective.values[aims.places], aims.anchor[0], aims.width[0]
    exposure = (objective.detectability * objective.observed)[aims.places] * np.exp(aims.log_random)
    grid = mean + width * np.linspace(-5, 7, 121)
    gains, prior = np.exp(aims.mixing.log_gain(grid)), -(((grid - mean) / width) ** 2) / 2
    usual = np.average(gains, weights=np.exp(prior))
    scale = objective.scale or links.sum() / exposure.sum() / usual
    for _ in range(1 if objective.scale else 100):
        told = (links > 0) | (scale * exposure > NOTICEABLE) | (not aims.model.mixture.is_large)
        logs = np.outer(links[told], np.log(gains)) - np.outer(scale * exposure[told], gains) + prior
        chances = np.exp(logs - logs.max(axis=1, keepdims=True))
        chances /= chances.sum(axis=1, keepdims=True)
        expected = exposure[told] * (chances @ gains)
        scale = objective.scale or links.sum() / (expected.sum() + usual * exposure[~told].sum())
    dilute = np.array([np.interp([0.025, 0.5, 0.975], np.cumsum(row) - row / 2, grid) for row in chances])
    information = np.maximum(links[told], scale * expected)
    return replace(
        aims,
        places=aims.places[told],
        log_target=aims.log_random[told] + aims.mixing.log_gain(dilute[:, 1]),
        error=np.where(information > 0, np.maximum(information, NEVER) ** -0.5, np.inf),
        anchor=dilute[:, 1],
        width=aims.width[told],
        dilute=dilute,
        ceiling=DEEPEST_FLUID_WELL * aims.mixing.core_strength,
        may_yield=True,
        scale=float(scale),
        scale_error=0 if objective.scale else float(np.sum(links > 0) ** -0.5),
    )
