"""Numbers in sentences."""


def counted(number: int, noun: str) -> str:
    """The number with its noun, which must have a regular plural.

    >>> counted(1, "frame"), counted(1200, "row")
    ('1 frame', '1,200 rows')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
