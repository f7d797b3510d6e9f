"""The folder of `xlpot phases`: its results, and the runs from which it resumes."""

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
from openmm_xlpot.record import PHASE_RUN_FORMAT, create_stamped, open_stamped

from ..inputs.tables.writing import write_table
from ..phases.prediction import COLUMNS, PhasePrediction
from ..phases.runs import Run
from .trees import ARRAY, CHAIN, read_tree, write_tree

PAGE, TABLE, JSON, RUNS = "phases.html", "phases.csv", "phases.json", "phases-runs"
RUN = {"chain": CHAIN, "places": ARRAY, "rows": dict.fromkeys(("energy", "profile?", "waves?", "stillness?"), ARRAY)}


@dataclass(frozen=True)
class RunFolder:
    """A `Shelf` with one file for each run."""

    path: Path

    def load(self, name: str) -> Run | None:
        """None if there is none. A damaged one is made again, with the same result."""
        try:
            with open_stamped(self.path / f"{name}.h5", PHASE_RUN_FORMAT) as file:
                tree = read_tree(file, RUN)
        except InputError:
            return None
        return Run(tree["chain"], tree["places"], {key: rows for key, rows in tree["rows"].items() if rows is not None})

    def save(self, name: str, run: Run) -> None:
        """Replace the file in one step."""
        with create_stamped(self.path / f"{name}.h5", PHASE_RUN_FORMAT) as file:
            write_tree(file, {"chain": run.chain, "places": run.places, "rows": run.rows}, RUN)


@contextmanager
def claim(folder: Path, question: str, overwrite: bool) -> Iterator[RunFolder]:
    """Be the only one to ask in this folder. Results are replaced only if they answer the same `question`, a digest."""
    runs = folder / RUNS
    with explained_write_errors(folder):
        runs.mkdir(parents=True, exist_ok=True)
    with writer_lock(runs):
        mark, results = runs / "question", [folder / name for name in (PAGE, TABLE, JSON)]
        same = mark.exists() and mark.read_bytes() == question.encode()
        for path in results:
            refuse_overwrite(path, overwrite or same)
            refuse_if_in_use(path)
        if not same:
            for path in results:  # lest they pass for the new answer
                remove(path)
            with atomic_path(mark) as temporary:
                temporary.write_bytes(question.encode())
        yield RunFolder(runs)


def holds_whole_answer(folder: Path) -> bool:
    """Whether the claimed folder has one, which a stopped repeat must not replace."""
    with suppress(OSError, ValueError):
        return (folder / PAGE).exists() and json.loads((folder / JSON).read_bytes()).get("complete") is True
    return False


def write_answer(folder: Path, prediction: PhasePrediction) -> None:
    """The table and the JSON."""
    write_table(folder / TABLE, COLUMNS, prediction.to_rows())
    with atomic_path(folder / JSON) as temporary:
        temporary.write_text(json.dumps(prediction.to_dict(), allow_nan=False, indent=1), encoding="utf-8")
