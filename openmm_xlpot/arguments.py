"""Checks of the numbers that a caller passes to a public function.

Each check returns the value as a plain Python number, or raises an `InputError` whose message begins with `name`, the
argument's name as the caller knows it.
"""

import math
from numbers import Integral, Real
from typing import Any

from .errors import InputError


def whole_number(value: Any, name: str, minimum: int) -> int:
    """Return `value` as an int of at least `minimum`. A float such as `steps / 100` is accepted if it is whole.

    >>> whole_number(1000 / 100, "interval", 1)
    10
    """
    is_whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if not is_whole or value < minimum:
        raise InputError(f"{name} is {value!r}; give a whole number, at least {minimum}.")
    return int(value)


def positive_number(value: Any, name: str) -> float:
    """Return `value` as a finite float above 0."""
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise InputError(f"{name} is {value!r}; give a positive number.")
    return float(value)
