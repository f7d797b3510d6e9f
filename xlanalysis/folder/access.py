"""The folder of a fit: what may be resumed, what must not be overwritten, and the files that users read."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from openmm_xlpot.errors import InputError
from openmm_xlpot.files import PathLike, explained_write_errors, refuse_overwrite, writer_lock
from openmm_xlpot.record import model_change, read_record, write_record

from ..inputs import write_system, write_table
from ..problem import Problem
from ..result import FitResult, result_columns
from .stored import Stored, load, save
from .trees import Tree

STATE, CHECK = "fit.h5", "check.h5"
RESULTS = "epsilon.csv", "ensemble.csv", "system.toml", "proteins.csv", "report.html"
START_AGAIN = "Choose another folder, or start again with --overwrite (overwrite=True in Python)."


def read_fit(folder: PathLike) -> FitResult:
    """Read the result that `fit` or `update` left in a folder.

    Raises:
        InputError: there is none, or the fit is still under way or was killed.
    """
    path = Path(folder) if Path(folder).is_file() else Path(folder) / STATE
    folder, result = path.parent, load(path).result
    if result is None:
        raise InputError(f"The fit in {folder} has no result yet. If it is not running, run it again to finish it.")
    return with_record(result, folder)


def with_record(result: FitResult, folder: Path) -> FitResult:
    """The result with its last run, if the folder holds that."""
    record = read_record(folder / CHECK) if (folder / CHECK).exists() else None
    return dataclasses.replace(result, record=record if record and record.model == result.model else None)


@contextmanager
def claim(folder: Path, problem: Problem, overwrite: bool, any_epsilon: bool = False) -> Iterator[Stored | None]:
    """Be the folder's only writer, and get the fit that it holds, if that is one of this problem.

    With `any_epsilon`, the problem's own ε plays no part, and may be the one that the folder holds.
    """
    for name in RESULTS:
        own_proposal = any_epsilon and name == "epsilon.csv" and (folder / STATE).exists()
        if (folder / name).resolve() in problem.inputs and not own_proposal:
            raise InputError(
                f"{folder / name} is an input of this problem, and a result would replace it. Choose another folder."
            )
    with explained_write_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
    with writer_lock(folder):
        if overwrite or not (folder / STATE).exists():
            for name in (*RESULTS, CHECK):
                refuse_overwrite(folder / name, overwrite)
            yield None
            return
        stored = load(folder / STATE)
        if any_epsilon and problem.model.mixture.pairs == stored.problem.model.mixture.pairs:
            problem = dataclasses.replace(
                problem, model=problem.model.with_epsilon(stored.problem.model.mixture.epsilon)
            )
        if change := problem_change(stored.problem, problem):
            raise InputError(f"{folder} holds the fit of another problem: {change}. {START_AGAIN}")
        yield stored


def refuse_other_options(folder: Path, old: Tree, new: Tree) -> None:
    """The budget, the tolerance and the number of replicas may change when a fit resumes; nothing else."""
    for name in ("engine", "method", "seed", "frames", "validate"):
        if (was := old[name]) != (now := new[name]):
            raise InputError(
                f"The fit in {folder} cannot be continued: {name} was {was} and is now {now}. Repeat the options that "
                f"it began with. Otherwise: {START_AGAIN}"
            )


def problem_change(old: Problem, new: Problem) -> str | None:
    """The first difference that would change the answer, as a clause. Sampler settings change only the speed."""
    if change := model_change(old.model, new.model):
        return change
    if type(old.data) is not type(new.data):
        return "the data were links and are now pair numbers, or the reverse"
    for name, was in vars(old.data).items():
        now = getattr(new.data, name)
        if name == "scale":
            if was != now:
                return f"the scale was {was or 'fitted'} and is now {now or 'fitted'}"
        elif (changed := np.flatnonzero(~np.isclose(was, now, rtol=1e-9, atol=0))).size:
            q, what = changed[0], {"values": "target", "observed": "flag `observed`"}.get(name, name)
            return f"the {what} of {'–'.join(new.model.mixture.pairs[q])} was {was[q]} and is now {now[q]}"
    if old.prior != new.prior:
        return f"the prior was {old.prior or 'the default'} and is now {new.prior or 'the default'}"
    return None


def clear_results(folder: Path) -> None:
    """Remove the results of the fit that is being overwritten, lest they pass for the new one's."""
    for name in (*RESULTS, CHECK):
        (folder / name).unlink(missing_ok=True)


def write_results(folder: Path, stored: Stored) -> None:
    """Write every file. `fit.h5` comes last, so that a fit that is killed here writes them again when it resumes."""
    from ..report import write_report

    result = stored.result
    assert result is not None
    columns = result_columns(result)
    write_table(folder / "epsilon.csv", list(columns), zip(*columns.values(), strict=True))
    header = ["a", "b", *(f"draw_{number + 1}" for number in range(len(result.ensemble)))]
    rows = zip(result.model.mixture.pairs, result.ensemble.T.round(4).tolist(), strict=True)
    write_table(folder / "ensemble.csv", header, ([*pair, *draws] for pair, draws in rows))
    write_system(result.problem, result.model, folder)
    if result.record:
        write_record(result.record, folder / CHECK, overwrite=True)
    else:
        (folder / CHECK).unlink(missing_ok=True)
    write_report(result, folder / "report.html", overwrite=True)
    save(folder / STATE, stored)
