"""Lists the molecules of a mixture for a reader.

A *complete* molecule has every sphere and every bond of its template, and any other is *partial*.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from openmm_xlpot.arrays import Ints
from openmm_xlpot.messages import counted
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.pairs import pair_index

from .assembly import all_bonds, assemble
from .template import MoleculeTemplate

Origin = Literal["known", "suggested", "bonds"]
"""Whether a molecule comes from the user's table of complexes, from the links, or from the model's bonds alone."""


class ListedMolecule(NamedTuple):
    """The molecules of one `template` in a box.

    Attributes:
        template: the complete molecule.
        origin: where it comes from.
        n_complete: the number of complete molecules.
        n_partial: the number of partial ones.
        species: the species index of each of the template's spheres.
        pair_indices: the pairs of species that its spheres form. A species pairs with itself only if it is repeated.
    """

    template: MoleculeTemplate
    origin: Origin
    n_complete: int
    n_partial: int
    species: Ints
    pair_indices: Ints


def list_molecules(mixture: Mixture, templates: Sequence[MoleculeTemplate] = ()) -> list[ListedMolecule]:
    """Return an entry for each template. If they do not give the mixture's bonds, return one for each kind instead.

    The kinds of molecule are named molecule_1, molecule_2 and so on, from the most abundant to the least.

    >>> dimers = Mixture(["A", "B"], copies=[5, 3], radii=2.0).with_molecules(["A", "B"], count=3)
    >>> [(each.template.name, each.template.subunits, each.n_complete) for each in list_molecules(dimers)]
    [('molecule_1', ('A', 'B'), 3)]
    """
    index_of = {name: index for index, name in enumerate(mixture.species)}

    def entry(template: MoleculeTemplate, origin: Origin, n_molecules: int, n_complete: int) -> ListedMolecule:
        species = np.array([index_of[name] for name in template.subunits], np.int64)
        a, b = species[np.array(np.triu_indices(len(species), 1))]
        pair_indices = np.unique(pair_index(a, b, len(index_of)))
        return ListedMolecule(template, origin, n_complete, n_molecules - n_complete, species, pair_indices)

    assembled = assemble(templates, mixture.species, mixture.copies)
    # A caller may have replaced the problem's model, which its templates then no longer describe.
    if mixture.bonds and np.array_equal(np.unique(np.sort(all_bonds(assembled)), axis=0), mixture.bonded_particles):
        return [
            entry(template, "suggested" if template.suggested else "known", len(particles), n_complete)
            for template, particles, _, n_complete in assembled
            if index_of.keys() >= set(template.subunits)
        ]
    listed = []
    for number, kind in enumerate(sorted(mixture.molecule_kinds, key=lambda kind: -len(kind.particles)), start=1):
        subunits = tuple(mixture.species[species] for species in kind.species)
        template = MoleculeTemplate(f"molecule_{number}", subunits, tuple((i, j) for i, j in kind.bonds.tolist()))
        listed.append(entry(template, "bonds", len(kind.particles), len(kind.particles)))
    return listed


def describe_molecules(listed: Sequence[ListedMolecule]) -> str:
    """Return a sentence on how many molecules the box holds, and where they come from."""
    origins = Counter(each.origin for each in listed)
    complete, partial = sum(each.n_complete for each in listed), sum(each.n_partial for each in listed)
    start = f"The box holds {counted(complete + partial, 'molecule')} of bonded spheres"
    if origins["bonds"]:
        return f"{start}, of {counted(len(listed), 'kind')}."
    sources = " and ".join(f"{origins[origin]:,} {origin}" for origin in ("known", "suggested") if origins[origin])
    noun = "complex" if len(listed) == 1 else "complexes"
    return f"{start} ({complete:,} complete and {partial:,} partial), from {sources} {noun}."
