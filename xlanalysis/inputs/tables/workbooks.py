"""Reads the sheets of an Excel or OpenDocument workbook as rows of text, like those of a CSV file.

Two libraries are tried. python-calamine comes first, because it is many times faster and knows more formats. openpyxl
is the fallback: it is more tolerant of how a file was made, and it streams a sheet where calamine loads all of it.
"""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from openmm_xlpot.errors import InputError
from openmm_xlpot.machine import require_memory
from openmm_xlpot.stop_flag import raise_if_stopped

from ..limits import MAX_LOADED_BYTES, MAX_SHEET_CELLS
from .rows import NumberedRows
from .text import check_size, explain_read_errors

MIN_BYTES_PER_CELL = 60
"""The least memory that calamine takes for each filled cell while it loads a sheet."""

_XLSX_SHEET_FILE = re.compile(r"xl/worksheets/.*\.xml")
"""The name of a sheet within an .xlsx file, which is a zip archive of XML files."""

_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
"""The first bytes of a zip archive (.xlsx, .ods), and of the older .xls format."""

SheetValues = Iterable[Sequence[Any]]
"""The rows of one sheet as a library gives them: numbers, dates, text and None."""


class _UnreadableWorkbookError(InputError):
    """One of the two libraries cannot parse the file."""


def is_workbook(path: Path) -> bool:
    """Return whether the file is a workbook. Its content decides, because many text exports are named `.xls`."""
    with explain_read_errors(path), path.open("rb") as stream:
        return stream.read(4) in _WORKBOOK_SIGNATURES


def read_sheets(path: Path, sheet: str | None) -> Iterator[tuple[str, NumberedRows]]:
    """Yield the name and the rows of every sheet, or only of the `sheet` with this name or number (from 1)."""
    with _explain_parser_errors(path):
        _check_unpacked_size(path)
    try:
        with _explain_parser_errors(path):
            sheets = _load_with_calamine(path, sheet)
    except _UnreadableWorkbookError as calamine_error:
        try:
            with _explain_parser_errors(path):
                sheets = _load_with_openpyxl(path, sheet)
        except _UnreadableWorkbookError:
            raise calamine_error from None
    for name, values in sheets.items():
        yield name, _rows_as_text(path, values)


def _load_with_calamine(path: Path, sheet: str | None) -> dict[str, SheetValues]:
    from python_calamine import CalamineWorkbook

    _check_sheet_dimensions(path)
    _check_memory(path, sheet)
    with path.open("rb") as stream:
        book = CalamineWorkbook.from_filelike(stream)
    worksheets = {name: book.get_sheet_by_name(name) for name in _select_sheets(path, book.sheet_names, sheet)}
    # An empty sheet has no start.
    return {name: worksheet.iter_rows() for name, worksheet in worksheets.items() if worksheet.start is not None}


def _load_with_openpyxl(path: Path, sheet: str | None) -> dict[str, SheetValues]:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # it warns of styles and extensions, which do not matter here
        book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True, data_only=True, keep_links=False)
    worksheets = {worksheet.title: worksheet for worksheet in book.worksheets}
    for worksheet in worksheets.values():
        worksheet.reset_dimensions()  # each row is then only as wide as its own cells
    return {name: worksheets[name].values for name in _select_sheets(path, list(worksheets), sheet)}


def _select_sheets(path: Path, names: list[str], sheet: str | None) -> list[str]:
    """Return the names of the sheets to read: all of them, or the one that `sheet` gives by name or number."""
    if sheet is None:
        return names
    choices = {str(number): name for number, name in enumerate(names, 1)}
    choices |= {name.strip().casefold(): name for name in names}
    wanted = sheet.strip().casefold()
    if wanted not in choices:
        raise InputError(f"{path} has no sheet {sheet!r}. Choose by name or number from: {', '.join(names)}.")
    return [choices[wanted]]


def _check_unpacked_size(path: Path) -> None:
    check_size(path, path.stat().st_size, MAX_LOADED_BYTES)
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            check_size(path, sum(member.file_size for member in archive.infolist()), MAX_LOADED_BYTES)


def _check_sheet_dimensions(path: Path) -> None:
    """Raise `ValueError` if a sheet spans too many cells for calamine, so that openpyxl is used instead.

    Calamine loads a sheet as a full rectangle, so one stray cell far from the table can take all the memory.
    """
    for xml_start, _ in _peek_at_sheets(path, 4096):
        if last_cell := re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', xml_start):
            letters, row_number = last_cell.groups()
            # Columns are named in base 26: A is 1, Z is 26, and AA is 27.
            n_columns = sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))
            if n_columns * int(row_number) > MAX_SHEET_CELLS:
                raise ValueError(f"a sheet reaches cell {(letters + row_number).decode()}")


def _check_memory(path: Path, sheet: str | None) -> None:
    """Refuse a workbook that is sure not to fit in memory, because calamine aborts the process if an allocation fails.

    The filled cells of each sheet are estimated by counting the values in the first megabyte of its XML.
    """
    estimates = [
        len(re.findall(b"<(?:v|is)>", xml_start)) * xml_size // (len(xml_start) or 1)
        for xml_start, xml_size in _peek_at_sheets(path, 2**20)
    ]
    # If only one sheet will be loaded, it may be the smallest.
    n_cells = max(estimates, default=0) if sheet is None else min(estimates, default=0)
    require_memory(MIN_BYTES_PER_CELL * n_cells, f"About {n_cells:,} cells of {path}", "Save the sheet as CSV.")


def _peek_at_sheets(path: Path, n_bytes: int) -> list[tuple[bytes, int]]:
    """Return the first `n_bytes` of each sheet's XML, and its full size in bytes. Only an .xlsx file gives any."""
    if not zipfile.is_zipfile(path):
        return []
    sheets = []
    with zipfile.ZipFile(path) as archive:
        for name in filter(_XLSX_SHEET_FILE.fullmatch, archive.namelist()):
            with archive.open(name) as stream:
                sheets.append((stream.read(n_bytes), archive.getinfo(name).file_size))
    return sheets


def _rows_as_text(path: Path, values: SheetValues) -> NumberedRows:
    with _explain_parser_errors(path):
        for line, row in enumerate(values, 1):
            raise_if_stopped()
            yield line, [_cell_text(value) for value in row]


def _cell_text(value: Any) -> str:
    """Return a cell's value as text that the readers of text tables will interpret correctly."""
    if isinstance(value, float):
        # 1.234 becomes 1.2340, so that its point cannot be taken for a thousands separator.
        text = repr(value).removesuffix(".0")
        has_three_decimals = text[-4:-3] == "." and "e" not in text
        return f"{text}0" if has_three_decimals else text
    if isinstance(value, datetime.datetime):
        return value.date().isoformat()
    return "" if value is None else str(value)


@contextmanager
def _explain_parser_errors(path: Path) -> Iterator[None]:
    """Turn any failure of either library within the `with` block into an `_UnreadableWorkbookError`."""
    try:
        yield
    except InputError:
        raise
    except BaseException as error:
        # Calamine is written in Rust, whose PanicException is not an Exception. Ctrl-C and the like must pass.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise _UnreadableWorkbookError(
            f"{path} cannot be read as a workbook: {error}. Save it again as .xlsx or CSV."
        ) from None
