"""A record from opening to closing: its lock, and the way from the backlog to the disk."""

from __future__ import annotations

import dataclasses
import io
import os
import threading
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

import numpy as np

from ..errors import InputError, XLPotError
from ..files import PathLike, explained_write_errors, refuse_overwrite, writer_lock
from .backlog import Backlog
from .changes import model_change
from .conditions import Conditions, conditions_change, joined
from .growing import GrowingFile
from .layout import Header, write_finished, write_header
from .stamps import open_bytes
from .stored import read_stored
from .stretches import Stretches
from .upgrading import narrowed


class Session:
    """Holds `path` for writing, in one of the modes of `RecordWriter`. Change `backlog` only under `mutex`."""

    def __init__(self, path: PathLike, header: Header, mode: str) -> None:
        self.path, self.name = Path(path).resolve(), path
        self.backlog = Backlog(header)
        self.mutex = threading.RLock()
        self._source: io.FileIO | None = None  # holds the stored rows, whatever becomes of the name
        self._file: GrowingFile | None = None
        self._stretch_length = 0
        with ExitStack() as stack:
            stack.enter_context(writer_lock(path))
            stack.callback(self._close_files)
            refuse_overwrite(path, mode != "create")
            if not (mode == "continue" and self.path.exists() and self._load()):
                self.restart(header)
            self._release = stack.pop_all()
        self._process: int | None = os.getpid()

    @property
    def is_open(self) -> bool:
        """False in a forked child too, which must not write."""
        return self._process == os.getpid()

    def flush(self) -> None:
        """Commit the backlog in place if it fits, and otherwise lay out a larger file."""
        with self.mutex, explained_write_errors(self.name):
            backlog = self.backlog
            if not (self.is_open and backlog.waiting):
                return
            state, lengths = backlog.state(), backlog.lengths()
            sizes = {name: lengths[column.kind] for name, column in backlog.header.columns.items()}
            merged = backlog.stretches.length != self._stretch_length
            self._stretch_length = 0  # as if merged: after a failure from here on, the next flush lays out a new file
            if self._file and not merged and self._file.has_room(sizes, state):
                self._file.commit(backlog.new_rows(), sizes, state)
            else:
                tables = backlog.tables(self._source, self.name)
                file = GrowingFile(self.path, tables, state, partial(write_header, header=backlog.header))
                old = self._file, self._source
                self._file, self._source = file, io.FileIO(self.path)
                _close(*old)
            self.backlog = backlog.flushed()
            self._stretch_length = backlog.stretches.length

    def amend(self, conditions: Conditions) -> None:
        """Add to what the record says of its run. It reaches the disk with the next frame."""
        with self.mutex:
            header = self.backlog.header
            if (amended := joined(header.conditions, conditions)) != header.conditions:
                self.backlog = dataclasses.replace(self.backlog, header=header._replace(conditions=amended))
                self._stretch_length = 0  # a header changes only with a new layout

    def restart(self, header: Header) -> None:
        """Replace the file by a record without frames."""
        with self.mutex:
            self.backlog = Backlog(header)
            self._close_files()
            self._write_finished()

    def close(self) -> None:
        """Flush, drop the reserved room, and release the lock."""
        if not self.is_open:
            return
        with self.mutex, self._release:
            try:
                self.flush()
            finally:
                self._process = None
            if self._file:
                with suppress(XLPotError):  # no space for the copy: the file is complete as it is
                    self._write_finished()

    def _load(self) -> bool:
        """Take up the record on disk, if it is worth keeping."""
        self._source = open_bytes(self.name)
        stored, wanted = read_stored(self._source, self.name), self.backlog.header
        change = model_change(stored.header.model, wanted.model)
        change = conditions_change(stored.header.conditions, wanted.conditions) or change
        if stored.header.engine != wanted.engine:
            change = f"the engine was {stored.header.engine} and is now {wanted.engine}"
        header, stretches = stored.header, stored.stretches
        if not change and not np.array_equal(header.histogram_pairs, wanted.histogram_pairs):
            if len(header.histogram_pairs) == header.model.mixture.n_pairs:
                header, stretches = narrowed(header, stretches, wanted.histogram_pairs)
            else:
                change = "it holds the histograms of other pairs than this run would add to"
        if change and stored.lengths["frames"]:
            raise cannot_continue(self.name, change)
        if not change:
            merged = Stretches(stored.stretch_length).extended(stretches)
            header = header._replace(conditions=joined(header.conditions, wanted.conditions))
            self.backlog = Backlog(header, merged, stored.replicas, stored.lengths)
        return not change

    def _write_finished(self) -> None:
        backlog = self.backlog.finished()
        state = {name: array for name, array in backlog.state().items() if "/stretch/" not in name}  # all are blank
        write_finished(self.path, backlog.header, backlog.tables(self._source, self.name), state)

    def _close_files(self) -> None:
        _close(self._file, self._source)
        self._file = self._source = None


def _close(*handles: GrowingFile | io.FileIO | None) -> None:
    for handle in handles:
        if handle:
            handle.close()


def cannot_continue(path: PathLike, reason: str) -> InputError:
    """The refusal to append to a record that holds another run."""
    return InputError(
        f"{path} cannot be continued: {reason}. Choose another name, or start again with --overwrite "
        "(overwrite=True in Python)."
    )
