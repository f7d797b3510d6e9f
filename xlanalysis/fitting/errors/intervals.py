"""Intervals, draws and statuses of ε from its aims, in time and memory that follow the listed pairs."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags, hstack

from openmm_xlpot.arrays import Bools, Floats, Ints

from ..data.aims import Z95, Aims

ENSEMBLE_SIZE = 100
MAX_REACH = 3.0
"""See `_reach`."""


class Intervals(NamedTuple):
    """(L,) 95 % limits, (E, L) draws, and the (L, L) covariance if every pair is listed."""

    low: Floats
    high: Floats
    draws: Floats
    covariance: Floats | None


def intervals(aims: Aims, epsilon: Floats, held: Bools, noise: Floats, coupling: Floats | None, seed: int) -> Intervals:
    """Each pair's own limits, moved along with its ε, stretched by the `coupling`, and widened by the 95 % limit of the
    sampling `noise`. A `held` pair keeps the interval that the data ask for, extended down to where it is held."""
    low, asked, high = aims.limits.T
    down, up = np.maximum(np.where(held, [epsilon - low, high - epsilon], [asked - low, high - asked]), 1e-9)
    errors = (down + up) / (2 * Z95)
    shared = _loadings(aims, epsilon, errors, held)
    root: Any = hstack([shared, diags(np.sqrt(errors**2 - shared.power(2).sum(axis=1)))], format="csr")
    if coupling is not None:
        reach = _reach(aims, epsilon)
        root = (coupling * reach / reach[:, None]) @ root.toarray()
    stretch, noise = np.sqrt((root**2).sum(axis=1)) / errors, noise * ~held
    down, up = np.hypot(down * stretch, noise), np.hypot(up * stretch, noise)

    random, total = np.random.default_rng(seed), np.hypot(errors * stretch, noise / Z95)
    normal = (root @ random.standard_normal((root.shape[1], ENSEMBLE_SIZE))).T
    normal = (normal + noise / Z95 * random.standard_normal(normal.shape)) / total
    draws = epsilon + normal * np.where(normal > 0, up, down) / Z95
    if not aims.is_complete:
        return Intervals(epsilon - down, epsilon + up, draws, None)
    covariance = root @ root.T if coupling is not None else (root @ root.T).toarray()
    np.fill_diagonal(covariance, total**2)
    return Intervals(epsilon - down, epsilon + up, draws, covariance)


def statuses(
    aims: Aims, values: Floats | Ints, low: Floats, high: Floats, beyond: Bools, bound: Bools
) -> tuple[str, ...]:
    """What each of all Q pairs rests on, from (L,) arrays; see `result.STATUS_MEANINGS`.

    The data determine a pair if they halve its prior variance, or move its interval clear of the prior's mean. A zero
    bounds a pair if it lowers the upper end of the prior's interval by a quarter of its width.
    """
    mean, width = aims.model.mixture.sparse_epsilon.default, aims.width
    determined = (values > 0) & ((high - low < 2**0.5 * Z95 * width) | (low > mean) | (high < mean))
    bounded = np.isfinite(aims.error) & (values == 0) & (high < mean + (Z95 - 0.25) * width)
    codes = np.select([bound, beyond, bounded, determined], [4, 3, 2, 1], 0).astype(np.uint8)
    return tuple(
        np.array(["prior", "determined", "bounded", "unreachable", "bound"], object)[aims.everywhere(codes, 0)]
    )


def _loadings(aims: Aims, epsilon: Floats, errors: Floats, held: Bools) -> Any:
    """(L, M + 1) sparse: how far each ε moves with one standard error of each species' factor, and of the scale."""
    count, rows = len(aims.model.mixture.species), np.arange(len(epsilon))
    sizes = np.append(np.zeros(count) if aims.factor_errors is None else aims.factor_errors, aims.scale_error)
    columns = np.array([*aims.members, np.full(len(rows), count)])
    moves = -sizes[columns] * aims.leverage(epsilon) * ~held
    whole = np.sqrt(np.sum(moves**2, axis=0) + 2 * moves[0] * moves[1] * (columns[0] == columns[1]))
    moves *= np.minimum(1, 0.95 * errors / np.maximum(whole, 1e-12))  # they are a part of the error, never more
    return csr_array((moves.ravel(), (np.tile(rows, 3), columns.ravel())), shape=(len(rows), count + 1))


def _reach(aims: Aims, epsilon: Floats) -> Floats:
    """(L,) how much more an unobserved ε disturbs the other pairs than its response says; 1 for observed pairs.

    It acts through its contacts, which grow as exp(slope · ε) over a prior too wide for a tangent. This is the root
    mean square of that growth over the tangent's, capped where a pair would run out of partners.
    """
    spread = np.clip(aims.mixing.slope(epsilon) * aims.width, 0.01, 2)
    growth = np.sqrt(np.exp(2 * spread**2) - 2 * np.exp(spread**2 / 2) + 1) / spread
    return np.where(np.isfinite(aims.error), 1, np.minimum(growth, MAX_REACH))
