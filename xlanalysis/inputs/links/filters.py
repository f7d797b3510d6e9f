"""Which rows of a link table are good enough: by the user's limits, and by the table's own q-values."""

import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from openmm_xlpot.errors import InputError
from openmm_xlpot.messages import counted

from ..limits import POOR_Q_VALUE
from ..tables.cells import CellError, is_missing
from ..tables.reading import Table
from .formats import Format
from .marks import Cells

CONFIDENCE_LEVELS = ("low", "medium", "high")


@dataclass(frozen=True)
class Filters:
    """Which rows to keep; None keeps all. A row without a value fails the filter on that value."""

    min_score: float | None = None
    max_score: float | None = None
    max_fdr: float | None = None
    min_confidence: str | None = None

    def __post_init__(self) -> None:
        if self.max_fdr is not None and not 0 <= self.max_fdr < 1:
            raise InputError(f"max_fdr is {self.max_fdr:g}; give a fraction below 1, such as 0.05 for 5 %.")
        if self.min_confidence is not None and self.min_confidence.lower() not in CONFIDENCE_LEVELS:
            raise InputError(f"min_confidence is {self.min_confidence!r}; give low, medium or high.")
        if not self.score_range[0] <= self.score_range[1]:
            raise InputError(f"No score lies between {self.min_score} and {self.max_score}; check the two limits.")

    @property
    def score_range(self) -> tuple[float, float]:
        """The lowest and the highest score that pass."""
        return -math.inf if self.min_score is None else self.min_score, (
            math.inf if self.max_score is None else self.max_score
        )


class Sieve:
    """Applies the filters to the rows of one table, and keeps account of the poor rows that they let through."""

    def __init__(self, table: Table, layout: Format, filters: Filters) -> None:
        self._table, self._layout, self._filters = table, layout, filters
        self._tests: dict[str, Callable[[int, Cells], bool]] = {}
        self._seen: Counter[str] = Counter()
        fdr = table.columns(*layout.fdr)
        self._per_cent = any(re.search("%|per ?cent", table.header[place], re.IGNORECASE) for place in fdr)
        if filters.min_score is not None or filters.max_score is not None:
            self._require("score", layout.score, table.style.number, *filters.score_range)
        if filters.max_fdr is not None:
            self._require("FDR", layout.fdr, self._fraction, 0, filters.max_fdr)
        if filters.min_confidence is not None:
            self._require("confidence", layout.confidence, _confidence, _confidence(filters.min_confidence), math.inf)
        chosen = filters.max_fdr is not None or filters.min_confidence is not None
        self._fdr, self._confidence = ([] if chosen else at[:1] for at in (fdr, table.columns(*layout.confidence)))
        self._poor_q_value = lru_cache(2**12)(self._is_poor)

    def passes(self, line: int, cells: Cells) -> bool:
        """Whether the row is within the user's limits."""
        for what, test in self._tests.items():
            if not test(line, cells):
                self._seen[what] += 1
                return False
        return True

    def rejects(self, cells: Cells) -> bool:
        """Whether a target row is too poor to count. Only a file that nothing has filtered loses such rows."""
        if self._fdr and self._poor_q_value(cells[self._fdr[0]]):
            self._seen["poor"] += 1
            return self._layout.unfiltered
        if self._confidence and cells[self._confidence[0]].strip().lower() == "low":
            self._seen["low"] += 1
        return False

    def notices(self) -> list[str]:
        """What the user should know, once all rows are read."""
        source, layout, seen = self._table.source, self._layout, self._seen
        rows = f"no row of {source}" + (" that the other filters keep" if len(self._tests) > 1 else "")
        notices = [
            f"The {what} filter removes {rows}. If it should, compare its limit with the file's values."
            for what in self._tests
            if not seen[what]
        ]
        if layout.low_scores_win and self._filters.min_score is not None and self._filters.max_score is None:
            notices.append(f"In {source} low scores are the good ones; max_score keeps those.")
        if seen["poor"]:
            poor = f"{counted(seen['poor'], 'target row')} with a q-value or FDR above {POOR_Q_VALUE:g}"
            notices.append(
                f"{source} is not filtered by FDR. Left out: {poor}. Set max_fdr for another limit."
                if layout.unfiltered
                else f"Counted in {source}: {poor}. False links look like attraction: set max_fdr."
            )
        if seen["low"]:
            notices.append(f"Counted in {source}: {counted(seen['low'], 'row')} of low confidence. Set min_confidence.")
        if layout.unfiltered and not self._tests and not self._fdr:
            notices.append(
                f"{source} has the best match of every spectrum, and no FDR to filter by. False links look like "
                "attraction: set min_score, or give results that are validated."
            )
        return notices

    def _require(
        self, what: str, names: tuple[str, ...], value: Callable[[str], float], low: float, high: float
    ) -> None:
        table = self._table
        if not (places := table.columns(*names)):
            raise InputError(
                f"{table.source} ({self._layout.name}) has no {what} column to filter on; looked for "
                f"{', '.join(names)}. Remove the filter, or name the columns."
            )
        self._tests[what] = lambda line, cells: (
            not is_missing(cell := table.cell(line, cells, places)) and low <= value(cell) <= high
        )

    def _fraction(self, cell: str) -> float:
        number = self._table.style.measurement(cell.removesuffix("%"))
        return math.nan if number is None else number / (100 if self._per_cent or cell.endswith("%") else 1)

    def _is_poor(self, cell: str) -> bool:
        try:
            return self._fraction(cell.strip()) > POOR_Q_VALUE
        except CellError:
            return False  # such as "<0.01". Nobody asked to filter on it, so it is no reason to refuse the file


def _confidence(cell: str) -> float:
    if cell.lower() not in CONFIDENCE_LEVELS:
        raise CellError(f"the confidence {cell!r} is unknown; write low, medium or high")
    return CONFIDENCE_LEVELS.index(cell.lower())
