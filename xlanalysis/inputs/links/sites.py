"""Parses the cells of a link table that say where a cross-link is attached.

A *site* is one end of a link: a protein and a residue's position. A cell may list several proteins or positions, for
example because its peptide occurs in several proteins. Some search engines write the N-terminus as position 0, and it
is counted here as residue 1. `unescape_formula` removes the apostrophe that keeps a spreadsheet from running a name
such as -A as a formula.
"""

import re
from collections.abc import Sequence

from ..names import split_group, strip_name
from ..tables.cells import CellError, is_missing, is_missing_name, unescape_formula
from ..tables.number_style import NumberStyle
from .outcomes import CandidateLinks, Site

_SITE = r"\s*(.+?)\s*\(\s*(-?\d{1,9})\s*\)\s*"
"""A pattern for A(12). Its groups are the protein and the position."""

_LINK = re.compile(f"{_SITE}[-–]{_SITE}")

_ONE_NUMBER_WITH_COMMA = re.compile(r"-?\d+,00?|[1-9],\d{3}")
"""One position with a decimal comma (85,0 is 85) or a thousands separator (1,234). Other commas separate positions."""

_POSITION = re.compile(r"\s*(?:[A-Za-z{\[]|[A-Za-z]{3} ?)?('?[-−+]?\d[\d.,'’\seE+]*)")
"""A position, perhaps after its amino acid: 85, K85 or Lys85. The group is the number.

The search engine MeroX writes a protein's N-terminus as an opening brace in place of the amino acid, as in "{0".
"""

_N_TERMINUS = re.compile(r"\s*(?:protein )?n[- _]?term\w*\.?\s*", re.IGNORECASE)

_SAVED_LIST = re.compile(r"(?:c\(|\[)(.*)[\])]")
"""A list as R saves it, c(12, 40), or as pandas does, [12, 40]. The group is its content."""


def parse_proteins(cell: str, separator: str) -> list[str]:
    """Return the proteins that a cell lists for one end of a link. `separator` is the search engine's own."""
    return [name for name in split_group(unescape_formula(cell.strip()), separator) if not is_missing_name(name)]


def parse_positions(cell: str, number_style: NumberStyle) -> list[int]:
    """Return the positions that a cell lists for one end of a link. The N-terminus is still 0 here.

    >>> [parse_positions(cell, NumberStyle()) for cell in ("85.0", "K85", "12; 40", "N-term", "NA")]
    [[85], [85], [12, 40], [0], []]
    """
    text = cell.strip()
    if is_missing(text):
        return []
    if _ONE_NUMBER_WITH_COMMA.fullmatch(text):
        parts = [text]
    else:
        saved_list = _SAVED_LIST.fullmatch(text)
        parts = re.split(r"[;,|/]| or ", saved_list[1] if saved_list else text)
    positions = []
    for part in filter(str.strip, parts):
        match = _POSITION.fullmatch("0" if _N_TERMINUS.fullmatch(part) else part)
        if not match:
            raise CellError(f"{text!r} is not a position; give the residue's number")
        number = number_style.parse(match[1], likely_integer=True)
        if not number.is_integer():
            raise CellError(f"the position {text!r} is not a whole number; give the residue's number")
        positions.append(int(number))
    return positions


def resolve_c_terminus(cell: str, peptide: str) -> str:
    """Return the cell, or the position of the peptide's last residue if the cell names the C-terminus.

    MeroX writes a C-terminus as a closing brace or bracket before the number, as in "}6".
    """
    return str(sum(map(str.isalpha, peptide))) if cell.lstrip().startswith(("}", "]")) else cell


def zip_sites(proteins: Sequence[str], positions: Sequence[int]) -> list[Site]:
    """Return the sites of one end, by giving the k-th protein the k-th position. The shorter list is repeated.

    >>> zip_sites(["A", "B"], [12, 0]), zip_sites(["A"], [3, 7])
    ([('A', 12), ('B', 1)], [('A', 3), ('A', 7)])
    """
    n_proteins, n_positions = len(proteins), len(positions)
    if n_proteins == n_positions == 1:  # a shortcut for nearly every row
        return [(proteins[0], positions[0] or 1)]
    if not proteins or not positions:
        return []
    return [(proteins[k % n_proteins], positions[k % n_positions] or 1) for k in range(max(n_proteins, n_positions))]


def parse_sites(cell: str) -> list[Site]:
    """Return the sites in a cell such as `A(1);C(2);`. A linear peptide has no position, and so gives none."""
    parts = re.split(r"(?<=\))\s*;", unescape_formula(cell.strip()))
    matches = (re.fullmatch(_SITE, part) for part in parts)
    return [_site(match[1], match[2]) for match in matches if match]


def parse_links(cell: str) -> CandidateLinks:
    """Return the links in a cell such as `A(1)-B(2)/A(1)-C(2)/`. A mono-link `A(1)` or loop-link `A(1)(5)` has none."""
    candidates = []
    for part in re.split(r"(?<=\))\s*[/;]", unescape_formula(cell.strip())):
        if link := _LINK.fullmatch(part):
            candidates.append((_site(link[1], link[2]), _site(link[3], link[4])))
        elif re.search(r"\)\s*[-–]", part):  # it begins like a link, so its second end is malformed
            raise CellError(f"{part!r} is not a link; write it as A(12)-B(34)")
    return candidates


def _site(protein: str, position: str) -> Site:
    return strip_name(protein), int(position) or 1
