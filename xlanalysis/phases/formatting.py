"""Formats the numbers and lists of names that appear in the sentences and tables about phases."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from openmm_xlpot.units import MICROMOLAR

MAX_LISTED_NAMES = 4
"""A long list of names is cut after this many, so that a sentence stays readable."""


def format_number(value: float, digits: int = 3) -> str:
    """Return the value rounded to this many significant digits, without an exponent."""
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def format_count(count: float) -> str:
    """Return a number of molecules, which need not be whole, with two decimals at most.

    >>> format_count(1200.0), format_count(4 / 3)
    ('1,200', '1.33')
    """
    return f"{count:,.2f}".rstrip("0").rstrip(".")


def format_percent(share: float) -> str:
    """Return a share as a percentage with two digits, or with four from 99 % on, where two could round it to 100 %."""
    return f"{format_number(100 * share, 2 if share < 0.99 else 4)} %"


def format_concentration(density: float) -> str:
    """Return a number density in 1/nm³ as a concentration in µM or mM.

    >>> format_concentration(232.3 * MICROMOLAR), format_concentration(10_700 * MICROMOLAR)
    ('232 µM', '10.7 mM')
    """
    micromolar = density / MICROMOLAR
    return f"{format_number(micromolar / 1000)} mM" if micromolar >= 999.5 else f"{format_number(micromolar)} µM"


def format_with_error(value: float, error: float | np.ndarray) -> str:
    """Return "value ± error", rounded to the first digit of the error, but to four significant digits at most.

    A value within two standard errors of zero is given as an upper limit, two standard errors above it.

    >>> [format_with_error(*pair) for pair in [(10684.2, 13.2), (5.52, 0.61), (3741.3, 0), (0.2, 0.2)]]
    ['10,680 ± 10', '5.5 ± 0.6', '3,741', '< 0.6']
    """
    if error >= value / 2 > 0:
        return f"< {format_number(value + 2 * float(error), 1)}"
    resolution = max(float(error), value / 1000, 1e-300)
    decimals = -int(np.floor(np.log10(resolution))) if value else 0
    value_text, error_text = (f"{round(float(x), decimals):,.{max(decimals, 0)}f}" for x in (value, error))
    return f"{value_text} ± {error_text}" if round(float(error), decimals) else value_text


def join_names(names: Sequence[str], separator: str = " + ") -> str:
    """Join the first few names, and count the others if there are at least two of them.

    >>> join_names(["A", "B"]), join_names(["A", "B", "C", "D", "E", "F"])
    ('A + B', 'A + B + C + D + 2 more')
    """
    n_hidden = len(names) - MAX_LISTED_NAMES
    return separator.join(names if n_hidden < 2 else [*names[:MAX_LISTED_NAMES], f"{n_hidden:,} more"])


def capitalise_first(text: str) -> str:
    """Return the text with a capital first letter. Unlike `str.capitalize`, this leaves the names in it as they are."""
    return text[:1].upper() + text[1:]
