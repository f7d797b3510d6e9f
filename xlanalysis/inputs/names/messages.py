"""Formats a list of names for a warning or an error message."""

from collections.abc import Iterable

MAX_LISTED_NAMES = 30
"""A message spells out at most this many names, so that one about a whole proteome stays readable."""


def format_names(names: Iterable[object]) -> str:
    """Return the names joined by commas. A long list is cut short, and ends like "and 20 more"."""
    texts = list(map(str, names))
    n_omitted = len(texts) - MAX_LISTED_NAMES
    ending = f" and {n_omitted:,} more" if n_omitted > 0 else ""
    return ", ".join(texts[:MAX_LISTED_NAMES]) + ending
