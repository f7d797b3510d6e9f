"""Homomeric links become the data of a protein's pair with itself, with the share of such links that can be seen."""

import itertools

import numpy as np
import pytest

from openmm_xlpot import InputError
from xlanalysis import init_problem, load_problem
from xlanalysis.inputs.problem_file.schema import read_problem_file

from ..conftest import FASTA, LINK_HEADER, PROTEINS, by_pair, counts, links, said

TYPED = LINK_HEADER.strip() + ",type\nA,1,B,2,\nA,5,A,5,\nA,5,A,6,homomeric\nA,5,A,9,\n"
DERIVED = 'same_residue = true\ncondensates = "none"'
GIVEN = "same_residue = true\nhomomeric_share = 0.25"
ALONE = "protein,copies,radius_nm\nA,300,2"


def test_every_self_pair_with_two_copies_is_observed_at_its_share(load):
    proteins = "protein,copies,radius_nm\nA,9,2\nB,5,2\nC,1,2\nD,,2"
    problem = load(data=GIVEN, proteins=proteins, crosslinks=TYPED + "C,1,C,1,\nD,1,D,1,\nZ,1,Z,1,")
    assert counts(problem) == {("A", "A"): 2, ("A", "B"): 1}
    observed = by_pair(problem, problem.data.observed * problem.data.detectability)
    assert observed == {("A", "A"): 0.25, ("B", "B"): 0.25, ("A", "B"): 1, ("A", "C"): 1, ("B", "C"): 1}
    assert problem.evidence.proteins.self_links.tolist() == [1, 0, 0]
    assert "need two copies, and are not used for C" in said(problem)


@pytest.mark.parametrize(("version", "n_links"), [("", 1), ("format_version = 3", 1), ("format_version = 4", 2)])
def test_earlier_formats_count_only_a_residue_to_itself(load, version, n_links):
    path = load(data="same_residue = true", crosslinks=TYPED).source
    path.write_text(f"{version}\n{path.read_text()}")
    problem = load_problem(path)
    assert counts(problem)["A", "A"] == n_links
    assert (problem.evidence.proteins.homomeric_shares is None) == (n_links == 1)
    assert (("B", "B") in by_pair(problem, problem.data.observed)) == (n_links == 2)


def test_share_is_that_of_the_residue_pairs_but_no_less_than_the_self_links_allow(load):
    def shares(*rows):
        proteins = "protein,copies\nONE,5\nTWO,5"
        problem = load(data=DERIVED, proteins=proteins, sequences=FASTA, crosslinks=links("ONE,1,TWO,1", *rows))
        return problem.evidence.proteins.homomeric_shares

    counted = [np.mean([a == b for a, b in itertools.combinations_with_replacement(range(n), 2)]) for n in (4, 2)]
    assert shares() == pytest.approx(counted)
    assert shares("ONE,1,ONE,1", "TWO,1,TWO,9") == pytest.approx([1 / 2, counted[1]])


def test_a_complex_explains_the_homomeric_links_of_a_repeated_subunit(load):
    proteins = "protein,copies,radius_nm\nA,20,2\nB,10,2\nC,30,2"
    complexes = "complex,protein,subunits\nAAB,A,2\nAAB,B,1\nCC,C,2"
    rows = links("A,1,C,1", "A,1,A,1", "B,1,B,1", "C,1,C,1")
    problem = load(data=GIVEN, proteins=proteins, complexes=complexes, crosslinks=rows)
    assert counts(problem) == {("AAB", "AAB"): 1, ("AAB", "CC"): 1}
    assert problem.data.observed.tolist() == [True, True, False]
    assert problem.evidence.units.homomeric_shares[0] == pytest.approx(0.25 / 9)  # a third of the ends fall on B
    assert "leaves out 2 homomeric links" in said(problem)


@pytest.mark.parametrize(
    ("data", "proteins", "message"),
    [
        (GIVEN, ALONE, "Give that as scale"),
        (GIVEN, PROTEINS, "Give that as scale"),
        ("scale = 1", ALONE, "same_residue = true and scale"),
        (f"{GIVEN}\nscale = 1", ALONE.replace("300", "1"), "No link is left to fit"),
        (f"{GIVEN}\nscale = 1", ALONE.replace("A,", "Z,"), "The links name A; the table has Z"),
        ("homomeric_share = 0.5", ALONE, "needs same_residue = true"),
        ("same_residue = true\nhomomeric_share = 50", ALONE, "less than or equal to 1"),
    ],
)
def test_what_homomeric_links_alone_lack_is_named(load, data, proteins, message):
    with pytest.raises(InputError, match=message):
        load(data=data, proteins=proteins, crosslinks=links("A,5,A,5", "A,5,A,6"))


@pytest.mark.parametrize("system", ["", "best_linked = 2"])
def test_one_protein_is_a_problem_at_a_given_scale(load, system):
    data = f'{GIVEN}\nscale = 0.1\ndetectability = "lysines"'
    problem = load(system, data, proteins="protein,copies\nONE,300", sequences=FASTA, crosslinks=links("ONE,1,ONE,1"))
    assert (problem.data.values.tolist(), problem.data.detectability.tolist()) == ([1], [0.25])


def test_init_takes_one_protein(xlpot, write, tmp_path):
    files = "--crosslinks", write("l.csv", links("A,5,A,5")), "--proteins", write("p.csv", ALONE)
    xlpot("init", *files, "--scale", 0.1, "--homomeric-share", 0.5, "--condensates", "a", cwd=tmp_path)
    data = read_problem_file(tmp_path / "problem.toml").data
    assert (data.same_residue, data.scale, data.homomeric_share, data.condensates) == (True, 0.1, 0.5, ("a",))


@pytest.mark.parametrize(
    ("n_proteins", "n_homomeric", "options", "expected"),
    [
        (100, 0, {"homomeric_share": 1}, False),
        (100, 1, {}, True),
        (150, 1, {}, False),
        (150, 3, {}, False),
        (150, 3, {"homomeric_share": 0.5}, True),
        (150, 1, {"condensates": ["P0"]}, True),
    ],
)
def test_init_fits_a_proteomes_homomeric_links_only_on_request(
    write, tmp_path, n_proteins, n_homomeric, options, expected
):
    rows = [f"P{i},1,P{i - 1},1" for i in range(1, n_proteins)] + [f"P0,{i},P0,{i}" for i in range(1, n_homomeric + 1)]
    rows += [f"P{i},1,P{i},9" for i in range(n_proteins // 3)]
    problem = init_problem(path := tmp_path / "p.toml", crosslinks=write("l.csv", links(*rows)), **options)
    assert read_problem_file(path).data.same_residue == expected
    assert "homomeric" in said(problem)
    assert load_problem(path).model == problem.model
