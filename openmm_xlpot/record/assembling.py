"""Build a `Record` in memory, from a sampler's frames or from the datasets that were read from a file.

A record is the model and all frames (measured configurations) of a simulation. Its "columns" are the arrays that the
HDF5 file has, by their path in it. A replica is one of several independent simulations of the same model.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..frames import RECORD_BINS, Frames, Snapshot, bin_edges
from ..model import Model
from .contents import Record, histogram_pair_indices
from .hdf5_groups import Arrays
from .header import RecordHeader, new_header
from .histogram_blocks import HistogramAccumulator, HistogramBlock, merge_short_blocks
from .rows import histogram_block_of, histogram_rows, measured_columns
from .series import Series, series_from_columns


def record_from_frames(
    model: Model,
    frames_by_replica: Sequence[Frames | Sequence[Frames]],
    *,
    engine: str,
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
    final: Sequence[Snapshot] = (),
) -> Record:
    """Return a `Record` of frames that are in memory, without writing a file.

    Each item of `frames_by_replica` is one replica's frames, whole or in consecutive pieces (segments). Segments keep
    their histograms apart, which gives more blocks for error estimates. The other arguments become the record's
    attributes.
    """
    segments = [
        (replica, frames)
        for replica, parts in enumerate(frames_by_replica)
        for frames in ([parts] if isinstance(parts, Frames) else parts)
    ]
    blocks = _histogram_blocks(segments)
    header = new_header(model, engine, settings, seed, RECORD_BINS)
    if blocks:
        n_histograms, n_bins = blocks[0].counts.shape
        header = replace(header, n_bins=n_bins, histogram_pairs=histogram_pair_indices(model.mixture, n_histograms))

    measured = [measured_columns(model, frames) for _, frames in segments]
    columns = {name: np.concatenate([segment[name] for segment in measured]) for name in measured[0]}
    replicas = [replica for replica, _ in segments]
    columns["replica"] = np.repeat(replicas, [len(frames) for _, frames in segments])
    columns["snapshots/replica"] = np.repeat(replicas, [len(frames.snapshots) for _, frames in segments])
    snapshots = [snapshot for _, frames in segments for snapshot in frames.snapshots]
    return assemble_record(header, columns, series_from_columns(model.mixture, columns), blocks, snapshots, final)


def _histogram_blocks(segments: Sequence[tuple[int, Frames]]) -> list[HistogramBlock]:
    """Sum the histograms of (replica, frames) segments into blocks of the length that a writer would have reached."""
    candidates = (histogram_block_of(frames, replica) for replica, frames in segments)
    blocks = [block for block in candidates if block]
    _, accumulator = HistogramAccumulator().add(blocks)
    return merge_short_blocks(blocks, len(blocks), accumulator.block_length)


def assemble_record(
    header: RecordHeader,
    columns: Arrays,
    series: Series,
    histogram_blocks: Sequence[HistogramBlock],
    snapshots: Sequence[Snapshot],
    final: Sequence[Snapshot],
) -> Record:
    """Return the `Record` with these parts.

    `series` holds the contact counts and dH/dε, `columns` the other values of each frame and the replica of each
    snapshot, and `final` the latest configuration of each replica.
    """
    histograms = histogram_rows(header, histogram_blocks)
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
        histogram_edges=bin_edges(header.model.mixture.cutoff_factor, header.n_bins),
        histograms=histograms["histograms/counts"],
        histogram_pairs=header.histogram_pairs,
        histogram_frames=histograms["histograms/frames"],
        histogram_replica=histograms["histograms/replica"],
        histogram_step=histograms["histograms/step"],
        snapshots=snapshots,
        snapshot_replica=columns["snapshots/replica"].astype(np.int64),
        final=tuple(final),
    )
