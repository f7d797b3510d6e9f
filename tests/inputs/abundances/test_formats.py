"""Every format of protein table passes the same tests, on a small made-up export in `samples/`.

Each of those files holds the same `AMOUNTS` as one program would write them, and rows that must be left out.
"""

from pathlib import Path

import pytest

from xlanalysis import check_problem, init_problem
from xlanalysis.inputs.abundances.formats import FORMATS, recognise_format
from xlanalysis.inputs.abundances.reading import read_proteins
from xlanalysis.inputs.omissions import Omissions
from xlanalysis.inputs.tables.reading import column_key

from ..conftest import counts, links
from ..saving import RESAVED, resaved

FOLDER = Path(__file__).with_name("samples")
A, B, C, D = "Q9AAA1", "Q9BBB2", "Q9CCC3", "Q9DDD4"
AMOUNTS = {"wt": {A: 1000, B: 3000}, "ko": {A: 5000, B: 3000, D: 2000}, "all": {A: 3000, B: 3000, D: 2000}}

SAMPLES = {
    # The format, the source of the radii, whether C is in B's group, and a word of the reason for each row left out.
    "maxquant.tsv": ("MaxQuant", "length", True, {"reverse", "contaminant"}),
    "perseus.tsv": ("MaxQuant", "length", True, {"reverse"}),
    "diann_matrix.tsv": ("DIA-NN", None, True, set()),
    "diann_report.tsv": ("DIA-NN report", None, True, set()),
    "fragpipe.tsv": ("FragPipe", "length", True, {"contaminant"}),
    "spectronaut_pivot.tsv": ("Spectronaut", "mass", True, set()),
    "spectronaut_long.tsv": ("Spectronaut", None, True, set()),
    "discoverer.tsv": ("Proteome Discoverer", "length", False, {"contaminant", "master"}),
    "metamorpheus.tsv": ("MetaMorpheus", "mass", True, {"reverse", "q-value"}),
    "plain.csv": ("plain", "length", False, set()),
    "plain_long.csv": ("plain", "mass", False, set()),
}


def test_every_format_has_a_sample_and_every_sample_is_listed():
    assert {protein_format.name for protein_format in FORMATS} == {name for name, *_ in SAMPLES.values()}
    assert {path.name for path in FOLDER.iterdir()} == set(SAMPLES)


@pytest.mark.parametrize("file", SAMPLES)
def test_format_is_recognised_and_every_row_is_accounted_for(file):
    name, _, _, reasons = SAMPLES[file]
    header = (FOLDER / file).read_text().partition("\n")[0].split("\t" if file.endswith("tsv") else ",")
    keys = list(map(column_key, header))
    assert recognise_format(keys).name == name
    others = {protein_format.name for protein_format in FORMATS if protein_format.matches(keys)} - {name, "plain"}
    assert others == ({"DIA-NN"} if name == "DIA-NN report" else set())
    for sample, amounts in AMOUNTS.items():
        table = read_proteins(FOLDER / file, [sample], None, omissions := Omissions())
        assert (table.amounts, len(table.samples)) == (amounts, 2)
        assert [protein.name for protein in table.proteins] == [A, B, D]
        assert sum(map(len, omissions.left_out.values())) == len(reasons)
        assert all(any(word in reason for reason in omissions.left_out) for word in reasons)


@pytest.mark.parametrize("file", SAMPLES)
def test_table_becomes_a_problem(write, tmp_path, file):
    _, source, grouped, _ = SAMPLES[file]
    fasta = write("p.fasta", f">{A}\n{'G' * 100}\n>{B}\n{'G' * 1000}\n")
    files = {"crosslinks": write("l.csv", links(f"{A},1,{B},1", f"{A},2,{C},1")), "proteins": FOLDER / file}
    init_problem(path := tmp_path / "p.toml", **files, sequences=() if source else fasta, samples="wt", total_copies=80)
    check = check_problem(path)
    assert check.problem.model.mixture.copies.tolist() == [20, 60]
    assert check.problem.model.mixture.radii == pytest.approx([1.266, 3.037], abs=1e-3)
    assert set(check.radius_sources) == {source or "length"}
    assert counts(check.problem) == {(A, B): 1 + grouped}
    assert [D] in check.left_out.values()


@pytest.mark.parametrize("file", SAMPLES)
def test_table_saved_again_reads_the_same(write, file):
    expected = read_proteins(FOLDER / file, ["all"], None, Omissions()).proteins
    for form in RESAVED:
        assert read_proteins(write("t", resaved(FOLDER / file, form)), ["all"], None, Omissions()).proteins == expected
