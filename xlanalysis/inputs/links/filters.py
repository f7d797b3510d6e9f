"""Filters the rows of a link table by score, false discovery rate (FDR) and confidence.

The user's limits are applied first. A row is *poor* if its q-value is above `MAX_UNREPORTED_Q_VALUE`. If the user set
no limit on FDR or confidence, the table's own values are still watched, because a false link would be fitted as an
attraction. Poor rows then bring a warning, or are left out if the search engine is known not to filter that file. FDRs
and q-values are treated alike.
"""

import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from openmm_xlpot.errors import InputError
from openmm_xlpot.messages import counted

from ..limits import MAX_UNREPORTED_Q_VALUE
from ..tables.cells import CellError, is_missing
from ..tables.reading import InputTable
from .formats import LinkFormat

CONFIDENCE_LEVELS = ("low", "medium", "high")
"""The values of a confidence column, from the worst to the best."""


@dataclass(frozen=True)
class LinkFilters:
    """The user's limits on the rows to keep. None sets no limit. A row that lacks a value fails the limit on it."""

    min_score: float | None = None
    max_score: float | None = None
    max_fdr: float | None = None
    min_confidence: str | None = None

    def __post_init__(self) -> None:
        if self.max_fdr is not None and not 0 <= self.max_fdr < 1:
            raise InputError(f"max_fdr is {self.max_fdr:g}; give a fraction below 1, such as 0.05 for 5 %.")
        if self.min_confidence is not None and self.min_confidence.lower() not in CONFIDENCE_LEVELS:
            raise InputError(f"min_confidence is {self.min_confidence!r}; give low, medium or high.")
        lowest, highest = self.score_range
        if not lowest <= highest:  # written so that NaN fails too
            raise InputError(f"No score lies between {self.min_score} and {self.max_score}; check the two limits.")

    @property
    def score_range(self) -> tuple[float, float]:
        """The lowest and the highest score that pass, which are infinite where no limit is set."""
        lowest = -math.inf if self.min_score is None else self.min_score
        highest = math.inf if self.max_score is None else self.max_score
        return lowest, highest


class RowFilter:
    """The filters as applied to one table, with counts of the rows that they remove and of poor rows that they keep."""

    def __init__(self, table: InputTable, link_format: LinkFormat, filters: LinkFilters) -> None:
        self._table = table
        self._format = link_format
        self._filters = filters
        self._n_removed: Counter[str] = Counter()  # by the quantity whose limit the row failed
        self._n_poor_q_value = 0
        self._n_low_confidence = 0

        fdr_columns = table.column_indices(*link_format.fdr)
        self._fdr_in_per_cent = any(re.search("%|per ?cent", table.header[i], re.IGNORECASE) for i in fdr_columns)

        self._tests: dict[str, Callable[[int, list[str]], bool]] = {}
        if filters.min_score is not None or filters.max_score is not None:
            self._add_test("score", link_format.score, table.number_style.parse, *filters.score_range)
        if filters.max_fdr is not None:
            self._add_test("FDR", link_format.fdr, self._parse_fdr, 0, filters.max_fdr)
        if filters.min_confidence is not None:
            lowest_level = _confidence_level(filters.min_confidence)
            self._add_test("confidence", link_format.confidence, _confidence_level, lowest_level, math.inf)

        # A user who sets either limit has decided what is good enough, and then no column is watched.
        self._watched_fdr_column: int | None = None
        self._watched_confidence_column: int | None = None
        if filters.max_fdr is None and filters.min_confidence is None:
            self._watched_fdr_column = min(fdr_columns, default=None)
            self._watched_confidence_column = min(table.column_indices(*link_format.confidence), default=None)
        self._is_poor_q_value_cached = lru_cache(2**12)(self._is_poor_q_value)

    def passes(self, line: int, cells: list[str]) -> bool:
        """Return whether the row is within the user's limits, and count it if it is not."""
        for quantity, test in self._tests.items():
            if not test(line, cells):
                self._n_removed[quantity] += 1
                return False
        return True

    def drops_as_poor(self, cells: list[str]) -> bool:
        """Return whether a row that would give a link is to be dropped for its q-value.

        That happens only in a format that the search engine does not filter. Other rows with a poor q-value or of low
        confidence are kept, and are counted for a warning.
        """
        fdr_column = self._watched_fdr_column
        if fdr_column is not None and self._is_poor_q_value_cached(cells[fdr_column]):
            self._n_poor_q_value += 1
            return self._format.unfiltered
        confidence_column = self._watched_confidence_column
        if confidence_column is not None and cells[confidence_column].strip().lower() == "low":
            self._n_low_confidence += 1
        return False

    def notices(self) -> list[str]:
        """Return the warnings about filtering. Call this after the last row."""
        source = self._table.source
        no_row = f"no row of {source}" + (" that the other filters keep" if len(self._tests) > 1 else "")
        notices = [
            f"The {quantity} filter removes {no_row}. If it should, compare its limit with the file's values."
            for quantity in self._tests
            if not self._n_removed[quantity]
        ]
        if self._format.low_score_is_better and self._filters.min_score is not None and self._filters.max_score is None:
            notices.append(f"In {source}, low scores are the good ones. To keep those, set max_score, not min_score.")
        if self._n_poor_q_value:
            poor = (
                f"{counted(self._n_poor_q_value, 'target row')} with a q-value or FDR above {MAX_UNREPORTED_Q_VALUE:g}"
            )
            if self._format.unfiltered:
                notices.append(f"{source} is not filtered by FDR. Left out: {poor}. Set max_fdr for another limit.")
            else:
                notices.append(
                    f"Counted in {source}: {poor}. False links look like attraction, so set max_fdr to leave them out."
                )
        if self._n_low_confidence:
            notices.append(
                f"Counted in {source}: {counted(self._n_low_confidence, 'row')} of low confidence. Set min_confidence "
                "to leave such rows out."
            )
        if self._format.unfiltered and not self._tests and self._watched_fdr_column is None:
            notices.append(
                f"{source} has the best match of every spectrum, and no FDR to filter by. False links look like "
                "attraction, so set min_score, or give results that are validated."
            )
        return notices

    def _add_test(
        self, quantity: str, column_names: tuple[str, ...], parse: Callable[[str], float], lowest: float, highest: float
    ) -> None:
        """Require the parsed cell in the first column of `column_names` that exists to lie within the two limits."""
        table = self._table
        indices = table.column_indices(*column_names)
        if not indices:
            raise InputError(
                f"{table.source} ({self._format.name}) has no {quantity} column to filter on; looked for "
                f"{', '.join(column_names)}. Remove the filter, or name the columns."
            )

        def is_within_limits(line: int, cells: list[str]) -> bool:
            cell = table.cell(line, cells, indices)
            return not is_missing(cell) and lowest <= parse(cell) <= highest

        self._tests[quantity] = is_within_limits

    def _parse_fdr(self, cell: str) -> float:
        """Return the FDR as a fraction, or NaN if it is missing."""
        number = self._table.number_style.parse_optional(cell.removesuffix("%"))
        if number is None:
            return math.nan
        return number / 100 if self._fdr_in_per_cent or cell.endswith("%") else number

    def _is_poor_q_value(self, cell: str) -> bool:
        try:
            return self._parse_fdr(cell.strip()) > MAX_UNREPORTED_Q_VALUE
        except CellError:
            return False  # The user did not ask for this filter, so a cell such as "<0.01" must not be an error.


def _confidence_level(cell: str) -> int:
    """Return 0, 1 or 2 for low, medium or high."""
    if cell.lower() not in CONFIDENCE_LEVELS:
        raise CellError(f"the confidence {cell!r} is unknown; write low, medium or high")
    return CONFIDENCE_LEVELS.index(cell.lower())
