"""Convert what a simulation measured into rows for the columns of a record, and check their shapes.

A record is the HDF5 file of a simulation. Its columns are the datasets that grow during the run, and are listed in
`columns.py`. Rows are returned as a dictionary from a column's path in the file to an array.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..frames import Frames
from ..model import Model
from .columns import COLUMNS
from .hdf5_groups import Arrays
from .header import RecordHeader
from .histogram_blocks import HistogramBlock
from .series import checked_series, series_to_columns


def frame_rows(header: RecordHeader, frames: Frames, replica: int) -> Arrays:
    """Return the rows that a replica's frames and snapshots add to a record. Histograms are not included."""
    values = measured_columns(header.model, frames)
    values["replica"] = np.full(len(frames), replica)
    for name in ("step", "box", "positions"):
        values[f"snapshots/{name}"] = [getattr(snapshot, name) for snapshot in frames.snapshots]
    values["snapshots/replica"] = np.full(len(frames.snapshots), replica)
    n_rows = {
        "frames": len(frames),
        "snapshots": len(frames.snapshots),
        "contacts": len(values.get("contact_pair", ())),
    }
    return {name: checked_rows(header, name, value, n_rows[COLUMNS[name].table]) for name, value in values.items()}


def measured_columns(model: Model, frames: Frames) -> dict[str, Any]:
    """Return the contact counts, dH/dε, step, volume and temperature of the frames, by column.

    Frames without a measured temperature get the model's temperature.
    """
    series = checked_series(model.mixture, frames.pair_counts, frames.dh_depsilon)
    temperature = np.full(len(frames), model.temperature) if frames.temperature is None else frames.temperature
    return {**series_to_columns(series), "step": frames.step, "volume": frames.volume, "temperature": temperature}


def histogram_block_of(frames: Frames, replica: int) -> HistogramBlock | None:
    """Return the summed histograms of a replica's frames as one block, or None if no distances were binned."""
    if not (frames.histogram_frames and frames.histogram.size and len(frames)):
        return None
    return HistogramBlock(replica, int(frames.step[0]), int(frames.histogram_frames), frames.histogram.astype(np.int64))


def histogram_rows(header: RecordHeader, blocks: Sequence[HistogramBlock]) -> Arrays:
    """Return the rows that these blocks of summed histograms add to a record."""
    values = {
        "histograms/replica": [block.replica for block in blocks],
        "histograms/step": [block.first_step for block in blocks],
        "histograms/frames": [block.n_frames for block in blocks],
        "histograms/counts": [block.counts for block in blocks],
    }
    return {name: checked_rows(header, name, value, len(blocks)) for name, value in values.items()}


def checked_rows(header: RecordHeader, name: str, values: Any, n_rows: int) -> NDArray[Any]:
    """Convert `values` to the type of the column `name`. Raise `InputError` unless they are `n_rows` of its rows."""
    shape = (n_rows, *header.row_shape(name))
    rows = np.asarray(values, COLUMNS[name].dtype)
    if n_rows and rows.shape != shape:
        raise InputError(
            f"{name} has the shape {rows.shape}, but this record needs {shape}. Check that the model is the same."
        )
    return rows.reshape(shape)
