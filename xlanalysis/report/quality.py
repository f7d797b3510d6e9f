"""How well a fit went: its predictions against the data, and its learning curves."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator
from scipy.special import betaincinv, gammaincinv

from openmm_xlpot.arrays import Floats

from ..problem import LinkCounts
from .network import network_of
from .selection import Pairs, notable_pairs, own_pairs, statuses_at
from .style import (
    COLOURS,
    GREY,
    INK,
    STATUS_STYLES,
    Entries,
    add_legend,
    add_side_legend,
    colours_for,
    label,
    plain_ticks,
    status_label,
)

if TYPE_CHECKING:
    from ..result import FitResult

MAX_TRACES = 300
MAX_VECTOR_POINTS = 5000
"""More are drawn as pixels, to keep the file small."""


def plot_predictions(ax: Axes, result: FitResult) -> None:
    """Draw predicted against observed links or pair numbers, on axes that are logarithmic but include zero.

    Links get a band of counting noise, and pair numbers 95 % error bars.

    Args:
        ax: the matplotlib Axes to draw on.
        result: of a fit. Of more than 100 species, its listed pairs are shown.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> from openmm_xlpot import Mixture, Model
        >>> from xlanalysis import PairNumbers, Problem, fit
        >>> model = Model(Mixture(["A"], copies=[50], radii=[2.0]), volume=30_000)
        >>> result = fit(Problem(model, PairNumbers(values=[8.0], observed=[True], sem=[0.2])), engine="hnc")
        >>> ax = Figure().add_subplot()
        >>> plot_predictions(ax, result)
        >>> ax.get_xlabel()
        'observed pair number'
    """
    data = result.problem.data
    assert data is not None
    seen = result.places[data.observed[result.places]]
    observed, predicted, status = data.values[seen], result.predicted_at(seen), statuses_at(result.status, seen)
    linear_below = 10 ** np.floor(np.log10(observed[observed > 0].min()))
    top = 1.6 * max(observed.max(), predicted.max(), 3 * linear_below)
    line = np.concatenate([np.linspace(0, linear_below, 20), np.geomspace(linear_below, top, 60)])

    entries: Entries = []
    for name, (marker, colour) in STATUS_STYLES.items():
        if (chosen := status == name).any():
            (points,) = ax.plot(observed[chosen], predicted[chosen], marker, color=colour, mew=0, alpha=0.7)
            points.set(markersize=4 if len(seen) > 500 else 5, rasterized=len(seen) > MAX_VECTOR_POINTS)
            entries.append((points, status_label(name)))
    ax.plot(line, line, color=INK, linewidth=0.7, zorder=1)
    if isinstance(data, LinkCounts):
        what = "links"
        low, high = _plausible_means(result, np.maximum(line, 1e-9), 0.025), _plausible_means(result, line + 1, 0.975)
        entries.append((ax.fill_between(line, low, high, color=GREY, alpha=0.5, lw=0, zorder=0), "counting noise"))
    else:
        what = "pair number"
        across, up = 1.96 * data.sem[seen], 1.96 * result.pair_number_sem[seen]
        ax.hlines(predicted, observed - across, observed + across, color=INK, linewidth=0.7)
        ax.vlines(observed, predicted - up, predicted + up, color=INK, linewidth=0.7)

    ax.set_xscale("symlog", linthresh=linear_below, linscale=0.5)
    ax.set_yscale("symlog", linthresh=linear_below, linscale=0.5)
    plain_ticks(ax.xaxis, linear_below, top, zero=True)
    plain_ticks(ax.yaxis, linear_below, top, zero=True)
    lowest = min(observed.min(), predicted.min())
    limits = (-0.15 * linear_below if lowest < linear_below else lowest / 1.6, top)
    ax.set(xlim=limits, ylim=limits, xlabel=f"observed {what}", ylabel=f"predicted {what}")
    add_legend(ax, entries, loc="upper left", handlelength=1.2)


def _plausible_means(result: FitResult, links: Floats, level: float) -> Floats:
    """A confidence limit of the mean of a count: Poisson, or negative binomial with the link model's dispersion."""
    if result.contacts is None:
        return gammaincinv(links, level)
    likelihood = result.contacts.fit.factors.likelihood
    size = len(likelihood.exposures) * np.exp(-likelihood.traits.log_dispersion)
    return size / betaincinv(size, links, 1 - level) - size


def plot_loss(ax: Axes, result: FitResult) -> None:
    """Draw the loss of each iteration, and of the longer validation runs if there were any.

    Args:
        ax: the matplotlib Axes to draw on.
        result: of a fit.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> from openmm_xlpot import Mixture, Model
        >>> from xlanalysis import PairNumbers, Problem, fit
        >>> model = Model(Mixture(["A"], copies=[50], radii=[2.0]), volume=30_000)
        >>> result = fit(Problem(model, PairNumbers(values=[8.0], observed=[True], sem=[0.2])), engine="hnc")
        >>> ax = Figure().add_subplot()
        >>> plot_loss(ax, result)
        >>> len(ax.lines[0].get_xdata()) == len(result.history)
        True
    """
    history = result.history
    entries: Entries = [(ax.plot(np.arange(len(history)) + 1, history.loss, ".-", color=COLOURS[0])[0], "iteration")]
    if len(history.validated):
        (points,) = ax.plot(history.validated + 1, history.validation_loss, "D", color=COLOURS[1], markersize=5)
        add_legend(ax, [*entries, (points, "validation run")], loc="upper right")
    if len(history) and 0 < 10 * history.loss.min() < history.loss.max():
        ax.set_yscale("log")
        plain_ticks(ax.yaxis, *ax.get_ylim())
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    ax.set(xlabel="iteration", ylabel="loss")


def plot_epsilon_history(ax: Axes, result: FitResult, pairs: Pairs | None = None) -> None:
    """Draw ε in kT against the iteration: some pairs in colour, and up to 300 others in grey.

    Args:
        ax: the matplotlib Axes to draw on.
        result: of a fit.
        pairs: up to ten, each two names. By default the four of highest ε and the two of lowest.

    Raises:
        InputError: a name is unknown, or there are more than ten pairs.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> from openmm_xlpot import Mixture, Model
        >>> from xlanalysis import PairNumbers, Problem, fit
        >>> model = Model(Mixture(["A"], copies=[50], radii=[2.0]), volume=30_000)
        >>> result = fit(Problem(model, PairNumbers(values=[8.0], observed=[True], sem=[0.2])), engine="hnc")
        >>> ax = Figure().add_subplot()
        >>> plot_epsilon_history(ax, result)
        >>> [text.get_text() for text in ax.get_legend().get_texts()]
        ['A–A']
    """
    mixture, depths = result.model.mixture, result.history.epsilon
    pairs = notable_pairs(mixture, result.status) if pairs is None else pairs
    iterations = np.arange(len(depths)) + 1
    own = own_pairs(mixture)
    others = depths[:, own[:: len(own) // MAX_TRACES + 1]].T
    ax.add_collection(LineCollection([np.column_stack([iterations, row]) for row in others], colors=GREY, lw=0.6))
    network = network_of(result) if mixture.is_large else None  # its page calls proteins by their genes
    genes = dict(zip(network.names, network.labels, strict=True)) if network else {}
    entries: Entries = []
    for (a, b), colour in zip(pairs, colours_for(pairs, "pairs"), strict=True):
        (line,) = ax.plot(iterations, depths[:, mixture.pair_index(a, b)], ".-", color=colour, markersize=3)
        entries.append((line, label(genes.get(a, a), genes.get(b, b))))
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    ax.set(xlabel="iteration", ylabel="ε / kT")
    add_side_legend(ax, entries)
