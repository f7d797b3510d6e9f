"""What part of a box a protein's name stands for."""

from __future__ import annotations

import difflib
from collections import Counter
from typing import NamedTuple

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.errors import InputError

from ...problem import Problem
from ..names import NameIndex, listing


class SpeciesMatch(NamedTuple):
    """What a name stands for: its `label`, its (M,) `densities` in the box, its own density, and a remark or ""."""

    label: str
    densities: Floats
    amount: float
    remark: str = ""


class SpeciesLookup:
    """The species of a problem's box, under every name that the problem knows.

    Attributes:
        labels: (M,) what a biologist calls each: the gene of a protein, if no other has it, or else its name.
        crowders: the places of the species that stand for many unlinked proteins.
        excess: (M,) each species' concentration in the box over that in the sample.
    """

    def __init__(self, problem: Problem) -> None:
        self._mixture, self._evidence = problem.model.mixture, problem.evidence_of_box
        self._total = self._mixture.copies / problem.model.volume
        species, evidence = self._mixture.species, self._evidence
        self._names: NameIndex[str] = NameIndex()
        self._hosts: dict[str, str] = {}
        self.labels, self.crowders, self.excess = species, np.zeros(0, int), np.ones(len(species))
        for name in (*species, *(evidence.units.names + evidence.proteins.names if evidence else ())):
            self._names.add(name, [name])
        if evidence:
            units, proteins = evidence.units, evidence.proteins
            for synonym, name in (*proteins.synonyms.items(), *zip(proteins.genes, proteins.names, strict=True)):
                self._names.add(name, [], [synonym] if synonym else [])
            for unit, parts in zip(units.names, evidence.subunits_of(units.names), strict=True):
                self._hosts |= {name: unit for name, _ in parts}
            genes = dict(zip(proteins.names, proteins.genes, strict=True))
            wanted = [genes.get(name) or name for name in species]
            taken = Counter([*wanted, *(name for name, label in zip(species, wanted, strict=True) if name != label)])
            self.labels = tuple(new if taken[new] == 1 else name for name, new in zip(species, wanted, strict=True))
            self.crowders = np.flatnonzero((places := units.indices_of(species)) < 0)
            self.excess = np.where(places < 0, 1, self._total * units.volume / units.copies[places])

    def part(self, name: str) -> SpeciesMatch:
        """Raises `InputError` if the name is unknown or ambiguous, or if its protein is not in the box."""
        protein, species = self._identify(name), self._mixture.species
        unit, densities = self._hosts.get(protein, protein), np.zeros(len(species))
        remark = self._remark_on_complexes(name, protein, unit)
        if unit in species:
            place = species.index(unit)
            densities[place] = self._total[place]
            return SpeciesMatch(self.labels[place], densities, self._total[place], remark)
        assert self._evidence is not None
        units = self._evidence.units
        if unit not in units.names or not len(self.crowders):
            raise InputError(f"{name} is in the table of proteins, but not in the model. Choose one that has links.")
        row, radii = units.names.index(unit), self._mixture.radii
        place = self.crowders[np.argmin(np.abs(np.log(radii[self.crowders] / units.radii[row])))]
        amount = units.copies[row] / units.volume
        densities[place] = min(amount * (units.radii[row] / radii[place]) ** 3, self._total[place])
        remark = f"{name} has no well of its own. It only takes up room, as a part of {species[place]}. {remark}"
        gene = units.genes[row]
        return SpeciesMatch(
            gene if gene and self._names.find(gene) == {unit} else unit, densities, amount, remark.strip()
        )

    def _remark_on_complexes(self, name: str, protein: str, unit: str) -> str:
        """A protein stands for the species that holds most of its copies, and has its links."""
        if unit != protein:
            return (
                f"{name} is part of the complex {unit}, which is one sphere and changes as a whole. Copies of it that "
                "are free, or in another complex, stay as they are."
            )
        if not (self._evidence and unit in self._evidence.units.names and unit in self._evidence.proteins.names):
            return ""
        free, every = (each.copies[each.names.index(unit)] for each in (self._evidence.units, self._evidence.proteins))
        rest = 1 - free / every
        return f"{name} stands for its free copies. The {rest:.0%} that are in complexes stay as they are." * bool(
            rest > 0.005
        )

    def _identify(self, name: str) -> str:
        exact = dict(zip(self.labels, self._mixture.species, strict=True)) | {
            each: each for each in self._mixture.species
        }
        found = {exact[name]} if name in exact else self._names.find(name) if name.strip() else set()
        if len(found) > 1:
            raise InputError(f"{name!r} may mean {listing(sorted(found))}. Give one of these names.")
        if not found:
            nearest = difflib.get_close_matches(name[:200], exact, n=1, cutoff=0)[0]
            raise InputError(f"The mixture has no protein {name!r}; the nearest name is {nearest!r}.")
        return next(iter(found))
