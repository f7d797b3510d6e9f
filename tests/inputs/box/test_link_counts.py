"""Tests how links and pair numbers are converted into the data of a simulation box."""

import numpy as np
import pytest

from openmm_xlpot import InputError

from ..conftest import FASTA, by_pair, counts, links, said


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


def test_unread_column_of_pair_numbers_is_reported(load):
    notices = said(load(pair_numbers="a,b,pair_number,stderr\nA,B,2,0.5"))
    assert "not used: stderr. Standard errors are read from a column named sem." in notices
