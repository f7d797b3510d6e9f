"""The well depths as a clustered heat map."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.cluster.hierarchy import leaves_list, linkage

from openmm_xlpot.arrays import Bools, Floats, Ints
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.pairs import pair_index

from .selection import mapped_species, statuses_at
from .style import INK, STATUS_STYLES, Entries, add_legend, label, status_label
from .tables import signed

MAX_NUMBERED = 12
"""Species up to which each cell also carries its number."""

DARKEST_REPULSION = 6.0
"""kT. A stronger one changes little in a mixture, and would wash the attractions out of the colour scale."""


def plot_epsilon_matrix(ax: Axes, mixture: Mixture, status: Sequence[str] | None = None) -> None:
    """Draw ε in kT as a heat map, with partners side by side.

    Of more than 100 species, the 40 with the deepest wells are shown.

    Args:
        ax: the matplotlib Axes to draw on.
        mixture: whose well depths are drawn, such as a fit's `model.mixture`.
        status: (Q,) a fit's `status`, to mark the pairs that it did not determine.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> from openmm_xlpot import Mixture
        >>> mixture = Mixture(["A", "B"], copies=[60, 90], radii=[2.0, 3.0], epsilon={("A", "B"): 1.5})
        >>> ax = Figure().add_subplot()
        >>> plot_epsilon_matrix(ax, mixture)
        >>> ax.images[0].get_array().tolist()
        [[0.0, 1.5], [1.5, 0.0]]
    """
    shown, count = mapped_species(mixture), len(mixture.species)
    order = shown[cluster_order(mixture.epsilon[pair_index(shown[:, None], shown, count)])]
    pairs = pair_index(order[:, None], order, count)
    depths = mixture.epsilon[pairs]
    limit = max(depths.max(), min(-depths.min(), DARKEST_REPULSION), 1.0)
    image = ax.imshow(depths, cmap="RdBu_r", vmin=-limit, vmax=limit, interpolation="none")
    bar, beyond = ax.inset_axes((1.03, 0.2, 0.03, 0.6)), "min" if depths.min() < -limit else "neither"
    ax.figure.colorbar(image, cax=bar, extend=beyond, label="repels  ←  ε / kT  →  attracts")

    cell = 72 * min(ax.bbox.size) / ax.figure.dpi / len(order)  # in points
    names = [label(mixture.species[a]) for a in order]
    ax.set_xticks(range(len(order)), names, rotation=0 if 7 * max(map(len, names)) < cell else 90)
    ax.set_yticks(range(len(order)), names)
    ax.tick_params(length=0, labelsize=min(10, 0.95 * cell))
    ax.spines[:].set_visible(False)

    dark = np.abs(depths) > 0.6 * limit
    if len(order) <= MAX_NUMBERED:
        for (row, column), depth in np.ndenumerate(depths):
            text, colour = signed(float(depth), 1), "white" if dark[row, column] else "black"
            ax.text(column, row, text, color=colour, size=min(10, 0.3 * cell), ha="center", va="center")
    if status is not None:
        _mark_undetermined(ax, statuses_at(status, pairs), dark, cell)


def cluster_order(depths: Floats) -> Ints:
    """(M,) an order in which species that attract each other by the (M, M) `depths` are neighbours.

    A complex then shows as a block on the diagonal. Clustering by similar rows would part the two halves of a dimer.
    """
    if len(depths) < 3:
        return np.arange(len(depths))
    distances = depths.max() - depths[np.triu_indices(len(depths), 1)]
    return leaves_list(linkage(distances, method="average", optimal_ordering=True))


def _mark_undetermined(ax: Axes, status: np.ndarray, dark: Bools, cell: float) -> None:
    shift = 0.32 if len(status) <= MAX_NUMBERED else 0.0  # into the corner, to leave the number readable
    entries: Entries = []
    for name, (marker, _) in STATUS_STYLES.items():
        if name == "determined" or not (status == name).any():
            continue
        style: dict[str, Any] = {"marker": marker, "linestyle": "", "markeredgewidth": 0}
        for shade, colour in ((~dark, INK), (dark, "white")):
            rows, columns = np.nonzero((status == name) & shade)
            ax.plot(columns + shift, rows - shift, color=colour, markersize=min(7, 0.4 * cell), **style)
        entries.append((ax.plot([], [], color=INK, markersize=7, **style)[0], status_label(name)))
    add_legend(ax, entries, loc="lower left", bbox_to_anchor=(0, 1), ncols=4, handletextpad=0, borderaxespad=0.1)
