"""A cell that lists several proteins is split, and a single name that contains a separator is not."""

import pytest

from ..conftest import counts, links, said


@pytest.mark.parametrize(
    "cell",
    [
        *("Kin1;Cap3", "Kin1, Cap3", "Kin1(Kin1;Cap3)", ">Kin1(>Cap3)", "['Kin1', 'Cap3']", "c('Kin1', 'Cap3')"),
        *("P11111|P22222", "P11111/P22222", "P11111 P22222", "P11111+P22222", "P11111 or P22222"),
        *("sp|P11111|X_YEAST|sp|P22222|Y_YEAST", "gi|1|ref|NP_000001.1|,gi|2|ref|NP_000002.1|"),
    ],
)
def test_shared_peptide_is_ambiguous_however_it_is_joined(count, cell):
    assert count(f'"{cell}",1,B,2').ambiguous == 1


@pytest.mark.parametrize(
    ("cell", "protein"),
    [
        *((name, name) for name in ("Arp2/3", "Actin, muscle", "Kin1 (long)", "gi|1|ref|NP_000001.1|", "lab|clone|A")),
        (">sp|P11111|X_YEAST Kinase; short form OS=Yeast", "P11111"),
        ("my|C7|C7_SYNTH", "my|C7|C7_SYNTH"),
    ],
)
def test_one_name_is_not_split(count, cell, protein):
    assert set(count(f'"{cell}",1,B,2').proteins) == {protein, "B"}


def test_names_that_may_be_lists_bring_a_warning(count):
    assert "look like lists, but each counts as one protein: Kin1/Cap3." in said(count("Kin1/Cap3,1,Kin1,2"))


def test_constructs_that_share_a_field_stay_apart(count, load):
    one, other = "lab|set1|A", "lab|set1|B"
    assert count(f"{one},1,{other},2").proteins == (one, other)
    rows = links(f"{one},1,C,1", f"{other},2,C,1")
    problem = load(proteins=f"protein,copies,radius_nm\n{one},5,2\nC,5,2", crosslinks=rows)
    assert counts(problem) == {(one, "C"): 1}
    assert f"without a copy number: {other}." in said(problem)


@pytest.mark.parametrize("name", ["NA", "nan", "None", "REV_HV1H2", "RAN_HUMAN", "2,3-BPG mutase", "007"])
def test_names_that_look_like_something_else(count, name):
    assert count(f'"{name}",1,z,2').residue_pairs == {(name, 1, "z", 2)}


def test_accessions_separated_by_commas_are_a_group(count):
    assert count('"sp|P11111|X,sp|P22222|Y",1,B,2\n"P11111, P22222",1,B,2').ambiguous == 2


def test_suspicious_names_bring_a_warning(count):
    notices = said(count("2-Sep,1,Pom34,2\nA,1,POM34,2"))
    assert "SEPT2" in notices
    assert "differ only in case, and are counted apart: POM34, Pom34" in notices
