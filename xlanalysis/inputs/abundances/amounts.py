"""Reads a protein's amount from its row of a protein table, as the mean over the samples that the user chose."""

from collections.abc import Callable, Sequence
from statistics import fmean

from ..tables.cells import CellError, first_listed
from ..tables.reading import InputTable, TableRow
from .columns import AmountColumn
from .formats import AmountUnit


def make_amount_reader(table: InputTable, columns: Sequence[AmountColumn]) -> Callable[[TableRow], float | None]:
    """Return a function that gives a row's mean amount in these columns, or None if all its values are missing.

    The mean leaves out missing values, and also zeros among relative amounts, because programs write zero for a
    protein that they did not quantify. Among copy numbers, zero is a value like any other.
    """
    indices = [column.indices[0] for column in columns]
    can_parse_fast = all(len(column.indices) == 1 and not column.log_base for column in columns)
    zero_is_missing = columns[0].unit is not AmountUnit.COPIES

    def mean_amount(row: TableRow) -> float | None:
        values = None
        if can_parse_fast:
            values = table.number_style.parse_many_fast([row.raw_cells[index] for index in indices])
        if values is None or min(values, default=0) < 0:  # the slow path also reports a negative value
            parsed = (_parse_amount(row, column) for column in columns)
            values = [value for value in parsed if value is not None]
        if not values:
            return None
        if zero_is_missing:
            values = list(filter(None, values))
        return fmean(values) if values else 0.0

    return mean_amount


def _parse_amount(row: TableRow, column: AmountColumn) -> float | None:
    """Return the amount in one cell, with a percentage or a logarithm undone, or None if it is missing."""
    cell = first_listed(row.table.cell(row.line, row.raw_cells, column.indices))
    is_percentage = cell.endswith("%") and column.unit in (AmountUnit.RELATIVE_COPIES, AmountUnit.SIGNAL)
    likely_integer = column.unit is AmountUnit.COPIES and not column.log_base
    try:
        value = row.table.number_style.parse_optional(
            cell[:-1] if is_percentage else cell, likely_integer=likely_integer
        )
        if value and is_percentage:
            value /= 100
        if value and column.log_base:  # zero stays zero, since programs that take logarithms write it for "no value"
            value = column.log_base**value
    except CellError as error:
        raise row.error(f"{column.name}: {error}, or leave the cell empty") from None
    except OverflowError:
        raise row.error(
            f"{column.name}: {cell!r} is too large for a logarithm. Check the column's name, and log_base in "
            "[abundance]"
        ) from None
    if value and value < 0:
        raise row.error(
            f"{column.name} of {row.cells['protein']} is {value:g}; give a number that is not negative. For "
            "logarithms, set log_base in [abundance]"
        )
    return value
