"""Recovers gene names that a spreadsheet turned into dates, as Excel turns SEPT2 into 2-Sep."""

import re
from collections.abc import Iterable

_GENE_STEMS_OF_MONTH = {
    "feb": ("FEB",),
    "mar": ("MARCH", "MARCHF", "MARC", "MTARC"),
    "apr": ("APR",),
    "sep": ("SEP", "SEPT", "SEPTIN"),
    "oct": ("OCT",),
    "nov": ("NOV",),
    "dec": ("DEC",),
}
"""The gene families that are read as each month, with the newer symbols (MARCHF, MTARC, SEPTIN) of the same genes."""

_MONTH_OF_NUMBER = {"2": "feb", "3": "mar", "4": "apr", "9": "sep", "10": "oct", "11": "nov", "12": "dec"}

_DATE_PATTERNS = (
    re.compile(r"(?P<day>\d\d?)[-. ]+(?P<month>[a-z]{3})(?:-\d+)?"),  # 2-sep
    re.compile(r"(?P<month>[a-z]{3})-(?P<day>\d\d)"),  # sep-02
    re.compile(r"\d{4}-(?P<month>\d\d)-(?P<day>\d\d)(?: 00:00:00)?"),  # 2021-09-02
    re.compile(r"(?P<day>\d\d?)[./](?P<month>\d\d?)[./]\d{2,4}"),  # 2.9.2021
    re.compile(r"(?P<month>\d\d?)/(?P<day>\d\d?)/\d{2,4}"),  # 9/2/2021
)
"""The ways in which spreadsheets write a date, in lower case. The day is the number at the end of the gene's name."""


def genes_mistaken_for_date(name: str) -> list[str]:
    """Return the gene names that this date may once have been. The list is empty if `name` is no such date.

    >>> [genes_mistaken_for_date(name) for name in ("2-Sep", "2021-10-04", "Sep2")]
    [['SEP2', 'SEPT2', 'SEPTIN2'], ['OCT4'], []]
    """
    if name.isalnum():  # a shortcut for nearly every name, since a date has punctuation
        return []
    genes = []
    for pattern in _DATE_PATTERNS:
        if date := pattern.fullmatch(name.lower()):
            month = _MONTH_OF_NUMBER.get(date["month"].lstrip("0"), date["month"])
            genes += [f"{stem}{int(date['day'])}" for stem in _GENE_STEMS_OF_MONTH.get(month, ())]
    return genes


def date_notices(names: Iterable[str], source: object) -> list[str]:
    """Return a warning for each name that looks like a gene turned into a date. `source` says where the names are."""
    return [
        f"{name!r} in {source} looks like a gene name ({' or '.join(genes)}) that a spreadsheet turned into a date."
        for name in sorted(names)
        if (genes := genes_mistaken_for_date(name))
    ]
