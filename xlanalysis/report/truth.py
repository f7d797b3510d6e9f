"""Compares a fit with the known model from which its synthetic links were drawn, for the report of `xlpot demo`.

A condensate's *scaffolds* are the species that hold it together. Array dimensions: Q pairs of species.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.errors import InputError
from openmm_xlpot.frames import Snapshot
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.model import Model
from openmm_xlpot.pairs import pair_index

from ..dense_groups.droplets import find_droplets
from ..dense_groups.groups import find_dense_groups
from ..result import FitResult
from .pictures import as_data_url, make_panels
from .spatial_plots import draw_configuration
from .style import COLOURS, DARK_GREY, label
from .tables import rounded, signed

MAX_COMPARED_PAIRS = 15
"""The page compares at most this many pairs, chosen for having the most contacts."""


class Truth(NamedTuple):
    """The true `model`, its (Q,) `pair_numbers`, and a `snapshot` of it at equilibrium.

    It has the species of the fit, in any order. Its copies and its box may differ.
    """

    model: Model
    pair_numbers: Floats
    snapshot: Snapshot


def truth_comparison(result: FitResult, truth: Truth) -> dict[str, Any]:
    """Return the pictures and the rows of the table that show the fit's condensates beside the true ones."""
    fitted, true = result.model.mixture, truth.model.mixture
    if set(fitted.species) != set(true.species):
        raise InputError("The truth has other species than the fit, so the two cannot be compared.")
    droplets = find_droplets(truth.model, np.arange(true.n_pairs), truth.pair_numbers, np.ones(len(true.species), bool))
    condensates = [tuple(true.species[index] for index in droplet.scaffolds) for droplet in droplets]
    condensates += [group.proteins for group in find_dense_groups(result) if group.taken_as == "condensate"]

    # A fitted condensate that the truth lacks is compared too, and so is a true one that the fit missed.
    pairs = sorted({(a, b) for group in condensates for a in group for b in group if a <= b})
    contacts = np.maximum(result.pair_numbers[_indices(fitted, pairs)], truth.pair_numbers[_indices(true, pairs)])
    pairs = [pairs[row] for row in np.argsort(-contacts, kind="stable")[:MAX_COMPARED_PAIRS]]
    in_fit, in_truth = _indices(fitted, pairs), _indices(true, pairs)
    rows = [
        (
            "–".join(pair),
            signed(true.epsilon[j]),
            signed(result.epsilon[i]),
            f"{signed(result.ci_low[i])} to {signed(result.ci_high[i])}",
            rounded(truth.pair_numbers[j]),
            rounded(result.pair_numbers[i]),
            result.status[i],
        )
        for pair, i, j in zip(pairs, in_fit, in_truth, strict=True)
    ]
    return {
        "configurations": _configurations_picture(result, truth, condensates),
        "pairs": _pairs_picture(result, truth, pairs) if pairs else None,
        "rows": rows,
    }


def _indices(mixture: Mixture, pairs: list[tuple[str, str]]) -> Ints:
    """Return the index of each of these named pairs in the mixture."""
    species = np.array([[mixture.species.index(name) for name in pair] for pair in pairs], np.int64).reshape(-1, 2)
    return pair_index(species[:, 0], species[:, 1], len(mixture.species))


def _configurations_picture(result: FitResult, truth: Truth, condensates: list[tuple[str, ...]]) -> str:
    """Draw the true configuration and, if the fit has one, the fitted one, with the scaffolds in the same colours."""
    panels = [("True", truth.model.mixture, truth.snapshot)]
    if result.record is not None and result.record.final:
        panels.append(("Fitted", result.model.mixture, result.record.final[0]))
    scaffolds = list(dict.fromkeys(name for group in condensates for name in group))
    figure, axes = make_panels(len(panels), 3.8, 3.8)
    for ax, (title, mixture, snapshot) in zip(axes, panels, strict=True):
        colours = dict(zip(map(mixture.species.index, scaffolds), COLOURS, strict=False))
        draw_configuration(ax, mixture, snapshot, mixture.species, colours, condensates[0] if condensates else ())
        ax.set_title(f"{title}: {ax.get_title()}")
        if ax is not axes[-1] and (legend := ax.get_legend()):
            legend.remove()
    return as_data_url(figure)


def _pairs_picture(result: FitResult, truth: Truth, pairs: list[tuple[str, str]]) -> str:
    """Draw a row for each pair, with its true and fitted ε on the left, and its contacts on the right."""
    in_fit, in_truth = _indices(result.model.mixture, pairs), _indices(truth.model.mixture, pairs)
    figure, (left, right) = make_panels(2, 3.6, 0.4 + 0.22 * len(pairs))
    left.hlines(range(len(pairs)), result.ci_low[in_fit], result.ci_high[in_fit], color=COLOURS[0], linewidth=1.2)
    _draw_values(left, result.epsilon[in_fit], truth.model.mixture.epsilon[in_truth])
    _draw_values(right, result.pair_numbers[in_fit], truth.pair_numbers[in_truth])
    left.set_yticks(range(len(pairs)), [label(*pair) for pair in pairs])
    left.set(xlabel="ε / kT")
    right.set(xlabel="contacts", xlim=(0, None), yticklabels=[])
    right.legend(frameon=False, loc="upper left", bbox_to_anchor=(1.01, 1))
    return as_data_url(figure)


def _draw_values(ax: Axes, fitted: Floats, true: Floats) -> None:
    rows = range(len(fitted))
    ax.plot(true, rows, "D", color=DARK_GREY, markerfacecolor="none", markersize=7, label="true")
    ax.plot(fitted, rows, "o", color=COLOURS[0], markersize=5, label="fitted")
    ax.set(yticks=rows, ylim=(len(rows) - 0.5, -0.5))
