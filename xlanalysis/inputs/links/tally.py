"""The links of one file, and what became of its other rows."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from openmm_xlpot.messages import counted

from .ends import NO_RESIDUE, Candidates
from .marks import Dropped
from .rows import Row

FDR_WARNING = 0.05
"""Decoy rows per target row above which a file looks unfiltered."""

ResiduePair = tuple[str, int, str, int]


@dataclass
class Tally:
    """`clear` rows allow one link and `ambiguous` rows several. Of these, `tagged` rows have a negative position."""

    links: set[ResiduePair] = field(default_factory=set)
    dropped: Counter[Dropped] = field(default_factory=Counter)
    clear: int = 0
    ambiguous: int = 0
    tagged: int = 0

    @classmethod
    def of(cls, rows: Iterable[Row], rename: Callable[[str], str]) -> "Tally":
        """Count the rows of a file. −1 is a residue only if the file has lower positions too, as a tag gives."""
        tally, negative = cls(), []
        for row in rows:
            if isinstance(row, Dropped):
                tally.dropped[row] += 1
                continue
            for (_, i), (_, j) in row:
                if i < 0 or j < 0:
                    negative.append(row)
                    break
            else:
                tally._add(row, rename)
        if any(position < NO_RESIDUE for row in negative for link in row for _, position in link):
            tally.tagged = len(negative)
        else:
            negative = [[(a, b) for a, b in row if NO_RESIDUE not in (a[1], b[1])] for row in negative]
        for row in negative:
            tally._add(row, rename)
        return tally

    def notices(self, path: Path, format_name: str) -> list[str]:
        """What is odd about the file."""
        targets, notices = self.clear + self.ambiguous, []
        if not targets:
            notices.append(f"{path}, read as {format_name}, gives no link.")
        if self.tagged:
            notices.append(f"{path} has {counted(self.tagged, 'row')} with a negative position, counted as in a tag.")
        single, double = self.dropped[Dropped.DECOY], self.dropped[Dropped.DOUBLE_DECOY]
        # Poor decoys are still among the decoys, so they say nothing of the targets that passed a q-value's limit.
        if single + double > FDR_WARNING * targets and not self.dropped[Dropped.POOR]:
            # The usual (TD − DD) / TT. Links wrong at both ends are as common as DD, which bounds it from below.
            fdr = min(1.0, max(single - double, double) / max(targets, 1))
            notices.append(
                f"{path} has {counted(single + double, 'decoy row')} beside {counted(targets, 'target row')}, an "
                f"estimated FDR of {fdr:.0%}. False links are mostly inter-protein and look like attraction: filter by "
                "score, FDR or confidence."
            )
        return notices

    def _add(self, row: Candidates, rename: Callable[[str], str]) -> None:
        allowed = set()
        for (a, i), (b, j) in row:
            one, other = (rename(a), i), (rename(b), j)
            allowed.add(one + other if one <= other else other + one)
        if len(allowed) == 1:
            self.links |= allowed
            self.clear += 1
        elif allowed:
            self.ambiguous += 1
        else:
            self.dropped[Dropped.NON_LINK] += 1
