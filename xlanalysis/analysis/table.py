"""Builds the table of an `Analysis`, which has a row for each pair of species, and checks a choice of rows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.errors import InputError
from openmm_xlpot.mixture import Mixture

from ..statistics.estimates import MeanEstimate


def table_columns(
    mixture: Mixture, pair_numbers: MeanEstimate, further: Mapping[str, Floats], pair_indices: Ints
) -> dict[str, list[Any]]:
    """Return the table's columns for these pairs, by their titles. `further` has more columns, over all pairs."""
    numbers = {
        "epsilon_kT": mixture.epsilon,
        "pair_number": pair_numbers.mean,
        "ci_low": pair_numbers.low,
        "ci_high": pair_numbers.high,
        "autocorrelation_frames": pair_numbers.times,
        **further,
    }
    names = mixture.pair_names(pair_indices)
    return (
        {"a": [a for a, _ in names], "b": [b for _, b in names]}
        | {title: values[pair_indices].astype(float).tolist() for title, values in numbers.items()}
        | {"flags": [" ".join(pair_numbers.flags_of(pair)) for pair in pair_indices.tolist()]}
    )


def checked_pair_indices(places: ArrayLike, n_pairs: int) -> Ints:
    """Return a caller's pair indices as an array, or raise an InputError if they are not valid."""
    indices = np.asarray(places)
    valid = indices.ndim == 1
    if valid and indices.size:
        valid = indices.dtype.kind in "iu" and indices.min() >= 0 and indices.max() < n_pairs
    if not valid:
        raise InputError(
            f"places must be a list of whole numbers from 0 to {n_pairs - 1:,}, as mixture.pair_index gives them."
        )
    return indices.astype(np.int64)
