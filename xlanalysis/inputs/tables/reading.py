"""Finds a table in a text file or a workbook by its header, and streams the rows below it.

The caller of `open_table` says how to recognise the header. Each sheet of a workbook, or each possible separator of a
text file, is then tried in turn, and titles above the header are skipped.

Column names are compared by their *key*, which ignores case, spaces and punctuation (see `column_key`). A *notice* is a
warning for the user, as a whole sentence.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from openmm_xlpot.errors import InputError

from ..names import format_names
from .cells import CellError, unescape_formula
from .delimited import UnmatchedQuoteError, split_lines
from .number_style import NumberStyle
from .rows import NumberedRows, data_rows, nonempty_rows, without_remarks
from .text import WINDOWS_CODE_PAGE, detect_encoding, read_archive_lines, read_lines
from .workbooks import is_workbook, read_sheets

SEPARATORS = (",", "\t", ";", "|", " ")
"""The field separators that are tried on a text file, in this order."""

MAX_HEADER_SEARCH_ROWS = 100
"""The header must be among this many non-empty rows, so that a wrong separator does not cost a pass over the file."""

PREVIEW_ROWS = 200
"""This many rows are read ahead, to learn how a table writes its numbers and which columns hold numbers."""

HeaderTest = Callable[[list[str]], bool]
"""A function that says, from the keys of a row's cells, whether that row is the header."""

HeaderGuess = Callable[[list[str]], list[str] | None]
"""A function that returns the column names which a row of data implies, or None if it implies none."""


class NoHeaderError(InputError):
    """No row of a file is the header that was looked for."""


@lru_cache(2**12)
def column_key(name: str) -> str:
    """Return a column's name in lower case, without spaces, punctuation or the type prefix that Perseus adds.

    >>> column_key("Radius (nm)"), column_key("T: Gene names")
    ('radiusnm', 'genenames')
    """
    return re.sub(r"^\s*[tnc]: (?=[a-z])|[\W_]+", "", name.casefold())


def has_columns(keys: Sequence[str], *columns: Sequence[str]) -> bool:
    """Return whether a header with these keys has all the `columns`, each given as the names that it may have."""
    return all(any(column_key(name) in keys for name in names) for names in columns)


@dataclass(frozen=True)
class InputTable:
    """A table that is being read from a user's file.

    Attributes:
        source: the file, and the sheet if there is one, as messages name it.
        header: the names of the columns, as they are written.
        rows: the non-empty rows below the header, padded to its width. They can be iterated only once.
        number_style: how the table writes its numbers.
        notices: the warnings about the table so far. Readers append their own.
    """

    source: str
    header: list[str]
    rows: NumberedRows
    number_style: NumberStyle
    notices: list[str]

    @cached_property
    def keys(self) -> list[str]:
        """The `column_key` of each name in the header."""
        return [column_key(name) for name in self.header]

    def column_indices(self, *names: str) -> list[int]:
        """Return the indices of the columns that bear the first of the alternative `names` found in the header.

        The list is empty if the header has none of the names, and has several entries if the header repeats that name.
        """
        wanted = next((key for key in map(column_key, names) if key in self.keys), None)
        return [index for index, key in enumerate(self.keys) if key == wanted]

    def unused_column_notices(self, used_columns: Iterable[Sequence[str]]) -> list[str]:
        """Return a notice that lists any columns besides `used_columns`, each given as the names that it may have."""
        used = {index for names in used_columns for index in self.column_indices(*names)}
        unused = [name for index, name in enumerate(self.header) if index not in used and column_key(name)]
        return [f"These columns of {self.source} are not used: {format_names(unused)}."] if unused else []

    def error(self, line: int, message: str) -> InputError:
        """Return an error, for the caller to raise, that puts the file and the line before the message."""
        return InputError(f"{self.source}, line {line}: {message}.")

    def cell(self, line: int, cells: list[str], indices: Sequence[int]) -> str:
        """Return the text that a row has in the columns with these indices, or "" if there is no index.

        There are several indices if the header repeats a column's name. It is an error if their cells disagree.
        """
        if len(indices) < 2:
            return unescape_formula(cells[indices[0]].strip()) if indices else ""
        texts = {cells[index].strip() for index in indices}
        if len(texts) > 1:
            name = self.header[indices[0]]
            raise self.error(line, f"the columns named {name!r} disagree: {sorted(texts)}. Rename or remove one")
        return unescape_formula(texts.pop())

    def aligned_rows(self) -> NumberedRows:
        """Yield the rows, and raise an error at one with more fields than the header, since its cells have shifted."""
        for line, cells in self.rows:
            if len(cells) > len(self.header) and any(cell.strip() for cell in cells[len(self.header) :]):
                raise self.error(
                    line,
                    f"the row has {len(cells)} fields, but the header has {len(self.header)}. Put quotes around a "
                    f"name or a number that contains {self.number_style.separator!r}",
                )
            yield line, cells

    def labelled_rows(self, columns: Mapping[str, Sequence[str]]) -> Iterator[TableRow]:
        """Yield the rows with their cells labelled. `columns` maps each label to the names that its column may have."""
        indices_of = {label: self.column_indices(*names) for label, names in columns.items()}
        for line, cells in self.aligned_rows():
            labelled = {label: self.cell(line, cells, indices) for label, indices in indices_of.items()}
            yield TableRow(self, line, labelled, cells)


@dataclass(frozen=True)
class TableRow:
    """One row of a table, with its line number in the file.

    Attributes:
        cells: the text under each label that the reader asked for. It is empty if the table lacks that column.
        raw_cells: all the cells of the row, as they are written.
    """

    table: InputTable
    line: int
    cells: dict[str, str]
    raw_cells: list[str]

    def number(self, label: str, *, likely_integer: bool = False) -> float:
        """Return the finite number under a label. With `likely_integer`, 1,234 is read as 1234."""
        try:
            return self.table.number_style.parse(self.cells[label], likely_integer=likely_integer)
        except CellError as error:
            raise self.error(f"{label}: {error}") from None

    def error(self, message: str) -> InputError:
        """Return an error, for the caller to raise, that puts the file and this row's line before the message."""
        return self.table.error(self.line, message)


class _RawTable(NamedTuple):
    """Rows that may contain the header: one sheet of a workbook, or a text file split at one separator."""

    source: str
    separator: str
    rows: NumberedRows
    notices: list[str]
    is_sheet: bool = False


def open_table(
    path: Path,
    is_header: HeaderTest,
    expected: str,
    sheet: str | None = None,
    implied_header: HeaderGuess | None = None,
) -> InputTable:
    """Return the table below the first row of the file that `is_header` accepts, or raise `NoHeaderError`.

    Args:
        expected: describes the header to the user. It completes the sentence "Expected ..." of the error.
        sheet: a workbook's sheet, by name or by number from 1. By default, the first that has the header is read.
        implied_header: if given, a table may lack its header. It is asked about the first row that is not a title.
    """
    tables: list[InputTable] = []
    rejected_rows: list[list[str]] = []
    quote_errors = []
    raw_tables = _each_sheet(path, sheet) if is_workbook(path) else _each_separator(path, sheet)
    for raw in raw_tables:
        # Any prose splits into many cells at its spaces, so such rows must not be quoted in the error as the columns.
        rejected = [] if raw.separator == " " else rejected_rows
        try:
            found = _find_header(raw.rows, is_header, implied_header, rejected)
        except UnmatchedQuoteError as error:
            quote_errors.append(error)
            continue
        if found:
            header, body = found
            tables.append(_build_table(header, raw._replace(rows=body)))
            if not raw.is_sheet:  # further sheets are searched, to tell the user which are not read
                break

    if not tables:
        if quote_errors and not rejected_rows:
            raise quote_errors[0]
        widest = max(rejected_rows, key=len, default=[])
        seen = f"Its columns seem to be: {', '.join(widest)[:300]}" if widest else "It is empty"
        raise NoHeaderError(f"{path}: no header row was recognised. {seen}. Expected {expected}.")
    table, *others = tables
    if others:
        unread = "; ".join(other.source.removeprefix(f"{path}, ") for other in others)
        table.notices.append(f"Read {table.source}, the first sheet with the expected columns. Not read: {unread}.")
    return table


def open_archived_table(path: Path, member: str, separator: str, header: Sequence[str]) -> InputTable:
    """Return the table in the file `member` of a zip archive. That file has no header, so the caller supplies it."""
    rows = nonempty_rows(split_lines(path, read_archive_lines(path, member), separator))
    return _build_table(header, _RawTable(f"{path}, {member}", separator, rows, notices=[]))


def _each_sheet(path: Path, sheet: str | None) -> Iterator[_RawTable]:
    for name, rows in read_sheets(path, sheet):
        # A sheet has no separator. A tab stands in, because it suggests neither decimal mark.
        yield _RawTable(f"{path}, sheet {name!r}", "\t", rows, notices=[], is_sheet=True)


def _each_separator(path: Path, sheet: str | None) -> Iterator[_RawTable]:
    """Yield a text file split at each separator in turn. Only the right separator will reveal the header."""
    if sheet is not None:
        raise InputError(f"{path} is a text file, so it has no sheet {sheet!r}. Leave the sheet out.")
    encoding = detect_encoding(path)
    notices = []
    if encoding == WINDOWS_CODE_PAGE:
        notices.append(f"{path} is not Unicode and was read as Windows-1252. If a name looks wrong, save it as UTF-8.")
    for separator in SEPARATORS:
        yield _RawTable(str(path), separator, split_lines(path, read_lines(path, encoding), separator), notices)


def _find_header(
    rows: NumberedRows, is_header: HeaderTest, implied_header: HeaderGuess | None, rejected_rows: list[list[str]]
) -> tuple[list[str], NumberedRows] | None:
    """Return the header and the non-empty rows below it, or None. Rows passed over are added to `rejected_rows`."""
    rows = nonempty_rows(rows)
    only_titles_so_far = True  # a title is a row with a single non-empty cell
    for line, cells in islice(rows, MAX_HEADER_SEARCH_ROWS):
        if is_header([column_key(cell) for cell in cells]):
            return cells, rows
        if only_titles_so_far and implied_header and (header := implied_header(cells)):
            return header, chain([(line, cells)], rows)
        nonempty_cells = [cell for cell in cells if cell.strip()]
        rejected_rows.append(nonempty_cells)
        only_titles_so_far &= len(nonempty_cells) == 1
    return None


def _build_table(header: Sequence[str], body: _RawTable) -> InputTable:
    """Tidy the header and the rows below it, and infer the style of numbers from the first rows."""
    names = [name.strip() for name in header]
    n_columns = math.inf if body.is_sheet else len(names)  # a sheet has unnamed columns without end
    while not names[-1]:
        names.pop()
    rows = data_rows(names, body.rows)
    if n_columns > len(names):
        rows = nonempty_rows(without_remarks(rows, len(names), n_columns))
    preview = list(islice(rows, PREVIEW_ROWS))
    number_style = NumberStyle.from_cells((cell for _, cells in preview for cell in cells), body.separator)
    return InputTable(body.source, names, chain(preview, rows), number_style, body.notices)
