"""Convert a record (the HDF5 file of a simulation) of format version 1 with over 100 species to the current format.

Version 1 stored contact counts, dH/dε and histograms for every pair of species. Beyond 100 species, the current format
stores only the pairs that are in contact in each frame, and histograms for only some pairs.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..arrays import Ints
from .header import RecordHeader
from .histogram_blocks import HistogramBlock
from .series import series_to_columns, sparse_series

VALUES_PER_BATCH = 2**21
"""The number of dense values that are converted at once. In double precision they take 16 MB."""


def sparse_column_batches(file: h5py.File, name: str, n_frames: int) -> Iterator[NDArray[Any]]:
    """Compute the sparse dataset `name` from the first `n_frames` frames of a dense file, and yield it in batches."""
    counts = file["pair_counts"]
    derivatives = file["dh_depsilon"]
    n_pairs = len(file["model/epsilon"])
    if counts.shape != (len(counts), n_pairs) or min(len(counts), len(derivatives)) < n_frames:
        raise ValueError(f"pair_counts has the shape {counts.shape}, but its model needs {(n_frames, n_pairs)}")
    frames_per_batch = math.ceil(VALUES_PER_BATCH / n_pairs)
    for first in range(0, n_frames, frames_per_batch):
        rows = slice(first, min(first + frames_per_batch, n_frames))
        yield series_to_columns(sparse_series(counts[rows], derivatives[rows]))[name]


def restrict_histograms(
    header: RecordHeader, blocks: list[HistogramBlock], pair_indices: Ints
) -> tuple[RecordHeader, list[HistogramBlock]]:
    """Cut histograms of all pairs down to the pairs at `pair_indices`, which a continued run still adds to.

    Return the new header and the new blocks. The header keeps the sum of the full histograms, so no pair is lost.
    """
    totals = {}
    if blocks:
        totals["frames"] = np.array([sum(block.n_frames for block in blocks)])
        totals["counts"] = np.asarray(sum(block.counts for block in blocks))
    header = replace(header, histogram_pairs=pair_indices, earlier_histograms=totals)
    return header, [block._replace(counts=block.counts[pair_indices]) for block in blocks]
