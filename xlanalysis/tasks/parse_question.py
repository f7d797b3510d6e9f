"""Checks the arguments of `predict_phases`, and turns their protein names and factors into a `Question`.

Removing and scaling proteins gives the *requested mixture*. A *scan* then varies one amount in that mixture, and a
*screen* removes proteins from it one at a time. A name is looked up as a `SpeciesMatch`, which holds the (M,) densities
in 1/nm³ that the protein contributes to the model's M species.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.errors import InputError
from openmm_xlpot.model import Model

from ..inputs.box.species_lookup import SpeciesLookup, SpeciesMatch
from ..molecules.template import MoleculeTemplate
from ..phases.complexes import find_complexes
from ..phases.composition import sphere_volumes
from ..phases.questions import Question, Scan, without_roundoff

ALL_PROTEINS = "total"
"""The name that asks for a scan of all proteins at once, unless a species has this name."""
MAX_SCAN_VOLUME_FRACTION = 0.5
"""A default scan ends at this volume fraction, near which hard spheres freeze."""
MAX_SCAN_FACTOR = 10.0
"""A default scan ends at this factor, if it has not reached that volume fraction before."""
SCAN_RANGE = 100.0
"""The last factor of a default scan is this many times its first."""
MAX_VOLUME_FRACTION = 0.9
"""No change may fill more of the volume with spheres than this. Even a condensate of soft spheres fills less."""

Changes = dict[str, tuple[SpeciesMatch, float]]
"""Each protein that is removed or scaled, with its factor, under its label. A removal has the factor 0."""


def parse_question(
    model: Model,
    templates: Sequence[MoleculeTemplate],
    lookup: SpeciesLookup,
    without: Iterable[str],
    scale: Mapping[str, float],
    scan: str | None,
    factors: Sequence[float] | int,
    screen: Iterable[str] | bool,
    n_draws: int,
) -> tuple[Question, list[str]]:
    """Return the question, and remarks for the user on how its names were understood.

    `templates` are the complexes from which the model's bonds were made, if any. `lookup` finds proteins by name, and
    the arguments after it mean the same as in `predict_phases`. Raises `InputError` if a name is unknown, if the
    arguments contradict each other, or if a mixture would be empty or overfull.
    """
    changes = _parse_changes(lookup, without, scale)
    total_densities = _apply_changes(model, changes)

    def find_in_requested_mixture(name: str) -> SpeciesMatch:
        """Look up a protein, and return it with the amount that it has after the changes."""
        protein = lookup.find(name)
        factor = changes[protein.label][1] if protein.label in changes else 1.0
        if factor == 0:
            raise InputError(f"{name} is removed, so it cannot also be scanned or screened. Keep one of the two.")
        return protein._replace(
            densities=np.minimum(factor * protein.densities, total_densities), amount=factor * protein.amount
        )

    if scan is None:
        scanned = None
    elif scan == ALL_PROTEINS and ALL_PROTEINS not in lookup.labels:
        scanned = SpeciesMatch("all proteins", total_densities, total_densities.sum())
    else:
        scanned = find_in_requested_mixture(scan)

    screened_names = [] if isinstance(screen, bool) else _as_list(screen)
    # Two names may stand for one species, which is then screened only once.
    screened = list({protein.label: protein for protein in map(find_in_requested_mixture, screened_names)}.values())
    if screen:
        _check_screen(total_densities, screened)

    question = Question(
        model,
        lookup.labels,
        total_densities,
        change=_describe_changes(changes),
        scan=_build_scan(model, total_densities, scanned, factors) if scanned else None,
        screen=[(protein.label, protein.densities) for protein in screened] if screen else None,
        n_draws=n_draws,
        complexes=find_complexes(model.mixture, templates, lookup.labels),
    )
    named = [*(protein for protein, _ in changes.values()), scanned, *screened]
    remarks = [protein.remark for protein in named if protein and protein.remark]
    return question, list(dict.fromkeys(remarks))


def _parse_changes(lookup: SpeciesLookup, without: Iterable[str], scale: Mapping[str, float]) -> Changes:
    removals = [(name, 0.0) for name in _as_list(without)]
    changes: Changes = {}
    for name, factor in [*removals, *scale.items()]:
        protein = lookup.find(name)
        checked = _checked_factor(factor, f"The factor of {name}")
        _, first_factor = changes.setdefault(protein.label, (protein, checked))
        if first_factor != factor:
            raise InputError(f"{protein.label} is changed twice, by different factors. Keep one.")
    return changes


def _apply_changes(model: Model, changes: Changes) -> Floats:
    """Return the (M,) densities of the requested mixture. Refuse one that is empty or overfull."""
    original = model.mixture.copies / model.volume
    added = sum((factor - 1) * protein.densities for protein, factor in changes.values())
    total_densities = without_roundoff(original + added, original)
    if not total_densities.any():
        raise InputError("That removes every protein, and leaves no mixture. Keep at least one.")
    _check_volume_fraction(model, total_densities, "The changed mixture")
    return total_densities


def _describe_changes(changes: Changes) -> str:
    """Return the changes in words. Output folders recognise a question by this text, so its wording must stay."""
    return " and ".join(
        f"with {factor:g} times as much {protein.label}" if factor else f"without {protein.label}"
        for protein, factor in changes.values()
    )


def _build_scan(model: Model, total_densities: Floats, protein: SpeciesMatch, factors: Sequence[float] | int) -> Scan:
    """Return the scan of a protein over the given factors, or over that many factors spaced evenly on a log scale."""
    if isinstance(factors, int | np.integer):
        volumes = sphere_volumes(model.mixture)
        filling_factor = 1 + (MAX_SCAN_VOLUME_FRACTION - total_densities @ volumes) / (protein.densities @ volumes)
        last = np.clip(filling_factor, 1, MAX_SCAN_FACTOR)
        rising = np.geomspace(last / SCAN_RANGE, last, max(factors, 0))
    else:
        rising = np.unique([_checked_factor(factor, "A factor of the scan") for factor in factors])
    if len(rising) < 2 or rising[0] == 0:
        raise InputError("A scan needs two or more different factors, all above zero.")
    densest = total_densities + (rising[-1] - 1) * protein.densities
    _check_volume_fraction(model, densest, f"The scan's mixture with {rising[-1]:g} times {protein.label}")
    return Scan(protein.label, protein.densities, protein.amount, rising)


def _check_screen(total_densities: Floats, screened: list[SpeciesMatch]) -> None:
    """Refuse a screen in which one removal would leave nothing."""
    if np.count_nonzero(total_densities) == 1 or any(
        np.allclose(protein.densities, total_densities, atol=0) for protein in screened
    ):
        raise InputError("The mixture has one protein, so a screen would remove every protein. Scan it instead.")


def _as_list(names: Iterable[str]) -> list[str]:
    """Return the names as a list, taking a lone string for one name and not for its letters."""
    return [names] if isinstance(names, str) else list(names)


def _checked_factor(value: object, subject: str) -> float:
    """Return the value as a float, if it is finite and not negative. `subject` begins the error message."""
    if not isinstance(value, Real) or not 0 <= float(value) < np.inf:
        raise InputError(f"{subject} is {value!r}; give a number that is 0 or more, such as 0.5 for half as much.")
    return float(value)


def _check_volume_fraction(model: Model, total_densities: Floats, subject: str) -> None:
    """Refuse densities that overfill the volume, unless the model is as full already. `subject` begins the message."""
    volume_fraction = total_densities @ sphere_volumes(model.mixture)
    if volume_fraction > max(MAX_VOLUME_FRACTION, model.volume_fraction):
        raise InputError(
            f"{subject} would fill {volume_fraction:.0%} of the volume with spheres; at most "
            f"{MAX_VOLUME_FRACTION:.0%} fit. Lower the factor."
        )
