"""What the page of `xlpot phases` shows."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from openmm_xlpot.units import MICROMOLAR

from ..phases.boxes import sphere_volumes
from ..phases.coexistence import Coexistence
from ..phases.messages import Words, joined, number, percent
from ..phases.prediction import PhasePrediction
from ..phases.questions import Case
from ..phases.tables import Grid, foremost_species, grids
from .diagram import plot_branches, plot_shares, plot_tie_lines
from .pictures import embedded, panels
from .space import draw_configuration
from .style import COLOURS, GREY, Entries, add_side_legend, label

if TYPE_CHECKING:
    from ..analysis import Analysis

LISTED_SPECIES = 40


def phase_parts(prediction: PhasePrediction) -> dict[str, Any]:
    """The values of the template."""
    words, outcome = Words(prediction.question), prediction.outcome
    cases = [case for case in (outcome.asked, outcome.unchanged) if case and len(case.found)]
    shown = [k for case in cases for k in foremost_species(words, case.found, len(COLOURS) - 1)]
    colours = dict(zip(dict.fromkeys(shown), COLOURS[:-1], strict=False))
    return {
        "prediction": prediction,
        "question": prediction.question,
        "model": prediction.question.model,
        "grids": grids(prediction, LISTED_SPECIES),
        "compositions": _compositions_picture(words, cases, colours),
        "diagram": _diagram_picture(prediction) if any(len(case.found) for case in outcome.scan) else None,
        "snapshots": [(case, _snapshot_picture(words, case.found, colours)) for case in cases],
    }


def region_grid(analysis: Analysis) -> Grid | None:
    """The parts of a run's box, if it has several."""
    mixture, regions = analysis.mixture, analysis.regions
    if len(regions) < 2:
        return None
    means = np.array([region.densities.mean(axis=0) for region in regions])
    shown = np.argsort(-means.max(axis=0) * sphere_volumes(mixture), kind="stable")[:LISTED_SPECIES]
    header = ["protein", *(f"{joined(region.species) or 'the rest'} / µM" for region in regions)]
    rows = [[mixture.species[k], *(number(value / MICROMOLAR, 2) for value in means[:, k])] for k in shown]
    shares = ["share of the volume", *(percent(region.share) for region in regions)]
    return Grid("composition", "", header, [shares, *rows], range(1, len(header)))


def _compositions_picture(words: Words, cases: list[Case], colours: dict[int, str]) -> str:
    """Each mixture as blocks: as wide as its phases' shares, and as high as each species fills them."""
    figure, axes = panels(len(cases), 6.4 / len(cases), 2.8)
    volumes = 100 * sphere_volumes(words.question.model.mixture)
    top = 1.12 * max((case.found.densities[0] @ volumes).max() for case in cases)
    for ax, case in zip(axes, cases, strict=True):
        entries = _draw_blocks(ax, words, case.found, colours)
        ax.set(xlim=(0, 100), ylim=(0, top), xlabel="% of the volume", ylabel="% filled with protein")
        ax.set_title(("unchanged" if case is not cases[0] else "changed") * bool(words.question.change), size="medium")
    add_side_legend(axes[-1], entries)
    return embedded(figure)


def _draw_blocks(ax: Axes, words: Words, found: Coexistence, colours: dict[int, str]) -> Entries:
    filled, widths = 100 * found.densities[0] * sphere_volumes(words.question.model.mixture), 100 * found.shares[0]
    layers = [(filled[:, k], colour, label(words.question.labels[k])) for k, colour in colours.items()]
    if others := filled.shape[1] - len(colours):
        layers.append((np.delete(filled, list(colours), axis=1).sum(axis=1), GREY, f"{others:,} more"))
    left, bottom, entries = np.cumsum(widths) - widths, np.zeros(len(found)), Entries()
    for heights, colour, name in layers:
        entries.append((ax.bar(left, heights, widths, bottom, align="edge", color=colour)[0], name))
        bottom = bottom + heights
    ax.vlines(left[1:], 0, bottom[:-1], color="white", linewidth=0.8)
    return entries[::-1]


def _diagram_picture(prediction: PhasePrediction) -> str:
    """Tie lines need two species."""
    mixed = int(np.count_nonzero(prediction.question.total) > 1)
    figure, axes = panels(2 + mixed, 2.6, 2.6)
    for ax, plot in zip(axes, (plot_branches, plot_shares, plot_tie_lines), strict=False):
        plot(ax, prediction)
    return embedded(figure)


def _snapshot_picture(words: Words, found: Coexistence, colours: dict[int, str]) -> str:
    assert found.picture is not None
    (box, snapshot), (figure, (ax,)) = found.picture, panels(1, 3.4, 3.4)
    present, mixture = box.present.tolist(), box.model.mixture
    chosen = {present.index(k): colour for k, colour in colours.items() if k in present}
    centred = [words.question.model.mixture.species[k] for k in words.members(found, 0) if k in present][
        : len(found) > 1
    ]
    phases = (
        2 * np.pi / box.model.box_length * snapshot.positions[np.isin(mixture.species, centred)[mixture.particle_types]]
    )
    order = np.argsort(-np.abs(np.exp(1j * phases).sum(axis=0)), kind="stable")  # so that a layer is seen from its side
    turned = replace(snapshot, positions=snapshot.positions[:, order])
    draw_configuration(ax, mixture, turned, [words.question.labels[k] for k in present], chosen, centred)
    return embedded(figure)
