"""Intervals, draws and statuses of ε from its aims, in time and memory that follow the listed pairs."""

from __future__ import annotations

from typing import Any

import numpy as np

from openmm_xlpot.arrays import Bools, Floats

from ..problem import Problem
from ..result import ListedRows
from .aims import Aims
from .uncertainty import ENSEMBLE_SIZE, Z95, rests_on

STATUSES = np.array(["prior", "determined", "bounded", "unreachable", "bound"], object)


def uncertainty_fields(
    problem: Problem, aims: Aims, epsilon: Floats, ceiling: Floats, noise: Floats, seed: int
) -> dict[str, Any]:
    """The fields of a `FitResult` that say how well the (L,) `epsilon` is known.

    A pair's interval is its dilute one, moved along with its ε and widened by the 95 % limit of the sampling `noise`.
    One that is held at its `ceiling` keeps the interval that the data ask for, extended down to where it is held.
    """
    data, mixture, floor = problem.data, aims.model.mixture, -aims.mixing.core_strength
    assert data is not None
    low, asked, high = aims.dilute.T
    held = (epsilon >= ceiling - 1e-9) & (np.isfinite(aims.error))
    down = np.where(held, np.maximum(epsilon - low, 0), np.hypot(asked - low, noise))
    up = np.where(held, np.maximum(high - epsilon, 0), np.hypot(high - asked, noise))
    errors, loadings = (down + up) / (2 * Z95), _loadings(aims, epsilon, (down + up) / (2 * Z95), held)

    values, observed = data.values[aims.places], np.isfinite(aims.error)
    prior = np.full(len(epsilon), mixture.sparse_epsilon.default), aims.width
    determined, bounded = rests_on(values, observed, epsilon - down, epsilon + up, *prior)
    beyond = held | (observed & (epsilon <= floor))
    codes = np.select([held & aims.may_yield, beyond, bounded, determined], [4, 3, 2, 1], 0).astype(np.uint8)

    random = np.random.default_rng(seed)
    own = np.sqrt(np.maximum(errors**2 - loadings.power(2).sum(axis=1), 0))
    normal = (loadings @ random.standard_normal((loadings.shape[1], ENSEMBLE_SIZE))).T
    normal = (normal + own * random.standard_normal(normal.shape)) / np.maximum(errors, 1e-12)
    draws = np.clip(epsilon + normal * np.where(normal > 0, up, down) / Z95, floor, np.maximum(ceiling, epsilon))
    covariance = (loadings @ loadings.T).toarray() + np.diag(own**2) if aims.is_complete else None
    reach = np.exp(Z95 * aims.scale_error)
    return {
        "ci_low": aims.everywhere(np.maximum(epsilon - down, floor), aims.unlisted[0]),
        "ci_high": aims.everywhere(epsilon + up, aims.unlisted[1]),
        "status": tuple(STATUSES[aims.everywhere(codes, 0)]),
        "covariance": covariance,
        "ensemble": listed_rows(aims, draws),
        "scale": aims.scale,
        "scale_interval": (aims.scale / reach, aims.scale * reach) if aims.scale and aims.scale_error else None,
        "factors": aims.factors,
        "link_rates": aims.link_rates,
        "listed": None if aims.is_complete else aims.places,
    }


def listed_rows(aims: Aims, rows: Floats) -> Any:
    """(K, Q) from (K, L) well depths."""
    mixture = aims.model.mixture
    return rows if aims.is_complete else ListedRows(rows, aims.places, mixture.sparse_epsilon.default, mixture.n_pairs)


def _loadings(aims: Aims, epsilon: Floats, errors: Floats, held: Bools) -> Any:
    """(L, M + 1) sparse: how far each ε moves with one standard error of each species' factor, and of the scale."""
    from scipy.sparse import csr_array

    count, rows = len(aims.model.mixture.species), np.arange(len(epsilon))
    sizes = np.append(np.zeros(count) if aims.factor_errors is None else aims.factor_errors, aims.scale_error)
    columns = np.array([*aims.members, np.full(len(rows), count)])
    moves = -sizes[columns] * aims.trust(epsilon) / aims.mixing.slope(epsilon) * ~held
    whole = np.sqrt(np.sum(moves**2, axis=0) + 2 * moves[0] * moves[1] * (columns[0] == columns[1]))
    moves *= np.minimum(1, 0.95 * errors / np.maximum(whole, 1e-12))  # they are a part of the error, never more
    return csr_array((moves.ravel(), (np.tile(rows, 3), columns.ravel())), shape=(len(rows), count + 1))
