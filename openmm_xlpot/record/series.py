"""The time series of contact counts and of dH/dε, and their conversion to and from a record (a run's HDF5 file).

Both are arrays over T frames and Q pairs of species. Up to 100 species they are dense. Beyond, most pairs have no
contact in a frame, so they are kept as compressed sparse rows (CSR), both in memory and in the HDF5 file.
"""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy.sparse import csr_array, issparse

from ..arrays import PairRows
from ..errors import ComputationError, InputError
from ..frames import sparse_rows
from ..machine import memory
from ..mixture import Mixture


class Series(NamedTuple):
    """The (T, Q) number of contacts of each pair in each frame, and the derivative ∂(H/kT)/∂ε of the frame's energy.

    Up to 100 species they are numpy arrays. Beyond, they are `scipy.sparse.csr_array`s with the same sorted entries.
    """

    pair_counts: PairRows
    dh_depsilon: PairRows


def checked_series(mixture: Mixture, pair_counts: PairRows, dh_depsilon: PairRows) -> Series:
    """Return `as_series` of two arrays. Raise `InputError` unless both have the shape (T, Q) for this mixture."""
    shape = (*np.shape(pair_counts)[:1], mixture.n_pairs)
    for name, values in (("pair_counts", pair_counts), ("dh_depsilon", dh_depsilon)):
        if np.shape(values) != shape:
            raise InputError(
                f"{name} has the shape {np.shape(values)}, but this record needs {shape}. Check that the model is the "
                "same."
            )
    return as_series(mixture, pair_counts, dh_depsilon)


def as_series(mixture: Mixture, pair_counts: PairRows, dh_depsilon: PairRows) -> Series:
    """Make two (T, Q) arrays sparse or dense, as the size of the mixture demands. They are copied only if need be."""
    if mixture.is_large:
        return sparse_series(pair_counts, dh_depsilon)
    return Series(*(array.toarray() if issparse(array) else np.asarray(array) for array in (pair_counts, dh_depsilon)))


def sparse_series(pair_counts: PairRows, dh_depsilon: PairRows) -> Series:
    """Convert two dense or sparse (T, Q) arrays to CSR arrays that both store every entry that is nonzero in either."""
    counts = csr_array(pair_counts)
    derivatives = csr_array(dh_depsilon)
    same_rows = np.array_equal(counts.indptr, derivatives.indptr)
    if same_rows and np.array_equal(counts.indices, derivatives.indices) and counts.has_canonical_format:
        return Series(counts, derivatives)

    pattern = (counts != 0) + (derivatives != 0)
    pattern.sum_duplicates()  # this also sorts the entries of each row
    frame_indices, pair_indices = pattern.nonzero()

    def on_pattern(array: csr_array) -> csr_array:
        # With empty indices, scipy would return a sparse array instead of a vector.
        values = array[frame_indices, pair_indices] if len(pair_indices) else array.data[:0]
        return csr_array((values, pattern.indices, pattern.indptr), counts.shape)

    return Series(on_pattern(counts), on_pattern(derivatives))


def series_to_columns(series: Series) -> dict[str, NDArray[Any]]:
    """Return the datasets that store a series in a record, by their names."""
    counts, derivatives = series
    if not issparse(counts):
        return {"pair_counts": counts, "dh_depsilon": derivatives}
    return {
        "contact_rows": np.diff(counts.indptr),  # the number of entries of each frame
        "contact_pair": counts.indices,
        "contact_count": counts.data,
        "contact_dh_depsilon": derivatives.data,
    }


def series_from_columns(mixture: Mixture, columns: Mapping[str, NDArray[Any]]) -> Series:
    """Rebuild a series from the datasets of a record. Raise `ValueError` if they contradict each other."""
    if "pair_counts" in columns:
        return Series(columns["pair_counts"].astype(np.int64), columns["dh_depsilon"].astype(float, copy=False))
    entries_per_frame = columns["contact_rows"]
    pair_indices = columns["contact_pair"]
    if entries_per_frame.sum() != len(pair_indices) or entries_per_frame.min(initial=0) < 0:
        raise ValueError(f"contact_rows does not add up to the {len(pair_indices)} rows of contact_pair")
    if pair_indices.min(initial=0) < 0 or pair_indices.max(initial=0) >= mixture.n_pairs:
        raise ValueError(f"contact_pair holds an index outside the model's {mixture.n_pairs} pairs")
    frame_starts = np.append(0, np.cumsum(entries_per_frame))
    return Series(
        sparse_rows(columns["contact_count"], pair_indices, frame_starts, mixture.n_pairs),
        sparse_rows(columns["contact_dh_depsilon"], pair_indices, frame_starts, mixture.n_pairs),
    )


def to_dense(series: Series, name: str, dtype: DTypeLike) -> NDArray[Any]:
    """Return the array `name` of a series as a numpy array. A sparse one is converted to `dtype`.

    Raise `ComputationError` if the result would take more than half of the machine's memory.
    """
    values = getattr(series, name)
    if not issparse(values):
        return values
    n_frames, n_pairs = values.shape
    n_bytes = n_frames * n_pairs * np.dtype(dtype).itemsize
    if n_bytes <= memory() / 2:
        with suppress(MemoryError):
            return values.astype(dtype).toarray()
    raise ComputationError(
        f"record.{name} would take {n_bytes / 1e9:,.1f} GB as a numpy array of {n_frames:,} frames and {n_pairs:,} "
        f"pairs. Use record.series.{name}, which holds the same numbers as a scipy.sparse.csr_array."
    )
