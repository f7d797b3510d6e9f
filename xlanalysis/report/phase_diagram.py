"""Draws the three panels of the phase diagram of a scan, a series of mixtures in which one amount rises.

Each function needs a prediction that has a scan. The phases of each mixture, or *point*, run from the densest to the
most dilute. Index 0 on the first axis of their arrays is the best estimate, and the other entries give its error.
"""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from openmm_xlpot.arrays import Floats
from openmm_xlpot.units import MICROMOLAR

from ..phases.coexistence import Coexistence
from ..phases.composition import sphere_volumes
from ..phases.jackknife import jackknife_error
from ..phases.prediction import PhasePrediction
from ..phases.questions import MixtureResult, Scan
from .style import COLOURS, DARK_GREY, PALE_GREY, add_legend, label, set_log_ticks

DENSE_COLOUR = COLOURS[0]
"""The colour of every phase but the most dilute."""
DILUTE_COLOUR = COLOURS[1]
"""The colour of the most dilute of several phases."""
MAX_DECADES = 3
"""A logarithmic axis reaches at most this many decades below the first point, so that traces do not stretch it."""


def plot_binodal(ax: Axes, prediction: PhasePrediction) -> None:
    """Plot the concentration of the scanned protein in each phase against its concentration in the whole mixture."""
    scan = _scan_of(prediction)
    is_scanned = scan.varied_densities > 0
    totals = _scanned_totals(prediction)
    for point, total in zip(_fluid_points(prediction), totals, strict=True):
        phases = point.phases
        in_phases = total * phases.densities[..., is_scanned].sum(axis=2) / phases.total_densities[is_scanned].sum()
        for value, error, colour in zip(in_phases[0], jackknife_error(in_phases), _phase_colours(phases), strict=True):
            # An error bar must end above zero on a logarithmic axis.
            ax.errorbar(total, value, min(error, 0.9 * value), fmt="o", color=colour, markersize=4, linewidth=1)
    ax.plot(totals, totals, color=PALE_GREY, zorder=0)  # a mixture of one phase lies on this diagonal
    ax.set(yscale="log", ylabel=f"{label(scan.label)} in each phase / µM")
    ax.set_ylim(bottom=max(ax.get_ylim()[0], totals[0] / 10**MAX_DECADES))
    set_log_ticks(ax.yaxis, *ax.get_ylim())
    _set_up_x_axis(ax, prediction)
    names = {DENSE_COLOUR: "denser", DILUTE_COLOUR: "most dilute", DARK_GREY: "one phase"}
    add_legend(
        ax,
        [(ax.plot([], [], "o", color=colour, markersize=4)[0], name) for colour, name in names.items()],
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=3,
        columnspacing=0.6,
        handletextpad=0,
    )


def plot_dense_volume(ax: Axes, prediction: PhasePrediction) -> None:
    """Plot the share of the volume outside the most dilute phase against the scanned protein's total concentration."""
    points = _fluid_points(prediction)
    percent = np.array([100 * point.phases.volume_shares[:, :-1].sum(axis=1) for point in points]).T
    totals = _scanned_totals(prediction)
    ax.errorbar(totals, percent[0], jackknife_error(percent), fmt="o-", color=DENSE_COLOUR, markersize=4, clip_on=False)
    ax.set(ylabel="% of the volume in denser phases", ylim=(0, max(1.05 * percent[0].max(), 1)))
    _set_up_x_axis(ax, prediction)


def plot_tie_lines(ax: Axes, prediction: PhasePrediction) -> None:
    """Plot each mixture, joined by lines to its phases, in the plane of the concentrations of two species."""
    points = _fluid_points(prediction)
    plane = _species_to_plot(prediction)
    for point in points:
        total = point.phases.total_densities[plane] / MICROMOLAR
        ends = point.phases.densities[0][:, plane] / MICROMOLAR
        for end, colour in zip(ends, _phase_colours(point.phases), strict=True):
            # A straight tie line is curved on logarithmic axes, so it needs many vertices.
            ax.plot(*np.linspace(total, end, 200).T, color=PALE_GREY, linewidth=0.8, zorder=0)
            ax.plot(*end, "o", color=colour, markersize=4)
        ax.plot(*total, "+", color=DARK_GREY, markersize=4)
    x_name, y_name = (label(prediction.question.labels[k]) for k in plane)
    ax.set(xscale="log", yscale="log", xlabel=f"{x_name} / µM", ylabel=f"{y_name} / µM")
    x_min, y_min = points[0].phases.total_densities[plane] / MICROMOLAR / 10**MAX_DECADES
    ax.set(xlim=(max(ax.get_xlim()[0], x_min), None), ylim=(max(ax.get_ylim()[0], y_min), None))
    set_log_ticks(ax.xaxis, *ax.get_xlim(), fine=False)
    set_log_ticks(ax.yaxis, *ax.get_ylim())


def _species_to_plot(prediction: PhasePrediction) -> list[int]:
    """Return the indices of the scanned species and of one other, whose volume fractions differ most between phases."""
    mixtures = [point.phases for point in _fluid_points(prediction)]
    # If no mixture separates, the small second term makes the most abundant species win.
    density_ranges = sum(np.ptp(phases.densities[0], axis=0) + 1e-9 * phases.total_densities for phases in mixtures)
    contrast = density_ranges * sphere_volumes(prediction.question.model.mixture)
    scanned = int(np.argmax(contrast * (_scan_of(prediction).varied_densities > 0)))
    other = int(np.argmax(np.where(np.arange(len(contrast)) == scanned, -1, contrast)))
    return [scanned, other]


def _scan_of(prediction: PhasePrediction) -> Scan:
    assert prediction.question.scan is not None
    return prediction.question.scan


def _fluid_points(prediction: PhasePrediction) -> list[MixtureResult]:
    """Return the points of the scan, without those that collapse and so have no phases."""
    return [point for point in prediction.outcome.scan if point.phases.n_phases]


def _scanned_totals(prediction: PhasePrediction) -> Floats:
    """Return the total concentration of the scanned protein at each of the `_fluid_points`, in µM."""
    return (
        _scan_of(prediction).protein_density
        / MICROMOLAR
        * np.array([point.factor for point in _fluid_points(prediction)])
    )


def _phase_colours(phases: Coexistence) -> list[str]:
    if phases.n_phases == 1:
        return [DARK_GREY]
    return [DENSE_COLOUR] * (phases.n_phases - 1) + [DILUTE_COLOUR]


def _set_up_x_axis(ax: Axes, prediction: PhasePrediction) -> None:
    """Label the axis of the total concentration, and mark the saturation concentration with a dashed line."""
    scan = _scan_of(prediction)
    saturation = prediction.outcome.saturation
    if saturation:
        ax.axvline(
            saturation.factor * scan.protein_density / MICROMOLAR, color=DARK_GREY, linewidth=0.8, linestyle="--"
        )
    ax.set(xscale="log", xlabel=f"{label(scan.label)} in total / µM")
    set_log_ticks(ax.xaxis, *ax.get_xlim(), fine=False)
