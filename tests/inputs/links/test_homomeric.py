"""Links between two copies of one protein are recognised by overlapping peptides, and by an export's own flag."""

import itertools

import pytest

from xlanalysis.inputs.links.homomeric import mark_overlaps, peptide_extent
from xlanalysis.inputs.links.outcomes import HomomericLink

from ..conftest import LINK_HEADER, said

# GASKTEK covers the residues 11 to 17. The other peptide begins at 15 in the first row, and at 18 in the second.
OVERLAPPING = {"p": "GASKTEK", "i": 4, "a": 14, "s": 11, "q": "TEKLLR", "j": 3, "b": 17, "t": 15, "mq": "TE[K]LLR"}
ADJACENT = OVERLAPPING | {"q": "DKR", "j": 2, "b": 19, "t": 18, "mq": "D[K]R"}
TABLES = {
    "xiVIEW": ("Protein1,Protein2,PepSeq1,PepSeq2,PepPos1,PepPos2,LinkPos1,LinkPos2", "A,A,{p}ox,{q},{s},{t},{i},{j}"),
    "xiFDR peptide pairs": (
        "Protein1,Protein2,Peptide1,Peptide2,FromSite,ToSite,FromProteinSite,ToProteinSite",
        "A,A,R.{p}.D,K.{q}.-,{i},{j},{a},{b}",
    ),
    "xiSearch": (
        "Protein1,BasePeptide1,Link1,ProteinLink1,Protein2,BasePeptide2,Link2,ProteinLink2",
        "A,{q},{j},{b},A,{p},{i},{a}",
    ),
    "Kojak": (
        "Peptide #1,Linked AA #1,Protein #1,Protein #1 Site,Peptide #2,Linked AA #2,Protein #2,Protein #2 Site",
        "n[42.01]{p}-15N,{i},A,{a},{q},{j},A,{b}",
    ),
    "MaxLynx": (
        "Sequence1,Sequence2,Proteins1,Proteins2,Protein index of Crosslink 1,Protein index of Crosslink 2,"
        "Peptide index of Crosslink 1,Peptide index of Crosslink 2",
        "{p},{q},A,A,{a},{b},{i},{j}",
    ),
    "MeroX": (
        "Peptide 1,Protein 1,From,Peptide2,Protein 2,From,best linkage position peptide 1,"
        "best linkage position peptide 2",
        "[{p}],A,{s},[{q}],A,{t},K{i},K{j}",
    ),
    "MS Annika links": (
        "Sequence A,Sequence B,Accession A,Accession B,In protein A,In protein B",
        "GAS[K]TEK,{mq},A,A,{a},{b}",
    ),
    "pLink spectra": ("Title,Peptide_Type,Peptide,Proteins", "x,Cross-Linked,{p}({i})-{q}({j}),A({a})-A({b})/"),
    "xQuest": ("Id,Protein1,Protein2,Type,XLType,AbsPos1,AbsPos2", "{p}-{q}-a{i}-b{j},A,A,xlink,intra,{a},{b}"),
}


@pytest.mark.parametrize("name", TABLES)
def test_overlapping_peptides_are_homomeric_and_adjacent_ones_are_not(count, name):
    header, row = TABLES[name]
    links = count(f"{row.format(**OVERLAPPING)}\n{row.format(**ADJACENT)}", header + "\n")
    assert (links.formats, links.unique, links.peptide_fraction) == ((name,), 2, 1)
    assert links.homomeric == {("A", 14, "A", 17)}


def test_overlap_agrees_with_sets_of_residues():
    peptides = [
        (range(start, end), site) for start, end in itertools.combinations(range(1, 7), 2) for site in range(start, end)
    ]
    for (first, a), (second, b) in itertools.product(peptides, repeat=2):
        extents = peptide_extent(len(first), first.index(a) + 1), peptide_extent(len(second), second.index(b) + 1)
        same, different = mark_overlaps([(("A", a), ("A", b)), (("A", a), ("B", b))], *extents)
        assert isinstance(same, HomomericLink) == bool(set(first) & set(second))
        assert not isinstance(different, HomomericLink)


def test_flag_in_any_row_of_a_link_makes_it_homomeric(count):
    rows = "A,1,A,9,Intralink\nA,9,A,1,Homomeric-inter\nA,2,A,9,Intralink\nA,5,A,5,\n"
    rows += "A,1,B,9,homodimer\nA;B,3;3,A,7,homomeric"
    links = count(rows, LINK_HEADER.strip() + ",Link-Type\n")
    assert (links.homomeric, links.peptide_fraction) == ({("A", 1, "A", 9), ("A", 5, "A", 5)}, 0)


def test_unreadable_peptide_brings_a_notice_and_keeps_the_link(count):
    links = count("A,GASK,?,14,A,TEK,3,17\nA,,4,14,A,TEK,3,18\nA,,4,14,B,,3,18", TABLES["xiSearch"][0] + "\n")
    assert (links.unique, links.homomeric) == (3, set())
    assert "on line 2, 3. These self links are counted, but not tested" in said(links)
