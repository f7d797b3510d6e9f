"""The public function `update`, which makes one step of a fit from a simulation that the user ran."""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Sequence
from pathlib import Path
from time import monotonic

import numpy as np
from scipy.sparse import csr_array

from openmm_xlpot.arrays import Ints
from openmm_xlpot.errors import InputError
from openmm_xlpot.files import PathLike
from openmm_xlpot.record import Record, read_record
from openmm_xlpot.stop_flag import StopRequest

from ..fitting.conclusion import build_result
from ..fitting.data.objectives import make_objective
from ..fitting.data.targets import Targets
from ..fitting.loop import with_elapsed_time
from ..fitting.methods.base import UserRun
from ..fitting.plan.options import Options
from ..fitting.state import State
from ..fitting.uncertainty.response import Fluctuations, Series, condensate_rows, select_pairs
from ..inputs import load_problem
from ..problem import Problem
from ..result import FitResult
from ..storage.fit_file import StoredFit
from .preparing import check_fit_memory, check_options, prepare
from .resuming import START_AGAIN, check_same_sampler, open_for_resuming, refuse_changed_options
from .usable_frames import describe_system, usable_frames

IDENTIFYING_FRAMES = 20
"""A run is recognised by this many of its first frames."""


def update(
    record: Record | PathLike,
    problem: Problem | PathLike,
    output: PathLike | None = None,
    *,
    method: str = "auto",
    overwrite: bool = False,
) -> FitResult:
    """Make one fitting step from a finished run, starting at that run's ε.

    Simulate the new model and update into the same `output` again: the optimiser then keeps its memory, so "auto"
    averages your runs and Adam keeps its moments. The result's pair numbers are extrapolated to the new ε, not
    simulated.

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
    options = Options("record", method, seed=0, replicas=1, sampler=describe_system(record))
    check_options(problem, options, engines=(options.engine,))
    check_fit_memory(problem, options)
    rows, notes = usable_frames(record, problem, name)
    run_id, epsilon = _identify(record), record.model.mixture.epsilon
    folder = None if output is None else Path(output)
    with open_for_resuming(folder, problem, overwrite, any_epsilon=True) as (problem, stored):
        if folder and stored:
            refuse_changed_options(folder, stored, options)
            check_same_sampler(folder, stored, options)
            # What an earlier run told of the System is kept, since a later run may tell less.
            known = (stored.options.get("sampler") or {}) | describe_system(record)
            options = dataclasses.replace(options, sampler=known)
            assert stored.result is not None  # an update stores nothing without a result
            if run_id in stored.runs or (not stored.runs and _looks_like_last_run(stored, record, rows)):
                repeat = f"{name} was taken in before, so nothing has changed."
                return dataclasses.replace(stored.result, warnings=(repeat, *stored.result.warnings))
            if any(run_id.split(":")[0] == other.split(":")[0] for other in stored.runs):
                raise InputError(
                    f"{name} begins with frames that {folder} has taken in already. Give a run with a new seed."
                )
            if method != "auto" and not np.allclose(stored.result.epsilon, epsilon, atol=1e-3):
                raise InputError(f"{name} was not run at the ε that {folder} proposed last. {START_AGAIN}")

        prepared = prepare(problem, options, engine=None)
        pair_counts, dh_depsilon = record.series
        series = [(pair_counts[replica_rows], dh_depsilon[replica_rows]) for replica_rows in rows]
        run = UserRun(epsilon, series, record.histograms.sum(axis=0))
        state = with_elapsed_time(prepared.method.absorb_run(prepared.starting_state(stored, epsilon), run), began)
        fluctuations = _fluctuations(prepared.method.job.targets, state, series)
        result = prepared.add_contacts(build_result(prepared.method, state, None, fluctuations), state, StopRequest())
        warnings = (*notes, *result.warnings)
        result = dataclasses.replace(result, engine=record.engine, seed=None, replicas=len(rows), warnings=warnings)
        if folder:
            prepared.write(folder, state, result, runs=(*(stored.runs if stored else ()), run_id))
        return result


def _fluctuations(targets: Targets, state: State, series: Sequence[Series]) -> Fluctuations:
    """Return the frames from which the step and its errors learn how pairs act on each other."""
    rows = condensate_rows(targets, state.epsilon, state.cavity)
    if rows is not None:
        series = [select_pairs(replica, targets.pair_indices[rows]) for replica in series]
    return Fluctuations(series, rows)


def _identify(record: Record) -> str:
    """Return "DIGEST:FRAMES": a digest of the run's ε, seed and first frames, and its length."""
    first = csr_array(record.series.dh_depsilon[:IDENTIFYING_FRAMES])
    digest = hashlib.sha256(record.model.mixture.epsilon.tobytes() + first.data.tobytes() + repr(record.seed).encode())
    return f"{digest.hexdigest()[:16]}:{len(record)}"


def _looks_like_last_run(stored: StoredFit, record: Record, rows: Sequence[Ints]) -> bool:
    """Return whether the last step had this run's ε and length, for an old folder that does not identify its runs."""
    assert stored.result is not None
    listed = stored.result.places
    same_epsilon = np.array_equal(stored.history.epsilon[-1, listed], record.model.mixture.epsilon[listed])
    return same_epsilon and stored.history.frames[-1] == sum(map(len, rows))
