"""From the names and numbers that a user gives to a question about phases."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.errors import InputError
from openmm_xlpot.model import Model

from ..inputs.box.species_lookup import SpeciesLookup, SpeciesMatch
from ..phases.boxes import sphere_volumes
from ..phases.questions import Question, Scan, rounded_away

TOTAL = "total"
SCAN_PACKING, SCAN_TOP, SCAN_SPAN = 0.5, 10.0, 100.0
"""By default a scan rises to this volume fraction, or to this factor if that is less, from a hundredth of it."""
FULL = 0.9
"""No mixture may fill more of the volume. Even a condensate of soft spheres fills less."""


def pose(
    model: Model,
    roster: SpeciesLookup,
    without: Iterable[str],
    scale: Mapping[str, float],
    scan: str | None,
    factors: Sequence[float] | int,
    screen: Iterable[str] | bool,
    draws: int,
) -> tuple[Question, list[str]]:
    """The question, and remarks on how its names were understood. The arguments are those of `predict_phases`."""
    changes: dict[str, tuple[SpeciesMatch, float]] = {}
    for name, factor in [*((name, 0.0) for name in _names(without)), *scale.items()]:
        part = roster.part(name)
        if changes.setdefault(part.label, (part, _factor(factor, f"The factor of {name}")))[1] != factor:
            raise InputError(f"{part.label} is changed twice, by different factors. Keep one.")
    own = model.mixture.copies / model.volume
    total = rounded_away(own + sum((factor - 1) * part.densities for part, factor in changes.values()), own)
    if not total.any():
        raise InputError("That removes every protein, and leaves no mixture. Keep at least one.")
    _check_packing(model, total, "The changed mixture")
    change = " and ".join(
        f"with {factor:g} times as much {part.label}" if factor else f"without {part.label}"
        for part, factor in changes.values()
    )

    def present(name: str) -> SpeciesMatch:
        part = roster.part(name)
        if not (factor := changes.get(part.label, (part, 1.0))[1]):
            raise InputError(f"{name} is removed, so it cannot also be scanned or screened. Keep one of the two.")
        return part._replace(densities=np.minimum(factor * part.densities, total), amount=factor * part.amount)

    whole = SpeciesMatch("all proteins", total, total.sum())
    scanned = None if scan is None else whole if scan == TOTAL and TOTAL not in roster.labels else present(scan)
    screened = (
        [] if isinstance(screen, bool) else list({part.label: part for part in map(present, _names(screen))}.values())
    )
    if screen and (
        any(np.allclose(part.densities, total, atol=0) for part in screened) or np.count_nonzero(total) == 1
    ):
        raise InputError("The mixture has one protein, so a screen would remove every protein. Scan it instead.")
    question = Question(
        model,
        roster.labels,
        total,
        change,
        scanned
        and Scan(scanned.label, scanned.densities, scanned.amount, _scan_factors(model, total, scanned, factors)),
        [(part.label, part.densities) for part in screened] if screen else None,
        draws,
    )
    parts = [*(part for part, _ in changes.values()), *filter(None, [scanned]), *screened]
    return question, list(dict.fromkeys(part.remark for part in parts if part.remark))


def _scan_factors(model: Model, total: Floats, part: SpeciesMatch, factors: Sequence[float] | int) -> Floats:
    if isinstance(factors, int | np.integer):
        volumes = sphere_volumes(model.mixture)
        top = np.clip(1 + (SCAN_PACKING - total @ volumes) / (part.densities @ volumes), 1, SCAN_TOP)
        chosen = np.geomspace(top / SCAN_SPAN, top, max(factors, 0))
    else:
        chosen = np.unique([_factor(factor, "A factor of the scan") for factor in factors])
    if len(chosen) < 2 or not chosen[0]:
        raise InputError("A scan needs two or more different factors, all above zero.")
    _check_packing(
        model, total + (chosen[-1] - 1) * part.densities, f"The scan's mixture with {chosen[-1]:g} times {part.label}"
    )
    return chosen


def _names(names: Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _factor(value: object, what: str) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) < np.inf:
        raise InputError(f"{what} is {value!r}; give a number that is 0 or more, such as 0.5 for half as much.")
    return float(value)


def _check_packing(model: Model, total: Floats, what: str) -> None:
    if (packing := total @ sphere_volumes(model.mixture)) > max(FULL, model.volume_fraction):
        raise InputError(
            f"{what} would fill {packing:.0%} of the volume with spheres; at most {FULL:.0%} fit. Lower the factor."
        )
