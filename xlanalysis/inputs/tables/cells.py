"""The text of one cell: numbers in any locale, and names that a spreadsheet must not run as formulas."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

MISSING = frozenset({"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"})
"""How programs and people write that a cell has no value, in lower case. Never applied to names."""

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<group>[.,'’\s])\d{3}((?P=group)\d{3})*((?!(?P=group))[.,]\d+)?")
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_FORMULA = re.compile(r"['\s]*[=+\-@]")


class CellError(ValueError):
    """A cell cannot be used. The reader that catches this knows the file and the line."""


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

    def _is_decimal(self, text: str, counts: bool) -> bool:
        if not (doubtful := _TWO_READINGS.fullmatch(text)):
            return False
        mark = doubtful[1]
        if len(self.marks) == 1:
            return mark in self.marks
        if mark == "." and self.separator != ";":
            return True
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
