"""Pair counts and dH/dε over time: dense for a small mixture, and sparse for a large one, in memory and on disk."""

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
    """(T, Q) `pair_counts` and `dh_depsilon`, of the same kind as in `Frames`.

    Up to 100 species they are numpy arrays. Beyond, they are `scipy.sparse.csr_array`s with one sorted pattern.
    """

    pair_counts: PairRows
    dh_depsilon: PairRows


def checked_series(mixture: Mixture, pair_counts: PairRows, dh_depsilon: PairRows) -> Series:
    """`as_series`, for arrays that must have a column for each of the mixture's pairs."""
    shape = (*np.shape(pair_counts)[:1], mixture.n_pairs)
    for name, values in zip(Series._fields, (pair_counts, dh_depsilon), strict=True):
        if np.shape(values) != shape:
            raise InputError(
                f"{name} has the shape {np.shape(values)}, where this record needs {shape}. Is the model the same?"
            )
    return as_series(mixture, pair_counts, dh_depsilon)


def as_series(mixture: Mixture, pair_counts: PairRows, dh_depsilon: PairRows) -> Series:
    """Two (T, Q) arrays of either kind, as the kind that suits the mixture. They are not copied if they do."""
    if mixture.is_large:
        return sparse_series(pair_counts, dh_depsilon)
    return Series(*(each.toarray() if issparse(each) else np.asarray(each) for each in (pair_counts, dh_depsilon)))


def sparse_series(pair_counts: PairRows, dh_depsilon: PairRows) -> Series:
    """Two (T, Q) arrays of either kind on one sparse pattern, which holds every entry of both."""
    counts, slopes = csr_array(pair_counts), csr_array(dh_depsilon)
    shared = np.array_equal(counts.indptr, slopes.indptr) and np.array_equal(counts.indices, slopes.indices)
    if shared and counts.has_canonical_format:
        return Series(counts, slopes)
    pattern = (counts != 0) + (slopes != 0)
    pattern.sum_duplicates()
    frame, pair = pattern.nonzero()
    values = (each[frame, pair] if len(pair) else each.data[:0] for each in (counts, slopes))
    return Series(*(csr_array((data, pattern.indices, pattern.indptr), counts.shape) for data in values))


def series_columns(series: Series) -> dict[str, NDArray[Any]]:
    """The datasets that hold a series."""
    counts, slopes = series
    if not issparse(counts):
        return series._asdict()
    return {
        "contact_rows": np.diff(counts.indptr),
        "contact_pair": counts.indices,
        "contact_count": counts.data,
        "contact_dh_depsilon": slopes.data,
    }


def columns_series(mixture: Mixture, columns: Mapping[str, NDArray[Any]]) -> Series:
    """The inverse of `series_columns`. Raises `ValueError` if the datasets contradict each other."""
    if "pair_counts" in columns:
        return Series(columns["pair_counts"].astype(np.int64), columns["dh_depsilon"].astype(float, copy=False))
    rows, pair = columns["contact_rows"], columns["contact_pair"]
    if rows.sum() != len(pair) or rows.min(initial=0) < 0:
        raise ValueError(f"contact_rows does not add up to the {len(pair)} rows of contact_pair")
    if pair.min(initial=0) < 0 or pair.max(initial=0) >= mixture.n_pairs:
        raise ValueError(f"contact_pair holds a place outside the model's {mixture.n_pairs} pairs")
    starts, names = np.append(0, np.cumsum(rows)), ("contact_count", "contact_dh_depsilon")
    return Series(*(sparse_rows(columns[name], pair, starts, mixture.n_pairs) for name in names))


def dense(series: Series, name: str, dtype: DTypeLike) -> NDArray[Any]:
    """One of the two as a numpy array, unless that would take over half the machine's memory."""
    if not issparse(values := getattr(series, name)):
        return values
    frames, pairs = values.shape
    if (needed := frames * pairs * np.dtype(dtype).itemsize) <= memory() / 2:
        with suppress(MemoryError):
            return values.astype(dtype).toarray()
    raise ComputationError(
        f"record.{name} would take {needed / 1e9:,.1f} GB as a numpy array of {frames:,} frames and {pairs:,} pairs. "
        f"Use record.series.{name}, which holds the same numbers as a scipy.sparse.csr_array."
    )
