"""Colours that colour-blind readers can tell apart, and names that matplotlib prints as they are."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, NullLocator

from openmm_xlpot.errors import InputError

COLOURS = ("#332288", "#cc6677", "#117733", "#88ccee", "#882255", "#ddcc77", "#44aa99", "#aa4499", "#999933", "#999999")
"""Paul Tol's muted palette, and a grey. No figure repeats a colour; whatever is left over is paler still."""

GREY = "#d9d9d9"
INK = "#333333"

STATUS_STYLES = {
    "determined": ("o", COLOURS[0]),
    "bound": ("s", COLOURS[4]),
    "bounded": ("v", COLOURS[6]),
    "prior": (".", "#777777"),
    "unreachable": ("X", COLOURS[1]),
}
"""The marker and the colour of each status."""

MAX_NAME = 20

Entries = list[tuple[Artist, str]]
"""Of a legend."""


def label(*names: str, longest: int = MAX_NAME) -> str:
    r"""A species or a pair, safe from mathtext. Long names lose their middle, since isoforms differ at the end.

    >>> print(label("$x^$", "Nucleoporin NUP145, isoform 2"))
    \$x^\$–Nucleopori…isoform 2
    """
    return "–".join(_shortened(name, longest).replace("$", r"\$") for name in names)


def status_label(status: str) -> str:
    """As readers see it. They would take "bounded" for "bound", which is nearly its opposite."""
    return "upper limit only" if status == "bounded" else status


def colours_for(items: Sequence[object], what: str) -> tuple[str, ...]:
    """One colour for each item."""
    if len(items) > len(COLOURS):
        raise InputError(f"{len(items)} {what} cannot be told apart by colour; choose at most {len(COLOURS)}.")
    return COLOURS[: len(items)]


def add_legend(ax: Axes, entries: Entries, **placement: Any) -> None:
    """A legend that, unlike matplotlib's own, keeps the texts that begin with an underscore."""
    if entries:
        legend = ax.legend([artist for artist, _ in entries], ["name"] * len(entries), frameon=False, **placement)
        for text, (_, words) in zip(legend.get_texts(), entries, strict=True):
            text.set_text(words)


def add_side_legend(ax: Axes, entries: Entries) -> None:
    """A legend to the right of the Axes, where names of any length cover nothing."""
    add_legend(ax, entries, loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0, handlelength=1.4)


def plain_ticks(axis: Axis, low: float, high: float, zero: bool = False, fine: bool = True) -> None:
    """Label a logarithmic axis 0.1, 1, 10, or more finely if it is short. Powers would load mathtext, which is slow."""
    decades = np.arange(np.floor(np.log10(low)), np.log10(high))
    ticks = np.outer(
        10 ** decades[:: len(decades) // 8 + 1], [1, 2, 5] if len(decades) <= (3 if fine else 1) else [1]
    ).ravel()
    axis.set_major_locator(FixedLocator([0.0] * zero + ticks.tolist()))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(NullLocator())


def _shortened(name: str, longest: int) -> str:
    name = "".join(character if character.isprintable() else " " for character in name)
    half = longest // 2
    return name if len(name) <= longest else f"{name[:half]}…{name[1 - half :]}"
