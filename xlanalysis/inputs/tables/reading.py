"""Finds a table in a text file or a workbook by its header, and streams its rows."""

import csv
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain, dropwhile, islice
from pathlib import Path

from openmm_xlpot.errors import InputError

from ..limits import MAX_LINE_CHARACTERS
from ..names import listing
from .cells import CellError, NumberStyle, unescape_formula
from .text import CODE_PAGE, detect_encoding, read_lines, read_member
from .workbooks import is_workbook, read_sheets

SEPARATORS = (",", "\t", ";", "|", " ")
HEADER_SEARCH_ROWS = 100
STYLE_SAMPLE_ROWS = 200

Rows = Iterator[tuple[int, list[str]]]
"""Each row's line number and cells."""

HeaderTest = Callable[[list[str]], bool]
HeaderGuess = Callable[[list[str]], list[str] | None]


class NoHeaderError(InputError):
    """No row of a file is the header that was looked for."""


class _QuoteError(InputError):
    """Quotes do not pair up, which is to be expected of a file that is split at the wrong separator."""


@lru_cache(2**12)
def column_key(name: str) -> str:
    """A column's name without case, spaces and punctuation, or the letter by which Perseus marks its type.

    >>> column_key("Radius (nm)"), column_key("T: Gene names")
    ('radiusnm', 'genenames')
    """
    return re.sub(r"^\s*[tnc]: (?=[a-z])|[\W_]+", "", name.casefold())


@dataclass(frozen=True)
class Table:
    """A header, and the rows below it that are not empty, padded to its width. `rows` can be walked once."""

    source: str
    header: list[str]
    rows: Rows
    style: NumberStyle
    notices: list[str]

    @cached_property
    def keys(self) -> list[str]:
        """The `column_key` of each name in the header."""
        return [column_key(name) for name in self.header]

    def columns(self, *names: str) -> list[int]:
        """Where the first of `names` that the header has stands: nowhere, in one place, or in several."""
        wanted = next((key for key in map(column_key, names) if key in self.keys), None)
        return [place for place, key in enumerate(self.keys) if key == wanted]

    def unread_notices(self, columns: Iterable[Sequence[str]]) -> list[str]:
        """A notice of the columns besides these, each of which is given by the names that it may have."""
        read = {place for names in columns for place in self.columns(*names)}
        unread = [name for place, name in enumerate(self.header) if place not in read and column_key(name)]
        return [f"These columns of {self.source} are not used: {listing(unread)}."] if unread else []

    def error(self, line: int, problem: str) -> InputError:
        """An error that names the file and the line."""
        return InputError(f"{self.source}, line {line}: {problem}.")

    def cell(self, line: int, cells: list[str], places: Sequence[int]) -> str:
        """The text under a column name, which must be the same wherever the header repeats that name."""
        if len(places) < 2:
            return unescape_formula(cells[places[0]].strip()) if places else ""
        texts = {cells[place].strip() for place in places}
        if len(texts) > 1:
            name = self.header[places[0]]
            raise self.error(line, f"the columns named {name!r} disagree: {sorted(texts)}. Rename or remove one")
        return unescape_formula(texts.pop())

    def aligned_rows(self) -> Rows:
        """The rows, of which none may have more fields than the header."""
        for line, cells in self.rows:
            if len(cells) > len(self.header) and any(cell.strip() for cell in cells[len(self.header) :]):
                raise self.error(
                    line,
                    f"{len(cells)} fields, but the header has {len(self.header)}. Put quotes around a name or a "
                    f"number that contains {self.style.separator!r}",
                )
            yield line, cells

    def records(self, columns: Mapping[str, Sequence[str]]) -> Iterator["Row"]:
        """Rows by the keys of `columns`, whose values list the names that each column may have."""
        places = {key: self.columns(*names) for key, names in columns.items()}
        for line, cells in self.aligned_rows():
            yield Row(self, line, {key: self.cell(line, cells, at) for key, at in places.items()}, cells)


@dataclass(frozen=True)
class Row:
    """One row of a table; a column that the table lacks is empty. `row` has all its cells, as they are written."""

    table: Table
    line: int
    cells: dict[str, str]
    row: list[str]

    def number(self, column: str, *, counts: bool = False) -> float:
        """The finite number in a column."""
        try:
            return self.table.style.number(self.cells[column], counts=counts)
        except CellError as error:
            raise self.error(f"{column}: {error}") from None

    def error(self, problem: str) -> InputError:
        """An error that names the file and the line."""
        return self.table.error(self.line, problem)


def has_columns(keys: Sequence[str], *columns: Sequence[str]) -> bool:
    """Whether a header, given as its `column_key`s, has each column under one of its names."""
    return all(any(column_key(name) in keys for name in names) for names in columns)


def open_table(
    path: Path,
    is_header: HeaderTest,
    expected: str,
    sheet: str | None = None,
    implied_header: HeaderGuess | None = None,
) -> Table:
    """The table under the first row whose `column_key`s pass `is_header`. `expected` tells the user what would.

    A table without a header is accepted if `implied_header` gives one for its first row that is no title.
    """
    fitting: list[Table] = []
    rejected: list[list[str]] = []
    quote_errors = []
    workbook = is_workbook(path)
    for source, separator, rows, notices in (_sheets if workbook else _splittings)(path, sheet):
        try:
            found = _find_header(rows, is_header, implied_header, [] if separator == " " else rejected)
        except _QuoteError as error:
            quote_errors.append(error)
            continue
        if found:
            fitting.append(_table(source, separator, *found, notices, unbounded=workbook))
            if not workbook:
                break
    if not fitting:
        if quote_errors and not rejected:
            raise quote_errors[0]
        widest = max(rejected, key=len, default=[])
        seen = f"Its columns seem to be: {', '.join(widest)[:300]}" if widest else "It is empty"
        raise NoHeaderError(f"{path}: no header row was recognised. {seen}. Expected {expected}.")
    if len(fitting) > 1:
        others = "; ".join(table.source.removeprefix(f"{path}, ") for table in fitting[1:])
        fitting[0].notices.append(f"Read {fitting[0].source}, the first that fits. Not read: {others}.")
    return fitting[0]


def open_member(path: Path, member: str, separator: str, header: Sequence[str]) -> Table:
    """The table in a zip archive, whose program leaves the header out."""
    return _table(
        f"{path}, {member}", separator, list(header), _filled(_split(path, read_member(path, member), separator)), []
    )


def _filled(rows: Rows) -> Rows:
    return (row for row in rows if any(map(str.strip, row[1])))


def _find_header(
    rows: Rows, is_header: HeaderTest, implied_header: HeaderGuess | None, rejected: list[list[str]]
) -> tuple[list[str], Rows] | None:
    """The header and the filled rows below it. Rows that are no header are added to `rejected`."""
    filled = _filled(rows)
    only_titles = True
    for line, cells in islice(filled, HEADER_SEARCH_ROWS):
        if is_header([column_key(cell) for cell in cells]):
            return cells, filled
        if only_titles and implied_header and (header := implied_header(cells)):
            return header, chain([(line, cells)], filled)
        rejected.append([cell for cell in cells if cell.strip()])
        only_titles &= len(rejected[-1]) == 1
    return None


def _sheets(path: Path, sheet: str | None) -> Iterator[tuple[str, str, Rows, list[str]]]:
    for name, rows in read_sheets(path, sheet):
        yield f"{path}, sheet {name!r}", "\t", rows, []


def _splittings(path: Path, sheet: str | None) -> Iterator[tuple[str, str, Rows, list[str]]]:
    """The file split at each separator in turn; only the right one shows a header."""
    if sheet is not None:
        raise InputError(f"{path} is a text file, so it has no sheet {sheet!r}. Leave the sheet out.")
    encoding = detect_encoding(path)
    notices = [f"{path} is not Unicode and was read as Windows-1252. If a name looks wrong, save it as UTF-8."]
    for separator in SEPARATORS:
        rows = _split(path, read_lines(path, encoding), separator)
        yield str(path), separator, rows, notices if encoding == CODE_PAGE else []


def _split(path: Path, text: Iterable[str], separator: str) -> Rows:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_CHARACTERS))
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        yield from text
        ended = True

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if ended:  # only an open quote makes the reader look past the end before it gives a row
                raise csv.Error("a quote is never closed")
            if reader.line_num > line and any("\n" in cell and cell.count(separator) >= len(cells) for cell in cells):
                raise csv.Error(f"a quote swallows the rows up to line {reader.line_num}")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise _QuoteError(f"{path}, line {line}: {error}. Remove the stray quote, or export the file again.") from None


def _table(
    source: str, separator: str, header: list[str], rows: Rows, notices: list[str], *, unbounded: bool = False
) -> Table:
    """An `unbounded` table, as a sheet is, has unnamed columns without end."""
    header = [name.strip() for name in header]
    written = math.inf if unbounded else len(header)
    while not header[-1]:
        header.pop()
    body = _body(header, rows)
    if written > len(header):
        body = _filled(_without_remarks(body, len(header), written))
    sample = list(islice(body, STYLE_SAMPLE_ROWS))
    style = NumberStyle.of((cell for _, cells in sample for cell in cells), separator)
    return Table(source, header, chain(sample, body), style, notices)


def _without_remarks(rows: Rows, named: int, written: float) -> Rows:
    """Words in the unnamed last columns are remarks. A number there may belong to a row that has shifted."""
    for line, cells in rows:
        first = next(filter(str.strip, cells[named:]), "")
        remark = len(cells) <= written and re.search(r"[^\W\d_eE]", first)
        yield line, cells[:named] if remark else cells


def _body(header: list[str], rows: Rows) -> Rows:
    width = len(header)
    # Perseus gives the types and groups of its columns in such rows.
    for line, cells in dropwhile(lambda row: any(cell.lstrip().startswith("#!{") for cell in row[1]), rows):
        if cells[0].strip() == header[0] and [cell.strip() for cell in cells[:width]] == header:
            continue  # files that were joined repeat their header
        if cells == ["```"]:
            continue  # the end of a table that was copied from a page in Markdown
        yield line, cells if len(cells) >= width else cells + [""] * (width - len(cells))
