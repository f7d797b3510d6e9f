"""Write a finished `Record` from memory to an HDF5 file in one go. `RecordWriter` serves a run that is still going.

A `Record` is the model and all frames (measured configurations) of a simulation.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..files import PathLike, atomic_path, refuse_overwrite, writer_lock
from .contents import Record
from .header import RecordHeader
from .resume_state import RecordedReplica
from .rows import checked_rows
from .self_check import check_hdf5_library
from .series import checked_series, series_to_columns
from .writer_state import WriterState


def write_record(record: Record, path: PathLike, overwrite: bool = False) -> None:
    """Write a record to `path` atomically. The file holds no state of a sampler, so `simulate` cannot continue it."""
    header = RecordHeader(
        model=record.model,
        engine=record.engine,
        settings=dict(record.settings),
        seed=record.seed,
        versions=dict(record.versions),
        n_bins=len(record.histogram_edges) - 1,
        histogram_pairs=record.histogram_pairs,
        conditions=record.conditions,
    )
    state = WriterState(header, replicas=_replicas_of(record))
    checked_batches = (
        {name: checked_rows(header, name, rows, len(rows)) for name, rows in batch.items()}
        for batch in _row_batches(record)
    )
    refuse_overwrite(path, overwrite)
    check_hdf5_library()
    with writer_lock(path), atomic_path(path) as temporary:
        state.write_new_file(temporary, checked_batches)


def _row_batches(record: Record) -> Iterator[dict[str, Any]]:
    """Yield the rows of the file's datasets, by their path. Snapshots come one at a time, since they may be large."""
    yield {
        "replica": record.replica,
        "step": record.step,
        "volume": record.volume,
        "temperature": record.temperature,
        **series_to_columns(checked_series(record.model.mixture, *record.series)),
        "histograms/replica": record.histogram_replica,
        "histograms/step": record.histogram_step,
        "histograms/frames": record.histogram_frames,
        "histograms/counts": record.histograms,
        "snapshots/replica": record.snapshot_replica,
    }
    for snapshot in record.snapshots:
        yield {f"snapshots/{name}": np.array([getattr(snapshot, name)]) for name in ("step", "box", "positions")}


def _replicas_of(record: Record) -> dict[int, RecordedReplica]:
    """Return the number of frames and the final configuration of each replica (independent simulation), by number."""
    numbers = np.unique(record.replica).tolist()
    if len(numbers) != len(record.final):  # some replica has no frame yet, or no final configuration
        numbers = list(range(len(record.final)))
    return {
        number: RecordedReplica(int(np.sum(record.replica == number)), final, chain=None)
        for number, final in zip(numbers, record.final, strict=True)
    }
