"""Prepares the pictures and tables of the page that `xlpot phases` writes, whose text is in `templates/phases.html`.

The page shows the phases of the requested mixture, and those of the unchanged mixture if proteins were removed or
scaled. A picture is returned as a string that embeds it in the HTML. `colours` always maps the index of each species
that is shown to its colour. Index 0 on the first axis of a mixture's `densities` and `volume_shares` is the estimate.

The similar table of compositions on the page of a single simulation is made here too.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from openmm_xlpot.units import MICROMOLAR

from ..phases.coexistence import Coexistence
from ..phases.composition import sphere_volumes
from ..phases.descriptions import enriched_species
from ..phases.formatting import format_number, format_percent, join_names
from ..phases.prediction import PhasePrediction
from ..phases.questions import MixtureResult, Question
from ..phases.tables import PhaseTable, main_species, phase_tables
from .phase_diagram import plot_binodal, plot_dense_volume, plot_tie_lines
from .pictures import as_data_url, make_panels
from .spatial_plots import draw_configuration
from .style import COLOURS, PALE_GREY, LegendEntries, add_side_legend, label

if TYPE_CHECKING:
    from ..analysis import Analysis

MAX_TABLE_SPECIES = 40
"""A table on a page lists at most this many species, so that a proteome does not swamp it."""


def phase_page_variables(prediction: PhasePrediction) -> dict[str, Any]:
    """Return the variables that the template `phases.html` needs."""
    question, outcome = prediction.question, prediction.outcome
    results = [result for result in (outcome.requested, outcome.unchanged) if result and result.phases.n_phases]
    palette = COLOURS[:-1]
    shown = [k for result in results for k in main_species(question, result.phases, len(palette))]
    colours = dict(zip(dict.fromkeys(shown), palette, strict=False))
    has_diagram = any(point.phases.n_phases for point in outcome.scan)
    return {
        "prediction": prediction,
        "question": question,
        "model": question.model,
        "tables": phase_tables(prediction, MAX_TABLE_SPECIES),
        "compositions": _compositions_picture(question, results, colours),
        "diagram": _diagram_picture(prediction) if has_diagram else None,
        "snapshots": [(result, _snapshot_picture(question, result.phases, colours)) for result in results],
    }


def region_table(analysis: Analysis) -> PhaseTable | None:
    """Return a table of the concentrations in each region of a simulated box, or None if the box is uniform."""
    mixture, regions = analysis.mixture, analysis.regions
    if len(regions) < 2:
        return None
    densities = np.array([region.densities.mean(axis=0) for region in regions])
    shown = np.argsort(-densities.max(axis=0) * sphere_volumes(mixture), kind="stable")[:MAX_TABLE_SPECIES]
    header = ["protein", *(f"{join_names(region.species) or 'the rest'} / µM" for region in regions)]
    shares = ["share of the volume", *(format_percent(region.share) for region in regions)]
    rows = [[mixture.species[k], *(format_number(value / MICROMOLAR, 2) for value in densities[:, k])] for k in shown]
    return PhaseTable("composition", "", header, [shares, *rows], range(1, len(header)))


def _compositions_picture(question: Question, results: list[MixtureResult], colours: dict[int, str]) -> str:
    """Return a picture with one panel of stacked bars for each mixture. The requested mixture is the first."""
    figure, axes = make_panels(len(results), 6.4 / len(results), 2.8)
    percent_volumes = 100 * sphere_volumes(question.model.mixture)
    top = 1.12 * max((result.phases.densities[0] @ percent_volumes).max() for result in results)
    titles = ("changed", "unchanged") if question.change else ("",)
    for ax, result, title in zip(axes, results, titles, strict=False):
        legend = _draw_stacked_bars(ax, question, result.phases, colours)
        ax.set(xlim=(0, 100), ylim=(0, top), xlabel="% of the volume", ylabel="% filled with protein")
        ax.set_title(title, size="medium")
    add_side_legend(axes[-1], legend)
    return as_data_url(figure)


def _draw_stacked_bars(ax: Axes, question: Question, phases: Coexistence, colours: dict[int, str]) -> LegendEntries:
    """Draw each phase as a bar, and return the entries of the legend.

    A bar is as wide as the phase's share of the volume, and stacks the volume fractions of the species in the phase.
    """
    percent_filled = 100 * phases.densities[0] * sphere_volumes(question.model.mixture)
    stack = [(percent_filled[:, k], colour, label(question.labels[k])) for k, colour in colours.items()]
    n_others = percent_filled.shape[1] - len(colours)
    if n_others:
        stack.append((np.delete(percent_filled, list(colours), axis=1).sum(axis=1), PALE_GREY, f"{n_others:,} more"))

    widths = 100 * phases.volume_shares[0]
    left = np.cumsum(widths) - widths
    bottom = np.zeros(phases.n_phases)
    legend = LegendEntries()
    for heights, colour, name in stack:
        bars = ax.bar(left, heights, widths, bottom, align="edge", color=colour)
        legend.append((bars[0], name))
        bottom = bottom + heights
    ax.vlines(left[1:], 0, bottom[:-1], color="white", linewidth=0.8)
    return legend[::-1]  # a legend runs downward, and the stack upward


def _diagram_picture(prediction: PhasePrediction) -> str:
    """Return the phase diagram of the scan. It has a panel of tie lines only if there are two species to plot."""
    plots = [plot_binodal, plot_dense_volume]
    if np.count_nonzero(prediction.question.total_densities) > 1:
        plots.append(plot_tie_lines)
    figure, axes = make_panels(len(plots), 2.6, 2.6)
    for ax, plot in zip(axes, plots, strict=True):
        plot(ax, prediction)
    return as_data_url(figure)


def _snapshot_picture(question: Question, phases: Coexistence, colours: dict[int, str]) -> str:
    """Return a picture of one configuration, centred on the main species of the densest phase if there are several."""
    assert phases.illustration is not None
    box, snapshot = phases.illustration
    mixture = box.model.mixture
    present = box.species_indices.tolist()  # the box numbers only the species that it holds
    box_colours = {present.index(k): colour for k, colour in colours.items() if k in present}
    enriched = [question.model.mixture.species[k] for k in enriched_species(question, phases, 0) if k in present]
    centred_on = enriched[:1] if phases.n_phases > 1 else []

    # Order the axes by the strength of that species' longest density wave, so that a slab is seen from its side.
    is_centred = np.isin(mixture.species, centred_on)[mixture.particle_types]
    angles = 2 * np.pi / box.model.box_length * snapshot.positions[is_centred]
    axis_order = np.argsort(-np.abs(np.exp(1j * angles).sum(axis=0)), kind="stable")
    turned = replace(snapshot, positions=snapshot.positions[:, axis_order])

    figure, (ax,) = make_panels(1, 3.4, 3.4)
    draw_configuration(ax, mixture, turned, [question.labels[k] for k in present], box_colours, centred_on)
    return as_data_url(figure)
