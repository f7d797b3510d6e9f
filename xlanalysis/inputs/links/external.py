"""mzIdentML, MeroX and MaxLynx files, read through pyXLMS."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import redirect_stderr, suppress
from pathlib import Path
from typing import Any

from openmm_xlpot.errors import InputError

from ..limits import MAX_LOADED_BYTES
from ..tables.reading import Table
from ..tables.text import detect_encoding, open_bytes, reading
from ..tables.workbooks import check_archive_size
from .ends import Site, protein_list, sites
from .formats import Format
from .rows import Dropped, Filters, Row, idle_notice, judge_names

EXTERNAL_TABLES = (
    Format("MeroX", marks=("best linkage position peptide 1", "Protein 1")),
    Format("MaxLynx", marks=("Protein index of Crosslink 1", "Proteins1")),
)


def external_container(path: Path) -> str | None:
    """The name of the file's format, if it is one that is no table."""
    with reading(path):
        if zipfile.is_zipfile(path):
            with suppress(zipfile.BadZipFile, NotImplementedError), zipfile.ZipFile(path) as archive:
                return "MeroX" if "Result.csv" in archive.namelist() else None
        with open_bytes(path) as stream:
            return "mzIdentML" if b"<MzIdentML" in stream.read(4096) else None


def external_rows(path: Path, name: str, table: Table | None, filters: Filters, notices: list[str]) -> Iterator[Row]:
    """One result for each spectrum match. `table` is the file as we see it, if it is a table. Adds to `notices`."""
    if filters.max_fdr is not None or filters.min_confidence or (name == "mzIdentML" and filters != Filters()):
        raise InputError(f"{path} is {name}, for which pyXLMS gives no value to filter on. Remove the filter.")
    matches = _matches(path, name, table)
    low, high = filters.score_range
    if filters != Filters() and all(low <= (match["score"] or 0) <= high for match in matches):
        notices.append(idle_notice("score", path))
    for match in matches:
        extra = match["additional_information"] or {}
        if extra.get("pass_threshold") is False or not low <= (match["score"] or 0) <= high:
            yield Dropped.FILTERED
        elif match["alpha_decoy"] or match["beta_decoy"]:
            yield Dropped.DOUBLE_DECOY if match["alpha_decoy"] and match["beta_decoy"] else Dropped.DECOY
        else:
            yield judge_names([(one, other) for one in _sites(match, "alpha") for other in _sites(match, "beta")])
    if table:  # pyXLMS passes over rows that have one peptide
        yield from [Dropped.NON_LINK] * (sum(1 for _ in table.rows) - len(matches))


def _matches(path: Path, name: str, table: Table | None) -> list[Any]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about optional parts of its own dependencies
            from pyXLMS import parser
    except ImportError:
        raise InputError(
            f"{path} is in the {name} format, which is read through pyXLMS. Install that with: "
            'pip install "openmm-xlpot[formats]"'
        ) from None
    options: dict[str, Any] = {"crosslinker": "any", "parse_modifications": False}  # only positions are wanted
    if zipfile.is_zipfile(path):
        check_archive_size(path)
    else:
        encoding = detect_encoding(path, MAX_LOADED_BYTES)
        options |= {"sep": table.style.separator, "encoding": encoding, "encoding_errors": "replace"} if table else {}
    try:
        with open_bytes(path) as stream, warnings.catch_warnings(action="ignore"), redirect_stderr(io.StringIO()):
            if name == "mzIdentML":
                result = parser.read_mzid(stream, scan_nr_parser=lambda _: 0, verbose=0)
            else:
                result = (parser.read_merox if name == "MeroX" else parser.read_maxlynx)(stream, **options)
    except Exception as error:  # pyXLMS has no error type of its own
        raise InputError(f"pyXLMS cannot read {path} as {name}: {error!r}. Give the export unedited.") from None
    return list(result["crosslink-spectrum-matches"])


def _sites(match: Any, end: str) -> list[Site]:
    proteins = [name for cell in match[f"{end}_proteins"] or () for name in protein_list(cell)]
    positions = match[f"{end}_proteins_crosslink_positions"] or []
    # Of MeroX's ">A(>B/>C)", pyXLMS keeps A alone. It may have swapped the ends, so find the cell by that name.
    cells = [(match["additional_information"] or {}).get(column, "") for column in ("Protein 1", "Protein 2")]
    for leader, _, others in (str(cell).partition("(>") for cell in cells):
        if others and protein_list(leader) == proteins[:1]:
            proteins += re.split("/>", others.removesuffix(")"))
    return sites(proteins, positions)
