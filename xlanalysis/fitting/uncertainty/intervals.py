"""Gives each fitted well depth ε its 95 % interval and its status, and draws sets of plausible ε.

Each pair starts from its own posterior, which may be skewed. The errors of different pairs are correlated, because
pairs share the *scale* (links per contact) and the proteins' *factors* (how well each links), and because one pair's ε
changes the contacts of others. The draws therefore come from a Gaussian copula: correlated normal numbers, stretched to
each pair's own lower and upper limit.

Array dimensions: M species, Q pairs, the L pairs that are listed for the fit, and E draws.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags, hstack

from openmm_xlpot.arrays import Bools, Floats, Ints

from ...statuses import HELD_AS_COMPLEX, IN_ONE_MOLECULE, UPPER_LIMIT_ONLY
from ..data.targets import Z95, Targets
from ..job import Solution

ENSEMBLE_SIZE = 100
"""The number of draws."""
MAX_NONLINEARITY = 3.0
"""The cap on the factor of `_nonlinearity`, since a pair runs out of partners as its well deepens."""


class Intervals(NamedTuple):
    """The (L,) `low` and `high` limits, the (E, L) `draws`, and the (L, L) `covariance` if every pair is listed."""

    low: Floats
    high: Floats
    draws: Floats
    covariance: Floats | None

    def fixed_at_zero(self, pairs: Bools) -> Intervals:
        """Return the intervals and draws with ε = 0 exactly for the pairs of this (L,) mask."""
        low, high, draws = (np.where(pairs, 0, values) for values in (self.low, self.high, self.draws))
        return Intervals(low, high, draws, self.covariance)


def estimate_intervals(
    solution: Solution, held: Bools, sampling_half_width: Floats, coupling: Floats | None, seed: int
) -> Intervals:
    """Return the intervals and draws around the fitted ε.

    Args:
        solution: its targets hold each pair's own interval, which is moved so that its median lies at the fitted ε.
        held: (L,) the pairs that the fit held below their target. Such a pair keeps the upper limit that the data ask
            for, and its interval is extended down to where it is held.
        sampling_half_width: (L,) half the 95 % interval of the simulation's noise, in kT. It is added in quadrature.
        coupling: the (L, L) matrix by which pairs act on each other, if that is known.
        seed: of the draws.
    """
    targets, epsilon = solution.targets, solution.epsilon
    in_condensate = targets.in_condensate(solution.cavity.factors)
    low, median, high = targets.quantiles.T
    below, above = np.maximum(np.where(held, [epsilon - low, high - epsilon], [median - low, high - median]), 1e-9)
    own_error = (below + above) / (2 * Z95)

    # `root` is a square root of the covariance: one row for each pair, and one column for each source of error.
    shared = _shared_errors(targets, epsilon, own_error, held)
    root: Any = hstack([shared, diags(np.sqrt(own_error**2 - shared.power(2).sum(axis=1)))], format="csr")
    if coupling is not None:
        nonlinearity = np.where(in_condensate, 1, _nonlinearity(targets, epsilon))
        if isinstance(coupling, np.ndarray):
            root = root.toarray()
        root = (coupling * nonlinearity / nonlinearity[:, None]) @ root
        # Linear response has no limit where a pair's contacts saturate, but the prior has.
        limit = np.where(targets.follows_cavity, np.maximum(targets.prior_width, own_error), np.inf)
        root = root * np.minimum(1, limit / np.sqrt((root**2).sum(axis=1)))[:, None]
    stretch = np.sqrt((root**2).sum(axis=1)) / own_error
    noise = sampling_half_width * ~held
    # A droplet saturates only toward deeper wells. Toward shallower ones it soon responds steeply, and dissolves.
    stretch_below = np.where(in_condensate, np.minimum(stretch, 1), stretch)
    below, above = np.hypot(below * stretch_below, noise), np.hypot(above * stretch, noise)
    total_error = np.hypot(own_error * stretch, noise / Z95)

    rng = np.random.default_rng(seed)
    deviations = (root @ rng.standard_normal((root.shape[1], ENSEMBLE_SIZE))).T
    z_scores = (deviations + noise / Z95 * rng.standard_normal(deviations.shape)) / total_error
    draws = epsilon + z_scores * np.where(z_scores > 0, above, below) / Z95

    covariance = None
    if targets.lists_every_pair:
        covariance = root @ root.T if isinstance(root, np.ndarray) else (root @ root.T).toarray()
        np.fill_diagonal(covariance, total_error**2)
    return Intervals(epsilon - below, epsilon + above, draws, covariance)


def assign_statuses(
    targets: Targets, data: Floats | Ints, intervals: Intervals, unreachable: Bools, held_as_complex: Bools
) -> tuple[str, ...]:
    """Return the status of each of all Q pairs, from the (L,) links or pair numbers in `data` and two (L,) masks.

    The data *determine* a pair if they halve its prior variance, or move its interval clear of the prior's mean. A
    count of zero gives an *upper limit* if it lowers the prior's upper limit by a quarter of a standard deviation.
    """
    mean, width = targets.model.mixture.sparse_epsilon.default, targets.prior_width
    low, high = intervals.low, intervals.high
    determined = (data > 0) & ((high - low < 2**0.5 * Z95 * width) | (low > mean) | (high < mean))
    upper_limit_only = targets.observed & (data == 0) & (high < mean + (Z95 - 0.25) * width)
    by_priority = {
        IN_ONE_MOLECULE: targets.in_molecule,
        HELD_AS_COMPLEX: held_as_complex,
        "unreachable": unreachable,
        UPPER_LIMIT_ONLY: upper_limit_only,
        "determined": determined,
    }
    codes = np.select(list(by_priority.values()), range(1, len(by_priority) + 1), 0).astype(np.uint8)
    return tuple(np.array(["prior", *by_priority], object)[targets.on_all_pairs(codes, 0)])


def _shared_errors(targets: Targets, epsilon: Floats, own_error: Floats, held: Bools) -> Any:
    """Return a sparse (L, M + 1) matrix: how far each ε moves for one standard error of each factor and the scale."""
    n_species, rows = len(targets.model.mixture.species), np.arange(len(epsilon))
    factor_errors = np.zeros(n_species) if targets.log_factor_errors is None else targets.log_factor_errors
    source_errors = np.append(factor_errors, targets.log_scale_error)
    columns = np.array([*targets.species, np.full(len(rows), n_species)])
    shifts = -source_errors[columns] * targets.sensitivity(epsilon) * ~held
    combined = np.sqrt(np.sum(shifts**2, axis=0) + 2 * shifts[0] * shifts[1] * (columns[0] == columns[1]))
    shifts *= np.minimum(1, 0.95 * own_error / np.maximum(combined, 1e-12))  # they are a part of the error, never more
    return csr_array((shifts.ravel(), (np.tile(rows, 3), columns.ravel())), shape=(len(rows), n_species + 1))


def _nonlinearity(targets: Targets, epsilon: Floats) -> Floats:
    """Return the (L,) factor by which an unobserved ε disturbs other pairs more than linear response says; else 1.

    It acts through its contacts, which grow exponentially in ε over a prior too wide for a tangent. The factor is the
    root mean square of that log-normal growth, divided by the same for the tangent. In a droplet, contacts saturate
    instead.
    """
    spread = np.clip(targets.low_density.slope(epsilon) * targets.prior_width, 0.01, 2)
    growth = np.sqrt(np.exp(2 * spread**2) - 2 * np.exp(spread**2 / 2) + 1) / spread
    return np.where(targets.observed, 1, np.minimum(growth, MAX_NONLINEARITY))
