"""The keys bonds, molecules and suggested_complexes of a problem file."""

import random
from itertools import combinations

import pytest

from openmm_xlpot import InputError
from xlanalysis import init_problem, load_problem
from xlanalysis.inputs.problem_file.writing import write_system

from ..conftest import links, said

BONDS = "a,copy_a,b,copy_b\n"
NAMES = [*"ABCD", *(f"X{k}" for k in range(12))]
PROTEINS = [f"{name},40,2.5" for name in NAMES]
LINKS = [
    *(f"{a},{k},{b},1" for a, b in ("AB", "CD") for k in range(1, 61)),
    *(f"{a},1,{b},2" for a, b in list(combinations(NAMES, 2))[::3]),
    *(f"{name},1,{name},{k}" for name in NAMES for k in range(3, 23)),
]
"""A–B and C–D stand out from a thin background."""


@pytest.fixture
def suggest(load):
    def suggest(proteins=PROTEINS, rows=LINKS, data="", **files):
        table = "\n".join(["protein,copies,radius_nm", *proteins])
        return load("suggested_complexes = true", data, volume=2e6, proteins=table, crosslinks=links(*rows), **files)

    return suggest


def bonded_pairs(problem):
    return {"".join(sorted((a, b))) for a, _, b, _ in problem.model.mixture.bonds}


def test_a_table_of_bonds_is_read_and_written_again(load, tmp_path):
    problem = load(bonds=BONDS + "B,20,A,1\nA,2,A,1\n")
    assert problem.model.mixture.bonds == (("A", 1, "A", 2), ("A", 1, "B", 20))
    (folder := tmp_path / "out").mkdir()
    write_system(problem, problem.model, folder)
    (folder / "epsilon.csv").write_text("a,b,epsilon_kT\n")
    assert load_problem(folder / "system.toml").model == problem.model
    (folder / "bonds.csv").write_text(BONDS + "A,1,A,2\n")
    with pytest.raises(InputError, match="1 of the 2 bonds"):
        load_problem(folder / "system.toml")


def test_check_counts_the_molecules_and_bonds(load, xlpot):
    problem = load(bonds=BONDS + "A,1,B,1\nA,1,B,2\nA,2,A,3\n")
    assert "\nBonded: 2 molecules, with 3 bonds\n" in xlpot("check", problem.source).stdout


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,0,B,1", "line 2.*from 1 to the 10 copies of A"),
        ("A,1,B,21", "line 2.*from 1 to the 20 copies of B"),
        ("A,1.5,B,1", "line 2.*whole number"),
        ("A,1,Z,1", "line 2.*'Z' is no species"),
        ("A,1,A,1", "line 2.*bonded to itself"),
        ("A,1,B,1\nB,1,A,1", "line 3.*also on line 2"),
    ],
)
def test_a_bad_bond_is_named_by_its_line(load, rows, message):
    with pytest.raises(InputError, match=f"bonds.txt.*{message}"):
        load(bonds=BONDS + rows)


def test_known_complexes_become_molecules_of_their_own_species(load):
    problem = load(molecules="complex,protein,subunits\nx,A,1\nx,B,2\nx,gone,1\ny,gone,2\n")
    mixture = problem.model.mixture
    assert mixture.species == ("A", "B", "C")
    assert [(kind.species.tolist(), len(kind.particles)) for kind in mixture.molecule_kinds] == [([0, 1, 1], 10)]
    assert "x (1 of 3 proteins missing: gone)" in said(problem)
    assert "fewer than two spheres in the box: y" in said(problem)


def test_notices_name_the_complexes_that_are_too_scarce(load):
    proteins = "protein,copies,radius_nm\nA,1,2\nB,3,2\nC,4,2\n"
    problem = load(proteins=proteins, molecules="complex,protein,subunits\nx,A,2\ny,B,6\nz,C,2\n")
    assert "too scarce or are used up by other complexes: x." in said(problem)
    assert "even one complete molecule of these complexes: y." in said(problem)


def test_a_scaled_box_has_a_whole_molecule_of_a_rare_complex(load):
    proteins = "protein,copies,radius_nm\nA,6,2\nB,100000,2\n"
    table = "complex,protein,subunits\nx,A,6\n"
    problem = load("particles = 500\nmin_copies = 4", volume=1e8, proteins=proteins, molecules=table)
    assert [kind.particles.shape for kind in problem.model.mixture.molecule_kinds] == [(1, 6)]


def test_copies_in_the_sample_are_not_taken_for_subunits(load):
    with pytest.raises(InputError, match="x has 1,000,001 subunits; the limit is 5,000"):
        load(molecules="complex,protein,subunits\nx,A,1000000\nx,B,1\n")


def test_bonds_and_molecules_are_not_mixed(load):
    with pytest.raises(InputError, match="remove molecules"):
        load(bonds=BONDS + "A,1,B,1", molecules="complex,protein\nx,A\nx,C\n")


def test_suggested_complexes_do_not_depend_on_the_order_of_rows(suggest):
    problem = suggest()
    assert bonded_pairs(problem) == {"AB", "CD"} and len(problem.model.mixture.bonds) == 80
    rng = random.Random(1)
    assert suggest(rng.sample(PROTEINS, len(PROTEINS)), rng.sample(LINKS, len(LINKS))).molecules == problem.molecules


def test_proteins_that_may_condense_form_no_suggested_molecule(suggest):
    assert bonded_pairs(suggest(data='condensates = ["C"]')) == {"AB"}
    assert bonded_pairs(suggest(data='condensates = "all"')) == set()


def test_an_edited_table_of_suggestions_replaces_them(suggest):
    problem = suggest(molecules="complex,protein,subunits,gene\ngroup_2,C,1,\ngroup_2,X0,1,\n")
    assert bonded_pairs(problem) == {"CX0"} and "edited suggestions" in said(problem)


def test_only_init_turns_suggestions_on(write, tmp_path):
    files = {
        "crosslinks": write("l.csv", links(*LINKS)),
        "proteins": write("p.csv", "\n".join(["protein,copies,radius_nm", *PROTEINS])),
        "molecules": write("m.csv", "complex,protein,subunits\nring,X0,4\n"),
    }
    problem = init_problem(path := tmp_path / "p.toml", volume=2e6, condensates="none", **files)
    assert bonded_pairs(problem) == {"AB", "CD", "X0X0"}
    path.write_text(path.read_text(encoding="utf-8").replace("suggested_complexes", "# "), encoding="utf-8")
    assert bonded_pairs(load_problem(path)) == {"X0X0"}


def test_rejecting_the_last_suggestion_brings_none_back(suggest):
    assert bonded_pairs(suggest(molecules="complex,protein,subunits,gene\n")) == set()


def test_a_known_molecule_of_proteins_that_may_condense_stays_with_a_notice(suggest):
    problem = suggest(data='condensates = ["A", "B", "C"]', molecules="complex,protein\nx,A\nx,B\n")
    assert bonded_pairs(problem) == {"AB"} and "keep the bonds of their known complex: A, B." in said(problem)
