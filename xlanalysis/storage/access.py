"""The folder of a fit: who may write it, what must not be overwritten, and the files that users read."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from openmm_xlpot.errors import InputError
from openmm_xlpot.files import (
    PathLike,
    explained_write_errors,
    is_same_place,
    refuse_if_in_use,
    refuse_overwrite,
    remove,
    writer_lock,
)
from openmm_xlpot.record import read_record, write_record

from ..contacts.result import Contacts
from ..inputs.problem_file.writing import write_system
from ..inputs.tables.writing import write_table
from ..problem import Prior, Problem
from ..result import FitResult, result_columns
from .stored import StoredFit, load, save

STATE, CHECK, CONTACTS = "fit.h5", "check.h5", "contacts.h5"
LINK_RESULTS = "contacts.csv", "suggested_complexes.csv", "report.html"
RESULTS = "epsilon.csv", "ensemble.csv", "system.toml", "proteins.csv", "report.html"


def read_fit(folder: PathLike) -> FitResult:
    """Read the result that `fit` or `update` left in a folder.

    Args:
        folder: of any release, or its `fit.h5`.

    Returns:
        The result as it was returned then.

    Raises:
        InputError: there is none, or the fit is still under way or was killed.

    Examples:
        >>> from openmm_xlpot import Mixture, Model
        >>> from xlanalysis import PairNumbers, Problem, fit
        >>> problem = Problem(Model(Mixture(["A"], [100], [2.5]), 200_000), PairNumbers([25.0], [True], [0.5]))
        >>> fit(problem, "out", engine="hnc").verdict == read_fit("out").verdict
        True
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
def claim(folder: Path, problem: Problem, overwrite: bool, any_epsilon: bool = False) -> Iterator[StoredFit | None]:
    """Be the folder's only writer. Gives the fit that it holds, if that is to be continued.

    With `any_epsilon`, the problem may take its ε from the folder.
    """
    own_proposal = {"epsilon.csv"} if any_epsilon and (folder / STATE).exists() else set()
    protect_inputs(folder, problem, [name for name in (*RESULTS, *LINK_RESULTS) if name not in own_proposal])
    with explained_write_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
    with writer_lock(folder):
        if overwrite or not (folder / STATE).exists():
            ours = () if overwrite else _untouched_link_results(folder)  # a fit may follow `xlpot contacts`
            for name in (*RESULTS, *LINK_RESULTS, CHECK):
                refuse_overwrite(folder / name, overwrite or name in ours)
            yield None
        else:
            yield load(folder / STATE)


def _untouched_link_results(folder: Path) -> Sequence[str]:
    """What `xlpot contacts` wrote, but for a table that the user has saved again since."""
    if not (folder / CONTACTS).exists():
        return ()
    written = (folder / CONTACTS).stat().st_mtime
    return [name for name in LINK_RESULTS if (folder / name).exists() and (folder / name).stat().st_mtime <= written]


def protect_inputs(folder: Path, problem: Problem, results: Sequence[str]) -> None:
    """Refuse a folder in which one of these results would replace an input."""
    for name in results:
        if any(is_same_place(folder / name, source) for source in problem.inputs):
            raise InputError(
                f"{folder / name} is an input of this problem, and a result would replace it. Choose another folder."
            )


def refuse_results_in_use(folder: Path) -> None:
    """Before the work begins."""
    for name in (*RESULTS, *LINK_RESULTS):
        refuse_if_in_use(folder / name)


def clear_results(folder: Path) -> None:
    """Remove the results of the fit that is being overwritten, lest they pass for the new one's."""
    for name in (*RESULTS, *LINK_RESULTS, CHECK, CONTACTS):
        remove(folder / name)


def write_results(folder: Path, stored: StoredFit) -> None:
    """Write every file but the report. `fit.h5` comes last, so a fit that is killed here writes them again."""
    result = stored.result
    assert result is not None
    write_columns(folder / "epsilon.csv", result_columns(result))
    draws = result.ensemble[:, result.places].round(4)
    a, b = zip(*result.model.mixture.pair_names(result.places), strict=True)
    columns = {f"draw_{number + 1}": draw for number, draw in enumerate(draws.tolist())}
    write_columns(folder / "ensemble.csv", {"a": a, "b": b, **columns})
    default = (result.problem.prior or Prior()).mean * (result.listed is not None)
    write_system(result.problem, result.model, folder, default, len(a))
    if result.contacts:
        write_contact_tables(folder, result.contacts)
    if result.record:
        write_record(result.record, folder / CHECK, overwrite=True)
    else:
        remove(folder / CHECK)
    save(folder / STATE, stored)


def write_contact_tables(folder: Path, contacts: Contacts) -> None:
    """`contacts.csv`, and the suggested complexes in the form that `[system] complexes` reads."""
    write_columns(folder / "contacts.csv", contacts.columns())
    genes = dict(zip(contacts.fit.sample.names, contacts.fit.sample.genes, strict=True))
    rows = [
        (f"group_{number + 1}", name, 1, genes[name]) for number, group in enumerate(contacts.groups) for name in group
    ]
    write_table(folder / "suggested_complexes.csv", ("complex", "protein", "subunits", "gene"), rows)


def write_columns(path: Path, columns: Mapping[str, Sequence[object]]) -> None:
    """A CSV file from its columns."""
    write_table(path, list(columns), zip(*columns.values(), strict=True))
