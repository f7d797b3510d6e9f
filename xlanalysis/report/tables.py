"""The table of pairs, as text to show and numbers to sort by."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from openmm_xlpot.arrays import Floats

from ..problem import LinkCounts

if TYPE_CHECKING:
    from ..analysis import Analysis
    from ..result import FitResult


@dataclass(frozen=True)
class Column:
    """A `text` for each of the Q pairs. With (Q,) `keys` the column sorts by number, and NaN goes last."""

    title: str
    texts: list[str]
    keys: Floats | None = None


@dataclass(frozen=True)
class Table:
    """Rows in the `order` of falling ε. `bars` is (Q, 3): an interval's ends and centre, from −1 to 1."""

    columns: list[Column]
    order: list[int]
    bars: Floats | None = None


def fit_table(result: FitResult) -> Table:
    """ε with its interval, its status and the data behind it. Intervals sort by their width."""
    mixture, data = result.model.mixture, result.problem.data
    assert data is not None
    what = "links" if isinstance(data, LinkCounts) else "pair number"
    observed = np.where(data.observed, data.values, np.nan)
    spans = np.column_stack([result.ci_low, result.ci_high, result.epsilon])
    columns = [
        *_pair_columns(mixture.pairs, result.epsilon),
        Column("95 % interval", [f"{signed(low)} to {signed(high)}" for low, high, _ in spans], np.ptp(spans, axis=1)),
        Column("status", list(result.status)),
        Column(
            f"{what} observed",
            [rounded(value) if seen else "–" for value, seen in zip(observed, data.observed, strict=True)],
            observed,
        ),
        Column("predicted", list(map(rounded, result.predicted)), result.predicted),
    ]
    reach = min(np.abs(spans[np.isfinite(spans)]).max(), np.abs(result.epsilon).max() + 3) or 1.0
    return Table(columns, _strongest_first(result.epsilon), np.clip(spans / reach, -1, 1))


def run_table(analysis: Analysis) -> Table:
    """Pair numbers with their intervals and flags, beside HNC's if the analysis has them."""
    mixture, estimate = analysis.mixture, analysis.pair_numbers
    limits = zip(estimate.low, estimate.high, strict=True)
    columns = [
        *_pair_columns(mixture.pairs, mixture.epsilon),
        Column("pair number", list(map(rounded, estimate.mean)), estimate.mean),
        Column("95 % interval", [f"{rounded(a)} to {rounded(b)}" for a, b in limits], estimate.high - estimate.low),
        Column("τ / frames", [f"{time:.1f}" for time in estimate.times], estimate.times),
        Column("flags", [", ".join(estimate.flags_of(q)) for q in range(len(mixture.pairs))]),
    ]
    if analysis.hnc is not None and (deviation := analysis.hnc_deviation) is not None:
        columns[5:5] = [
            Column("HNC", list(map(rounded, analysis.hnc.pair_numbers)), analysis.hnc.pair_numbers),
            Column("against HNC", [f"{signed(100 * value, 1)} %" for value in deviation], deviation),
        ]
    return Table(columns, _strongest_first(mixture.epsilon))


def signed(value: float, decimals: int = 2) -> str:
    """With a proper minus sign.

    >>> signed(-1.234), signed(-0.001), signed(-math.inf)
    ('−1.23', '0.00', '−∞')
    """
    return f"{value:z.{decimals}f}".replace("-", "−").replace("inf", "∞")


def rounded(value: float) -> str:
    """Three significant digits, but no whole one dropped.

    >>> rounded(12345.6), rounded(3), rounded(2.901)
    ('12,346', '3', '2.90')
    """
    return f"{value:,.0f}" if math.fabs(value) >= 99.95 or float(value).is_integer() else f"{value:#.3g}"


def _pair_columns(pairs: tuple[tuple[str, str], ...], epsilon: Floats) -> list[Column]:
    return [
        Column("protein a", [a for a, _ in pairs]),
        Column("protein b", [b for _, b in pairs]),
        Column("ε / kT", list(map(signed, epsilon)), epsilon),
    ]


def _strongest_first(epsilon: Floats) -> list[int]:
    return np.argsort(-epsilon, kind="stable").tolist()
