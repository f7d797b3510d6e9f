"""Builds the table of an `Analysis`, which has a row for each pair of species."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from openmm_xlpot.arrays import Floats, Ints

if TYPE_CHECKING:
    from .result import Analysis


def table_columns(analysis: Analysis, pair_indices: Ints, jacobian_diagonal: Floats) -> dict[str, list[Any]]:
    """Return the columns of the table for these pairs, by their titles. `jacobian_diagonal` covers all pairs."""
    estimate = analysis.pair_numbers
    numbers: dict[str, Any] = {
        "epsilon_kT": analysis.mixture.epsilon,
        "pair_number": estimate.mean,
        "ci_low": estimate.low,
        "ci_high": estimate.high,
        "autocorrelation_frames": estimate.times,
        "dz_depsilon": jacobian_diagonal,
        "dz_depsilon_ldl": analysis.ldl_jacobian,
    }
    if analysis.hnc is not None:
        numbers |= {"hnc_pair_number": analysis.hnc.pair_numbers, "hnc_deviation": analysis.hnc_deviation}
    names = analysis.mixture.pair_names(pair_indices)
    return (
        {"a": [a for a, _ in names], "b": [b for _, b in names]}
        | {title: values[pair_indices].astype(float).tolist() for title, values in numbers.items()}
        | {"flags": [" ".join(estimate.flags_of(pair)) for pair in pair_indices.tolist()]}
    )
