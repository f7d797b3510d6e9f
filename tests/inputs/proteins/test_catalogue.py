"""Tests that a protein is recognised under the different names that it has in different files."""

import pytest

from openmm_xlpot import InputError
from xlanalysis.inputs import load_problem

from ..conftest import FASTA, counts, links, said


@pytest.mark.parametrize(
    ("table", "linked"),
    [
        (("ONE", "two"), ("P11111", "NP_000222.3")),
        (("P11111", "NP_000222"), ("one", "TWO")),
        (("sp|P11111|ONE_HUMAN", "TWO"), ("ONE_HUMAN", "gi|42|ref|NP_000222.3|")),
        (("ONE_HUMAN", "TWO"), (">sp|P11111|ONE_HUMAN First", "ref|NP_000222.3|")),
    ],
)
def test_gene_names_and_accessions_meet_through_the_fasta(load, table, linked):
    proteins = "protein,copies\n{},5\n{},5".format(*table)
    problem = load(proteins=proteins, sequences=FASTA, crosslinks=links("{},1,{},2".format(*linked)))
    assert counts(problem) == {table: 1}
    assert problem.model.mixture.radii == pytest.approx([1.266, 1.647], abs=1e-3)


def test_accents_and_spaces_in_another_form_are_the_same_name(load):
    table = "protein,copies,radius_nm\nCafé,5,2\nBig one,5,2"
    problem = load(proteins=table, crosslinks=links("Cafe\u0301,1,Big\xa0one,1"))
    assert counts(problem) == {("Café", "Big one"): 1}


def test_isoform_is_not_taken_for_its_namesake(load):
    proteins = "protein,copies,radius_nm\nsp|P1|X,5,2\nB,5,2"
    problem = load(proteins=proteins, crosslinks=links("P1,1,B,1", "sp|P1-2|X,7,B,1"))
    assert counts(problem) == {("sp|P1|X", "B"): 1}
    assert "without a copy number: P1-2." in said(problem)


def test_ambiguous_match_is_an_error_that_an_alias_cures(load):
    fasta = FASTA + "    >tr|Q5|Q5_HUMAN GN=ONE\n    GGGG\n"
    with pytest.raises(InputError, match=r"'ONE' is ambiguous.*P11111.*Q5.*alias"):
        load(proteins="protein,copies\nONE,5", sequences=fasta)
    problem = load(proteins="protein,copies\nONE,5", sequences=fasta, aliases="alias,protein\nP11111,ONE")
    assert problem.model.mixture.masses.tolist() == [11000]

    files = {
        "proteins": "protein,copies\nP11111,5\nQ5,5\nTWO,5",
        "sequences": fasta,
        "crosslinks": links("ONE,1,TWO,1"),
    }
    with pytest.raises(InputError, match="'ONE' is ambiguous: it fits the proteins P11111, Q5"):
        load(**files)
    assert counts(load(**files, aliases="alias,protein\nONE,Q5")) == {("Q5", "TWO"): 1}


@pytest.mark.parametrize(("rows", "message"), [("x,A\nX,B", "alias of both A and B"), ("A,B", "two rows")])
def test_contradictory_alias_is_refused(load, rows, message):
    with pytest.raises(InputError, match=message):
        load(aliases="alias,protein\n" + rows)


def test_gene_that_became_a_date(load):
    proteins = "protein,copies,radius_nm\nSEPTIN7,5,2\nMARC1,5,2\nMARCH1,5,2\n4-Oct,5,2"
    problem = load(proteins=proteins, crosslinks=links("7-Sep,1,MARC1,1"))
    assert counts(problem) == {("SEPTIN7", "MARC1"): 1}
    assert "'4-Oct'" in said(problem)
    assert "(OCT4) that a spreadsheet turned into a date" in said(problem)
    with pytest.raises(InputError, match=r"'1-Mar' is ambiguous.*MARC1, MARCH1"):
        load(proteins=proteins, crosslinks=links("7-Sep,1,1-Mar,1"))


@pytest.mark.parametrize(
    "table",
    [
        "Protein,Gene,copies\nFirst,ONE,5\nSecond,two,5",
        "Protein,Accession,copies\nFirst,P11111,5\nSecond,NP_000222,5",
        "Name,Gene Names,copies\nFirst,UNO ONE,5\nSecond,TWO DOS,5",
        "Protein,Entry Name,Gene,copies\nFirst,ONE_HUMAN,,5\nSecond,,TWO,5",
    ],
)
@pytest.mark.parametrize("linked", [("P11111", "NP_000222.3"), ("ONE", "TWO")])
def test_further_name_columns_join_through_the_fasta(load, table, linked):
    problem = load(proteins=table, sequences=FASTA, crosslinks=links("{},1,{},2".format(*linked)))
    assert counts(problem) == {("First", "Second"): 1}
    assert problem.model.mixture.masses.tolist() == [11000, 22000]
    assert "not used" not in said(problem)


def test_uniprot_download_whose_old_gene_name_is_the_official_one_of_another(load):
    table = "Entry\tEntry Name\tGene Names\tLength\tcopies\nP1\tX_YEAST\tX OLD Y\t100\t5\nP2\tY_YEAST\tY\t200\t5"
    assert counts(load(proteins=table, crosslinks=links("OLD,1,Y,1", "X_YEAST,2,P2,1"))) == {("P1", "P2"): 2}


@pytest.mark.parametrize("rows", ["P11111,,,100\nIso,,ONE,50", "N,P11111,,100\nC,P11111,,50"])
def test_sequence_of_another_row_is_not_taken_for_an_isoform_or_a_fragment(load, rows):
    table = "protein,accession,gene,length,copies\n" + rows.replace("\n", ",5\n") + ",5"
    assert load(proteins=table, sequences=FASTA).model.mixture.masses.tolist() == [11000, 5500]


def test_real_links_reach_a_table_of_other_names_through_its_genes(load, xlms):
    fasta = (xlms / "xifdr/polII-uniprot.fasta").read_text()
    genes = [word[3:] for word in fasta.split() if word.startswith("GN=")]
    problem = load(
        proteins="Protein,Gene,copies\n" + "".join(f"Subunit {i},{gene},5\n" for i, gene in enumerate(genes)),
        sequences=fasta,
        crosslinks=(xlms / "xifdr/PolII_XiVersion1.6.742_PSM_xiFDR1.1.27.csv").read_bytes(),
    )
    assert problem.data.values.sum() == 50


def test_date_in_the_table_alone_is_not_blamed_on_the_links(load):
    table = "protein,accession,copies,radius_nm\n2-Sep,P1,5,2\nB,P2,5,2"
    notices = said(load(proteins=table, crosslinks=links("P1,1,P2,1")))
    assert "proteins.txt looks like a gene name" in notices
    assert "in the links" not in notices


@pytest.mark.parametrize("header", ["my|{0}|{0}_SYNTH tagged", "{0} tagged", "Plasmid_{0}|{0}", "gnl|lab|{0} tagged"])
@pytest.mark.parametrize("whole", [True, False])
def test_headers_of_ones_own_constructs(load, header, whole):
    one, other = (header.format(name) for name in ("C1", "C2"))
    linked = [text if whole else text.split()[0] for text in (one, other)]
    fasta = f">{one}\n{'G' * 100}\n>{other}\n{'G' * 200}"
    problem = load(proteins="protein,copies\nC1,5\nC2,5", sequences=fasta, crosslinks=links(",1,".join(linked) + ",1"))
    assert (counts(problem), problem.model.mixture.masses.tolist()) == ({("C1", "C2"): 1}, [11000, 22000])


def test_gene_of_an_entry_beats_the_field_of_a_construct(load):
    assert load(proteins="protein,copies\nONE,5", sequences=FASTA + "    >His|ONE\n    GG").model.mixture.masses == [
        11000
    ]


def test_construct_is_found_by_an_alias_of_its_field(load):
    problem = load(aliases="alias,protein\nC7,A", crosslinks=links("my|C7|C7_SYNTH,1,B,1"))
    assert counts(problem) == {("A", "B"): 1}


@pytest.mark.parametrize("table", ["", "Majority protein IDs,copies\nzz|C1|,5\nzz|C2|C2_SYNTH,5"])
def test_species_keeps_the_whole_name_of_a_construct(write, table):
    write("l.csv", links("zz|C1|,1,zz|C2|C2_SYNTH,1"))
    system = f'proteins = "{write("t.csv", table).name}"' if table else "[abundance]\ntotal_copies = 10"
    text = f'[data]\ncrosslinks = "l.csv"\n[system]\nvolume_nm3 = 1e5\ndefault_radius_nm = 2\n{system}'
    assert counts(load_problem(write("p.toml", text))) == {("zz|C1|", "zz|C2|C2_SYNTH"): 1}
