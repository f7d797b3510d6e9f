"""Writes and reads the list of the proteins in a complex that is modelled as one sphere.

A stored fit keeps no table of complexes. Instead, the "gene" of a complex in the sample lists its proteins, separated
by spaces. A gene name may belong to several proteins and may itself contain spaces, so the list gives such proteins by
name. Fits of earlier releases list every protein by its gene, and their lists can then be read in several ways.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import numpy as np

from .sample import Sample

MAX_READINGS = 10_000
"""The limit on the readings of one list that are compared. Each repeated gene name multiplies their number."""


def listed_names(proteins: Sample) -> list[str]:
    """Return the word by which a list gives each protein: its gene if that identifies it, or else its name."""
    pairs = list(zip(proteins.names, proteins.genes, strict=True))
    uses = Counter(word for pair in pairs for word in set(pair))
    return [gene if gene and uses[gene] == 1 and " " not in gene else name for name, gene in pairs]


def find_subunits(proteins: Sample, components: Sample, complexes: Sequence[str]) -> list[list[int]]:
    """Return the indices in `proteins` of the subunits of each of these complexes, which are among the `components`.

    Of several readings of a list, the right one adds up to the complex's self links and linkable residues. If even that
    leaves several, the proteins of all of them are returned.
    """
    component_names = set(components.names)
    meanings: dict[str, list[int]] = defaultdict(list)
    for index, (name, gene) in enumerate(zip(proteins.names, proteins.genes, strict=True)):
        if name not in component_names:  # a protein that is a component of its own is listed in no complex
            for text in {name, gene} - {""}:
                meanings[text].append(index)

    def totals(sample: Sample) -> np.ndarray:
        return np.column_stack([sample.copies * sample.sites, sample.self_links])

    of_proteins, of_components = totals(proteins), totals(components)
    subunits = []
    for index in components.indices_of(complexes):
        readings = list(islice(_readings(components.genes[index].split(" "), meanings), MAX_READINGS))
        fitting = [
            each for each in readings if np.allclose(of_proteins[each].sum(axis=0), of_components[index], 1e-9, 0)
        ]
        subunits.append(list(dict.fromkeys(protein for reading in fitting or readings for protein in reading)))
    return subunits


def _readings(words: list[str], meanings: Mapping[str, list[int]]) -> Iterator[list[int]]:
    """Yield each list of different proteins that these words can stand for."""
    max_words = 1 + max((text.count(" ") for text in meanings), default=0)
    unfinished: list[tuple[int, list[int]]] = [(0, [])]
    while unfinished:
        start, found = unfinished.pop()
        if start == len(words):
            yield found
        for end in range(start + 1, min(start + max_words, len(words)) + 1):
            options = meanings.get(" ".join(words[start:end]), ())
            unfinished += [(end, [*found, protein]) for protein in options if protein not in found]
