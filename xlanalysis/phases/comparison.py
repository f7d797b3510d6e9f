"""How the phases of two mixtures differ."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from openmm_xlpot.arrays import Floats
from openmm_xlpot.mixture import Mixture

from .boxes import difference, sphere_volumes
from .coexistence import SLACK, Coexistence
from .flash import saturating_factor
from .tie_lines import standard_error

RECOGNISED = 0.6
"""The `difference` up to which a condensate is still the same one."""
CONDENSED = 1.5
"""A condensate is packed so many times as densely as the most dilute phase."""


class Saturation(NamedTuple):
    """Where a scan begins to separate: the `factor` with its error, and the place of the `first` point that does."""

    factor: float
    sem: float
    first: int


def counterparts(mixture: Mixture, before: Coexistence, after: Coexistence) -> dict[int, int]:
    """The phase of `after` that each of `before` has become. The most alike are paired, however much they changed."""
    costs = np.array([[difference(mixture, a, b, SLACK) for b in after.densities[0]] for a in before.densities[0]])
    if not costs.size:
        return {}
    # What is left of a condensate that has dissolved may resemble it more than the dilute phase, but is not as dense.
    was, now = (each.densities[0] @ sphere_volumes(mixture) for each in (before, after))
    costs[:-1, -1] += was[:-1] > CONDENSED * now[-1]
    costs[-1, :-1] += now[:-1] > CONDENSED * was[-1]
    pairs = sorted(zip(*linear_sum_assignment(costs), strict=True), key=lambda pair: -pair[0])  # the most dilute first
    return {int(a): int(b) for rank, (a, b) in enumerate(pairs) if not rank or costs[a, b] <= RECOGNISED}


def have_same_phases(mixture: Mixture, first: Coexistence, second: Coexistence) -> bool:
    """Whether neither has a phase that the other lacks."""
    return len(first) == len(second) == len(counterparts(mixture, first, second))


def segregation(found: Coexistence) -> Floats:
    """(1 + BLOCKS, M) the share of each species' copies that would have to move for it to be spread evenly."""
    relative = np.divide(found.densities, found.total, out=np.ones_like(found.densities), where=found.total > 0)
    return np.einsum("bp,bpm->bm", found.shares, np.abs(relative - 1)) / 2


def effect_of_removal(before: Coexistence, after: Coexistence) -> Floats:
    """(1 + BLOCKS,) the mean change in the `segregation` of the species that remain."""
    return np.abs(segregation(after) - segregation(before))[:, after.total > 0].mean(axis=1)


def matters(mixture: Mixture, before: Coexistence, after: Coexistence) -> bool:
    """Whether a removal changes the set of phases, or moves the other species by more than noise."""
    effect = effect_of_removal(before, after)
    return not have_same_phases(mixture, before, after) or bool(effect[0] > 3 * standard_error(effect))


def saturation(mixture: Mixture, points: Sequence[Coexistence], factors: Floats, added: Floats) -> Saturation | None:
    """In mixtures that differ by rising `factors` times `added`; None if none separates, or even that without it.

    It is extrapolated from the first mixture that separates, and held above the last that does not.
    """
    if (first := next((k for k, point in enumerate(points) if len(point) > 1), None)) is None:
        return None
    point, lowest = points[first], factors[first - 1] if first else 0.0
    base = point.total - factors[first] * added
    around = np.argmin([difference(mixture, base + lowest * added, phase) for phase in point.densities[0]])
    each = [
        [saturating_factor(base, added, phases[p], phases[around]) for p in range(len(point)) if p != around]
        for phases in point.densities
    ]
    found = np.nan_to_num(each, nan=-np.inf).min(axis=1)
    if not first and found[0] <= 0:
        return None
    if lowest <= found[0] <= factors[first] and np.isfinite(found).all():
        return Saturation(float(found[0]), float(standard_error(found)), first)
    return Saturation(float(lowest + factors[first]) / 2, float(factors[first] - lowest) / 2, first)
