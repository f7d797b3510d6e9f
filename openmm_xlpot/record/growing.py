"""An HDF5 file that grows in place and is valid at every instant.

HDF5 cannot promise that: it updates its indices in no safe order. So HDF5 only lays the file out, under a temporary
name, with room reserved behind every table and two slots for every array of the changing state. A commit then writes
plain bytes, in three steps with a sync after each:

1. the new rows, into the reserved room, and the new state, into the slot that is not in use. Nobody reads either.
2. each table's length, an aligned 8-byte word in its header. Any HDF5 reader now sees the rows, which are complete.
3. the commit counter, one more such word, whose parity selects the slot.

A word is never torn, so a writer that dies anywhere leaves a valid file. When the room is used up, the owner lays out a
file with twice as much and renames it over this one, as a list grows in memory.
"""

from __future__ import annotations

import io
import itertools
import math
import os
import struct
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from ..files import atomic_path
from .groups import Arrays, read_arrays
from .stamps import RECORD_FORMAT, new_stamped

COMMIT = "commit"
STATE = "state"
CHUNK_BYTES = 2**28
PAGE = 4096
WORD = struct.Struct("<Q")


class Table(NamedTuple):
    """A dataset that grows by rows: its `shape` for now, its `blocks` of rows, and the rows it can have at most."""

    shape: tuple[int, ...]
    dtype: str
    blocks: Iterable[NDArray[Any]]
    capacity: int


class _Room(NamedTuple):
    """Where a table lies in the file, in bytes."""

    length_word: int
    chunks: list[int]
    chunk_rows: int


class GrowingFile:
    """Lays out a new file, which replaces `path` in one step. `describe` adds what never changes."""

    def __init__(
        self, path: Path, tables: Mapping[str, Table], state: Arrays, describe: Callable[[h5py.File], None]
    ) -> None:
        with atomic_path(path) as temporary:
            with new_stamped(temporary, RECORD_FORMAT) as file:
                # Headers first, so that those of the first tables share a page and their lengths change together.
                datasets = {name: _declare(file, name, table) for name, table in tables.items()}
                for name, table in tables.items():
                    fill(datasets[name], table.blocks)
                    _reserve(datasets[name], table.shape[0])
                write_state(file, state, slots=2)
                describe(file)
            with io.FileIO(temporary, "r+") as raw:
                with h5py.File(raw, "r") as file:
                    self._rooms = {name: _find_room(raw, file[name]) for name in tables}
                    self._slots = {name: file[STATE][name].id.get_offset() for name in state}
                    self._commit_word = file[COMMIT].id.get_offset()
                _write_words(raw, {self._rooms[name].length_word: table.shape[0] for name, table in tables.items()})
        self._raw = io.FileIO(path, "r+")
        self._forms = _forms(state)
        self._commits = 0

    def has_room(self, lengths: Mapping[str, int], state: Arrays) -> bool:
        """Whether tables of these lengths and this state can be committed."""
        fit = all(lengths[name] <= len(room.chunks) * room.chunk_rows for name, room in self._rooms.items())
        return fit and _forms(state) == self._forms

    def commit(self, rows: Arrays, lengths: Mapping[str, int], state: Arrays) -> None:
        """Append `rows`, which bring the tables to `lengths`, and replace the state. After an error, only close."""
        self._commits += 1
        for name, block in rows.items():
            room, row = self._rooms[name], lengths[name] - len(block)
            while len(block):
                chunk, place = divmod(row, room.chunk_rows)
                part, block = np.split(block, [room.chunk_rows - place])
                write_at(self._raw, room.chunks[chunk] + place * part[0].nbytes, part.tobytes())
                row += len(part)
        for name, array in state.items():
            if array.size:
                write_at(self._raw, self._slots[name] + self._commits % 2 * array.nbytes, array.tobytes())
        os.fsync(self._raw.fileno())
        _write_words(self._raw, {room.length_word: lengths[name] for name, room in self._rooms.items()})
        _write_words(self._raw, {self._commit_word: self._commits})

    def close(self) -> None:
        self._raw.close()


def fill(dataset: h5py.Dataset, blocks: Iterable[NDArray[Any]]) -> None:
    """Write consecutive blocks of rows from the start of `dataset`."""
    row = 0
    for block in blocks:
        if len(block):
            dataset[row : row + len(block)] = block
        row += len(block)


def write_state(file: h5py.File, state: Arrays, slots: int) -> None:
    """Store each array in every slot. A file that will not grow needs only one."""
    file[COMMIT] = np.array(0, "<i8")
    for name, array in state.items():
        file[f"{STATE}/{name}"] = np.stack([array] * slots)


def read_state(file: h5py.File) -> Arrays | None:
    """The committed state, or None if the writer went on meanwhile. Call it before opening any table."""
    commits = int(file[COMMIT][()])
    state = read_arrays(file[STATE], commits % len(file[STATE]["lengths"]))
    return state if file[COMMIT][()] == commits else None


def write_at(raw: io.FileIO, offset: int, data: bytes) -> None:
    """The only way in which a file changes once it has its name."""
    raw.seek(offset)
    rest = memoryview(data)
    while rest:
        rest = rest[raw.write(rest) :]


def _write_words(raw: io.FileIO, words: Mapping[int, int]) -> None:
    """Set words by their offset, with one write for each page, and sync."""
    for _, page in itertools.groupby(sorted(words), lambda offset: offset // PAGE):
        offsets = list(page)
        raw.seek(offsets[0])
        span = bytearray(raw.read(offsets[-1] + WORD.size - offsets[0]))
        for offset in offsets:
            WORD.pack_into(span, offset - offsets[0], words[offset])
        write_at(raw, offsets[0], bytes(span))
    os.fsync(raw.fileno())


def _declare(file: h5py.File, name: str, table: Table) -> h5py.Dataset:
    """A dataset at its full capacity, in few and large chunks that are never padded with a fill value."""
    row = table.shape[1:]
    chunks = math.ceil(table.capacity * math.prod(row) * np.dtype(table.dtype).itemsize / CHUNK_BYTES)
    rows = math.ceil(table.capacity / chunks)
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_chunk((rows, *row))
    properties.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    space = h5py.h5s.create_simple((rows * chunks, *row), (rows * chunks, *row))
    file[name] = dataset = h5py.Dataset(
        h5py.h5d.create(file.id, None, h5py.h5t.py_create(np.dtype(table.dtype)), space, properties)
    )
    return dataset


def _reserve(dataset: h5py.Dataset, used: int) -> None:
    """Touch the end of each chunk, so that HDF5 gives it a place. The rest stays a hole, which takes no disk space."""
    for end in range(dataset.chunks[0], len(dataset) + 1, dataset.chunks[0]):
        if end > used:
            dataset[(end - 1, *[-1] * (dataset.ndim - 1))] = 0


def _find_room(raw: io.FileIO, dataset: h5py.Dataset) -> _Room:
    """A version 1 object header lists the sizes, then the maximum sizes, as words (HDF5 format, "Dataspace")."""
    header = h5py.h5o.get_info(dataset.id).addr
    raw.seek(header)
    length_word = header + raw.read(256).index(b"".join(map(WORD.pack, dataset.shape * 2)))
    corners = [(row, *[0] * (dataset.ndim - 1)) for row in range(0, len(dataset), dataset.chunks[0])]
    chunks = [dataset.id.get_chunk_info_by_coord(corner).byte_offset for corner in corners]
    return _Room(length_word, chunks, dataset.chunks[0])


def _forms(state: Arrays) -> dict[str, tuple[Any, ...]]:
    return {name: (array.shape, array.dtype) for name, array in state.items()}
