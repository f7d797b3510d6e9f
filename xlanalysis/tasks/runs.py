"""Whether a user's own run can serve a fit, and which of its frames."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from openmm_xlpot.arrays import Ints
from openmm_xlpot.errors import InputError
from openmm_xlpot.record import Record, model_change

from ..analysis import run_cautions
from ..problem import Problem
from ..statistics.counts import equilibrated_frames

MIN_FRAMES = 4

VOLUME_TOLERANCE = 0.1
"""Relative. Contacts go as the inverse of the volume, so this share is about as many kT in every ε."""


def usable_frames(record: Record, problem: Problem, name: str) -> tuple[Sequence[Ints], list[str]]:
    """Each replica's rows after equilibration, and what the result must say about the run."""
    run, model = record.model.mixture, problem.model
    if run.species == model.mixture.species:
        model = dataclasses.replace(
            model, mixture=dataclasses.replace(model.mixture, epsilon=run.epsilon, masses=run.masses)
        )
    if record.conditions.barostat or not record.conditions.periodic:  # the first volume then means little
        with suppress(InputError):  # another mixture may not fit into it
            model = dataclasses.replace(model, volume=record.model.volume)
    if change := model_change(record.model, model):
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
        notes.append(
            f"{name} does not tell all that acted in its run. Any wall or constraint there is part of the fit."
        )
    return rows, [*notes, *run_cautions(record, keep)]


def _volume_notes(record: Record, sampled: float, wanted: float, name: str) -> list[str]:
    """The targets hold in the `wanted` volume. One that is only estimated, as in open space, is no cause to refuse."""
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
