"""The text of one cell: numbers in any locale, and names that a spreadsheet must not run as formulas."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

MISSING = frozenset(
    {
        *("", "-", "--", "---", "–", "—", ".", "?", "n.a.", "n.d.", "nd", "missing"),  # people
        *("na", "<na>", "nan", "-nan", "null", "none", "1.#qnan", "-1.#qnan", "1.#ind", "-1.#ind"),  # R, pandas, C
        *("n/a", "#n/a", "#na", "#n/a n/a", "#nv", "#n/d", "#n/b"),  # Excel, in several languages
        *("filtered", "not found", "n. def."),  # Spectronaut, Proteome Discoverer, Perseus in German
    }
)
"""How programs and people write that a cell has no value, in lower case. A protein may bear such a name."""

_FAILED = frozenset({"#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!", "#wert!", "#zahl!", "-inf", "-∞"})
"""What a calculation leaves where a measurement was missing, such as a mean of nothing or the logarithm of zero."""

_FLAGS = {
    **dict.fromkeys(("true", "1", "1.0", "1,0", "yes", "y", "+", "x"), True),
    **dict.fromkeys(("wahr", "vrai", "verdadero"), True),  # spreadsheets translate TRUE and FALSE
    **dict.fromkeys(("false", "0", "0.0", "0,0", "no", "n", "falsch", "faux", "falso", *MISSING), False),
}
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<group>[.,'’\s])\d{3}((?P=group)\d{3})*((?!(?P=group))[.,]\d+)?")
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_COMMA_LIST = re.compile(r"(\s*\d+\.\d+), ?\d+\.\d")
_FORMULA = re.compile(r"['\s]*[=+\-@]")


class CellError(ValueError):
    """A cell cannot be used. The reader that catches this knows the file and the line."""


def is_missing(cell: str) -> bool:
    """Whether a cell says that it has no value."""
    return cell.strip().lower() in MISSING


def is_no_name(cell: str) -> bool:
    """Whether a cell has no value, in a spelling that cannot be a protein's name, as NA and Nan can."""
    return is_missing(cell) and not cell.strip().isalpha()


def first_listed(cell: str) -> str:
    """The first of the numbers that a cell lists, as for the members of a protein group.

    >>> [first_listed(cell) for cell in ("1,5;2", "1.5|2", "1.5,2.5", "1.234,5")]
    ['1,5', '1.5', '1.5', '1.234,5']
    """
    listed = _COMMA_LIST.match(cell) if "," in cell else None
    return (listed[1] if listed else cell.partition(";")[0].partition("|")[0]).strip()


def flag(cell: str) -> bool | None:
    """Whether a cell is ticked; None if it says something else. One without a value is not."""
    return _FLAGS.get(cell.strip().lower().lstrip("'"))


@dataclass(frozen=True)
class NumberStyle:
    """What tells 1,234 from 1.234: the decimal marks that a table shows elsewhere, and its separator."""

    marks: frozenset[str] = frozenset()
    separator: str = ","

    @classmethod
    def of(cls, cells: Iterable[str], separator: str) -> "NumberStyle":
        """The style of a table with these cells."""
        plain = [
            cell for cell in map(str.strip, cells) if _NUMBER.fullmatch(cell) and not _TWO_READINGS.fullmatch(cell)
        ]
        return cls(frozenset(mark for mark in ".," if any(mark in cell for cell in plain)), separator)

    def number(self, cell: str, *, counts: bool = False) -> float:
        """A finite number. `counts` says that it is likely whole, which makes 1,234 a thousand and more.

        >>> NumberStyle(separator=";").number("2,5"), NumberStyle().number("1,234.5")
        (2.5, 1234.5)
        """
        text = unicodedata.normalize("NFKC", cell).strip().removeprefix("'").replace("−", "-")
        if (grouped := _GROUPED.fullmatch(text)) and not self._is_decimal(text, counts):
            text = text.replace(grouped["group"], "")
        if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text.replace(",", "."))):
            raise CellError(f"{cell!r} is not a finite number; give one" if text else "it is empty; give a number")
        return value

    def measurement(self, cell: str, *, counts: bool = False) -> float | None:
        """A finite number, or None if the cell says that there is none.

        >>> [NumberStyle().measurement(cell) for cell in ("2.5", "NA", "#DIV/0!")]
        [2.5, None, None]
        """
        if plain := self.plain_measurements([cell]):
            return plain[0]
        text = cell.strip().lower()
        return None if text in MISSING or text in _FAILED else self.number(cell, counts=counts)

    def plain_measurements(self, cells: Sequence[str]) -> list[float] | None:
        """The measurements that these cells have, many times faster; None unless each is written in the simplest way.

        >>> NumberStyle().plain_measurements(["2.5", "", "NaN", "1e3"]), NumberStyle().plain_measurements(["1 000"])
        ([2.5, 1000.0], None)
        """
        text, mark = "\0".join(cells).lower(), self._certain_mark
        if mark is None or "_" in text or (mark == "," and "." in text):
            return None
        try:
            values = [float(cell) for cell in text.replace(mark, ".").split("\0") if cell not in MISSING]
        except ValueError:
            return None
        return values if math.isfinite(sum(values)) else None

    def guesses(self, cell: str) -> bool:
        """Whether the cell's point is taken for a decimal one, though it could part thousands in such a table."""
        return not self.marks and self.separator != "," and "." in cell and bool(_TWO_READINGS.fullmatch(cell.strip()))

    @cached_property
    def _certain_mark(self) -> str | None:
        """The mark that is a decimal mark wherever it stands alone in a number."""
        return min(self.marks) if len(self.marks) == 1 else None if self.separator == ";" else "."

    def _is_decimal(self, text: str, counts: bool) -> bool:
        if not (doubtful := _TWO_READINGS.fullmatch(text)):
            return False
        mark = doubtful[1]
        if mark == self._certain_mark or len(self.marks) == 1:
            return mark == self._certain_mark
        if counts and not text.endswith("000"):
            return False
        if mark == "," and self.separator == ";" and not counts:
            return True
        raise CellError(
            f"{text!r} can mean {text.replace(mark, '')} or {float(text.replace(',', '.')):g}; write numbers without "
            "thousands separators, and decimals with more or fewer than three digits"
        )


def escape_formula(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run; `unescape_formula` is the exact inverse."""
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def unescape_formula(cell: str) -> str:
    """The text that `escape_formula` was given."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
