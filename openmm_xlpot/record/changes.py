"""Names what differs between the model in a file and the model that would continue it."""

from __future__ import annotations

import numpy as np

from ..model import Model

TOLERANCE = 1e-9
"""Relative. Radii computed from sequences or structures may differ in the last digits between machines."""


def model_change(old: Model, new: Model) -> str | None:
    """The first difference, as a clause such as "the temperature was 298 and is now 310"; None if there is none."""
    before, after = old.mixture, new.mixture
    if before.species != after.species:
        if gone := [name for name in before.species if name not in after.species]:
            return f"the species {gone[0]} is gone"
        if added := [name for name in after.species if name not in before.species]:
            return f"the species {added[0]} is new"
        return "the species are in another order"
    for labels, was, now in (
        ([f"the copy number of {name}" for name in before.species], before.copies, after.copies),
        ([f"the radius of {name}" for name in before.species], before.radii, after.radii),
        ([f"the mass of {name}" for name in before.species], before.masses, after.masses),
        ([f"ε({a}, {b})" for a, b in before.pairs], before.epsilon, after.epsilon),
        (["core_strength"], [before.core_strength], [after.core_strength]),
        (["cutoff_factor"], [before.cutoff_factor], [after.cutoff_factor]),
        (["the volume"], [old.volume], [new.volume]),
        (["the temperature"], [old.temperature], [new.temperature]),
    ):
        if (changed := np.flatnonzero(~np.isclose(was, now, rtol=TOLERANCE, atol=0))).size:
            return f"{labels[changed[0]]} was {was[changed[0]]:.10g} and is now {now[changed[0]]:.10g}"
    return None
