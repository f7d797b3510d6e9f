"""The options of a fit, which are checked before any work is done."""

from __future__ import annotations

import difflib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from openmm_xlpot.arguments import whole_number
from openmm_xlpot.errors import InputError

ENGINES = "auto", "hnc", "mc", "openmm"
METHODS = "auto", "gd-ldl", "gd-exact", "adam-ldl", "adam-exact", "newton-ldl", "newton-exact", "trust-ldl"
MAX_DENSE_PAIRS = 20_100
"""The most pairs for a method that holds matrices over all of them. These are 200 species, and a matrix takes 3 GB."""


@dataclass(frozen=True)
class Options:
    """The arguments of `fit` that decide the result. None stands for a default.

    Besides one of `ENGINES`, `engine` may be "own" for a sampler that the user gave, or "record" for `update`, which
    takes the user's finished runs. With "own" or "record", `sampler` holds JSON values that say which System is
    sampled.
    """

    engine: str
    method: str
    seed: int
    replicas: int
    frames: int | None = None
    validate: bool = False
    tolerance: float | None = None
    iterations: int | None = None
    posterior: bool = False
    sampler: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        for name, minimum in {"seed": 0, "replicas": 1, "frames": 8, "iterations": 1}.items():
            if (value := getattr(self, name)) is not None:
                vars(self)[name] = whole_number(value, name, minimum)

    def check(self, engines: tuple[str, ...] = ENGINES) -> None:
        """Raise `InputError` for an unknown method, an engine that is not among `engines`, or a bad tolerance."""
        for kind, name, known in (("engine", self.engine, engines), ("method", self.method, METHODS)):
            if name not in known:
                nearest = difflib.get_close_matches(str(name).lower(), known, n=1, cutoff=0)[0]
                raise InputError(
                    f"There is no {kind} {name!r}; did you mean {nearest}? The choices: {', '.join(known)}."
                )
        if self.tolerance is not None and not 0 < self.tolerance < 10:
            raise InputError(f"tolerance is {self.tolerance}; give a small positive number of kT, such as 0.01.")
