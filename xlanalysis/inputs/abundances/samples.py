"""Chooses the columns of a protein table from which amounts are read, given the samples that the user names.

A table may give each sample in several kinds of amount, such as "iBAQ wt" and "LFQ intensity wt". A column's *rank*
says how good its kind is, and lower is better. A *total* is a column such as "iBAQ" that belongs to no one sample. A
*key* is a name in lower case without spaces or punctuation.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from openmm_xlpot.errors import InputError

from ..names import normalise_name
from ..tables.reading import InputTable, column_key
from .columns import AmountColumn
from .formats import PREFERRED_TOTALS, AmountUnit

ALL_SAMPLES = "all"
"""The name with which a user asks for the mean of all samples."""

_AROUND_FILE_STEM = re.compile(
    r"^\[\d+\]|.*\S[\\/](?=\S)|\.(?:raw|d|mzml|wiff|dia|htrms)\b.*|\.PG\..*",
    re.IGNORECASE,
)
"""What surrounds the stem of a raw file in a column's name: a folder, an extension, or Spectronaut's [1] and .PG.…"""

_HOW_TO_PICK = "with --sample of xlpot init, or with column in [abundance]"


class _ColumnKeys(NamedTuple):
    """The keys by which a user may refer to a column, in the order in which they are tried."""

    whole_name: str
    sample: str
    file_stem: str


def sample_columns(columns: Sequence[AmountColumn]) -> list[AmountColumn]:
    """Return one column for each sample, in the best kind of amount that the table gives by sample.

    `columns` must be sorted by rank. Unrecognised columns count only if no column's name was recognised.
    """
    recognised = [column for column in columns if column.is_recognised]
    by_sample = [column for column in recognised or columns if column.sample]
    return [column for column in by_sample if column.rank == by_sample[0].rank]


def choose_columns(table: InputTable, columns: Sequence[AmountColumn], requested: Sequence[str]) -> list[AmountColumn]:
    """Return the columns whose mean is to be each protein's amount, out of `columns`, which are sorted by rank.

    The samples that the user `requested` are chosen. Without a request, the table's total or its only sample is taken,
    and a table with several samples and no total is an error that lists them.
    """
    if not columns:
        raise InputError(
            f"{table.source} has no column of amounts. Its columns are: {', '.join(table.header)[:300]}. Add one named "
            "copies or abundance."
        )
    samples = sample_columns(columns)
    choices = "; ".join(f'"{column.name}"' for column in samples or columns)
    if not requested:
        if total := _best_total(columns):
            return [total]
        if len(samples) == 1 and samples[0].unit is not AmountUnit.UNKNOWN:
            return samples
        raise InputError(
            f"{table.source} has amounts in these columns: {choices}. Pick a sample {_HOW_TO_PICK}. Several are "
            f'averaged, and "{ALL_SAMPLES}" averages all.'
        )
    chosen: list[AmountColumn] = []
    for name in requested:
        matches = _columns_meant_by(name, columns, samples)
        if not matches:
            raise InputError(f"{table.source} has no sample {name!r}. Pick from these, {_HOW_TO_PICK}: {choices}.")
        chosen += [column for column in matches if column not in chosen]
    if len({column.rank for column in chosen}) > 1:
        names = ", ".join(column.name for column in chosen)
        raise InputError(
            f"{table.source}: {names} are different kinds of amount, and cannot be averaged. Pick columns of one kind."
        )
    return chosen


def _best_total(columns: Sequence[AmountColumn]) -> AmountColumn | None:
    """Return the total to read if the user names no sample, or None if there is no suitable one."""
    # An intensity summed over all samples is worse than one sample's iBAQ, so it serves only if nothing ranks higher.
    copy_units = (AmountUnit.COPIES, AmountUnit.RELATIVE_COPIES)
    totals = [
        column
        for column in columns
        if not column.sample and (column.unit in copy_units or column.rank == columns[0].rank)
    ]
    if not totals:
        return None
    preferred = (total for key in PREFERRED_TOTALS for total in totals if column_key(total.name) == key)
    best = next(preferred, totals[0])
    # "copies" and "Copies" are made one repeated column, so that it is an error if their cells disagree.
    namesakes = [total for total in totals if column_key(total.name) == column_key(best.name)]
    return replace(best, indices=tuple(index for total in namesakes for index in total.indices))


def _columns_meant_by(
    name: str, columns: Sequence[AmountColumn], samples: Sequence[AmountColumn]
) -> Sequence[AmountColumn]:
    """Return the columns that the user means by `name`, or none if it is unknown or ambiguous.

    The name of a column, a sample or a raw file means one column. A pattern with `*`, the word "all", or a label from
    Proteome Discoverer may mean several. `samples` is the result of `sample_columns`.
    """
    exact = [column for column in columns if column.name == name]
    exact = exact or [column for column in columns if normalise_name(column.name) == normalise_name(name)]
    if exact:
        return exact if len(exact) == 1 else []

    if "*" in name:
        pattern = re.compile(".*".join(map(column_key, name.split("*"))))
        matches = [column for column in columns if any(map(pattern.fullmatch, _keys_of(column)))]
        return sample_columns(_prefer_same_punctuation(name, matches))

    key = column_key(name)
    for kind_of_key in _ColumnKeys._fields:
        matches = [column for column in columns if getattr(_keys_of(column), kind_of_key) == key]
        matches = _prefer_same_punctuation(name, matches)
        if matches:
            # One sample in several kinds of amount gives the best kind. Two columns of one kind are ambiguous.
            all_of_different_kinds = len({column.rank for column in matches}) == len(matches)
            return matches[:1] if all_of_different_kinds else []

    if key == ALL_SAMPLES:
        return samples or columns[:1]
    # Proteome Discoverer lists the labels of a sample in the column's name, as in "Abundance: F1: Sample, treated".
    labelled = [column for column in samples if key in map(column_key, re.split("[:,]", column.name)[1:])]
    return _prefer_same_punctuation(name, labelled)


def _prefer_same_punctuation(name: str, columns: list[AmountColumn]) -> list[AmountColumn]:
    """Return the columns whose names contain `name` with its punctuation, or all of them if none does.

    Keys alone would confuse Dox+ with Dox-, and t1_* with t10.
    """
    pattern = re.compile(".*".join(map(re.escape, normalise_name(name).split("*"))))
    return [column for column in columns if pattern.search(normalise_name(column.name))] or columns


def _keys_of(column: AmountColumn) -> _ColumnKeys:
    return _ColumnKeys(column_key(column.name), column.sample, column_key(_AROUND_FILE_STEM.sub("", column.name)))
