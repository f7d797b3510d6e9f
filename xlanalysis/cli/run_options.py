"""Defines the options that the long-running commands share, and how those commands keep to a time limit and exit.

Each option is an annotated type for Typer. A command gives it the default None, or False in the case of `Overwrite`.
"""

import os
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Annotated, NoReturn

import typer

from .console import say

_SECONDS_PER_UNIT = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
"""The seconds in each unit of time that `--max-time` accepts."""


def parse_duration(text: str) -> float:
    """Return the seconds in a number with an optional unit, or in a batch system's [days-]hours:minutes:seconds.

    >>> [parse_duration(text) for text in ("90", "1.5h", "00:10:00", "1-00:00:30")]
    [90.0, 5400.0, 600.0, 86430.0]
    """
    seconds = 0.0
    if clock := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", text.strip()):
        seconds = sum(float(part or 0) * size for part, size in zip(clock.groups(), (86400, 3600, 60, 1), strict=True))
    elif (plain := re.fullmatch(r"(\d*\.?\d+)\s*([a-z]*)", text.strip().lower())) and plain[2] in _SECONDS_PER_UNIT:
        seconds = float(plain[1]) * _SECONDS_PER_UNIT[plain[2]]
    if not seconds:
        raise typer.BadParameter(f"{text!r} is no length of time; write it like 90, 30m, 12h or 11:30:00.")
    return seconds


@contextmanager
def exit_on_interrupt() -> Iterator[None]:
    """End the process with status 130, the shell's code for Ctrl-C, if the block is interrupted.

    A long run handles the first Ctrl-C itself, by saving and stopping. So only a second Ctrl-C arrives here.
    """
    try:
        yield
    except KeyboardInterrupt:
        say("Interrupted. Run the command again to continue from what was saved.")
        exit_process(130)


def time_left(max_time: float | None, began: float) -> float | None:
    """Return the seconds that remain of `--max-time` since the monotonic time `began`, or None if there is no limit."""
    if not max_time:
        return max_time
    return max(max_time - (monotonic() - began), 1e-9)  # a limit must be positive, even if it has already passed


def exit_process(status: str | int | None) -> NoReturn:
    """Exit with this status, without waiting for any worker thread that is still simulating.

    A normal exit would join those threads. All results are saved by now, so their work would be thrown away anyway.
    """
    if isinstance(status, int) and any(thread.name.startswith("xlpot_") for thread in threading.enumerate()):
        sys.stdout.flush()
        os._exit(status)
    raise SystemExit(status)


Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Run the simulations on this Dask scheduler's workers."),
]
Replicas = Annotated[
    int | None,
    typer.Option(
        "--replicas",
        min=1,
        metavar="R",
        help="The number of independent simulations. Default for Monte Carlo: one for each core.",
    ),
]
Seed = Annotated[
    int | None,
    typer.Option(
        "--seed",
        min=0,
        max=2**63 - 1,
        metavar="S",
        help="The seed of the random numbers. Default: a random one, stored with the result.",
    ),
]
MaxTime = Annotated[
    float | None,
    typer.Option(
        "--max-time",
        parser=parse_duration,
        metavar="TIME",
        help="Stop cleanly after this long: 90 (seconds), 30m, 12h or 11:30:00. Run again to continue.",
    ),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier result instead of continuing it.")]
