"""What a row's decoy flags and its kind say about it."""

import re
from collections.abc import Callable
from enum import Enum
from functools import lru_cache

from ..names import listing
from ..tables.cells import CellError, flag, is_missing
from ..tables.reading import Table, column_key
from .formats import Format

Cells = list[str]

_NO_FLAGS = re.compile("cumulative|crosslinker|count|number|score|fdr|rank")


class Dropped(Enum):
    """Why a row gives no link."""

    FILTERED = "filtered"
    POOR = "with a poor q-value, in a file that nothing has filtered"
    DECOY = "decoy"
    DOUBLE_DECOY = "decoy at both ends"
    NON_LINK = "mono-link, loop-link or missing end"


def mark_reader(table: Table, layout: Format) -> Callable[[Cells], Dropped | None]:
    """The marks take few values, so each combination is judged once."""

    def present(*names: str) -> list[int]:
        return [place for name in names for place in table.columns(name)]

    ends = [present(*(names[end] for names in layout.end_decoys)) for end in (0, 1)]
    counters = dict.fromkeys(present(*layout.decoy_classes), _class_ends)
    counters |= dict.fromkeys(present(*layout.decoy), _flagged_ends)
    counters |= dict.fromkeys(present(*layout.target_ends), _other_ends)
    counters |= {place: _both_ends for place in present("isDD") if place in counters}
    kinds = table.columns(*layout.kind)
    places = [*counters, *ends[0], *ends[1], *kinds]
    keys = {name: column_key(name) for place, name in enumerate(table.header) if place not in places}
    if unread := [name for name, key in keys.items() if "decoy" in key and not _NO_FLAGS.search(key)]:
        table.notices.append(
            f"These columns of {table.source} are not read: {listing(unread)}. If one flags decoys, rename it decoy."
        )

    @lru_cache(2**10)
    def judge(*texts: str) -> Dropped | None:
        cells = dict(zip(places, texts, strict=True))
        decoy_ends = [sum(any(_flagged_ends(cells[place]) for place in end) for end in ends)]
        decoy_ends += [count(cells[place]) for place, count in counters.items()]
        if any(decoy_ends):
            return Dropped.DOUBLE_DECOY if 2 in decoy_ends else Dropped.DECOY
        non_link = any(re.search(layout.non_links, cells[place], re.IGNORECASE) for place in kinds)
        return Dropped.NON_LINK if non_link else None

    return lambda cells: judge(*map(cells.__getitem__, places))


def _flagged_ends(cell: str) -> int:
    """The decoy ends under a name such as `Decoy`, with a flag for each protein of the peptide, or a class."""
    if None not in (flags := [flag(word) for word in cell.split(";")]):
        return any(flags)
    try:
        return _class_ends(cell)
    except CellError:
        raise CellError(f"{cell!r} does not say whether the row is a decoy; write true or false") from None


def _both_ends(cell: str) -> int:
    return 2 * bool(_flagged_ends(cell))


def _class_ends(cell: str) -> int:
    """Under a name such as `Target/Decoy`, 1 or true could mean either, so only words and their initials are read.

    MetaMorpheus has C for a contaminant and E before an entrapment's class, and lists a shared peptide's classes.
    """
    if is_missing(text := cell.strip().lower()):
        return 0
    for word, initial in {"double": "d", "target|forward|contaminant": "t", "decoy|reversed?": "d", r"\be": ""}.items():
        text = re.sub(word, initial, text)
    classes = [re.sub(r"[\W_]", "", part) for part in re.split("[;|]", text)]
    if not all(re.fullmatch("[tcd]{1,2}", initials) for initials in classes):
        raise CellError(f"{cell!r} does not say whether the row is a decoy; write target or decoy, or TT, TD or DD")
    return max(initials.count("d") for initials in classes)


def _other_ends(cell: str) -> int:
    """The decoy ends of a row whose cell counts the target ends."""
    targets = re.fullmatch(r"\s*([012])(?:[.,]0+)?\s*", cell)
    return 2 - int(targets[1]) if targets else _class_ends(cell)
