"""Tests how pages, figures and exports show molecules of bonded spheres, and the pairs in one molecule."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from openmm_xlpot import Mixture, Snapshot
from xlanalysis.molecules.template import MoleculeTemplate
from xlanalysis.report import plot_epsilon_matrix, write_report
from xlanalysis.report.cytoscape import write_network
from xlanalysis.report.molecules import PIXELS_PER_NM, draw_molecule, molecule_entries
from xlanalysis.report.network import network_of
from xlanalysis.report.selection import extreme_pairs
from xlanalysis.report.spatial_plots import draw_configuration

from ..dense_groups.made_up import with_molecules
from .made_up import made_up_fit
from .proteome import GENES, PARTNER
from .reading import words


@pytest.fixture(scope="module")
def small_fit():
    """A fit in which A and B are bonded, and whose problem has no templates, like one from Python."""
    fit = with_molecules(made_up_fit([*"ABC"], iterations=1), [MoleculeTemplate("AB", ("A", "B"), ((0, 1),))])
    return replace(fit, problem=replace(fit.problem, molecules=()))


def test_a_proteome_lists_its_complexes_with_the_most_links_first(bonded_fit, bonded_page):
    mixture = bonded_fit.model.mixture
    copies = dict(zip(mixture.species, mixture.copies.tolist(), strict=True))
    text = words(bonded_page, "molecules")
    facts = [
        "from 2 known and 1 suggested complexes. A molecule shows which subunits touch, and is no structure.",
        "<i>Ring #1 Known, with 4 spheres and 12 links within.",  # ten of P0–P1, and one of each with Lost
        f"The box holds {copies['Lost']} complete and {copies['P0'] - copies['Lost']} partial.",
        f"{GENES[PARTNER]} ({PARTNER}) , geneP0 (P0) , geneP1 (P1) , Lost1 (Lost)",
        "Added at the links' suggestion: Lost1 (Lost) .",
        "Not in the box: Idle1 (Idle) . Linked, but with no room for a bond: geneP0–Lost1.",
        "group_2 Suggested by the links, with 2 spheres and 1 link within.",
        f"Twin known {copies['P9'] // 2} 0 0 2 × geneP9 (P9)",
        "suggested_complexes = false",
    ]
    positions = [text.index(fact) for fact in facts]
    assert positions == sorted(positions)
    assert "geneP0" not in words(bonded_page, "attractions") + words(bonded_page, "avoidances")
    assert "12 represented on pairs that touch within molecules" in words(bonded_page, "verdict")


def test_bonds_without_templates_are_listed_by_kind(small_fit, tmp_path):
    write_report(small_fit, page := tmp_path / "report.html")
    links, count = small_fit.problem.data.values[1], small_fit.model.mixture.copies[:2].min()
    expected = f"molecule_1 Given by its bonds, with 2 spheres and {links} links within. The box holds {count}."
    assert expected in words(page, "molecules")
    assert f"A B – – in one molecule {links} " in words(page, "pairs")
    assert "cannot describe bonds" in words(page, "distances")
    assert "The well depths ε of 5 pairs were fitted" in words(page, "methods")


def test_templates_that_do_not_give_the_bonds_are_ignored(small_fit):
    stale = replace(small_fit.problem, molecules=(MoleculeTemplate("AC", ("A", "C"), ((0, 1),)),))
    assert [entry.molecule.template.subunits for entry in molecule_entries(stale, {})] == [("A", "B")]


def test_a_variant_of_a_complex_comes_after_those_with_other_links():
    fit = made_up_fit([*"ABCDE"], iterations=1)
    links = [{"AB": 9, "BC": 1, "DE": 2}.get(a + b, 0) for a, b in fit.model.mixture.pairs]
    fit = replace(fit, problem=replace(fit.problem, data=replace(fit.problem.data, values=links)))
    templates = [MoleculeTemplate(name, tuple(name), ((0, 1),)) for name in ("AB", "DE", "ABC")]
    entries = molecule_entries(with_molecules(fit, templates).problem, {})
    assert [(entry.molecule.template.name, entry.links) for entry in entries] == [("ABC", 10), ("DE", 2), ("AB", 9)]


def test_a_pair_in_one_molecule_shows_no_well_depth(small_fit, ax):
    plot_epsilon_matrix(ax, small_fit.model.mixture, small_fit.status)
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert {names[row] + names[column] for row, column in np.argwhere(ax.images[0].get_array().mask)} == {"AB", "BA"}
    assert len(ax.texts) == 7 and ax.get_legend().get_texts()[0].get_text() == "in one molecule"
    assert ("A", "B") not in extreme_pairs(small_fit.model.mixture, small_fit.status)


def test_cytoscape_gets_the_molecules_and_no_well_depth(bonded_fit, tmp_path):
    write_network(network_of(bonded_fit), tmp_path / "net.csv")
    with (tmp_path / "net.csv").open(encoding="utf-8", newline="") as stream:
        (row,) = (row for row in csv.DictReader(stream) if row["links"] == "10")
    keys = "interaction", "status", "epsilon_kT", "ci_low", "source_molecules"
    assert [row[key] for key in keys] == ["bonded", "bonded", "", "", "<i>Ring #1"]


def test_a_large_diagram_is_to_scale_and_hides_no_sphere():
    rng = np.random.default_rng(0)
    radii, bonds = rng.uniform(1.2, 4, 60), tuple((int(rng.integers(k)) // 2, k) for k in range(1, 60))
    diagram = draw_molecule(MoleculeTemplate("big", tuple(map(str, range(60))), bonds[:50], bonds[50:]), radii, {})
    x, y, drawn = np.array([disc[:3] for disc in diagram.discs]).T
    assert drawn == pytest.approx(PIXELS_PER_NM * radii, abs=0.5)
    assert (pdist(np.column_stack([x, y])) > (drawn[:, None] + drawn)[np.triu_indices(60, 1)]).all()
    assert min(*(x - drawn), *(y - drawn), *(diagram.width - x - drawn), *(diagram.height - y - drawn)) > 0
    assert (diagram.linked_bonds.count("M"), diagram.joining_bonds.count("M")) == (50, 9)


def test_a_bond_across_the_edge_of_a_snapshot_is_two_stubs(ax):
    mixture = Mixture(["A"], 2, 2.0).with_molecules(["A", "A"], 1)
    snapshot = Snapshot(0, np.array([[1.0, 5, 5], [17, 5, 5]]), 20 * np.eye(3))
    draw_configuration(ax, mixture, snapshot, mixture.species, {}, ())
    assert np.allclose(ax.collections[1].get_segments(), [[[1, 5], [-1, 5]], [[17, 5], [19, 5]]])
