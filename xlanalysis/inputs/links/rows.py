"""Reads each row of a link table into the links that it allows, or the reason why it allows none."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum
from functools import cache, lru_cache, partial
from itertools import product
from operator import itemgetter

from openmm_xlpot.errors import InputError

from ..names import is_decoy, listing
from ..tables.cells import MISSING, CellError
from ..tables.reading import Table, column_key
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
Tests = dict[str, Callable[[int, Cells], bool]]
"""By what they filter on: whether the row on this line passes."""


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
    tests = _filter_tests(table, layout, filters)
    idle = set(tests)
    read = _row_reader(table, layout, tests, idle.discard)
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
    table.notices.extend(idle_notice(what, table.source, alone=len(tests) == 1) for what in tests if what in idle)
    if overlong:
        table.notices.append(
            f"{table.source} has more fields than its header on line {listing(overlong)}. The last ones were ignored; "
            "check that the others stand in their columns."
        )


def idle_notice(what: str, source: object, *, alone: bool = True) -> str:
    """That a filter changes nothing, as it does when its limit is on another scale than the file's values."""
    rows = f"no row of {source}" + ("" if alone else " that the other filters keep")
    return f"The {what} filter removes {rows}. If it should, compare its limit with the file's values."


def _row_reader(
    table: Table, layout: Format, tests: Tests, on_failure: Callable[[str], None]
) -> Callable[[int, Cells], Row]:
    candidates = _pair_reader(table, layout.pair) if layout.pair else _column_reader(table, layout)
    marks = _mark_reader(table, layout)
    decoy_name = cache(is_decoy)

    def read(line: int, cells: Cells) -> Row:
        for what, test in tests.items():
            if not test(line, cells):
                on_failure(what)
                return Dropped.FILTERED
        return marks(cells) or judge_names(candidates(line, cells), decoy_name)

    return read


def _mark_reader(table: Table, layout: Format) -> Callable[[Cells], Dropped | None]:
    """What a row's decoy flags and its kind say. They take few values, so each combination is judged once."""
    flags = [place for name in layout.decoy for place in table.columns(name)]
    ends = [[place for names in layout.end_decoys for place in table.columns(names[end])] for end in (0, 1)]
    kinds = table.columns(*layout.kind)
    classes = [place for name in layout.decoy_classes for place in table.columns(name) if place not in flags]
    places = [*flags, *classes, *ends[0], *ends[1], *kinds]

    @lru_cache(2**10)
    def judge(*texts: str) -> Dropped | None:
        cells = dict(zip(places, texts, strict=True))
        decoy_ends = [sum(any(_flag(cells[place]) for place in end) for end in ends)]
        decoy_ends += [_decoy_ends(cells[place]) for place in classes]
        decoy_ends += [2 if cells[place].strip().lower() == "dd" else _flag(cells[place]) for place in flags]
        if any(decoy_ends):
            return Dropped.DOUBLE_DECOY if 2 in decoy_ends else Dropped.DECOY
        non_link = any(re.search(layout.non_links, cells[place], re.IGNORECASE) for place in kinds)
        return Dropped.NON_LINK if non_link else None

    return lambda cells: judge(*map(cells.__getitem__, places))


def judge_names(candidates: Candidates, decoy_name: Callable[[str], bool] = is_decoy) -> Row:
    """The candidates, unless there is none or each has a decoy. A target beside a decoy is merely ambiguous."""
    for (a, _), (b, _) in candidates:
        if not (decoy_name(a) or decoy_name(b)):
            return candidates
    if not candidates:
        return Dropped.NON_LINK
    return Dropped.DOUBLE_DECOY if all(decoy_name(name) for link in candidates for name, _ in link) else Dropped.DECOY


def _flag(cell: str) -> bool:
    words = [word.strip().lstrip("'") for word in cell.lower().split(";")]
    if not all(word in _FLAGS for word in words):
        raise CellError(f"{cell!r} does not say whether the row is a decoy; write true or false")
    return any(_FLAGS[word] for word in words)


def _decoy_ends(cell: str) -> int:
    """Under a name such as `Target/Decoy`, 1 or true could mean either, so only words and their initials are read."""
    if (text := cell.strip().lower()) in MISSING:
        return 0
    initials = re.sub(r"[\W_]", "", text.replace("target", "t").replace("decoy", "d"))
    if not re.fullmatch("[td]{1,2}", initials):
        raise CellError(f"{cell!r} does not say whether the row is a decoy; write target or decoy, or TT, TD or DD")
    return initials.count("d")


def _pair_reader(table: Table, name: str) -> Callable[[int, Cells], Candidates]:
    text = _getter(table, table.columns(name))
    return lambda line, cells: pair_candidates(text(line, cells))


def _column_reader(table: Table, layout: Format) -> Callable[[int, Cells], Candidates]:
    proteins, positions = lru_cache(2**16)(protein_list), cache(partial(position_list, style=table.style))
    roles = [names for names in (layout.proteins, layout.positions, layout.starts) if names]
    columns = [[_end_columns(table, names, end) for names in roles] for end in (0, 1)]
    repeated = [places for end in columns for places in end if len(places) > 1]
    first, second = (itemgetter(*(places[0] for places in end)) for end in columns)

    @lru_cache(2**16)
    def residues(position: str, start: str | None) -> list[int]:
        if start is None:
            return positions(position)
        return [at - layout.first_residue + (within or 1) for at in positions(start) for within in positions(position)]

    def end_sites(protein: str, position: str, start: str | None = None) -> list[Site]:
        return sites(proteins(protein), residues(position, start))

    def candidates(line: int, cells: Cells) -> Candidates:
        for places in repeated:
            table.cell(line, cells, places)  # raises if they disagree
        return list(product(end_sites(*first(cells)), end_sites(*second(cells))))

    return candidates


def _end_columns(table: Table, names: tuple[str, ...], end: int) -> list[int]:
    places = table.columns(names[end])
    return places[end : end + 1] if column_key(names[0]) == column_key(names[1]) else places


def _getter(table: Table, places: list[int]) -> Callable[[int, Cells], str]:
    if len(places) > 1:
        return partial(table.cell, places=places)
    (place,) = places
    return lambda _, cells: cells[place]


def _filter_tests(table: Table, layout: Format, filters: Filters) -> Tests:
    def within(what: str, names: tuple[str, ...], value: Callable[[str], float], low: float, high: float) -> None:
        if not (places := table.columns(*names)):
            raise InputError(
                f"{table.source} ({layout.name}) has no {what} column to filter on; looked for {', '.join(names)}. "
                "Remove the filter, or name the columns."
            )
        text = _getter(table, places)
        tests[what] = lambda line, cells: (
            (cell := text(line, cells).strip()).lower() not in MISSING and low <= value(cell) <= high
        )

    per_cent = any(re.search(r"%|per ?cent", table.header[at], re.IGNORECASE) for at in table.columns(*layout.fdr))

    def fraction(cell: str) -> float:
        return table.style.number(cell.removesuffix("%")) / (100 if per_cent or cell.endswith("%") else 1)

    tests: Tests = {}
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
