"""The types that describe what one row of a cross-link search result contributes: possible links, or nothing."""

from enum import Enum
from typing import NamedTuple

Site = tuple[str, int]
"""One end of a link: a protein's name, and a residue's position from 1. Residues of an N-terminal tag are negative."""

CandidateLinks = list[tuple[Site, Site]]
"""The links that one row could stand for. There are several if a peptide is shared, and none if an end is missing."""


class HomomericLink(NamedTuple):
    """A candidate link that joins two molecules, as its row shows by overlapping peptides or by a flag."""

    first: Site
    second: Site


class DropReason(Enum):
    """The reason why a row gives no link."""

    FILTERED = "fails one of the user's filters"
    POOR_Q_VALUE = "has a poor q-value, in a file that the search engine did not filter"
    DECOY = "has a decoy at one end, or does not say at how many"
    DOUBLE_DECOY = "has a decoy at both ends"
    NON_LINK = "is a mono-link, a loop-link or a linear peptide, or lacks an end"


RowOutcome = CandidateLinks | DropReason
