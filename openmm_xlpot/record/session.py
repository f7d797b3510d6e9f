"""A record from opening to closing: its lock, its file, and what is taken up from an earlier run."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..files import PathLike, atomic_path, explained_write_errors, refuse_overwrite, writer_lock
from ..frames import Frames, Snapshot
from ..sampler import Chain
from .changes import model_change
from .conditions import Conditions, conditions_change, joined
from .groups import Arrays
from .growing import GrowingFile
from .layout import Header, stretch_rows
from .progress import Progress
from .stored import read_stored, stored_blocks, stored_tables
from .upgrading import narrowed
from .versions import open_bytes


class Session:
    """Holds `path` for writing, in one of the modes of `RecordWriter`."""

    def __init__(self, path: PathLike, header: Header, mode: str) -> None:
        self.path, self.name = Path(path).resolve(), path
        self.progress = self._flushed = Progress(header)
        self.mutex = threading.RLock()
        self._file: GrowingFile | None = None
        with ExitStack() as stack:
            stack.enter_context(writer_lock(path))
            stack.callback(self._close_file)
            refuse_overwrite(path, mode != "create")
            if not (mode == "continue" and self.path.exists() and self._load()):
                self.restart(header)
            self._release = stack.pop_all()
        self._process: int | None = os.getpid()

    @property
    def is_open(self) -> bool:
        """False in a forked child too, which must not write."""
        return self._process == os.getpid()

    def append(self, frames: Frames, replica: int, final: Snapshot, chain: Chain | None) -> None:
        """Write a block of frames, which the next flush commits."""
        with self.mutex, explained_write_errors(self.name):
            if not self._file:
                if not self.progress.tables:
                    with atomic_path(self.path) as temporary:
                        rewritten = self.progress.written(temporary, self._stored_rows())
                    self._take_up(rewritten)
                self._file = GrowingFile(self.path, self._superblock)
            self._file.check()
            self.progress = self.progress.extended(self._file, frames, replica, final, chain)

    def flush(self) -> bool:
        """Commit what was appended, and tell whether there was any."""
        with self.mutex, explained_write_errors(self.name), _interrupts_deferred():
            if not (self.is_open and self._file) or self.progress is self._flushed:
                return False
            self.progress = self._flushed = self.progress.committed(self._file)
            return True

    def amend(self, conditions: Conditions) -> None:
        """Add to what the record says of its run."""
        with self.mutex:
            header = self.progress.header
            if (amended := joined(header.conditions, conditions)) != header.conditions:
                self.progress = self.progress._replace(header=replace(header, conditions=amended))

    def restart(self, header: Header) -> None:
        """Replace the file by a record without frames."""
        with self.mutex:
            self._close_file()
            with atomic_path(self.name) as temporary:
                empty = Progress(header).written(temporary, [])
            self._take_up(empty)

    def close(self) -> None:
        """Flush, and release the lock."""
        if self.is_open:
            with self.mutex, self._release:
                try:
                    self.flush()
                finally:
                    self._process = None

    def _load(self) -> bool:
        """Take up the record on disk, if it is worth keeping. One that cannot grow in place gets no tables."""
        with open_bytes(self.name) as raw:
            stored, wanted = read_stored(raw, self.name), self.progress.header
            header, tables = stored.header, stored_tables(raw, self.name, stored.header)
            self._superblock = raw.superblock
        change = conditions_change(header.conditions, wanted.conditions) or model_change(header.model, wanted.model)
        if header.engine != wanted.engine:
            change = f"the engine was {header.engine} and is now {wanted.engine}"
        if not change and not np.array_equal(header.histogram_pairs, wanted.histogram_pairs):
            if len(header.histogram_pairs) == header.model.mixture.n_pairs:
                header, histograms = narrowed(header, stored.stretches, wanted.histogram_pairs)
                stored, tables = stored._replace(stretches=histograms), {}
            else:
                change = "it holds the histograms of other pairs than this run would add to"
        if change and stored.lengths["frames"]:
            raise cannot_continue(self.name, change)
        if change:
            return False
        stretches = stored.latest
        if not tables:
            self._closed, stretches = stretches._replace(frames=0, open={}).extended(stored.stretches)
        header = replace(header, conditions=joined(header.conditions, wanted.conditions))
        self.progress = self._flushed = Progress(header, stretches, stored.replicas, tables)
        self._lengths = stored.lengths
        return True

    def _take_up(self, progress: Progress) -> None:
        """Go on from a file that was just written."""
        with open_bytes(self.path) as raw:
            self._superblock = raw.superblock
        self.progress = self._flushed = progress

    def _stored_rows(self) -> Iterator[Arrays]:
        """All rows of the file that was loaded, in today's form."""
        header = self.progress.header
        yield stretch_rows(header, self._closed)
        with open_bytes(self.name) as raw:
            for name, column in header.columns.items():
                if column.kind != "histograms":
                    yield from ({name: rows} for rows in stored_blocks(raw, self.name, name, self._lengths))

    def _close_file(self) -> None:
        if self._file:
            self._file.close()
        self._file = None


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """A Ctrl-C that arrives while HDF5 is calling back into Python would come out as another error."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is None:
        yield
        return
    arrived: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: arrived.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        for number in arrived:
            signal.raise_signal(number)


def cannot_continue(path: PathLike, reason: str) -> InputError:
    """The refusal to append to a record that holds another run."""
    return InputError(
        f"{path} cannot be continued: {reason}. Choose another name, or start again with --overwrite "
        "(overwrite=True in Python)."
    )
