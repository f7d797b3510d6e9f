"""Opens a search engine's result file, which may be a table, a MeroX archive or mzIdentML.

The file's content decides its format, and its name plays no part.
"""

import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..tables.reading import InputTable, open_archived_table, open_table
from ..tables.text import explain_read_errors
from .filters import LinkFilters
from .formats import MEROX, MEROX_HEADER, implied_header, recognise_format, user_defined_format
from .homomeric import HomomericMarker
from .mzidentml import is_mzidentml, mzidentml_outcomes
from .outcomes import RowOutcome
from .rows import table_outcomes

_MEROX_RESULT_FILE = "Result.csv"
"""The table of matches within MeroX's `.zhrm` file, which is a zip archive."""

_EXPECTED_HEADER = (
    "a search engine's export with positions in the proteins, or the columns protein1, position1, protein2, position2. "
    "For other names, use [data.columns] in the problem file or --column"
)
"""The end of the sentence "Expected ..." in the error for a table of unknown format."""


class LinkFile(NamedTuple):
    """A result file whose rows are read lazily.

    Attributes:
        format_name: what the user is told that the file is.
        outcomes: for each row, the links that it could stand for or the reason to drop it.
        notices: warnings. The list is complete only once `outcomes` is exhausted.
        sees_peptides: whether the file shows if the two peptides of a link overlap.
    """

    format_name: str
    outcomes: Iterator[RowOutcome]
    notices: list[str]
    sees_peptides: bool


def open_link_file(
    path: Path,
    sheet: str | None,
    columns: Mapping[str, str] | None,
    filters: LinkFilters,
    is_decoy: Callable[[str], bool],
) -> LinkFile:
    """Recognise the file's format, and prepare to read its rows.

    Args:
        sheet: a workbook's sheet, by name or number. By default, the first that holds links is read.
        columns: the user's names for the columns protein1, position1 and so on, if the format is not a known one.
        is_decoy: says whether a protein's name is that of a decoy.
    """
    if _is_merox_archive(path):
        table = _open_merox_archive(path)
        link_format = MEROX
    elif is_mzidentml(path):
        return LinkFile("mzIdentML", mzidentml_outcomes(path, filters, is_decoy), [], sees_peptides=True)
    elif columns:
        wanted = user_defined_format(columns)
        table = open_table(path, wanted.matches, f"the columns {', '.join(wanted.required_columns)}", sheet)
        link_format = user_defined_format(columns, recognise_format(table.keys))
    else:
        table = open_table(
            path, lambda keys: recognise_format(keys) is not None, _EXPECTED_HEADER, sheet, implied_header
        )
        recognised = recognise_format(table.keys)
        assert recognised is not None
        link_format = recognised
    marker = HomomericMarker(table, link_format)
    outcomes = table_outcomes(table, link_format, filters, is_decoy, marker)
    return LinkFile(link_format.name, outcomes, table.notices, marker.sees_peptides)


def _is_merox_archive(path: Path) -> bool:
    with explain_read_errors(path), suppress(zipfile.BadZipFile, NotImplementedError), zipfile.ZipFile(path) as archive:
        return _MEROX_RESULT_FILE in archive.namelist()
    return False


def _open_merox_archive(path: Path) -> InputTable:
    """Return the archive's table of matches, without the further columns that `MEROX_HEADER` does not name."""
    table = open_archived_table(path, _MEROX_RESULT_FILE, ";", MEROX_HEADER)
    return replace(table, rows=((line, cells[: len(MEROX_HEADER)]) for line, cells in table.rows))
