"""Describe an HDF5 dataset that grows by rows: how its rows are stored, and which of them have been written.

HDF5 stores such a dataset in chunks, each of a fixed number of consecutive rows, and finds them through a B-tree, the
*chunk index*. So that a crash cannot damage the file, the class `GrowingFile` writes both without the HDF5 library.
Readers see new rows only after its next *commit*. The classes here are its bookkeeping.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import h5py
import numpy as np

from .chunk_index import ChunkIndex, IndexEntry

MAX_CHUNK_BYTES = 2**18
"""The size of a chunk, unless one row is larger. It limits the space that a partly filled last chunk wastes."""


class RowFormat(NamedTuple):
    """How the rows of a dataset are stored.

    Attributes:
        dtype: the numpy type of the numbers, such as "<f8".
        row_shape: the shape of one row, which is () for a single number.
        max_chunk_rows: the most rows in a chunk. With 1, each row is compressed.
    """

    dtype: str
    row_shape: tuple[int, ...]
    max_chunk_rows: int

    @property
    def row_bytes(self) -> int:
        return math.prod(self.row_shape) * np.dtype(self.dtype).itemsize

    @property
    def rows_per_chunk(self) -> int:
        return min(max(MAX_CHUNK_BYTES // self.row_bytes, 1), self.max_chunk_rows)

    @property
    def chunk_shape(self) -> tuple[int, ...]:
        return self.rows_per_chunk, *self.row_shape

    @property
    def is_compressed(self) -> bool:
        """Whether chunks are compressed. That needs chunks of one row, since a compressed chunk cannot be added to."""
        return self.max_chunk_rows == 1


class GrowingDataset(NamedTuple):
    """The rows of a dataset that have been written so far. The default is an empty dataset.

    It is immutable: appending returns a new one. So after an error or a Ctrl-C, the old one is still valid.

    Attributes:
        n_rows: the number of rows, whether or not a commit has made them visible to readers.
        chunk_index: the stored B-tree that locates its chunks.
        unindexed_chunks: the later chunks, which the next commit adds to the index.
    """

    n_rows: int = 0
    chunk_index: ChunkIndex = ChunkIndex()
    unindexed_chunks: tuple[IndexEntry, ...] = ()


def reopen_dataset(dataset: h5py.Dataset, row_format: RowFormat) -> GrowingDataset | None:
    """Find the chunks of a dataset that a `GrowingFile` wrote earlier, so that rows can be appended to it.

    Return None if the dataset is not stored in this format, or if HDF5 is too old to list its chunks.
    """
    stored = dataset.chunks, dataset.dtype, bool(dataset.compression)
    if stored != (row_format.chunk_shape, row_format.dtype, row_format.is_compressed):
        return None
    if not hasattr(dataset.id, "chunk_iter"):  # HDF5 before 1.12.3
        return None
    chunks: list[IndexEntry] = []
    dataset.id.chunk_iter(lambda chunk: chunks.append(IndexEntry(chunk.chunk_offset[0], chunk.byte_offset, chunk.size)))
    return GrowingDataset(len(dataset), unindexed_chunks=tuple(chunks))
