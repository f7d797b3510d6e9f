"""Tests which species of a fit's box the name of a protein stands for, in a question about phases."""

from dataclasses import replace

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


def isoforms(folder, copies_of_second, genes=("TPM1", "TPM1", "ACTA", "MYH")):
    """Return a problem in which P1 lies in the complex C1 with P3, and P2 in C2 with P4."""
    rows = zip((*genes, "FUS"), (50, copies_of_second, 50, copies_of_second, 50), strict=True)
    proteins = "".join(f"P{number},{gene},{copies},2\n" for number, (gene, copies) in enumerate(rows, 1))
    (folder / "proteins.csv").write_text("protein,gene,copies,radius_nm\n" + proteins)
    (folder / "complexes.csv").write_text("complex,protein,subunits\nC1,P1,1\nC1,P3,1\nC2,P2,1\nC2,P4,1\n")
    (folder / "links.csv").write_text("protein1,position1,protein2,position2\nP1,1,P5,1\nP2,1,P5,1\n")
    (folder / "problem.toml").write_text(PROBLEM.replace("crowders = true\nmin_copies = 4\n", ""))
    return load_problem(folder / "problem.toml")


def listed_by_gene(problem):
    """Return the problem of `isoforms` as an earlier release stored it, with each subunit listed by its gene."""
    units = replace(problem.evidence.units, genes=("FUS", "TPM1 ACTA", "TPM1 MYH"))
    assert units.names == ("P5", "C1", "C2")
    return replace(problem, evidence=replace(problem.evidence, units=units))


@pytest.mark.parametrize("genes", [("TPM1", "TPM1", "ACTA", "MYH"), ("P2", "a", "", "b"), ("a", "", "a", "a")])
def test_proteins_with_one_gene_name_stand_for_their_own_complexes(genes, tmp_path):
    problem = isoforms(tmp_path, 50, genes)
    subunits = problem.evidence.subunits_of(["C1", "C2", "P5"])
    assert [[name for name, _ in each] for each in subunits] == [["P1", "P3"], ["P2", "P4"], []]
    assert SpeciesLookup(problem).find("P1").label == "C1"


def test_in_an_earlier_fit_the_amounts_tell_such_proteins_apart_or_the_name_is_refused(tmp_path):
    lookup = SpeciesLookup(listed_by_gene(isoforms(tmp_path, 70)))
    assert (lookup.find("P1").label, lookup.find("P2").label) == ("C1", "C2")
    lookup = SpeciesLookup(listed_by_gene(isoforms(tmp_path, 50)))
    assert lookup.find("ACTA").label == "C1"
    with pytest.raises(InputError, match=r"part of C1 or of C2\. Give the name of the complex"):
        lookup.find("P1")
