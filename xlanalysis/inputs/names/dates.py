"""Gene names that a spreadsheet took for dates."""

import re
from collections.abc import Iterable

_MONTH_GENES = {
    "feb": ("FEB",),
    "mar": ("MARCH", "MARCHF", "MARC", "MTARC"),
    "apr": ("APR",),
    "sep": ("SEP", "SEPT", "SEPTIN"),
    "oct": ("OCT",),
    "nov": ("NOV",),
    "dec": ("DEC",),
}
_MONTH_NUMBERS = {"2": "feb", "3": "mar", "4": "apr", "9": "sep", "10": "oct", "11": "nov", "12": "dec"}
_DATES = (
    re.compile(r"(?P<day>\d\d?)[-. ]+(?P<month>[a-z]{3})(?:-\d+)?"),
    re.compile(r"(?P<month>[a-z]{3})-(?P<day>\d\d)"),
    re.compile(r"\d{4}-(?P<month>\d\d)-(?P<day>\d\d)(?: 00:00:00)?"),
    re.compile(r"(?P<day>\d\d?)[./](?P<month>\d\d?)[./]\d{2,4}"),
    re.compile(r"(?P<month>\d\d?)/(?P<day>\d\d?)/\d{2,4}"),
)


def genes_of_date(name: str) -> list[str]:
    """The gene names that a spreadsheet turns into this date; none if it is no such date.

    >>> genes_of_date("2-Sep"), genes_of_date("2021-10-04"), genes_of_date("Sep2")
    (['SEP2', 'SEPT2', 'SEPTIN2'], ['OCT4'], [])
    """
    if name.isalnum():  # nearly every name
        return []
    dates = [date for form in _DATES if (date := form.fullmatch(name.lower()))]
    months = [(_MONTH_NUMBERS.get(date["month"].lstrip("0"), date["month"]), int(date["day"])) for date in dates]
    return [f"{stem}{day}" for month, day in months for stem in _MONTH_GENES.get(month, ())]


def date_notices(names: Iterable[str], source: object) -> list[str]:
    """A warning for each name that looks like a date."""
    return [
        f"{name!r} in {source} looks like a gene name ({' or '.join(genes)}) that a spreadsheet turned into a date."
        for name in sorted(names)
        if (genes := genes_of_date(name))
    ]
