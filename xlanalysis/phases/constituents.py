"""Defines the constituents of a mixture, which are the units that move between its phases and are conserved.

A constituent is either the free particles of one species, or one kind of molecule. The first M constituents are the M
species' free particles, and the K kinds of molecule follow, which makes C = M + K. Without bonds, the constituents are
simply the species. The density of a kind of molecule counts whole molecules.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.model import Model

from .composition import sphere_volumes


class Molecule(NamedTuple):
    """A kind of molecule: the rising `species` indices of its spheres, and its `bonds` as two positions in them."""

    species: tuple[int, ...]
    bonds: tuple[tuple[int, int], ...]


@dataclass(frozen=True, eq=False)
class Constituents:
    """The C constituents of one mixture.

    Attributes:
        model: the model whose species and interactions they have. Its own copies and bonds do not matter.
        molecules: the K kinds of molecule, in sorted order.

    Examples:
        >>> from openmm_xlpot import Mixture
        >>> trimer = Molecule(species=(0, 0, 1), bonds=((0, 2), (1, 2)))
        >>> constituents = Constituents(Model(Mixture(["A", "B"], 9, 2.0), 1e4), (trimer,))
        >>> constituents.to_species(np.array([5.0, 0, 2])).tolist()
        [9.0, 2.0]
    """

    model: Model
    molecules: tuple[Molecule, ...] = ()

    @cached_property
    def stoichiometry(self) -> Floats:
        """The (K, M) spheres of each species in each kind of molecule."""
        n_species = len(self.model.mixture.species)
        rows = [np.bincount(molecule.species, minlength=n_species) for molecule in self.molecules]
        return np.array(rows, float).reshape(-1, n_species)

    @cached_property
    def sizes(self) -> Ints:
        """The (C,) number of spheres in one of each constituent."""
        return self.sum_over_spheres(np.ones(self.stoichiometry.shape[1])).astype(np.int64)

    @cached_property
    def volumes(self) -> Floats:
        """The (C,) volume of the spheres in one of each constituent, in nm³."""
        return self.sum_over_spheres(sphere_volumes(self.model.mixture))

    def sum_over_spheres(self, values: Floats) -> Floats:
        """Return (C,) the sum over each constituent's spheres of a quantity that has these (M,) values by species."""
        return np.append(values, self.stoichiometry @ values)

    def to_species(self, amounts: Floats | Ints) -> Floats:
        """Convert the last axis of `amounts` from the C constituents to the particles of the M species."""
        n_species = self.stoichiometry.shape[1]
        return amounts[..., :n_species] + amounts[..., n_species:] @ self.stoichiometry
