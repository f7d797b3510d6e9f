"""Finds the columns of a protein table that hold amounts, such as copy numbers, iBAQ values or intensities.

Most such columns are recognised by their names. Any other column of numbers is kept as a last resort, since a user may
name a column after nothing but its sample. A *key* is a name in lower case without spaces or punctuation.
"""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..tables.cells import CellError, first_listed
from ..tables.reading import InputTable, column_key
from .formats import AmountUnit, ProteinFormat

_LOGARITHM = re.compile("log(2|10)(?:transformed)?")
"""The part of a key which says that the column holds logarithms. The group is their base."""

_STATISTIC_WORD = re.compile(r"\b(?:rank|std? ?dev|standard (?:deviation|error)|[pq] ?value|fold change)\b")
"""Words which always show that a column describes amounts, and does not hold them."""

_SPREAD_WORD = re.compile(r"\b(?:sd|se|sem|cv|std|error)\b")
"""Words for a spread that may also name a sample, as SD names a growth medium for yeast."""


@dataclass(frozen=True)
class AmountColumn:
    """A column of amounts.

    Attributes:
        name: its name in the header.
        indices: its index in the header, or several indices if the header repeats the name.
        sample: the key of its sample's name. It is empty for a total, which belongs to no one sample.
        unit: what its numbers measure.
        rank: the position of its kind of amount in the format's order of preference, where 0 is the best. A column of
            logarithms gets 0.5 more, so plain values are preferred. The rank is infinite if the name was not
            recognised.
        log_base: the base, if the column holds logarithms.
    """

    name: str
    indices: tuple[int, ...]
    sample: str
    unit: AmountUnit = AmountUnit.UNKNOWN
    rank: float = math.inf
    log_base: float | None = None

    @property
    def is_recognised(self) -> bool:
        """Whether the column's name says that it holds amounts."""
        return self.rank < math.inf


def recognised_columns(header: Sequence[str], protein_format: ProteinFormat) -> list[AmountColumn]:
    """Return the columns whose names say that they hold amounts, sorted with the best kind of amount first."""
    columns = []
    for name, indices in _indices_by_name(header).items():
        logarithm = _LOGARITHM.search(column_key(name))
        log_base = int(logarithm[1]) if logarithm else None
        key = _LOGARITHM.sub("", column_key(name))
        for kind_rank, (pattern, unit) in enumerate(protein_format.amount_kinds):
            if match := re.fullmatch(pattern, key):
                sample = "".join(match.groups(""))
                rank = kind_rank + (0.5 if logarithm else 0)
                columns.append(AmountColumn(name, indices, sample, unit, rank, log_base))
                break
    sample_column_keys = {column_key(column.name) for column in columns if column.sample}
    columns = [column for column in columns if not _is_statistic(column.name, sample_column_keys)]
    return sorted(columns, key=lambda column: column.rank)


def unrecognised_columns(
    table: InputTable, preview: Sequence[list[str]], used_indices: Iterable[int], requested: Sequence[str]
) -> list[AmountColumn]:
    """Return the columns besides `used_indices` that may be samples, although their names do not say so.

    A column qualifies if the user `requested` it by name, or if it has only numbers in the `preview` rows.
    """
    used = set(used_indices)
    requested_keys = set(map(column_key, requested))
    columns = []
    for name, indices in _indices_by_name(table.header).items():
        key = column_key(name)
        if not key or not used.isdisjoint(indices):
            continue
        if key in requested_keys or _cell_types(table, preview, indices[0]) == {float}:
            columns.append(AmountColumn(name, indices, sample=key))
    return columns


def without_text_columns(
    table: InputTable, preview: Sequence[list[str]], columns: Sequence[AmountColumn]
) -> list[AmountColumn]:
    """Return the columns, except any that is named like a sample but holds only text in the `preview` rows."""
    return [
        column for column in columns if not column.sample or _cell_types(table, preview, column.indices[0]) != {str}
    ]


def _is_statistic(name: str, sample_column_keys: set[str]) -> bool:
    """Return whether a column only describes amounts, as a rank, a p-value or a standard deviation does.

    "iBAQ wt SD" is a spread only if the table also has a column such as "iBAQ wt" or "iBAQ wt mean".
    """
    words = re.sub(r"[\W_]+", " ", name.casefold())
    if _STATISTIC_WORD.search(words):
        return True
    if not _SPREAD_WORD.search(words):
        return False
    keys_of_mean = (column_key(_SPREAD_WORD.sub(mean, words)) for mean in ("", "mean", "avg", "average"))
    return not sample_column_keys.isdisjoint(keys_of_mean)


def _cell_types(table: InputTable, rows: Sequence[list[str]], index: int) -> set[type]:
    """Return a set with `float` if the column has non-zero numbers in these rows, and with `str` if it has words."""
    types: set[type] = set()
    for cell in {first_listed(cells[index]) for cells in rows}:
        try:
            if table.number_style.parse_optional(cell, likely_integer=True):
                types.add(float)
        except CellError:
            types.add(str if any(map(str.isalpha, cell)) else float)  # without a letter, it is a malformed number
    return types


def _indices_by_name(header: Sequence[str]) -> dict[str, tuple[int, ...]]:
    indices: dict[str, tuple[int, ...]] = {}
    for index, name in enumerate(header):
        indices[name] = (*indices.get(name, ()), index)
    return indices
