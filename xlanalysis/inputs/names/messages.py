"""Names in messages."""

from collections.abc import Iterable

LISTED_NAMES = 30


def listing(names: Iterable[object]) -> str:
    """Names for a message, cut short if there are many."""
    texts = list(map(str, names))
    rest = f" and {len(texts) - LISTED_NAMES:,} more" if len(texts) > LISTED_NAMES else ""
    return ", ".join(texts[:LISTED_NAMES]) + rest
