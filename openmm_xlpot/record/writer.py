"""Streams frames into a record, in constant memory."""

from __future__ import annotations

import atexit
import dataclasses
import io
import itertools
import math
import threading
import weakref
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from ..errors import InputError, XLPotError
from ..files import PathLike, explained_write_errors, refuse_overwrite, writer_lock
from ..frames import RECORD_BINS, Frames, Snapshot
from ..model import Model
from ..sampler import Chain
from .changes import model_change
from .groups import Arrays
from .growing import GrowingFile, Table
from .layout import (
    COLUMNS,
    Header,
    Replica,
    frame_rows,
    new_header,
    pack_state,
    stretch_of,
    stretch_rows,
    write_finished,
    write_header,
)
from .stamps import open_bytes
from .stored import read_stored, stored_blocks
from .stretches import MOST_STRETCHES, Stretches

FLUSH_INTERVAL = 5.0
"""Seconds that an appended frame waits at most before it is written and synced."""

MOST_WAITING_BYTES = 2**24
MOST_WAITING_BLOCKS = 2_000
FIRST_ROOM_BYTES = 2**18

_writers: weakref.WeakValueDictionary[Path, RecordWriter] = weakref.WeakValueDictionary()


class _Run(NamedTuple):
    """All that was appended. It is replaced as a whole, so a Ctrl-C cannot leave half a block behind."""

    header: Header
    stretches: Stretches
    replicas: Mapping[int, Replica]
    stored: Mapping[str, int]
    waiting: tuple[Arrays, ...] = ()
    waiting_bytes: int = 0


class RecordWriter:
    """The only writer of a record. Closing it is optional: frames reach the disk within `FLUSH_INTERVAL` seconds.

    A new writer on the same path in the same process closes this one, as when a notebook cell is run again, unless this
    one is inside a `with` block. A writer in another process is refused.

    Args:
        engine, settings, seed: see `Record`. A continued record keeps its own settings and seed.
        mode: what happens if `path` exists. "create" refuses, "overwrite" replaces it, and "continue" appends to it,
            provided that the model and the engine are the same. A record without frames is nothing to keep, so there
            "continue" starts afresh if they are not.
    """

    def __init__(
        self,
        path: PathLike,
        model: Model,
        *,
        engine: str,
        settings: Mapping[str, Any] | None = None,
        seed: int | None = None,
        mode: Literal["create", "overwrite", "continue"] = "create",
    ) -> None:
        self._closed, self._entered = True, False
        self._mutex = threading.RLock()
        if mode not in ("create", "overwrite", "continue"):
            raise InputError(f'mode is {mode!r}; give "create", "overwrite" or "continue".')
        if Path(path).is_dir():
            raise InputError(f"{path} is a folder; give the name of a file, such as {Path(path) / 'run.h5'}.")
        refuse_overwrite(path, mode != "create")
        self.path, self._name = Path(path).resolve(), path
        self._run = _Run(new_header(model, engine, settings, seed, RECORD_BINS), Stretches(), {}, _NO_ROWS)
        self._source: io.FileIO | None = None
        self._file: GrowingFile | None = None
        self._written = self._run.stretches
        self._changed = False
        self._flushed_at = -math.inf
        self._timer: threading.Timer | None = None
        if (earlier := _writers.get(self.path)) is not None and not earlier._entered:
            earlier.close()
        with ExitStack() as stack:
            stack.enter_context(writer_lock(path))
            stack.callback(self._close_files)
            refuse_overwrite(path, mode != "create")  # another process may have finished before we had the lock
            if not (mode == "continue" and self.path.exists() and self._load()):
                self.restart(settings=settings, seed=seed)
            self._release = stack.pop_all()
        self._closed = False
        _writers[self.path] = self

    @property
    def header(self) -> Header:
        """The model, engine, settings and seed in the file."""
        return self._run.header

    @property
    def replicas(self) -> Mapping[int, Replica]:
        """How far each replica has come, by its number."""
        return self._run.replicas

    @property
    def frames(self) -> int:
        """The number of frames so far, flushed or not."""
        return sum(replica.frames for replica in self.replicas.values())

    def append(self, frames: Frames, replica: int = 0, *, final: Snapshot, chain: Chain | None = None) -> None:
        """Add a replica's next frames, which may be none, with its configuration and its chain after them."""
        with self._mutex:
            if self._closed:
                raise InputError(f"The writer of {self._name} was closed, or replaced by a newer one; use a new one.")
            run, header = self._run, self.header
            if np.shape(final.positions) != (shape := header.row_shape("snapshots/positions")):
                raise InputError(f"The positions have the shape {np.shape(final.positions)}; the model needs {shape}.")
            for stretch in (stretches := stretch_of(frames, replica)):
                if not run.stretches.all():
                    header = header._replace(bins=stretch.counts.shape[-1])
                stretch_rows(header, [stretch])  # checks the shape
            rows = frame_rows(header, frames, replica)
            count = len(frames) + (run.replicas[replica].frames if replica in run.replicas else 0)
            final = dataclasses.replace(final, positions=np.array(final.positions), box=np.array(final.box))
            self._changed = True
            self._run = run = _Run(
                header,
                run.stretches.extended(stretches),
                {**run.replicas, replica: Replica(count, final, chain)},
                run.stored,
                (*run.waiting, rows),
                run.waiting_bytes + sum(block.nbytes for block in rows.values()),
            )
            wait = self._flushed_at + FLUSH_INTERVAL - monotonic()
            if wait <= 0 or run.waiting_bytes > MOST_WAITING_BYTES or len(run.waiting) >= MOST_WAITING_BLOCKS:
                self.flush()
            elif self._timer is None:
                self._timer = threading.Timer(wait, _flush_later, [weakref.ref(self)])
                self._timer.daemon = True
                self._timer.start()

    def flush(self) -> None:
        """Write and sync all that was appended. If that fails, the file is as before, and it can be tried again."""
        with self._mutex, explained_write_errors(self._name):
            self._cancel_timer()
            if self._closed or not self._run.waiting:
                return
            run, file, self._file = self._run, self._file, None
            rows, lengths = _waiting_rows(run), _lengths(run, len(run.stretches.closed))
            state = pack_state(lengths, run.stretches, run.replicas)
            sizes = {name: lengths[column.kind] for name, column in COLUMNS.items()}
            with ExitStack() as unless_kept:
                if file:
                    unless_kept.callback(file.close)
                if file and run.stretches.length == self._written.length and file.has_room(sizes, state):
                    new = stretch_rows(run.header, run.stretches.closed[len(self._written.closed) :])
                    file.commit({**rows, **new}, sizes, state)
                    unless_kept.pop_all()
                else:
                    file = self._lay_out(run, state)
            self._run = _Run(run.header, run.stretches, run.replicas, lengths)
            self._written, self._flushed_at = run.stretches, monotonic()
            self._file = file

    def restart(self, *, settings: Mapping[str, Any] | None, seed: int | None) -> None:
        """Replace the file by a record without frames."""
        with self._mutex:
            self._close_files()
            header = new_header(self.header.model, self.header.engine, settings, seed, RECORD_BINS)
            self._run = run = _Run(header, Stretches(), {}, _NO_ROWS)
            write_finished(self.path, header, self._tables(run, run.stretches), pack_state(_NO_ROWS, run.stretches, {}))

    def close(self) -> None:
        """Flush, give back the room that was reserved for more frames, and let others write."""
        with self._mutex:
            if self._closed:
                return
            with self._release:
                try:
                    self.flush()
                finally:
                    self._closed = True
                if self._changed:
                    run = self._run
                    stretches = Stretches(run.stretches.length, tuple(run.stretches.all()))
                    state = pack_state(_lengths(run, len(stretches.closed)), Stretches(stretches.length), run.replicas)
                    with suppress(XLPotError):  # no space for the copy: the file is complete as it is
                        write_finished(self.path, run.header, self._tables(run, stretches), state)

    def __enter__(self) -> Self:
        self._entered = True
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __del__(self) -> None:
        if not getattr(self, "_closed", True):
            self.close()

    def _load(self) -> bool:
        """Take up the record on disk, if it is worth keeping."""
        self._source = open_bytes(self._name)
        stored, wanted = read_stored(self._source, self._name), self.header
        change = model_change(stored.header.model, wanted.model)
        if stored.header.engine != wanted.engine:
            change = f"the engine was {stored.header.engine} and is now {wanted.engine}"
        if change and stored.lengths["frames"]:
            raise InputError(
                f"{self._name} cannot be continued: {change}. Undo that change, choose another name, or start again "
                "with --overwrite (overwrite=True in Python)."
            )
        if not change:
            stretches = Stretches(stored.stretch_length).extended(stored.stretches)
            self._run = _Run(stored.header, stretches, stored.replicas, stored.lengths)
        return not change

    def _lay_out(self, run: _Run, state: Arrays) -> GrowingFile:
        file = GrowingFile(self.path, self._tables(run, run.stretches), state, partial(write_header, header=run.header))
        source, self._source = self._source, io.FileIO(self.path)
        if source:
            source.close()
        return file

    def _tables(self, run: _Run, stretches: Stretches) -> dict[str, Table]:
        """All rows, stored or waiting, with room for as many again."""
        lengths, waiting, tables = _lengths(run, len(stretches.closed)), _waiting_rows(run), {}
        for name, column in COLUMNS.items():
            length, row = lengths[column.kind], run.header.row_shape(name)
            if column.kind == "histograms":
                blocks: Any = map(partial(_stretch_row, run.header, name), stretches.closed)
                capacity = MOST_STRETCHES
            else:
                stored = stored_blocks(self._source, self._name, name, run.stored[column.kind]) if self._source else ()
                blocks = itertools.chain(stored, [waiting[name]] if waiting else [])
                capacity = 2 * length + FIRST_ROOM_BYTES // (8 * math.prod(row)) + 1
            tables[name] = Table((length, *row), column.dtype, blocks, capacity)
        return tables

    def _cancel_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = None

    def _close_files(self) -> None:
        for file in (self._file, self._source):
            if file:
                file.close()
        self._file = self._source = None


_NO_ROWS = {"frames": 0, "histograms": 0, "snapshots": 0}


def flush_writer_of(path: PathLike) -> None:
    """Let a reader see all that this very process has appended to `path`."""
    if (writer := _writers.get(Path(path).resolve())) is not None:
        _flush_later(weakref.ref(writer))


def _flush_later(reference: weakref.ref[RecordWriter]) -> None:
    if (writer := reference()) is not None:
        with suppress(XLPotError, OSError):  # the frames keep waiting, and the next `append` or `close` raises
            writer.flush()


@atexit.register
def _close_writers() -> None:
    with ExitStack() as stack:
        for writer in list(_writers.values()):
            stack.callback(writer.close)


def _waiting_rows(run: _Run) -> Arrays:
    return {name: np.concatenate([rows[name] for rows in run.waiting]) for name in (run.waiting or [{}])[0]}


def _stretch_row(header: Header, name: str, stretch: Any) -> Any:
    return stretch_rows(header, [stretch])[name]


def _lengths(run: _Run, histograms: int) -> dict[str, int]:
    return {
        "frames": run.stored["frames"] + sum(len(rows["step"]) for rows in run.waiting),
        "histograms": histograms,
        "snapshots": run.stored["snapshots"] + sum(len(rows["snapshots/step"]) for rows in run.waiting),
    }
