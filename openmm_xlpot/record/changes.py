"""Describe in words how two models differ.

A record or a fit may be continued only with the model that it began with. The description goes into the error message.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..model import Model

RELATIVE_TOLERANCE = 1e-9
"""Numbers this close count as equal, since radii from sequences or structures round differently between machines."""


def model_change(old: Model, new: Model) -> str | None:
    """Return the first difference between two models, or None if there is none.

    The result is a clause for an error message, such as "the temperature was 298 and is now 310".
    """
    before, after = old.mixture, new.mixture
    if before.species != after.species:
        kept = set(before.species) & set(after.species)
        if gone := [name for name in before.species if name not in kept]:
            return f"the species {gone[0]} is gone"
        if added := [name for name in after.species if name not in kept]:
            return f"the species {added[0]} is new"
        return "the species are in another order"
    # Each row holds a function that names a quantity's entry by its index, the old values and the new values.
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
        changed = unequal[~np.isclose(was[unequal], now[unequal], rtol=RELATIVE_TOLERANCE, atol=0)]
        if changed.size:
            return f"{label(changed[0])} was {was[changed[0]]:.10g} and is now {now[changed[0]]:.10g}"
    return None
