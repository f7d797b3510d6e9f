"""Manage the output folder of a fit: lock it, protect what must not be overwritten, and write and read the results.

A fit finds the well depths ε that reproduce cross-linking data. `docs/fit-format.md` describes the files in its folder.

A fit normally ends with a *verification run*, a fresh simulation at the fitted ε. The frames of that last simulation
are a `Record`, which is `result.record` in memory and the file `check.h5` (`LAST_RUN_FILE`) on disk.

`xlpot contacts` writes some of the same files. It does not simulate, and fits only the *link model*, the statistical
model of how many cross-links a number of contacts gives.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from openmm_xlpot.errors import InputError
from openmm_xlpot.files import (
    PathLike,
    explained_write_errors,
    is_same_destination,
    refuse_if_in_use,
    refuse_overwrite,
    remove,
    writer_lock,
)
from openmm_xlpot.record import read_record, write_record

from ..contacts.result import Contacts
from ..inputs.problem_file.writing import BONDS_FILE, write_system, wrote_bonds
from ..inputs.tables.writing import write_table
from ..molecules.definitions import named_suggestions
from ..problem import Prior, Problem
from ..result import FitResult, result_columns
from .fit_file import StoredFit, load_fit, save_fit

FIT_FILE = "fit.h5"
"""The file with the problem, the result, and the state from which the fit resumes."""

LAST_RUN_FILE = "check.h5"
"""The file that stores `FitResult.record`: the fit's last simulation, which is normally its verification run."""

CONTACTS_FILE = "contacts.h5"
"""The file in which `xlpot contacts` stores the fitted link model."""

LINK_RESULT_FILES = "contacts.csv", "suggested_complexes.csv", "report.html"
"""The files for users that come from the link model, whether `xlpot contacts` or a fit writes them."""

RESULT_FILES = "epsilon.csv", "ensemble.csv", "system.toml", "proteins.csv", "report.html"
"""The files for users that every finished fit has."""


def _result_files(problem: Problem) -> tuple[str, ...]:
    """Return the names of all files for users that a fit of this problem may write."""
    return *RESULT_FILES, *LINK_RESULT_FILES, *([BONDS_FILE] if problem.model.mixture.bonds else [])


def read_fit(folder: PathLike) -> FitResult:
    """Read the result that `fit` or `update` left in a folder.

    Args:
        folder: the output folder, which any release may have written, or the `fit.h5` in it.

    Returns:
        The result as it was returned then.

    Raises:
        InputError: the folder holds no fit, or the fit is still under way or was killed.

    Examples:
        >>> from openmm_xlpot import Mixture, Model
        >>> from xlanalysis import PairNumbers, Problem, fit
        >>> problem = Problem(Model(Mixture(["A"], [100], [2.5]), 200_000), PairNumbers([25.0], [True], [0.5]))
        >>> fit(problem, "out", engine="hnc").verdict == read_fit("out").verdict
        True
    """
    path = Path(folder) if Path(folder).is_file() else Path(folder) / FIT_FILE
    folder = path.parent
    result = load_fit(path).result
    if result is None:
        raise InputError(f"The fit in {folder} has no result yet. If it is not running, run it again to finish it.")
    return with_record(result, folder)


def with_record(result: FitResult, folder: Path) -> FitResult:
    """Return the result with its `record` read from `LAST_RUN_FILE`, if that exists and is a run of the same model."""
    record = read_record(folder / LAST_RUN_FILE) if (folder / LAST_RUN_FILE).exists() else None
    return dataclasses.replace(result, record=record if record and record.model == result.model else None)


@contextmanager
def lock_fit_folder(
    folder: Path, problem: Problem, overwrite: bool, *, may_replace_input_epsilon: bool = False
) -> Iterator[StoredFit | None]:
    """Create the folder and lock it for writing. Yield the stored fit that is to be continued, or None for a new fit.

    Raise `InputError` if a result would replace an input of the problem, or, without `overwrite`, a file that belongs
    to no stored fit. `may_replace_input_epsilon` exempts one input: the `epsilon.csv` of the stored fit. A user who
    alternates their own runs with `update` reads ε from that file, and wants it replaced.
    """
    replaceable_inputs = {"epsilon.csv"} if may_replace_input_epsilon and (folder / FIT_FILE).exists() else set()
    protect_inputs(folder, problem, [name for name in _result_files(problem) if name not in replaceable_inputs])
    with explained_write_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
    with writer_lock(folder):
        if overwrite or not (folder / FIT_FILE).exists():
            # A fit may follow `xlpot contacts` in the same folder, and then replaces that command's results.
            replaceable = () if overwrite else _unedited_link_results(folder)
            for name in (*_result_files(problem), LAST_RUN_FILE):
                refuse_overwrite(folder / name, overwrite or name in replaceable)
            yield None
        else:
            yield load_fit(folder / FIT_FILE)


def _unedited_link_results(folder: Path) -> Sequence[str]:
    """Return the names of the files that `xlpot contacts` wrote in this folder and the user has not saved since."""
    if not (folder / CONTACTS_FILE).exists():
        return ()
    finish_time = (folder / CONTACTS_FILE).stat().st_mtime  # the command writes this file last
    present = [name for name in LINK_RESULT_FILES if (folder / name).exists()]
    return [name for name in present if (folder / name).stat().st_mtime <= finish_time]


def protect_inputs(folder: Path, problem: Problem, results: Sequence[str]) -> None:
    """Raise `InputError` if writing one of the files named in `results` would replace an input of the problem."""
    for name in results:
        if any(is_same_destination(folder / name, source) for source in problem.inputs):
            raise InputError(
                f"{folder / name} is an input of this problem, and a result would replace it. Choose another folder."
            )


def refuse_results_in_use(folder: Path, problem: Problem) -> None:
    """Raise `InputError` now, rather than after the fit, if a program such as Excel has locked a result file."""
    for name in _result_files(problem):
        refuse_if_in_use(folder / name)


def clear_results(folder: Path, problem: Problem) -> None:
    """Remove the results of the fit that is being overwritten, so that none is mistaken for a new result."""
    bonds = folder / BONDS_FILE
    if wrote_bonds(folder) and not any(is_same_destination(bonds, source) for source in problem.inputs):
        remove(bonds)
    for name in (*_result_files(problem), LAST_RUN_FILE, CONTACTS_FILE):
        remove(folder / name)


def write_results(folder: Path, stored: StoredFit) -> None:
    """Write all files of a finished fit except the report.

    `fit.h5` comes last. If the process is killed before that, the fit counts as unfinished and writes them all again.
    """
    result = stored.result
    assert result is not None
    write_columns(folder / "epsilon.csv", result_columns(result))
    pair_indices = result.places
    draws = result.ensemble[:, pair_indices].round(4)  # each row is one set of ε, drawn from the posterior
    first_species, second_species = zip(*result.model.mixture.pair_names(pair_indices), strict=True)
    draw_columns = {f"draw_{number + 1}": draw for number, draw in enumerate(draws.tolist())}
    write_columns(folder / "ensemble.csv", {"a": first_species, "b": second_species, **draw_columns})
    # `system.toml` gives the ε of any pair that `epsilon.csv` leaves out. Such a pair has no data, so its ε is the
    # prior's mean.
    lists_all_pairs = result.listed is None
    default_epsilon = 0.0 if lists_all_pairs else (result.problem.prior or Prior()).mean
    write_system(result.problem, result.model, folder, default_epsilon, rows=len(pair_indices))
    if result.contacts:
        write_contact_tables(folder, result.contacts)
    if result.record:
        write_record(result.record, folder / LAST_RUN_FILE, overwrite=True)
    else:
        remove(folder / LAST_RUN_FILE)
    save_fit(folder / FIT_FILE, stored)


def write_contact_tables(folder: Path, contacts: Contacts) -> None:
    """Write `contacts.csv`, and `suggested_complexes.csv` in the form that a problem file's `molecules` key reads."""
    write_columns(folder / "contacts.csv", contacts.columns())
    genes = dict(zip(contacts.fit.sample.names, contacts.fit.sample.genes, strict=True))
    subunits = 1  # each member is suggested with one copy in its complex
    suggestions = named_suggestions(contacts.groups).items()
    rows = [(group, name, subunits, genes[name]) for group, proteins in suggestions for name in proteins]
    write_table(folder / "suggested_complexes.csv", ("complex", "protein", "subunits", "gene"), rows)


def write_columns(path: Path, columns: Mapping[str, Sequence[object]]) -> None:
    """Write a CSV file from a map of column names to equally long sequences of values."""
    write_table(path, list(columns), zip(*columns.values(), strict=True))
