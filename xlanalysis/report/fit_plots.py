"""Plots how well a fit went: its predictions against the data, and its loss and well depths ε at each iteration.

The data are either counts of cross-links or pair numbers, which are the mean numbers of contacts between two species.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator
from scipy.special import betaincinv, gammaincinv

from openmm_xlpot.arrays import Floats

from ..problem import LinkCounts
from ..statuses import IN_ONE_MOLECULE
from .network import network_of
from .selection import PairNames, extreme_pairs, pairs_with_own_epsilon, statuses_at
from .style import (
    COLOURS,
    DARK_GREY,
    PALE_GREY,
    STATUS_STYLES,
    LegendEntries,
    add_legend,
    add_side_legend,
    colours_for,
    label,
    set_log_ticks,
    status_label,
)

if TYPE_CHECKING:
    from ..result import FitResult

MAX_GREY_CURVES = 300
"""The history of ε shows at most this many pairs in the background, to keep the file small."""

MAX_VECTOR_POINTS = 5000
"""More points than this are drawn as pixels, to keep the file small."""


def plot_predictions(ax: Axes, result: FitResult) -> None:
    """Draw predicted against observed links or pair numbers, on axes that are logarithmic but include zero.

    Links get a band of counting noise, and pair numbers 95 % error bars.

    Args:
        ax: the matplotlib Axes to draw on.
        result: the result of a fit. With more than 100 species, only the pairs in its table are shown.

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
    pair_indices = result.places[data.observed[result.places]]
    observed = data.values[pair_indices]
    predicted = result.predicted_at(pair_indices)
    status = statuses_at(result.status, pair_indices)
    # The axes are linear below the decade of the smallest positive observation, so that they can show zero.
    linear_below = 10 ** np.floor(np.log10(observed[observed > 0].min()))
    axis_max = 1.6 * max(observed.max(), predicted.max(), 3 * linear_below)
    diagonal = np.concatenate([np.linspace(0, linear_below, 20), np.geomspace(linear_below, axis_max, 60)])

    entries: LegendEntries = []
    for name, (marker, colour) in STATUS_STYLES.items():
        chosen = status == name
        if chosen.any():
            (points,) = ax.plot(observed[chosen], predicted[chosen], marker, color=colour, mew=0, alpha=0.7)
            points.set(markersize=4 if len(observed) > 500 else 5, rasterized=len(observed) > MAX_VECTOR_POINTS)
            entries.append((points, status_label(name)))
    ax.plot(diagonal, diagonal, color=DARK_GREY, linewidth=0.7, zorder=1)
    if isinstance(data, LinkCounts):
        quantity = "links"
        low, high = _limits_on_mean_links(result, diagonal)
        band = ax.fill_between(diagonal, low, high, color=PALE_GREY, alpha=0.5, lw=0, zorder=0)
        entries.append((band, "counting noise"))
    else:
        quantity = "pair number"
        x_error = 1.96 * data.sem[pair_indices]
        y_error = 1.96 * result.pair_number_sem[pair_indices]
        ax.hlines(predicted, observed - x_error, observed + x_error, color=DARK_GREY, linewidth=0.7)
        ax.vlines(observed, predicted - y_error, predicted + y_error, color=DARK_GREY, linewidth=0.7)

    ax.set_xscale("symlog", linthresh=linear_below, linscale=0.5)
    ax.set_yscale("symlog", linthresh=linear_below, linscale=0.5)
    set_log_ticks(ax.xaxis, linear_below, axis_max, zero=True)
    set_log_ticks(ax.yaxis, linear_below, axis_max, zero=True)
    lowest = min(observed.min(), predicted.min())
    axis_min = -0.15 * linear_below if lowest < linear_below else lowest / 1.6
    limits = (axis_min, axis_max)
    ax.set(xlim=limits, ylim=limits, xlabel=f"observed {quantity}", ylabel=f"predicted {quantity}")
    add_legend(ax, entries, loc="upper left", handlelength=1.2)


def _limits_on_mean_links(result: FitResult, links: Floats) -> tuple[Floats, Floats]:
    """Return the lower and upper 95 % confidence limits on a pair's mean links, for each observed number of `links`.

    The count is Poisson-distributed, unless the fit used the link model, in which it is negative binomial.
    """

    def limit(count: Floats, quantile: float) -> Floats:
        if result.contacts is None:
            return gammaincinv(count, quantile)
        likelihood = result.contacts.fit.factors.likelihood
        # Each file of links adds 1 / dispersion to the size parameter of the negative binomial.
        size = len(likelihood.exposures) * np.exp(-likelihood.hyperparameters.log_dispersion)
        return size / betaincinv(size, count, 1 - quantile) - size

    return limit(np.maximum(links, 1e-9), 0.025), limit(links + 1, 0.975)


def plot_loss(ax: Axes, result: FitResult) -> None:
    """Draw the loss of each iteration, and of the longer validation runs if there were any.

    Args:
        ax: the matplotlib Axes to draw on.
        result: the result of a fit.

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
    (line,) = ax.plot(np.arange(len(history)) + 1, history.loss, ".-", color=COLOURS[0])
    if len(history.validated):
        (points,) = ax.plot(history.validated + 1, history.validation_loss, "D", color=COLOURS[1], markersize=5)
        add_legend(ax, [(line, "iteration"), (points, "validation run")], loc="upper right")
    if len(history) and 0 < 10 * history.loss.min() < history.loss.max():
        ax.set_yscale("log")
        set_log_ticks(ax.yaxis, *ax.get_ylim())
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    ax.set(xlabel="iteration", ylabel="loss")


def plot_epsilon_history(ax: Axes, result: FitResult, pairs: PairNames | None = None) -> None:
    """Draw ε in kT against the iteration: some pairs in colour, and up to 300 others in grey.

    Args:
        ax: the matplotlib Axes to draw on.
        result: the result of a fit.
        pairs: up to ten pairs of species names. The default is the four of highest ε and the two of lowest.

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
    mixture = result.model.mixture
    depths = result.history.epsilon
    pairs = extreme_pairs(mixture, result.status) if pairs is None else pairs
    iterations = np.arange(len(depths)) + 1
    fitted = pairs_with_own_epsilon(mixture)
    fitted = fitted[statuses_at(result.status, fitted) != IN_ONE_MOLECULE]
    background = depths[:, fitted[:: len(fitted) // MAX_GREY_CURVES + 1]].T
    ax.add_collection(
        LineCollection([np.column_stack([iterations, row]) for row in background], colors=PALE_GREY, lw=0.6)
    )
    genes = {}
    if mixture.is_large:  # the report of more than 100 species calls proteins by their genes, so this figure does too
        network = network_of(result)
        genes = dict(zip(network.names, network.labels, strict=True))
    entries: LegendEntries = []
    for (a, b), colour in zip(pairs, colours_for(pairs, "pairs"), strict=True):
        (line,) = ax.plot(iterations, depths[:, mixture.pair_index(a, b)], ".-", color=colour, markersize=3)
        entries.append((line, label(genes.get(a, a), genes.get(b, b))))
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    ax.set(xlabel="iteration", ylabel="ε / kT")
    add_side_legend(ax, entries)
