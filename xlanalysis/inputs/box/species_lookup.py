"""Finds the species of a simulation box that a user means by a protein's name, as in `xlpot phases --without NAME`.

The name may be an accession, a gene or an alias. The protein may be a species of its own, or a subunit of a complex
that is one species, or one of the many unlinked proteins that a crowder stands for. A component is a free protein or
a complex of the whole sample.

Array dimensions: M species. Densities are in particles per nm³.
"""

from __future__ import annotations

import difflib
from collections import Counter
from typing import NamedTuple

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.errors import InputError

from ...problem import Evidence, Problem
from ..names import NameIndex, format_names

MIN_REPORTED_COMPLEX_FRACTION = 0.005
"""The fraction of a protein's copies that must be in complexes for a remark to say so. Less would print as 0 %."""


class SpeciesMatch(NamedTuple):
    """The part of the box that a name stands for.

    Attributes:
        label: the name to show for it.
        densities: (M,) how much of each species' density belongs to it. Only one entry is not zero.
        amount: the density of the named protein or complex itself. It equals the non-zero entry of `densities`, except
            for a part of a crowder, whose spheres have another size.
        remark: sentences that tell the user how the name was understood, or "" if that is obvious.
    """

    label: str
    densities: Floats
    amount: float
    remark: str = ""


class SpeciesLookup:
    """The species of a problem's box, under every name that the problem knows for them.

    Attributes:
        labels: (M,) the name to show for each species: its gene if that is unambiguous, or else the species' name.
        crowders: the indices of the species that stand for many unlinked proteins.
        excess: (M,) the concentration of each species in the box divided by its concentration in the sample.
    """

    def __init__(self, problem: Problem) -> None:
        self._mixture = problem.model.mixture
        self._evidence = problem.evidence_of_box
        self._densities = self._mixture.copies / problem.model.volume
        self._names: NameIndex[str] = NameIndex()
        self._complexes_of: dict[str, list[str]] = {}
        species = self._mixture.species
        self.labels = species
        self.crowders = np.zeros(0, int)
        self.excess = np.ones(len(species))
        for name in species:
            self._names.add(name, [name])
        if self._evidence:
            self._add_sample(self._evidence)

    def find(self, name: str) -> SpeciesMatch:
        """Return the part of the box that `name` stands for.

        Raise `InputError` if the name is unknown or ambiguous, or if its protein is not in the box.
        """
        protein = self._identify(name)
        component, *others = self._complexes_of.get(protein, [protein])
        if others:
            raise InputError(
                f"{name} shares its gene name with another protein, and this fit does not record whether it is part of "
                f"{' or of '.join([component, *others])}. Give the name of the complex instead."
            )
        remark = self._remark_on_complexes(name, protein, component)
        if component not in self._mixture.species:
            return self._part_of_crowder(name, component, remark)
        index = self._mixture.species.index(component)
        densities = np.zeros(len(self._densities))
        densities[index] = self._densities[index]
        return SpeciesMatch(self.labels[index], densities, self._densities[index], remark)

    def _add_sample(self, evidence: Evidence) -> None:
        """Take in what the whole sample knows beyond the box: further names, complexes and true concentrations."""
        proteins = evidence.proteins
        components = evidence.units
        for name in components.names + proteins.names:
            self._names.add(name, [name])
        for synonym, name in (*proteins.synonyms.items(), *zip(proteins.genes, proteins.names, strict=True)):
            self._names.add(name, [], [synonym] if synonym else [])
        for component, subunits in zip(components.names, evidence.subunits_of(components.names), strict=True):
            for name, _ in subunits:
                self._complexes_of.setdefault(name, []).append(component)

        species = self._mixture.species
        self.labels = _unique_labels(species, dict(zip(proteins.names, proteins.genes, strict=True)))
        component_indices = components.indices_of(species)
        is_crowder = component_indices < 0
        self.crowders = np.flatnonzero(is_crowder)
        ratios = self._densities * components.volume / components.copies[component_indices]
        self.excess = np.where(is_crowder, 1, ratios)

    def _part_of_crowder(self, name: str, component: str, remark: str) -> SpeciesMatch:
        """Match a component that is no species to an equal volume of the crowder that is nearest in size."""
        assert self._evidence is not None
        components = self._evidence.units
        if component not in components.names or not len(self.crowders):
            raise InputError(f"{name} is in the table of proteins, but not in the model. Choose one that has links.")
        index = components.names.index(component)
        radius = components.radii[index]
        species_radii = self._mixture.radii
        crowder = self.crowders[np.argmin(np.abs(np.log(species_radii[self.crowders] / radius)))]

        own_density = components.copies[index] / components.volume
        densities = np.zeros(len(self._densities))
        densities[crowder] = min(own_density * (radius / species_radii[crowder]) ** 3, self._densities[crowder])

        gene = components.genes[index]
        label = gene if gene and self._names.find(gene) == {component} else component
        crowder_name = self._mixture.species[crowder]
        remark = f"{name} has no well of its own. It only takes up room, as a part of {crowder_name}. {remark}"
        return SpeciesMatch(label, densities, own_density, remark.strip())

    def _remark_on_complexes(self, name: str, protein: str, component: str) -> str:
        """Return a remark if `component`, which holds most copies of the protein, is a complex or lacks some copies."""
        if component != protein:
            return (
                f"{name} is part of the complex {component}, which is one sphere and changes as a whole. Copies of it "
                "that are free, or in another complex, stay as they are."
            )
        if self._evidence is None:
            return ""
        proteins = self._evidence.proteins
        components = self._evidence.units
        if protein not in components.names or protein not in proteins.names:
            return ""
        free_copies = components.copies[components.names.index(protein)]
        all_copies = proteins.copies[proteins.names.index(protein)]
        in_complexes = 1 - free_copies / all_copies
        if in_complexes > MIN_REPORTED_COMPLEX_FRACTION:
            return f"{name} stands for its free copies. The {in_complexes:.0%} that are in complexes stay as they are."
        return ""

    def _identify(self, name: str) -> str:
        """Return the one species, protein or complex that `name` means. An exact name or label takes precedence."""
        species = self._mixture.species
        exact = dict(zip(self.labels, species, strict=True)) | {each: each for each in species}
        if name in exact:
            return exact[name]
        found = self._names.find(name) if name.strip() else set()
        if len(found) > 1:
            raise InputError(f"{name!r} may mean {format_names(sorted(found))}. Give one of these names.")
        if not found:
            nearest = difflib.get_close_matches(name[:200], exact, n=1, cutoff=0)[0]  # a long name would be slow
            raise InputError(f"The mixture has no protein {name!r}; the nearest name is {nearest!r}.")
        return next(iter(found))


def _unique_labels(species: tuple[str, ...], gene_of: dict[str, str]) -> tuple[str, ...]:
    """Return the gene of each species, or its name if it has no gene or if another species goes by that gene."""
    preferred = [gene_of.get(name) or name for name in species]
    uses = Counter(preferred)
    uses.update(name for name, label in zip(species, preferred, strict=True) if name != label)
    return tuple(label if uses[label] == 1 else name for name, label in zip(species, preferred, strict=True))
