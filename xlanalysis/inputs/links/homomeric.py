"""Recognises the rows of a link table whose link must join two copies of one protein, and so is *homomeric*.

One molecule holds each residue once. So two peptides that share a residue come from two molecules, even if they are
linked at different residues. Some search engines also flag such rows themselves. A link from a residue to itself needs
neither sign, and is recognised in `tally.py`.
"""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from ..names import format_names
from ..tables.cells import CellError, is_missing
from ..tables.reading import InputTable
from .formats import LinkFormat
from .outcomes import CandidateLinks, HomomericLink, Site
from .sites import parse_positions, resolve_c_terminus

_HOMOMERIC_TYPE = re.compile(r"homo[-_ ]?(?:di|multi|oligo)?mer", re.IGNORECASE)
"""A link's type that says that it joins two copies, such as Scout's "Homomeric-inter"."""

_ENCLOSED = re.compile(r"[\[{]([A-Za-z]{2,})[\]}]")
"""A peptide as MeroX writes it, [GAmKR] or {MDER]. Each letter is a residue, and a small one is a modified residue."""
_FLANKED = re.compile(r"(?:[A-Z-]|\[[A-Z-]+\])\.(.+)\.(?:[A-Z-]|\[[A-Z-]+\])")
"""A peptide between its neighbours in the protein, K.GASKR.T or [K].GASKR.[T]. The group is the peptide."""
_MARKED_RESIDUE = re.compile(r"\[([A-Z])\]")
"""The linked residue, as in GAS[K]R."""
_NOT_A_RESIDUE = re.compile(r"\[[^\]]*\]|\([^)]*\)|-\w*$|[^A-Z]")
"""A modification in brackets or in small letters, as in M[15.99] or Mox; a label such as -15N; or punctuation."""


class PeptideExtent(NamedTuple):
    """The number of a peptide's residues on either side of its linked residue."""

    before: int
    after: int


def peptide_residues(cell: str) -> str:
    """Return a peptide's residues, one letter each, without modifications and without its neighbours in the protein.

    >>> [peptide_residues(cell) for cell in ("GAS [K] R", "K.GAMoxKR.T", "n[42.01]GAM[15.99]KR", "{GAmKR]")]
    ['GASKR', 'GAMKR', 'GAMKR', 'GAMKR']
    """
    text = cell.strip()
    if enclosed := _ENCLOSED.fullmatch(text):
        return enclosed[1].upper()
    if flanked := _FLANKED.fullmatch(text):
        text = flanked[1]
    return _NOT_A_RESIDUE.sub("", _MARKED_RESIDUE.sub(r"\1", text))


def peptide_extent(length: int, linked_residue: int) -> PeptideExtent | None:
    """Return the extent of a peptide that is linked at this residue, counted from 1; None if it has no such residue.

    The positions 0 and `length` + 1 are the peptide's termini, and count as the residues beside them.
    """
    if not length or not 0 <= linked_residue <= length + 1:
        return None
    position = min(max(linked_residue, 1), length)
    return PeptideExtent(position - 1, length - position)


def mark_overlaps(candidates: CandidateLinks, first: PeptideExtent, second: PeptideExtent) -> CandidateLinks:
    """Return the candidate links, each marked as homomeric if its two peptides share a residue."""

    def overlap(site1: Site, site2: Site) -> bool:
        (protein1, position1), (protein2, position2) = site1, site2
        distance = position2 - position1
        return protein1 == protein2 and -(first.before + second.after) <= distance <= first.after + second.before

    return [HomomericLink(*link) if overlap(*link) else link for link in candidates]


class HomomericMarker:
    """Marks the homomeric links among the candidates of a table's rows, from each row's type and peptides.

    Attributes:
        sees_peptides: whether the table says which residues the two peptides of a link cover.
    """

    def __init__(self, table: InputTable, link_format: LinkFormat) -> None:
        self._source = table.source
        self._type_columns = [index for name in link_format.link_type for index in table.column_indices(name)]
        self._read_extents = _make_extent_reader(table, link_format)
        self._unreadable_lines: list[int] = []
        self.sees_peptides = self._read_extents is not None

    def mark(self, line: int, cells: list[str], candidates: CandidateLinks) -> CandidateLinks:
        """Return the candidate links of a row. A link that must join two copies becomes a `HomomericLink`."""
        if any(_HOMOMERIC_TYPE.search(cells[index]) for index in self._type_columns):
            return [HomomericLink(*link) for link in candidates]
        if self._read_extents is None or all(site1[0] != site2[0] for site1, site2 in candidates):
            return candidates
        first, second = self._read_extents(cells)
        if first is None or second is None:
            self._unreadable_lines.append(line)
            return candidates
        return mark_overlaps(candidates, first, second)

    def notices(self) -> list[str]:
        """Return a warning if the peptides of some self links could not be read."""
        if not self._unreadable_lines:
            return []
        return [
            f"{self._source} lacks a peptide, or the linked residue within it, on line "
            f"{format_names(self._unreadable_lines)}. These self links are counted, but not tested for overlapping "
            "peptides."
        ]


def _make_extent_reader(
    table: InputTable, link_format: LinkFormat
) -> Callable[[list[str]], list[PeptideExtent | None]] | None:
    """Return a function from a row's cells to the extents of its two peptides, or None if the table lacks them."""

    @lru_cache(2**16)
    def extent(peptide: str, position_cell: str | None = None) -> PeptideExtent | None:
        if is_missing(peptide):
            return None
        if position_cell is None:
            marked = _MARKED_RESIDUE.search(peptide)
            positions = [len(peptide_residues(peptide[: marked.start()])) + 1] if marked else []
        else:
            try:
                positions = parse_positions(resolve_c_terminus(position_cell, peptide), table.number_style)
            except CellError:
                return None
        return peptide_extent(len(peptide_residues(peptide)), positions[0]) if len(positions) == 1 else None

    found = [table.column_indices(name) for name in (*link_format.peptide_sequences, *link_format.peptide_positions)]
    if not found or not all(found):
        return None
    columns = [indices[0] for indices in found]
    if not link_format.peptide_pair_pattern:  # the columns alternate between the link's first and second end
        return lambda cells: [extent(*(cells[index] for index in columns[end::2])) for end in (0, 1)]
    pattern = re.compile(link_format.peptide_pair_pattern)

    def extents_in_one_cell(cells: list[str]) -> list[PeptideExtent | None]:
        pair = pattern.fullmatch(cells[columns[0]].strip())
        return [extent(pair[f"peptide{end}"], pair[f"position{end}"]) if pair else None for end in (1, 2)]

    return extents_in_one_cell
