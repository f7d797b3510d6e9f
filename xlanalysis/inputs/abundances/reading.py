"""Reads a table of copies or abundances, whichever program wrote it."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from openmm_xlpot.errors import InputError

from ..names import date_notices, listing, lookalike_notices
from ..omissions import Omissions
from ..problem_file.schema import FORMAT_VERSION
from ..proteins.protein import ProteinTable, without_shared_members
from ..tables.reading import STYLE_SAMPLE_ROWS, NoHeaderError, Table, column_key, has_columns, open_table
from .formats import EARLY_LAYOUTS, PLAIN, USUAL_AMOUNTS, Layout, Names, Unit, recognise
from .rows import fields_of, proteins_of
from .samples import Column, amount_columns, amount_reader, choose, other_columns, samples_among, widen, without_notes

MAX_LOGARITHM = 45
"""Of an intensity, to the base 2. No table of intensities themselves stays below it."""

_ROW_NAMES = replace(PLAIN, proteins=("", "Unnamed: 0", "X", "Index"))  # as R and pandas save them


def read_proteins(
    path: Path, samples: Sequence[str], log_base: float | None, omissions: Omissions, version: int = FORMAT_VERSION
) -> ProteinTable:
    """Read the mean of the amounts in these samples; by default the table's total, or its only sample.

    `version` is the format of the problem file that names the table.
    """
    table, layout = (version < 3 and _open_early(path, samples)) or _open(path, samples)
    fields = fields_of(table, layout)
    table, columns = _amount_columns(table, layout, fields, samples)
    chosen = [replace(c, log_base=log_base or c.log_base) for c in choose(table, columns, samples)]
    amount = amount_reader(table, chosen)
    rows = [(replace(record, row=[]), amount(record)) for record in table.records(fields)]
    proteins, shared = without_shared_members(proteins_of(rows, layout, chosen[0].unit, omissions))
    if not any(protein.amount for protein in proteins):
        others = listing(column.name for column in columns if column.rank < math.inf and column not in chosen)
        raise InputError(
            f"{table.source} lists no protein with an amount above zero in {listing(c.name for c in chosen)}. Add some "
            "below the header" + (f", or pick another column: {others}." if others else ".")
        )

    names = {protein.name for protein in proteins}
    omissions.notices += table.notices + date_notices(names, table.source) + lookalike_notices(names)
    if shared:
        omissions.notices.append(
            f"In several groups of {table.source}, and counted for the most abundant: {listing(shared)}."
        )
    omissions.notices += _amount_notices(table, chosen, max(protein.amount or 0 for protein in proteins))
    if not layout.by_program:
        amounts = [(column.name,) for column in (*chosen, *samples_among(columns)) if column.unit is chosen[0].unit]
        omissions.notices += table.unread_notices([*fields.values(), *amounts])
    absolute = {Unit.COPIES: True, Unit.UNKNOWN: None}.get(chosen[0].unit, False)
    offered = [column.name for column in samples_among(columns) if column.unit is not Unit.UNKNOWN]
    return ProteinTable(proteins, absolute, tuple(column.name for column in chosen), tuple(offered))


def _open_early(path: Path, samples: Sequence[str]) -> tuple[Table, Layout] | None:
    """The table, if problem files before format 3 could read it."""

    def is_header(keys: list[str]) -> bool:
        return bool(recognise(keys, EARLY_LAYOUTS)) and has_columns(keys, samples or USUAL_AMOUNTS)

    with suppress(NoHeaderError):
        table = open_table(path, is_header, "")
        if layout := recognise(table.keys, EARLY_LAYOUTS):
            return table, layout
    return None


def _open(path: Path, samples: Sequence[str]) -> tuple[Table, Layout]:
    """A header that shows its amounts is looked for first, since a title or a legend may begin with "Protein"."""
    named = set(map(column_key, samples))

    def with_amounts(keys: list[str]) -> bool:
        layout = recognise(keys)
        return layout is not None and bool(layout.by_program or named & set(keys) or amount_columns(keys, layout))

    def with_proteins(keys: list[str]) -> bool:
        return (PLAIN.fits(keys) or _ROW_NAMES.fits(keys[:1])) and any(keys[1:])

    expected = (
        f"the columns protein and {samples[0] if samples else 'copies or abundance'}, or a program's protein table"
    )
    try:
        table = open_table(path, with_amounts, expected)
    except NoHeaderError:
        table = open_table(path, with_proteins, expected)
    layout = recognise(table.keys) or _ROW_NAMES
    if layout.peptides and table.columns(*layout.peptides):
        raise InputError(
            f"{table.source} lists peptides. Give the table of protein groups that {layout.name} also writes."
        )
    return table, layout


def _amount_columns(
    table: Table, layout: Layout, fields: dict[str, Names], samples: Sequence[str]
) -> tuple[Table, list[Column]]:
    """The table, with one row for each protein, and its columns that are or may be amounts."""
    taken = {place for names in fields.values() for place in table.columns(*names)}
    known = [column for column in amount_columns(table.header, layout) if taken.isdisjoint(column.places)]
    wide, columns = widen(table, layout, known)
    start = list(islice(wide.rows, STYLE_SAMPLE_ROWS))
    taken.update(place for column in (*known, *columns) for place in column.places)
    rows = [cells for _, cells in start]
    columns = without_notes(wide, rows, columns) + other_columns(wide, rows, taken, samples)
    if guess := next((row[at] for row in rows for c in columns for at in c.places if wide.style.guesses(row[at])), ""):
        wide.notices.append(f"In {wide.source}, the point of numbers such as {guess} is read as a decimal point.")
    return replace(wide, rows=chain(start, wide.rows)), columns


def _amount_notices(table: Table, chosen: Sequence[Column], largest: float) -> list[str]:
    first, notices = chosen[0], []
    names = listing(column.name for column in chosen)
    if len(chosen) > 1:
        notices.append(f"Each amount is the mean of those of these {len(chosen)} samples that have one: {names}.")
    elif first.sample:
        notices.append(f"The amounts are those of the column {names} of {table.source}.")
    if first.log_base:
        notices.append(f"The values of {names} are read as logarithms to the base {first.log_base:g}.")
    elif largest < MAX_LOGARITHM and re.search("intensity|lfq|(?<!r)ibaq|quantity|log", column_key(first.name)):
        notices.append(
            f"No value of {names} is above {largest:.3g}. If they are logarithms, set log_base in [abundance]; they "
            "are read as amounts."
        )
    if first.unit is Unit.SIGNAL:
        notices.append("Intensities are taken to go with the copies, which overcounts large proteins; iBAQ does not.")
    return notices
