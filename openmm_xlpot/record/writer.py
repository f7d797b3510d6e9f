"""Streams frames into a record, in constant memory."""

from __future__ import annotations

import atexit
import math
import threading
import weakref
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from time import monotonic
from typing import Any, Literal, Self

from ..errors import InputError, XLPotError
from ..files import PathLike, refuse_overwrite
from ..frames import RECORD_BINS, Frames, Snapshot
from ..model import Model
from ..sampler import Chain
from .conditions import Conditions
from .layout import Header, Replica, new_header
from .session import Session

FLUSH_INTERVAL = 5.0
"""Seconds that an appended frame waits at most before it is written and synced."""

_writers: weakref.WeakValueDictionary[Path, RecordWriter] = weakref.WeakValueDictionary()


class RecordWriter:
    """The only writer of a record. Closing it is optional: frames reach the disk within `FLUSH_INTERVAL` seconds.

    A new writer on the same path in the same process closes this one, as when a notebook cell is run again, unless this
    one is inside a `with` block. A writer in another process is refused.

    Args:
        engine, settings, seed: see `Record`. A continued record keeps its own settings and seed. The setting
            "conditions" holds the fields of `Conditions`.
        mode: what happens if `path` exists. "create" refuses, "overwrite" replaces it, and "continue" appends to it,
            provided that the model, the conditions and the engine are the same. A record without frames is nothing to
            keep, so there "continue" starts afresh if they are not.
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
        if mode not in ("create", "overwrite", "continue"):
            raise InputError(f'mode is {mode!r}; give "create", "overwrite" or "continue".')
        if Path(path).is_dir():
            raise InputError(f"{path} is a folder; give the name of a file, such as {Path(path) / 'run.h5'}.")
        refuse_overwrite(path, mode != "create")  # before an earlier writer is closed for nothing
        header = new_header(model, engine, settings, seed, RECORD_BINS)
        self.path = Path(path).resolve()
        if (earlier := _writers.get(self.path)) is not None and not earlier._entered:
            earlier.close()
        self._session = Session(path, header, mode)
        # Closes it when it is forgotten, or else at exit. There, weakref's own hook may come after h5py has shut down.
        atexit.register(weakref.finalize(self, self._session.close))
        self._entered: bool = False
        self._flushed_at = -math.inf
        self._timer: threading.Timer | None = None
        _writers[self.path] = self

    @property
    def header(self) -> Header:
        """The model, engine, settings and seed in the file."""
        return self._session.progress.header

    @property
    def replicas(self) -> Mapping[int, Replica]:
        """How far each replica has come, by its number."""
        return self._session.progress.replicas

    @property
    def frames(self) -> int:
        """The number of frames so far, flushed or not."""
        return sum(replica.frames for replica in self.replicas.values())

    def append(self, frames: Frames, replica: int = 0, *, final: Snapshot, chain: Chain | None = None) -> None:
        """Add a replica's next frames, which may be none, with its configuration and its chain after them."""
        session = self._session
        if not session.is_open:
            raise InputError(f"The writer of {session.name} was closed, or replaced by a newer one; use a new one.")
        with session.mutex:
            session.append(frames, replica, final, chain)
            if (wait := self._flushed_at + FLUSH_INTERVAL - monotonic()) <= 0:
                self.flush()
            elif self._timer is None:
                self._timer = threading.Timer(wait, flush_writer_of, [self.path])
                self._timer.daemon = True
                self._timer.start()

    def flush(self) -> None:
        """Write and sync all that was appended. If that fails, the file is as before, and it can be tried again."""
        if not self._session.is_open:
            return
        with self._session.mutex:
            if self._timer:
                self._timer.cancel()
            self._timer = None
            if self._session.flush():
                self._flushed_at = monotonic()

    def amend(self, conditions: Conditions) -> None:
        """Add forces or cautions that came up during the run. They reach the disk with the next flush."""
        self._session.amend(conditions)

    def restart(self, *, settings: Mapping[str, Any] | None, seed: int | None) -> None:
        """Replace the file by a record without frames."""
        self._session.restart(new_header(self.header.model, self.header.engine, settings, seed, RECORD_BINS))

    def close(self) -> None:
        """Flush, and let others write."""
        if timer := self._timer:
            timer.cancel()
        self._session.close()

    def __enter__(self) -> Self:
        self._entered = True
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def flush_writer_of(path: PathLike) -> None:
    """Flush what this process has appended to `path`, if anything."""
    if (writer := _writers.get(Path(path).resolve())) is not None:
        with suppress(XLPotError, OSError):  # the frames keep waiting, and the next `append` or `close` raises
            writer.flush()
