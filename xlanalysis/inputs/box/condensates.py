"""Finds the proteins that the key `condensates` stands for, and checks that the box holds enough of them for a droplet.

Links cannot tell a condensate from a complex, so the user says which proteins may condense. A component is a free
protein or a known complex, and it condenses as a whole.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from openmm_xlpot.errors import InputError

from ..limits import MAX_PARTICLES
from ..names import accession_or_name, format_names
from ..problem_file.schema import Condensates, DataTable
from ..proteins.components import Component
from ..sources import ProblemSources
from .composition import BoxComposition
from .selection import SpeciesSelection

WANTED_DROPLET_PARTICLES = 600
"""With this many copies of the named proteins in the box, their droplet has an interior as well as a surface."""
MIN_DROPLET_PARTICLES = 200
"""With fewer copies, a droplet is mostly surface and may not form, so the user is told."""


def applicable_condensates(condensates: Condensates, settings: DataTable, notices: list[str]) -> Condensates:
    """Return `condensates`, or "none" for data that do not pass through the default link model.

    For such data, a list of names is an error. "all", which `xlpot init` writes unasked, only adds to the `notices`.
    """
    if condensates == "none" or not (settings.pair_numbers or settings.model == "poisson"):
        return condensates
    data = "pair_numbers, which are" if settings.pair_numbers else 'model = "poisson", whose counts are'
    reason = f"condensates does not apply to {data} fitted as they stand"
    if condensates != "all":
        raise InputError(f"{reason}. Name no proteins{'' if settings.pair_numbers else ', or remove model in [data]'}.")
    notices.append(f"The key {reason}.")
    return "none"


def named_components(
    names: Sequence[str], sources: ProblemSources, components: Sequence[Component]
) -> dict[str, Component | None]:
    """Return the component that each name stands for, or None for a known protein or complex that has no copies.

    A protein stands for the component that holds most of its copies. Raise `InputError` for an unknown name.
    """
    assert sources.links is not None
    component_of = {protein: each for each in components for protein in each.represented_proteins}
    complexes: dict[str, Component | None] = dict.fromkeys(map(str.casefold, sources.complexes))
    complexes |= {each.name.casefold(): each for each in components if each.name not in each.subunits}
    found = {}
    for name in names:
        # The exact name of a complex takes precedence over another name of a protein.
        is_complex = name in sources.complexes and name not in component_of
        protein = None if is_complex else sources.catalogue.match(name)
        if protein is not None:
            found[name] = component_of.get(protein)
        elif name.casefold() in complexes:
            found[name] = complexes[name.casefold()]
        elif accession_or_name(name).casefold() in map(str.casefold, sources.links.proteins):
            found[name] = None
        else:
            raise InputError(
                f"condensates names {name!r}, which is no protein or complex of the sample; the nearest protein is "
                f'{sources.catalogue.nearest_name(name)!r}. Give "all", "none" or a list of names, as in ["A", "B"].'
            )
    return found


def particles_for_droplet(named: dict[str, Component | None], selection: SpeciesSelection) -> int:
    """Return how many particles the box needs for the named species to have `WANTED_DROPLET_PARTICLES` copies.

    The number is rounded to two significant digits. It is 0 if no name stands for a species.
    """
    names = {each.name for each in named.values() if each and each.represented_proteins}
    named_copies = sum(each.copies for each in selection.explicit if each.name in names)
    all_copies = sum(each.copies for each in selection.explicit + selection.pooled)
    return int(float(f"{WANTED_DROPLET_PARTICLES * all_copies / named_copies:.2g}")) if named_copies else 0


def condensate_notices(
    named: dict[str, Component | None], selection: SpeciesSelection, box: BoxComposition
) -> list[str]:
    """Return sentences on the names that stand for a complex or for no species, and on a box that is too small."""
    linkable = {each.name for each in selection.explicit if each.represented_proteins}
    species_of = {name: each for name, each in named.items() if each and each.name in linkable}
    notices = []
    if absent := [name for name in named if name not in species_of]:
        notices.append(
            f"These are named in condensates, but are no species of the box, and so cannot condense: "
            f"{format_names(absent)}. A species needs an amount, and in a proteome a link."
        )
    subunits = [
        f"{name} ({each.name})"
        for name, each in species_of.items()
        if each.name not in each.subunits and name.casefold() != each.name.casefold()
    ]
    if subunits:
        notices.append(f"In condensates, a subunit stands for its whole complex: {format_names(subunits)}.")

    copies = int(box.copies[np.isin(box.names, [each.name for each in species_of.values()])].sum())
    if 0 < copies < MIN_DROPLET_PARTICLES:
        particles = particles_for_droplet(named, selection)
        if particles <= MAX_PARTICLES:
            cure = (
                f"Set particles = {particles} in [system] for about {WANTED_DROPLET_PARTICLES}; the fit takes longer."
            )
        else:
            cure = "No box can hold enough at their concentration. Fit a protein table of their compartment alone."
        notices.append(
            f"The copies of the proteins in condensates add up to only {copies} in the box, which may be too few for "
            f"a droplet. {cure}"
        )
    return notices
