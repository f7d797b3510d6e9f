"""Prepares the data for the explorer, the interactive part of a proteome's report page.

The explorer draws the network of proteins, and lists the partners of a protein that the reader searches for. Its data
are embedded in the page as JSON, where `templates/network.js` and `templates/search.js` read them.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from openmm_xlpot.arrays import Floats, Ints

from ..sample import Sample
from .graph_layout import lay_out
from .network import Network

MAX_DRAWN_PAIRS = 1500
"""The picture shows at most this many edges, since more would only darken it."""


def drawn_pairs(network: Network) -> tuple[Ints, int]:
    """Return the indices of the edges to draw, and the number that would be drawn if there were no limit.

    Pairs that suggest a complex come first, then the linked pairs in one molecule, and then the attractions with the
    highest lower limit of their well depth.
    """
    two_proteins = network.edges[:, 0] != network.edges[:, 1]
    bonded = network.in_one_molecule & (network.observed > 0)
    eligible = np.flatnonzero((network.suggests_complex | bonded | network.attracting) & two_proteins)
    ranked = eligible[np.lexsort((-network.low[eligible], ~bonded[eligible], ~network.suggests_complex[eligible]))]
    return ranked[:MAX_DRAWN_PAIRS], len(eligible)


def explorer_data(network: Network, drawn: Ints, proteins: Sample | None, suspects: Iterable[str]) -> dict[str, Any]:
    """Return the explorer's data as plain lists and dictionaries.

    Args:
        drawn: the indices of the edges to draw.
        proteins: the user's whole protein table, if known. The search then tells why a protein is not in the network.
        suspects: the names of the proteins whose links contradict their abundance.
    """
    in_network = {*network.names, *(name for subunits in network.subunits for name, _ in subunits)}
    in_table = zip(proteins.names, proteins.genes, strict=True) if proteins else ()
    statuses, status_indices = np.unique(network.status, return_inverse=True)
    x, y = lay_out(len(network.names), network.edges[drawn]).T
    kinds = np.select([network.in_one_molecule, network.suggests_complex], ["molecule", "complex"], "attraction")
    return {
        "nodes": {
            "name": network.names,
            "label": network.labels,
            "subunits": network.subunits,
            "molecules": network.molecules,
            "copies": [float(f"{copies:.3g}") for copies in network.copies],
            "radius": _json_numbers(network.radii),
            "x": _json_numbers(x),
            "y": _json_numbers(y),
        },
        "pairs": {
            "a": network.edges[:, 0].tolist(),
            "b": network.edges[:, 1].tolist(),
            "epsilon": _json_numbers(network.epsilon),
            "low": _json_numbers(network.low),
            "high": _json_numbers(network.high),
            "observed": [None if np.isnan(value) else float(f"{value:.6g}") for value in network.observed],
            "status": status_indices.tolist(),
            "complexProbability": _json_numbers(network.p_bound),
        },
        "statusLabels": list(map(network.status_label, statuses.tolist())),
        "drawn": list(zip(drawn.tolist(), kinds[drawn].tolist(), strict=True)),
        "countsLinks": network.counts_links,
        "suspects": list(suspects),
        "notInNetwork": [(name, gene) for name, gene in in_table if name not in in_network],
        "unquantified": proteins.unquantified if proteins else (),
    }


def _json_numbers(values: Floats) -> list[float | None]:
    """Round to two decimals, and put None for what is not finite, which JSON cannot hold."""
    return [value if np.isfinite(value) else None for value in values.round(2).tolist()]
