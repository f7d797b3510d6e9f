"""Tests the rule that finds droplets in pair numbers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from openmm_xlpot import Mixture, Model
from xlanalysis.dense_groups.droplets import find_droplets

from .made_up import dense_mixture


def droplets_of(model, pair_numbers, allowed=None):
    """Return the clients of each droplet by its scaffolds, both as their sorted names joined."""
    names = np.array(model.mixture.species)
    allowed = np.isin(names, names if allowed is None else list(allowed))
    found = find_droplets(model, np.arange(len(pair_numbers)), pair_numbers, allowed)
    return {"".join(sorted(names[each.scaffolds])): "".join(sorted(names[each.clients])) for each in found}


@pytest.mark.parametrize(
    ("folder", "scaffolds"),
    [("links_condensate", {"P0P1P2P3"}), ("links_complex", set()), ("links_homomeric", {"UL132UL47", "UL48", "UL82"})],
)
def test_the_droplets_of_the_references(reference, folder, scaffolds):
    proteins, truth = (pd.read_csv(reference / folder / name) for name in ("proteins.csv", "truth.csv"))
    mixture = Mixture(
        list(proteins.protein), proteins.copies.values, proteins.radius_nm.values, truth.epsilon_kT.values
    )
    assert list(mixture.pairs) == list(zip(truth.a, truth.b, strict=True))
    model = Model(mixture, float((reference / folder / "volume_nm3.txt").read_text()))
    assert set(droplets_of(model, truth.pair_number.values)) == scaffolds


@pytest.mark.parametrize(
    ("pairs", "expected"),
    [
        pytest.param({}, {}, id="uniform"),
        pytest.param({"AA": (2.5, 700)}, {"A": ""}, id="one protein"),
        pytest.param({"AA": (7, 900)}, {"A": ""}, id="fewer contacts than at low density"),
        pytest.param({"AB": (6, 420), "AA": (0, 70), "BB": (0, 70)}, {"AB": ""}, id="saturated partners"),
        pytest.param({"AB": (5, 190)}, {}, id="dimers"),
        pytest.param({"AB": (0, 300), "AA": (0, 90), "BB": (0, 90)}, {}, id="crowded without attraction"),
        pytest.param({"AB": (3, 900), "AC": (2, 130)}, {"AB": "C"}, id="a client"),
        pytest.param({"AA": (2, 700), "BB": (2, 600), "AB": (0.3, 60)}, {"A": "", "B": ""}, id="touching droplets"),
        pytest.param(
            {"AA": (2, 900), "BB": (2, 800), "AC": (2, 110), "BC": (2, 110)}, {"A": "C", "B": "C"}, id="a shared client"
        ),
    ],
)
def test_droplets_are_told_from_clusters(pairs, expected):
    assert droplets_of(*dense_mixture("ABCD", pairs)) == expected


def test_a_coated_sphere_is_no_droplet():
    assert droplets_of(*dense_mixture("AB", {"AB": (6, 160)}, copies=[20, 400])) == {}


def test_many_minor_partners_can_be_scaffolds_together():
    pairs = {("A", partner): (2, 150) for partner in "BCDEFGH"}
    assert droplets_of(*dense_mixture("ABCDEFGH", pairs)) == {"ABCDEFGH": ""}


def test_only_a_species_that_may_condense_is_a_scaffold():
    mixture = dense_mixture("ABC", {"AA": (2.5, 700), "BB": (2.5, 700), "AC": (3, 400)})
    assert droplets_of(*mixture, allowed="A") == {"A": "C"}


@pytest.mark.parametrize(
    ("molecules", "pairs", "expected"),
    [
        pytest.param({"AAAA": 50}, {"AA": (3, 300)}, {}, id="folded tetramers"),
        pytest.param({"AAAA": 50}, {"AA": (2, 900)}, {"A": ""}, id="a droplet of tetramers"),
        pytest.param({"AA": 100, "BB": 100}, {"AB": (6, 220), "AA": (0, 90), "BB": (0, 90)}, {}, id="paired dimers"),
        pytest.param(
            {"AA": 100, "BB": 100}, {"AB": (6, 420), "AA": (0, 170), "BB": (0, 170)}, {"AB": ""}, id="gathered dimers"
        ),
        pytest.param({"AB": 200}, {"AB": (0, 260), "AC": (3, 900), "BD": (3, 800)}, {"ABCD": ""}, id="joined by bonds"),
    ],
)
def test_only_contacts_between_molecules_make_a_droplet(molecules, pairs, expected):
    model, pair_numbers = dense_mixture("ABCD", pairs)
    for subunits, count in molecules.items():
        model = replace(model, mixture=model.mixture.with_molecules(list(subunits), count))
    assert droplets_of(model, pair_numbers) == expected
