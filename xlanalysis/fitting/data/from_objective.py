"""Converts pair numbers or Poisson link counts into a target for each pair of species.

A pair's number of contacts is z = y · z₀ · B(ε): its low-density value z₀ · B(ε) at the well depth ε, times its *cavity
factor* y, which holds the effect of all other particles. With y held fixed, each pair has a posterior in the one
variable ε, which is integrated on a grid. The target is the z at that posterior's median. It is derived again whenever
the simulation measures new cavity factors.

Array dimensions: the L pairs that are listed for the fit.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from openmm_xlpot.arrays import Floats
from openmm_xlpot.model import Model
from openmm_xlpot.stop_flag import raise_if_stopped

from ...contacts.link_fit import MIN_INFORMATIVE_LINKS
from ...low_density import NO_PARTICLE_PAIRS, log_random_contacts, low_density_limit
from ...molecules.pairs import pairs_within_molecules
from .objectives import Objective, PairNumberObjective, PoissonObjective
from .targets import MAX_COMPLEX_EPSILON, MAX_EPSILON, Z95, Targets

NODES = 65
"""The number of points in each pair's grid of ε."""
LOG_POSTERIOR_RANGE = 18
"""The grid spans the well depths whose log posterior is within this much of its peak."""


def targets_from_objective(model: Model, objective: Objective, every_pair: bool) -> Targets:
    """Return the targets for cavity factors of 1: of all pairs, or without `every_pair` of the pairs with data."""
    mean, width = float(objective.prior_mean[0]), float(objective.prior_width.min())
    core_strength = model.mixture.core_strength
    listed, unlisted_contacts, holds_complexes = objective.observed | every_pair, 0.0, False
    if isinstance(objective, PoissonObjective) and not every_pair:  # these are the links of a proteome
        random_contacts = np.exp(log_random_contacts(model, np.arange(len(listed))))
        listed = (objective.values > 0) | (objective.expected_links(random_contacts) > MIN_INFORMATIVE_LINKS)
        unlisted_contacts, holds_complexes = float(random_contacts @ (objective.exposure * ~listed)), True
    in_molecule = np.zeros(len(listed), bool)
    if isinstance(objective, PoissonObjective):
        in_molecule[pairs_within_molecules(model.mixture)] = True
    pair_indices = np.flatnonzero(listed | in_molecule)
    listed_objective, pending = objective.of_pairs(pair_indices), np.zeros(len(pair_indices))
    epsilon_max = MAX_COMPLEX_EPSILON * core_strength if holds_complexes else min(MAX_EPSILON, core_strength)
    without_data = Targets(
        model=model.with_epsilon(mean),
        pair_indices=pair_indices,
        log_target=pending,
        log_error=pending,
        prior_width=listed_objective.prior_width,
        quantiles=pending,
        unlisted_interval=(mean - Z95 * width, mean + Z95 * width),
        epsilon_max=np.full(len(pair_indices), epsilon_max),
        may_condense=np.zeros(len(model.mixture.species), bool),
        in_molecule=in_molecule[pair_indices],
        holds_complexes=holds_complexes,
        objective=listed_objective,
    )
    targets = with_cavity_factors(without_data, np.ones(len(pair_indices)), unlisted_contacts)
    # A proteome has too many pairs to derive its targets again in each iteration.
    return replace(targets, objective=None) if holds_complexes else targets


def with_cavity_factors(targets: Targets, cavity: Floats, unlisted_contacts: float = 0) -> Targets:
    """Return the targets that the data set at these (L,) cavity factors. Targets without an objective stay as they are.

    `unlisted_contacts` are the detectable contacts at ε = 0 of all pairs that are not listed, which a fitted scale
    (links per contact) must allow for.
    """
    objective, low_density = targets.objective, targets.low_density
    if objective is None:
        return targets
    contacts_at_zero = np.exp(targets.log_random_contacts) * cavity

    def pair_numbers(epsilon: Floats) -> Floats:
        return contacts_at_zero * np.exp(low_density.log_boltzmann_factor(epsilon))

    scale, fits_scale = None, objective.fits_scale
    if isinstance(objective, PoissonObjective):
        scale = objective.scale or _fit_scale(targets, objective, contacts_at_zero, unlisted_contacts)
        objective = replace(objective, scale=scale)
    grid, probabilities = _posteriors(targets, lambda epsilon: objective.negative_log_likelihood(pair_numbers(epsilon)))
    quantiles = np.column_stack([_quantile(grid, probabilities, level) for level in (0.025, 0.5, 0.975)])
    prior_quantiles = objective.prior_mean[:, None] + np.outer(targets.prior_width, [-Z95, 0, Z95])
    quantiles = np.where(objective.observed[:, None], quantiles, prior_quantiles)
    target = pair_numbers(quantiles[:, 1])
    with np.errstate(divide="ignore"):
        log_error = objective.information(target) ** -0.5
    revised = replace(targets, log_target=np.log(target), log_error=log_error, quantiles=quantiles, scale=scale)
    return (_with_scale_error(revised) if fits_scale else revised).without_molecule_wells()


def objective_for_descent(targets: Targets) -> Objective:
    """Return the loss that the paper's methods descend: the data's own, or else the log loss of the targets."""
    if targets.objective:
        return targets.objective
    reachable = targets.low_density_numbers(targets.epsilon_max)
    values = np.minimum(np.exp(targets.log_target), reachable)
    observed = targets.observed & (targets.log_random_contacts > np.log(NO_PARTICLE_PAIRS) / 2)
    sem = np.where(observed, values * targets.log_error, 1)
    prior_mean = np.minimum(targets.median, targets.epsilon_max)
    return PairNumberObjective(values * observed, observed, prior_mean, targets.prior_width, sem)


def _with_scale_error(targets: Targets) -> Targets:
    """Widen each interval by the error of a fitted scale, which only the priors of all ε together determine."""
    prior_variance = (targets.prior_width * targets.low_density.slope(targets.median)) ** 2
    error = np.sum(1 / (targets.log_error**2 + prior_variance)) ** -0.5
    shift, median = Z95 * error * targets.sensitivity(targets.median), targets.median[:, None]
    quantiles = median + np.hypot(targets.quantiles - median, shift[:, None]) * [-1, 0, 1]
    return replace(targets, quantiles=quantiles, log_scale_error=float(error))


def _fit_scale(
    targets: Targets, objective: PoissonObjective, contacts_at_zero: Floats, unlisted_contacts: float
) -> float:
    """Return the links per contact with the highest marginal likelihood, at which the posteriors predict all links.

    The scale of the joint mode with all ε would be too small, however many pairs there are.
    """
    log_boltzmann_factor = targets.low_density.log_boltzmann_factor
    z_scores = np.linspace(-5, 7, NODES)  # further on the side of deep wells, which give most of the contacts
    prior_depths = objective.prior_mean[0] + targets.prior_width[0] * z_scores
    under_prior = np.exp(low_density_limit(targets.model).log_boltzmann_factor(prior_depths))
    unlisted_contacts *= np.average(under_prior, weights=np.exp(-(z_scores**2) / 2))

    def pair_numbers(epsilon: Floats) -> Floats:
        return contacts_at_zero * np.exp(log_boltzmann_factor(epsilon))

    def log_predicted_over_observed(log_scale: float) -> float:
        trial = replace(objective, scale=np.exp(log_scale))
        grid, probabilities = _posteriors(targets, lambda epsilon: trial.negative_log_likelihood(pair_numbers(epsilon)))
        listed_links = np.sum(probabilities * trial.expected_links(pair_numbers(grid)))
        return float(np.log((listed_links + np.exp(log_scale) * unlisted_contacts) / objective.values.sum()))

    guess = np.log(objective.values.sum() / (objective.exposure @ contacts_at_zero + unlisted_contacts))
    half_width = 1.0
    while log_predicted_over_observed(guess - half_width) * log_predicted_over_observed(guess + half_width) > 0:
        half_width *= 3
    return float(np.exp(brentq(log_predicted_over_observed, guess - half_width, guess + half_width, xtol=1e-6)))


def _posteriors(targets: Targets, negative_log_likelihood: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """Return a (NODES, L) grid of well depths, and their posterior probabilities.

    Each pair's grid is narrowed again and again until its posterior fills half of it, however sharp that is.
    """
    assert targets.objective
    mean, width, core_strength = targets.objective.prior_mean, targets.prior_width, targets.low_density.core_strength
    low, high = np.maximum(mean - 10 * width, -core_strength), np.minimum(mean + 10 * width, core_strength)
    while True:
        raise_if_stopped()
        grid, spacing = np.linspace(low, high, NODES, retstep=True)
        cost = negative_log_likelihood(grid) + ((grid - mean) / width) ** 2 / 2
        cost -= cost.min(axis=0)
        plausible = np.where(cost < LOG_POSTERIOR_RANGE, grid, np.nan)
        low = np.maximum(np.nanmin(plausible, axis=0) - spacing, low)
        high = np.minimum(np.nanmax(plausible, axis=0) + spacing, high)
        if np.all((high - low > spacing * NODES / 2) | (spacing < 1e-6)):
            return grid, np.exp(-cost) / np.exp(-cost).sum(axis=0)


def _quantile(grid: Floats, probabilities: Floats, level: float) -> Floats:
    """Return the (L,) quantile at `level` of each column's distribution, by linear interpolation."""
    cumulative = np.cumsum(probabilities, axis=0) - probabilities / 2
    cells_below = np.clip((level - cumulative[:-1]) / np.maximum(np.diff(cumulative, axis=0), 1e-300), 0, 1)
    return grid[0] + cells_below.sum(axis=0) * (grid[1] - grid[0])
