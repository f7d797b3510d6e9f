"""Whether a user's own run can serve a fit, and which of its frames."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from openmm_xlpot.arrays import Ints
from openmm_xlpot.errors import InputError
from openmm_xlpot.record import Record, model_change

from ..problem import Problem
from ..statistics.counts import equilibrated_frames

FEWEST_FRAMES = 4


def usable_frames(record: Record, problem: Problem, name: str) -> tuple[Sequence[Ints], list[str]]:
    """Each replica's rows after equilibration, and what the result must say about the run."""
    run, model = record.model.mixture, problem.model
    if run.species == model.mixture.species:
        model = dataclasses.replace(
            model, mixture=dataclasses.replace(model.mixture, epsilon=run.epsilon, masses=run.masses)
        )
    if change := model_change(record.model, model):
        raise InputError(f"{name} is a run of another system than the problem's: {change}. Simulate the problem's.")
    keep = equilibrated_frames(record.series.pair_counts, record.replica) if len(record) else np.zeros(0, bool)
    rows = [np.flatnonzero(keep & (record.replica == number)) for number in np.unique(record.replica)]
    if not (rows := [own for own in rows if len(own) >= FEWEST_FRAMES]):
        raise InputError(f"{name} has too few frames for a step: {len(record)}. Simulate a few hundred at least.")
    return rows, []
