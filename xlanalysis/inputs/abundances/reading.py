"""Reads a protein table, which gives the copy number or the relative abundance of each protein in one or more samples.

The steps are to recognise the program that wrote the table, find its columns of amounts, choose the user's samples
among them, and turn each row into a protein. Whatever had to be assumed on the way becomes a *notice*, which is a
warning for the user.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from openmm_xlpot.errors import InputError

from ..names import date_notices, decoy_lookalike_notices, format_names
from ..omissions import Omissions
from ..problem_file.schema import FORMAT_VERSION
from ..proteins.protein import ProteinTable, without_shared_members
from ..tables.reading import PREVIEW_ROWS, InputTable, NoHeaderError, column_key, has_columns, open_table
from .amounts import make_amount_reader
from .columns import AmountColumn, recognised_columns, unrecognised_columns, without_text_columns
from .formats import LEGACY_FORMATS, PLAIN, PREFERRED_TOTALS, AmountUnit, ColumnNames, ProteinFormat, recognise_format
from .long_tables import pivot_if_long
from .rows import descriptive_columns, proteins_from_rows
from .samples import choose_columns, sample_columns

MAX_LOG2_INTENSITY = 45
"""No log2 intensity reaches this, while raw intensities go far higher. A column of lower values may be logarithms."""

_PLAIN_WITH_ROW_NAMES = replace(PLAIN, proteins=("", "Unnamed: 0", "X", "Index"))
"""A table whose proteins are the row names of a data frame, as R and pandas save it."""


def read_proteins(
    path: Path, samples: Sequence[str], log_base: float | None, omissions: Omissions, version: int = FORMAT_VERSION
) -> ProteinTable:
    """Return the proteins of the table at `path`, with their amounts, names and sizes.

    Args:
        samples: the samples whose amounts are averaged. If there are none, the table's total or only sample is read.
        log_base: the base, if the amounts are logarithms. If it is None, a name such as "log2 iBAQ" gives the base.
        omissions: receives the rows that are left out, and the notices.
        version: the format version of the problem file that names the table. Before version 3, fewer columns were read.
    """
    legacy = _open_legacy_table(path, samples) if version < 3 else None
    table, protein_format = legacy or _open_protein_table(path, samples)
    descriptive = descriptive_columns(table, protein_format)
    table, columns = _find_amount_columns(table, protein_format, descriptive, samples)
    chosen = choose_columns(table, columns, samples)
    if log_base:
        chosen = [replace(column, log_base=log_base) for column in chosen]
    unit = chosen[0].unit

    read_amount = make_amount_reader(table, chosen)
    # Each row's raw cells are let go once its amount is read, because a table may have hundreds of samples.
    rows_with_amounts = [(replace(row, raw_cells=[]), read_amount(row)) for row in table.labelled_rows(descriptive)]
    proteins = proteins_from_rows(rows_with_amounts, protein_format, unit, omissions)
    proteins, in_several_groups = without_shared_members(proteins)
    if not any(protein.amount for protein in proteins):
        raise _no_amounts_error(table, columns, chosen)

    names = {protein.name for protein in proteins}
    omissions.notices += table.notices + date_notices(names, table.source) + decoy_lookalike_notices(names)
    if in_several_groups:
        omissions.notices.append(
            f"These proteins are in several groups of {table.source}, and are counted for the most abundant: "
            f"{format_names(in_several_groups)}."
        )
    omissions.notices += _amount_notices(table, chosen, max(protein.amount or 0 for protein in proteins))
    available_samples = sample_columns(columns)
    if not protein_format.written_by_program:  # in a person's table, an unused column may be a misspelt one
        amount_names = [(column.name,) for column in (*chosen, *available_samples) if column.unit is unit]
        omissions.notices += table.unused_column_notices([*descriptive.values(), *amount_names])

    are_copies = None if unit is AmountUnit.UNKNOWN else unit is AmountUnit.COPIES
    chosen_names = tuple(column.name for column in chosen)
    sample_names = tuple(column.name for column in available_samples if column.unit is not AmountUnit.UNKNOWN)
    return ProteinTable(proteins, are_copies, chosen_names, sample_names)


def _open_legacy_table(path: Path, samples: Sequence[str]) -> tuple[InputTable, ProteinFormat] | None:
    """Return the table and its format as for problem files before version 3, or None if no old format fits."""

    def is_header(keys: list[str]) -> bool:
        return bool(recognise_format(keys, LEGACY_FORMATS)) and has_columns(keys, samples or PREFERRED_TOTALS)

    try:
        table = open_table(path, is_header, expected="")
    except NoHeaderError:
        return None
    protein_format = recognise_format(table.keys, LEGACY_FORMATS)
    return (table, protein_format) if protein_format else None


def _open_protein_table(path: Path, samples: Sequence[str]) -> tuple[InputTable, ProteinFormat]:
    """Return the table and its format.

    A header that names both proteins and amounts is looked for first, because a title or a legend above the table may
    also begin with "Protein". Failing that, a column of proteins beside any other column is enough.
    """
    requested_keys = set(map(column_key, samples))

    def names_proteins_and_amounts(keys: list[str]) -> bool:
        candidate = recognise_format(keys)
        if candidate is None:
            return False
        return bool(candidate.written_by_program or requested_keys & set(keys) or recognised_columns(keys, candidate))

    def names_proteins(keys: list[str]) -> bool:
        return (PLAIN.matches(keys) or _PLAIN_WITH_ROW_NAMES.matches(keys[:1])) and any(keys[1:])

    amount_name = samples[0] if samples else "copies or abundance"
    expected = f"the columns protein and {amount_name}, or a program's protein table"
    try:
        table = open_table(path, names_proteins_and_amounts, expected)
    except NoHeaderError:
        table = open_table(path, names_proteins, expected)
    protein_format = recognise_format(table.keys) or _PLAIN_WITH_ROW_NAMES
    if table.column_indices(*protein_format.peptide_table_marker):
        raise InputError(
            f"{table.source} lists peptides. Give the table of protein groups that {protein_format.name} also writes."
        )
    return table, protein_format


def _find_amount_columns(
    table: InputTable, protein_format: ProteinFormat, descriptive: dict[str, ColumnNames], samples: Sequence[str]
) -> tuple[InputTable, list[AmountColumn]]:
    """Return the table with one column for each sample, and its columns that may hold amounts, the best first.

    The `descriptive` columns, such as names and sizes, are ruled out. This reads rows, so use only the table returned.
    """
    used_indices = {index for names in descriptive.values() for index in table.column_indices(*names)}
    recognised = recognised_columns(table.header, protein_format)
    recognised = [column for column in recognised if used_indices.isdisjoint(column.indices)]
    table, columns = pivot_if_long(table, protein_format, recognised)
    used_indices.update(index for column in (*recognised, *columns) for index in column.indices)

    first_rows = list(islice(table.rows, PREVIEW_ROWS))
    preview = [cells for _, cells in first_rows]
    columns = without_text_columns(table, preview, columns)
    columns += unrecognised_columns(table, preview, used_indices, samples)

    amount_cells = (cells[index] for cells in preview for column in columns for index in column.indices)
    example = next(filter(table.number_style.assumes_decimal_point, amount_cells), None)
    if example:
        table.notices.append(f"In {table.source}, the point of numbers such as {example} is read as a decimal point.")
    return replace(table, rows=chain(first_rows, table.rows)), columns


def _no_amounts_error(table: InputTable, columns: Sequence[AmountColumn], chosen: Sequence[AmountColumn]) -> InputError:
    """Return the error for `chosen` columns that hold only zeros and missing values. It offers the other `columns`."""
    chosen_names = format_names(column.name for column in chosen)
    other_names = format_names(column.name for column in columns if column.is_recognised and column not in chosen)
    alternative = f", or pick another column: {other_names}" if other_names else ""
    return InputError(
        f"{table.source} lists no protein with an amount above zero in {chosen_names}. Add some below the "
        f"header{alternative}."
    )


def _amount_notices(table: InputTable, chosen: Sequence[AmountColumn], largest_amount: float) -> list[str]:
    """Return notices that say which columns gave the amounts, and what was assumed about their values."""
    notices = []
    first = chosen[0]  # all the chosen columns are of one kind
    names = format_names(column.name for column in chosen)
    if len(chosen) > 1:
        notices.append(f"Each amount is the mean of these {len(chosen)} samples, without missing values: {names}.")
    elif first.sample:
        notices.append(f"The amounts are those of the column {names} of {table.source}.")
    may_be_logarithms = re.search("intensity|lfq|(?<!r)ibaq|quantity|log", column_key(first.name))
    if first.log_base:
        notices.append(f"The values of {names} are read as logarithms to the base {first.log_base:g}.")
    elif may_be_logarithms and largest_amount < MAX_LOG2_INTENSITY:
        notices.append(
            f"No value of {names} is above {largest_amount:.3g}. If they are logarithms, set log_base in [abundance]; "
            "without it, they are read as plain amounts."
        )
    if first.unit is AmountUnit.SIGNAL:
        notices.append(
            "Intensities are taken as proportional to the copies, which overcounts large proteins. Use iBAQ if you "
            "have it."
        )
    return notices
