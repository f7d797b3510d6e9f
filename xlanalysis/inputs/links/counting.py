"""The counting rule: from the rows of result files to unique residue pairs, with every row accounted for."""

from __future__ import annotations

import gc
import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from openmm_xlpot.errors import InputError
from openmm_xlpot.files import PathLike
from openmm_xlpot.wording import counted

from ..names import accession, case_notices, date_notices, lookalike_notices
from ..tables.reading import column_key, open_table
from ..tables.workbooks import is_workbook
from .external import EXTERNAL_TABLES, external_container, external_rows
from .formats import FORMATS, implied_header, named_format
from .rows import Dropped, Filters, Row, table_rows

if TYPE_CHECKING:
    import pandas as pd

FDR_WARNING = 0.05
"""Decoy rows per target row above which a file looks unfiltered."""


@dataclass(frozen=True, repr=False)
class Links:
    """The unique cross-links of one or more files. Each row is in `unique` or in one of the five counts below.

    Attributes:
        residue_pairs: each link as (protein, position, protein, position), the lesser end first.
        filtered: rows that fail a filter.
        decoy: rows with a decoy at either end.
        non_link: mono-links, loop-links, linear peptides and rows that lack an end.
        ambiguous: rows that allow more than one link.
        duplicate: rows that repeat a link.
        formats: the format of each file.
        notices: warnings, as sentences.
        by_file: the `residue_pairs` of each file, if there are several.
    """

    residue_pairs: frozenset[tuple[str, int, str, int]]
    filtered: int
    decoy: int
    non_link: int
    ambiguous: int
    duplicate: int
    formats: tuple[str, ...]
    notices: tuple[str, ...]
    by_file: tuple[frozenset[tuple[str, int, str, int]], ...] = field(default=(), compare=False)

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
    """Count the links in a search engine's result file, or pool those of several. The content tells the format.

    Args:
        paths: text files or workbooks.
        sheet: the sheet of each workbook, by name or by number from 1. By default the first that holds links.
        columns: for an unknown format, the names of the columns `protein1`, `position1`, `protein2` and `position2`,
            and optionally `decoy`, `score`, `fdr` and `confidence`.
        min_score, max_score: keep rows whose score lies within these limits.
        max_fdr: keep rows whose FDR or q-value is at most this fraction.
        min_confidence: keep rows that are at least "low", "medium" or "high".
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
) -> Links:
    """Apply the counting rule. Names pass through `rename` first, so two names of one protein are no ambiguity."""
    if not paths:
        raise InputError("No link file was given; give at least one.")
    written: set[str] = set()

    @cache
    def renamed(name: str) -> str:
        written.add(name)
        return rename(name)

    # Text files that are pooled with a workbook need no sheet. Without any workbook, a sheet is a mistake.
    workbooks = [path for path in paths if is_workbook(path)] or paths
    by_file: list[set[tuple[str, int, str, int]]] = []
    dropped: Counter[Dropped] = Counter()
    ambiguous = clear = 0
    formats, notices = [], []
    for path in paths:
        name, rows, file_notices = _open(path, sheet if path in workbooks else None, columns, filters)
        lost: Counter[Dropped] = Counter()
        before = ambiguous + clear
        by_file.append(set())
        for row in rows:
            if isinstance(row, Dropped):
                lost[row] += 1
                continue
            allowed = set()
            for (a, i), (b, j) in row:
                one, other = (renamed(a), i), (renamed(b), j)
                allowed.add(one + other if one <= other else other + one)
            if len(allowed) == 1:
                by_file[-1] |= allowed
                clear += 1
            else:
                ambiguous += 1
        formats.append(name)
        if ambiguous + clear == before:
            file_notices.append(f"{path}, read as {name}, gives no link.")
        notices += file_notices + _decoy_notices(path, lost, targets=ambiguous + clear - before)
        dropped += lost
    links = frozenset().union(*by_file)
    notices += case_notices({name for link in links for name in link[::2]})
    notices += date_notices(written, "the links") + lookalike_notices(written)
    return Links(
        links,
        filtered=dropped[Dropped.FILTERED],
        decoy=dropped[Dropped.DECOY] + dropped[Dropped.DOUBLE_DECOY],
        non_link=dropped[Dropped.NON_LINK],
        ambiguous=ambiguous,
        duplicate=clear - len(links),
        formats=tuple(formats),
        notices=tuple(notices),
        by_file=tuple(map(frozenset, by_file)) if len(by_file) > 1 else (),
    )


def _open(
    path: Path, sheet: str | None, columns: Mapping[str, str] | None, filters: Filters
) -> tuple[str, Iterator[Row], list[str]]:
    """The name of the file's format, its rows, and a list that holds its notices once they are read."""
    if name := external_container(path):
        notices: list[str] = []
        return name, external_rows(path, name, None, filters, notices), notices
    if columns:
        layouts = [named_format(columns)]
        expected = f"the columns {', '.join(layouts[0].required)}"
    else:
        layouts = [*EXTERNAL_TABLES, *FORMATS]
        expected = (
            "a search engine's export, or the columns protein1, position1, protein2, position2. For other names, use "
            "[data.columns] in the problem file or --column"
        )
    wanted = {column_key(layout.required[0]) for layout in layouts}
    table = open_table(
        path,
        lambda keys: not wanted.isdisjoint(keys) and any(layout.fits(keys) for layout in layouts),
        expected,
        sheet,
        None if columns else implied_header,
    )
    layout = next(layout for layout in layouts if layout.fits([column_key(name) for name in table.header]))
    if layout in EXTERNAL_TABLES:
        return layout.name, external_rows(path, layout.name, table, filters, table.notices), table.notices
    return layout.name, table_rows(table, layout, filters), table.notices


def _decoy_notices(path: Path, dropped: Counter[Dropped], targets: int) -> list[str]:
    single, double = dropped[Dropped.DECOY], dropped[Dropped.DOUBLE_DECOY]
    if single + double <= FDR_WARNING * targets:
        return []
    # The usual (TD − DD) / TT. Links that are wrong at both ends are as common as DD, which bounds it from below.
    fdr = min(1.0, max(single - double, double) / max(targets, 1))
    return [
        f"{path} has {counted(single + double, 'decoy row')} beside {counted(targets, 'target row')}, an estimated FDR "
        f"of {fdr:.0%}. False links are mostly inter-protein and look like attraction: filter by score, FDR or "
        "confidence."
    ]
