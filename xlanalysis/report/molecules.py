"""Prepares the report's list of molecules, each with its subunits, its copies, its links and a diagram.

The diagram is flat, and shows which subunits are bonded. `templates/molecule_macros.html` writes it as SVG, which for
hundreds of complexes is far smaller and quicker than a matplotlib figure of each.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from openmm_xlpot.arrays import Floats

from ..molecules.listing import ListedMolecule, describe_molecules, list_molecules
from ..molecules.template import MoleculeTemplate
from ..problem import LinkCounts, Problem
from .graph_layout import lay_out_discs
from .style import shorten

PIXELS_PER_NM = 10
"""The scale of all diagrams. The label of a protein of 30 kDa then just fits its disc."""

BOND_GAP = 7
"""Each disc keeps this many pixels free around it, so that its bonds can be seen."""

LABEL_LENGTH = 10
"""A label of more characters is shortened. The list beside the diagram has the whole name."""

PIXELS_PER_CHARACTER = 6.5
"""The rough width of a label's character, for which the layout leaves room."""

MAX_DRAWN_SPHERES = 3000
"""Diagrams are drawn until they hold this many spheres in all, which keeps the page small and quick."""

MAX_SPHERES_PER_DIAGRAM = 200
"""A larger molecule is only listed, since its labels could not be read."""


class Diagram(NamedTuple):
    """One molecule in whole pixels: the picture's size, the (x, y, radius, label) of each disc, and two SVG paths."""

    width: int
    height: int
    discs: list[tuple[int, int, int, str]]
    linked_bonds: str
    joining_bonds: str


class MoleculeEntry(NamedTuple):
    """A `molecule`, the `links` between its subunits if the data are links, and its `diagram` if it is drawn."""

    molecule: ListedMolecule
    links: int | None
    diagram: Diagram | None


def molecule_page_variables(problem: Problem) -> dict[str, Any]:
    """Return the template variables for the section on the molecules of bonded spheres."""
    evidence = problem.evidence_of_box
    genes = dict(zip(evidence.proteins.names, evidence.proteins.genes, strict=True)) if evidence else {}
    entries = molecule_entries(problem, genes)
    listed = [entry.molecule for entry in entries]
    return {
        "molecules": entries,
        "molecule_counts": Counter(molecule.origin for molecule in listed),
        "molecule_sentence": describe_molecules(listed),
        "uses_suggestions": any(molecule.template.suggested or molecule.template.added for molecule in listed),
        "subunit_genes": genes,
        "sort_by_gene": partial(sorted, key=lambda name: _natural_key(genes.get(name) or name)),
    }


def molecule_entries(problem: Problem, genes: Mapping[str, str]) -> list[MoleculeEntry]:
    """Return an entry for each complex or kind of molecule: first those with the most links, then the largest.

    A complex of one protein without any link gets no diagram, which would show only what its table said.
    """
    mixture, data = problem.model.mixture, problem.data
    entries = []
    for molecule in list_molecules(mixture, problem.molecules):
        links = int(data.values[molecule.pair_indices].sum()) if isinstance(data, LinkCounts) else None
        entries.append(MoleculeEntry(molecule, links, None))
    entries.sort(key=lambda entry: (-(entry.links or 0), -len(entry.molecule.template.stoichiometry)))
    if isinstance(data, LinkCounts):
        entries = _by_new_links(entries, data)

    spheres_left = MAX_DRAWN_SPHERES
    for position, (molecule, links, _) in enumerate(entries):
        subunits = molecule.template.subunits
        is_informative = links or len(set(subunits)) > 1 or molecule.origin == "bonds"
        if is_informative and len(subunits) <= min(spheres_left, MAX_SPHERES_PER_DIAGRAM):
            spheres_left -= len(subunits)
            diagram = draw_molecule(molecule.template, mixture.radii[molecule.species], genes)
            entries[position] = MoleculeEntry(molecule, links, diagram)
    return entries


def draw_molecule(template: MoleculeTemplate, radii: Floats, genes: Mapping[str, str]) -> Diagram:
    """Return the diagram of a complete molecule whose spheres have these `radii` in nm."""
    labels = [shorten(genes.get(name) or name, LABEL_LENGTH) for name in template.subunits]
    pixels = PIXELS_PER_NM * radii
    room = np.maximum(pixels + BOND_GAP, [PIXELS_PER_CHARACTER * len(label) / 2 for label in labels])
    centres = lay_out_discs(room, np.array(template.bonds, np.int64).reshape(-1, 2))
    centres -= (centres - room[:, None]).min(axis=0)
    width, height = np.ceil((centres + room[:, None]).max(axis=0)).astype(int).tolist()
    x, y, radius = np.rint([*centres.T, pixels]).astype(int).tolist()

    def path(bonds: tuple[tuple[int, int], ...]) -> str:
        return "".join(f"M{x[i]} {y[i]} {x[j]} {y[j]}" for i, j in bonds)

    discs = list(zip(x, y, radius, labels, strict=True))
    return Diagram(width, height, discs, path(template.linked_bonds), path(template.joining_bonds))


def _by_new_links(entries: list[MoleculeEntry], data: LinkCounts) -> list[MoleculeEntry]:
    """Sort the entries by the links that no earlier one holds, so that variants of one complex do not fill the top."""
    seen: set[int] = set()
    new_links = []
    for entry in entries:
        new_pairs = set(entry.molecule.pair_indices.tolist()) - seen
        new_links.append(-sum(data.values[pair] for pair in new_pairs))
        seen |= new_pairs
    return [entries[position] for position in np.argsort(new_links, kind="stable")]


def _natural_key(text: str) -> str:
    """Return a key that ignores case, and sorts Ndufa2 before Ndufa10."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(9), text.casefold())
