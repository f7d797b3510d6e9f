"""Plots the well depth ε of every pair of species as a clustered heat map.

Positive ε attracts and is red. Negative ε repels and is blue. M is the number of species that are shown.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from scipy.cluster.hierarchy import leaves_list, linkage

from openmm_xlpot.arrays import Bools, Floats, Ints
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.pairs import pair_index

from ..statuses import IN_ONE_MOLECULE
from .selection import heat_map_species, statuses_at
from .style import DARK_GREY, PALE_GREY, STATUS_STYLES, LegendEntries, add_legend, label, status_label
from .tables import signed

MAX_NUMBERED_SPECIES = 12
"""Up to this many species, the cells are large enough to show ε as a number too."""

MAX_COLOURED_REPULSION = 6.0
"""A repulsion widens the colour scale only up to this, in kT. More changes little, and would make attractions pale."""


def plot_epsilon_matrix(ax: Axes, mixture: Mixture, status: Sequence[str] | None = None) -> None:
    """Draw ε in kT as a heat map, with species that attract each other side by side.

    Of more than 100 species, the 40 with the deepest wells are shown.

    Args:
        ax: the matplotlib Axes to draw on.
        mixture: the species and their well depths, such as a fit's `model.mixture`.
        status: a fit's `status` of every pair. If it is given, the pairs that the data did not determine are marked.
            A pair in one molecule has no fitted ε, and is grey.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> from openmm_xlpot import Mixture
        >>> mixture = Mixture(["A", "B"], copies=[60, 90], radii=[2.0, 3.0], epsilon={("A", "B"): 1.5})
        >>> ax = Figure().add_subplot()
        >>> plot_epsilon_matrix(ax, mixture)
        >>> ax.images[0].get_array().tolist()
        [[0.0, 1.5], [1.5, 0.0]]
    """
    n_species = len(mixture.species)
    shown = heat_map_species(mixture)
    pair_indices = pair_index(shown[:, None], shown, n_species)
    depths = mixture.epsilon[pair_indices]
    bonded = np.zeros(depths.shape, bool) if status is None else statuses_at(status, pair_indices) == IN_ONE_MOLECULE
    rows = cluster_order(np.where(bonded, depths.max() + 1, depths))  # the subunits of a molecule stand side by side
    order = shown[rows]
    pair_indices, depths, bonded = (matrix[np.ix_(rows, rows)] for matrix in (pair_indices, depths, bonded))
    colour_limit = max(depths.max(), min(-depths.min(), MAX_COLOURED_REPULSION), 1.0)
    colours, fitted = colormaps["RdBu_r"].with_extremes(bad=PALE_GREY), np.ma.masked_array(depths, bonded)
    image = ax.imshow(fitted, cmap=colours, vmin=-colour_limit, vmax=colour_limit, interpolation="none")
    ax.figure.colorbar(
        image,
        cax=ax.inset_axes((1.03, 0.2, 0.03, 0.6)),
        extend="min" if depths.min() < -colour_limit else "neither",
        label="repels  ←  ε / kT  →  attracts",
    )

    cell_size = 72 * min(ax.bbox.size) / ax.figure.dpi / len(order)  # in points, like font sizes
    names = [label(mixture.species[species]) for species in order]
    names_fit_across = 7 * max(map(len, names)) < cell_size  # a character is about 7 points wide
    ax.set_xticks(range(len(order)), names, rotation=0 if names_fit_across else 90)
    ax.set_yticks(range(len(order)), names)
    ax.tick_params(length=0, labelsize=min(10, 0.95 * cell_size))
    ax.spines[:].set_visible(False)

    is_dark = np.abs(depths) > 0.6 * colour_limit
    if len(order) <= MAX_NUMBERED_SPECIES:
        font_size = min(10, 0.3 * cell_size)
        for (row, column), depth in np.ma.ndenumerate(fitted):
            colour = "white" if is_dark[row, column] else "black"
            ax.text(column, row, signed(float(depth), 1), color=colour, size=font_size, ha="center", va="center")
    if status is not None:
        _mark_undetermined(ax, statuses_at(status, pair_indices), is_dark, cell_size)


def cluster_order(depths: Floats) -> Ints:
    """Return an order of the species in which those that attract each other are neighbours, from their (M, M) ε.

    A complex then shows as a block on the diagonal. The usual clustering by similar rows would separate the two halves
    of a dimer, so ε itself serves as the similarity.
    """
    if len(depths) < 3:
        return np.arange(len(depths))
    distances = depths.max() - depths[np.triu_indices(len(depths), 1)]
    return leaves_list(linkage(distances, method="average", optimal_ordering=True))


def _mark_undetermined(ax: Axes, status: np.ndarray, is_dark: Bools, cell_size: float) -> None:
    """Put a marker in each cell whose (M, M) `status` is not "determined", and add a legend of the markers."""
    shift = 0.32 if len(status) <= MAX_NUMBERED_SPECIES else 0.0  # into the corner, to leave the number readable
    entries: LegendEntries = []
    for name, (marker, _) in STATUS_STYLES.items():
        if name == "determined" or not (status == name).any():
            continue
        style: dict[str, Any] = {"marker": marker, "linestyle": "", "markeredgewidth": 0}
        for cells, colour in ((~is_dark, DARK_GREY), (is_dark, "white")):
            rows, columns = np.nonzero((status == name) & cells)
            ax.plot(columns + shift, rows - shift, color=colour, markersize=min(7, 0.4 * cell_size), **style)
        (legend_marker,) = ax.plot([], [], color=DARK_GREY, markersize=7, **style)
        entries.append((legend_marker, status_label(name)))
    add_legend(ax, entries, loc="lower left", bbox_to_anchor=(0, 1), ncols=3, handletextpad=0, borderaxespad=0.1)
