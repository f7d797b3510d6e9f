"""Read the parts of a record from its open file, for `read_record` and for a writer that continues the record.

A record is the HDF5 file of a simulation. Its *columns* are the datasets that grow during the run, and they form the
*tables* "frames", "histograms", "snapshots" and "contacts" (see `columns.py`). Columns that an earlier format version
lacks are computed here from what it has, so callers see only the current format.

`raw` is the open binary file from `open_binary`, which shows one consistent state even while the record is being
written. `path` serves only for error messages.
"""

from __future__ import annotations

import io
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from ..files import PathLike
from .columns import COLUMNS, SPARSE_COLUMNS
from .file_formats import RECORD_FORMAT, open_hdf5_on
from .growing_dataset import GrowingDataset, reopen_dataset
from .header import RecordHeader, read_header
from .histogram_blocks import HistogramAccumulator, HistogramBlock, merge_short_blocks
from .resume_state import RecordedReplica, read_state
from .superblock import ConsistentReader
from .version_1 import sparse_column_batches

BATCH_BYTES = 2**22
"""The size of the pieces in which a column is copied, so that a record of any length needs little memory."""


class RecordSummary(NamedTuple):
    """All of a record except its frames and snapshots, which may be large.

    Attributes:
        header: the model and the settings of the run.
        table_lengths: the number of valid rows in each table.
        histogram_blocks: all histograms of pair distances, summed in blocks of frames. Unfinished blocks are included.
        accumulator: the unfinished blocks alone, with which a writer continues.
        replicas: how far each replica (independent simulation) has come, by its number.
    """

    header: RecordHeader
    table_lengths: dict[str, int]
    histogram_blocks: list[HistogramBlock]
    accumulator: HistogramAccumulator
    replicas: dict[int, RecordedReplica]


def read_summary(raw: io.FileIO, path: PathLike) -> RecordSummary:
    """Read the summary of a record as of its latest flush. Raise `InputError` if the file is not a valid record."""
    with open_hdf5_on(raw, path, RECORD_FORMAT) as file:
        header = read_header(file)
        table_lengths, accumulator, replicas = read_state(file)
        if _lacks_sparse_columns(file, header.columns):
            batches = sparse_column_batches(file, "contact_pair", table_lengths["frames"])
            table_lengths["contacts"] = sum(map(len, batches))
        _check_shapes(file, header, table_lengths)
        n_finished = table_lengths["histograms"]
        all_blocks = itertools.chain(_read_histogram_blocks(file, n_finished), accumulator.unfinished.values())
        blocks = merge_short_blocks(all_blocks, n_finished + len(accumulator.unfinished), accumulator.block_length)
    return RecordSummary(header, table_lengths, blocks, accumulator, replicas)


def reopen_columns(raw: ConsistentReader, path: PathLike, header: RecordHeader) -> dict[str, GrowingDataset]:
    """Prepare all columns for appending in place. Return an empty dictionary if the file's layout forbids that."""
    if not raw.superblock:
        return {}
    with open_hdf5_on(raw, path, RECORD_FORMAT) as file:
        datasets = {}
        for name, row_format in header.row_formats.items():
            dataset = reopen_dataset(file[name], row_format)
            if dataset is None:
                return {}
            datasets[name] = dataset
    return datasets


def read_column(file: h5py.File, name: str, table_lengths: Mapping[str, int]) -> NDArray[Any]:
    """Read all valid rows of the column `name` as one array."""
    column = COLUMNS[name]
    if _lacks_temperature(file, name):
        return np.full(table_lengths["frames"], float(file["model/temperature"][()]))
    if _lacks_sparse_columns(file, [name]):
        batches = sparse_column_batches(file, name, table_lengths["frames"])
        return np.concatenate([np.empty(0, column.dtype), *batches], dtype=column.dtype)
    return file[name].astype(column.dtype)[: table_lengths[column.table]]


def read_column_in_batches(
    raw: io.FileIO, path: PathLike, name: str, table_lengths: Mapping[str, int]
) -> Iterator[NDArray[Any]]:
    """Yield the valid rows of the column `name`, a few megabytes at a time."""
    n_rows = table_lengths[COLUMNS[name].table]
    first_row = 0
    while first_row < n_rows:
        with open_hdf5_on(raw, path, RECORD_FORMAT) as file:
            if _lacks_temperature(file, name):
                yield read_column(file, name, table_lengths)
                return
            if _lacks_sparse_columns(file, [name]):
                yield from sparse_column_batches(file, name, table_lengths["frames"])
                return
            dataset = file[name]
            row_bytes = math.prod(dataset.shape[1:]) * dataset.dtype.itemsize
            rows_per_batch = math.ceil(BATCH_BYTES / row_bytes)
            batch = dataset[first_row : min(first_row + rows_per_batch, n_rows)]
        yield batch
        first_row += rows_per_batch


def _read_histogram_blocks(file: h5py.File, n_blocks: int) -> Iterator[HistogramBlock]:
    """Yield the first `n_blocks` finished blocks one at a time, since together they may be large."""
    labels = [file[f"histograms/{name}"][:n_blocks].tolist() for name in ("replica", "step", "frames")]
    counts = file["histograms/counts"]
    for row, (replica, first_step, n_frames) in enumerate(zip(*labels, strict=True)):
        yield HistogramBlock(replica, first_step, n_frames, counts[row])


def _lacks_sparse_columns(file: h5py.File, names: Iterable[str]) -> bool:
    """Return whether `names` include a sparse column although the file is dense, as all of format version 1 are."""
    return "pair_counts" in file and any(name in SPARSE_COLUMNS for name in names)


def _lacks_temperature(file: h5py.File, name: str) -> bool:
    """Return whether `name` is the column of temperatures, and the file is from before version 3, which added it."""
    return name == "temperature" and file.attrs["format_version"] < 3


def _check_shapes(file: h5py.File, header: RecordHeader, table_lengths: dict[str, int]) -> None:
    """Raise `ValueError` unless each column is numeric, has rows of the right shape, and has enough of them."""
    for name, column in header.columns.items():
        if _lacks_sparse_columns(file, [name]) or _lacks_temperature(file, name):
            continue
        dataset = file[name]
        n_rows = table_lengths[column.table]
        row_shape = header.row_shape(name)
        if dataset.shape[1:] != row_shape or not 0 <= n_rows <= dataset.shape[0] or dataset.dtype.kind not in "iuf":
            raise ValueError(f"{name} has the shape {dataset.shape}, not {(n_rows, *row_shape)}")
