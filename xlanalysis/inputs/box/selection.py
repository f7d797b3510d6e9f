"""Chooses which components of a sample become species of the simulation box, and how large that box is.

A component is a free protein or a known complex. Each one is simulated explicitly as a species of its own, or is pooled
with others into crowders that only take up room, or is left out. The keys `best_linked`, `crowders`, `particles` and
`min_copies` of the problem file decide.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from openmm_xlpot.errors import InputError

from ..limits import MAX_PARTICLES, MAX_SPECIES
from ..links import Links
from ..names import format_names
from ..omissions import Omissions
from ..problem_file.schema import FORMAT_VERSION, ProblemFile
from ..proteins.components import Component
from .homomeric import links_between_copies

MAX_CROWDER_SPECIES = 4
"""The pooled components are sorted into this many classes by size, which keeps some of their spread of radii."""
SCALE_NEEDED = (
    "Homomeric links alone do not tell how many links a contact gives. Give that as scale in [data], or with --scale "
    "of xlpot init."
)
"""The cure for a problem whose only links to fit are those between two copies of a protein."""


@dataclass(frozen=True, eq=False)
class SpeciesSelection:
    """The components that go into the box.

    Attributes:
        explicit: the components that each become a species.
        pooled: the components that are represented by crowders.
        box_scale: the volume of the box divided by the volume that the problem file states.
    """

    explicit: list[Component]
    pooled: list[Component]
    box_scale: float


def select_species(
    components: Sequence[Component], links: Links | None, file: ProblemFile, omissions: Omissions
) -> SpeciesSelection:
    """Sort the components into explicit and pooled ones, and add a notice on any that are left out.

    Raise `InputError` if the box would be empty, or would have too many particles or species.
    """
    system = file.system
    explicit_names = _explicit_names(components, links, file)
    explicit = [component for component in components if component.name in explicit_names]
    others = [component for component in components if component.name not in explicit_names]
    pooled = others if system.crowders else []
    if not system.crowders:
        omissions.leave_out(f"not among the {system.best_linked} best linked", [each.name for each in others])

    total_copies = sum(component.copies for component in explicit + pooled)
    box_scale = system.particles / total_copies if system.particles else 1.0
    n_particles = box_scale * total_copies
    if not n_particles <= MAX_PARTICLES * (1 + 1e-12):  # this allows for rounding, and also refuses NaN
        raise InputError(
            f"The box would hold {n_particles:,.0f} particles; the limit is {MAX_PARTICLES:,}. Set particles in "
            "[system] to simulate a smaller box at the same concentrations."
        )

    if not system.min_copies:
        too_rare = [component.name for component in explicit if box_scale * component.copies < 0.5]
        omissions.leave_out("with less than half a copy in the box", too_rare)
        explicit = [component for component in explicit if box_scale * component.copies >= 0.5]
        if not explicit:
            raise InputError(
                "No protein has as much as one copy in the box. Raise the copies, or particles in [system]."
            )

    n_crowders = MAX_CROWDER_SPECIES if pooled else 0
    if len(explicit) + n_crowders > MAX_SPECIES:
        and_crowders = f" and {n_crowders} crowders" if pooled else ""
        raise InputError(
            f"There are {len(explicit):,} proteins{and_crowders}; the limit is {MAX_SPECIES:,}. Set best_linked in "
            "[system] to keep those with the most links."
        )
    return SpeciesSelection(explicit, pooled, box_scale)


def require_links_to_fit(links: Links, components: Sequence[Component], file: ProblemFile) -> None:
    """Raise `InputError` unless a link joins two different proteins of these components, or two copies of one.

    Links between copies are enough only if the problem file counts them, and gives the scale (links per contact).
    """
    proteins = {protein for component in components for protein in component.represented_proteins}
    if any(a in proteins and b in proteins for a, b in links.pairs):
        return
    has_homomeric = any(link[0] in proteins for link in links.homomeric)
    if any(link[0] in proteins for link in links_between_copies(file, links)):
        if file.data and file.data.scale:
            return
        cure = SCALE_NEEDED
    elif has_homomeric:
        cure = (
            f"To fit the homomeric links, set format_version = {FORMAT_VERSION}, and same_residue = true and scale "
            "in [data]."
        )
    else:
        cure = "" if links.pairs else "Check the file and the filters."
    names = f"The links name {format_names(links.proteins[:5])}; the table has {format_names(sorted(proteins)[:5])}."
    if links.pairs or (links.homomeric and not has_homomeric):
        raise InputError(
            f"There is no inter-protein link between two proteins of the table. {names} If these are other names of "
            "the same proteins, add a FASTA file that has both (sequences), or an alias table (aliases). "
            f"{cure}".strip()
        )
    raise InputError(f"There is no inter-protein link to fit: {links.describe()} {cure}")


def links_per_component(links: Links, components: Sequence[Component]) -> Counter[str]:
    """Return the number of links from each of these components to the others. Unlinked components are absent."""
    component_of = {protein: each.name for each in components for protein in each.represented_proteins}
    n_links: Counter[str] = Counter()
    for (a, b), count in links.pairs.items():
        if a in component_of and b in component_of and component_of[a] != component_of[b]:
            n_links[component_of[a]] += count
            n_links[component_of[b]] += count
    return n_links


def _explicit_names(components: Sequence[Component], links: Links | None, file: ProblemFile) -> set[str]:
    """Return the names of the components that become species.

    These are the `best_linked` components if that key is set, every linked component with `crowders`, and else all.
    """
    system = file.system
    if links is not None:
        require_links_to_fit(links, components, file)
        if system.best_linked:
            n_links = links_per_component(links, components)
            if file.uses_homomeric_shares or not n_links:
                component_of = {protein: each.name for each in components for protein in each.represented_proteins}
                linked_to_copy = (link[0] for link in links_between_copies(file, links))
                n_links.update(component_of[protein] for protein in linked_to_copy if protein in component_of)
            return set(sorted(n_links, key=lambda name: (-n_links[name], name))[: system.best_linked])
        if system.crowders:
            linked = set(links.proteins)
            return {each.name for each in components if not linked.isdisjoint(each.represented_proteins)}
    return {component.name for component in components}
