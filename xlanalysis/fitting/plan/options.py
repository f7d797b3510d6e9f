"""How a fit is to be made, checked before any work is done."""

from __future__ import annotations

import difflib
from dataclasses import dataclass

from openmm_xlpot.arguments import whole_number
from openmm_xlpot.errors import InputError

ENGINES = "auto", "hnc", "mc", "openmm"
METHODS = "auto", "gd-ldl", "gd-exact", "adam-ldl", "adam-exact", "newton-ldl", "newton-exact", "trust-ldl"
MAX_PAIRS_FOR_SLSQP = 1500
"""Its time grows with the cube of the number of pairs."""
MAX_DENSE_PAIRS = 20_100
"""Those of 200 species. One matrix over them takes 3 GB."""


@dataclass(frozen=True)
class Options:
    """The arguments of `fit` that decide the result. None stands for a default.

    `engine` is "record" for `update`, and "own" for a sampler that the user gave.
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

    def __post_init__(self) -> None:
        for name, least in {"seed": 0, "replicas": 1, "frames": 8, "iterations": 1}.items():
            if (value := getattr(self, name)) is not None:
                vars(self)[name] = whole_number(value, name, least)

    @property
    def steers(self) -> bool:
        """Whether the method is the default, on frames."""
        return self.method == "auto" and self.engine != "hnc"


def check_options(options: Options, n_pairs: int, engines: tuple[str, ...] = ENGINES) -> None:
    """Raise `InputError` for options that make no sense, alone or together."""
    for what, name, known in (("engine", options.engine, engines), ("method", options.method, METHODS)):
        if name not in known:
            nearest = difflib.get_close_matches(str(name).lower(), known, n=1, cutoff=0)[0]
            raise InputError(f"There is no {what} {name!r}; did you mean {nearest}? The choices: {', '.join(known)}.")
    if options.tolerance is not None and not 0 < options.tolerance < 10:
        raise InputError(f"tolerance is {options.tolerance}; give a small positive number of kT, such as 0.01.")
    if options.engine == "hnc" and options.method.endswith("-exact"):
        raise InputError(
            f"The method {options.method} needs the exact Jacobian, a covariance that HNC cannot give. Use "
            f"{options.method.replace('exact', 'ldl')}, or a sampling engine (mc or openmm)."
        )
    if options.validate and (options.engine == "hnc" or options.method == "auto"):
        raise InputError(
            "Validation runs belong to the paper's methods on a sampling engine; the method auto checks its answer by "
            "itself, and HNC has no noise. Leave out --validate, or choose such a method and engine."
        )
    if not options.steers and n_pairs > MAX_DENSE_PAIRS:
        raise InputError(
            f"HNC and the paper's methods hold matrices over all pairs, and so fit at most 200 species ("
            f"{MAX_DENSE_PAIRS:,} pairs; here there are {n_pairs:,}). Use the default method and engine, or set "
            "best_linked in [system]."
        )
    if options.method.startswith(("newton", "trust")) and n_pairs > MAX_PAIRS_FOR_SLSQP:
        raise InputError(
            f"The SLSQP predictor of {options.method} would take hours for {n_pairs:,} pairs (the limit is "
            f"{MAX_PAIRS_FOR_SLSQP:,}). Use the method auto."
        )
