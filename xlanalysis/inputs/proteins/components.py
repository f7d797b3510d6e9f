"""Shares out the copies of each protein among the known complexes, and leaves the rest of them free.

The results are the components of the sample: each free protein and each complex is one kind of particle, which can
become one species of a simulation. `share_subunits` has the rules.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from ...molecules.sharing import FormedComplex, Stoichiometry, share_subunits
from ..names import format_names
from ..omissions import Omissions
from .sizes import Size

MIN_FREE_FRACTION = 1e-9
"""If less than this fraction of a protein's copies stays free, that is rounding error and not a component."""


@dataclass(frozen=True)
class Component:
    """One kind of particle in the sample: a complex, or the free copies of one protein.

    Attributes:
        name: the name of the complex or the protein.
        copies: the number of such particles, not rounded.
        subunits: the mean copies of each protein in one particle.
        represented_proteins: the proteins that have more copies in this component than in any other. A link does not
            say which copy it came from, so all links of these proteins are counted for this component.
    """

    name: str
    copies: float
    subunits: Stoichiometry
    represented_proteins: tuple[str, ...] = ()


def form_components(
    copies: Mapping[str, float], complexes: Mapping[str, Stoichiometry], omissions: Omissions
) -> list[Component]:
    """Return the free proteins, in the order of `copies`, followed by the complexes that could be formed."""
    quantified = {
        name: {protein: count for protein, count in subunits.items() if protein in copies}
        for name, subunits in complexes.items()
    }
    possible = {name: subunits for name, subunits in quantified.items() if sum(subunits.values()) > 1}
    formed, free_copies = share_subunits(possible, copies)
    if complexes:
        omissions.notices += _complex_notices(complexes, quantified, formed)

    components = [
        Component(name, free, {name: 1})
        for name, free in free_copies.items()
        if free > MIN_FREE_FRACTION * copies[name]
    ]
    components += [Component(unused_name(name, copies), *each) for name, each in formed.items()]
    return _assign_proteins(components)


def component_size(component: Component, protein_sizes: Mapping[str, Size]) -> Size:
    """Return the size of one particle. A complex is a sphere with the total volume and mass of its subunits."""
    if component.subunits == {component.name: 1}:
        return protein_sizes[component.name]
    subunits = [(count, protein_sizes[protein]) for protein, count in component.subunits.items()]
    radius_cubed = sum(count * size.radius**3 for count, size in subunits)
    mass = sum(count * size.mass for count, size in subunits)
    return Size(radius_cubed ** (1 / 3), mass, "complex")


def unused_name(name: str, taken: Collection[str]) -> str:
    """Return `name`, with asterisks appended until it differs from all the `taken` names."""
    while name in taken:
        name += "*"
    return name


def _assign_proteins(components: list[Component]) -> list[Component]:
    """Return the components with `represented_proteins` filled in. In a tie, the later component gets the protein."""
    largest_share: dict[str, tuple[float, int]] = {}  # a protein's copies in one component, and that component's index
    for index, component in enumerate(components):
        for protein, count in component.subunits.items():
            largest_share[protein] = max(largest_share.get(protein, (0, 0)), (component.copies * count, index))
    assigned = []
    for index, component in enumerate(components):
        proteins = tuple(protein for protein in component.subunits if largest_share[protein][1] == index)
        assigned.append(replace(component, represented_proteins=proteins))
    return assigned


def _complex_notices(
    listed: Mapping[str, Stoichiometry], quantified: Mapping[str, Stoichiometry], formed: Mapping[str, FormedComplex]
) -> list[str]:
    """Return sentences about how the `formed` complexes differ from the complexes that the user `listed`.

    `quantified` holds the listed complexes without their proteins that have no amount.
    """
    incomplete, undersupplied = [], []
    for name, component in formed.items():
        if len(quantified[name]) < len(listed[name]):
            incomplete.append(f"{name} ({len(quantified[name])} of {len(listed[name])} proteins)")
        needed = quantified[name]
        if scarce := [protein for protein in needed if component.subunits.get(protein, 0) < needed[protein] / 2]:
            undersupplied.append(f"{name} ({', '.join(scarce)})")
    n_complexes_with = Counter(protein for name in formed for protein in quantified[name])
    shared_proteins = [protein for protein, count in n_complexes_with.items() if count > 1]
    too_small = [name for name in listed if sum(quantified[name].values()) <= 1]
    displaced = sorted(set(listed).difference(formed, too_small))

    findings = {
        "These complexes lack the subunits that have no amount": incomplete,
        "These complexes have under half of a subunit that they need, and are that much smaller": undersupplied,
        "These proteins are shared out among several complexes": shared_proteins,
        "These complexes are not formed, since fewer than two of their subunits have an amount": too_small,
        "These complexes are not formed, since other complexes use their subunits up": displaced,
    }
    summary = (
        f"{len(formed):,} of {len(listed):,} complexes are formed, each one sphere with its subunits' volume and "
        "the copies of its median subunit. A protein's links count for the species that holds most of its copies."
    )
    return [summary, *(f"{text}: {format_names(names)}." for text, names in findings.items() if names)]
