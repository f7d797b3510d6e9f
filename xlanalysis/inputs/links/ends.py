"""The proteins and positions that the cells of a link table list."""

import re
from collections.abc import Sequence

from ..names import bare
from ..tables.cells import MISSING, CellError, NumberStyle, unescape_formula

Site = tuple[str, int]
"""A protein, and a residue counted from 1."""

Candidates = list[tuple[Site, Site]]
"""The links that one row allows; none if it lacks an end."""

_ACCESSION = r"(?:\w*(?:sp|tr)\|\S+|[A-Z]\d[A-Z0-9]{3}\d\S*)"
_COMMA_LIST = re.compile(rf"{_ACCESSION}(?:\s*,\s*{_ACCESSION})+".replace(r"\S", r"[^\s,]"), re.IGNORECASE)
_LINK = re.compile(r"\s*(.+?)\s*\(\s*(-?\d{1,9})\s*\)\s*[-–]\s*(.+?)\s*\(\s*(-?\d{1,9})\s*\)\s*")
_ONE_NUMBER = re.compile(r"\d+,00?|[1-9],\d{3}")  # 85,0 and 1,234; any other comma parts two positions


def protein_list(cell: str) -> list[str]:
    """The proteins of one end. A comma parts accessions only, since other names may contain one."""
    text = unescape_formula(cell.strip())
    names = map(bare, text.split("," if _COMMA_LIST.fullmatch(text) else ";"))
    return [name for name in names if name not in ("", "-")]


def position_list(cell: str, style: NumberStyle) -> list[int]:
    """The positions of one end; none for an empty cell or for −1, which search engines write for "no residue".

    >>> [position_list(cell, NumberStyle()) for cell in ("85.0", "K85", "12; 40", "-1")]
    [[85], [85], [12, 40], []]
    """
    if (text := cell.strip()).lower() in MISSING:
        return []
    parts = [text] if _ONE_NUMBER.fullmatch(text) else re.split(r"[;,|/]| or ", text)
    if not all(re.fullmatch(r"\s*(['A-Z]?[-−+\d][\d.,'’\seE+]*)?", part) for part in parts):
        raise CellError(f"{text!r} is not a position; give the residue's number")
    numbers = [style.number(re.sub(r"^\s*[A-Z]", "", part), counts=True) for part in parts if part.strip()]
    if not all(number.is_integer() for number in numbers):
        raise CellError(f"the position {text!r} is not a whole number; give the residue's number")
    return _valid(list(map(int, numbers)))


def sites(proteins: Sequence[str], positions: Sequence[int]) -> list[Site]:
    """The two lists side by side, the shorter one repeated. The position 0 is the N-terminus, which is residue 1."""
    m, n = len(proteins), len(positions)
    if m == n == 1:  # nearly every row
        return [(proteins[0], positions[0] or 1)]
    return [(proteins[k % m], positions[k % n] or 1) for k in range(max(m, n))] if m and n else []


def pair_candidates(cell: str) -> Candidates:
    """The links in `A(1)-B(2)/A(1)-C(2)/`; none in a mono-link `A(1)` or a loop-link `A(1)(5)`."""
    candidates = []
    for text in re.split(r"(?<=\))\s*[/;]", unescape_formula(cell.strip())):
        if link := _LINK.fullmatch(text):
            if len(_valid([i := int(link[2]), j := int(link[4])])) == 2:
                candidates.append(((bare(link[1]), i or 1), (bare(link[3]), j or 1)))
        elif re.search(r"\)\s*[-–]", text):
            raise CellError(f"{text!r} is not a link; write it as A(12)-B(34)")
    return candidates


def _valid(positions: list[int]) -> list[int]:
    if min(positions, default=0) < -1:
        raise CellError(f"the position {min(positions)} is negative; count residues from 1")
    return [position for position in positions if position >= 0]
