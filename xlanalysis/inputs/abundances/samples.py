"""The samples of a protein table: which columns they are, which the user means, and their mean."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

from openmm_xlpot.errors import InputError

from ..names import folded
from ..tables.cells import CellError, first_listed
from ..tables.reading import Row, Table, column_key
from .formats import USUAL_AMOUNTS, Layout, Unit

ALL = "all"
_LOGARITHM = re.compile("log(2|10)(?:transformed)?")
_AROUND_STEM = re.compile(r"^\[\d+\]|.*\S[\\/](?=\S)|\.(?:raw|d|mzml|wiff|dia|htrms)\b.*|\.PG\..*", re.IGNORECASE)
_STATISTIC = re.compile(r"\b(?:rank|std? ?dev|standard (?:deviation|error)|[pq] ?value|fold change)\b")
_SPREAD = re.compile(r"\b(?:sd|se|sem|cv|std|error)\b")  # these also name samples, as SD does a medium
_HOW = "with --sample of xlpot init, or with column in [abundance]"


@dataclass(frozen=True)
class Column:
    """A column of amounts.

    Attributes:
        places: where it stands; in several places if the header repeats its name.
        sample: the key of its sample's name; empty for a total.
        rank: of its kind of amount among the layout's, from 0 for the best. Logarithms follow their kind.
        log_base: if it holds logarithms.
    """

    name: str
    places: tuple[int, ...]
    sample: str
    unit: Unit = Unit.UNKNOWN
    rank: float = math.inf
    log_base: float | None = None


def amount_columns(header: Sequence[str], layout: Layout) -> list[Column]:
    """The columns whose names say that they hold amounts, the best kind first."""
    columns = []
    for name, places in _places(header).items():
        key, logarithm = _LOGARITHM.sub("", column_key(name)), _LOGARITHM.search(column_key(name))
        for rank, (pattern, unit) in enumerate(layout.quantities):
            if found := re.fullmatch(pattern, key):
                base = int(logarithm[1]) if logarithm else None
                columns.append(Column(name, places, "".join(found.groups("")), unit, rank + bool(base) / 2, base))
                break
    samples = {column_key(column.name) for column in columns if column.sample}
    return sorted((c for c in columns if not _is_statistic(c.name, samples)), key=lambda column: column.rank)


def _is_statistic(name: str, samples: set[str]) -> bool:
    """Whether a column only describes amounts: their rank, or the spread of one of the columns with these keys."""
    words = re.sub(r"[\W_]+", " ", name.casefold())
    described = (column_key(_SPREAD.sub(mean, words)) for mean in ("", "mean", "avg", "average"))
    return bool(_STATISTIC.search(words) or (_SPREAD.search(words) and samples.intersection(described)))


def other_columns(table: Table, rows: Sequence[list[str]], taken: Iterable[int], wanted: Sequence[str]) -> list[Column]:
    """The columns besides those `taken` that may be samples: they are `wanted`, or hold numbers in these rows."""
    used, keys = set(taken), set(map(column_key, wanted))
    free = {name: at for name, at in _places(table.header).items() if used.isdisjoint(at) and column_key(name)}
    columns = [Column(name, places, column_key(name)) for name, places in free.items()]
    return [column for column in columns if column.sample in keys or _kinds(table, rows, column.places[0]) == {float}]


def without_notes(table: Table, rows: Sequence[list[str]], columns: Sequence[Column]) -> list[Column]:
    """The columns, but for those that are named like a sample and hold nothing but text in these rows."""
    return [column for column in columns if not column.sample or _kinds(table, rows, column.places[0]) != {str}]


def _kinds(table: Table, rows: Sequence[list[str]], place: int) -> set[type]:
    """Whether a column holds numbers, text, both or neither."""
    kinds: set[type] = set()
    for cell in {first_listed(cells[place]) for cells in rows}:
        try:
            kinds.update([float] if table.style.measurement(cell, counts=True) else [])
        except CellError:
            kinds.add(str if any(map(str.isalpha, cell)) else float)
    return kinds


def samples_among(columns: Sequence[Column]) -> list[Column]:
    """One column for each sample: those of the best kind that is given by sample. Other numbers are the last resort."""
    known = [column for column in columns if column.rank < math.inf]
    named = [column for column in known or columns if column.sample]
    return [column for column in named if column.rank == named[0].rank]


def choose(table: Table, columns: Sequence[Column], wanted: Sequence[str]) -> list[Column]:
    """The columns that the user names; else the total, or the only sample. Among several samples, the user must say."""
    samples = samples_among(columns)
    offer = "; ".join(f'"{column.name}"' for column in samples or columns)
    if not columns:
        raise InputError(
            f"{table.source} has no column of amounts. Its columns are: {', '.join(table.header)[:300]}. Add one named "
            "copies or abundance."
        )
    if not wanted:
        # A sum of signals over all samples is worse than a better kind of amount from one.
        good = (Unit.COPIES, Unit.MOLAR)
        totals = [c for c in columns if not c.sample and (c.unit in good or c.rank == columns[0].rank)]
        totals = [c for key in USUAL_AMOUNTS for c in totals if column_key(c.name) == key] or totals
        if totals:
            twins = tuple(at for c in totals if column_key(c.name) == column_key(totals[0].name) for at in c.places)
            return [replace(totals[0], places=twins)]  # so that they must agree
        if len(samples) == 1 and samples[0].unit is not Unit.UNKNOWN:
            return samples
        raise InputError(
            f"{table.source} has amounts in these columns: {offer}. Pick a sample {_HOW}. Several are averaged, and "
            f'"{ALL}" averages all.'
        )
    chosen: list[Column] = []
    for name in wanted:
        if not (found := _named(name, columns, samples)):
            raise InputError(f"{table.source} has no sample {name!r}. Pick from these, {_HOW}: {offer}.")
        chosen += [column for column in found if column not in chosen]
    if len({column.rank for column in chosen}) > 1:
        names = ", ".join(column.name for column in chosen)
        raise InputError(f"{table.source}: {names} are different kinds of amount, and have no mean. Pick one kind.")
    return chosen


def amount_reader(table: Table, columns: Sequence[Column]) -> Callable[[Row], float | None]:
    """The mean of the samples in which a protein was quantified. In relative amounts, zero says that it was not."""
    places = [column.places[0] for column in columns]
    simple = all(len(column.places) == 1 and not column.log_base for column in columns)
    counts = columns[0].unit is Unit.COPIES

    def mean(record: Row) -> float | None:
        values = table.style.plain_measurements([record.row[place] for place in places]) if simple else None
        if values is None or min(values, default=0) < 0:
            values = [value for column in columns if (value := _amount(record, column)) is not None]
        return fmean(values if counts else list(filter(None, values)) or [0]) if values else None

    return mean


def _amount(record: Row, column: Column) -> float | None:
    cell = first_listed(record.table.cell(record.line, record.row, column.places))
    per_cent = cell.endswith("%") and column.unit in (Unit.MOLAR, Unit.SIGNAL)
    try:
        counts = column.unit is Unit.COPIES and not column.log_base
        value = record.table.style.measurement(cell[:-1] if per_cent else cell, counts=counts)
        if value and per_cent:
            value /= 100
        if value and column.log_base:  # programs that take logarithms leave zero for no value
            value = column.log_base**value
    except CellError as error:
        raise record.error(f"{column.name}: {error}, or leave the cell empty") from None
    except OverflowError:
        raise record.error(f"{column.name}: {cell!r} is too large for a logarithm. Is it one?") from None
    if value and value < 0:
        raise record.error(
            f"{column.name} of {record.cells['protein']} is {value:g}; give a number that is not negative. For "
            "logarithms, set log_base in [abundance]"
        )
    return value


def widen(table: Table, layout: Layout, columns: Sequence[Column]) -> tuple[Table, list[Column]]:
    """A long table with a column for each sample; any other table as it is.

    A program repeats a protein's amount in the row of each of its peptides. Rows that differ stay apart.
    """
    proteins, runs = table.columns(*layout.proteins), table.columns(*layout.runs)
    if not runs or not columns or any(column.sample for column in columns):
        return table, list(columns)
    measures = [column.places[0] for column in columns]
    seen: dict[tuple[str, str], list[list[str]]] = {}
    first: dict[tuple[str, int], tuple[int, list[str]]] = {}
    originals = []
    spellings: dict[str, str] = {}
    for line, cells in table.aligned_rows():
        if not layout.by_program:
            originals.append((line, cells))
        run = spellings.setdefault(folded(run := cells[runs[0]].strip()), run)
        amounts, known = [cells[at] for at in measures], seen.setdefault((cells[proteins[0]], run), [])
        if amounts not in known:
            first.setdefault((cells[proteins[0]], len(known)), (line, cells[: len(table.header)]))
            known.append(amounts)
    if originals and len(seen) == len({protein for protein, _ in seen}):
        return replace(table, rows=iter(originals)), list(columns)  # the column is only a note on each protein
    names = list(dict.fromkeys(run for _, run in seen))
    wide = [
        replace(
            column,
            name=f"{run} {column.name}",
            places=(len(table.header) + k * len(names) + n,),
            sample=column_key(run) or "-",
        )
        for k, column in enumerate(columns)
        for n, run in enumerate(names)
    ]

    def amounts_of(protein: str, repeat: int) -> list[str]:
        found = [seen.get((protein, run), [])[repeat : repeat + 1] for run in names]
        return [amounts[0][k] if amounts else "" for k in range(len(measures)) for amounts in found]

    rows = ((line, cells + amounts_of(*key)) for key, (line, cells) in first.items())
    return replace(table, header=table.header + [column.name for column in wide], rows=rows), wide


def _places(header: Sequence[str]) -> dict[str, tuple[int, ...]]:
    places: dict[str, tuple[int, ...]] = {}
    for place, name in enumerate(header):
        places[name] = (*places.get(name, ()), place)
    return places


def _named(name: str, columns: Sequence[Column], samples: Sequence[Column]) -> Sequence[Column]:
    """By a column's name, a sample's, or a file's without its folder. A label or a pattern with `*` may fit several."""
    if exact := [c for c in columns if c.name == name] or [c for c in columns if folded(c.name) == folded(name)]:
        return exact if len(exact) == 1 else []
    key = column_key(name)
    if "*" in name:
        pattern = re.compile(".*".join(map(column_key, name.split("*"))))
        return samples_among(_as_written(name, [c for c in columns if any(map(pattern.fullmatch, _keys(c)))]))
    for way in range(3):
        if found := _as_written(name, [column for column in columns if _keys(column)[way] == key]):
            return found[:1] if len({column.rank for column in found}) == len(found) else []
    if key == ALL:
        return samples or columns[:1]
    # Proteome Discoverer lists the labels of a sample, as in "Abundance: F1: Sample, treated".
    return _as_written(name, [c for c in samples if key in map(column_key, re.split("[:,]", c.name)[1:])])


def _as_written(name: str, columns: list[Column]) -> list[Column]:
    """Those that have the name with its punctuation, if any has. Keys confuse Dox+ with Dox-, and t1_ with t10."""
    pattern = re.compile(".*".join(map(re.escape, folded(name).split("*"))))
    return [column for column in columns if pattern.search(folded(column.name))] or columns


def _keys(column: Column) -> tuple[str, str, str]:
    return column_key(column.name), column.sample, column_key(_AROUND_STEM.sub("", column.name))
