"""Plots functions of the distance between two particles: pair potentials u(r) and radial distributions g(r).

A pair's contact distance is the sum of its two radii, and ε is its well depth. HNC is the hypernetted-chain integral
equation, which predicts g(r) without a simulation.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from openmm_xlpot.errors import InputError
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.pairs import species_of_pairs

from .selection import PairNames, extreme_pairs
from .style import COLOURS, PALE_GREY, LegendEntries, add_legend, add_side_legend, colours_for, label

if TYPE_CHECKING:
    from ..analysis import Analysis
    from ..hnc import HNCSolution

MIN_RDF_DISTANCE = 0.5
"""A plot of g(r) starts at this fraction of the contact distance. At shorter distances, repulsion keeps g at zero."""

MIN_MEAN_BIN_COUNT = 200
"""Neighbouring bins of a sampled g(r) are merged until an average bin has this many counts, or ten are merged."""


def plot_potentials(ax: Axes, mixture: Mixture, pairs: PairNames | None = None) -> None:
    """Draw the pair potentials u(r) in kT against r in nm.

    Args:
        ax: the matplotlib Axes to draw on.
        mixture: the species and their well depths.
        pairs: up to ten pairs of species names. The default is the four of highest ε and the two of lowest.

    Raises:
        InputError: a name is unknown, or there are more than ten pairs.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> from openmm_xlpot import Mixture
        >>> mixture = Mixture(["A", "B"], copies=[60, 90], radii=[2.0, 3.0], epsilon={("A", "B"): 1.5})
        >>> ax = Figure().add_subplot()
        >>> plot_potentials(ax, mixture, [("A", "B")])
        >>> [text.get_text() for text in ax.get_legend().get_texts()]
        ['A–B']
    """
    pairs = extreme_pairs(mixture) if pairs is None else pairs
    x = np.union1d(np.linspace(0, 1, 80), np.linspace(1, 1.1 * mixture.cutoff_factor, 60))  # in contact distances
    ax.axhline(0, color=PALE_GREY, linewidth=0.8)
    entries: LegendEntries = []
    for (a, b), colour in zip(pairs, colours_for(pairs, "pairs"), strict=True):
        r = x * _contact_distance(mixture, mixture.pair_index(a, b))
        (line,) = ax.plot(r, mixture.potential(a, b, r), color=colour)
        entries.append((line, label(a, b)))
    contact_energies = np.array([0.0, *(-mixture.epsilon[mixture.pair_index(a, b)] for a, b in pairs)])
    ax.set(xlabel="r / nm", ylabel="u(r) / kT", ylim=(contact_energies.min() - 0.5, contact_energies.max() + 2.5))
    add_side_legend(ax, entries)


def plot_rdf(ax: Axes, pair: tuple[str, str], analysis: Analysis | None = None, hnc: HNCSolution | None = None) -> None:
    """Draw one pair's g(r) against r in nm: as sampled, as HNC predicts it, or both.

    For a pair that was seldom seen, neighbouring bins are merged.

    Args:
        ax: the matplotlib Axes to draw on.
        pair: the names of two species.
        analysis: gives the sampled curve, with a 95 % band.
        hnc: gives the predicted curve. The default is the analysis's own solution, if it has one.

    Raises:
        InputError: a name is unknown, or there is no curve of the pair. A record of over 100 species has one only
            for its `histogram_pairs`.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> from xlanalysis import solve_hnc
        >>> from openmm_xlpot import Mixture, Model
        >>> model = Model(Mixture(["A", "B"], [60, 90], [2.0, 3.0], {("A", "B"): 1.0}), volume=200_000)
        >>> ax = Figure().add_subplot()
        >>> plot_rdf(ax, ("A", "B"), hnc=solve_hnc(model))
        >>> [text.get_text() for text in ax.get_legend().get_texts()]
        ['HNC']
    """
    if analysis is None and hnc is None:
        raise InputError("plot_rdf has nothing to draw; give an analysis, an HNC solution or both.")
    entries: LegendEntries = []
    if analysis is not None:
        hnc = hnc or analysis.hnc
        pair_index = analysis.mixture.pair_index(*pair)
        recorded = pair_index in analysis.record.histogram_pairs
        if not recorded and hnc is None:
            raise InputError(
                f"The record has no g(r) of {'–'.join(pair)}. With more than 100 species, only these pairs have one: "
                "analysis.mixture.pair_names(analysis.record.histogram_pairs)."
            )
        if recorded and analysis.rdfs:
            entries.append((_draw_sampled_rdf(ax, analysis, pair_index), "sampled"))
    if hnc is not None:
        entries.append((_draw_hnc_rdf(ax, hnc, hnc.model.mixture.pair_index(*pair)), "HNC"))
    peak = max((np.max(line.get_ydata(), initial=1) for line in ax.lines), default=1)
    ax.axhline(1, color=PALE_GREY, linewidth=0.8, zorder=0)
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    ax.set(xlabel="r / nm", ylabel="g(r)", ylim=(0, 1.2 * peak))
    ax.set_title(label(*pair), size="medium")
    add_legend(ax, entries, loc="best", handlelength=1.6)


def _draw_sampled_rdf(ax: Axes, analysis: Analysis, pair_index: int) -> Line2D:
    """Draw the sampled g(r) with its 95 % band, and return the line."""
    curve = _with_merged_bins(analysis, pair_index).rdfs[pair_index]
    shown = curve.x >= MIN_RDF_DISTANCE * _contact_distance(analysis.mixture, pair_index)
    # The band starts at the first count. In the empty bins before it, the limits would only reflect the shell's volume.
    banded = shown & (np.cumsum(curve.mean) > 0)
    ax.fill_between(curve.x, curve.low, curve.high, where=banded.tolist(), color=COLOURS[3], alpha=0.6, lw=0)
    return ax.plot(curve.x[shown], curve.mean[shown], color=COLOURS[0], linewidth=1)[0]


def _draw_hnc_rdf(ax: Axes, hnc: HNCSolution, pair_index: int) -> Line2D:
    """Draw the predicted g(r) out to two cutoffs, and return the line."""
    mixture = hnc.model.mixture
    x = np.linspace(MIN_RDF_DISTANCE, 2 * mixture.cutoff_factor, 341)  # in contact distances
    return ax.plot(x * _contact_distance(mixture, pair_index), hnc.rdf(x)[pair_index], "--", color=COLOURS[1])[0]


def _contact_distance(mixture: Mixture, pair_index: int) -> float:
    a, b = species_of_pairs(pair_index, len(mixture.species))
    return float(mixture.radii[a] + mixture.radii[b])


def _with_merged_bins(analysis: Analysis, pair_index: int) -> Analysis:
    """Return the analysis with histogram bins so wide that this pair's g(r) is not mostly noise.

    The raw counts are merged, and not the curve, so that the intervals are computed correctly for the wider bins.
    """
    record = analysis.record
    counts = record.histograms[:, np.searchsorted(record.histogram_pairs, pair_index)].sum(axis=0)
    n_merged = next((n for n in (1, 2, 5) if n * counts.mean() >= MIN_MEAN_BIN_COUNT), 10)
    if n_merged == 1:
        return analysis
    first_bins = np.arange(0, len(counts), n_merged)
    histograms = np.add.reduceat(record.histograms, first_bins, axis=2)
    edges = record.histogram_edges[[*first_bins, -1]]
    return replace(analysis, record=replace(record, histograms=histograms, histogram_edges=edges))
