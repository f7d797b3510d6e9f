"""Each row of a link table is counted in the right class, under every filter and despite the quirks of exports."""

import re

import pytest

from openmm_xlpot import InputError
from xlanalysis.inputs import read_links

from ..conftest import LINK_HEADER, said

SCORED = """
    protein1,position1,protein2,position2,score,FDR,confidence
    A,1,B,1,10,0.2,Low
    A,2,B,1,20,3%,Medium
    A,3,B,1,30,0.01,High
    A,4,B,1,,,
"""


def test_every_row_is_accounted_for(count):
    links = count("A,1,B,2\nB,2,A,1\nA,5,A,5\nA,5,A,9\nA,3,,\nA;C,1;1,B,2\nREV_sp|A|X,1,B,2\nC,1,B,9\nC,2,B,9")
    assert links.to_dict() == {
        "formats": ["plain"],
        **{"rows": 9, "filtered": 0, "decoy": 1, "non_link": 1, "ambiguous": 1, "duplicate": 1, "unique": 5},
        **{"inter": 3, "self": 2, "same_residue": 1, "homomeric": 1, "proteins": 3, "inter_pairs": 2},
        "pairs": [{"a": "B", "b": "C", "links": 2}, {"a": "A", "b": "B", "links": 1}],
    }


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({}, {1, 2, 3, 4}),
        ({"min_score": 20}, {2, 3}),
        ({"max_score": 20}, {1, 2}),
        ({"max_fdr": 0.05}, {2, 3}),
        ({"min_confidence": "HIGH"}, {3}),
        ({"max_score": 25, "min_confidence": "medium"}, {2}),
    ],
)
def test_filters_keep_the_rows_within_their_limits(write, options, kept):
    links = read_links(write("links.csv", SCORED), **options)
    assert {link[1] for link in links.residue_pairs} == kept
    assert links.filtered == 4 - len(kept)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_score": 1}, "no score column"),
        ({"max_fdr": 5}, "fraction"),
        ({"min_confidence": "best"}, "low, medium or high"),
        ({"min_score": float("nan")}, "No score"),
        ({"sheet": "One"}, "text file"),
    ],
)
def test_option_that_cannot_apply_is_refused(count, options, message):
    with pytest.raises(InputError, match=message):
        count("A,1,B,2", **options)


def test_keeping_high_scores_of_a_format_where_low_ones_are_better_brings_a_warning(count):
    assert "max_score" in said(
        count("s,Cross-Linked,A(1)-B(2)/,0.5", "Title,Peptide_Type,Proteins,Score\n", min_score=0)
    )


def test_many_decoys_bring_the_estimated_fdr(count):
    targets = "".join(f"A,{i},B,1\n" for i in range(1, 41))
    assert "FDR of 10%" in said(count(targets + "A,1,decoy_B,1\n" * 5 + "decoy_A,1,decoy_B,1\n"))  # (5 − 1) / 40
    assert not count(targets + "A,1,decoy_B,1\n").notices


def test_files_of_different_formats_are_pooled(write):
    plain = write("one.csv", LINK_HEADER + "A,1,B,2\nA,3,B,2")
    other = write("two.csv", "Protein(residue)-protein(residue)\nB(2)-A(1)\nA(7)-C(1)")
    links = read_links([plain, other])
    assert (links.pairs, links.duplicate) == ({("A", "B"): 2, ("A", "C"): 1}, 1)


def test_repeated_column_name(count):
    assert count("A,1,B,2,9,8", LINK_HEADER.strip() + ",score,score\n").unique == 1
    assert count("A,1,B,2", "Protein,Position,Protein,Position\n").residue_pairs == {("A", 1, "B", 2)}
    assert count("A,1,B,2,A", LINK_HEADER.strip() + ",Protein1\n").unique == 1
    with pytest.raises(InputError, match=r"line 2.*'protein1' disagree"):
        count("A,1,B,2,C", LINK_HEADER.strip() + ",Protein1\n")


def test_loop_link_rows_with_fewer_columns(count):
    links = count("A,1,B,2\nA,3\nA,4,A")
    assert (links.unique, links.non_link) == (1, 2)


def test_row_with_extra_fields(count):
    links = count("A,1,B,2,,\nA,2,B,2,note")
    assert links.unique == 2
    assert "more fields than its header on line 3." in said(links)
    with pytest.raises(InputError, match=r"line 2.*5 fields"):
        count("A, the big one,1,B,2")


@pytest.mark.parametrize("cell", ["3;7", '"3,7"', "3|7", "3/7", "3 or 7"])
def test_several_positions_for_one_end_are_ambiguous(count, cell):
    assert count(f"A,{cell},B,2").ambiguous == 1


@pytest.mark.parametrize(
    ("cell", "position"),
    [("85.0", 85), ('"85,0"', 85), ("85;85;", 85), ('"1,234"', 1234), ("0", 1), (" K85 ", 85), ("lys85", 85)],
)
def test_spellings_of_one_position(count, cell, position):
    assert count(f"A,{cell},B,2").residue_pairs == {("A", position, "B", 2)}


@pytest.mark.parametrize("cell", ["-1", "", "NaN", "n/a"])
def test_end_without_a_position_is_a_non_link(count, cell):
    links = count(f"A,1,B,{cell}")
    assert (links.unique, links.non_link) == (0, 1)
    assert "gives no link" in said(links)


@pytest.mark.parametrize("cell", ["85.5", "inf", "#DIV/0!"])
def test_impossible_position_is_refused(count, cell):
    with pytest.raises(InputError, match=r"links.csv, line 3: .*position"):
        count(f"A,1,B,2\nA,1,B,{cell}")


def test_target_and_decoy_that_share_an_accession(count):
    links = count("A,1,B,2,true\nA,1,B,2,false\nA,5,B,2,true\nA;REV__A,7,B,2,false", LINK_HEADER.strip() + ",decoy\n")
    assert (links.residue_pairs, links.decoy, links.ambiguous) == ({("A", 1, "B", 2)}, 2, 1)


def test_unknown_decoy_flag_is_refused(count):
    with pytest.raises(InputError, match="'perhaps' does not say whether the row is a decoy"):
        count("A,1,B,2,perhaps", LINK_HEADER.strip() + ",decoy\n")


@pytest.mark.parametrize(
    ("column", "target", "decoy"),
    [("Target/Decoy", "Target", "Decoy"), ("Decoy Type", "TT", "TD"), ("Reverse", "", "+")],
)
def test_decoy_columns_of_plain_tables(count, column, target, decoy):
    links = count(f"A,1,B,2,{target}\nA,2,B,2,{decoy}", f"{LINK_HEADER.strip()},{column}\n")
    assert (links.residue_pairs, links.decoy) == ({("A", 1, "B", 2)}, 1)


def test_decoy_classes_enter_the_fdr_and_must_be_words(count):
    header = LINK_HEADER.strip() + ",Decoy Type\n"
    assert "FDR of 20%" in said(count("A,1,B,2,TT\n" * 10 + "A,1,B,2,TD\n" * 3 + "A,1,B,2,DD", header))
    with pytest.raises(InputError, match="TT, TD or DD"):
        count("A,1,B,2,1", header)


def test_fdr_in_per_cent(count):
    links = count("A,1,B,2,0.5\nA,2,B,2,1%\nA,3,B,2,2", LINK_HEADER.strip() + ",FDR (%)\n", max_fdr=0.01)
    assert {link[1] for link in links.residue_pairs} == {1, 2}


def test_filter_that_removes_nothing_is_mentioned(count):
    (notice,) = count(
        "A,1,B,2,5,0.5\nA,2,B,2,5,0", LINK_HEADER.strip() + ",score,FDR\n", min_score=1, max_fdr=0.1
    ).notices
    assert notice.startswith("The score filter removes no row")


def test_summary_names_only_the_classes_that_occur(count):
    assert count("A,1,B,2").describe() == "1 row gave 1 unique link (1 inter-protein)."
    assert count("A,1,A,2\nA,2,A,1").describe() == "2 rows gave 1 unique link (1 self) after removing 1 duplicate row."


def test_links_as_a_dataframe(count):
    table = count("C,1,B,9\nB,2,A,1").to_dataframe()
    assert list(table) == LINK_HEADER.strip().split(",")
    assert table.to_numpy().tolist() == [["A", 1, "B", 2], ["B", 9, "C", 1]]


def test_negative_positions_are_those_of_a_tag(count):
    links = count("A,-7,B,2\nA,-1,B,2\nA,7,B,2")
    assert {link[1] for link in links.residue_pairs} == {-7, -1, 7}
    assert "2 rows with a negative position" in said(links)


@pytest.mark.parametrize(("column", "good", "poor"), [("q-value", "0.01", "0.3"), ("Confidence", "High", "Low")])
def test_poor_rows_are_counted_with_a_warning(count, column, good, poor):
    header = f"{LINK_HEADER.strip()},{column}\n"
    links = count(f"A,1,B,2,{good}\nA,2,B,2,{poor}\nA,3,B,2,{poor}", header)
    assert links.unique == 3
    assert re.match(r"Counted in .*: 2 (target )?rows", said(links))
    assert not count(f"A,1,B,2,{good}", header).notices


def test_unknown_column_about_decoys_is_named(count):
    assert "not read: from decoy db." in said(count("A,1,B,2,yes", LINK_HEADER.strip() + ",from decoy db\n"))


def test_end_without_a_name_is_a_non_link_and_na_is_a_name(count):
    links = count("A,1,n/a,2\nA,1,<NA>,2\nA,1,NA,NA\nA,1,NA,2")
    assert (links.residue_pairs, links.non_link) == ({("A", 1, "NA", 2)}, 3)
    assert "count as names of proteins: NA." in said(links)
