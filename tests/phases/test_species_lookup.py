"""Tests which species of a fit's box the name of a protein stands for, in a question about phases."""

import numpy as np
import pytest

from openmm_xlpot import InputError
from xlanalysis import load_problem
from xlanalysis.inputs.box.species_lookup import SpeciesLookup

PROTEINS = """protein,gene,copies,radius_nm
P00001,hub,300,3
P00002,armA,1000,2
P00003,armB,200,2
P00004,twin,100,2
P00005,twin,2,2
P00006,idle,500,2.5
P00007,lazy,500,2.5
P00008,gone,0,2
"""
LINKS = "protein1,position1,protein2,position2\nP00001,1,P00002,1\nP00001,2,P00004,1\nP00004,2,P00005,1\n"
LINKS += "P00001,3,P00003,1\n"
PROBLEM = """[system]
volume_nm3 = 1e6
proteins = "proteins.csv"
complexes = "complexes.csv"
crowders = true
min_copies = 4
[data]
crosslinks = "links.csv"
"""


@pytest.fixture(scope="module")
def lookup(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lookup")
    complexes = "complex,protein,subunits\narm,P00002,1\narm,P00003,1\n"
    for name, text in {"proteins.csv": PROTEINS, "links.csv": LINKS, "complexes.csv": complexes}.items():
        (folder / name).write_text(text)
    (folder / "problem.toml").write_text(PROBLEM)
    return SpeciesLookup(load_problem(folder / "problem.toml"))


@pytest.mark.parametrize("name", ["P00001", "hub", "HUB", "sp|P00001|HUB_ECOLI"])
def test_a_protein_goes_by_any_name(lookup, name):
    match = lookup.find(name)
    assert (match.label, match.amount, np.count_nonzero(match.densities), match.remark) == ("hub", 3e-4, 1, "")


def test_a_subunit_stands_for_its_complex(lookup):
    assert lookup.find("armB").label == "arm" and "changes as a whole" in lookup.find("P00003").remark


def test_an_unlinked_protein_is_its_share_of_a_crowder(lookup):
    match = lookup.find("idle")
    assert match.densities[lookup.crowders].sum() == pytest.approx(5e-4, rel=0.01)
    assert "only takes up room" in match.remark
    assert match.label == lookup.find("P00006").label == "idle"


def test_the_copies_that_stay_in_complexes_are_named(lookup):
    assert (
        lookup.find("armA").remark == "armA stands for its free copies. The 20% that are in complexes stay as they are."
    )


def test_a_rare_protein_is_known_to_be_overrepresented_in_the_box(lookup):
    assert lookup.excess[lookup.labels.index("P00005")] == pytest.approx(2)


@pytest.mark.parametrize(
    ("name", "message"), [("twin", "may mean P00004, P00005"), ("gone", "not in the model"), ("", "no protein")]
)
def test_other_names_are_refused(lookup, name, message):
    with pytest.raises(InputError, match=message):
        lookup.find(name)
