"""Defines the colours, labels, legends and tick marks that all figures of the report share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, NullLocator

from openmm_xlpot.errors import InputError

from ..statuses import HELD_AS_COMPLEX, IN_ONE_MOLECULE, UPPER_LIMIT_ONLY

COLOURS = ("#332288", "#cc6677", "#117733", "#88ccee", "#882255", "#ddcc77", "#44aa99", "#aa4499", "#999933", "#999999")
"""Paul Tol's muted palette, which colour-blind readers can tell apart, and a grey. No figure uses a colour twice."""

PALE_GREY = "#d9d9d9"
"""The pale grey of backgrounds, and of everything for which no colour is left."""

DARK_GREY = "#333333"
"""The dark grey of reference lines, error bars and marks."""

STATUS_STYLES = {
    "determined": ("o", COLOURS[0]),
    IN_ONE_MOLECULE: ("D", COLOURS[2]),
    HELD_AS_COMPLEX: ("s", COLOURS[4]),
    UPPER_LIMIT_ONLY: ("v", COLOURS[6]),
    "prior": (".", "#777777"),
    "unreachable": ("X", COLOURS[1]),
}
"""The marker and the colour for each status that a fit can give a pair of proteins."""

STATUS_LABELS = {
    IN_ONE_MOLECULE: "in one molecule",
    HELD_AS_COMPLEX: "held as a complex",
    UPPER_LIMIT_ONLY: "upper limit only",
}
"""The words that readers see for three statuses, whose names in the files look alike but mean different things."""

MAX_NAME_LENGTH = 20
"""A name of more characters is shortened in a figure."""

LegendEntries = list[tuple[Artist, str]]
"""The entries of a legend: each is something that was drawn, and its text."""


def label(*names: str, longest: int = MAX_NAME_LENGTH) -> str:
    r"""Return the text for a species or a pair of species, with `$` escaped so that matplotlib sees no formula in it.

    A name of more than `longest` characters loses its middle, since isoforms differ at the end.

    >>> print(label("$x^$", "Nucleoporin NUP145, isoform 2"))
    \$x^\$–Nucleopori…isoform 2
    """
    return "–".join(shorten(name, longest).replace("$", r"\$") for name in names)


def status_label(status: str) -> str:
    """Return the words that readers see for a fit's status of a pair."""
    return STATUS_LABELS.get(status, status)


def colours_for(items: Sequence[object], noun: str) -> tuple[str, ...]:
    """Return a colour for each item. If there are too many, raise an InputError that calls them by a plural `noun`."""
    if len(items) > len(COLOURS):
        raise InputError(f"{len(items)} {noun} cannot be told apart by colour; choose at most {len(COLOURS)}.")
    return COLOURS[: len(items)]


def add_legend(ax: Axes, entries: LegendEntries, **options: Any) -> None:
    """Add a legend, unless there are no entries. The `options` go to `Axes.legend`."""
    if entries:
        # matplotlib drops a label that begins with an underscore, so the real texts are put in afterwards.
        legend = ax.legend([artist for artist, _ in entries], ["name"] * len(entries), frameon=False, **options)
        for placeholder, (_, text) in zip(legend.get_texts(), entries, strict=True):
            placeholder.set_text(text)


def add_side_legend(ax: Axes, entries: LegendEntries) -> None:
    """Add a legend to the right of the Axes, where even long names cover nothing."""
    add_legend(ax, entries, loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0, handlelength=1.4)


def set_log_ticks(axis: Axis, low: float, high: float, zero: bool = False, fine: bool = True) -> None:
    """Label a logarithmic axis from `low` to `high` as 0.1, 1, 10, since powers of ten would load the slow mathtext.

    Args:
        zero: add a tick at 0, for an axis that becomes linear near zero.
        fine: add ticks at 2 and 5 on an axis of up to three decades. Otherwise only a single decade gets them.
    """
    decades = np.arange(np.floor(np.log10(low)), np.log10(high))
    max_subdivided_decades = 3 if fine else 1
    multiples = [1, 2, 5] if len(decades) <= max_subdivided_decades else [1]
    ticks = np.outer(10 ** decades[:: len(decades) // 8 + 1], multiples).ravel().tolist()
    axis.set_major_locator(FixedLocator([0.0, *ticks] if zero else ticks))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(NullLocator())


def shorten(name: str, max_length: int) -> str:
    """Replace unprintable characters by spaces, and the middle of a long name by an ellipsis."""
    name = "".join(character if character.isprintable() else " " for character in name)
    half = max_length // 2
    return name if len(name) <= max_length else f"{name[:half]}…{name[1 - half :]}"
