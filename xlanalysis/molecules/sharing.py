"""Shares out the copies of each protein among the complexes that need it.

Measured abundances never fit a stoichiometry exactly, so these rules apply:

- A complex asks for as many copies as its subunits allow at the median, so that one wrong abundance does not decide.
- Complexes that overlap share a protein in proportion to what they ask for.
- A complex whose proteins are all in a larger one is formed from the larger one's leftovers.
- A subunit that is in short supply is present in only a part of the complex's copies, so no copies are invented.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from statistics import median_low
from typing import NamedTuple

Stoichiometry = Mapping[str, float]
"""The number of copies of each protein in one copy of a complex."""

MIN_LEFTOVER_FRACTION = 0.1
"""A complex is formed from leftovers only if they give more than this fraction of the copies that it would have alone.

Smaller leftovers are more likely to be errors in the abundances.
"""


class FormedComplex(NamedTuple):
    """The number of `copies` of a complex, not rounded, and the mean copies of its `subunits` in each."""

    copies: float
    subunits: Stoichiometry


def share_subunits(
    complexes: Mapping[str, Stoichiometry], total_copies: Mapping[str, float]
) -> tuple[dict[str, FormedComplex], dict[str, float]]:
    """Return the complexes that form, and the copies of each protein that stay free.

    Each round serves the complexes that lie within no other complex that is still waiting.
    """

    def copies_allowed(name: str, supply: Mapping[str, float]) -> float:
        return median_low(supply[protein] / count for protein, count in complexes[name].items())

    free = dict(total_copies)
    formed = {}
    waiting = list(complexes)
    while waiting:
        nested = _nested_complexes({name: complexes[name] for name in waiting})
        requests = {name: copies_allowed(name, free) for name in waiting if name not in nested}
        requests = {
            name: requested
            for name, requested in requests.items()
            if requested > MIN_LEFTOVER_FRACTION * copies_allowed(name, total_copies)
        }

        demand: dict[str, float] = defaultdict(float)
        for name, requested in requests.items():
            for protein, count in complexes[name].items():
                demand[protein] += requested * count
        fraction_supplied = {protein: min(1, free[protein] / needed) for protein, needed in demand.items()}

        for name, requested in requests.items():
            fraction_formed = median_low(fraction_supplied[protein] for protein in complexes[name])
            subunits = {
                protein: count * min(fraction_supplied[protein] / fraction_formed, 1)
                for protein, count in complexes[name].items()
                if fraction_supplied[protein]
            }
            formed[name] = FormedComplex(requested * fraction_formed, subunits)
            for protein, count in subunits.items():
                free[protein] = max(0, free[protein] - formed[name].copies * count)
        waiting = [name for name in waiting if name in nested]
    return {name: formed[name] for name in complexes if name in formed}, free


def _nested_complexes(complexes: Mapping[str, Stoichiometry]) -> set[str]:
    """Return the complexes whose proteins are all in a larger complex, or in an earlier one with the same proteins."""
    complexes_with: dict[str, set[str]] = defaultdict(set)
    for name, subunits in complexes.items():
        for protein in subunits:
            complexes_with[protein].add(name)
    priority = {name: (len(subunits), -index) for index, (name, subunits) in enumerate(complexes.items())}
    nested = set()
    for name, subunits in complexes.items():
        supersets = set.intersection(*(complexes_with[protein] for protein in subunits))
        if any(priority[other] > priority[name] for other in supersets):
            nested.add(name)
    return nested
