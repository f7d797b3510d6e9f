"""Interprets the text of one table cell: missing values, true-or-false flags, and text that looks like a formula.

Tables come from many programs and from spreadsheets in many languages, so each of these has many spellings. Numbers
are read in `number_style.py`.
"""

import re

MISSING_VALUES = frozenset(
    {
        *("", "-", "--", "---", "–", "—", ".", "?", "n.a.", "n.d.", "nd", "missing"),  # typed by hand
        *("na", "<na>", "nan", "-nan", "null", "none", "1.#qnan", "-1.#qnan", "1.#ind", "-1.#ind"),  # R, pandas, C
        *("n/a", "#n/a", "#na", "#n/a n/a", "#nv", "#n/d", "#n/b"),  # Excel, in several languages
        *("filtered", "not found", "n. def."),  # Spectronaut, Proteome Discoverer, Perseus in German
    }
)
"""The ways of writing that a cell has no value, in lower case. Some, such as NA, are also names of proteins."""

SIMPLE_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
"""A number without thousands separators. Its decimal mark may be a point or a comma."""

_FLAG_VALUES = {
    **dict.fromkeys(("true", "1", "1.0", "1,0", "yes", "y", "+", "x"), True),
    **dict.fromkeys(("wahr", "vrai", "verdadero"), True),  # spreadsheets translate TRUE and FALSE
    **dict.fromkeys(("false", "0", "0.0", "0,0", "no", "n", "falsch", "faux", "falso", *MISSING_VALUES), False),
}
"""The meaning of each spelling of a flag, in lower case."""

_COMMA_SEPARATED_DECIMALS = re.compile(r"(\s*\d+\.\d+), ?\d+\.\d")
"""The start of a list such as 1.5,2.5, whose comma cannot be a decimal mark. The group is the first number."""

_FORMULA_START = re.compile(r"['\s]*[=+\-@]")
"""The start of text that a spreadsheet would run as a formula, or of such text that is escaped already."""


class CellError(ValueError):
    """The text of a cell cannot be used. The code that catches this error adds the file and the line."""


def is_missing(cell: str) -> bool:
    """Return whether the cell is empty or says that it has no value, as NA and #N/A do."""
    return cell.strip().lower() in MISSING_VALUES


def is_missing_name(cell: str) -> bool:
    """Return whether a cell that should name a protein certainly names none.

    Unlike `is_missing`, it returns False for spellings made only of letters, such as NA and Nan, since proteins have
    such names too.
    """
    return is_missing(cell) and not cell.strip().isalpha()


def first_listed(cell: str) -> str:
    """Return the text of the first number in a cell that may list several, one for each protein of its row.

    >>> [first_listed(cell) for cell in ("1,5;2", "1.5|2", "1.5,2.5", "1.234,5")]
    ['1,5', '1.5', '1.5', '1.234,5']
    """
    if "," in cell and (comma_list := _COMMA_SEPARATED_DECIMALS.match(cell)):
        return comma_list[1].strip()
    return cell.partition(";")[0].partition("|")[0].strip()


def parse_flag(cell: str) -> bool | None:
    """Return whether a true-or-false cell is true, or None if it has other text. A missing value is false."""
    return _FLAG_VALUES.get(cell.strip().lower().lstrip("'"))


def escape_formula(text: str) -> str:
    """Return the text with a leading apostrophe if a spreadsheet would otherwise run it as a formula."""
    return f"'{text}" if _FORMULA_START.match(text) and not SIMPLE_NUMBER.fullmatch(text) else text


def unescape_formula(cell: str) -> str:
    """Return the cell without the apostrophe that `escape_formula` adds."""
    return cell[1:] if cell.startswith("'") and _FORMULA_START.match(cell) else cell
