"""Reads numbers from table cells, whether their decimal mark is a point or a comma.

The hard case is an *ambiguous* number such as 1,234 or 1.234, whose one mark may be a decimal mark or a thousands
separator. It is decided from the other numbers of its table, from the table's field separator, and from whether its
column is likely to hold integers. If these leave doubt, the number is refused, since a wrong guess is off by a factor
of 1000.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from .cells import MISSING_VALUES, SIMPLE_NUMBER, CellError

_FAILED_CALCULATIONS = frozenset(
    {"#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!", "#wert!", "#zahl!", "-inf", "-∞"}
)
"""What a calculation leaves where a measurement was missing, such as a mean of nothing or the logarithm of zero."""

_NUMBER_WITH_THOUSANDS = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<thousands>[.,'’\s])\d{3}((?P=thousands)\d{3})*((?!(?P=thousands))[.,]\d+)?"
)
"""A number whose digits may be grouped in threes, such as 12 000 or 1.234.567,5."""

_AMBIGUOUS_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
"""A number with exactly three digits after its only mark. The group is that mark."""


@dataclass(frozen=True)
class NumberStyle:
    """The way in which one table writes its numbers.

    Attributes:
        decimal_marks: the marks that occur in the table's unambiguous numbers: ".", ",", both or neither.
        separator: the character between the table's fields. Spreadsheets that write decimal commas use a semicolon.
    """

    decimal_marks: frozenset[str] = frozenset()
    separator: str = ","

    @classmethod
    def from_cells(cls, cells: Iterable[str], separator: str) -> "NumberStyle":
        """Infer the style from some of a table's cells, which need not all be numbers."""
        unambiguous = [
            cell
            for cell in map(str.strip, cells)
            if SIMPLE_NUMBER.fullmatch(cell) and not _AMBIGUOUS_NUMBER.fullmatch(cell)
        ]
        return cls(frozenset(mark for mark in ".," if any(mark in cell for cell in unambiguous)), separator)

    def parse(self, cell: str, *, likely_integer: bool = False) -> float:
        """Return the finite number in a cell, or raise `CellError`.

        Set `likely_integer` for a count or a position. Then 1,234 is read as 1234, unless the table suggests otherwise.

        >>> NumberStyle(separator=";").parse("2,5"), NumberStyle().parse("1,234.5")
        (2.5, 1234.5)
        """
        text = unicodedata.normalize("NFKC", cell).strip().removeprefix("'").replace("−", "-")
        if not text:
            raise CellError("it is empty; give a number")
        grouped = _NUMBER_WITH_THOUSANDS.fullmatch(text)
        if grouped and not self._only_mark_is_decimal(text, likely_integer):
            text = text.replace(grouped["thousands"], "")
        value = float(text.replace(",", ".")) if SIMPLE_NUMBER.fullmatch(text) else math.nan
        if not math.isfinite(value):
            raise CellError(f"{cell!r} is not a finite number; give one")
        return value

    def parse_optional(self, cell: str, *, likely_integer: bool = False) -> float | None:
        """Return the number in a cell as `parse` does, or None for a missing value or a failed calculation.

        >>> [NumberStyle().parse_optional(cell) for cell in ("2.5", "NA", "#DIV/0!")]
        [2.5, None, None]
        """
        if values := self.parse_many_fast([cell]):
            return values[0]
        text = cell.strip().lower()
        if text in MISSING_VALUES or text in _FAILED_CALCULATIONS:
            return None
        return self.parse(cell, likely_integer=likely_integer)

    def parse_many_fast(self, cells: Sequence[str]) -> list[float] | None:
        """Return the numbers in these cells, without the missing values, many times faster than `parse` would.

        Only what Python's `float` reads is handled. If any cell needs more care, return None, so that the caller can
        fall back on `parse_optional`.

        >>> NumberStyle().parse_many_fast(["2.5", "", "NaN", "1e3"]), NumberStyle().parse_many_fast(["1 000"])
        ([2.5, 1000.0], None)
        """
        mark = self._decimal_mark
        text = "\0".join(cells).lower()  # one string, so that each step below is a single call
        # `float` would accept 1_000, and would misread a point in a table of decimal commas.
        if mark is None or "_" in text or (mark == "," and "." in text):
            return None
        try:
            values = [float(cell) for cell in text.replace(mark, ".").split("\0") if cell not in MISSING_VALUES]
        except ValueError:
            return None
        return values if math.isfinite(sum(values)) else None

    def assumes_decimal_point(self, cell: str) -> bool:
        """Return whether the cell is a number such as 1.200, and nothing in the table shows what its point means."""
        no_evidence = not self.decimal_marks and self.separator != ","
        return no_evidence and "." in cell and bool(_AMBIGUOUS_NUMBER.fullmatch(cell.strip()))

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The mark that counts as decimal whenever it is the only one in a number, or None if neither does."""
        if len(self.decimal_marks) == 1:
            return next(iter(self.decimal_marks))
        return None if self.separator == ";" else "."

    def _only_mark_is_decimal(self, text: str, likely_integer: bool) -> bool:
        """Return whether `text` is an ambiguous number whose mark is decimal. Raise `CellError` if doubt remains."""
        ambiguous = _AMBIGUOUS_NUMBER.fullmatch(text)
        if not ambiguous:
            return False
        mark = ambiguous[1]
        if mark == self._decimal_mark:
            return True
        if len(self.decimal_marks) == 1:  # the table's decimal mark is the other one
            return False
        if likely_integer and not text.endswith("000"):  # 1,000 is an integer under both readings
            return False
        if mark == "," and self.separator == ";" and not likely_integer:
            return True
        raise CellError(
            f"{text!r} can mean {text.replace(mark, '')} or {float(text.replace(',', '.')):g}; write numbers without "
            "thousands separators, and decimals with more or fewer than three digits"
        )
