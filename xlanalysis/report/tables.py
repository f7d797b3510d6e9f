"""The tables of the page, as text to show and numbers to sort by."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from openmm_xlpot.arrays import Floats, Ints

from ..problem import LinkCounts
from .style import status_label

if TYPE_CHECKING:
    from ..analysis import Analysis
    from ..contacts.result import Contacts
    from ..result import FitResult
    from .network import Network

MAX_ROWS = 2000
"""Of a large run."""
ATTRACTIONS, AVOIDANCES, NEAR_AVOIDANCES = 50, 50, 10


@dataclass(frozen=True)
class Column:
    """A text for each of L pairs. With (L,) `keys` the column sorts by number, and NaN goes last.

    With `proteins`, each text leads to that protein's partners.
    """

    title: str
    texts: list[str]
    keys: Floats | None = None
    proteins: list[str] | None = None


@dataclass(frozen=True)
class Table:
    """Rows in their `order`. `bars` is (L, 3): an interval's ends and centre, from −1 to 1."""

    columns: list[Column]
    order: list[int]
    bars: Floats | None = None


def fit_table(result: FitResult) -> Table:
    """ε with its interval, its status and the data behind it, for every pair of a small fit."""
    mixture, data = result.model.mixture, result.problem.data
    assert data is not None
    what = "links" if isinstance(data, LinkCounts) else "pair number"
    spans = np.column_stack([result.ci_low, result.ci_high, result.epsilon])
    columns = [
        *_pair_columns(mixture.pairs, result.epsilon),
        *_certainty_columns(spans, result.status),
        _optional_column(f"{what} observed", np.where(data.observed, data.values, np.nan), rounded),
        Column("predicted", list(map(rounded, result.predicted)), result.predicted),
    ]
    return Table(columns, _strongest_first(result.epsilon), _bars(spans))


def run_table(analysis: Analysis) -> Table:
    """Pair numbers with their intervals and flags, beside HNC's if the analysis has them.

    Of a large run, the listed pairs with most contacts.
    """
    mixture, estimate, places = analysis.mixture, analysis.pair_numbers, analysis.listed
    if mixture.is_large:
        places = places[np.argsort(-estimate.mean[places], kind="stable")[:MAX_ROWS]]
    mean, low, high, times = (values[places] for values in (estimate.mean, estimate.low, estimate.high, estimate.times))
    columns = [
        *_pair_columns(mixture.pair_names(places), mixture.epsilon[places]),
        Column("pair number", list(map(rounded, mean)), mean),
        Column("95 % interval", [f"{rounded(a)} to {rounded(b)}" for a, b in zip(low, high, strict=True)], high - low),
        Column("τ / frames", [f"{time:.1f}" for time in times], times),
        Column("flags", [", ".join(estimate.flags_of(q)) for q in places.tolist()]),
    ]
    if analysis.hnc is not None and (deviation := analysis.hnc_deviation) is not None:
        columns[5:5] = [
            Column("HNC", list(map(rounded, analysis.hnc.pair_numbers[places])), analysis.hnc.pair_numbers[places]),
            Column("against HNC", [f"{signed(100 * value, 1)} %" for value in deviation[places]], deviation[places]),
        ]
    return Table(columns, _strongest_first(mixture.epsilon[places]))


def attraction_table(network: Network) -> Table | None:
    """The pairs with the highest lower limits of ε. Of those held at one limit, the best linked come first."""
    rows = np.flatnonzero(network.attracting)
    return _ranking(network, rows[np.lexsort((-network.observed[rows], -network.low[rows].round(2)))][:ATTRACTIONS])


def avoidance_table(network: Network) -> Table | None:
    """The pairs with the lowest upper limits of ε. If none is clearly an avoidance, the few that come nearest."""
    clear = network.avoiding.any()
    rows = np.flatnonzero(network.avoiding if clear else network.epsilon < min(network.default, 0))
    rows = rows[np.argsort(network.high[rows], kind="stable")]
    return _ranking(network, rows[: AVOIDANCES if clear else NEAR_AVOIDANCES])


def group_rows(contacts: Contacts) -> list[tuple[tuple[str, ...], int]]:
    """Each bound group, with the links between its proteins."""
    sample, group = contacts.fit.sample, np.zeros(len(contacts.fit.sample.names), int)
    for number, names in enumerate(contacts.groups, start=1):
        group[list(map(contacts.find, names))] = number
    a, b = group[sample.pairs].T
    links = np.bincount(a, sample.links * (a == b) * sample.between, len(contacts.groups) + 1)
    return list(zip(contacts.groups, links[1:].astype(int).tolist(), strict=True))


def suspect_rows(contacts: Contacts) -> list[tuple[str, float, int, int, float]]:
    """Each suspect protein, with its copies, its links to others and to itself, and its links over those explained."""
    sample = contacts.fit.sample
    links = np.bincount(sample.pairs.ravel(), np.repeat(sample.links * sample.between, 2), len(sample.names))
    return [
        (name, float(sample.copies[k]), int(links[k]), int(sample.self_links[k]), factor)
        for name, factor in contacts.suspects.items()
        for k in [contacts.find(name)]
    ]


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


def _ranking(network: Network, rows: Ints) -> Table | None:
    if not len(rows):
        return None
    labels, spans = network.labels, np.column_stack([network.low, network.high, network.epsilon])[rows]
    columns = [
        *(
            Column(title, [labels[k] for k in end], proteins=[network.names[k] for k in end])
            for title, end in zip(("protein a", "protein b"), network.ends[rows].T, strict=True)
        ),
        _epsilon_column(network.epsilon[rows]),
        *_certainty_columns(spans, network.status[rows].tolist()),
        _optional_column("links" if network.of_links else "pair number", network.observed[rows], rounded),
    ]
    if np.isfinite(network.p_bound).any():
        columns.append(_optional_column("P(bound)", network.p_bound[rows], signed))
    return Table(columns, list(range(len(rows))), _bars(spans))


def _pair_columns(pairs: Sequence[tuple[str, str]], epsilon: Floats) -> list[Column]:
    return [
        Column("protein a", [a for a, _ in pairs]),
        Column("protein b", [b for _, b in pairs]),
        _epsilon_column(epsilon),
    ]


def _epsilon_column(epsilon: Floats) -> Column:
    return Column("ε / kT", list(map(signed, epsilon)), epsilon)


def _certainty_columns(spans: Floats, status: Sequence[str]) -> list[Column]:
    """From (L, 3) lower limits, upper limits and values of ε. Intervals sort by their width."""
    return [
        Column("95 % interval", [f"{signed(low)} to {signed(high)}" for low, high, _ in spans], np.ptp(spans, axis=1)),
        Column("status", list(map(status_label, status))),
    ]


def _optional_column(title: str, values: Floats, text: Callable[[float], str]) -> Column:
    return Column(title, ["–" if math.isnan(value) else text(value) for value in values], values)


def _bars(spans: Floats) -> Floats:
    reach = min(np.abs(spans[np.isfinite(spans)]).max(), np.abs(spans[:, 2]).max() + 3) or 1.0
    return np.clip(spans / reach, -1, 1)


def _strongest_first(epsilon: Floats) -> list[int]:
    return np.argsort(-epsilon, kind="stable").tolist()
