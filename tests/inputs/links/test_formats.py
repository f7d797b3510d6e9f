"""Every link format passes the same tests, on a small made-up export in `samples/`.

Each of those files holds the two `LINKS`, and further rows that a careless reader would count as links.
"""

import importlib.util
import json
import sys
import zipfile
from pathlib import Path

import pytest

from openmm_xlpot import InputError
from xlanalysis.inputs import read_links
from xlanalysis.inputs.links.formats import FORMATS, MEROX_HEADER

from ..conftest import said
from ..saving import RESAVED, resaved

needs_pyxlms = pytest.mark.skipif(not importlib.util.find_spec("pyXLMS"), reason="needs the formats extra")

FOLDER = Path(__file__).with_name("samples")
LINKS = {("Q9AAA1", 15, "Q9BBB2", 27), ("Q9AAA1", 1, "Q9AAA1", 40)}
REMOVED_CLASSES = ("filtered", "decoy", "non_link", "ambiguous", "duplicate")

SAMPLES = {
    # The name of the file's format, and then the number of its rows in each of REMOVED_CLASSES.
    "annika_links.csv": ("MS Annika links", 0, 1, 0, 0, 0),
    "annika_matches.csv": ("MS Annika matches", 0, 1, 0, 0, 0),
    "headless.csv": ("plain", 0, 0, 0, 0, 1),
    "imp.csv": ("IMP", 0, 0, 0, 0, 1),
    "kojak.tsv": ("Kojak", 0, 1, 2, 2, 0),
    "kojak_1.5.tsv": ("Kojak", 0, 0, 1, 1, 0),
    "maxlynx.tsv": ("MaxLynx", 0, 1, 2, 1, 0),
    "merox.csv": ("MeroX", 0, 1, 2, 1, 0),
    "metamorpheus.tsv": ("MetaMorpheus", 1, 1, 0, 1, 0),
    "plain.tsv": ("plain", 0, 0, 0, 0, 1),
    "plink1_peptides.tsv": ("pLink 1", 0, 0, 0, 0, 1),
    "plink1_proteins.tsv": ("pLink 1", 0, 0, 0, 0, 0),
    "plink_peptides.csv": ("pLink peptides", 0, 0, 0, 1, 0),
    "plink_report.csv": ("pLink report", 1, 2, 2, 0, 0),
    "plink_sites.csv": ("pLink sites", 0, 0, 0, 1, 0),
    "plink_spectra.csv": ("pLink spectra", 0, 0, 1, 1, 0),
    "prospector.tsv": ("Protein Prospector", 0, 1, 0, 0, 0),
    "pyxlms.csv": ("pyXLMS", 0, 1, 0, 1, 0),
    "residue_pairs.csv": ("residue pairs", 0, 0, 0, 1, 0),
    "scout.csv": ("Scout", 0, 0, 0, 1, 0),
    "search.mzid": ("mzIdentML", 1, 1, 1, 0, 0),
    "xifdr_links.csv": ("xiFDR links", 0, 1, 0, 0, 0),
    "xifdr_matches.csv": ("xiFDR matches", 0, 1, 0, 0, 0),
    "xifdr_peptide_pairs.csv": ("xiFDR peptide pairs", 0, 1, 0, 0, 1),
    "xinet.csv": ("xiNET", 0, 0, 1, 0, 1),
    "xisearch.csv": ("xiSearch", 0, 1, 1, 0, 0),
    "xiview_absolute.csv": ("xiVIEW", 0, 0, 0, 1, 0),
    "xiview_peptides.csv": ("xiVIEW", 0, 1, 0, 1, 0),
    "xiview_sequence.csv": ("xiVIEW", 0, 0, 1, 0, 0),
    "xlinkx_links.csv": ("XlinkX links", 0, 0, 1, 0, 0),
    "xlinkx_matches.csv": ("XlinkX matches", 0, 0, 0, 0, 1),
    "xquest.csv": ("xQuest", 0, 1, 2, 0, 0),
}
TABLES = [file for file in SAMPLES if file.endswith("sv")]


def test_every_format_has_a_sample_and_every_sample_is_listed():
    assert {link_format.name for link_format in FORMATS} | {"mzIdentML"} == {name for name, *_ in SAMPLES.values()}
    assert {path.name for path in FOLDER.iterdir()} == set(SAMPLES)


@pytest.mark.parametrize("file", [*TABLES, pytest.param("search.mzid", marks=needs_pyxlms)])
def test_format_is_recognised_by_its_content_and_every_row_is_accounted_for(write, file):
    name, *rows = SAMPLES[file]
    links = read_links(write("result", (FOLDER / file).read_bytes()))
    assert (links.formats, links.residue_pairs) == ((name,), LINKS)
    assert [getattr(links, row_class) for row_class in REMOVED_CLASSES] == rows


@pytest.mark.parametrize("file", TABLES)
def test_table_saved_again_reads_the_same(write, file):
    name, *rows = SAMPLES[file]
    for form in RESAVED:
        links = read_links(write("result", resaved(FOLDER / file, form)))
        assert (links.formats, links.residue_pairs, [getattr(links, row_class) for row_class in REMOVED_CLASSES]) == (
            (name,),
            LINKS,
            rows,
        )


@pytest.mark.parametrize(("file", "limit"), [("plink_report.csv", 0.2), ("metamorpheus.tsv", 0.25)])
def test_unfiltered_report_loses_its_poor_rows_unless_a_limit_is_set(file, limit):
    assert "Left out: 1 target row with a q-value or FDR above 0.05" in said(read_links(FOLDER / file))
    assert read_links(FOLDER / file, max_fdr=limit).residue_pairs == LINKS | {("Q9AAA1", 15, "Q9CCC3", 5)}


def test_results_without_any_fdr_bring_a_warning_until_they_are_filtered():
    assert "no FDR to filter by" in said(read_links(FOLDER / "kojak.tsv"))
    links = read_links(FOLDER / "kojak.tsv", min_score=3)
    assert (links.residue_pairs, links.filtered, links.notices) == (LINKS, 5, ())


def test_named_columns_keep_the_conventions_of_a_known_format():
    columns = {"protein1": "Protein Accession", "position1": "Protein Link Site"}
    columns |= {"protein2": "Beta Peptide Protein Accession", "position2": "Beta Peptide Protein LinkSite"}
    links = read_links(FOLDER / "metamorpheus.tsv", columns=columns)
    assert (links.residue_pairs, links.ambiguous, links.filtered) == (LINKS, 1, 1)


@pytest.mark.parametrize(("file", "separator"), [("merox.csv", ";"), ("prospector.tsv", "\t")])
def test_columns_of_one_name_keep_their_ends_in_reverse_order(write, file, separator):
    rows = [separator.join(reversed(row.split(separator))) for row in (FOLDER / file).read_text().splitlines()]
    assert read_links(write("result", "\n".join(rows))).residue_pairs == LINKS


def test_merox_archive_with_links_at_both_termini(tmp_path):
    def row(*cells):
        ends, sites = cells[:8], cells[8:]
        return ";".join(map(str, ["90", *[1] * 5, *ends, *[0] * 6, *sites, *[0] * (len(MEROX_HEADER) - 18)])) + "\n"

    with zipfile.ZipFile(path := tmp_path / "run.zhrm", "w") as archive:
        first = row("{MDKER]", ">A", 0, 5, "[GGEmA}", ">B", 96, 101, "K3", "}6")
        archive.writestr("Result.csv", first + row("{MDKER]", ">A", 0, 5, "[WKR]", ">B", 7, 9, "{0", "K2"))
    assert read_links(path).residue_pairs == {("A", 3, "B", 100), ("A", 1, "B", 8)}


@needs_pyxlms
def test_mzidentml_is_read_offline_and_its_c_terminus_is_the_last_residue(write, monkeypatch):
    requests = []
    monkeypatch.setattr("psims.controlled_vocabulary.controlled_vocabulary.urlopen", requests.append)
    text = (FOLDER / "search.mzid").read_text().replace('location="8"', 'location="10"')
    assert ("Q9AAA1", 15, "Q9BBB2", 28) in read_links(write("c.mzid", text)).residue_pairs
    assert not requests


@needs_pyxlms
def test_mzidentml_is_not_parsed_again_for_each_reference(monkeypatch):
    from lxml import etree

    passes, iterparse = [], etree.iterparse
    monkeypatch.setattr(etree, "iterparse", lambda *given, **options: passes.append(1) or iterparse(*given, **options))
    assert read_links(FOLDER / "search.mzid").residue_pairs == LINKS
    assert len(passes) < 5


def test_without_pyxlms_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyXLMS", None)
    with pytest.raises(InputError, match=r'mzIdentML.*pip install "openmm-xlpot\[formats\]"'):
        read_links(FOLDER / "search.mzid")


@pytest.mark.parametrize("text", ["A 15 B 27", "A;B;15;27", "A,15,B,27,,"])
def test_four_columns_need_no_header(write, text):
    assert read_links(write("links.txt", text)).residue_pairs == {("A", 15, "B", 27)}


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


@needs_pyxlms
def test_failure_of_pyxlms_becomes_an_input_error(write):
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
