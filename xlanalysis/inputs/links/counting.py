"""The counting rule: from the rows of result files to unique residue pairs, with every row accounted for."""

from __future__ import annotations

import gc
import os
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from openmm_xlpot.errors import InputError
from openmm_xlpot.files import PathLike
from openmm_xlpot.messages import counted

from ..names import (
    accession,
    case_notices,
    date_notices,
    is_decoy,
    list_notices,
    listing,
    lookalike_notices,
)
from ..tables.cells import is_missing
from ..tables.workbooks import is_workbook
from .filters import Filters
from .marks import Dropped
from .opening import open_links
from .tally import ResiduePair, Tally

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Links:
    r"""The unique cross-links that `read_links` found. Each row is in `unique` or in one of the five counts below.

    Attributes:
        residue_pairs: each link as (protein, position, protein, position), the lesser end first. Residues count from 1.
        filtered: rows that fail a filter, or have a poor q-value in a format that is unfiltered.
        decoy: rows with a decoy at either end.
        non_link: mono-links, loop-links, linear peptides and rows that lack an end.
        ambiguous: rows that allow more than one link.
        duplicate: rows that repeat a link.
        formats: the format of each file.
        notices: warnings, as sentences.
        by_file: the `residue_pairs` of each file, if there are several.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("links.csv").write_text("protein1,position1,protein2,position2\nA,12,B,40\nB,40,A,12\nA,3,A,9\n")
        >>> links = read_links("links.csv")
        >>> sorted(links.residue_pairs), links.duplicate
        ([('A', 3, 'A', 9), ('A', 12, 'B', 40)], 1)
        >>> links.pairs
        {('A', 'B'): 1}
    """

    residue_pairs: frozenset[ResiduePair]
    filtered: int
    decoy: int
    non_link: int
    ambiguous: int
    duplicate: int
    formats: tuple[str, ...]
    notices: tuple[str, ...]
    by_file: tuple[frozenset[ResiduePair], ...] = field(default=(), compare=False)

    def __repr__(self) -> str:
        return f"<Links: {self.describe()}>"

    @property
    def unique(self) -> int:
        """The number of links."""
        return len(self.residue_pairs)

    @property
    def rows(self) -> int:
        """The number of rows read."""
        return self.unique + self.filtered + self.decoy + self.non_link + self.ambiguous + self.duplicate

    @cached_property
    def proteins(self) -> tuple[str, ...]:
        """The linked proteins, sorted."""
        return tuple(sorted({name for link in self.residue_pairs for name in link[::2]}))

    @cached_property
    def pairs(self) -> dict[tuple[str, str], int]:
        """Links between each two different proteins, the most linked first, ties by name."""
        counts = Counter((a, b) for a, _, b, _ in self.residue_pairs if a != b)
        by_name = sorted(counts, key="\0".join)  # strings compare much faster than tuples
        return {pair: counts[pair] for pair in sorted(by_name, key=counts.__getitem__, reverse=True)}

    def describe(self) -> str:
        """What became of the rows, in one sentence."""
        inter = sum(self.pairs.values())
        text = f"{counted(self.rows, 'row')} gave {counted(self.unique, 'unique link')}"
        if kinds := _classes({"inter-protein": inter, "self": self.unique - inter}):
            text += f" ({', '.join(kinds)})"
        names = "filtered", "decoy", "non_link", "ambiguous", "duplicate"
        if removed := _classes({name.replace("_", "-"): getattr(self, name) for name in names}):
            listed = " and ".join(filter(None, [", ".join(removed[:-1]), removed[-1]]))
            text += f" after removing {listed} {'row' if self.rows - self.unique == 1 else 'rows'}"
        return f"{text}."

    def to_dataframe(self) -> pd.DataFrame:
        """One row for each unique link, sorted: `protein1`, `position1`, `protein2`, `position2`."""
        import pandas as pd

        return pd.DataFrame(sorted(self.residue_pairs), columns=["protein1", "position1", "protein2", "position2"])

    def to_dict(self) -> dict[str, Any]:
        """What `xlpot links --json` prints."""
        inter = sum(self.pairs.values())
        counts = "rows", "filtered", "decoy", "non_link", "ambiguous", "duplicate", "unique"
        return {
            "formats": list(self.formats),
            **{name: getattr(self, name) for name in counts},
            "inter": inter,
            "self": self.unique - inter,
            "same_residue": sum(link[:2] == link[2:] for link in self.residue_pairs),
            "proteins": len(self.proteins),
            "inter_pairs": len(self.pairs),
            "pairs": [{"a": a, "b": b, "links": links} for (a, b), links in self.pairs.items()],
        }


def _classes(counts: Mapping[str, int]) -> list[str]:
    return [f"{count:,} {name}" for name, count in counts.items() if count]


def read_links(
    paths: PathLike | Sequence[PathLike],
    *,
    sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    min_score: float | None = None,
    max_score: float | None = None,
    max_fdr: float | None = None,
    min_confidence: str | None = None,
) -> Links:
    r"""Count the links in a search engine's result file, or pool those of several. The content tells the format.

    A row that has no value for a filter fails it.

    Args:
        paths: text files, workbooks, MeroX archives or mzIdentML files.
        sheet: the sheet of each workbook, by name or by number from 1. By default the first that holds links.
        columns: for an unknown format, the names of the columns `protein1`, `position1`, `protein2` and `position2`,
            and optionally `decoy`, `score`, `fdr` and `confidence`.
        min_score: keep rows whose score is at least this.
        max_score: keep rows whose score is at most this.
        max_fdr: keep rows whose FDR or q-value is at most this fraction.
        min_confidence: keep rows that are at least "low", "medium" or "high".

    Returns:
        The unique links, with an account of every other row.

    Raises:
        InputError: a file cannot be read, its format is unknown, or it lacks a column that a filter needs.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("links.csv").write_text("protein1,position1,protein2,position2\nA,12,B,40\nB,40,A,12\nA,3,A,9\n")
        >>> read_links("links.csv")
        <Links: 3 rows gave 2 unique links (1 inter-protein, 1 self) after removing 1 duplicate row.>
    """
    files = [Path(paths)] if isinstance(paths, str | os.PathLike) else list(map(Path, paths))
    filters = Filters(min_score, max_score, max_fdr, min_confidence)
    return count_links(files, None if sheet is None else str(sheet), columns, filters, accession)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Python would search the growing set of links for cycles again and again, in quadratic time. It has none."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_collector_paused()
def count_links(
    paths: Sequence[Path],
    sheet: str | None,
    columns: Mapping[str, str] | None,
    filters: Filters,
    rename: Callable[[str], str],
    targets: Collection[str] = (),
) -> Links:
    """Apply the counting rule. Names pass through `rename` first, so two names of one protein are no ambiguity.

    The names in `targets` are no decoys, whatever they look like.
    """
    if not paths:
        raise InputError("No link file was given; give at least one.")
    written: set[str] = set()

    @cache
    def renamed(name: str) -> str:
        written.add(name)
        return rename(name)

    decoy_name = cache(lambda name: is_decoy(name) and name not in targets)
    # Text files that are pooled with a workbook need no sheet. Without any workbook, a sheet is a mistake.
    workbooks = [path for path in paths if is_workbook(path)] or paths
    tallies, formats, notices = [], [], []
    for path in paths:
        name, rows, file_notices = open_links(path, sheet if path in workbooks else None, columns, filters, decoy_name)
        tallies.append(tally := Tally.of(rows, renamed))
        formats.append(name)
        notices += file_notices + tally.notices(path, name)
    links = frozenset().union(*(tally.links for tally in tallies))
    dropped = sum((tally.dropped for tally in tallies), Counter[Dropped]())
    linked = {name for link in links for name in link[::2]}
    kept = {name for name in written if not decoy_name(name)}
    notices += case_notices(linked) + date_notices(kept, "the links") + lookalike_notices(kept) + list_notices(kept)
    if blanks := sorted(filter(is_missing, linked)):
        notices.append(f"These count as names of proteins: {listing(blanks)}. If they mean no value, empty the cells.")
    return Links(
        links,
        filtered=dropped[Dropped.FILTERED] + dropped[Dropped.POOR],
        decoy=dropped[Dropped.DECOY] + dropped[Dropped.DOUBLE_DECOY],
        non_link=dropped[Dropped.NON_LINK],
        ambiguous=sum(tally.ambiguous for tally in tallies),
        duplicate=sum(tally.clear for tally in tallies) - len(links),
        formats=tuple(formats),
        notices=tuple(notices),
        by_file=tuple(frozenset(tally.links) for tally in tallies) if len(tallies) > 1 else (),
    )
