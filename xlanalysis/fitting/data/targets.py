"""The aims that each kind of data sets."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from openmm_xlpot.arrays import Floats
from openmm_xlpot.model import Model
from openmm_xlpot.pairs import pair_index, species_of_pairs

from ...contacts.listing import NOTICEABLE, LinkFit
from ...low_density import NEVER, log_random, low_density_limit
from .aims import Z95, Aims
from .objectives import LogLoss, Objective, PoissonLinks

DEEPEST_WELL = 15.0
"""kT, or the core strength if that is less. Long before that depth, a bond never opens in a simulation."""
DEEPEST_FLUID_WELL = 0.1
"""In core strengths: 5 kT. Deeper wells make spheres pile up, so a fluid cannot give what links ask beyond it."""
NOTICEABLE_DEPTH = 0.2
"""kT. In a large mixture, a pair without links keeps the default ε unless the data move it this far."""
NODES, NEGLIGIBLE = 65, 18
"""A pair's posterior is integrated on so many nodes, as far as its logarithm is within so much of its peak."""


def aims_of_links(model: Model, fit: LinkFit, every_pair: bool) -> Aims:
    """From the link model of the model's species. A species has the same ε whatever its copies in the box."""
    mixture, sample, factors, prior = model.mixture, fit.sample, fit.factors, fit.factors.likelihood.prior
    unit = sample.indices_of(mixture.species)
    species = np.full(len(sample.names), -1)
    species[unit[unit >= 0]] = np.flatnonzero(unit >= 0)
    a, b = (species[end] for end in fit.pairs)
    depths = fit.posterior.epsilon
    told = (fit.links > 0) | (np.abs(depths[:, 1] - prior.mean) > NOTICEABLE_DEPTH) | every_pair
    rows = np.flatnonzero(told & (a >= 0) & (b >= 0) & ((a != b) | (mixture.copies[a] > 1)))
    own = pair_index(a[rows], b[rows], len(unit))
    places = np.arange(mixture.n_pairs) if every_pair else np.sort(own)

    at = np.searchsorted(places, own)
    silent = np.array([fit.unlisted_interval[0], prior.mean, fit.unlisted_interval[1]])
    limits, error = np.tile(silent, (len(places), 1)), np.full(len(places), np.inf)
    limits[at] = depths[rows]
    # The prior of loose pairs must not hold back a bound one.
    error[at] = (fit.posterior.error * np.sqrt(1.01 - fit.posterior.bound))[rows]
    in_box = mixture.copies / model.volume * sample.volume / sample.copies[unit]
    scale = float(np.exp(factors.likelihood.traits.log_scale)) * sample.volume / model.volume
    species_factors = (unit >= 0) * np.exp(factors.expected[unit]) / in_box
    log_target = log_random(model, places) + low_density_limit(model).log_gain(limits[:, 1])
    rates = scale * species_factors[np.array(species_of_pairs(places, len(unit)))].prod(axis=0)
    rates[at] = fit.posterior.expected[rows] / np.exp(log_target[at])
    return Aims(
        model=model.with_epsilon(prior.mean),
        places=places,
        log_target=log_target,
        error=error,
        anchor=limits[:, 1],
        width=np.full(len(places), prior.width),
        limits=limits,
        unlisted=fit.unlisted_interval,
        ceiling=DEEPEST_FLUID_WELL * mixture.core_strength,
        may_yield=True,
        scale=scale,
        scale_error=0 if sample.scale else float(np.sqrt(1 / factors.scale_information + 4 / np.sum(unit >= 0))),
        factors=species_factors,
        link_rates=rates,
        factor_errors=np.where(unit >= 0, np.sqrt(factors.variance[unit]), 0),
    )


def aims_of_objective(model: Model, objective: Objective, every_pair: bool) -> Aims:
    """From pair numbers or Poisson links, without collective effects."""
    mean, width = float(objective.prior_mean[0]), float(objective.prior_width.min())
    listed, may_yield = objective.observed | every_pair, isinstance(objective, PoissonLinks) and not every_pair
    if isinstance(objective, PoissonLinks) and may_yield:
        random = np.exp(log_random(model, np.arange(len(listed))))
        listed = (objective.values > 0) | (objective.expected(random) > NOTICEABLE)
    places, core = np.flatnonzero(listed), model.mixture.core_strength
    own, unset = objective.at(places), np.zeros(len(places))
    aims = Aims(
        model=model.with_epsilon(mean),
        places=places,
        log_target=unset,
        error=unset,
        anchor=unset,
        width=own.prior_width,
        limits=unset,
        unlisted=(mean - Z95 * width, mean + Z95 * width),
        ceiling=DEEPEST_FLUID_WELL * core if may_yield else min(DEEPEST_WELL, core),
        may_yield=may_yield,
        objective=own,
    )
    unseen = random @ (objective.exposure * ~listed) if isinstance(objective, PoissonLinks) and may_yield else 0
    aims = given(aims, 1 + unset, float(unseen))
    return replace(aims, objective=None) if may_yield else aims  # too many pairs to expand again in each iteration


def given(aims: Aims, enhancement: Floats, unseen: float = 0) -> Aims:
    """The aims from each pair's posterior, if z is the (L,) `enhancement` times its dilute value.

    A fitted scale is the one at which the posteriors predict all links, among them those of the pairs that are not
    listed, whose detectable contacts at ε = 0 are `unseen`. The link model's aims hold for any enhancement.
    """
    if (objective := aims.objective) is None:
        return aims
    random, gain = np.exp(aims.log_random) * enhancement, aims.mixing.log_gain
    scale, scale_error, fits_scale = None, 0.0, objective.fits_scale
    if isinstance(objective, PoissonLinks):
        scale = objective.scale or _fitted_scale(aims, objective, random, unseen)
        objective = replace(objective, scale=scale)
    grid, chances = _posterior(aims, lambda epsilon: objective.misfits(random * np.exp(gain(epsilon))))
    limits = np.column_stack([_quantile(grid, chances, level) for level in (0.025, 0.5, 0.975)])
    prior = objective.prior_mean[:, None] + np.outer(aims.width, [-Z95, 0, Z95])
    limits = np.where(objective.observed[:, None], limits, prior)
    target = random * np.exp(gain(limits[:, 1]))
    with np.errstate(divide="ignore"):
        error = objective.information(target) ** -0.5
    revised = replace(aims, log_target=np.log(target), error=error, anchor=limits[:, 1], limits=limits, scale=scale)
    if fits_scale:
        scale_error = np.sum(1 / (error**2 + (aims.width * aims.mixing.slope(limits[:, 1])) ** 2)) ** -0.5
        shift = Z95 * scale_error * revised.leverage(limits[:, 1])
        limits = limits[:, [1]] + np.hypot(limits - limits[:, [1]], shift[:, None]) * [-1, 0, 1]
    return replace(revised, limits=limits, scale_error=float(scale_error))


def objective_of(aims: Aims) -> Objective:
    """What the paper's methods descend: the data's own objective, or the link model's targets within the ceiling."""
    if aims.objective:
        return aims.objective
    targets = np.minimum(np.exp(aims.log_target), aims.dilute_numbers(aims.ceiling + 0 * aims.anchor))
    observed = np.isfinite(aims.error) & (aims.log_random > np.log(NEVER) / 2)
    sem = np.where(observed, targets * aims.error, 1)
    return LogLoss(targets * observed, observed, np.minimum(aims.anchor, aims.ceiling), aims.width, sem)


def _fitted_scale(aims: Aims, objective: PoissonLinks, random: Floats, unseen: float) -> float:
    """The most probable scale over all ε. The one with the highest peak would be too small, however many pairs."""
    gain, nodes = aims.mixing.log_gain, np.linspace(-5, 7, NODES)
    usual = np.exp(gain(objective.prior_mean[0] + aims.width[0] * nodes))
    unseen *= np.average(usual, weights=np.exp(-(nodes**2) / 2))

    def excess(log_scale: float) -> float:
        trial = replace(objective, scale=np.exp(log_scale))
        grid, chances = _posterior(aims, lambda epsilon: trial.misfits(random * np.exp(gain(epsilon))))
        expected = np.sum(chances * trial.expected(random * np.exp(gain(grid)))) + np.exp(log_scale) * unseen
        return float(np.log(expected / objective.values.sum()))

    guess, reach = np.log(objective.values.sum() / (objective.exposure @ random + unseen)), 1.0
    while excess(guess - reach) * excess(guess + reach) > 0:
        reach *= 3
    return float(np.exp(brentq(excess, guess - reach, guess + reach, xtol=1e-6)))


def _posterior(aims: Aims, misfit: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """(NODES, L) well depths and their chances. Each pair's grid closes in on its posterior, however sharp."""
    assert aims.objective
    mean, core = aims.objective.prior_mean, aims.mixing.core_strength
    low, high = np.maximum(mean - 10 * aims.width, -core), np.minimum(mean + 10 * aims.width, core)
    while True:
        grid, cell = np.linspace(low, high, NODES, retstep=True)
        cost = misfit(grid) + ((grid - mean) / aims.width) ** 2 / 2
        cost -= cost.min(axis=0)
        near = np.where(cost < NEGLIGIBLE, grid, np.nan)
        low, high = np.maximum(np.nanmin(near, axis=0) - cell, low), np.minimum(np.nanmax(near, axis=0) + cell, high)
        if np.all((high - low > cell * NODES / 2) | (cell < 1e-6)):
            return grid, np.exp(-cost) / np.exp(-cost).sum(axis=0)


def _quantile(grid: Floats, chances: Floats, level: float) -> Floats:
    below = np.cumsum(chances, axis=0) - chances / 2
    cells = np.clip((level - below[:-1]) / np.maximum(np.diff(below, axis=0), 1e-300), 0, 1)
    return grid[0] + cells.sum(axis=0) * (grid[1] - grid[0])
