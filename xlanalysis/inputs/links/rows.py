"""Reads each row of a link table into the links that it allows, or the reason why it allows none."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum
from functools import cache, lru_cache, partial

from openmm_xlpot.errors import InputError

from ..cells import MISSING, CellError
from ..names import is_decoy, listing
from ..tables import Table, column_key
from .ends import Candidates, Site, pair_candidates, position_list, protein_list, sites
from .formats import Format

CONFIDENCE_LEVELS = ("low", "medium", "high")
_FLAGS = {
    **dict.fromkeys(("true", "1", "1.0", "1,0", "yes", "y", "+", "x", "d", "decoy", "td", "dt", "dd"), True),
    **dict.fromkeys(("wahr", "vrai", "verdadero"), True),  # spreadsheets translate TRUE and FALSE
    **dict.fromkeys(("false", "0", "0.0", "0,0", "no", "n", "t", "target", "tt", "falsch", "faux", "falso"), False),
    **dict.fromkeys(MISSING, False),
}


class Dropped(Enum):
    """Why a row gives no link."""

    FILTERED = "filtered"
    DECOY = "decoy"
    DOUBLE_DECOY = "decoy at both ends"
    NON_LINK = "mono-link, loop-link or missing end"


Row = Candidates | Dropped
Cells = list[str]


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


def table_rows(table: Table, layout: Format, filters: Filters) -> Iterator[Row]:
    """One result for each row. Notices are added to the table's once the last row is read."""
    read = _row_reader(table, layout, filters)
    order = table.columns(layout.order)[0] if layout.order else None
    width, overlong = len(table.header), []
    held: Row | None = None  # pLink lists a row's alternatives below it
    for line, cells in table.rows:
        label = None if order is None else cells[order].strip().lower()
        if label in ("", "subset"):
            continue  # a spectrum of the row above, or a site that explains only some of its peptides
        if label and label != "sameset" and not label[0].isdecimal():
            raise table.error(line, f"{layout.order} is {label!r}, not a number. Give pLink's file unedited")
        if extra := len(cells) > width and any(map(str.strip, cells[width:])):
            overlong.append(line)
        try:
            row = read(line, cells)
        except CellError as error:
            hint = f". The row has {len(cells)} fields and the header {width}: is a quote missing?" if extra else ""
            raise table.error(line, f"{error}{hint}") from None
        if label == "sameset" and held is not None:
            held = held if isinstance(held, Dropped) else row if isinstance(row, Dropped) else held + row
            continue
        if held is not None:
            yield held
        held = row
    if held is not None:
        yield held
    if overlong:
        table.notices.append(
            f"{table.source} has more fields than its header on line {listing(overlong)}. The last ones were ignored; "
            "check that the others stand in their columns."
        )


def _row_reader(table: Table, layout: Format, filters: Filters) -> Callable[[int, Cells], Row]:
    tests = _filter_tests(table, layout, filters)
    candidates = _pair_reader(table, layout.pair) if layout.pair else _column_reader(table, layout)
    flags = [place for name in layout.decoy for place in table.columns(name)]
    first, second = ([place for names in layout.end_decoys for place in table.columns(names[end])] for end in (0, 1))
    kinds, non_link = table.columns(*layout.kind), re.compile(layout.non_links, re.IGNORECASE).search
    flag, decoy_name = cache(_flag), cache(is_decoy)

    def read(line: int, cells: Cells) -> Row:
        for test in tests:
            if not test(line, cells):
                return Dropped.FILTERED
        ends = [any(flag(cells[place]) for place in places) for places in (first, second)] if first or second else []
        if any(ends) or any(flag(cells[place]) for place in flags):
            return Dropped.DOUBLE_DECOY if ends == [True, True] else Dropped.DECOY
        if kinds and any(non_link(cells[place]) for place in kinds):
            return Dropped.NON_LINK
        return judge_names(candidates(line, cells), decoy_name)

    return read


def judge_names(candidates: Candidates, decoy_name: Callable[[str], bool] = is_decoy) -> Row:
    """The candidates, unless there is none or each has a decoy. A target beside a decoy is merely ambiguous."""
    if not candidates:
        return Dropped.NON_LINK
    decoy_ends = min([decoy_name(a) + decoy_name(b) for (a, _), (b, _) in candidates])
    return (candidates, Dropped.DECOY, Dropped.DOUBLE_DECOY)[decoy_ends]


def _flag(cell: str) -> bool:
    words = [word.strip().lstrip("'") for word in cell.lower().split(";")]
    if not all(word in _FLAGS for word in words):
        raise CellError(f"{cell!r} does not say whether the row is a decoy; write true or false")
    return any(_FLAGS[word] for word in words)


def _pair_reader(table: Table, name: str) -> Callable[[int, Cells], Candidates]:
    text = _getter(table, table.columns(name))
    return lambda line, cells: pair_candidates(text(line, cells))


def _column_reader(table: Table, layout: Format) -> Callable[[int, Cells], Candidates]:
    proteins, positions = lru_cache(2**16)(protein_list), cache(partial(position_list, style=table.style))

    def end_reader(end: int) -> Callable[[int, Cells], list[Site]]:
        def column(names: tuple[str, ...]) -> Callable[[int, Cells], str]:
            places = table.columns(names[end])
            shared = column_key(names[0]) == column_key(names[1])
            return _getter(table, places[end : end + 1] if shared else places)

        protein, position = column(layout.proteins), column(layout.positions)
        start = column(layout.starts) if layout.starts else None

        def read(line: int, cells: Cells) -> list[Site]:
            names, residues = proteins(protein(line, cells)), positions(position(line, cells))
            if start:
                starts = positions(start(line, cells))
                residues = [at - layout.first_residue + (within or 1) for at in starts for within in residues]
            return sites(names, residues)

        return read

    first, second = end_reader(0), end_reader(1)

    def candidates(line: int, cells: Cells) -> Candidates:
        others = second(line, cells)
        return [(one, other) for one in first(line, cells) for other in others]

    return candidates


def _getter(table: Table, places: list[int]) -> Callable[[int, Cells], str]:
    if len(places) > 1:
        return lambda line, cells: table.cell(line, cells, places)
    (place,) = places
    return lambda _, cells: cells[place]


def _filter_tests(table: Table, layout: Format, filters: Filters) -> list[Callable[[int, Cells], bool]]:
    def within(what: str, names: tuple[str, ...], value: Callable[[str], float], low: float, high: float) -> None:
        if not (places := table.columns(*names)):
            raise InputError(
                f"{table.source} ({layout.name}) has no {what} column to filter on; looked for {', '.join(names)}. "
                "Remove the filter, or name the columns."
            )
        text = _getter(table, places)
        tests.append(
            lambda line, cells: (
                (cell := text(line, cells).strip()).lower() not in MISSING and low <= value(cell) <= high
            )
        )

    def fraction(cell: str) -> float:
        return table.style.number(cell.removesuffix("%")) / (100 if cell.endswith("%") else 1)

    tests: list[Callable[[int, Cells], bool]] = []
    if filters.min_score is not None or filters.max_score is not None:
        within("score", layout.score, table.style.number, *filters.score_range)
        if layout.low_scores_win and filters.max_score is None:
            table.notices.append(f"In {table.source} low scores are the good ones; max_score keeps those.")
    if filters.max_fdr is not None:
        within("FDR", layout.fdr, fraction, 0, filters.max_fdr)
    if filters.min_confidence is not None:
        within("confidence", layout.confidence, _confidence, _confidence(filters.min_confidence), math.inf)
    return tests


def _confidence(cell: str) -> float:
    if cell.lower() not in CONFIDENCE_LEVELS:
        raise CellError(f"the confidence {cell!r} is unknown; write low, medium or high")
    return CONFIDENCE_LEVELS.index(cell.lower())
