"""The response G = ∂ ln z / ∂ε, averaged over iterations and cleared of as much noise as can be told from signal.

The exact Jacobian holds the collective effects that decide a phase-separated fit, but each of its Q² entries is noisy.
The low-density limit has no noise and no collective effects. We go from the second to the first as the evidence allows.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.pairs import pair_members

from .estimate import Estimate

LEAST_RESPONSE = 0.02
"""Of the low-density limit. A bond that never opened in a run has no variance, and would seem not to respond at all."""


@dataclass(frozen=True, eq=False)
class MeanJacobian:
    """Running means of the fields of `Estimate`. `halves` is (2, Q, Q), or empty where there were no frames."""

    pair_numbers: Floats
    ldl: Floats
    halves: Floats


def blend(old: MeanJacobian | None, estimate: Estimate, share: float) -> MeanJacobian:
    """Give a new estimate its `share` of the running means."""
    halves = estimate.jacobian_halves if estimate.series else np.zeros(0, np.float32)
    if old is None or share == 1:
        return MeanJacobian(estimate.pair_numbers, estimate.ldl, halves)
    pairs = (old.pair_numbers, estimate.pair_numbers), (old.ldl, estimate.ldl), (old.halves, halves)
    return MeanJacobian(*(before + float(share) * (now - before) for before, now in pairs))


def denoised_response(mean: MeanJacobian, n_species: int, trust: Floats) -> Floats:
    """(Q, Q) the response.

    Entries for two pairs that share a species are much larger than the rest, so each of these two groups is shrunk by
    its own factor: the part of its power on which the two halves agree. Row q is further shrunk by `trust[q]`.
    """
    if not mean.halves.size:
        return np.diag(mean.ldl / mean.pair_numbers)
    signal, noise = (mean.halves[0] + mean.halves[1]) / 2, (mean.halves[0] - mean.halves[1]) / 2
    diagonal = np.maximum(signal.diagonal(), LEAST_RESPONSE * mean.ldl)
    a, b = pair_members(n_species)
    related = (a[:, None] == a) | (a[:, None] == b) | (b[:, None] == a) | (b[:, None] == b)
    np.fill_diagonal(signal, 0)
    np.fill_diagonal(noise, 0)
    weights = 1 / np.maximum(diagonal, mean.ldl)
    agreed = []
    for group in (related, ~related):
        power, scatter = (weights @ (np.square(part) * group) @ weights for part in (signal, noise))
        agreed.append(max(0.0, 1 - scatter / power) if power > 0 else 0.0)
    factor = np.where(related, np.float32(agreed[0]), np.float32(min(agreed)))
    factor *= (trust / mean.pair_numbers).astype(np.float32)[:, None]
    response = (signal * factor).astype(float)
    own = np.minimum(diagonal, mean.ldl + trust * agreed[0] * (diagonal - mean.ldl))
    np.fill_diagonal(response, own / mean.pair_numbers)
    return response
