"""`update`: one step of a fit from a run that the user made."""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Sequence
from concurrent.futures import Executor
from pathlib import Path
from time import monotonic

import numpy as np
from scipy.sparse import csr_array

from openmm_xlpot.arrays import Ints
from openmm_xlpot.errors import InputError
from openmm_xlpot.files import PathLike
from openmm_xlpot.record import Record, read_record
from openmm_xlpot.running import StopRequest

from ..fitting.data.objectives import make_objective
from ..fitting.loop import result_of, timed
from ..fitting.measuring.engines import SamplingEngine
from ..fitting.measuring.pooling import BATCHES
from ..fitting.measuring.tally import stretches_of
from ..fitting.methods import steering, stepwise
from ..fitting.methods.estimate import sampled_estimate
from ..fitting.plan.memory import check_pair_memory
from ..fitting.plan.options import Options, check_options
from ..fitting.state import first_state, state_of
from ..inputs import load_problem
from ..problem import Problem
from ..result import FitResult
from ..storage.stored import StoredFit
from .preparing import prepare
from .resuming import START_AGAIN, refuse_other_options, resumed
from .runs import usable_frames

FIRST_FRAMES = 20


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

    Returns:
        The next well depths in kT, as `fit` gives them.

    Raises:
        InputError: the run is of another system or too short, or `output` holds another fit.

    Examples:
        >>> from openmm_xlpot import Mixture, Model, MonteCarlo, simulate
        >>> from xlanalysis import PairNumbers
        >>> model = Model(Mixture(["A"], copies=[100], radii=[2.5]), volume=200_000)
        >>> _ = simulate(model, "run.h5", 300, sampler=MonteCarlo(warmup=100), seed=1, replicas=1)
        >>> result = update("run.h5", Problem(model, PairNumbers([25.0], [True], [0.5])))
        >>> round(result.epsilon[0])
        1
    """
    began, name = monotonic(), "The record" if isinstance(record, Record) else str(record)
    record = record if isinstance(record, Record) else read_record(record)
    problem = problem if isinstance(problem, Problem) else load_problem(problem)
    make_objective(problem)  # refuses data that cannot be fitted, before the folder is touched
    options = Options("record", method, seed=0, replicas=1)
    check_options(options, problem.model.mixture.n_pairs, engines=(options.engine,))
    check_pair_memory(problem, options)
    rows, notes = usable_frames(record, problem, name)
    mark = _mark(record)
    place = None if output is None else Path(output)
    with resumed(place, problem, overwrite, any_epsilon=True) as (problem, stored):
        if place and stored:
            refuse_other_options(place, stored, options)
            assert stored.result is not None  # an update stores nothing without one
            if mark in stored.runs or (not stored.runs and _is_repeat(stored, record, rows)):
                repeat = f"{name} was taken in before, so nothing has changed."
                return dataclasses.replace(stored.result, warnings=(repeat, *stored.result.warnings))
            if any(mark.split(":")[0] == other.split(":")[0] for other in stored.runs):
                raise InputError(
                    f"{name} begins with frames that {place} has taken in already. Give a run with a new seed."
                )
            if not (options.steers or np.allclose(stored.result.epsilon, record.model.mixture.epsilon, atol=1e-3)):
                raise InputError(f"{name} was not run at the ε that {place} proposed last. {START_AGAIN}")
        idle = SamplingEngine(problem.monte_carlo, len(rows), Executor())  # the user has done the sampling
        prepared = prepare(problem, options, idle)
        job, epsilon, (counts, slopes) = prepared.job, record.model.mixture.epsilon, record.series
        state = state_of(job.aims, stored.state, stored.history) if stored else first_state(job.aims, epsilon)
        series = [(counts[own], slopes[own]) for own in rows]
        if options.steers:
            tallies = [stretches_of(own, BATCHES) for own, _ in series]
            state = steering.take_in(job, state, epsilon[job.aims.places], tallies)
        else:
            estimate = sampled_estimate(problem.model.with_epsilon(epsilon), series, record.histograms.sum(axis=0))
            state = stepwise.take_in(job, state, estimate)
        state = timed(state, began)
        result = prepared.with_contacts(result_of(job, state, None, None, series), StopRequest())
        warnings = (*notes, *result.warnings)
        result = dataclasses.replace(result, engine=record.engine, seed=None, replicas=len(rows), warnings=warnings)
        if place:
            prepared.write(place, state, result, runs=(*(stored.runs if stored else ()), mark))
        return result


def _mark(record: Record) -> str:
    """A digest of the run's ε and first frames, and its length."""
    first = csr_array(record.series.dh_depsilon[:FIRST_FRAMES])
    digest = hashlib.sha256(record.model.mixture.epsilon.tobytes() + first.data.tobytes() + repr(record.seed).encode())
    return f"{digest.hexdigest()[:16]}:{len(record)}"


def _is_repeat(stored: StoredFit, record: Record, rows: Sequence[Ints]) -> bool:
    """Whether the last step seems to be from this very run, in a folder from before runs were marked."""
    assert stored.result is not None
    same = np.array_equal(
        stored.history.epsilon[-1, stored.result.places], record.model.mixture.epsilon[stored.result.places]
    )
    return same and stored.history.frames[-1] == sum(map(len, rows))
