"""Test, before the first record is written, that the writer works with the installed h5py and HDF5 library.

A record is the HDF5 file of a simulation. To keep it valid through a crash, the class `GrowingFile` writes parts of it
directly, has the library build the rest, and makes each addition visible in one atomic step, a *commit*. So it depends
on how the library lays out a file. A release that did so differently could damage a record. This module therefore grows
a tiny file in memory through every step that assumes a layout, and reads it back with plain h5py.
"""

from __future__ import annotations

import io
import math
from functools import cache, partial
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..errors import ComputationError
from .chunk_index import MAX_CHILDREN
from .growing_dataset import GrowingDataset, RowFormat, reopen_dataset
from .growing_file import GrowingFile
from .interrupts import interrupts_deferred
from .metadata_region import unexpected_layout

_FORMATS = {
    "numbers": RowFormat("<i4", (), 2),
    "vectors": RowFormat("<f8", (3,), 8),
    "group/compressed": RowFormat("<i8", (2, 3), 1),
}
"""The datasets of the test file. Like a record's datasets, they have one, two or three axes, and one is compressed."""

_ROWS_PER_COMMIT = {"numbers": MAX_CHILDREN + 1, "vectors": 3, "group/compressed": 1}
"""The rows that each commit adds. They leave chunks partly filled, and give the first B-tree a second level."""

_COMMITS_BEFORE_REOPENING = 3
"""Commits write their metadata to two places in turn, so the third is the first that overwrites earlier metadata."""

_TEXT = "ε in kT"
"""The value of the test file's text attributes, which HDF5 keeps apart from their owners, in a heap."""


@cache
def check_hdf5_library() -> None:
    """Raise `ComputationError`, with the versions and the cure, unless records can be written safely.

    It touches no disk, and after one success it returns at once. It needs no lock: threads that arrive together each
    test a file of their own.
    """
    with interrupts_deferred():
        try:
            _grow_test_file()
        except ComputationError:
            raise
        except Exception as error:  # an unknown library may fail in any way
            raise unexpected_layout(f"a test file failed with {type(error).__name__}: {error}") from error


def _grow_test_file() -> None:
    """Write a file in several commits, continue it as a later run would, and check its contents at both stages."""
    memory = _MemoryFile()
    file = GrowingFile(memory)
    datasets = dict.fromkeys(_FORMATS, GrowingDataset())
    for number in range(1, _COMMITS_BEFORE_REOPENING + 1):
        datasets = _append_and_commit(file, datasets, number)

    with h5py.File(io.BytesIO(memory.getvalue()), "r") as stored:
        _check_contents(stored, _COMMITS_BEFORE_REOPENING)
        # A library that cannot list chunks is no fault: a record is then copied when it is continued.
        datasets = {name: reopen_dataset(stored[name], _FORMATS[name]) or datasets[name] for name in _FORMATS}

    reopened = GrowingFile(memory, file.checked_superblock())
    _append_and_commit(reopened, datasets, _COMMITS_BEFORE_REOPENING + 1)
    with h5py.File(io.BytesIO(memory.getvalue()), "r") as stored:
        _check_contents(stored, _COMMITS_BEFORE_REOPENING + 1)


def _append_and_commit(
    file: GrowingFile, datasets: dict[str, GrowingDataset], number: int
) -> dict[str, GrowingDataset]:
    """Make the commit of this number, counted from 1, and return the longer datasets."""
    longer = {
        name: file.append_rows(dataset, _FORMATS[name], _expected_rows(name, number)[dataset.n_rows :])
        for name, dataset in datasets.items()
    }
    return file.commit(longer, _FORMATS, partial(_write_metadata, number=number))


def _expected_rows(name: str, n_commits: int) -> NDArray[Any]:
    """Return all rows of a dataset after `n_commits`. They count up from 1, since a lost chunk reads as zeros."""
    shape = n_commits * _ROWS_PER_COMMIT[name], *_FORMATS[name].row_shape
    return 1 + np.arange(math.prod(shape)).reshape(shape)


def _write_metadata(root: h5py.Group, number: int) -> None:
    """Add the kinds of metadata that a record has: a small compressed dataset, and an attribute on every dataset."""
    root.create_dataset("commit_number", data=[number], shuffle=True, compression=1)
    for name in _FORMATS:
        root[name].attrs["units"] = _TEXT


def _check_contents(stored: h5py.File, n_commits: int) -> None:
    """Raise `ComputationError` unless the file holds exactly what was written in `n_commits` commits."""
    if stored["commit_number"][0] != n_commits:
        raise unexpected_layout("a test file did not show its latest commit")
    for name in _FORMATS:
        dataset = stored[name]
        if dataset.attrs["units"] != _TEXT or not np.array_equal(dataset[()], _expected_rows(name, n_commits)):
            raise unexpected_layout("a test file was read back with other values than were written")


class _MemoryFile(io.BytesIO):
    """A file in memory that `truncate` can also lengthen, as it can a file on disk."""

    name = "a test file in memory"

    def truncate(self, size: int | None = None, /) -> int:
        if size is not None:
            self.write(bytes(max(size - self.seek(0, io.SEEK_END), 0)))
        return super().truncate(size)
