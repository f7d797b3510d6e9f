"""Splits the lines of a CSV or other delimited text file into cells, and detects stray quotes.

Python's `csv` module reads everything after an unmatched quote as one cell, so rows would vanish without a word. The
checks here turn that into an error that names the line.
"""

import csv
from collections.abc import Iterable, Iterator
from pathlib import Path

from openmm_xlpot.errors import InputError

from ..limits import MAX_LINE_CHARACTERS
from .rows import NumberedRows


class UnmatchedQuoteError(InputError):
    """A file's quotes do not pair up. This also happens to a sound file that is split at the wrong separator."""


def split_lines(path: Path, lines: Iterable[str], separator: str) -> NumberedRows:
    """Yield the line number and the cells of each row in `lines`. The `path` serves only for error messages."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_CHARACTERS))
    reached_end = False

    def lines_noting_the_end() -> Iterator[str]:
        nonlocal reached_end
        yield from lines
        reached_end = True

    reader = csv.reader(lines_noting_the_end(), delimiter=separator, skipinitialspace=True)
    first_line = 1  # of the current row, which spans several lines if a quoted cell contains line breaks
    try:
        for cells in reader:
            if reached_end:  # only an open quote makes the reader look past the end before it gives a row
                raise csv.Error("a quote is never closed")
            if reader.line_num > first_line and _has_swallowed_rows(cells, separator):
                raise csv.Error(f"a quote joins the rows up to line {reader.line_num} into one cell")
            yield first_line, cells
            first_line = reader.line_num + 1
    except csv.Error as error:
        raise UnmatchedQuoteError(
            f"{path}, line {first_line}: {error}. Remove the stray quote, or export the file again."
        ) from None


def _has_swallowed_rows(cells: list[str], separator: str) -> bool:
    """Return whether a cell has a line break and more separators than its row, as between two stray quotes."""
    return any("\n" in cell and cell.count(separator) >= len(cells) for cell in cells)
