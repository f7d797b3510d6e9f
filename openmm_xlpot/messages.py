"""Formats numbers for the sentences that users read."""


def counted(number: int, noun: str) -> str:
    """Return the number followed by its noun, in the singular or the plural. The noun's plural must be regular.

    >>> counted(1, "frame"), counted(1200, "row")
    ('1 frame', '1,200 rows')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
