"""Write the frames of a running simulation to its record (an HDF5 file), in constant memory.

`RecordWriter` decides when to *flush*, which makes the appended frames visible to readers and safe from a crash. It
flushes at once if the last flush is long enough ago, and otherwise sets a timer. The work on the file is done by its
`WriteSession`. A replica is one of several independent simulations that share the record.
"""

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
from .header import RecordHeader, new_header
from .resume_state import RecordedReplica
from .self_check import check_hdf5_library
from .session import WriteSession

FLUSH_INTERVAL = 5.0
"""The longest time, in seconds, for which an appended frame waits to be flushed. A crash loses no more than that."""

_writers: weakref.WeakValueDictionary[Path, RecordWriter] = weakref.WeakValueDictionary()
"""The latest writer of each path in this process."""


class RecordWriter:
    """The exclusive writer of a record. Closing it is optional: frames reach the disk within `FLUSH_INTERVAL` seconds.

    A new writer on the same path in the same process closes this one, as when a notebook cell is run again, unless this
    one is inside a `with` block. A writer in another process is refused.

    Args:
        path: the HDF5 file.
        model: the model that is simulated.
        engine: what makes the frames: "mc", "openmm", or "trajectory" for an imported run.
        settings: the engine's settings, as JSON values. The setting "conditions" has the attributes of `Conditions`.
        seed: the seed of the run, if it is known. A continued record keeps its own settings and seed.
        mode: what happens if `path` exists. "create" refuses, "overwrite" replaces it, and "continue" appends to it,
            provided that the model, the conditions and the engine are the same. If they differ and the record has no
            frames yet, "continue" replaces it.

    Raises:
        InputError: the file exists and cannot be continued, or is being written by another run.
        ComputationError: records cannot be written safely with the installed h5py. The file is then not touched.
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
        check_hdf5_library()
        self.path = Path(path).resolve()
        earlier = _writers.get(self.path)
        if earlier is not None and not earlier._in_with_block:
            earlier.close()
        self._session = WriteSession(path, header, mode)
        # Close the session when this writer is garbage-collected, or else at exit. The exit hook of `weakref` itself
        # may run after h5py has shut down, so register another.
        atexit.register(weakref.finalize(self, self._session.close))
        self._in_with_block: bool = False
        self._last_flush_time = -math.inf
        self._timer: threading.Timer | None = None
        _writers[self.path] = self

    @property
    def header(self) -> RecordHeader:
        """The model, engine, settings and seed in the file."""
        return self._session.state.header

    @property
    def replicas(self) -> Mapping[int, RecordedReplica]:
        """How far each replica has come, by its number."""
        return self._session.state.replicas

    @property
    def frames(self) -> int:
        """The number of frames so far, flushed or not."""
        return sum(replica.frames for replica in self.replicas.values())

    def append(self, frames: Frames, replica: int = 0, *, final: Snapshot, chain: Chain | None = None) -> None:
        """Append a replica's next frames, which may be none.

        `final` is the replica's configuration after them, and `chain` the sampler's state from which it can continue.
        """
        session = self._session
        if not session.is_open:
            raise InputError(
                f"The writer of {session.given_path} was closed, or replaced by a newer one; use a new one."
            )
        with session.mutex:
            session.append(frames, replica, final, chain)
            seconds_until_flush = self._last_flush_time + FLUSH_INTERVAL - monotonic()
            if seconds_until_flush <= 0:
                self.flush()
            elif self._timer is None:
                # The timer gets the path and not the writer, which could otherwise not be garbage-collected.
                self._timer = threading.Timer(seconds_until_flush, flush_writer_of, [self.path])
                self._timer.daemon = True
                self._timer.start()

    def flush(self) -> None:
        """Put all appended frames on disk. If that fails, the record is as before, and the flush can be repeated."""
        if not self._session.is_open:
            return
        with self._session.mutex:
            if self._timer:
                self._timer.cancel()
            self._timer = None
            if self._session.flush():
                self._last_flush_time = monotonic()

    def amend(self, conditions: Conditions) -> None:
        """Add forces or warnings that came up during the run to the record's conditions. The next flush stores them."""
        self._session.amend(conditions)

    def restart(self, *, settings: Mapping[str, Any] | None, seed: int | None) -> None:
        """Replace the file by a record of the same model and engine, with these settings and no frames."""
        self._session.restart(new_header(self.header.model, self.header.engine, settings, seed, RECORD_BINS))

    def close(self) -> None:
        """Flush, and release the file for other writers."""
        if timer := self._timer:
            timer.cancel()
        self._session.close()

    def __enter__(self) -> Self:
        self._in_with_block = True
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def flush_writer_of(path: PathLike) -> None:
    """Flush the frames that this process has appended to `path`, if it has a writer for that path."""
    writer = _writers.get(Path(path).resolve())
    if writer is not None:
        with suppress(XLPotError, OSError):  # the frames keep waiting, and the next `append` or `close` raises
            writer.flush()
