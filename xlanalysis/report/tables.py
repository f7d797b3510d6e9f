"""Builds the tables of the report page, each as texts to show and numbers to sort by.

A table has a row for each of L pairs of proteins. ε is a pair's well depth in kT, and is positive for an attraction. A
pair number is the pair's mean number of contacts. `templates/parts.html` turns a table into HTML.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from openmm_xlpot.arrays import Floats, Ints

from ..problem import LinkCounts
from ..statuses import IN_ONE_MOLECULE
from .style import status_label

if TYPE_CHECKING:
    from ..analysis import Analysis
    from ..contacts.result import Contacts
    from ..result import FitResult
    from .network import Network

MAX_RUN_ROWS = 2000
"""The table of a simulation of more than 100 species has at most this many rows, so that the page stays quick."""

MAX_RANKED_PAIRS = 50
"""The rankings of attractions and of avoidances each have at most this many rows."""

MAX_NEAR_AVOIDANCES = 10
"""If no pair clearly avoids, the ranking shows only this many of the pairs that come nearest."""


@dataclass(frozen=True)
class ReportColumn:
    """One column of a table on the page.

    Attributes:
        title: its heading.
        texts: what each of the L cells shows.
        sort_keys: (L,) the numbers by which it sorts, with NaN last. Without them it sorts alphabetically.
        linked_proteins: for each cell, the name of the protein whose partners a click on it shows.
    """

    title: str
    texts: list[str]
    sort_keys: Floats | None = None
    linked_proteins: list[str] | None = None


@dataclass(frozen=True)
class ReportTable:
    """A table on the page, which the reader can sort.

    Attributes:
        columns: from left to right. The first three are the two proteins and ε. Any bars are drawn after the fourth.
        row_order: the indices of the rows, in the order in which they are first shown.
        interval_bars: (L, 3) the lower limit, upper limit and value of each ε, scaled to between −1 and 1 for drawing.
            A row of NaN gets no bar.
    """

    columns: list[ReportColumn]
    row_order: list[int]
    interval_bars: Floats | None = None


def fit_table(result: FitResult) -> ReportTable:
    """Return the table of a fit of up to 100 species: each pair's ε, interval and status, and the data behind them.

    Pairs in one molecule have no fitted ε, so they show dashes and come last.
    """
    data = result.problem.data
    assert data is not None
    quantity = "links" if isinstance(data, LinkCounts) else "pair number"
    intervals = np.column_stack([result.ci_low, result.ci_high, result.epsilon])
    intervals[np.array(result.status) == IN_ONE_MOLECULE] = np.nan
    columns = [
        *_name_and_epsilon_columns(result.model.mixture.pairs, intervals[:, 2]),
        _interval_column(intervals),
        ReportColumn("status", list(map(status_label, result.status))),
        _number_column(f"{quantity} observed", np.where(data.observed, data.values, np.nan), rounded),
        ReportColumn("predicted", list(map(rounded, result.predicted)), result.predicted),
    ]
    return ReportTable(columns, _highest_first(intervals[:, 2]), _interval_bars(intervals))


def run_table(analysis: Analysis) -> ReportTable:
    """Return the table of a simulation: its pair numbers with their intervals, autocorrelation times and flags.

    If the analysis has a solution of the hypernetted-chain (HNC) equations, its prediction is shown too. With more than
    100 species, the table holds only the pairs with the most contacts.
    """
    mixture = analysis.mixture
    estimate = analysis.pair_numbers
    pair_indices = analysis.listed
    if mixture.is_large:
        pair_indices = pair_indices[_highest_first(estimate.mean[pair_indices])[:MAX_RUN_ROWS]]
    mean = estimate.mean[pair_indices]
    low = estimate.low[pair_indices]
    high = estimate.high[pair_indices]
    times = estimate.times[pair_indices]
    interval_texts = [f"{rounded(lower)} to {rounded(upper)}" for lower, upper in zip(low, high, strict=True)]
    columns = [
        *_name_and_epsilon_columns(mixture.pair_names(pair_indices), mixture.epsilon[pair_indices]),
        ReportColumn("pair number", list(map(rounded, mean)), mean),
        ReportColumn("95 % interval", interval_texts, high - low),
    ]
    if analysis.hnc is not None and analysis.hnc_deviation is not None:
        predicted = analysis.hnc.pair_numbers[pair_indices]
        deviation = analysis.hnc_deviation[pair_indices]
        columns += [
            ReportColumn("HNC", list(map(rounded, predicted)), predicted),
            ReportColumn("against HNC", [f"{signed(100 * value, 1)} %" for value in deviation], deviation),
        ]
    columns += [
        ReportColumn("τ / frames", [f"{time:.1f}" for time in times], times),
        ReportColumn("flags", [", ".join(estimate.flags_of(pair)) for pair in pair_indices.tolist()]),
    ]
    return ReportTable(columns, _highest_first(mixture.epsilon[pair_indices]))


def attraction_table(network: Network) -> ReportTable | None:
    """Return the attracting pairs with the highest lower limits of ε, or None if no pair clearly attracts.

    Pairs that the fit held as a complex, with ε capped below what their links ask for, can share one limit. Such ties
    go to the pair with more links.
    """
    edges = np.flatnonzero(network.attracting)
    ranked = edges[np.lexsort((-network.observed[edges], -network.low[edges].round(2)))]
    return _ranking_table(network, ranked[:MAX_RANKED_PAIRS])


def avoidance_table(network: Network) -> ReportTable | None:
    """Return the avoiding pairs with the lowest upper limits of ε, or else the few that come nearest, or else None."""
    if network.avoiding.any():
        edges = np.flatnonzero(network.avoiding)
        max_rows = MAX_RANKED_PAIRS
    else:
        edges = np.flatnonzero(network.epsilon < min(network.default_epsilon, 0))
        max_rows = MAX_NEAR_AVOIDANCES
    ranked = edges[np.argsort(network.high[edges], kind="stable")]
    return _ranking_table(network, ranked[:max_rows])


def suggested_complex_rows(contacts: Contacts) -> list[tuple[tuple[str, ...], int]]:
    """Return the proteins of each complex that the links suggest, and the number of links between those proteins."""
    sample = contacts.fit.sample
    complex_of_protein = np.zeros(len(sample.names), int)  # complexes count from 1, and 0 stands for none
    for number, names in enumerate(contacts.groups, start=1):
        complex_of_protein[list(map(contacts.find, names))] = number
    first, second = complex_of_protein[sample.pairs].T
    links = np.bincount(first, sample.links * (first == second) * sample.is_inter_protein, len(contacts.groups) + 1)
    return list(zip(contacts.groups, links[1:].astype(int).tolist(), strict=True))


def suspect_rows(contacts: Contacts) -> list[tuple[str, float, int, int, float]]:
    """Return a row for each protein whose links contradict its abundance.

    A row holds its name, its copies, its links to other proteins, its self links, and the ratio of the links that were
    seen to those that its abundance explains.
    """
    sample = contacts.fit.sample
    links_to_others = np.bincount(
        sample.pairs.ravel(), np.repeat(sample.links * sample.is_inter_protein, 2), len(sample.names)
    )
    rows = []
    for name, ratio in contacts.suspects.items():
        protein = contacts.find(name)
        copies = float(sample.copies[protein])
        rows.append((name, copies, int(links_to_others[protein]), int(sample.self_links[protein]), ratio))
    return rows


def signed(value: float, decimals: int = 2) -> str:
    """Format a number with fixed decimals and a typographic minus sign.

    >>> signed(-1.234), signed(-0.001), signed(-math.inf)
    ('−1.23', '0.00', '−∞')
    """
    return f"{value:z.{decimals}f}".replace("-", "−").replace("inf", "∞")


def rounded(value: float) -> str:
    """Format a number to three significant digits, but keep all digits before the decimal point.

    >>> rounded(12345.6), rounded(3), rounded(2.901)
    ('12,346', '3', '2.90')
    """
    return f"{value:,.0f}" if math.fabs(value) >= 99.95 or float(value).is_integer() else f"{value:#.3g}"


def _ranking_table(network: Network, edges: Ints) -> ReportTable | None:
    """Return a table of the network's pairs at these indices, in this order, or None if there are none."""
    if not len(edges):
        return None
    labels = network.labels
    intervals = np.column_stack([network.low, network.high, network.epsilon])[edges]
    columns = [
        ReportColumn(title, [labels[node] for node in nodes], linked_proteins=[network.names[node] for node in nodes])
        for title, nodes in zip(("protein a", "protein b"), network.edges[edges].T, strict=True)
    ]
    columns += [
        _epsilon_column(network.epsilon[edges]),
        _interval_column(intervals),
        ReportColumn("status", list(map(network.status_label, network.status[edges].tolist()))),
        _number_column("links" if network.counts_links else "pair number", network.observed[edges], rounded),
    ]
    if np.isfinite(network.p_bound).any():
        columns.append(_number_column("P(complex-like)", network.p_bound[edges], signed))
    return ReportTable(columns, list(range(len(edges))), _interval_bars(intervals))


def _name_and_epsilon_columns(pairs: Sequence[tuple[str, str]], epsilon: Floats) -> list[ReportColumn]:
    return [
        ReportColumn("protein a", [a for a, _ in pairs]),
        ReportColumn("protein b", [b for _, b in pairs]),
        _epsilon_column(epsilon),
    ]


def _epsilon_column(epsilon: Floats) -> ReportColumn:
    return _number_column("ε / kT", epsilon, signed)


def _interval_column(intervals: Floats) -> ReportColumn:
    """Return the column for (L, 3) lower limits, upper limits and values of ε. It sorts by the interval's width."""
    texts = ["–" if math.isnan(value) else f"{signed(low)} to {signed(high)}" for low, high, value in intervals]
    return ReportColumn("95 % interval", texts, np.ptp(intervals, axis=1))


def _number_column(title: str, values: Floats, formatted: Callable[[float], str]) -> ReportColumn:
    """Return a column of numbers, in which NaN shows as a dash."""
    return ReportColumn(title, ["–" if math.isnan(value) else formatted(value) for value in values], values)


def _interval_bars(intervals: Floats) -> Floats:
    """Scale (L, 3) limits and values of ε to between −1 and 1.

    The scale ends at most 3 kT beyond the largest |ε|, so that one very wide interval does not shrink all the others.
    """
    largest_limit = np.abs(intervals[np.isfinite(intervals)]).max(initial=0)
    largest_epsilon = np.abs(np.nan_to_num(intervals[:, 2])).max()
    full_scale = min(largest_limit, largest_epsilon + 3) or 1.0
    return np.clip(intervals / full_scale, -1, 1)


def _highest_first(values: Floats) -> list[int]:
    return np.argsort(-values, kind="stable").tolist()
