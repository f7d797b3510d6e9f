"""Writes tables that the reader beside this file takes back unchanged."""

import csv
from collections.abc import Iterable, Sequence

from openmm_xlpot.files import PathLike, atomic_path

from .cells import escape_formula


def write_table(path: PathLike, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a CSV file in UTF-8, all or nothing. Text that a spreadsheet would run gets a leading apostrophe."""
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(map(escape_formula, header))
        writer.writerows([escape_formula(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
