"""Collects the unique links of one result file, counts its other rows by class, and warns if it has many decoys.

A *target* row is a match to real sequences, as opposed to a decoy row. It gives a link only if it is unambiguous, which
means that all its candidate links are the same pair of residues.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from openmm_xlpot.messages import counted

from .outcomes import CandidateLinks, DropReason, HomomericLink, RowOutcome

MAX_DECOYS_PER_TARGET = 0.05
"""A file with more decoy rows per target row than this was probably not filtered by FDR, and brings a warning."""

NO_RESIDUE = -1
"""The position that search engines write for the second end of a linear peptide, which has none."""

ResiduePair = tuple[str, int, str, int]
"""A link as (protein, position, protein, position). The end that sorts first comes first."""


@dataclass
class LinkTally:
    """The links of one file, and the number of its rows in each class.

    Attributes:
        links: the unique links.
        homomeric: the links that join two copies of one protein: a residue is linked to itself, or a row shows it.
        n_dropped: the rows that give no link, by their reason.
        n_unambiguous: the rows that give exactly one link, including repeats of a link.
        n_ambiguous: the rows that could stand for several links.
        n_in_tag: the unambiguous and ambiguous rows that have a negative position, which lies in an N-terminal tag.
    """

    links: set[ResiduePair] = field(default_factory=set)
    homomeric: set[ResiduePair] = field(default_factory=set)
    n_dropped: Counter[DropReason] = field(default_factory=Counter)
    n_unambiguous: int = 0
    n_ambiguous: int = 0
    n_in_tag: int = 0

    @classmethod
    def from_outcomes(cls, outcomes: Iterable[RowOutcome], rename: Callable[[str], str]) -> "LinkTally":
        """Count the outcomes of a file's rows. `rename` gives the name under which each protein is counted.

        The position −1 usually means "no residue". It is a residue of a tag only if the file also has lower positions,
        so rows with negative positions are put aside until all rows have been seen.
        """
        tally = cls()
        negative_rows = []
        for outcome in outcomes:
            if isinstance(outcome, DropReason):
                tally.n_dropped[outcome] += 1
                continue
            for (_, position1), (_, position2) in outcome:  # faster than any(), which matters with a million rows
                if position1 < 0 or position2 < 0:
                    negative_rows.append(outcome)
                    break
            else:
                tally._add_row(outcome, rename)

        has_tag = any(position < NO_RESIDUE for row in negative_rows for link in row for _, position in link)
        if has_tag:
            tally.n_in_tag = len(negative_rows)
        for candidates in negative_rows:
            if not has_tag:
                candidates = [link for link in candidates if all(position != NO_RESIDUE for _, position in link)]
            tally._add_row(candidates, rename)
        return tally

    def notices(self, path: Path, format_name: str) -> list[str]:
        """Return warnings if the file has no link, has negative positions, or has many decoys."""
        notices = []
        n_targets = self.n_unambiguous + self.n_ambiguous
        if not n_targets:
            notices.append(f"{path}, read as {format_name}, gives no link.")
        if self.n_in_tag:
            notices.append(
                f"{path} has {counted(self.n_in_tag, 'row')} with a negative position. Such positions are counted as "
                "residues of a tag."
            )
        n_target_decoy = self.n_dropped[DropReason.DECOY]
        n_decoy_decoy = self.n_dropped[DropReason.DOUBLE_DECOY]
        n_decoys = n_target_decoy + n_decoy_decoy
        # If targets were dropped for their q-values while all decoys were counted, the ratio would mislead.
        if n_decoys > MAX_DECOYS_PER_TARGET * n_targets and not self.n_dropped[DropReason.POOR_Q_VALUE]:
            # The usual estimate is (TD − DD) / TT, from the numbers of target-decoy, decoy-decoy and target rows.
            # About DD target rows are wrong at both ends, so at least DD target rows are false.
            n_false_targets = max(n_target_decoy - n_decoy_decoy, n_decoy_decoy)
            fdr = min(1.0, n_false_targets / max(n_targets, 1))
            notices.append(
                f"{path} has {counted(n_decoys, 'decoy row')} beside {counted(n_targets, 'target row')}, an estimated "
                f"FDR of {fdr:.0%}. False links are mostly inter-protein and look like attraction, so filter by score, "
                "FDR or confidence."
            )
        return notices

    def _add_row(self, candidates: CandidateLinks, rename: Callable[[str], str]) -> None:
        """Count a target row by how many different links its candidates are, once their proteins are renamed."""
        distinct_links = set()
        for (protein1, position1), (protein2, position2) in candidates:
            site1 = (rename(protein1), position1)
            site2 = (rename(protein2), position2)
            distinct_links.add(site1 + site2 if site1 <= site2 else site2 + site1)
        if len(distinct_links) == 1:
            self.links |= distinct_links
            self.n_unambiguous += 1
            if site1[0] == site2[0] and (site1 == site2 or any(isinstance(each, HomomericLink) for each in candidates)):
                self.homomeric |= distinct_links
        elif distinct_links:
            self.n_ambiguous += 1
        else:
            self.n_dropped[DropReason.NON_LINK] += 1
