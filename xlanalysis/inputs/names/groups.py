"""Splits a table cell that lists several proteins into their names.

Programs list several proteins for a shared peptide, or for a protein group that was quantified as one. Each
program joins them differently, and most of the separators also occur within single names, such as Arp2/3.
"""

import re

from .identifiers import ACCESSION_PATTERN, is_fasta_header, starts_with_database_id, strip_name
from .messages import format_names

_SINGLE_NAME = re.compile(r"[\w.-]+|sp\|\w+\|\w+")
"""One word or one Swiss-Prot identifier, which needs no splitting."""

_LEADER_THEN_BRACKETS = re.compile(r"(.+?)\((\1;.+|\w*>.+)\)")
"""A leading protein followed by a list in brackets: MaxLynx's A(A;C), or MeroX's >A(>C/>D)."""

_QUOTED_LIST = re.compile(r"""(?:c\(|\[)\s*((["']).+\2)\s*[\])]""")
"""A list as R saves it, c('A', 'B'), or as pandas does, ['A', 'B']."""

_IDENTIFIER = rf"(?:(?:\w*gi\|\d+\|)?+\w*[a-z]{{2}}\|[^|\s,/+]+\|[^|\s,/+]*|(?:\w+[_:-])?{ACCESSION_PATTERN})"
"""A pattern for sp|P11111|X, gi|1|ref|NP_000001.1| or P11111, each perhaps with a label such as REV_ in front."""

_IDENTIFIER_LIST = re.compile(
    rf"{_IDENTIFIER}(?:(?:\s*[,|/+&]\s*|\s+(?:or\s+)?){_IDENTIFIER})+[,|/]?",
    re.IGNORECASE,
)

_GENE_SYMBOL = r"(?=[\w.-]*(?:\d|[A-Z][\w.-]*[A-Z])|[a-z]{3}[A-Z]\b|[A-Z][a-z]{2,3}\b)[A-Za-z][\w.-]*"
"""A pattern for symbols such as Alp1, ACTB, rpoC and Actb, which does not match ordinary words such as "muscle"."""

_GENE_SYMBOL_LIST = re.compile(rf"{_GENE_SYMBOL}(?:\s*,\s*{_GENE_SYMBOL})+")

_START_OF_NEXT_PROTEIN = re.compile(rf" +(?:>|\S+\||{ACCESSION_PATTERN})")
"""What follows a semicolon if it separates two FASTA headers, and is not part of a description."""


def split_group(cell: str, separator: str = ";") -> list[str]:
    """Return the names of the proteins that a cell lists, in order and with any repeats.

    A semicolon, or the program's own `separator`, splits names of any kind. A comma splits only gene symbols and
    accessions. A bar, a slash, a plus sign or a space splits only accessions.

    >>> [split_group(cell) for cell in ("A(A;C)", ">A(>C/>D)", "P11111|P22222", "Alp1, Bet2")]
    [['A', 'C'], ['A', 'C', 'D'], ['P11111', 'P22222'], ['Alp1', 'Bet2']]
    >>> [split_group(cell) for cell in ("Actin, muscle", "Arp2/3", "P11111|ALP1")]
    [['Actin, muscle'], ['Arp2/3'], ['P11111|ALP1']]
    """
    text = cell.strip()
    if _SINGLE_NAME.fullmatch(text):  # a shortcut for nearly every cell
        return [text]
    if quoted := _QUOTED_LIST.fullmatch(text):
        text = ";".join(name for _, name in re.findall(r"""(["'])(.*?)\1""", quoted[1]))
    if bracketed := _LEADER_THEN_BRACKETS.fullmatch(text):
        leader, in_brackets = bracketed.groups()
        if ">" in in_brackets:  # MeroX
            return [strip_name(name) for name in (leader, *re.split(r"/(?=\w*>)", in_brackets))]
        text = in_brackets  # MaxLynx repeats the leading protein there
    names: list[str] = []
    for piece in text.split(";"):
        if names and _continues_description(names[-1], piece):
            names[-1] += f";{piece}"
        else:
            names += filter(None, map(strip_name, _split_at_other_separators(strip_name(piece), separator)))
    return names


def unsplit_group_notices(names: set[str]) -> list[str]:
    """Return a warning about names such as Kin1/Cap3 that were not split, although a part also occurs on its own."""
    suspects = []
    for name in sorted(names):
        parts = re.split(r"\s*[,|/+&]\s*", name)
        if len(parts) > 1 and not names.isdisjoint(parts):
            suspects.append(name)
    if not suspects:
        return []
    return [
        f"These names look like lists, but each counts as one protein: {format_names(suspects)}. If they are lists, "
        "separate their proteins with ';'."
    ]


def _continues_description(previous_name: str, piece: str) -> bool:
    """Return whether the semicolon between these two texts lies within the description of a FASTA header."""
    return piece.startswith(" ") and is_fasta_header(previous_name) and not _START_OF_NEXT_PROTEIN.match(piece)


def _split_at_other_separators(text: str, separator: str) -> list[str]:
    """Return the names in text that has no semicolon."""
    if _IDENTIFIER_LIST.fullmatch(text):
        return re.findall(_IDENTIFIER, text, re.IGNORECASE)
    if starts_with_database_id(text):  # its bars belong to the one identifier
        return [text]
    return text.split("," if _GENE_SYMBOL_LIST.fullmatch(text) else separator)
