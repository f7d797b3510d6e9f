"""The proteins that one cell lists, however a program joins them."""

import re

from .identifiers import ACCESSION, bare, is_header, is_identifier
from .messages import listing

_WORD = re.compile(r"[\w.-]+|sp\|\w+\|\w+")
# A leading protein and then the others in brackets: MaxLynx's A(A;C), and MeroX's >A(>C/>D).
_LEADER_FIRST = re.compile(r"(.+?)\((\1;.+|\w*>.+)\)")
_QUOTED_LIST = re.compile(r"""(?:c\(|\[)\s*((["']).+\2)\s*[\])]""")  # as R and pandas save a list
_IDENTIFIER = rf"(?:(?:\w*gi\|\d+\|)?+\w*[a-z]{{2}}\|[^|\s,/+]+\|[^|\s,/+]*|(?:\w+[_:-])?{ACCESSION})"
_IDENTIFIERS = re.compile(rf"{_IDENTIFIER}(?:(?:\s*[,|/+&]\s*|\s+(?:or\s+)?){_IDENTIFIER})+[,|/]?", re.IGNORECASE)
_SYMBOL = (
    r"(?=[\w.-]*(?:\d|[A-Z][\w.-]*[A-Z])|[a-z]{3}[A-Z]\b|[A-Z][a-z]{2,3}\b)[A-Za-z][\w.-]*"  # Alp1, ACTB, rpoC, Actb
)
_SYMBOLS = re.compile(rf"{_SYMBOL}(?:\s*,\s*{_SYMBOL})+")


def members(cell: str, joint: str = ";") -> list[str]:
    """Each protein once for each time that it is listed. A semicolon, or this `joint`, parts any names.

    Other marks also occur within names. So a comma parts only symbols and accessions, and a bar, a slash, a plus or a
    space only accessions.

    >>> [members(cell) for cell in ("A(A;C)", ">A(>C/>D)", "P11111|P22222", "Alp1, Bet2")]
    [['A', 'C'], ['A', 'C', 'D'], ['P11111', 'P22222'], ['Alp1', 'Bet2']]
    >>> [members(cell) for cell in ("Actin, muscle", "Arp2/3", "P11111|ALP1")]
    [['Actin, muscle'], ['Arp2/3'], ['P11111|ALP1']]
    """
    if _WORD.fullmatch(text := cell.strip()):  # nearly every cell
        return [text]
    if quoted := _QUOTED_LIST.fullmatch(text):
        text = ";".join(name for _, name in re.findall(r"""(["'])(.*?)\1""", quoted[1]))
    if bracketed := _LEADER_FIRST.fullmatch(text):
        leader, others = bracketed.groups()
        if ">" in others:
            return [bare(name) for name in (leader, *re.split(r"/(?=\w*>)", others))]
        text = others
    names: list[str] = []
    for piece in text.split(";"):
        if (
            names
            and piece.startswith(" ")
            and is_header(names[-1])
            and not re.match(rf" +(?:>|\S+\||{ACCESSION})", piece)
        ):
            names[-1] += f";{piece}"  # a semicolon within a description
        else:
            names += filter(None, map(bare, _parts(bare(piece), joint)))
    return names


def _parts(text: str, joint: str) -> list[str]:
    if _IDENTIFIERS.fullmatch(text):
        return re.findall(_IDENTIFIER, text, re.IGNORECASE)
    if is_identifier(text):
        return [text]
    return text.split("," if _SYMBOLS.fullmatch(text) else joint)


def list_notices(names: set[str]) -> list[str]:
    """A warning for names that join others, which also occur alone."""
    lists = sorted(name for name in names if len(parts := re.split(r"\s*[,|/+&]\s*", name)) > 1 and names & set(parts))
    message = "These names look like lists, but each counts as one protein: {}. If they are lists, part them with ';'."
    return [message.format(listing(lists))] if lists else []
