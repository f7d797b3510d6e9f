"""Tidies the rows below a table's header, by removing what spreadsheets, programs and people add to the data.

The functions here pass rows on one at a time, so that a large file is never held in memory.
"""

import re
from collections.abc import Iterator
from itertools import dropwhile

NumberedRows = Iterator[tuple[int, list[str]]]
"""A stream of rows, each given as its line number (from 1) and the text of its cells."""

_LETTER_OF_A_WORD = re.compile(r"[^\W\d_eE]")
"""Any letter but the e that a number such as 1e5 may contain."""


def nonempty_rows(rows: NumberedRows) -> NumberedRows:
    """Return the rows that have text in at least one cell."""
    return (row for row in rows if any(map(str.strip, row[1])))


def data_rows(header: list[str], rows: NumberedRows) -> NumberedRows:
    """Yield the rows below the header that hold data. Short rows are padded with empty cells to the header's width."""
    width = len(header)
    for line, cells in dropwhile(lambda row: _is_perseus_annotation(row[1]), rows):
        if cells[0].strip() == header[0] and [cell.strip() for cell in cells[:width]] == header:
            continue  # files that were concatenated repeat their header
        if cells == ["```"]:
            continue  # the end of a table that was copied from a page in Markdown
        yield line, cells if len(cells) >= width else cells + [""] * (width - len(cells))


def without_remarks(rows: NumberedRows, n_named_columns: int, n_columns: float) -> NumberedRows:
    """Yield the rows without the remarks that someone typed into the unnamed columns to the right of the table.

    `n_columns` includes the unnamed columns, and is infinite for a workbook's sheet. Extra cells that begin with a
    number, or that reach beyond `n_columns`, are kept: their row may have shifted, which the reader should report.
    """
    for line, cells in rows:
        first_extra_cell = next(filter(str.strip, cells[n_named_columns:]), "")
        has_remark = len(cells) <= n_columns and _LETTER_OF_A_WORD.search(first_extra_cell)
        yield line, cells[:n_named_columns] if has_remark else cells


def _is_perseus_annotation(cells: list[str]) -> bool:
    """Return whether this is one of the rows in which the program Perseus gives its columns' types and groups."""
    return any(cell.lstrip().startswith("#!{") for cell in cells)
