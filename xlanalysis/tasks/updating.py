"""`update`: one step of a fit from a run that the user made."""

from __future__ import annotations

import dataclasses
from contextlib import ExitStack
from pathlib import Path
from time import monotonic

import numpy as np

from openmm_xlpot.errors import InputError
from openmm_xlpot.files import PathLike
from openmm_xlpot.record import Record, model_change, read_record

from ..fitting.checkpoint import state_of, state_tree
from ..fitting.conclusion import conclude
from ..fitting.estimate import Estimate, sampled_estimate
from ..fitting.loop import absorb
from ..fitting.objectives import make_objective
from ..fitting.options import Options, check_options
from ..fitting.state import State, initial_state
from ..folder import access as folder
from ..folder.stored import Stored
from ..inputs import load_problem
from ..problem import Problem
from ..result import FitResult
from ..statistics.counts import equilibrated_frames

FEWEST_FRAMES = 4


def update(
    record: Record | PathLike,
    problem: Problem | PathLike,
    output: PathLike | None = None,
    *,
    method: str = "auto",
    overwrite: bool = False,
) -> FitResult:
    """Make one fitting step from a finished run, starting at that run's ε.

    Simulate the new model and update into the same `output` again: the optimiser then keeps its memory, so "auto" pools
    your runs and Adam keeps its moments. The result's pair numbers are extrapolated to the new ε, not simulated.

    Args:
        record: a run of the problem's mixture at any ε, or the path of one.
        problem: or the path of a problem file.
        output: a folder for the results, as for `fit`. None writes nothing.
        method: as for `fit`.
        overwrite: start again, even if `output` holds earlier steps.
    """
    began, name = monotonic(), "The record" if isinstance(record, Record) else str(record)
    record = record if isinstance(record, Record) else read_record(record)
    problem = problem if isinstance(problem, Problem) else load_problem(problem)
    objective, options = make_objective(problem), Options("record", method, seed=0, replicas=1)
    check_options(options, len(objective.values), engines=(options.engine,))
    estimate = _estimate(record, problem, name)
    with ExitStack() as stack:
        place = None if output is None else Path(output)
        stored = stack.enter_context(folder.claim(place, problem, overwrite, any_epsilon=True)) if place else None
        state = state_of(stored.state, stored.history) if stored else initial_state(estimate.model)
        if place and stored:
            folder.refuse_other_options(place, stored.options, vars(options))
            if stored.result and _is_repeat(state, estimate):
                return stored.result
            if not np.allclose(state.answer, estimate.epsilon, atol=1e-3):
                raise InputError(f"{name} was not run at the ε that {place} proposed last. {folder.START_AGAIN}")
        state = absorb(objective, options, state, estimate, began)
        state = dataclasses.replace(state, answer=state.epsilon if method != "auto" else state.answer)
        result = conclude(problem, objective, options, state, None, None)
        result = dataclasses.replace(result, engine=record.engine, seed=None, replicas=len(estimate.series))
        if place:
            folder.write_results(place, Stored(problem, vars(options), state.history, state_tree(state), result))
        return result


def _is_repeat(state: State, estimate: Estimate) -> bool:
    """Whether the last step was made from this very run."""
    return np.array_equal(state.history.epsilon[-1], estimate.epsilon) and state.history.frames[-1] == estimate.frames


def _estimate(record: Record, problem: Problem, name: str) -> Estimate:
    """From the frames after equilibration."""
    same_pairs = record.model.mixture.pairs == problem.model.mixture.pairs
    model = problem.model.with_epsilon(record.model.mixture.epsilon) if same_pairs else problem.model
    weighed = dataclasses.replace(model.mixture, masses=record.model.mixture.masses) if same_pairs else model.mixture
    if change := model_change(record.model, dataclasses.replace(model, mixture=weighed)):
        raise InputError(f"{name} is a run of another system than the problem's: {change}. Simulate the problem's.")
    keep = equilibrated_frames(record.pair_counts, record.replica) if len(record) else np.zeros(0, bool)
    rows = [np.flatnonzero(keep & (record.replica == number)) for number in np.unique(record.replica)]
    series = [(record.pair_counts[own], record.dh_depsilon[own]) for own in rows if len(own) >= FEWEST_FRAMES]
    if not series:
        raise InputError(f"{name} has too few frames for a step: {len(record)}. Simulate a few hundred at least.")
    return sampled_estimate(model, series, record.histograms.sum(axis=0))
