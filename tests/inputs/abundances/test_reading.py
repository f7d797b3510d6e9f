"""A protein table gives the right amounts, despite missing values, logarithms and rows that are not proteins."""

import pandas as pd
import pytest

from openmm_xlpot import InputError
from xlanalysis.inputs.abundances.reading import read_proteins
from xlanalysis.inputs.omissions import Omissions

from ..conftest import counts, links, said

GROUPS = """
    Protein IDs|Majority protein IDs|Gene names|Mol. weight [kDa]|Sequence length|iBAQ|Reverse|Potential contaminant
    P1;P1-2;P9|P1;P1-2|ONE|11.5|100|3e6||
    P2|P2|TWO|22|200|1e6||
    P3|P3||33|300|NaN||
    REV__P1|REV__P1||11|100|5e6|+|
    P4|P4||24|231|9e6||+
""".replace("|", "\t")


@pytest.mark.parametrize(
    ("scaling", "copies"),
    [
        ("total_copies = 400", [300, 100]),
        ("anchors = { TWO = 20 }", [60, 20]),
        ("anchors = {P1 = 120, P2 = 10}", [60, 20]),
    ],
)
def test_ibaq_is_scaled(load, scaling, copies):
    problem = load(proteins=GROUPS, more=f"[abundance]\n{scaling}")
    mixture = problem.model.mixture
    assert (mixture.species, mixture.copies.tolist(), mixture.masses.tolist()) == (("P1", "P2"), copies, [11500, 22000])
    for part in ("reverse: REV__P1.", "contaminant: P4.", "not quantified: P3."):
        assert part in said(problem)
    assert ("anchors disagree" in said(problem)) == ("120" in scaling)


@pytest.mark.parametrize(
    ("more", "message"), [("", "total_copies or anchors"), ("[abundance]\nanchors.P3 = 5", "'P3'")]
)
def test_ibaq_without_a_scale_is_refused(load, more, message):
    with pytest.raises(InputError, match=message):
        load(proteins=GROUPS, more=more)


def test_members_of_one_group_are_not_ambiguous(load):
    rows = links("P1;P1-2,5;5,P2,1", "P1-2,5,TWO,1", "P1;P1-2,7;9,P2,1", "P1;P2,8;8,P2,1")
    problem = load(proteins=GROUPS, more="[abundance]\ntotal_copies = 400", crosslinks=rows)
    assert counts(problem) == {("P1", "P2"): 1}
    assert "2 ambiguous and 1 duplicate" in said(problem)


def test_rounding_and_unused_columns_are_reported(load):
    notices = said(load(proteins="protein,copies,radius_nm,radius_A\nA,1.4,2,20\nB,100.4,2,20"))
    assert "concentration of A (1.4 to 1)." in notices
    assert "not used: radius_A." in notices


def test_real_protein_groups(load, xlms):
    path = xlms / "maxquant/proteinGroups.txt"
    table = pd.read_csv(path, sep="\t")
    ibaq = table["iBAQ"][table[["Reverse", "Potential contaminant", "Only identified by site"]].isna().all(axis=1)]
    expected = (5e6 * ibaq / ibaq.sum()).round()
    mixture = load(proteins=path.read_bytes(), volume=1e10, more="[abundance]\ntotal_copies = 5e6").model.mixture
    assert mixture.copies.tolist() == expected[expected > 0].tolist()


@pytest.fixture
def read(write):
    """Return a function that reads a table, and gives its amounts and its notices as one text."""

    def read(text, *samples, log_base=None):
        table = read_proteins(write("table.csv", text), samples, log_base, omissions := Omissions())
        return table.amounts, " ".join(omissions.sentences())

    return read


@pytest.mark.parametrize(
    "cell", ["", "NA", "NaN", "#N/A", "<NA>", "NULL", "None", "n.d.", "Filtered", "#DIV/0!", "-Inf", "-"]
)
def test_missing_value_leaves_a_protein_out_or_its_size_unknown(load, cell):
    problem = load(proteins=f"protein,copies,radius_nm,length\nNA,5,{cell},100\nB,{cell},2,\nC,7,2,{cell}")
    mixture = problem.model.mixture
    assert (mixture.species, mixture.copies.tolist()) == (("NA", "C"), [5, 7])
    assert mixture.radii == pytest.approx([1.266, 2], abs=1e-3)
    assert "not quantified: B." in said(problem)


def test_rows_without_a_name_are_not_one_protein(read):
    amounts, notices = read("gene,iBAQ\nA,100\nNA,200\nNA,300\n#N/A,400\n,500")
    assert amounts == {"A": 100}
    assert "without a name: line 3, line 4, line 5, line 6." in notices


@pytest.mark.parametrize(
    ("header", "absolute"),
    [
        ("Subunit,No. of copies", True),
        ("Systematic name,molecules/cell", True),
        ("Uniprot_AC,riBAQ", False),
        ("Gene Symbol,Conc (µM)", False),
        ("T: Protein IDs,N: LFQ intensity", False),
        (",abundance", False),
        ("ID,count", None),
    ],
)
def test_usual_headers_of_a_plain_table(write, header, absolute):
    table = read_proteins(write("table.csv", f"{header}\nA,100\nB,300"), (), None, Omissions())
    assert (table.amounts, table.absolute) == ({"A": 100, "B": 300}, absolute)


SAMPLES = "protein,iBAQ wt_1,iBAQ wt_2,iBAQ ko_1,LFQ intensity wt_1\nA,100,300,800,1\nB,400,0,NA,1\n"


@pytest.mark.parametrize(
    ("samples", "expected"),
    [
        (["WT 1"], {"A": 100, "B": 400}),
        (["LFQ intensity wt_1"], {"A": 1, "B": 1}),
        (["wt_1", "ko_1"], {"A": 450, "B": 400}),
        (["wt*"], {"A": 200, "B": 400}),
        (["all"], {"A": 400, "B": 400}),
    ],
)
def test_samples_are_picked_or_averaged_where_quantified(read, samples, expected):
    assert read(SAMPLES, *samples)[0] == expected


@pytest.mark.parametrize(
    ("text", "samples", "message"),
    [
        (SAMPLES, [], '"iBAQ wt_1"; "iBAQ wt_2"; "iBAQ ko_1". Pick a sample with --sample'),
        (SAMPLES, ["wt_3"], "no sample 'wt_3'. Pick from these"),
        (SAMPLES, ["iBAQ wt_1", "LFQ intensity wt_1"], "different kinds of amount"),
        ("protein,iBAQ\nA,-2.5", [], "line 2: iBAQ of A is -2.5.*log_base"),
        ("protein,iBAQ\nA,lots", [], "line 2: iBAQ: 'lots' is not a finite number"),
        ("protein,run7\nA,5\nB,lots", ["run7"], "line 3: run7: 'lots' is not a finite number"),
        ("protein,note\nA,big", [], "no column of amounts"),
        ("Protein.Group,Protein.Names,Precursor.Id,wt.raw\nA,X,AK2,5", [], "lists peptides"),
    ],
)
def test_amounts_that_are_unclear_are_refused(read, text, samples, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        read(text, *samples)


def test_other_numbers_are_samples_only_in_a_table_without_known_amounts(read):
    assert read("protein,first,second\nA,100,300", "all")[0] == {"A": 200}
    assert read("Majority protein IDs,Score,Peptides,iBAQ\nA,100,3,700", "all")[0] == {"A": 700}


def test_logarithms_are_undone_or_suspected(read):
    rows = "\nA,10\nB,-1"
    assert read("protein,log2 iBAQ" + rows)[0] == read("protein,iBAQ" + rows, log_base=2)[0] == {"A": 1024, "B": 0.5}
    assert "If they are logarithms, set log_base" in read("protein,LFQ intensity\nA,21.5\nB,27")[1]


def test_point_that_could_separate_thousands_is_mentioned(read):
    amounts, notices = read("protein\tabundance\nA\t1.200\nB\t300")
    assert amounts == {"A": 1.2, "B": 300}
    assert "such as 1.200 is read as a decimal point" in notices
    assert not read("protein\tabundance\nA\t1.200\nB\t300.5")[1]


def test_a_sample_of_copies_needs_no_scale(load):
    table = "protein,radius_nm,Copy number wt,Copy number ko\nA,2,10,30\nB,2,20,5"
    assert load(proteins=table, more='[abundance]\ncolumn = "ko"').model.mixture.copies.tolist() == [30, 5]


def test_copies_that_a_user_adds_to_a_programs_table_come_first(read):
    assert read("Protein,Protein Probability,wt Intensity,copies\nsp|P1|X,1,5e6,12")[0] == {"P1": 12}


def test_totals_and_notes_that_a_user_adds_are_neither_proteins_nor_samples(read):
    rows = "Protein.Group,Protein.Names,a.raw,b.raw,Remark\nP1,X,100,,good\nP2,Y,300,500,\nTotal,,400,500,"
    amounts, notices = read(rows, "all")
    assert amounts == {"P1": 100, "P2": 400}
    assert "as the sum of the rows above: Total." in notices


def test_rows_of_one_name_are_added(read):
    amounts, notices = read("gene,iBAQ\nA,100\nB,700\nA,NaN\nA,250")
    assert amounts == {"A": 350, "B": 700}
    assert "amounts are added: A." in notices


def test_rows_of_one_gene_are_added_only_if_the_links_name_the_gene(load):
    table = "accession,gene,copies,length\nP1,ONE,10,100\nP2,TWO,20,100\nP3,ONE,5,90"
    by_gene, by_accession = (load(proteins=table, crosslinks=links(row)) for row in ("ONE,1,TWO,1", "P3,1,P2,1"))
    assert (by_gene.model.mixture.copies.tolist(), counts(by_gene)) == ([15, 20], {("P1", "P2"): 1})
    assert "rows in the protein table are added: ONE." in said(by_gene)
    assert by_accession.model.mixture.copies.tolist() == [10, 20, 5]


def test_protein_of_two_groups_belongs_to_the_one_that_it_leads(load):
    table = "Majority protein IDs,copies,length\nP1;P2,50,100\nP2;P4,5,100\nP3,5,100"
    assert counts(load(proteins=table, crosslinks=links("P2,1,P3,1"))) == {("P2", "P3"): 1}


def test_decoy_names_are_left_out_of_abundances_but_only_warned_of_among_copies(read):
    rows = "\nA,100\nREV__A,200\nCON__K,300"
    assert read("protein,iBAQ" + rows)[0] == {"A": 100}
    amounts, notices = read("protein,copies" + rows)
    assert len(amounts) == 3
    assert "look like decoys, but count as proteins: REV__A." in notices
