"""The sample: all the proteins that were cross-linked, with their amounts, sizes and links.

A simulation box holds only a scaled-down part of a large sample. The link model, which estimates contacts from links,
works on the whole sample as it is described here. A link is a unique pair of residues that the cross-linker joined.

Array dimensions: K proteins, P pairs of proteins that have at least one link, F files of links.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from openmm_xlpot.arrays import Bools, Floats, Ints
from openmm_xlpot.pairs import pair_index


@dataclass(frozen=True, eq=False)
class Sample:
    """The proteins of an experiment and their links. A known complex may take the place of its proteins.

    Attributes:
        names: (K,) the name of each protein.
        genes: (K,) the gene name of each protein, or "" if it is unknown.
        copies: (K,) the number of copies in `volume`. All are positive, and they need not be whole numbers.
        radii: (K,) in nm.
        sites: (K,) the relative number of linkable residues, which says how well one copy is expected to link before
            any link is seen. Only the ratios between proteins matter.
        volume: the volume that holds `copies`, in nm³.
        pairs: (P, 2) the indices into `names` of each linked pair. The smaller index comes first, and the rows are
            sorted. Two equal indices stand for links between two copies of one protein.
        links: (P,) the number of unique links of each pair, over all files together.
        links_by_file: (F, P) the same for each file. A link that is in two files counts in both.
        self_links: (K,) the number of unique links within each protein.
        measured: True if `copies` come from a protein table, and False if they were estimated from the links.
        scale: the links per contact in `volume`, or None if that is to be fitted.
        unquantified: the proteins of the table that have no amount, and so are not among `names`.
        synonyms: maps accessions, gene names and aliases, in lower case, to the protein that each one stands for.
        may_condense: (K,) the proteins whose dense groups (with far more contacts than random ones) a fit takes as
            condensates, or None for no protein. Other dense groups are taken as complexes.
        homomeric_shares: (K,) the share of the links between two copies of a protein that can be recognised as such.
            With shares, the absence of such a link is evidence too. With None, a protein's pair with itself counts
            only if it is in `pairs`, and its links are taken to be all the links between its copies.
    """

    names: tuple[str, ...]
    genes: tuple[str, ...] = field(compare=False)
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
    unquantified: tuple[str, ...] = field(default=(), compare=False)
    synonyms: Mapping[str, str] = field(default_factory=dict, compare=False)
    may_condense: Bools | None = None
    homomeric_shares: Floats | None = None

    @property
    def volume_fraction(self) -> float:
        """The fraction of the volume that the proteins fill, taken as spheres."""
        return float(4 / 3 * np.pi * self.copies @ self.radii**3 / self.volume)

    @property
    def pair_indices(self) -> Ints:
        """The (P,) position of each linked pair in an array over all K (K + 1) / 2 pairs."""
        return pair_index(self.pairs[:, 0], self.pairs[:, 1], len(self.names))

    @property
    def is_inter_protein(self) -> Bools:
        """A (P,) mask of the linked pairs that consist of two different proteins."""
        return self.pairs[:, 0] != self.pairs[:, 1]

    @property
    def has_links(self) -> Bools:
        """A (K,) mask of the proteins that have a link of any kind, self links included."""
        return np.isin(np.arange(len(self.names)), self.pairs) | (self.self_links > 0)

    def indices_of(self, names: Iterable[str]) -> Ints:
        """Return the index of each of these names in `self.names`, or −1 for a name that is not there."""
        index_of = {name: index for index, name in enumerate(self.names)}
        return np.array([index_of.get(name, -1) for name in names], np.int64)
