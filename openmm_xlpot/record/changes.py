"""Names what differs between the model in a file and the model that would continue it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..model import Model

TOLERANCE = 1e-9
"""Relative. Radii computed from sequences or structures may differ in the last digits between machines."""


def model_change(old: Model, new: Model) -> str | None:
    """The first difference, as a clause such as "the temperature was 298 and is now 310"; None if there is none."""
    before, after = old.mixture, new.mixture
    if before.species != after.species:
        kept = set(before.species) & set(after.species)
        if gone := [name for name in before.species if name not in kept]:
            return f"the species {gone[0]} is gone"
        if added := [name for name in after.species if name not in kept]:
            return f"the species {added[0]} is new"
        return "the species are in another order"
    quantities: list[tuple[Callable[[int], str], Any, Any]] = [
        (lambda a: f"the copy number of {before.species[a]}", before.copies, after.copies),
        (lambda a: f"the radius of {before.species[a]}", before.radii, after.radii),
        (lambda a: f"the mass of {before.species[a]}", before.masses, after.masses),
        (lambda q: "ε({}, {})".format(*before.pair_names([q])[0]), before.epsilon, after.epsilon),
        (lambda _: "core_strength", before.core_strength, after.core_strength),
        (lambda _: "cutoff_factor", before.cutoff_factor, after.cutoff_factor),
        (lambda _: "the volume", old.volume, new.volume),
        (lambda _: "the temperature", old.temperature, new.temperature),
    ]
    for label, *values in quantities:
        was, now = np.atleast_1d(*values)
        unequal = np.flatnonzero(was != now)
        if (changed := unequal[~np.isclose(was[unequal], now[unequal], rtol=TOLERANCE, atol=0)]).size:
            return f"{label(changed[0])} was {was[changed[0]]:.10g} and is now {now[changed[0]]:.10g}"
    return None
