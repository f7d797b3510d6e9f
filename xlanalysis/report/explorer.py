"""The data behind the page's network and search, as plain lists for JSON."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from openmm_xlpot.arrays import Floats, Ints

from ..sample import Sample
from .layout import lay_out
from .network import Network
from .style import status_label

MAX_DRAWN = 1500
"""Pairs. More would only darken the picture."""


def drawn_pairs(network: Network) -> tuple[Ints, int]:
    """The rows of the bound pairs and then the best supported attractions, and how many there are in all."""
    rows = np.flatnonzero((network.bound | network.attracting) & (network.ends[:, 0] != network.ends[:, 1]))
    return rows[np.lexsort((-network.low[rows], ~network.bound[rows]))][:MAX_DRAWN], len(rows)


def explorer_data(network: Network, drawn: Ints, proteins: Sample | None, suspects: Iterable[str]) -> dict[str, Any]:
    """With the `proteins` of the whole table, a search can also tell why one is not in the network."""
    known = {*network.names, *(name for parts in network.subunits for name, _ in parts)}
    others = zip(proteins.names, proteins.genes, strict=True) if proteins else ()
    statuses, codes = np.unique(network.status, return_inverse=True)
    x, y = lay_out(len(network.names), network.ends[drawn]).T
    return {
        "nodes": {
            "name": network.names,
            "label": network.labels,
            "subunits": network.subunits,
            "copies": [float(f"{copies:.3g}") for copies in network.copies],
            "radius": _numbers(network.radii),
            "x": _numbers(x),
            "y": _numbers(y),
        },
        "pairs": {
            "a": network.ends[:, 0].tolist(),
            "b": network.ends[:, 1].tolist(),
            "epsilon": _numbers(network.epsilon),
            "low": _numbers(network.low),
            "high": _numbers(network.high),
            "observed": [None if np.isnan(value) else float(f"{value:.6g}") for value in network.observed],
            "status": codes.tolist(),
            "chance": _numbers(network.p_bound),
        },
        "statuses": list(map(status_label, statuses.tolist())),
        "drawn": list(zip(drawn.tolist(), network.bound[drawn].tolist(), strict=True)),
        "ofLinks": network.of_links,
        "suspects": list(suspects),
        "outside": [(name, gene) for name, gene in others if name not in known],
        "unquantified": proteins.unquantified if proteins else (),
    }


def _numbers(values: Floats) -> list[float | None]:
    """To two decimals. JSON has no NaN."""
    return [value if np.isfinite(value) else None for value in values.round(2).tolist()]
