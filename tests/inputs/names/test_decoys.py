"""Decoys are recognised by the labels on their names, and real proteins that look like decoys are kept."""

import pytest

from ..conftest import counts, links, said

LABELLED = """
    rev_sp|P11111|X_HUMAN REV__P11111 DECOY0_Actb decoy-Actb Reverse_P11111 XXX_P11111 ##P11111 ###REV###Actb
    sp|P11111_REVERSED|X_HUMAN RRRRRsp|P11111|X_HUMAN P11111_rev Shuffled_P11111 Random_12 decoy >DEC_sp|P11111|X
"""
GENES = "REV1 REV3L Rev Ran RANBP2 DEC1 DECR1 Rnd3 REV1_HUMAN sp|P11111|RAN_YEAST CONTACTIN"
DOUBTFUL = "Rev-erbA Ran_Q69L Ran_GFP Reverse_transcriptase scrambled_Actb rP11111 ZZ_P11111 Actb_rev"


@pytest.mark.parametrize("name", LABELLED.split())
def test_label_makes_a_decoy(count, name):
    assert count(f"{name},1,B,2").decoy == 1


@pytest.mark.parametrize("name", GENES.split())
def test_real_gene_is_a_target(count, name):
    result = count(f"{name},1,B,2")
    assert (result.unique, result.notices) == (1, ())


@pytest.mark.parametrize("name", DOUBTFUL.split())
def test_doubtful_name_is_counted_with_a_warning(count, name):
    result = count(f"{name},1,B,2")
    assert result.unique == 1
    assert f"look like decoys, but count as proteins: {name}." in said(result)


def test_unknown_prefix_on_several_other_names_brings_a_warning(count):
    assert "count as proteins: mirror_A, mirror_B." in said(count("A,1,B,2\nmirror_A,1,B,2\nA,1,mirror_B,2"))


def test_listing_in_the_protein_table_keeps_a_construct_but_not_a_decoy(load):
    names = ["Ran_mutant", "Shuffled_A", "REV_A", "decoy_A"]
    table = "protein,copies,radius_nm\n" + "".join(f"{name},5,2\n" for name in ["A", *names])
    problem = load(proteins=table, crosslinks=links(*(f"A,1,{name},1" for name in names)))
    assert counts(problem) == {("A", "Ran_mutant"): 1, ("A", "Shuffled_A"): 1}
    assert "count as proteins: Ran_mutant, Shuffled_A." in said(problem)


@pytest.mark.parametrize("name", ["REV_ACTB", "REV_NUP82", "RAN_TP53", "DEC_MYC", "REV_RAN_HUMAN", "sp|P1|REV_X_HUMAN"])
def test_decoy_of_a_short_name(count, name):
    assert count(f"{name},1,B,2").decoy == 1


def test_entry_name_that_begins_like_a_decoy_is_named_unless_it_has_an_accession(count):
    links = count("REV_HV1H2,1,sp|P38542|RAN_BRUMA,2")
    assert links.unique == 1
    assert said(links).endswith("entry names of Rev and Ran: REV_HV1H2.")
