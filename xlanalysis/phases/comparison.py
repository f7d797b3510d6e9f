"""Compares the phases of related mixtures.

The functions say which phase of one mixture has become which phase of another, how much the removal of a protein
matters, and at what concentration a series of mixtures begins to separate.

There are M species, and the phases of a mixture run from the densest to the most dilute. An axis of length 1 + BLOCKS
holds the estimate from all data, and then the jackknife estimates that give its error.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from openmm_xlpot.arrays import Floats
from openmm_xlpot.mixture import Mixture

from .coexistence import Coexistence
from .composition import composition_distance, phase_distance, sphere_volumes
from .constituents import Constituents
from .flash import saturating_factor
from .jackknife import jackknife_error

MAX_MATCH_DISTANCE = 0.6
"""A condensate counts as the same one in two mixtures if its `phase_distance` is at most this."""
CONDENSATE_RATIO = 1.5
"""A phase is called a condensate if its volume fraction is this many times the most dilute phase's."""


class Saturation(NamedTuple):
    """The point at which a series of mixtures begins to separate.

    Attributes:
        factor: the multiple of the scanned amount at which a second phase appears.
        sem: the standard error of that factor.
        first_separated: the index of the first mixture in the series that has more than one phase.
    """

    factor: float
    sem: float
    first_separated: int


def match_phases(mixture: Mixture, before: Coexistence, after: Coexistence) -> dict[int, int]:
    """Map the index of each phase of `before` to the index of the phase of `after` that it has become, if any.

    Phases are paired so that the sum of their distances is least. The most dilute pair is always kept, however much it
    has changed, since some phase must persist. Any other pair is kept only if it is within `MAX_MATCH_DISTANCE`.
    """
    costs = np.array([[phase_distance(mixture, old, new) for new in after.densities[0]] for old in before.densities[0]])
    if not costs.size:
        return {}
    # When a condensate dissolves, the mixture may resemble it more than it resembles the old dilute phase. So pairing a
    # condensate with the other mixture's most dilute phase costs 1 more, if that phase is much less dense.
    old_fractions = before.densities[0] @ sphere_volumes(mixture)
    new_fractions = after.densities[0] @ sphere_volumes(mixture)
    costs[:-1, -1] += old_fractions[:-1] > CONDENSATE_RATIO * new_fractions[-1]
    costs[-1, :-1] += new_fractions[:-1] > CONDENSATE_RATIO * old_fractions[-1]
    most_dilute, *others = sorted(zip(*linear_sum_assignment(costs), strict=True), key=lambda pair: -pair[0])
    kept = [most_dilute, *(pair for pair in others if costs[pair] <= MAX_MATCH_DISTANCE)]
    return {int(old): int(new) for old, new in kept}


def have_same_phases(mixture: Mixture, first: Coexistence, second: Coexistence) -> bool:
    """Return whether neither mixture has a phase that the other lacks."""
    return first.n_phases == second.n_phases == len(match_phases(mixture, first, second))


def segregation(phases: Coexistence) -> Floats:
    """Return (1 + BLOCKS, M) the share of each species' copies that would have to change phase to be spread evenly."""
    relative = np.divide(
        phases.densities, phases.total_densities, out=np.ones_like(phases.densities), where=phases.total_densities > 0
    )
    return np.einsum("bp,bpm->bm", phases.volume_shares, np.abs(relative - 1)) / 2


def effect_of_removal(before: Coexistence, after: Coexistence) -> Floats:
    """Return (1 + BLOCKS,) the mean absolute change in the `segregation` of the species that were not removed."""
    return np.abs(segregation(after) - segregation(before))[:, after.total_densities > 0].mean(axis=1)


def removal_matters(mixture: Mixture, before: Coexistence, after: Coexistence) -> bool:
    """Return whether a removal changes the set of phases, or has an effect of more than three standard errors."""
    effect = effect_of_removal(before, after)
    return not have_same_phases(mixture, before, after) or bool(effect[0] > 3 * jackknife_error(effect))


def find_saturation(
    points: Sequence[Coexistence], factors: Floats, mixture_at: Callable[[float], tuple[Constituents, Floats]]
) -> Saturation | None:
    """Return where a series of mixtures begins to separate, or None if it never does, or does even at a factor of 0.

    `points` belong to the rising `factors`, and `mixture_at` gives the constituents and their densities at a factor.
    The answer is extrapolated from the tie lines of the first mixture that separates. It must lie between that mixture
    and the one before it. If it does not, their midpoint is returned, with half of their distance as the error.
    """
    first = next((k for k, point in enumerate(points) if point.n_phases > 1), None)
    if first is None:
        return None
    separated = points[first]
    lower = factors[first - 1] if first else 0.0
    upper = factors[first]
    # Between the two factors, the density of each constituent is taken to change linearly.
    constituents, uniform = mixture_at(lower)
    n_species = len(separated.total_densities)
    of_molecules = dict(zip(constituents.molecules, uniform[n_species:], strict=True))
    start = np.append(uniform[:n_species], [of_molecules.get(kind, 0) for kind in separated.constituents.molecules])
    added = (separated.constituent_totals - start) / (upper - lower)
    base = start - lower * added

    # The parent phase is the one that most resembles the last uniform mixture. The others grow out of it.
    mixture, by_species = constituents.model.mixture, constituents.to_species(uniform)
    parent = np.argmin([composition_distance(mixture, by_species, phase) for phase in separated.densities[0]])
    new_phases = [phase for phase in range(separated.n_phases) if phase != parent]
    onsets = [
        [saturating_factor(base, added, densities[phase], densities[parent]) for phase in new_phases]
        for densities in separated.constituent_densities
    ]
    # A phase that the added protein does not promote gives NaN. It counts as having been there all along.
    earliest = np.nan_to_num(onsets, nan=-np.inf).min(axis=1)
    if first == 0 and earliest[0] <= 0:
        return None
    if lower <= earliest[0] <= upper and np.isfinite(earliest).all():
        return Saturation(float(earliest[0]), float(jackknife_error(earliest)), first)
    return Saturation(float(lower + upper) / 2, float(upper - lower) / 2, first)
