"""Reads the candidate links of one row of a link table from the row's columns of proteins and positions.

Each end of a link may have several possible *sites* (a protein and a residue's position), because a peptide can occur
in several proteins. The row's candidate links are then all combinations of a site of one end with a site of the other.
"""

from collections.abc import Callable
from functools import cache, lru_cache, partial
from itertools import product
from operator import itemgetter

from ..tables.reading import InputTable
from .formats import LinkFormat
from .outcomes import CandidateLinks, Site
from .sites import parse_links, parse_positions, parse_proteins, parse_sites, resolve_c_terminus, zip_sites

CandidateReader = Callable[[int, list[str]], CandidateLinks]
"""A function from a row's line number and cells to its candidate links."""


def make_candidate_reader(table: InputTable, link_format: LinkFormat) -> CandidateReader:
    """Return a function that reads the candidate links of any row of this table."""
    if link_format.link_column:  # one column holds the whole link, as A(12)-B(34)
        link_indices = table.column_indices(link_format.link_column)
        return lambda line, cells: parse_links(table.cell(line, cells, link_indices))

    first_end, second_end = _columns_of_each_end(table, link_format)
    repeated_columns = [indices for indices in (*first_end, *second_end) if len(indices) > 1]
    first_cells = itemgetter(*(indices[0] for indices in first_end))
    second_cells = itemgetter(*(indices[0] for indices in second_end))
    # Without columns of positions, an end is the single cell A(12), which `itemgetter` returns without a tuple.
    sites_of: Callable[..., list[Site]] = (
        _make_site_reader(table, link_format) if link_format.positions else parse_sites
    )

    def read_candidates(line: int, cells: list[str]) -> CandidateLinks:
        for indices in repeated_columns:
            table.cell(line, cells, indices)  # raises an error if columns of one name disagree
        return list(product(sites_of(first_cells(cells)), sites_of(second_cells(cells))))

    return read_candidates


def _make_site_reader(table: InputTable, link_format: LinkFormat) -> Callable[[tuple[str, ...]], list[Site]]:
    """Return a function from the cells of one end to its sites.

    The cells are the proteins and the position, followed by the peptide's start and sequence if the format has them.
    The same cells recur in many rows, so their parsing is cached.
    """
    proteins_in = lru_cache(2**16)(partial(parse_proteins, separator=link_format.group_separator))
    positions_in = cache(partial(parse_positions, number_style=table.number_style))

    @lru_cache(2**16)
    def positions_in_protein(position_cell: str, start_cell: str | None = None, peptide: str = "") -> list[int]:
        if start_cell is None:
            return positions_in(position_cell)
        # MeroX numbers the N-terminus 0, both as a peptide's start and as a position. Negative numbers mean "none".
        offsets = [max(start - link_format.peptide_start_base, 0) for start in positions_in(start_cell) if start >= 0]
        return [
            offset + (position or 1)  # the N-terminus, 0, counts as residue 1
            for offset in offsets
            for position in positions_in(resolve_c_terminus(position_cell, peptide))
            if position >= 0
        ]

    return lambda cells: zip_sites(proteins_in(cells[0]), positions_in_protein(*cells[1:]))


def _columns_of_each_end(table: InputTable, link_format: LinkFormat) -> tuple[list[list[int]], list[list[int]]]:
    """Return, for each of the two ends, the columns of its proteins, position, peptide start and peptide.

    Columns that the format lacks are left out. Each column is a list of indices, since a header may repeat a name.
    """
    name_pairs = (link_format.proteins, link_format.positions, link_format.peptide_starts, link_format.peptides)
    index_pairs = [(table.column_indices(names[0]), table.column_indices(names[1])) for names in name_pairs if names]
    second_end_is_left = next((first > second for first, second in index_pairs if first != second), False)
    first_end, second_end = [], []
    for first, second in index_pairs:
        if first == second:
            # Both ends share this name, as with MeroX's "From". Assume the ends' order in the other columns.
            left, right = [first[0]], [first[1]]
            first, second = (right, left) if second_end_is_left else (left, right)
        first_end.append(first)
        second_end.append(second)
    return first_end, second_end
