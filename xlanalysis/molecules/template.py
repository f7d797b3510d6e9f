"""Defines `MoleculeTemplate`, the description of one complete molecule of a complex."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass


@dataclass(frozen=True)
class MoleculeTemplate:
    """The spheres and the bonds of one complete molecule. It says which subunits touch, and is no structure.

    Attributes:
        name: the name of the complex.
        subunits: the species of each sphere. A protein that the complex holds several times is repeated.
        linked_bonds: the bonds that cross-links show, each as two positions in `subunits`.
        joining_bonds: the bonds that no link shows, which only join the pieces into one molecule.
        suggested: whether the links suggested this complex. Otherwise the user's table lists it.
        added: the subunits of a known complex that the table does not list, but that the links suggest.
        absent: the proteins that the table lists for the complex, but that are no species of the box.
        unbonded_pairs: the pairs of subunits that are linked but not bonded, since no arrangement had room for that.
    """

    name: str
    subunits: tuple[str, ...]
    linked_bonds: tuple[tuple[int, int], ...] = ()
    joining_bonds: tuple[tuple[int, int], ...] = ()
    suggested: bool = False
    added: tuple[str, ...] = ()
    absent: tuple[str, ...] = ()
    unbonded_pairs: tuple[tuple[str, str], ...] = ()

    @property
    def bonds(self) -> tuple[tuple[int, int], ...]:
        """All the bonds: first those that links show, then the joining ones."""
        return self.linked_bonds + self.joining_bonds

    @property
    def stoichiometry(self) -> dict[str, int]:
        """The number of spheres of each species in one complete molecule."""
        return dict(Counter(self.subunits))
