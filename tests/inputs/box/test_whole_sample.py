"""Tests that a box with crowders, rare proteins and complexes represents the whole protein table."""

import dataclasses

import numpy as np
import pytest

from openmm_xlpot import InputError
from xlanalysis import check_problem, fit, infer_contacts, init_problem, load_problem

from ..conftest import LINK_HEADER, by_pair, said

TABLE = "protein,copies,radius_nm\n"
COMPLEXES = "complex,protein,subunits\n"


def copies_of(problem):
    return dict(zip(problem.model.mixture.species, problem.model.mixture.copies.tolist(), strict=True))


def links(*pairs):
    return LINK_HEADER + "".join(f"{a},{k + 1},{b},1\n" for k, (a, b) in enumerate(pairs))


@pytest.fixture
def proteome(write):
    """Write 300 proteins over five decades of copies. Every third is linked, and two have no length."""
    rng = np.random.default_rng(0)
    copies, lengths = 10 ** rng.uniform(1, 6, 300), rng.integers(80, 1500, 300)
    rows = [f"P{k},{copies[k]},{'' if k in (3, 4) else lengths[k]}\n" for k in range(300)]
    pairs = [(f"P{k}", f"P{k + 3}") for k in range(0, 294, 3)] + [("P297", "P297"), ("P0", "stranger")]
    radii = 0.22 * np.where(np.isin(np.arange(300), (3, 4)), np.median(np.delete(lengths, (3, 4))), lengths) ** 0.38
    files = {
        "crosslinks": write("l.csv", links(*pairs)),
        "proteins": write("p.csv", "protein,copies,length\n" + "".join(rows)),
    }
    return files, copies, 4 / 3 * np.pi * copies @ radii**3


def test_init_keeps_every_linked_protein_at_the_tables_volume_fraction(proteome, tmp_path):
    files, copies, spheres = proteome
    problem = init_problem(tmp_path / "p.toml", **files, volume=spheres / 0.07)
    box, model = copies_of(problem), problem.model
    assert list(box) == [f"P{k}" for k in range(0, 300, 3)] + [f"crowder_{k}" for k in (1, 2, 3, 4)]
    assert model.volume_fraction == pytest.approx(0.07, rel=0.01)
    share = model.volume / (spheres / 0.07)
    np.testing.assert_allclose(model.mixture.copies[:100], np.maximum(share * copies[::3], 4), atol=0.5)
    assert problem.data.values.sum() == 98
    assert problem.data.observed.sum() == 100 * 99 / 2
    for expected in (
        "200 proteins without links",
        "rare species get 4 copies",
        "1 at a protein without an amount",
        "P3; ",
    ):
        assert expected in said(problem)
    assert load_problem(tmp_path / "p.toml").model == model
    assert set(check_problem(tmp_path / "p.toml").radius_sources) == {"length", "default", "crowder"}


@pytest.mark.parametrize("volume", [None, 3e9])
def test_relative_abundances_get_an_assumed_volume_fraction(proteome, tmp_path, volume):
    files = proteome[0]
    files["proteins"].write_text(files["proteins"].read_text().replace("copies", "abundance"))
    problem = init_problem(tmp_path / "p.toml", **files, volume=volume)
    assert 0.09 < problem.model.volume_fraction < 0.101
    assert "total_copies is assumed" in said(problem)
    assert load_problem(tmp_path / "p.toml").model == problem.model


def test_extra_copies_leave_the_meaning_of_epsilon_alone(load):
    table = TABLE + "A,1000,2\nB,1000,2\nC,0.5,2\n"
    problem = load("min_copies = 5", volume=1e6, proteins=table, crosslinks=links("AB", "AC"))
    assert copies_of(problem) == {"A": 998, "B": 998, "C": 5}
    per_link = by_pair(problem, problem.data.detectability * problem.model.mixture.possible_pairs)
    assert per_link["A", "B"] / per_link["A", "C"] == pytest.approx(1000 / 0.5)
    numbers = load("min_copies = 5", volume=1e6, proteins=table, pair_numbers="a,b,pair_number\nA,C,0.2")
    assert numbers.data.values.max() == pytest.approx(0.2 * 5 / 0.5 * 0.998)
    self_pair = load(
        "min_copies = 4", volume=1e6, proteins=TABLE + "A,999,2\nC,2,2\n", pair_numbers="a,b,pair_number\nC,C,0.1"
    )
    assert self_pair.data.values.max() == pytest.approx(0.6)


def test_a_complex_is_one_species_of_the_same_volume(load):
    problem = load(
        proteins=TABLE + "A,20,2\nB,10,3\nC,30,2\nD,2,1\nE,10,1\n",
        complexes=COMPLEXES + "AB,A,2\nAB,B,\nAB,D,1\nAB,E,1\nAB,absent,1\nnothing,C,1\nnothing,gone,1\n",
        crosslinks=links("AB", "AC", "BC", "DC"),
    )
    assert copies_of(problem) == {"C": 30, "AB": 10}  # D's low abundance does not decide
    assert problem.model.mixture.radii[1] == pytest.approx((2 * 8 + 27 + 0.2 + 1) ** (1 / 3))
    assert problem.model.volume_fraction == pytest.approx(problem.evidence.proteins.volume_fraction)
    assert by_pair(problem, problem.data.values) == {("C", "AB"): 3}
    for expected in (
        "1 within one complex",
        "AB (4 of 5 proteins)",
        "have an amount: nothing",
        "taken once, in AB",
        "smaller: AB (D)",
    ):
        assert expected in said(problem)


def test_overlapping_complexes_share_and_nested_ones_get_the_rest(load):
    problem = load(
        volume=1e6,
        proteins=TABLE + "A,100,2\nB,100,2\nC,100,2\nX,90,2\nY,90,2\nZ,30,2\nW,30,2\n",
        complexes=COMPLEXES + "AB,A,1\nAB,B,1\nBC,B,1\nBC,C,1\nXY,X,1\nXY,Y,1\nZW,Z,1\nZW,W,1\n"
        + "".join(f"all,{name},1\n" for name in "XYZW"),
        crosslinks=links("AX", "CZ"),
    )  # fmt: skip
    assert copies_of(problem) == {"A": 50, "C": 50, "AB": 50, "BC": 50, "XY": 60, "all": 30}
    assert problem.model.volume_fraction == pytest.approx(540 * 4 / 3 * np.pi * 8 / 1e6)
    assert by_pair(problem, problem.data.values) == {("AB", "XY"): 1, ("BC", "all"): 1}
    assert "use their subunits up: ZW" in said(problem)


def test_complexes_that_explain_every_link_allow_contacts_but_no_fit(load):
    problem = load(complexes=COMPLEXES + "X,A,1\nX,B,2", crosslinks=links("AB"))
    assert infer_contacts(problem).to_dataframe().links.sum() == 1
    with pytest.raises(InputError, match="nothing to fit"):
        fit(problem)
    assert "lists no complex" in said(load(complexes=COMPLEXES))


def test_pair_numbers_of_subunits_are_skipped_with_a_notice(load):
    problem = load(complexes=COMPLEXES + "X,A,1\nX,B,2", pair_numbers="a,b,pair_number\nA,C,3\nX,C,2")
    assert by_pair(problem, problem.data.values) == {("C", "X"): 2}
    assert "Not used: 1 row" in said(problem)


def test_a_complex_may_bear_a_proteins_name(load):
    problem = load(complexes=COMPLEXES + "A,A,2\n", crosslinks=links("AB"))
    assert copies_of(problem) == {"B": 20, "C": 30, "A*": 5}


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"complexes": COMPLEXES + "X,A,0"}, "line 2: subunits of A is 0"),
        ({"complexes": COMPLEXES + "X,A,1\nX,A,2"}, "line 3: A is listed twice in X"),
        ({"complexes": COMPLEXES + ",A,1"}, "line 2: a name is missing"),
        ({"system": "crowders = true"}, "crowders needs crosslinks"),
        ({"system": "min_copies = 25", "proteins": TABLE + "A,1,3\nB,50,2"}, "Raise particles"),
    ],
)
def test_refusals(load, parts, message):
    with pytest.raises(InputError, match=message):
        load(**parts)


def test_replaced_counts_or_a_replaced_box_get_the_poisson_model(load):
    problem = load(crosslinks=links("AB"))
    assert problem.link_model == "factors"
    assert dataclasses.replace(problem, model=problem.model.with_epsilon(1)).link_model == "factors"
    assert dataclasses.replace(problem, data=dataclasses.replace(problem.data, scale=2)).link_model == "poisson"
    assert dataclasses.replace(problem, model=dataclasses.replace(problem.model, volume=2e5)).link_model == "poisson"
    assert load(data='model = "Poisson"', crosslinks=links("AB")).link_model == "poisson"
