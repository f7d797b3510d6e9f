"""Prints the output of the commands. Results go to stdout, and progress, notes and warnings go to stderr.

Text is always printed literally, since a protein's name may contain brackets that would otherwise be read as markup.
"""

import codecs
import io
import json
import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from time import monotonic
from typing import Any

LOG_INTERVAL = 10.0
"""The seconds between two lines of progress when stderr is not a terminal, so that a log file stays short."""

_ASCII_SYMBOLS = {
    "−": "-",
    "–": "-",
    "×": "x",
    "±": "+-",
    "≈": "~",
    "≤": "<=",
    "≥": ">=",
    "…": "...",
    "→": "->",
    "µ": "u",
}
"""ASCII replacements for the symbols that the commands print."""


def allow_any_text() -> None:
    """Make stdout and stderr spell out in ASCII any character that their encoding lacks, instead of raising an error.

    This matters on Windows, where output that is redirected to a file uses a code page without Greek letters.
    """
    codecs.register_error("xlpot", _spell_in_ascii)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="xlpot")


def _spell_in_ascii(error: UnicodeError) -> tuple[str, int]:
    """Return a replacement for the character that could not be encoded, and the position at which to go on.

    For example, ε becomes epsilon and ⁶ becomes 6. Other characters are escaped, so that names stay distinct.
    """
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    spelling = _ASCII_SYMBOLS.get(character) or unicodedata.normalize("NFKC", character)
    unicode_name = unicodedata.name(character, "")  # such as GREEK SMALL LETTER EPSILON
    if unicode_name.startswith("GREEK") and not spelling.isascii() and "WITH" not in unicode_name:
        letter_name = unicode_name.split()[-1]
        spelling = letter_name.title() if character.isupper() else letter_name.lower()
    if not spelling.isascii():
        spelling = character.encode("unicode_escape").decode()
    return spelling, error.start + 1


def say(message: str) -> None:
    """Print one line to stderr."""
    print(message, file=sys.stderr, flush=True)


def show_notices(notices: Iterable[str]) -> None:
    """Print each notice to stderr, after the word "Note:"."""
    for notice in notices:
        say(f"Note: {notice}")


def print_json(result: Any) -> None:
    """Print a result to stdout as strict JSON, which has no NaN or infinity."""
    print(json.dumps(result, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print aligned columns to stdout. Lines are never wrapped or cut, whatever the terminal's width."""
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())


@contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    """Yield a function that shows a progress message: in one live line in a terminal, or now and then in a log."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

        columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
        with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
            task = progress.add_task("starting")
            yield lambda text: progress.update(task, description=text)
        return
    last_printed = -LOG_INTERVAL

    def log(text: str) -> None:
        nonlocal last_printed
        if monotonic() - last_printed >= LOG_INTERVAL:
            last_printed = monotonic()
            say(text)

    yield log
