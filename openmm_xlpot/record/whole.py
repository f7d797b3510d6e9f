"""Whole records: read from a file, put together in memory, and written in one go."""

from __future__ import annotations

import io
import itertools
import threading
import weakref
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, overload

import numpy as np

from ..files import PathLike, atomic_path, refuse_overwrite, writer_lock
from ..frames import RECORD_BINS, Frames, Snapshot, bin_edges
from ..model import Model
from .contents import Record, pairs_of_histograms
from .groups import Arrays
from .layout import Header, Replica, checked_rows, frame_scalars, new_header, stretch_of, stretch_rows
from .progress import Progress
from .series import Series, checked_series, columns_series, series_columns
from .stored import read_column, read_stored
from .stretches import Stretch, Stretches, merged
from .versions import RECORD_FORMAT, open_bytes, view_stamped
from .writer import flush_writer_of

LAZY_BYTES = 2**25
"""Snapshots that take more than this stay on disk until they are used."""

_FRAME_COLUMNS = "replica", "step", "volume", "temperature"


def read_record(path: PathLike) -> Record:
    """Read a record up to its latest flush. It may be one that is still being written, or whose writer was killed.

    Args:
        path: of the HDF5 file that `simulate`, `XLReporter` or `xlanalysis.import_trajectory` wrote.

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
        raw = stack.enter_context(open_bytes(path))
        stored = read_stored(raw, path)
        with view_stamped(raw, path, RECORD_FORMAT) as file:
            columns = {
                name: read_column(file, name, stored.lengths)
                for name, column in stored.header.columns.items()
                if column.kind in ("frames", "contacts") or name == "snapshots/replica"
            }
            series = columns_series(stored.header.model.mixture, columns)
        snapshots: Sequence[Snapshot] = _StoredSnapshots(raw, path, stored.lengths["snapshots"])
        if len(snapshots) * stored.header.model.mixture.n_particles * 24 > LAZY_BYTES:
            weakref.finalize(snapshots, stack.pop_all().close)
        else:
            snapshots = snapshots[:]
    final = [replica.final for replica in stored.replicas.values()]
    return _assemble(stored.header, columns, series, stored.stretches, snapshots, final)


def record_from_frames(
    model: Model,
    frames_by_replica: Sequence[Frames | Sequence[Frames]],
    *,
    engine: str,
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
    final: Sequence[Snapshot] = (),
) -> Record:
    """A record in memory. Give a replica's frames in several blocks to keep their histograms apart."""
    blocks = [
        (replica, frames)
        for replica, parts in enumerate(frames_by_replica)
        for frames in ([parts] if isinstance(parts, Frames) else parts)
    ]
    stretches = [each for replica, frames in blocks for each in stretch_of(frames, replica)]
    stretches = merged(stretches, len(stretches), Stretches().extended(stretches)[1].length)
    header = new_header(model, engine, settings, seed, stretches[0].counts.shape[1] if stretches else RECORD_BINS)
    if stretches:
        header = replace(header, histogram_pairs=pairs_of_histograms(model.mixture, len(stretches[0].counts)))
    rows = [
        series_columns(checked_series(model.mixture, frames.pair_counts, frames.dh_depsilon))
        | frame_scalars(model, frames)
        for _, frames in blocks
    ]
    columns = {name: np.concatenate([each[name] for each in rows]) for name in rows[0]}
    replicas = [replica for replica, _ in blocks]
    columns["replica"] = np.repeat(replicas, [len(frames) for _, frames in blocks])
    columns["snapshots/replica"] = np.repeat(replicas, [len(frames.snapshots) for _, frames in blocks])
    snapshots = [snapshot for _, frames in blocks for snapshot in frames.snapshots]
    return _assemble(header, columns, columns_series(model.mixture, columns), stretches, snapshots, final)


def write_record(record: Record, path: PathLike, overwrite: bool = False) -> None:
    """Write a record in one step. It holds no chains, so `simulate` cannot continue it."""
    bins = len(record.histogram_edges) - 1
    settings, versions = dict(record.settings), dict(record.versions)
    header = Header(
        record.model, record.engine, settings, record.seed, versions, bins, record.histogram_pairs, record.conditions
    )
    columns = {name: getattr(record, name) for name in _FRAME_COLUMNS}
    columns |= series_columns(checked_series(record.model.mixture, *record.series))
    columns |= {f"histograms/{name}": getattr(record, f"histogram_{name}") for name in ("replica", "step", "frames")}
    columns |= {"histograms/counts": record.histograms, "snapshots/replica": record.snapshot_replica}
    snapshots = (
        {f"snapshots/{name}": np.array([getattr(snapshot, name)]) for name in ("step", "box", "positions")}
        for snapshot in record.snapshots
    )
    numbers = np.unique(record.replica).tolist()
    replicas = {
        number: Replica(int(np.sum(record.replica == number)), final, None)
        for number, final in zip(
            numbers if len(numbers) == len(record.final) else range(len(record.final)), record.final, strict=True
        )
    }
    blocks = (
        {name: checked_rows(header, name, rows, len(rows)) for name, rows in block.items()}
        for block in itertools.chain([columns], snapshots)
    )
    refuse_overwrite(path, overwrite)
    with writer_lock(path), atomic_path(path) as temporary:
        Progress(header, replicas=replicas).written(temporary, blocks)


class _StoredSnapshots(Sequence[Snapshot]):
    """Reads snapshots when asked. It holds the file open, so it is not misled if the name passes to another file."""

    def __init__(self, raw: io.FileIO, path: PathLike, length: int) -> None:
        self._raw, self._path, self._rows = raw, path, range(length)
        self._mutex = threading.Lock()

    def __len__(self) -> int:
        return len(self._rows)

    @overload
    def __getitem__(self, index: int) -> Snapshot: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[Snapshot, ...]: ...
    def __getitem__(self, index: int | slice) -> Snapshot | tuple[Snapshot, ...]:
        rows = self._rows[index] if isinstance(index, slice) else [self._rows[index]]
        with self._mutex, view_stamped(self._raw, self._path, RECORD_FORMAT) as file:
            step, positions, box = (file[f"snapshots/{name}"] for name in ("step", "positions", "box"))
            snapshots = tuple(Snapshot(int(step[row]), positions[row].astype(float), box[row]) for row in rows)
        return snapshots if isinstance(index, slice) else snapshots[0]


def _assemble(
    header: Header,
    columns: Arrays,
    series: Series,
    stretches: Sequence[Stretch],
    snapshots: Sequence[Snapshot],
    final: Sequence[Snapshot],
) -> Record:
    histograms = stretch_rows(header, stretches)
    return Record(
        model=header.model,
        engine=header.engine,
        settings=header.settings,
        seed=header.seed,
        versions=header.versions,
        replica=columns["replica"].astype(np.int64),
        step=columns["step"],
        volume=columns["volume"],
        temperature=columns["temperature"],
        conditions=header.conditions,
        series=series,
        histogram_edges=bin_edges(header.model.mixture.cutoff_factor, header.bins),
        histograms=histograms["histograms/counts"],
        histogram_pairs=header.histogram_pairs,
        histogram_frames=histograms["histograms/frames"],
        histogram_replica=histograms["histograms/replica"],
        histogram_step=histograms["histograms/step"],
        snapshots=snapshots,
        snapshot_replica=columns["snapshots/replica"].astype(np.int64),
        final=tuple(final),
    )
