"""Read a record, the HDF5 file of a simulation, into a `Record`.

All frames are read at once. Snapshots (the positions of all particles) stay on disk until they are used, if they are
large.
"""

from __future__ import annotations

import io
import threading
import weakref
from collections.abc import Sequence
from contextlib import ExitStack
from typing import overload

from ..files import PathLike
from ..frames import Snapshot
from .assembling import assemble_record
from .contents import Record
from .file_formats import RECORD_FORMAT, open_binary, open_hdf5_on
from .series import series_from_columns
from .stored import read_column, read_summary
from .writer import flush_writer_of

MAX_LOADED_SNAPSHOT_BYTES = 2**25
"""If all snapshots together would take more memory than this, each is read only when it is used."""

_BYTES_PER_POSITION = 24
"""The memory for one particle's three coordinates, in double precision."""


def read_record(path: PathLike) -> Record:
    """Read a record up to its latest flush. It may be one that is still being written, or whose writer was killed.

    Args:
        path: the HDF5 file that `simulate`, `XLReporter` or `xlanalysis.import_trajectory` wrote.

    Returns:
        Its frames, with the model and the settings of their run.

    Raises:
        InputError: the file is missing, truncated, not a record, or from a newer release.

    Examples:
        >>> from openmm_xlpot import Mixture, Model, MonteCarlo, read_record, simulate
        >>> model = Model(Mixture(["A"], copies=[20], radii=[2.0]), volume=8000)
        >>> _ = simulate(model, "read.h5", 10, sampler=MonteCarlo(warmup=100))
        >>> read_record("read.h5")
        <Record of 10 frames from mc: 20 particles of 1 species>
    """
    flush_writer_of(path)
    with ExitStack() as stack:
        raw = stack.enter_context(open_binary(path))
        stored = read_summary(raw, path)
        mixture = stored.header.model.mixture
        with open_hdf5_on(raw, path, RECORD_FORMAT) as file:
            columns = {
                name: read_column(file, name, stored.table_lengths)
                for name, column in stored.header.columns.items()
                if column.table in ("frames", "contacts") or name == "snapshots/replica"
            }
            series = series_from_columns(mixture, columns)
        snapshots: Sequence[Snapshot] = _LazySnapshots(raw, path, stored.table_lengths["snapshots"])
        if len(snapshots) * mixture.n_particles * _BYTES_PER_POSITION > MAX_LOADED_SNAPSHOT_BYTES:
            weakref.finalize(snapshots, stack.pop_all().close)  # the file stays open for as long as they exist
        else:
            snapshots = snapshots[:]  # this reads them all
    final = [replica.final for replica in stored.replicas.values()]
    return assemble_record(stored.header, columns, series, stored.histogram_blocks, snapshots, final)


class _LazySnapshots(Sequence[Snapshot]):
    """The snapshots of a record, which are read from disk whenever they are indexed.

    They are read through the open file `raw`, so they stay the same even if another record replaces the one at `path`.
    """

    def __init__(self, raw: io.FileIO, path: PathLike, n_snapshots: int) -> None:
        self._raw = raw
        self._path = path
        self._rows = range(n_snapshots)
        self._mutex = threading.Lock()  # all threads share the file's position

    def __len__(self) -> int:
        return len(self._rows)

    @overload
    def __getitem__(self, index: int) -> Snapshot: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[Snapshot, ...]: ...
    def __getitem__(self, index: int | slice) -> Snapshot | tuple[Snapshot, ...]:
        rows = self._rows[index] if isinstance(index, slice) else [self._rows[index]]
        with self._mutex, open_hdf5_on(self._raw, self._path, RECORD_FORMAT) as file:
            step, positions, box = (file[f"snapshots/{name}"] for name in ("step", "positions", "box"))
            snapshots = tuple(Snapshot(int(step[row]), positions[row].astype(float), box[row]) for row in rows)
        return snapshots if isinstance(index, slice) else snapshots[0]
