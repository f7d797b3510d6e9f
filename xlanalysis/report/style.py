"""Colours that colour-blind readers can tell apart, and names that matplotlib prints as they are."""

from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes

COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#000000")
"""The palette of Okabe and Ito. No figure uses more colours than these; whatever is left over is grey."""

GREY = "#b8b8b8"
INK = "#333333"
DASHES = ("-", "--", "-.", ":")

STATUS_STYLES = {
    "determined": ("o", COLOURS[0]),
    "bounded": ("v", COLOURS[1]),
    "prior": (".", "#777777"),
    "unreachable": ("X", COLOURS[5]),
}
"""The marker and the colour of each status."""

LONGEST_NAME = 20


def label(*names: str) -> str:
    r"""A species or a pair, safe from mathtext. Long names lose their middle, since isoforms differ at the end.

    >>> label("$x^$", "Nucleoporin NUP145, isoform 2")
    '\\$x^\\$–Nucleopori…isoform 2'
    """
    return "–".join(_shortened(name).replace("$", r"\$") for name in names)


def add_legend(ax: Axes, entries: Sequence[tuple[Artist, str]], **placement: object) -> None:
    """A legend of (artist, text) entries, which keeps the texts that begin with an underscore."""
    if entries:
        legend = ax.legend([artist for artist, _ in entries], ["name"] * len(entries), frameon=False, **placement)
        for text, (_, words) in zip(legend.get_texts(), entries, strict=True):
            text.set_text(words)


def _shortened(name: str) -> str:
    name = "".join(character if character.isprintable() else " " for character in name)
    half = LONGEST_NAME // 2
    return name if len(name) <= LONGEST_NAME else f"{name[:half]}…{name[1 - half :]}"
