"""The sheets of an Excel or OpenDocument workbook, as rows of text."""

import datetime
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from openmm_xlpot.errors import InputError

from ..limits import MAX_LOADED_BYTES, MAX_SHEET_CELLS
from .text import check_size, reading

_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def is_workbook(path: Path) -> bool:
    """By content: many a text export is named `.xls`."""
    with reading(path), path.open("rb") as stream:
        return stream.read(4) in _SIGNATURES


def check_archive_size(path: Path) -> None:
    """Refuse a file that is too large to load, as it is or, if it is a zip archive, unpacked."""
    check_size(path, path.stat().st_size, MAX_LOADED_BYTES)
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            check_size(path, sum(member.file_size for member in archive.infolist()), MAX_LOADED_BYTES)
            for name in archive.namelist():
                if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                    with archive.open(name) as sheet:
                        _check_extent(path, sheet.read(4096))


def read_sheets(path: Path, sheet: str | None) -> Iterator[tuple[str, Iterator[tuple[int, list[str]]]]]:
    """The name and the numbered rows of every sheet, or of the one with this name or number (from 1)."""
    from python_calamine import CalamineWorkbook

    with _parsing(path), path.open("rb") as stream:
        check_archive_size(path)
        book = CalamineWorkbook.from_filelike(stream)
    for name in book.sheet_names if sheet is None else [_chosen(path, book.sheet_names, sheet)]:
        with _parsing(path):
            cells = book.get_sheet_by_name(name)
        if cells.start is not None:
            yield name, _rows(path, cells)


def _check_extent(path: Path, start: bytes) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far away can take all memory."""
    if corner := re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', start):
        columns = sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(corner[1])))
        if columns * int(corner[2]) > MAX_SHEET_CELLS:
            raise InputError(
                f"{path} has a sheet that reaches cell {(corner[1] + corner[2]).decode()}, beyond the limit of "
                f"{MAX_SHEET_CELLS:,} cells. Delete stray cells, or save the table as CSV."
            )


def _rows(path: Path, cells: Any) -> Iterator[tuple[int, list[str]]]:
    with _parsing(path):
        for line, row in enumerate(cells.iter_rows(), 1):
            yield line, [_text(value) for value in row]


def _chosen(path: Path, names: list[str], sheet: str) -> str:
    choices = {str(number): name for number, name in enumerate(names, 1)}
    choices |= {name.strip().casefold(): name for name in names}
    if (key := sheet.strip().casefold()) not in choices:
        raise InputError(f"{path} has no sheet {sheet!r}. Choose by name or number from: {', '.join(names)}.")
    return choices[key]


def _text(value: Any) -> str:
    if isinstance(value, float):
        # 1.234 becomes 1.2340, so that its point cannot be taken for a thousands separator.
        text = repr(value).removesuffix(".0")
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, datetime.datetime):
        return value.date().isoformat()
    return str(value)


@contextmanager
def _parsing(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except BaseException as error:
        # A panic of the Rust parser is no Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise InputError(f"{path} cannot be read as a workbook: {error}. Save it again as .xlsx or CSV.") from None
