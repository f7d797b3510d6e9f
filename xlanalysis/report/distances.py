"""Functions of the distance between two particles: potentials and radial distributions."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from openmm_xlpot.errors import InputError
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.pairs import species_of_pairs

from .selection import Pairs, notable_pairs
from .style import COLOURS, GREY, Entries, add_legend, add_side_legend, colours_for, label

if TYPE_CHECKING:
    from ..analysis import Analysis
    from ..hnc import HNCSolution

NEAREST = 0.5
"""In contact distances. Closer than this, the core has left nothing to see."""

FILLED_BIN = 200
"""Counts in an average bin."""


def plot_potentials(ax: Axes, mixture: Mixture, pairs: Pairs | None = None) -> None:
    """Draw u(r) in kT against r in nm.

    Args:
        ax: the matplotlib Axes to draw on.
        mixture: whose potentials are drawn.
        pairs: up to ten, each two names. By default the four of highest ε and the two of lowest.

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
    pairs = notable_pairs(mixture) if pairs is None else pairs
    x = np.union1d(np.linspace(0, 1, 80), np.linspace(1, 1.1 * mixture.cutoff_factor, 60))
    ax.axhline(0, color=GREY, linewidth=0.8)
    entries: Entries = []
    for (a, b), colour in zip(pairs, colours_for(pairs, "pairs"), strict=True):
        r = x * _contact_distance(mixture, mixture.pair_index(a, b))
        entries.append((ax.plot(r, mixture.potential(a, b, r), color=colour)[0], label(a, b)))
    wells = np.array([0.0, *(-mixture.epsilon[mixture.pair_index(a, b)] for a, b in pairs)])
    ax.set(xlabel="r / nm", ylabel="u(r) / kT", ylim=(wells.min() - 0.5, wells.max() + 2.5))
    add_side_legend(ax, entries)


def plot_rdf(ax: Axes, pair: tuple[str, str], analysis: Analysis | None = None, hnc: HNCSolution | None = None) -> None:
    """Draw one pair's g(r) against r in nm: as sampled, as HNC predicts it, or both.

    For a pair that was seldom seen, neighbouring bins are merged.

    Args:
        ax: the matplotlib Axes to draw on.
        pair: the names of two species.
        analysis: gives the sampled curve, with a 95 % band.
        hnc: gives the predicted curve. By default the analysis's own solution, if it has one.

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
    entries: Entries = []
    if analysis is not None:
        hnc = hnc or analysis.hnc
        q = analysis.mixture.pair_index(*pair)
        recorded = q in analysis.record.histogram_pairs
        if not recorded and hnc is None:
            raise InputError(
                f"The record has no g(r) of {'–'.join(pair)}. In a large mixture only these pairs have one: "
                "analysis.mixture.pair_names(analysis.record.histogram_pairs)."
            )
        if recorded and analysis.rdfs:
            curve = _with_filled_bins(analysis, q).rdfs[q]
            shown = curve.x >= NEAREST * _contact_distance(analysis.mixture, q)
            reached = shown & (np.cumsum(curve.mean) > 0)  # in the empty core, the limits only tell the shell's size
            ax.fill_between(curve.x, curve.low, curve.high, where=reached.tolist(), color=COLOURS[3], alpha=0.6, lw=0)
            entries.append((ax.plot(curve.x[shown], curve.mean[shown], color=COLOURS[0], linewidth=1)[0], "sampled"))
    if hnc is not None:
        mixture = hnc.model.mixture
        q, x = mixture.pair_index(*pair), np.linspace(NEAREST, 2 * mixture.cutoff_factor, 341)
        entries.append((ax.plot(x * _contact_distance(mixture, q), hnc.rdf(x)[q], "--", color=COLOURS[1])[0], "HNC"))
    peak = max((np.max(line.get_ydata(), initial=1) for line in ax.lines), default=1)
    ax.axhline(1, color=GREY, linewidth=0.8, zorder=0)
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    ax.set(xlabel="r / nm", ylabel="g(r)", ylim=(0, 1.2 * peak))
    ax.set_title(label(*pair), size="medium")
    add_legend(ax, entries, loc="best", handlelength=1.6)


def _contact_distance(mixture: Mixture, q: int) -> float:
    return float(mixture.radii[list(species_of_pairs(q, len(mixture.species)))].sum())


def _with_filled_bins(analysis: Analysis, q: int) -> Analysis:
    """The analysis on bins so wide that those of pair `q` are not mostly noise. The intervals follow anew."""
    record = analysis.record
    counts = record.histograms[:, np.searchsorted(record.histogram_pairs, q)].sum(axis=0)
    merged = next((n for n in (1, 2, 5) if n * counts.mean() >= FILLED_BIN), 10)
    if merged == 1:
        return analysis
    starts = np.arange(0, len(counts), merged)
    histograms, edges = np.add.reduceat(record.histograms, starts, axis=2), record.histogram_edges[[*starts, -1]]
    return replace(analysis, record=replace(record, histograms=histograms, histogram_edges=edges))
