"""Append rows to an HDF5 file so that the file is valid at every instant, even if the process is killed.

A simulation that runs for days must not lose its output to a crash. The HDF5 library overwrites metadata in place and
cannot promise that, so this module writes the file itself, by the method that databases call shadow paging. Nothing
that a reader can reach is overwritten, and no file is renamed:

1. New rows of the growing datasets go to unused space. So do new nodes of each dataset's *chunk index*, the B-tree
   that says where each chunk of rows lies.
2. Everything else (groups, attributes, small datasets, and the lengths of the growing ones) is the *metadata region*.
   A *commit* builds a complete new region, writes it to a spare place in the file, and syncs the file to disk.
3. One write of the superblock, the file's first 96 bytes, then makes the new region the root of the file. The place of
   the previous region becomes the spare one.
"""

from __future__ import annotations

import io
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np
from numpy.typing import NDArray

from ..errors import ComputationError
from ..files import sync
from .chunk_index import IndexEntry, extend_index
from .growing_dataset import GrowingDataset, RowFormat
from .metadata_region import build_metadata_region
from .superblock import Superblock, read_superblock

METADATA_GROWTH_FACTOR = 1.5
"""A metadata region is given this multiple of its present size, so that later regions mostly fit there too."""

_BEFORE_FIRST_COMMIT = Superblock(file_size=4096, metadata_address=0, metadata_size=0, n_commits=0)
"""The state of a new file. Its first 4096 bytes are reserved for the superblock."""


class GrowingFile:
    """An HDF5 file that is open for appending rows and committing them.

    Args:
        raw: the binary file, which this object closes.
        superblock: the superblock of the file's latest commit, or None if the file is empty.
    """

    def __init__(self, raw: io.FileIO | io.BytesIO, superblock: Superblock | None = None) -> None:
        self._raw = raw
        self._expected_superblocks = [superblock]  # any other means that another program has written to the file
        self._file_size = (superblock or _BEFORE_FIRST_COMMIT).file_size
        self._spare_address = 0
        self._spare_size = 0

    @classmethod
    def open(cls, path: Path, superblock: Superblock | None = None) -> Self:
        """Open the file whose latest commit has this superblock. Without a superblock, create an empty file."""
        return cls(io.FileIO(path, "r+" if superblock else "w+"), superblock)

    def append_rows(self, dataset: GrowingDataset, row_format: RowFormat, rows: NDArray[Any]) -> GrowingDataset:
        """Write rows to the end of a dataset, and return the longer dataset. Readers see them only after a commit."""
        rows = np.ascontiguousarray(rows, row_format.dtype)
        rows_per_chunk = row_format.rows_per_chunk
        n_rows = dataset.n_rows
        new_chunks = list(dataset.unindexed_chunks)
        while len(rows):
            row_in_chunk = n_rows % rows_per_chunk
            fitting_rows, rows = np.split(rows, [rows_per_chunk - row_in_chunk])
            if row_format.is_compressed:
                data = _compress(fitting_rows)
                new_chunks.append(IndexEntry(n_rows, self._store(data), len(data)))
            else:
                if row_in_chunk == 0:
                    size = rows_per_chunk * row_format.row_bytes
                    new_chunks.append(IndexEntry(n_rows, self._allocate(size), size))
                last_chunk = new_chunks[-1] if new_chunks else dataset.chunk_index.last_nodes[0][-1]
                write_at(self._raw, last_chunk.address + row_in_chunk * row_format.row_bytes, fitting_rows.tobytes())
            n_rows += len(fitting_rows)
        return GrowingDataset(n_rows, dataset.chunk_index, tuple(new_chunks))

    def commit(
        self,
        datasets: Mapping[str, GrowingDataset],
        formats: Mapping[str, RowFormat],
        write_metadata: Callable[[h5py.Group], None],
    ) -> dict[str, GrowingDataset]:
        """Atomically make these datasets, and whatever `write_metadata` adds to the root group, the file's contents.

        Return the datasets with all their chunks indexed. Append any later rows to the returned datasets.
        """
        previous = self.checked_superblock()
        indexed = {name: self._index_chunks(dataset, formats[name]) for name, dataset in datasets.items()}

        region = None
        # After an interrupted commit, the place that is noted as spare may be the one in use.
        if self._spare_size and self._spare_address != previous.metadata_address:
            region = build_metadata_region(self._spare_address, indexed, formats, write_metadata)
        if region is None or len(region) > self._spare_size:
            region = build_metadata_region(self._file_size, indexed, formats, write_metadata)
            size = int(METADATA_GROWTH_FACTOR * len(region))
            self._spare_address, self._spare_size = self._allocate(size), size
        write_at(self._raw, self._spare_address, region)
        self._raw.truncate(self._file_size)  # this lengthens the file to cover the space that is only reserved
        self._sync()

        new = Superblock(self._file_size, self._spare_address, self._spare_size, previous.n_commits + 1)
        # If the next write fails, the file may hold either superblock.
        self._expected_superblocks = [previous if previous.n_commits else None, new]
        write_at(self._raw, 0, new.pack())
        self._sync()
        self._spare_address, self._spare_size = previous.metadata_address, previous.metadata_size
        return indexed

    def checked_superblock(self) -> Superblock:
        """Return the superblock of the latest commit. Raise `ComputationError` if another program has changed the file.

        Writing must then stop, because the HDF5 library cuts off the uncommitted rows when it closes a file.
        """
        found = read_superblock(self._raw)
        if found not in self._expected_superblocks or (found is None and not self._begins_with_zeros()):
            raise ComputationError(
                f"Another program changed {self._raw.name} while it was being written. The frames up to the last flush "
                'are kept. Run again to continue, and meanwhile open it only for reading (mode "r").'
            )
        return found or _BEFORE_FIRST_COMMIT

    def close(self) -> None:
        """Close the file without committing."""
        self._raw.close()

    def _begins_with_zeros(self) -> bool:
        """Return whether the place of the superblock is still blank, as it is before the first commit."""
        self._raw.seek(0)
        return not any(self._raw.read(8))

    def _index_chunks(self, dataset: GrowingDataset, row_format: RowFormat) -> GrowingDataset:
        """Add a dataset's unindexed chunks to its stored index, and return the updated dataset."""
        if not dataset.unindexed_chunks:
            return dataset
        ndim = len(row_format.chunk_shape)
        index = extend_index(
            dataset.chunk_index, dataset.unindexed_chunks, ndim, row_format.rows_per_chunk, self._store
        )
        return GrowingDataset(dataset.n_rows, index)

    def _allocate(self, size: int) -> int:
        """Reserve `size` bytes at the end of the file, and return their address."""
        address = self._file_size
        self._file_size += size
        return address

    def _store(self, data: bytes) -> int:
        """Write `data` at the end of the file, and return its address."""
        address = self._allocate(len(data))
        write_at(self._raw, address, data)
        return address

    def _sync(self) -> None:
        """Wait until all writes so far are on the disk. A file in memory, as in `self_check`, needs no sync."""
        if isinstance(self._raw, io.FileIO):
            sync(self._raw.fileno())


def write_at(raw: io.FileIO | io.BytesIO, address: int, data: bytes | memoryview) -> None:
    """Write all of `data` at an address. Every write goes through here, so tests can imitate a crash at each one."""
    raw.seek(address)
    unwritten = memoryview(data)
    while unwritten:
        unwritten = unwritten[raw.write(unwritten) :]


def _compress(chunk: NDArray[Any]) -> bytes:
    """Apply HDF5's filters "shuffle" (all first bytes of the numbers, then all second bytes, ...) and "gzip"."""
    shuffled = chunk.reshape(-1, 1).view(np.uint8).T
    return zlib.compress(shuffled.tobytes(), 1)
