"""Keep a record open for writing: take its lock, create the file or load an earlier run, and append and commit frames.

A record is the HDF5 file of a simulation. Appended frames become visible to readers, and safe from a crash, only at a
*commit*. The class `GrowingFile` makes that step atomic, by rewriting the file's first bytes (its superblock).

`RecordWriter` decides when to commit (flush), and leaves the work on the file to a `WriteSession`. The two are separate
so that a writer which is garbage-collected can still have its session closed.

A record of an earlier release, or one that another tool has rewritten, cannot grow in place. It is copied into the
current format when the first frames are appended, and not before, so a run that adds nothing leaves it untouched.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..files import PathLike, atomic_path, explained_write_errors, refuse_overwrite, writer_lock
from ..frames import Frames, Snapshot
from ..sampler import Chain
from .changes import model_change
from .conditions import Conditions, conditions_change, merge_conditions
from .file_formats import open_binary
from .growing_file import GrowingFile
from .hdf5_groups import Arrays
from .header import RecordHeader
from .histogram_blocks import HistogramAccumulator, HistogramBlock
from .interrupts import interrupts_deferred
from .rows import histogram_rows
from .stored import read_column_in_batches, read_summary, reopen_columns
from .superblock import Superblock
from .version_1 import restrict_histograms
from .writer_state import WriterState


class WriteSession:
    """Exclusive write access to one record, from opening to closing.

    Args:
        path: the file of the record.
        header: the model and the settings of the run that is to be written.
        mode: what happens if the file exists. "create" refuses, "overwrite" replaces it, and "continue" appends to it.

    Attributes:
        path: the absolute path, with links resolved.
        given_path: the path as the caller wrote it, which messages show.
        state: everything that has been appended, whether or not it is committed.
        mutex: the lock that a thread holds while it changes the session. A timer flushes from another thread.
    """

    def __init__(self, path: PathLike, header: RecordHeader, mode: str) -> None:
        self.path = Path(path).resolve()
        self.given_path = path
        self.state = self._committed_state = WriterState(header)
        self.mutex = threading.RLock()
        self._file: GrowingFile | None = None  # opened by the first append
        self._superblock: Superblock | None = None  # the commit that the file must still have when it is opened
        # These two are needed only to copy a record that cannot grow in place.
        self._blocks_to_copy: list[HistogramBlock] = []
        self._table_lengths_to_copy: dict[str, int] = {}
        with ExitStack() as stack:
            stack.enter_context(writer_lock(path))
            stack.callback(self._close_file)
            refuse_overwrite(path, mode != "create")
            is_continued = mode == "continue" and self.path.exists() and self._load_existing()
            if not is_continued:
                self.restart(header)
            self._cleanup = stack.pop_all()
        self._owner_pid: int | None = os.getpid()

    @property
    def is_open(self) -> bool:
        """Whether this process may write. That is not so after `close`, or in a forked child process."""
        return self._owner_pid == os.getpid()

    def append(self, frames: Frames, replica: int, final: Snapshot, chain: Chain | None) -> None:
        """Write a replica's next frames, with its final configuration and sampler's state. `flush` commits them."""
        with self.mutex, explained_write_errors(self.given_path):
            if not self._file:
                if not self.state.datasets:
                    self._copy_into_current_format()
                self._file = GrowingFile.open(self.path, self._superblock)
            self._file.checked_superblock()  # raises if another program has written to the file
            self.state = self.state.append_frames(self._file, frames, replica, final, chain)

    def flush(self) -> bool:
        """Commit what has been appended, and return whether there was anything to commit."""
        with self.mutex, explained_write_errors(self.given_path), interrupts_deferred():
            if not (self.is_open and self._file) or self.state is self._committed_state:
                return False
            self.state = self._committed_state = self.state.commit(self._file)
            return True

    def amend(self, conditions: Conditions) -> None:
        """Add forces or warnings to the conditions in the record's header."""
        with self.mutex:
            header = self.state.header
            merged = merge_conditions(header.conditions, conditions)
            if merged != header.conditions:
                self.state = self.state._replace(header=replace(header, conditions=merged))

    def restart(self, header: RecordHeader) -> None:
        """Replace the file by a record with this header and no frames."""
        with self.mutex:
            self._close_file()
            with atomic_path(self.given_path) as temporary:
                empty = WriterState(header).write_new_file(temporary, [])
            self._adopt_new_file(empty)

    def close(self) -> None:
        """Flush, close the file and release its lock."""
        if self.is_open:
            with self.mutex, self._cleanup:
                try:
                    self.flush()
                finally:
                    self._owner_pid = None

    def _load_existing(self) -> bool:
        """Load the record on disk in order to continue it, and return whether that is possible.

        If it belongs to another run, return False if it has no frames to lose, and raise `InputError` otherwise. If it
        cannot grow in place, `state.datasets` stays empty, which makes the first `append` copy it.
        """
        wanted = self.state.header
        with open_binary(self.given_path) as raw:
            stored = read_summary(raw, self.given_path)
            datasets = reopen_columns(raw, self.given_path, stored.header)
            self._superblock = raw.superblock
        if change := _run_change(stored.header, wanted):
            if stored.table_lengths["frames"]:
                raise cannot_continue_error(self.given_path, change)
            return False

        header = stored.header
        blocks = stored.histogram_blocks
        if not np.array_equal(header.histogram_pairs, wanted.histogram_pairs):
            header, blocks = restrict_histograms(header, blocks, wanted.histogram_pairs)
            datasets = {}
        accumulator = stored.accumulator
        if not datasets:
            self._blocks_to_copy, accumulator = HistogramAccumulator(accumulator.block_length).add(blocks)
            self._table_lengths_to_copy = stored.table_lengths
        header = replace(header, conditions=merge_conditions(header.conditions, wanted.conditions))
        self.state = self._committed_state = WriterState(header, accumulator, stored.replicas, datasets)
        return True

    def _copy_into_current_format(self) -> None:
        """Atomically replace the loaded record by a copy that can grow in place."""
        with atomic_path(self.path) as temporary:
            copied = self.state.write_new_file(temporary, self._rows_to_copy())
        self._adopt_new_file(copied)

    def _rows_to_copy(self) -> Iterator[Arrays]:
        """Yield all rows of the loaded record in the current format, a few megabytes at a time."""
        header = self.state.header
        yield histogram_rows(header, self._blocks_to_copy)
        with open_binary(self.given_path) as raw:
            for name, column in header.columns.items():
                if column.table != "histograms":
                    for rows in read_column_in_batches(raw, self.given_path, name, self._table_lengths_to_copy):
                        yield {name: rows}

    def _adopt_new_file(self, state: WriterState) -> None:
        """Continue from the file that was just written to `path` with this state."""
        with open_binary(self.path) as raw:
            self._superblock = raw.superblock
        self.state = self._committed_state = state

    def _close_file(self) -> None:
        if self._file:
            self._file.close()
        self._file = None


def _run_change(stored: RecordHeader, wanted: RecordHeader) -> str | None:
    """Return why the wanted run cannot continue the stored one, as a clause for a message, or None if it can."""
    if stored.engine != wanted.engine:
        return f"the engine was {stored.engine} and is now {wanted.engine}"
    if change := conditions_change(stored.conditions, wanted.conditions) or model_change(stored.model, wanted.model):
        return change
    has_all_histograms = len(stored.histogram_pairs) == stored.model.mixture.n_pairs  # any subset can be taken then
    if not (has_all_histograms or np.array_equal(stored.histogram_pairs, wanted.histogram_pairs)):
        return "it holds the histograms of other pairs than this run would add to"
    return None


def cannot_continue_error(path: PathLike, reason: str) -> InputError:
    """Return the error for an attempt to append to the record of another run. `reason` says what differs."""
    return InputError(
        f"{path} cannot be continued: {reason}. Choose another name, or start again with --overwrite "
        "(overwrite=True in Python)."
    )
