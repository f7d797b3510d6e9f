"""Checks that a user's own simulation can serve `update`, and picks its equilibrated frames.

A *record* is the file of a simulation, and a *replica* is one of the independent runs in it.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from openmm_xlpot.arrays import Ints
from openmm_xlpot.errors import InputError
from openmm_xlpot.record import Record, model_change

from ..analysis import run_cautions
from ..problem import Problem
from ..statistics.pair_numbers import equilibrated_frames

MIN_FRAMES = 4
"""A replica with fewer equilibrated frames is left out."""
VOLUME_TOLERANCE = 0.1
"""The share by which the run's volume may differ. Contacts go as its inverse, so every ε errs by about as many kT."""


def usable_frames(record: Record, problem: Problem, name: str) -> tuple[Sequence[Ints], list[str]]:
    """Return each replica's rows of the record after equilibration, and warnings about the run called `name`."""
    may_differ = ["mixture.epsilon", "mixture.masses"]
    if record.conditions.barostat or not record.conditions.periodic:  # the first volume then means little
        may_differ.append("volume")
    if change := model_change(record.model, problem.model, may_differ):
        raise InputError(f"{name} is a run of another system than the problem's: {change}. Simulate the problem's.")
    keep = equilibrated_frames(record.series.pair_counts, record.replica) if len(record) else np.zeros(0, bool)
    rows = [np.flatnonzero(keep & (record.replica == number)) for number in np.unique(record.replica)]
    if not (rows := [own for own in rows if len(own) >= MIN_FRAMES]):
        raise InputError(f"{name} has too few frames for a step: {len(record)}. Simulate a few hundred at least.")
    notes = _volume_notes(record, float(record.volume[np.concatenate(rows)].mean()), problem.model.volume, name)
    if record.conditions.departures:
        notes.append(
            f"{name} had {record.conditions}. ε is fitted for that System; the bare mixture, as `xlpot simulate` runs "
            "it, has other pair numbers at the same ε."
        )
    elif not record.conditions.complete:
        notes.append(f"{name} does not tell which forces acted in its run. Any wall or constraint is part of the fit.")
    return rows, [*notes, *run_cautions(record, keep)]


def describe_system(record: Record) -> dict[str, str]:
    """Return all that a record tells of what acted besides its model. The runs of one fit must agree in it."""
    conditions, description = record.conditions, {}
    if conditions.complete:
        description["conditions"] = ", ".join(sorted(conditions.departures)) or str(conditions)
    if "forces_digest" in record.settings:
        description["forces_digest"] = record.settings["forces_digest"]
    return description


def _volume_notes(record: Record, sampled: float, wanted: float, name: str) -> list[str]:
    """Return warnings about the `sampled` volume, or raise `InputError` if it is far from the problem's `wanted` one.

    Without a periodic box the volume is only an estimate, and so no cause to refuse.
    """
    difference = f"{sampled:,.0f} nm³ on average, and the problem's targets are for a volume of {wanted:,.0f} nm³"
    if not record.conditions.periodic:
        far = abs(np.log(sampled / wanted)) > np.log(2)
        return [f"{name} has its particles in about {difference}. Check the size of the wall."] if far else []
    if abs(sampled / wanted - 1) > VOLUME_TOLERANCE:
        raise InputError(
            f"{name} ran in {difference}. A step would mistake the change of density for one of ε. Simulate in the "
            "problem's volume: without a barostat, or at a pressure that keeps it."
        )
    return [f"Under its barostat, {name} ran in {difference}."] if record.conditions.barostat else []
