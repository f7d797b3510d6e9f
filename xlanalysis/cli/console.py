"""Terminal output: results go to stdout, progress and warnings to stderr. Users' text is never read as markup."""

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
"""Seconds between progress lines where stderr is a file."""


_PLAIN = {"−": "-", "–": "-", "×": "x", "±": "+-", "≈": "~", "≤": "<=", "≥": ">=", "…": "...", "→": "->", "µ": "u"}


def allow_any_text() -> None:
    """Spell out what the code page of stdout or stderr lacks, as when Windows sends them to a file."""
    codecs.register_error("xlpot", _spelled_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="xlpot")


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    """ε becomes epsilon and ⁶ becomes 6. What has no such spelling is escaped, so that names stay distinct."""
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    name, plain = unicodedata.name(letter, ""), _PLAIN.get(letter) or unicodedata.normalize("NFKC", letter)
    if name.startswith("GREEK") and not plain.isascii() and "WITH" not in name:
        plain = name.split()[-1].title() if letter.isupper() else name.split()[-1].lower()
    return plain if plain.isascii() else letter.encode("unicode_escape").decode(), error.start + 1


def say(message: str) -> None:
    """One line to stderr."""
    print(message, file=sys.stderr, flush=True)


def show_notices(notices: Iterable[str]) -> None:
    """Warnings and assumptions, to stderr."""
    for notice in notices:
        say(f"Note: {notice}")


def print_json(result: Any) -> None:
    """Strict JSON to stdout."""
    print(json.dumps(result, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Aligned columns to stdout, never wrapped or cut, whatever the terminal's width."""
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())


@contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    """A function that shows how far a job is: live in a terminal, as occasional lines in a log."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

        columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
        with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
            task = progress.add_task("starting")
            yield lambda text: progress.update(task, description=text)
        return
    last = -LOG_INTERVAL

    def log(text: str) -> None:
        nonlocal last
        if monotonic() - last >= LOG_INTERVAL:
            last = monotonic()
            say(text)

    yield log
