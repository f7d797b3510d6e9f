"""Each format, on a table that holds the link A(15)–B(27) and one row that the format's trap would miscount."""

import importlib.util
import json
import sys

import pytest

from openmm_xlpot import InputError
from xlanalysis.inputs import read_links
from xlanalysis.inputs.links.formats import FORMATS

needs_pyxlms = pytest.mark.skipif(not importlib.util.find_spec("pyXLMS"), reason="needs the formats extra")

SAMPLES = [
    ("xiNET", "non_link", "Score,Protein1,Protein2,LinkPos1,LinkPos2\n9,sp|A|X,sp|B|Y,15,27\n8,sp|A|X,,3,9"),
    (
        "xiVIEW",
        "decoy",
        "Protein1,Decoy1,Protein2,Decoy2,PepSeq1,PepPos1,PepPos2,LinkPos1,LinkPos2\n"
        "A,false,B,false,GGGK,12,20,4,8\nA,false,B,true,K,1,1,1,1",
    ),
    ("xiVIEW", "ambiguous", "AbsPos1,AbsPos2,Protein1,Protein2\n15,27,A,B\n3;4,5,A;C,B"),
    (
        "xiFDR matches",
        "decoy",
        "Protein1,Protein2,PepPos1,PepPos2,LinkPos1,LinkPos2,ProteinLinkPos1,ProteinLinkPos2,isDecoy\n"
        "A,B,12,20,4,8,15,27,false\nA,B,1,1,1,1,1,1,true",
    ),
    ("xiFDR links", "decoy", "LinkID,Protein1,Protein2,fromSite,ToSite\n1,A,B,15,27\n2,A,decoy:B,1,2"),
    (
        "xiSearch",
        "non_link",
        "decoy,Protein1,Link1,ProteinLink1,Protein2,Link2,ProteinLink2\n0,A,4,15,B,8,27\n0,A,-1,-1,,,",
    ),
    (
        "xQuest",
        "non_link",
        "Protein1,Protein2,Type,XLType,AbsPos1,AbsPos2\rA,B,xlink,inter-protein xl,15,27\rA,A,intralink,intralink,3,9",
    ),
    (
        "pLink spectra",
        "non_link",
        "Order,Title,Peptide_Type,Proteins\n1,s,Cross-Linked,sp|A|X (15)-B(27)/\n2,s,Loop-Linked,A(3)(9)/",
    ),
    (
        "pLink peptides",
        "ambiguous",
        "A title\nPeptide_Order,Peptide,Proteins\n,Spectrum_Order,Title,Charge\n1,K(1)-K(1),A(15)-B(27)/\n,1,s,3\n"
        "2,K(1)-K(1),A-long(1)-B(2)/A(1)-B(2)/\n,1,s,3",
    ),
    (
        "pLink sites",
        "ambiguous",
        "Protein_Order,Protein,Spectrum_Number\n,Spectrum_Order,Title,Charge\n1,A(15)-B(27),2\nSubSet,A(15)-C(1),1\n"
        ",1,s,3\n2,A(1)-B(2),1\nSameSet,C(1)-B(2),1\n,1,s,3",
    ),
    (
        "MS Annika links",
        "decoy",
        "Accession A,Position A,Accession B,Position B,In protein A,In protein B,Decoy\n"
        "A,4,B,8,15,27,False\nA,1,,-1,5,,True",
    ),
    (
        "MS Annika matches",
        "decoy",
        "Crosslinker Position A,Crosslinker Position B,Accession A,Accession B,A in protein,B in protein,Alpha T/D,"
        "Beta T/D\n15,8,A,B,0,19,T,T\n1,1,A,,5,,T,D",
    ),
    (
        "XlinkX links",
        "non_link",
        "Max. XlinkX Score,Crosslink Type,Accession A,Position A,Accession B,Position B\n"
        "90,Inter,A,15,B,27\n80,Loop,A,3,A,9",
    ),
    (
        "XlinkX matches",
        "duplicate",
        "Crosslinker Position A,Protein Accession A,Leading Protein Position A,Protein Accession B,"
        "Leading Protein Position B\n4,A,15,B,27\n8,B,27,A,15",
    ),
    (
        "Scout",
        "ambiguous",
        "Link-Type,Alpha protein(s) position(s),Beta protein(s) position(s),Alpha protein mapping(s),"
        "Beta protein mapping(s)\nInterlink,15,27,A,B\nIntralink,1,2;3,A,A; Reverse_C",
    ),
    ("residue pairs", "ambiguous", "Protein(residue)-protein(residue)\nA(15)-B(27)\nA(1)-B(2)/A(1)-B(3)"),
    ("IMP", "duplicate", "Protein 1,Residue 1,Protein 2,Residue 2,XLUniqueID\nA,15,B,27,1\nA,15,B,27,2"),
    ("plain", "duplicate", "prot1\tres1\tprot2\tres2\n>A\t15\tB\t27\nA\tK15\tB\tK27"),
    ("plain", "duplicate", "A 15 B 27\nB 27 A 15"),
    ("plain", "duplicate", "A;B;15;27\nB;A;27;15"),
]

MEROX = (
    "Score;Charge;Peptide 1;Protein 1;From;To;Peptide2;Protein 2;From;To;Scan number;Retention time in sec;"
    "best linkage position peptide 1;best linkage position peptide 2;pepScore1;pepScore2;xLinkScore;MS1intensity\n"
    "90;3;[GGGKR];>A;12;16;[AAAAAAAKR];>B;20;28;1~run;9;K4;K8;1;1;1;0\n"
    "80;3;[GGGKR];>A(>C/>D);12;16;[AKR];>B;1;3;2~run;9;K4;K2;1;1;1;0\n"
    "20;3;[GGGKR];>DEC_sp|A|X;12;16;[AKR];>B;1;3;3~run;9;K4;K2;1;1;1;0\n"
)
MAXLYNX = (
    "Raw file,Scan number,Charge,Score,Delta score,Partial score 1,Partial score 2,Sequence1,Sequence2,Proteins1,"
    "Proteins2,Peptide index of Crosslink 1,Peptide index of Crosslink 2,Protein index of Crosslink 1,"
    "Protein index of Crosslink 2\n"
    "run,1,3,90,1,1,1,GGGKR,AKR,A,B,4,2,15,27\nrun,2,3,80,1,1,1,GGGKR,AKR,A;C,B,4,2,15,27\n"
    "run,3,3,20,1,1,1,GGGKR,AKR,REV__A,B,4,2,15,27\nrun,4,3,50,1,1,,GGGKR,,A,,4,,15,\n"
).replace(",", "\t")


@pytest.mark.parametrize(("name", "fate", "text"), SAMPLES, ids=[sample[0] for sample in SAMPLES])
def test_format_is_recognised_and_its_trap_avoided(write, name, fate, text):
    links = read_links(write("result", text))
    assert links.formats == (name,)
    assert links.residue_pairs == {("A", 15, "B", 27)}
    assert (links.rows, getattr(links, fate)) == (2, 1)


def test_every_format_has_a_sample():
    assert {layout.name for layout in FORMATS} == {sample[0] for sample in SAMPLES}


def test_unknown_format_is_read_once_its_columns_are_named(write):
    path = write("odd.csv", "From,At,To,Where,Fake\nA,15,B,27,no\nA,1,B,2,yes")
    with pytest.raises(InputError, match=r"From, At, To, Where, Fake.*\[data.columns\]"):
        read_links(path)
    columns = {"protein1": "from", "position1": "At", "protein2": "To", "position2": "Where", "decoy": "Fake"}
    links = read_links(path, columns=columns)
    assert (links.residue_pairs, links.decoy) == ({("A", 15, "B", 27)}, 1)
    with pytest.raises(InputError, match="Name all of protein1"):
        read_links(path, columns={"protein1": "From"})


def test_positions_within_a_peptide_are_not_taken_for_positions_in_the_protein(write):
    with pytest.raises(InputError, match="no header row"):
        read_links(write("links.csv", "Protein1,Protein2,PepSeq1,PepSeq2,LinkPos1,LinkPos2\nA,B,GK,AK,2,2"))


@pytest.mark.parametrize(
    ("name", "text"), [("mzIdentML", '<?xml version="1.0"?>\n<MzIdentML/>'), ("MeroX", MEROX), ("MaxLynx", MAXLYNX)]
)
def test_without_the_extra_the_message_says_how_to_get_it(write, monkeypatch, name, text):
    monkeypatch.setitem(sys.modules, "pyXLMS", None)
    with pytest.raises(InputError, match=rf'{name}.*pip install "openmm-xlpot\[formats\]"'):
        read_links(write("result", text))


@needs_pyxlms
@pytest.mark.parametrize(("text", "non_links"), [(MEROX, 0), (MAXLYNX, 1)], ids=["MeroX", "MaxLynx"])
def test_tables_read_through_pyxlms_follow_the_same_rule(write, text, non_links):
    links = read_links(path := write("result", text))
    assert links.residue_pairs == {("A", 15, "B", 27)}
    assert (links.ambiguous, links.decoy, links.non_link) == (1, 1, non_links)
    assert read_links(path, min_score=85).filtered == 2


@needs_pyxlms
def test_failure_of_pyxlms_becomes_our_error(write):
    with pytest.raises(InputError, match="pyXLMS cannot read"):
        read_links(write("cut.mzid", "<MzIdentML><Seq"))


def _assert_expected_counts(xlms, wanted):
    entries = json.loads((xlms / "expected_counts.json").read_text())
    chosen = {key: expected for key, expected in entries.items() if wanted(key)}
    assert chosen
    for key, expected in chosen.items():
        counts = read_links(xlms / key.split(" [")[0], min_confidence="high" if "High" in key else None).to_dict()
        counts["rows"] -= counts["filtered"]
        counts["top5"] = [list(pair.values()) for pair in counts["pairs"][:5]]
        assert {name: counts[name] for name in expected} == expected, key


def test_real_tables_give_the_expected_counts(xlms):
    _assert_expected_counts(xlms, lambda key: not key.endswith(".mzid"))


@needs_pyxlms
def test_real_mzidentml_gives_the_expected_counts(xlms):
    _assert_expected_counts(xlms, lambda key: key.endswith(".mzid"))


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("yeast_npc/Table1_crosslinks.xlsx", "yeast_npc/Table1A_endogenous_npc.csv"),
        ("plink/gTuSC.filtered_cross-linked_sites.csv", "plink/gTuSC.filtered_cross-linked_spectra.csv"),
    ],
)
def test_two_real_exports_of_one_search_give_the_same_links(xlms, one, other):
    assert read_links(xlms / one).residue_pairs == read_links(xlms / other).residue_pairs
