"""Writes a network of proteins in the formats that Cytoscape imports: GraphML, Cytoscape JSON and a CSV edge table.

The nodes are proteins. The edges are pairs of them, and carry the well depth ε with its interval and its status.
"""

from __future__ import annotations

import json
import math
import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from openmm_xlpot.arrays import Ints
from openmm_xlpot.files import atomic_path

from ..inputs.tables.writing import write_table
from ..statuses import IN_ONE_MOLECULE
from .graph_layout import lay_out
from .network import COMPLEX_LIKE, Network

Attributes = dict[str, list[Any]]
"""For each attribute's name, its value on every node or on every edge. None stands for a missing number."""

EDGE_LENGTH_PIXELS = 130
"""The length of a typical edge in the JSON's layout. Cytoscape's default node is 75 pixels wide."""

GRAPHML_TYPES = {str: "string", int: "int", float: "double"}
"""GraphML's name for the type of each attribute."""

FORBIDDEN_IN_XML = re.compile("[^\t\n -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
"""The characters that XML cannot hold even if they are escaped, such as most control characters."""


def write_network(network: Network, path: Path) -> int:
    """Write the pairs that were seen or that clearly avoid each other, with their proteins, and return how many.

    The suffix of `path` chooses the format: a table for .csv, JSON for .json or .cyjs, and otherwise GraphML.
    """
    edge_indices = np.flatnonzero((network.observed > 0) | network.avoiding)
    node_indices, endpoints = np.unique(network.edges[edge_indices], return_inverse=True)
    endpoints = endpoints.reshape(-1, 2)  # the two nodes of each edge, numbered among those that are written
    nodes = _node_attributes(network, node_indices)
    edges = _edge_attributes(network, edge_indices)
    suffix = path.suffix.lower()
    if suffix == ".csv":
        _write_edge_table(path, nodes, edges, endpoints)
    else:
        edges["name"] = [f"{nodes['name'][a]} – {nodes['name'][b]}" for a, b in endpoints.tolist()]
        serialise = _as_json if suffix in (".json", ".cyjs") else _as_graphml
        with atomic_path(path) as temporary:
            temporary.write_text(serialise(nodes, edges, endpoints), encoding="utf-8")
    return len(edge_indices)


def _node_attributes(network: Network, node_indices: Ints) -> Attributes:
    of_all_nodes = {
        "name": network.names,
        "gene": network.genes,
        "label": network.labels,
        "copies": network.copies.astype(float).tolist(),
        "radius_nm": network.radii.tolist(),
    }
    if any(network.molecules):
        of_all_nodes["molecules"] = ["; ".join(names) for names in network.molecules]
    return {name: [values[node] for node in node_indices] for name, values in of_all_nodes.items()}


def _edge_attributes(network: Network, edge_indices: Ints) -> Attributes:
    interactions = np.select(
        [network.in_one_molecule, network.suggests_complex, network.attracting, network.avoiding],
        [IN_ONE_MOLECULE, COMPLEX_LIKE, "attracts", "avoids"],
        "unclear",
    )
    attributes: Attributes = {
        "interaction": interactions[edge_indices].tolist(),
        "status": network.status[edge_indices].tolist(),
    }
    numbers = {
        "epsilon_kT": network.epsilon,
        "ci_low": network.low,
        "ci_high": network.high,
        "links" if network.counts_links else "observed": network.observed,
        "p_bound": network.p_bound,
    }
    for name, values in numbers.items():
        convert = int if name == "links" else float
        attributes[name] = [convert(value) if math.isfinite(value) else None for value in values[edge_indices].tolist()]
    return attributes


def _write_edge_table(path: Path, nodes: Attributes, edges: Attributes, endpoints: Ints) -> None:
    """Write a row for each edge, with the attributes of its two nodes in columns such as `source_gene`."""
    sides = {"source": endpoints[:, 0], "target": endpoints[:, 1]}
    columns = {side: [nodes["name"][node] for node in indices] for side, indices in sides.items()} | edges
    for name in [name for name in nodes if name not in ("name", "label")]:
        columns |= {f"{side}_{name}": [nodes[name][node] for node in indices] for side, indices in sides.items()}
    write_table(path, list(columns), zip(*columns.values(), strict=True))


def _as_json(nodes: Attributes, edges: Attributes, endpoints: Ints) -> str:
    """Return Cytoscape JSON. It includes a layout, since Cytoscape would otherwise put all nodes on one spot."""
    ids = _node_ids(nodes)
    positions = lay_out(len(ids), endpoints)
    isolated = np.isnan(positions[:, 0])  # nodes whose only edge is to themselves get a row of their own
    positions[isolated] = np.column_stack([np.arange(isolated.sum()), np.full(isolated.sum(), -1)])
    pixels = (EDGE_LENGTH_PIXELS * positions).round().tolist()
    elements = {
        "nodes": [
            {"data": {"id": node_id, **values}, "position": {"x": x, "y": y}}
            for node_id, values, (x, y) in zip(ids, _by_element(nodes), pixels, strict=True)
        ],
        "edges": [
            {"data": {"id": f"edge:{number}", "source": ids[a], "target": ids[b], **values}}
            for number, ((a, b), values) in enumerate(zip(endpoints.tolist(), _by_element(edges), strict=True))
        ],
    }
    return json.dumps({"data": {"name": "xlpot"}, "elements": elements}, allow_nan=False) + "\n"


def _as_graphml(nodes: Attributes, edges: Attributes, endpoints: Ints) -> str:
    """Return a GraphML document. A character that XML cannot hold becomes U+FFFD, the replacement character."""
    root = ElementTree.Element("graphml", xmlns="http://graphml.graphdrawing.org/xmlns")
    for tag, attributes in (("node", nodes), ("edge", edges)):
        for name, values in attributes.items():
            type_name = next((GRAPHML_TYPES[type(value)] for value in values if value is not None), "double")
            declaration = {"id": f"{tag}_{name}", "for": tag, "attr.name": name, "attr.type": type_name}
            ElementTree.SubElement(root, "key", declaration)
    graph = ElementTree.SubElement(root, "graph", id="xlpot", edgedefault="undirected")
    ids = _node_ids(nodes)
    elements = [ElementTree.SubElement(graph, "node", id=node_id) for node_id in ids]
    elements += [ElementTree.SubElement(graph, "edge", source=ids[a], target=ids[b]) for a, b in endpoints.tolist()]
    for element, its_values in zip(elements, _by_element(nodes) + _by_element(edges), strict=True):
        for name, value in its_values.items():
            data = ElementTree.SubElement(element, "data", key=f"{element.tag}_{name}")
            data.text = FORBIDDEN_IN_XML.sub("\ufffd", str(value))
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _node_ids(nodes: Attributes) -> list[str]:
    """Return an identifier for each node: its name if GraphML allows that, and otherwise one made of its index."""
    return [
        name if re.fullmatch(r"[\w.-]+", name, re.ASCII) else f"node:{index}"
        for index, name in enumerate(nodes["name"])
    ]


def _by_element(attributes: Attributes) -> list[dict[str, Any]]:
    """Return a dictionary for each node or edge. Missing values are left out, since Cytoscape would read them as 0."""
    return [
        {name: value for name, value in zip(attributes, row, strict=True) if value not in (None, "")}
        for row in zip(*attributes.values(), strict=True)
    ]
