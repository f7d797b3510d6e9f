"""Names across files, abundances, radii, and links as data."""

import gzip

import gemmi
import numpy as np
import pandas as pd
import pytest

from openmm_xlpot import InputError
from xlanalysis.inputs.proteins.structures import measure_structure

from .conftest import LINK_HEADER, by_pair, said

FASTA = f"""
    >sp|P11111|ONE_HUMAN First OS=Homo sapiens GN=ONE PE=1
    {"A" * 97}
    kkk*
    >REV_sp|P11111|ONE_HUMAN GN=ONE
    KKK
    >gi|42|ref|NP_000222.3| second [gene=TWO]
    {"G" * 199}K
    >YAL003W THREE
    {"G" * 300}
"""
GROUPS = """
    Protein IDs|Majority protein IDs|Gene names|Mol. weight [kDa]|Sequence length|iBAQ|Reverse|Potential contaminant
    P1;P1-2;P9|P1;P1-2|ONE|11.5|100|3e6||
    P2|P2|TWO|22|200|1e6||
    P3|P3||33|300|NaN||
    REV__P1|REV__P1||11|100|5e6|+|
    P4|P4||24|231|9e6||+
""".replace("|", "\t")


def links(*rows):
    return LINK_HEADER + "\n".join(rows)


def counts(problem):
    return by_pair(problem, problem.data.values)


def pdb(*atoms):
    """Atoms as (element, x in Å, pLDDT), one to a residue, and a water far away."""
    line = "{:6}{:5} {:^4} {} A{:4}    {:8.3f}   0.000   0.000  1.00{:6.2f}          {:>2}\n"
    text = "".join(line.format("ATOM", i, e, "CYS", i, x, b, e) for i, (e, x, b) in enumerate(atoms, 1))
    return text + "TER\n" + line.format("HETATM", 99, "O", "HOH", 99, 500, 90, "O")


def test_all_inter_pairs_are_observed_and_self_pairs_are_not(load):
    problem = load(crosslinks=links("a,1,B,2", "A,1,b,2", "A,2,B,2", "A,5,A,5", "A,1,Z,1"))
    assert counts(problem) == {("A", "B"): 2}
    assert set(by_pair(problem, problem.data.observed)) == {("A", "B"), ("A", "C"), ("B", "C")}
    assert problem.data.scale is None
    assert "without a copy number: Z." in said(problem)
    assert "linked to no other protein in the box: C." in said(problem)


def test_same_residue_links_on_request(load):
    rows = links("A,1,B,2", "A,5,A,5", "A,5,A,6", "B,3,B,3")
    problem = load(data="same_residue = true", proteins="protein,copies,radius_nm\nA,9,2\nB,1,2", crosslinks=rows)
    assert (problem.data.values.tolist(), problem.data.observed.tolist()) == ([1, 1, 0], [True, True, False])
    assert "need two copies, and are not used for B" in said(problem)


def test_filters_and_columns_of_the_problem_file_apply(load):
    columns = '[data.columns]\nprotein1 = "p"\nposition1 = "i"\nprotein2 = "q"\nposition2 = "j"\nscore = "s"'
    problem = load(data="min_score = 5", more=columns, crosslinks="p,i,q,j,s\nA,1,B,1,9\nA,1,C,1,2")
    assert counts(problem) == {("A", "B"): 1}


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


def test_position_past_the_end_is_counted_with_a_warning(load):
    problem = load(proteins="protein,copies\nONE,5\nTHREE,5", sequences=FASTA, crosslinks=links("ONE,101,THREE,300"))
    assert counts(problem) == {("ONE", "THREE"): 1}
    assert "past the end of ONE (position 101 of 100)." in said(problem)


def test_detectability_from_lysines(load):
    options = {"data": 'detectability = "lysines"', "proteins": "protein,copies,radius_nm\nONE,5,2\nTWO,5,2\nTHREE,5,2"}
    problem = load(**options, sequences=FASTA, crosslinks=links("ONE,1,TWO,1"))
    assert problem.data.detectability == pytest.approx(np.array([16, 8, 4, 4, 2, 1]) * 3 / 14)  # 4, 2 and 1 amines
    with pytest.raises(InputError, match="needs the sequence of ONE, TWO, THREE"):
        load(**options, crosslinks=links("ONE,1,TWO,1"))


@pytest.mark.parametrize(
    ("text", "message"), [("MKV", "no line that begins"), (">A\n>B\nK", "line 1"), (">A\nK|", "line 2")]
)
def test_broken_fasta_is_refused(load, text, message):
    with pytest.raises(InputError, match=message):
        load(sequences=text)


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
    for part in ("reverse: REV__P1.", "contaminant: P4.", "zero: P3."):
        assert part in said(problem)
    assert ("anchors disagree" in said(problem)) == ("120" in scaling)


@pytest.mark.parametrize(
    ("more", "message"), [("", "total_copies or anchors"), ("[abundance]\nanchors.P3 = 5", "'P3'")]
)
def test_ibaq_without_a_scale_is_refused(load, more, message):
    with pytest.raises(InputError, match=message):
        load(proteins=GROUPS, more=more)


def test_members_of_one_group_are_no_ambiguity(load):
    rows = links("P1;P1-2,5;5,P2,1", "P1-2,5,TWO,1", "P1;P1-2,7;9,P2,1", "P1;P2,8;8,P2,1")
    problem = load(proteins=GROUPS, more="[abundance]\ntotal_copies = 400", crosslinks=rows)
    assert counts(problem) == {("P1", "P2"): 1}
    assert "2 ambiguous and 1 duplicate" in said(problem)


def test_proteome_is_cut_to_the_best_linked_and_scaled_at_the_same_concentrations(load):
    proteins = "protein,copies,radius_nm\nA,3e6,2\nB,5e9,\nC,1e6,2\nD,1,2\nTotal,5004000001,"
    rows = links("A,1,C,1", "A,2,C,1", "A,1,D,1", "C,1,D,1", "B,1,A,1", "B,1,Z,1", "B,2,Z,1", "B,3,B,4")
    problem = load("best_linked = 3\nparticles = 400", "scale = 1e-3", volume=1e9, proteins=proteins, crosslinks=rows)
    assert problem.model.mixture.species == ("A", "C")
    assert problem.model.mixture.copies / problem.model.volume == pytest.approx([3e-3, 1e-3], rel=1e-5)
    assert problem.data.scale == pytest.approx(10, rel=1e-5)
    for part in ("3 best linked: B.", "half a copy in the box: D.", "rows above: Total."):
        assert part in said(problem)


def test_pair_numbers_scale_with_the_box(load):
    problem = load("particles = 600", pair_numbers="a,b,pair_number,sem\nA,B,2,0.5")
    assert (problem.model.volume, problem.data.values[1], problem.data.sem[1]) == (1e6, 20, 5)


def test_rounding_and_unused_columns_are_reported(load):
    notices = said(load(proteins="protein,copies,radius_nm,radius_A\nA,1.4,2,20\nB,100.4,2,20"))
    assert "concentration of A (1.4 to 1)." in notices
    assert "not used: radius_A." in notices


@pytest.mark.parametrize("name", ["m.pdb", "m.pdb.gz", "m.cif", "m.cif.gz"])
def test_radius_of_gyration_of_two_masses(write, name):
    text = pdb(("C", 0, 90), ("S", 40, 70), ("C", 300, 69))
    if "cif" in name:
        (structure := gemmi.read_pdb_string(text)).setup_entities()
        text = structure.make_mmcif_document().as_string()
    path = write(name, gzip.compress(text.encode()) if name.endswith("gz") else text.encode())
    assert measure_structure(path, 70).radius == pytest.approx(4 * np.sqrt(12.011 * 32.06) / 44.071, rel=1e-3)
    assert 10 < measure_structure(path).radius < 13
    with pytest.raises(InputError, match="no residue with pLDDT ≥ 95"):
        measure_structure(path, 95)


def test_radius_comes_from_the_table_then_a_structure_then_the_length(load, write):
    for name in ("AF-P11111-F1-model_v4.pdb", "two.pdb"):
        write(f"models/{name}", pdb(("C", 0, 90), ("C", 60, 90)))
    files = {"proteins": "protein,copies,radius_nm\nONE,5,\nTWO,5,2.5\nTHREE,5,", "sequences": FASTA}
    assert load('structures = "models"', **files).model.mixture.radii == pytest.approx([3, 2.5, 0.22 * 300**0.38])
    write("models/AF-P11111-F2-model_v4.pdb", pdb(("C", 0, 90), ("C", 60, 90)))
    with pytest.raises(InputError, match=r"'ONE' is ambiguous.*F1.*F2"):
        load('structures = "models"', **files)


@pytest.mark.parametrize("text", ["no atoms here", "data_x\nloop_\n_atom_site.id\n_atom_site.Cartn_x\n1"])
def test_broken_structure_is_refused(write, text):
    with pytest.raises(InputError, match=r"m\.cif"):
        measure_structure(write("m.cif", text))


@pytest.mark.parametrize("suffix", ["pdb", "cif"])
def test_real_alphafold_model(xlms, suffix):
    path = xlms / f"alphafold/AF-Q5VSL9-F1-model_v4.{suffix}"
    assert [round(measure_structure(path, cut).radius, 2) for cut in (None, 70)] == [3.54, 3.00]


def test_real_protein_groups(load, xlms):
    path = xlms / "maxquant/proteinGroups.txt"
    table = pd.read_csv(path, sep="\t")
    ibaq = table["iBAQ"][table[["Reverse", "Potential contaminant", "Only identified by site"]].isna().all(axis=1)]
    expected = (5e6 * ibaq / ibaq.sum()).round()
    mixture = load(proteins=path.read_bytes(), volume=1e10, more="[abundance]\ntotal_copies = 5e6").model.mixture
    assert mixture.copies.tolist() == expected[expected > 0].tolist()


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


def test_unread_column_of_pair_numbers_is_reported(load):
    notices = said(load(pair_numbers="a,b,pair_number,stderr\nA,B,2,0.5"))
    assert "not used: stderr. Standard errors are read from a column named sem." in notices


def test_structures_that_match_no_protein_are_reported(load, write):
    for name in ("good/ONE.pdb", "idle/other.pdb"):
        write(name, pdb(("C", 0, 90), ("C", 60, 90)))
    files = {"proteins": "protein,copies\nONE,5", "sequences": FASTA}
    assert "idle. A structure is used if" in said(load('structures = ["good", "idle"]', **files))
    assert not load('structures = "good"', **files).notices
