"""The network files, read back by networkx and by the csv module."""

import csv
import json
import re
from xml.etree import ElementTree

import networkx
import pytest

from xlanalysis.report.cytoscape import write_network
from xlanalysis.report.network import network_of

from .proteome import GENES, HUB, PARTNER


def read_json(path):
    document = json.loads(path.read_text("utf-8"), parse_constant=pytest.fail)
    assert len({tuple(node["position"].values()) for node in document["elements"]["nodes"]}) > 100
    for node in document["elements"]["nodes"]:
        node["data"]["value"] = node["data"]["id"]  # networkx keys its nodes by this
    return networkx.cytoscape_graph(document)


@pytest.mark.parametrize(
    ("name", "read", "control"), [("net.graphml", networkx.read_graphml, "\ufffd"), ("net.CYJS", read_json, "\x01")]
)
def test_the_graph_holds_the_fit(large_fit, tmp_path, name, read, control):
    count = write_network(network_of(large_fit), tmp_path / name)
    graph = read(tmp_path / name)
    graph = networkx.relabel_nodes(graph, dict(graph.nodes(data="name")))
    table = large_fit.to_dataframe().query("observed > 0 or status == 'bounded'")
    assert not graph.is_directed()
    assert graph.number_of_edges() == count == len(table)
    for row in table.itertuples():
        edge = graph.edges[row.a, row.b]
        expected = row.epsilon_kT, row.ci_low, row.ci_high, row.status, row.observed
        assert tuple(edge[key] for key in ("epsilon_kT", "ci_low", "ci_high", "status", "links")) == expected
    assert graph.edges[HUB, PARTNER]["p_bound"] > 0.9
    assert "p_bound" not in graph.edges[HUB, "Duo"]
    assert [graph.edges[pair]["interaction"] for pair in ((HUB, PARTNER), ("P2", "P5"))] == ["bound", "avoids"]
    assert graph.nodes[PARTNER]["gene"] == GENES[PARTNER].replace("\x01", control)
    assert (graph.nodes["Lost"]["copies"], graph.nodes["Lost"]["radius_nm"]) == (10, pytest.approx(1.92, abs=0.01))


def test_graphml_keeps_to_its_schema(contacts, tmp_path):
    write_network(network_of(contacts), tmp_path / "net")
    *keys, graph = root = ElementTree.parse(tmp_path / "net").getroot()
    assert root.tag == "{http://graphml.graphdrawing.org/xmlns}graphml"
    tokens = [element.get(name) for element in root.iter() for name in ("id", "attr.name") if name in element.attrib]
    assert all(re.fullmatch(r"[\w.:-]+", token, re.ASCII) for token in tokens)
    declared = {(key.get("for"), key.get("id")) for key in keys}
    assert {(element.tag.split("}")[1], data.get("key")) for element in graph for data in element} == declared


def test_the_edge_table_holds_no_formula(large_fit, tmp_path):
    count = write_network(network_of(large_fit), tmp_path / "net.csv")
    with (tmp_path / "net.csv").open(encoding="utf-8", newline="") as stream:
        rows = list(csv.DictReader(stream))
    (row,) = (row for row in rows if row["status"] == "bound")
    assert len(rows) == count
    assert {row["source"], row["target"]} == {HUB, f"'{PARTNER}"}
    assert (row["links"], row["epsilon_kT"]) == ("14", "5.0")
