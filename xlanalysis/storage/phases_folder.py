"""Manage the output folder of `xlpot phases`, the command that predicts which phases a mixture forms.

The folder holds the results (a page, a table and a JSON file) and a subfolder of the Monte Carlo runs behind them. The
saved runs let an interrupted prediction resume, and let a later prediction reuse any run that it also needs.
"""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from openmm_xlpot.errors import InputError
from openmm_xlpot.files import (
    atomic_path,
    explained_write_errors,
    refuse_if_in_use,
    refuse_overwrite,
    remove,
    writer_lock,
)
from openmm_xlpot.record import PHASE_RUN_FORMAT, create_versioned, open_versioned

from ..inputs.tables.writing import write_table
from ..phases.prediction import CSV_COLUMNS, PhasePrediction
from ..phases.runs import PhaseRun
from .trees import ARRAY, CHAIN, read_tree, write_tree

REPORT_FILE = "phases.html"

TABLE_FILE = "phases.csv"

JSON_FILE = "phases.json"

RUNS_FOLDER = "phases-runs"
"""The subfolder with one HDF5 file for each run."""

RUN_SCHEMA = {
    "chain": CHAIN,
    "places": ARRAY,
    "rows": dict.fromkeys(("energy", "profile?", "waves?", "stillness?"), ARRAY),
}
"""The names in the file of one run. A name that ends in "?" exists only for runs with two phases side by side.

`chain` is the state from which the run continues, and `places` holds its latest positions, rounded to a grid. `rows`
holds time series: the `energy`, the density `profile` across the slabs, the power of the longest density `waves`, and
the `stillness` of each phase, which is near 1 in a solid and near 0 in a liquid.
"""


@dataclass(frozen=True)
class RunFolder:
    """A folder in which Monte Carlo runs are saved, each as an HDF5 file under its name."""

    path: Path

    def load(self, name: str) -> PhaseRun | None:
        """Return the saved run, or None if its file is missing or damaged. The caller then repeats it from its seed."""
        try:
            with open_versioned(self.path / f"{name}.h5", PHASE_RUN_FORMAT) as file:
                tree = read_tree(file, RUN_SCHEMA)
        except InputError:
            return None
        time_series = {key: values for key, values in tree["rows"].items() if values is not None}
        return PhaseRun(tree["chain"], tree["places"], time_series)

    def save(self, name: str, run: PhaseRun) -> None:
        """Save a run, atomically replacing any earlier one of this name."""
        with create_versioned(self.path / f"{name}.h5", PHASE_RUN_FORMAT) as file:
            write_tree(file, {"chain": run.chain, "places": run.kept_positions, "rows": run.rows}, RUN_SCHEMA)


@contextmanager
def lock_phases_folder(folder: Path, question_digest: str, overwrite: bool) -> Iterator[RunFolder]:
    """Create the folder, lock it for writing, and yield the subfolder of saved runs.

    `question_digest` is a hash of what is to be predicted. Results that are in the folder may be replaced if they were
    made for the same digest. Otherwise `InputError` is raised, unless `overwrite` is set.
    """
    runs = folder / RUNS_FOLDER
    with explained_write_errors(folder):
        runs.mkdir(parents=True, exist_ok=True)
    with writer_lock(runs):
        digest_file = runs / "question"
        results = [folder / name for name in (REPORT_FILE, TABLE_FILE, JSON_FILE)]
        is_same_question = digest_file.exists() and digest_file.read_bytes() == question_digest.encode()
        for path in results:
            refuse_overwrite(path, overwrite or is_same_question)
            refuse_if_in_use(path)
        if not is_same_question:
            for path in results:  # so that none is mistaken for the new answer
                remove(path)
            with atomic_path(digest_file) as temporary:
                temporary.write_bytes(question_digest.encode())
        yield RunFolder(runs)


def has_complete_prediction(folder: Path) -> bool:
    """Return whether the folder holds a complete prediction, which an interrupted repeat of it must not replace."""
    with suppress(OSError, ValueError):
        return (folder / REPORT_FILE).exists() and json.loads((folder / JSON_FILE).read_bytes()).get("complete") is True
    return False


def write_prediction(folder: Path, prediction: PhasePrediction) -> None:
    """Write the prediction as a table and as JSON. The caller writes the page."""
    write_table(folder / TABLE_FILE, CSV_COLUMNS, prediction.to_rows())
    with atomic_path(folder / JSON_FILE) as temporary:
        temporary.write_text(json.dumps(prediction.to_dict(), allow_nan=False, indent=1), encoding="utf-8")
