"""Describe in words how two models, or the settings of two samplers, differ.

A record (the HDF5 file of a simulation) or a fit may be continued only with the model that it began with. The
description goes into the error message, as a clause such as "the temperature was 298 and is now 310". `identity.py`
finds the difference.
"""

from __future__ import annotations

import textwrap
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from ..bonds import Bond
from ..identity import Difference, first_difference
from ..mixture import Mixture
from ..model import Model

MAX_VALUE_LENGTH = 60
"""A message shows at most this many characters of a value."""

DIGEST_MEANINGS = {
    "fingerprint": "the System or its integrator",
    "forces_digest": "a force, a parameter or a constraint of the System",
    "ensemble_digest": "the System, its integrator or the position of a massless particle",
}
"""What a change in each of these settings means. Their values are hashes, which would tell a user nothing."""


def model_change(old: Model, new: Model, ignore: Collection[str] = ()) -> str | None:
    """Return the first difference between two models as a clause, or None if there is none.

    `ignore` names the attributes that may differ, such as "volume" or "mixture.epsilon".
    """
    difference = first_difference(old, new, ignore)
    return describe_difference(difference, old.mixture) if difference else None


def describe_difference(difference: Difference, mixture: Mixture) -> str:
    """Return a difference as a clause. `mixture` names the species or the pair of an array's entry."""
    _, field, was, now, entry = difference
    if field.name == "species":
        return _species_change(was, now)
    if field.name == "bonds":
        return _bonds_change(was, now)
    label = field.metadata.get("label", field.name)
    if entry is None:
        label = field.name if "{" in label else label
    elif "{species}" in label:
        label = label.format(species=mixture.species[entry])
    elif "{a}" in label:
        a, b = mixture.pair_names([entry])[0]
        label = label.format(a=a, b=b)
    else:
        label = f"an entry of {label}"

    def shown(value: Any) -> str:
        if value is None:
            return field.metadata.get("unset", "not set")
        return (
            f"{value:.10g}"
            if isinstance(value, float | np.floating)
            else textwrap.shorten(str(value), MAX_VALUE_LENGTH)
        )

    return f"{label} was {shown(was)} and is now {shown(now)}"


def settings_change(old: Mapping[str, Any], new: Mapping[str, Any], ignore: Collection[str] = ()) -> str | None:
    """Return the first difference between two samplers' settings, as JSON values, or None if there is none.

    A setting that only one of them has is skipped, since an earlier release may not have stored it.
    """
    for name, now in new.items():
        if name not in ignore and (was := old.get(name, now)) != now:
            change = f"the setting {name} was {was} and is now {now}"
            return f"{DIGEST_MEANINGS[name]} has changed ({change})" if name in DIGEST_MEANINGS else change
    return None


def _species_change(old: Sequence[str], new: Sequence[str]) -> str:
    kept = set(old) & set(new)
    if gone := [name for name in old if name not in kept]:
        return f"the species {gone[0]} is gone"
    if added := [name for name in new if name not in kept]:
        return f"the species {added[0]} is new"
    return "the species are in another order"


def _bonds_change(old: Sequence[Bond], new: Sequence[Bond]) -> str:
    kept = set(old) & set(new)
    gone = [bond for bond in old if bond not in kept]
    a, copy_a, b, copy_b = gone[0] if gone else next(bond for bond in new if bond not in kept)
    example = f"the bond between copy {copy_a} of {a} and copy {copy_b} of {b} is {'gone' if gone else 'new'}"
    return example if len(old) == len(new) else f"the number of bonds was {len(old)} and is now {len(new)} ({example})"
