"""Tests what the page of a fit says about condensates and complexes, and how it shows a known truth."""

from dataclasses import replace

import numpy as np
import pytest

from openmm_xlpot import InputError, Snapshot
from xlanalysis.dense_groups.groups import find_dense_groups
from xlanalysis.report.page import write_report_with_truth
from xlanalysis.report.truth import Truth, truth_comparison

from ..dense_groups.made_up import dense_fit, dense_mixture
from .proteome import HUB, PARTNER
from .reading import picture_texts, words

TAG = "<b>"


def truth_of(names, pairs):
    model, pair_numbers = dense_mixture(names, pairs)
    positions = np.random.default_rng(0).uniform(0, model.box_length, (model.mixture.n_particles, 3))
    return Truth(model, pair_numbers, Snapshot(0, positions, model.box))


def test_the_top_of_the_page_has_the_groups_and_the_truth(tmp_path, monkeypatch):
    monkeypatch.setattr("xlanalysis.report.page.MAX_HNC_SPECIES", 0)
    fit = dense_fit(["A", TAG, *"CDE"], {("A", TAG): (3, 900)}, ["A", TAG], bound=["CC", "DD", "EE"])
    truth = truth_of([*"EDC", TAG, "A"], {("A", TAG): (2.75, 950)})
    write_report_with_truth(fit, truth, tmp_path / "report.html")
    top = words(tmp_path / "report.html", "verdict")
    assert top.startswith(f"{fit.verdict} 4 dense groups Links alone cannot tell a condensate from a complex.")
    assert f"A (Gene0), {TAG} : taken as a condensate" in top and "1 more group " in top
    assert "To take it as a complex: xlpot fit p.toml --condensates none -o A-as-complex" in top
    assert f"{TAG}–A 2.75 3.00 2.60 to 3.40 950 900 determined" in top
    assert {"A", TAG, "3 others"} <= picture_texts(tmp_path / "report.html")[0]


def test_a_condensate_that_the_fit_missed_or_invented_is_compared():
    rows = truth_comparison(dense_fit("AB", {"AA": (2.5, 700)}, "AB"), truth_of("AB", {"BB": (2.5, 800)}))["rows"]
    assert [row[:3] for row in rows] == [("B–B", "2.50", "0.00"), ("A–A", "0.00", "2.50")]
    assert truth_comparison(dense_fit("AB", {}), truth_of("AB", {}))["rows"] == []
    with pytest.raises(InputError, match="other species"):
        truth_comparison(dense_fit("AB", {}), truth_of("AC", {}))


def test_a_proteome_names_its_groups_and_a_subunit_stands_for_its_complex(large_fit, large_page):
    top = words(large_page, "verdict")
    assert f"{HUB} (α-tubulin), {PARTNER}" in top and "To take it as a condensate: xlpot fit problem.toml" in top
    contacts = replace(large_fit.contacts)
    vars(contacts)["groups"] = ("S1", "S2"), ("S2", "P7", "Idle")
    groups = find_dense_groups(replace(large_fit, contacts=contacts))
    assert {frozenset(group.proteins) for group in groups} == {frozenset((HUB, PARTNER)), frozenset(("Duo", "P7"))}
