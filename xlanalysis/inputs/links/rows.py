"""Reads each row of a link table into the links that it allows, or the reason why it allows none."""

from collections.abc import Callable, Iterator
from functools import cache, lru_cache, partial
from itertools import groupby, product
from operator import itemgetter

from ..names import listing
from ..tables.cells import CellError
from ..tables.reading import Table
from .ends import Candidates, Site, pair_candidates, position_list, protein_list, site_list, sites, within_peptide
from .filters import Filters, Sieve
from .formats import Format
from .marks import Cells, Dropped, mark_reader

Row = Candidates | Dropped
Lines = Iterator[tuple[Cells, Row]]


def table_rows(table: Table, layout: Format, filters: Filters, is_decoy: Callable[[str], bool]) -> Iterator[Row]:
    """One result for each row. Notices are added to the table's once the last row is read."""
    lines = _read_lines(table, layout, filters, is_decoy)
    if layout.order:
        return _with_alternatives(lines, table.columns(layout.order)[0])
    if layout.ties and all(map(table.columns, layout.ties)):
        return _with_ties(lines, [table.columns(name)[0] for name in layout.ties])
    return map(itemgetter(1), lines)


def judge_names(candidates: Candidates, is_decoy: Callable[[str], bool]) -> Row:
    """The candidates, unless there is none or each has a decoy. A target beside a decoy is merely ambiguous."""
    for (a, _), (b, _) in candidates:
        if not (is_decoy(a) or is_decoy(b)):
            return candidates
    if not candidates:
        return Dropped.NON_LINK
    return Dropped.DOUBLE_DECOY if all(is_decoy(name) for link in candidates for name, _ in link) else Dropped.DECOY


def _read_lines(table: Table, layout: Format, filters: Filters, is_decoy: Callable[[str], bool]) -> Lines:
    sieve, marks = Sieve(table, layout, filters), mark_reader(table, layout)
    candidates = _pair_reader(table, layout.pair) if layout.pair else _column_reader(table, layout)
    width, overlong = len(table.header), []
    for line, cells in _matches(table, layout):
        if extra := len(cells) > width and any(map(str.strip, cells[width:])):
            overlong.append(line)
        try:
            row: Row = Dropped.FILTERED
            if sieve.passes(line, cells):
                row = marks(cells) or judge_names(candidates(line, cells), is_decoy)
        except CellError as error:
            hint = f". The row has {len(cells)} fields and the header {width}: is a quote missing?" if extra else ""
            raise table.error(line, f"{error}{hint}") from None
        yield cells, Dropped.POOR if isinstance(row, list) and sieve.rejects(cells) else row
    table.notices.extend(sieve.notices())
    if overlong:
        table.notices.append(
            f"{table.source} has more fields than its header on line {listing(overlong)}. The last ones were ignored; "
            "check that the others stand in their columns."
        )


def _matches(table: Table, layout: Format) -> Iterator[tuple[int, Cells]]:
    """The lines without those that, in a report of two levels, belong to the other level."""
    if layout.indent and layout.pair and any(indents := table.columns(layout.indent)):
        before, pair = indents[-1] - 1, table.columns(layout.pair)[0]
        return ((line, cells) for line, cells in table.rows if "(" in cells[pair] or not cells[before].strip())
    return _numbered(table, layout.order) if layout.order else table.rows


def _numbered(table: Table, order: str) -> Iterator[tuple[int, Cells]]:
    place = table.columns(order)[0]
    for line, cells in table.rows:
        if (label := cells[place].strip().lower()) in ("", "subset"):
            continue  # a spectrum of the row above, or a site that explains only some of its peptides
        if label != "sameset" and not label[0].isdecimal():
            raise table.error(line, f"{order} is {label!r}, not a number. Give pLink's file unedited")
        yield line, cells


def _with_alternatives(lines: Lines, order: int) -> Iterator[Row]:
    """pLink lists the other links that a row allows below it."""
    held: Row | None = None
    for cells, row in lines:
        if cells[order].strip().lower() == "sameset" and held is not None:
            held = held if isinstance(held, Dropped) else row if isinstance(row, Dropped) else held + row
            continue
        if held is not None:
            yield held
        held = row
    if held is not None:
        yield held


def _with_ties(lines: Lines, places: list[int]) -> Iterator[Row]:
    """Each of the equally good matches of one spectrum allows the links of all."""
    for _, tied in groupby(lines, lambda line: [line[0][place] for place in places]):
        rows = [row for _, row in tied]
        links = [link for row in rows if isinstance(row, list) for link in row]
        yield from (links if isinstance(row, list) else row for row in rows)


def _pair_reader(table: Table, name: str) -> Callable[[int, Cells], Candidates]:
    places = table.columns(name)
    return lambda line, cells: pair_candidates(table.cell(line, cells, places))


def _column_reader(table: Table, layout: Format) -> Callable[[int, Cells], Candidates]:
    proteins = lru_cache(2**16)(partial(protein_list, joint=layout.joint))
    positions = cache(partial(position_list, style=table.style))
    roles = [names for names in (layout.proteins, layout.positions, layout.starts, layout.peptides) if names]
    columns = _end_columns(table, roles)
    repeated = [places for end in columns for places in end if len(places) > 1]
    first, second = (itemgetter(*(places[0] for places in end)) for end in columns)

    @lru_cache(2**16)
    def residues(position: str, start: str | None = None, peptide: str = "") -> list[int]:
        if start is None:
            return positions(position)
        # MeroX counts the N-terminus as residue 0, and so starts a protein's first peptide there.
        offsets = [max(at - layout.first_residue, 0) for at in positions(start) if at >= 0]
        return [at + (k or 1) for at in offsets for k in positions(within_peptide(position, peptide)) if k >= 0]

    def end_sites(cells: tuple[str, ...]) -> list[Site]:
        return sites(proteins(cells[0]), residues(*cells[1:]))

    read: Callable[..., list[Site]] = end_sites if layout.positions else site_list

    def candidates(line: int, cells: Cells) -> Candidates:
        for places in repeated:
            table.cell(line, cells, places)  # raises if they disagree
        return list(product(read(first(cells)), read(second(cells))))

    return candidates


def _end_columns(table: Table, roles: list[tuple[str, ...]]) -> list[list[list[int]]]:
    """For each end, the places of each role. Where both ends share a name, they stand in the order of the others."""
    places = [[table.columns(name) for name in names] for names in roles]
    turned = next((one > other for one, other in places if one != other), False)
    return [[ends[end] if ends[0] != ends[1] else [ends[0][end ^ turned]] for ends in places] for end in (0, 1)]
