"""The phase diagram of a scan."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from openmm_xlpot.arrays import Floats
from openmm_xlpot.units import MICROMOLAR

from ..phases.boxes import sphere_volumes
from ..phases.prediction import PhasePrediction
from ..phases.questions import Case
from ..phases.tie_lines import standard_error
from .style import COLOURS, GREY, INK, add_legend, label, plain_ticks

DENSE, DILUTE = COLOURS[0], COLOURS[1]
DECADES = 3
"""An axis reaches so far below the least total, at most."""


def plot_branches(ax: Axes, prediction: PhasePrediction) -> None:
    """The concentration of what is scanned in each phase, against its total."""
    scan, points = prediction.question.scan, _points(prediction)
    assert scan is not None
    for case, total in zip(points, totals := _totals(prediction), strict=True):
        found = case.found
        inside = total * found.densities[..., scan.part > 0].sum(axis=2) / found.total[scan.part > 0].sum()
        for value, error, colour in zip(inside[0], standard_error(inside), _colours(case), strict=True):
            ax.errorbar(total, value, min(error, 0.9 * value), fmt="o", color=colour, markersize=4, linewidth=1)
    ax.plot(totals, totals, color=GREY, zorder=0)
    ax.set(yscale="log", ylabel=f"{label(scan.label)} in each phase / µM")
    ax.set_ylim(bottom=max(ax.get_ylim()[0], totals[0] / 10**DECADES))
    plain_ticks(ax.yaxis, *ax.get_ylim())
    _mark_totals(ax, prediction)
    names = {DENSE: "denser", DILUTE: "most dilute", INK: "one phase"}
    add_legend(
        ax,
        [(ax.plot([], [], "o", color=c, markersize=4)[0], name) for c, name in names.items()],
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=3,
        columnspacing=0.6,
        handletextpad=0,
    )


def plot_shares(ax: Axes, prediction: PhasePrediction) -> None:
    """The volume outside the most dilute phase, against the total of what is scanned."""
    shares = np.array([100 * case.found.shares[:, :-1].sum(axis=1) for case in _points(prediction)]).T
    ax.errorbar(
        _totals(prediction), shares[0], standard_error(shares), fmt="o-", color=DENSE, markersize=4, clip_on=False
    )
    ax.set(ylabel="% of the volume in denser phases", ylim=(0, max(1.05 * shares[0].max(), 1)))
    _mark_totals(ax, prediction)


def plot_tie_lines(ax: Axes, prediction: PhasePrediction) -> None:
    """Each mixture and its phases, in the plane of the scanned species and the one that the phases sort most."""
    scan, points, labels = prediction.question.scan, _points(prediction), prediction.question.labels
    assert scan is not None
    volumes = sphere_volumes(prediction.question.model.mixture)
    weight = sum(np.ptp(case.found.densities[0], axis=0) + 1e-9 * case.found.total for case in points) * volumes
    first = int(np.argmax(weight * (scan.part > 0)))
    plane = [first, int(np.argmax(np.where(np.arange(len(weight)) == first, -1, weight)))]
    for case in points:
        ends, total = case.found.densities[0][:, plane] / MICROMOLAR, case.found.total[plane] / MICROMOLAR
        for end, colour in zip(ends, _colours(case), strict=True):
            ax.plot(*np.linspace(total, end, 200).T, color=GREY, linewidth=0.8, zorder=0)
            ax.plot(*end, "o", color=colour, markersize=4)
        ax.plot(*total, "+", color=INK, markersize=4)
    ax.set(
        xscale="log", yscale="log", xlabel=f"{label(labels[plane[0]])} / µM", ylabel=f"{label(labels[plane[1]])} / µM"
    )
    least = points[0].found.total[plane] / MICROMOLAR / 10**DECADES
    ax.set(xlim=(max(ax.get_xlim()[0], least[0]), None), ylim=(max(ax.get_ylim()[0], least[1]), None))
    plain_ticks(ax.xaxis, *ax.get_xlim(), fine=False)
    plain_ticks(ax.yaxis, *ax.get_ylim())


def _points(prediction: PhasePrediction) -> list[Case]:
    return [case for case in prediction.outcome.scan if len(case.found)]


def _totals(prediction: PhasePrediction) -> Floats:
    assert prediction.question.scan is not None
    return prediction.question.scan.amount / MICROMOLAR * np.array([case.factor for case in _points(prediction)])


def _colours(case: Case) -> list[str]:
    return [DENSE] * (len(case.found) - 1) + [DILUTE if len(case.found) > 1 else INK]


def _mark_totals(ax: Axes, prediction: PhasePrediction) -> None:
    scan, onset = prediction.question.scan, prediction.outcome.saturation
    assert scan is not None
    if onset:
        ax.axvline(onset.factor * scan.amount / MICROMOLAR, color=INK, linewidth=0.8, linestyle="--")
    ax.set(xscale="log", xlabel=f"{label(scan.label)} in total / µM")
    plain_ticks(ax.xaxis, *ax.get_xlim(), fine=False)
