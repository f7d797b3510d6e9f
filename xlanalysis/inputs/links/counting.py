"""Counts the unique cross-links in one or several result files of a search engine.

A link is an unordered pair of residues, however many spectra or files show it. Every row that does not add a link is
counted as filtered, decoy, non-link, ambiguous or duplicate, so that the user can see what became of each row.
"""

from __future__ import annotations

import gc
import os
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from openmm_xlpot.errors import InputError
from openmm_xlpot.files import PathLike
from openmm_xlpot.messages import counted

from ..names import (
    accession_or_name,
    case_notices,
    date_notices,
    decoy_lookalike_notices,
    format_names,
    is_decoy,
    unsplit_group_notices,
)
from ..tables.cells import is_missing
from ..tables.workbooks import is_workbook
from .filters import LinkFilters
from .opening import open_link_file
from .outcomes import DropReason
from .tally import LinkTally, ResiduePair

if TYPE_CHECKING:
    import pandas as pd

_REMOVED_CLASSES = ("filtered", "decoy", "non_link", "ambiguous", "duplicate")
"""The attributes of `Links` that count the rows which add no link, in the order in which they are reported."""


@dataclass(frozen=True, repr=False)
class Links:
    r"""The unique cross-links that `read_links` found. Each row adds a link, or is in one of five counts.

    Attributes:
        residue_pairs: each link as (protein, position, protein, position), with its two ends in sorted order. Residues
            count from 1.
        filtered: rows that fail a filter, or have a poor q-value in a file that the search engine does not filter.
        decoy: rows with a decoy at either end.
        non_link: mono-links, loop-links, linear peptides and rows that lack an end.
        ambiguous: rows that could stand for more than one link, as when a peptide occurs in several proteins.
        duplicate: rows that repeat a link.
        formats: the format of each file.
        notices: warnings, as sentences.
        by_file: the `residue_pairs` of each file, if there are several.
        homomeric: the `residue_pairs` that must join two copies of one protein, because a residue is linked to itself,
            the two peptides overlap, or the search engine says so. Here they still count among the self links.
        peptide_fraction: the fraction of the links that come from a file which shows whether two peptides overlap.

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
    homomeric: frozenset[ResiduePair] = field(default=frozenset(), compare=False)
    peptide_fraction: float = field(default=0.0, compare=False)

    def __repr__(self) -> str:
        return f"<Links: {self.describe()}>"

    @property
    def unique(self) -> int:
        """The number of unique links."""
        return len(self.residue_pairs)

    @property
    def rows(self) -> int:
        """The number of rows read."""
        return self.unique + self.filtered + self.decoy + self.non_link + self.ambiguous + self.duplicate

    @cached_property
    def proteins(self) -> tuple[str, ...]:
        """The sorted names of the proteins that have a link."""
        return tuple(sorted(_linked_proteins(self.residue_pairs)))

    @cached_property
    def pairs(self) -> dict[tuple[str, str], int]:
        """The number of links between each two different proteins, sorted by that number (most first), then by name."""
        counts = Counter((a, b) for a, _, b, _ in self.residue_pairs if a != b)
        by_name = sorted(counts, key="\0".join)  # strings compare much faster than tuples
        return {pair: counts[pair] for pair in sorted(by_name, key=counts.__getitem__, reverse=True)}

    def describe(self) -> str:
        """Return one sentence that says how many links the rows gave, and why the other rows gave none."""
        n_inter = sum(self.pairs.values())
        text = f"{counted(self.rows, 'row')} gave {counted(self.unique, 'unique link')}"
        kinds = _nonzero_counts({"inter-protein": n_inter, "self": self.unique - n_inter})
        if kinds:
            text += f" ({', '.join(kinds)})"
        removed = _nonzero_counts({name.replace("_", "-"): getattr(self, name) for name in _REMOVED_CLASSES})
        if removed:
            *others, last = removed
            classes = f"{', '.join(others)} and {last}" if others else last
            text += f" after removing {classes} {'row' if self.rows - self.unique == 1 else 'rows'}"
        return f"{text}."

    def to_dataframe(self) -> pd.DataFrame:
        """Return the sorted links as a table with the columns `protein1`, `position1`, `protein2` and `position2`."""
        import pandas as pd

        return pd.DataFrame(sorted(self.residue_pairs), columns=["protein1", "position1", "protein2", "position2"])

    def to_dict(self) -> dict[str, Any]:
        """Return the counts of rows, links and proteins, and each pair's links, as `xlpot links --json` prints them."""
        n_inter = sum(self.pairs.values())
        return {
            "formats": list(self.formats),
            **{name: getattr(self, name) for name in ("rows", *_REMOVED_CLASSES, "unique")},
            "inter": n_inter,
            "self": self.unique - n_inter,
            "same_residue": sum(link[:2] == link[2:] for link in self.residue_pairs),
            "homomeric": len(self.homomeric),
            "proteins": len(self.proteins),
            "inter_pairs": len(self.pairs),
            "pairs": [{"a": a, "b": b, "links": links} for (a, b), links in self.pairs.items()],
        }


def _linked_proteins(links: Iterable[ResiduePair]) -> set[str]:
    return {protein for protein1, _, protein2, _ in links for protein in (protein1, protein2)}


def _nonzero_counts(counts: Mapping[str, int]) -> list[str]:
    """Return a phrase such as "3 decoy" for each count that is not zero."""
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
    r"""Count the unique links in a search engine's result file, or pool the links of several files.

    The format of each file is recognised from its content. A row that has no value for a filter fails that filter.

    Args:
        paths: text files, workbooks, MeroX archives or mzIdentML files.
        sheet: the sheet of each workbook, by name or by number from 1. By default the first that holds links.
        columns: for an unknown format, the names of the columns `protein1`, `position1`, `protein2` and `position2`,
            and optionally `decoy`, `score`, `fdr` and `confidence`.
        min_score: keep rows whose score is at least this.
        max_score: keep rows whose score is at most this.
        max_fdr: keep rows whose FDR or q-value is at most this fraction.
        min_confidence: keep rows whose confidence is at least "low", "medium" or "high".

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
    filters = LinkFilters(min_score, max_score, max_fdr, min_confidence)
    return count_links(files, None if sheet is None else str(sheet), columns, filters, rename=accession_or_name)


@contextmanager
def _garbage_collection_paused() -> Iterator[None]:
    """Pause Python's search for reference cycles, which would scan the growing set of links in quadratic time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_garbage_collection_paused()
def count_links(
    paths: Sequence[Path],
    sheet: str | None,
    columns: Mapping[str, str] | None,
    filters: LinkFilters,
    rename: Callable[[str], str],
    non_decoys: Collection[str] = (),
) -> Links:
    """Pool the links of these files. This is `read_links`, with control over how proteins are named.

    Args:
        rename: gives the name under which a protein is counted. It is applied before a row is tested for ambiguity, so
            a row that lists two names of one protein is not ambiguous.
        non_decoys: names that are known to be real proteins, even if they look like decoys.
    """
    if not paths:
        raise InputError("No link file was given; give at least one.")
    names_as_written: set[str] = set()

    @cache
    def rename_and_remember(name: str) -> str:
        names_as_written.add(name)
        return rename(name)

    @cache
    def is_decoy_name(name: str) -> bool:
        return is_decoy(name) and name not in non_decoys

    # The sheet applies only to workbooks. Without a workbook, it is passed to the text files, which report the mistake.
    paths_with_sheet = [path for path in paths if is_workbook(path)] or paths
    tallies, format_names, notices, links_with_peptides = [], [], [], []
    for path in paths:
        file_sheet = sheet if path in paths_with_sheet else None
        file = open_link_file(path, file_sheet, columns, filters, is_decoy_name)
        tally = LinkTally.from_outcomes(file.outcomes, rename_and_remember)
        tallies.append(tally)
        format_names.append(file.format_name)
        notices += file.notices + tally.notices(path, file.format_name)
        if file.sees_peptides:
            links_with_peptides.append(tally.links)

    links = frozenset().union(*(tally.links for tally in tallies))
    n_dropped = sum((tally.n_dropped for tally in tallies), Counter[DropReason]())
    target_names = {name for name in names_as_written if not is_decoy_name(name)}
    notices += _name_notices(_linked_proteins(links), target_names)
    return Links(
        links,
        filtered=n_dropped[DropReason.FILTERED] + n_dropped[DropReason.POOR_Q_VALUE],
        decoy=n_dropped[DropReason.DECOY] + n_dropped[DropReason.DOUBLE_DECOY],
        non_link=n_dropped[DropReason.NON_LINK],
        ambiguous=sum(tally.n_ambiguous for tally in tallies),
        duplicate=sum(tally.n_unambiguous for tally in tallies) - len(links),
        formats=tuple(format_names),
        notices=tuple(notices),
        by_file=tuple(frozenset(tally.links) for tally in tallies) if len(tallies) > 1 else (),
        homomeric=frozenset().union(*(tally.homomeric for tally in tallies)),
        peptide_fraction=len(set().union(*links_with_peptides)) / max(len(links), 1),
    )


def _name_notices(linked_proteins: set[str], names_as_written: set[str]) -> list[str]:
    """Return warnings about names that may have been misread. `linked_proteins` has the names after renaming."""
    notices = [
        *case_notices(linked_proteins),
        *date_notices(names_as_written, "the links"),
        *decoy_lookalike_notices(names_as_written),
        *unsplit_group_notices(names_as_written),
    ]
    like_missing_values = sorted(filter(is_missing, linked_proteins))
    if like_missing_values:
        notices.append(
            f"These count as names of proteins: {format_names(like_missing_values)}. If they mean that a value is "
            "missing, empty the cells."
        )
    return notices
