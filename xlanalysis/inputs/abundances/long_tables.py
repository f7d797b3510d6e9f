"""Pivots a protein table from long to wide form, so that the rest of the reader sees one row for each protein.

A long table, such as DIA-NN's main report, has a row for each protein and run, and a column that names the run. In wide
form, each run is a sample with its own column of amounts.
"""

from collections.abc import Sequence
from dataclasses import replace

from ..names import normalise_name
from ..tables.reading import InputTable, column_key
from .columns import AmountColumn
from .formats import ProteinFormat


def pivot_if_long(
    table: InputTable, protein_format: ProteinFormat, columns: Sequence[AmountColumn]
) -> tuple[InputTable, list[AmountColumn]]:
    """Return the table in wide form, and its columns of amounts. A table that is not long is returned as it is.

    For each of the long table's amount `columns` and each run, a new column is appended to the header.

    A program repeats a protein's amounts in the row of each of its peptides, and such repeats count once. If a protein
    has rows with different amounts in one run, it gets as many rows in the wide table.
    """
    run_indices = table.column_indices(*protein_format.sample_column)
    if not run_indices or not columns or any(column.sample for column in columns):
        return table, list(columns)
    protein_index = table.column_indices(*protein_format.proteins)[0]
    amount_indices = [column.indices[0] for column in columns]
    width = len(table.header)

    # For each (protein, run): the amount cells of each of its rows that differ.
    distinct_amounts: dict[tuple[str, str], list[list[str]]] = {}
    # For each (protein, n): the line and the cells from which the protein's n-th wide row takes its names and sizes.
    first_rows: dict[tuple[str, int], tuple[int, list[str]]] = {}
    first_spelling: dict[str, str] = {}  # so that the runs WT and wt are one
    original_rows = []
    for line, cells in table.aligned_rows():
        if not protein_format.written_by_program:
            original_rows.append((line, cells))
        protein = cells[protein_index]
        run = cells[run_indices[0]].strip()
        run = first_spelling.setdefault(normalise_name(run), run)
        amounts = [cells[index] for index in amount_indices]
        amounts_so_far = distinct_amounts.setdefault((protein, run), [])
        if amounts not in amounts_so_far:
            first_rows.setdefault((protein, len(amounts_so_far)), (line, cells[:width]))
            amounts_so_far.append(amounts)

    # If no protein of a person's table occurs in two runs, a column such as "condition" is only a note.
    if original_rows and len(distinct_amounts) == len({protein for protein, _ in distinct_amounts}):
        return replace(table, rows=iter(original_rows)), list(columns)

    runs = list(dict.fromkeys(run for _, run in distinct_amounts))
    wide_columns: list[AmountColumn] = []
    for column in columns:
        for run in runs:
            sample = column_key(run) or "-"  # an empty sample would mark the column as a total
            index = width + len(wide_columns)
            wide_columns.append(replace(column, name=f"{run} {column.name}", indices=(index,), sample=sample))

    def wide_cells(protein: str, n: int) -> list[str]:
        """Return the cells under `wide_columns` in the protein's n-th wide row. They are empty where a run has none."""
        rows_by_run = [distinct_amounts.get((protein, run), []) for run in runs]
        return [rows[n][k] if n < len(rows) else "" for k in range(len(columns)) for rows in rows_by_run]

    wide_rows = ((line, cells + wide_cells(protein, n)) for (protein, n), (line, cells) in first_rows.items())
    wide_header = table.header + [column.name for column in wide_columns]
    return replace(table, header=wide_header, rows=wide_rows), wide_columns
