"""Decides the outcome of each row of a link table: the links that it could stand for, or the reason to drop it.

A row is tested against the user's filters, then against its decoy and link-type flags, then for decoy labels on its
proteins' names, and last for a poor q-value. The first test that it fails is its reason. pLink and Kojak spread one
result over several lines, and those lines are put together here.
"""

from collections.abc import Callable, Iterator
from itertools import groupby

from ..names import format_names
from ..tables.cells import CellError
from ..tables.reading import InputTable
from ..tables.rows import NumberedRows
from .candidates import make_candidate_reader
from .filters import LinkFilters, RowFilter
from .flags import make_flag_reader
from .formats import LinkFormat
from .homomeric import HomomericMarker
from .outcomes import CandidateLinks, DropReason, RowOutcome

LineOutcomes = Iterator[tuple[list[str], RowOutcome]]
"""The cells and the outcome of each line, before lines that belong together are combined."""


def table_outcomes(
    table: InputTable,
    link_format: LinkFormat,
    filters: LinkFilters,
    is_decoy: Callable[[str], bool],
    marker: HomomericMarker,
) -> Iterator[RowOutcome]:
    """Return an iterator over the outcomes of the table's rows. After the last, warnings are added to its notices.

    `is_decoy` says whether a protein's name is that of a decoy.
    """
    lines = _line_outcomes(table, link_format, filters, is_decoy, marker)
    if link_format.order_column:
        return _merge_sameset_lines(lines, table.column_indices(link_format.order_column)[0])
    tie_columns = [table.column_indices(name) for name in link_format.tie_columns]
    if tie_columns and all(tie_columns):
        return _pool_tied_matches(lines, [indices[0] for indices in tie_columns])
    return (outcome for _, outcome in lines)


def outcome_from_names(candidates: CandidateLinks, is_decoy: Callable[[str], bool]) -> RowOutcome:
    """Return a row's candidate links, or the reason to drop it if it has none or if each has a decoy's name at an end.

    A row with both target and decoy candidates keeps them all, and so will count as ambiguous.
    """
    if not candidates:
        return DropReason.NON_LINK
    for (protein1, _), (protein2, _) in candidates:
        if not (is_decoy(protein1) or is_decoy(protein2)):
            return candidates
    only_decoys = all(is_decoy(protein) for link in candidates for protein, _ in link)
    return DropReason.DOUBLE_DECOY if only_decoys else DropReason.DECOY


def _line_outcomes(
    table: InputTable,
    link_format: LinkFormat,
    filters: LinkFilters,
    is_decoy: Callable[[str], bool],
    marker: HomomericMarker,
) -> LineOutcomes:
    row_filter = RowFilter(table, link_format, filters)
    reason_from_flags = make_flag_reader(table, link_format)
    read_candidates = make_candidate_reader(table, link_format)
    width = len(table.header)
    overlong_lines = []
    for line, cells in _result_lines(table, link_format):
        is_overlong = len(cells) > width and any(map(str.strip, cells[width:]))
        if is_overlong:
            overlong_lines.append(line)
        outcome: RowOutcome
        try:
            if row_filter.passes(line, cells):
                outcome = reason_from_flags(cells) or outcome_from_names(read_candidates(line, cells), is_decoy)
            else:
                outcome = DropReason.FILTERED
        except CellError as error:
            hint = f". The row has {len(cells)} fields and the header {width}: is a quote missing?"
            raise table.error(line, f"{error}{hint if is_overlong else ''}") from None
        if isinstance(outcome, list) and row_filter.drops_as_poor(cells):
            outcome = DropReason.POOR_Q_VALUE
        if isinstance(outcome, list):
            outcome = marker.mark(line, cells, outcome)
        yield cells, outcome
    table.notices.extend(row_filter.notices() + marker.notices())
    if overlong_lines:
        table.notices.append(
            f"{table.source} has more fields than its header on line {format_names(overlong_lines)}. The extra fields "
            "were ignored; check that the others are in the right columns."
        )


def _result_lines(table: InputTable, link_format: LinkFormat) -> NumberedRows:
    """Return the lines that hold results, without the headings and the lists of spectra in pLink's nested tables."""
    if link_format.indent_column and link_format.link_column:
        indent_indices = table.column_indices(link_format.indent_column)
        if any(index > 0 for index in indent_indices):
            # A heading has text to the left of where the matches begin, and no link such as A(12)-B(34).
            heading_index = indent_indices[-1] - 1
            link_index = table.column_indices(link_format.link_column)[0]
            return (
                (line, cells)
                for line, cells in table.rows
                if "(" in cells[link_index] or not cells[heading_index].strip()
            )
    if link_format.order_column:
        return _numbered_and_sameset_lines(table, link_format.order_column)
    return table.rows


def _numbered_and_sameset_lines(table: InputTable, order_column: str) -> NumberedRows:
    """Yield the lines of pLink's peptide or site table whose `order_column` holds a number or "SameSet"."""
    order_index = table.column_indices(order_column)[0]
    for line, cells in table.rows:
        label = cells[order_index].strip().lower()
        if label in ("", "subset"):
            continue  # a spectrum of the row above, or a site that explains only some of that row's peptides
        if label != "sameset" and not label[0].isdecimal():
            raise table.error(line, f"{order_column} is {label!r}, not a number. Give pLink's file unedited")
        yield line, cells


def _merge_sameset_lines(lines: LineOutcomes, order_index: int) -> Iterator[RowOutcome]:
    """Yield one outcome for each numbered line of pLink together with the "SameSet" lines below it.

    A "SameSet" line lists other links that explain the same peptides equally well. If any of the lines is dropped, the
    row is.
    """
    merged: RowOutcome | None = None
    for cells, outcome in lines:
        if merged is None:
            merged = outcome
        elif cells[order_index].strip().lower() != "sameset":
            yield merged
            merged = outcome
        elif isinstance(merged, list):
            merged = merged + outcome if isinstance(outcome, list) else outcome
    if merged is not None:
        yield merged


def _pool_tied_matches(lines: LineOutcomes, tie_indices: list[int]) -> Iterator[RowOutcome]:
    """Yield each line's outcome, but give equally good matches of one spectrum the candidate links of all of them.

    Tied matches are consecutive lines that agree in the columns `tie_indices`.
    """

    def spectrum_and_score(line: tuple[list[str], RowOutcome]) -> list[str]:
        cells, _ = line
        return [cells[index] for index in tie_indices]

    for _, tied_lines in groupby(lines, spectrum_and_score):
        outcomes = [outcome for _, outcome in tied_lines]
        pooled = [link for outcome in outcomes if isinstance(outcome, list) for link in outcome]
        for outcome in outcomes:
            yield pooled if isinstance(outcome, list) else outcome
