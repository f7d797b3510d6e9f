"""What was cross-linked: every protein of the table, with its links. The box of a simulation holds only a part."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from openmm_xlpot.arrays import Bools, Floats, Ints
from openmm_xlpot.pairs import pair_index


@dataclass(frozen=True, eq=False)
class Sample:
    """K proteins, or complexes of them, and the links of F files on P pairs.

    Attributes:
        names: K of them.
        genes: the gene name of each, or "".
        copies: (K,) in `volume`; all positive.
        radii: (K,) in nm.
        sites: (K,) how well a copy is expected to link, before any link is seen. Only ratios matter.
        volume: in nm³.
        pairs: (P, 2) places in `names`, the lesser first, sorted. Two equal ones stand for links between copies.
        links: (P,) unique links over all files.
        links_by_file: (F, P) a link that is in two files counts in both.
        self_links: (K,) unique links within a protein.
        measured: False if the copies were guessed from the links.
        scale: links per contact in `volume`, or None to fit it.
        unquantified: the further proteins of the table, which have no amount.
        synonyms: from accessions, genes and aliases in lower case to the one protein that each stands for.
    """

    names: tuple[str, ...]
    genes: tuple[str, ...]
    copies: Floats
    radii: Floats
    sites: Floats
    volume: float
    pairs: Ints
    links: Ints
    links_by_file: Ints
    self_links: Ints
    measured: bool = True
    scale: float | None = None
    unquantified: tuple[str, ...] = ()
    synonyms: Mapping[str, str] = field(default_factory=dict)

    @property
    def volume_fraction(self) -> float:
        """The share of the volume that the spheres fill."""
        return float(4 / 3 * np.pi * self.copies @ self.radii**3 / self.volume)

    @property
    def places(self) -> Ints:
        """(P,) of `pairs`, among all pairs of the K proteins."""
        return pair_index(self.pairs[:, 0], self.pairs[:, 1], len(self.names))

    @property
    def between(self) -> Bools:
        """(P,) whether a pair is of two different proteins."""
        return self.pairs[:, 0] != self.pairs[:, 1]

    @property
    def linked(self) -> Bools:
        """(K,) whether a protein has a link of any kind."""
        return np.isin(np.arange(len(self.names)), self.pairs) | (self.self_links > 0)

    def indices_of(self, names: Iterable[str]) -> Ints:
        """Where each name is in `names`; −1 if it is not."""
        place = {name: number for number, name in enumerate(self.names)}
        return np.array([place.get(name, -1) for name in names], np.int64)
