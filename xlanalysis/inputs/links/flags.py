"""Reads the columns in which a search engine flags a row as a decoy, or as something other than a cross-link.

A decoy is a match to a reversed or shuffled sequence, and a target is a match to a real one. Either end of a link may
be a decoy, so a row is TT, TD or DD. The number of decoy ends is kept, because the false discovery rate is estimated
from it. Decoys that show only in a protein's name are found in `rows.py`.
"""

import re
from collections.abc import Callable
from functools import lru_cache

from ..names import format_names
from ..tables.cells import CellError, is_missing, parse_flag
from ..tables.reading import InputTable, column_key
from .formats import LinkFormat
from .outcomes import DropReason

_NOT_A_FLAG = re.compile("cumulative|crosslinker|count|number|score|fdr|rank")
"""Words which show that a column with "decoy" in its name, such as "Cumulative Decoy", does not flag rows."""

_CLASS_INITIALS = {
    "double": "d",
    "target|forward|contaminant": "t",
    "decoy|reversed?": "d",
    r"\be": "",  # MetaMorpheus puts E before the class of an entrapment protein
}
"""The replacements, in order, that shorten a class such as "Target-Decoy" or "double decoy" to its initials."""


def make_flag_reader(table: InputTable, link_format: LinkFormat) -> Callable[[list[str]], DropReason | None]:
    """Return a function that gives, from a row's cells, the reason for which its flags drop it, or None.

    If the table has a column about decoys that is not understood, a warning is added to the table's notices.
    """

    def indices_of_all(*names: str) -> list[int]:
        return [index for name in names for index in table.column_indices(name)]

    # Some columns flag one end, and others the whole row. Each whole-row column has a parser that counts decoy ends.
    columns_of_each_end = [indices_of_all(*(names[end] for names in link_format.end_decoy_flags)) for end in (0, 1)]
    parser_of_column = dict.fromkeys(indices_of_all(*link_format.decoy_classes), _decoy_ends_from_class)
    parser_of_column |= dict.fromkeys(indices_of_all(*link_format.decoy), _decoy_ends_from_flag)
    parser_of_column |= dict.fromkeys(indices_of_all(*link_format.target_counts), _decoy_ends_from_target_count)
    parser_of_column |= {i: _decoy_ends_from_dd_flag for i in indices_of_all("isDD") if i in parser_of_column}
    link_type_columns = table.column_indices(*link_format.link_type)
    flag_columns = [*parser_of_column, *columns_of_each_end[0], *columns_of_each_end[1], *link_type_columns]
    _warn_of_unread_decoy_columns(table, flag_columns)

    @lru_cache(2**10)  # flags take few values, so each combination is worked out only once
    def drop_reason(*flag_cells: str) -> DropReason | None:
        cell_at = dict(zip(flag_columns, flag_cells, strict=True))
        end_is_decoy = [any(_decoy_ends_from_flag(cell_at[i]) for i in indices) for indices in columns_of_each_end]
        n_decoy_ends = max([sum(end_is_decoy), *(parse(cell_at[i]) for i, parse in parser_of_column.items())])
        if n_decoy_ends:
            return DropReason.DOUBLE_DECOY if n_decoy_ends == 2 else DropReason.DECOY
        if any(re.search(link_format.non_link_pattern, cell_at[i], re.IGNORECASE) for i in link_type_columns):
            return DropReason.NON_LINK
        return None

    return lambda cells: drop_reason(*map(cells.__getitem__, flag_columns))


def _warn_of_unread_decoy_columns(table: InputTable, flag_columns: list[int]) -> None:
    other_keys = {name: column_key(name) for index, name in enumerate(table.header) if index not in flag_columns}
    unread = [name for name, key in other_keys.items() if "decoy" in key and not _NOT_A_FLAG.search(key)]
    if unread:
        table.notices.append(
            f"These columns of {table.source} are not read: {format_names(unread)}. If one of them flags decoys, "
            "rename it to decoy."
        )


def _decoy_ends_from_flag(cell: str) -> int:
    """Return the number of decoy ends from a column such as "Decoy", in which true counts as one end.

    The cell may hold a flag for each protein that shares the peptide, or a class such as TD in place of a flag.
    """
    flags = [parse_flag(word) for word in cell.split(";")]
    if None not in flags:
        return int(any(flags))
    try:
        return _decoy_ends_from_class(cell)
    except CellError:
        raise CellError(f"{cell!r} does not say whether the row is a decoy; write true or false") from None


def _decoy_ends_from_dd_flag(cell: str) -> int:
    """Return the number of decoy ends from the column "isDD", in which true means both ends."""
    return 2 if _decoy_ends_from_flag(cell) else 0


def _decoy_ends_from_class(cell: str) -> int:
    """Return the number of decoy ends from a column such as "Target/Decoy", which holds words or their initials.

    Under such a name, 1 or true could mean either class, so they are refused. MetaMorpheus writes C for a contaminant,
    and lists one class for each protein that shares the peptide.
    """
    text = cell.strip().lower()
    if is_missing(text):
        return 0
    for word, initial in _CLASS_INITIALS.items():
        text = re.sub(word, initial, text)
    classes = [re.sub(r"[\W_]", "", part) for part in re.split("[;|]", text)]
    if not all(re.fullmatch("[tcd]{1,2}", initials) for initials in classes):
        raise CellError(f"{cell!r} does not say whether the row is a decoy; write target or decoy, or TT, TD or DD")
    return max(initials.count("d") for initials in classes)


def _decoy_ends_from_target_count(cell: str) -> int:
    """Return the number of decoy ends from a column that counts the target ends (0, 1 or 2), or that holds a class."""
    n_targets = re.fullmatch(r"\s*([012])(?:[.,]0+)?\s*", cell)
    return 2 - int(n_targets[1]) if n_targets else _decoy_ends_from_class(cell)
