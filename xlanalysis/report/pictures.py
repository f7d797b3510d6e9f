"""Draws the report's figures at the sizes that its page needs, and turns them into images that the page can embed.

Each function whose name ends in `_picture` returns an SVG image as a data URL, for the `src` of an HTML `<img>`.
"""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from openmm_xlpot.mixture import Mixture

from .distance_plots import plot_potentials, plot_rdf
from .fit_plots import plot_epsilon_history, plot_loss, plot_predictions
from .heat_map import plot_epsilon_matrix
from .selection import PairNames, heat_map_species
from .spatial_plots import plot_density_profiles, plot_local_densities, plot_snapshot

if TYPE_CHECKING:
    from ..analysis import Analysis
    from ..hnc import HNCSolution
    from ..result import FitResult

PAGE_STYLE = {
    "svg.fonttype": "none",  # the browser sets the text, so it has glyphs for names in any script
    "svg.hashsalt": "xlpot",  # the same result gives the same file
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
"""The matplotlib settings that differ from its defaults."""

PANEL_GAP = 0.8
"""The space between two panels of a figure, in inches, which holds the labels of their axes."""


@contextmanager
def page_style() -> Iterator[None]:
    """Draw with the page's settings, whatever the user's are, and put theirs back afterwards."""
    with matplotlib.style.context(PAGE_STYLE, after_reset=True), warnings.catch_warnings():
        # matplotlib's own font lacks many scripts, which does not matter when the browser sets the text.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


def heat_map_picture(mixture: Mixture, status: Sequence[str] | None) -> str:
    """Draw the heat map of well depths, whose size grows with the species so that each name can be read."""
    n_species = len(heat_map_species(mixture))
    side = max(min(1.6 + 0.32 * n_species, 6.5), 0.087 * n_species)
    figure, (ax,) = make_panels(1, side, side)
    plot_epsilon_matrix(ax, mixture, status)
    return as_data_url(figure)


def predictions_picture(result: FitResult) -> str:
    figure, (ax,) = make_panels(1, 4.2, 4.2)
    plot_predictions(ax, result)
    return as_data_url(figure)


def learning_picture(result: FitResult) -> str:
    """Draw the loss and the well depths of a fit against the iteration, side by side."""
    figure, (left, right) = make_panels(2, 3.2, 2.6)
    plot_loss(left, result)
    plot_epsilon_history(right, result)
    return as_data_url(figure)


def potentials_picture(mixture: Mixture, pairs: PairNames) -> str:
    figure, (ax,) = make_panels(1, 5.5, 2.6)
    plot_potentials(ax, mixture, pairs)
    return as_data_url(figure)


def rdfs_picture(pairs: PairNames, analysis: Analysis | None, hnc: HNCSolution | None) -> str:
    """Draw the radial distribution function of each pair in its own panel, with one legend for all."""
    figure, axes = make_panels(len(pairs), 2.4, 1.7)
    for ax, pair in zip(axes, pairs, strict=True):
        plot_rdf(ax, pair, analysis, hnc)
        ax.title.set_fontsize(min(9.5, 280 / len(ax.get_title())))  # so that long names fit the panel
    _drop_legends(axes[1:])
    return as_data_url(figure)


def snapshot_picture(analysis: Analysis) -> str:
    figure, (ax,) = make_panels(1, 5.5, 5.5)
    plot_snapshot(ax, analysis)
    return as_data_url(figure)


def profiles_picture(analysis: Analysis) -> str:
    """Draw the density profiles along the three axes of the box, on one scale."""
    figure, axes = make_panels(3, 2.0, 2.2)
    for ax, axis in zip(axes, ("x", "y", "z"), strict=True):
        plot_density_profiles(ax, analysis, axis)  # type: ignore[arg-type]
    y_max = max(ax.get_ylim()[1] for ax in axes)
    for ax in axes:
        ax.set_ylim(0, y_max)
    _drop_legends(axes[:-1])
    return as_data_url(figure)


def local_densities_picture(analysis: Analysis) -> str:
    figure, (ax,) = make_panels(1, 5.5, 2.4)
    plot_local_densities(ax, analysis)
    return as_data_url(figure)


def make_panels(count: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    """Return a figure and its `count` Axes, three to a row, each of this `width` and `height` in inches.

    The labels overhang the figure's edge. That is harmless, since the saved image is fitted around all that was drawn.
    """
    columns = min(count, 3)
    rows = (count + 2) // 3
    figure = Figure(figsize=(columns * (width + PANEL_GAP) - PANEL_GAP, rows * (height + PANEL_GAP) - PANEL_GAP))
    grid = figure.add_gridspec(
        rows, columns, left=0, right=1, bottom=0, top=1, wspace=PANEL_GAP / width, hspace=PANEL_GAP / height
    )
    return figure, [figure.add_subplot(grid[index]) for index in range(count)]


def _drop_legends(axes: Sequence[Axes]) -> None:
    for ax in axes:
        legend = ax.get_legend()
        if legend is not None:
            legend.remove()


def as_data_url(figure: Figure) -> str:
    """Return the figure as the data URL of an SVG image.

    Unlike inline SVG, such an image can be saved from the page, and no script in it can run.
    """
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", dpi=160, bbox_inches="tight", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
