"""Writes CSV files that are safe to open in a spreadsheet, and that `reading.open_table` reads back unchanged."""

import csv
from collections.abc import Iterable, Sequence

from openmm_xlpot.files import PathLike, atomic_path

from .cells import escape_formula


def write_table(path: PathLike, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a CSV file in UTF-8. The file appears only once it is complete.

    Text that a spreadsheet would run as a formula, such as =1+1, gets a leading apostrophe.
    """
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(map(escape_formula, header))
        writer.writerows([escape_formula(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
