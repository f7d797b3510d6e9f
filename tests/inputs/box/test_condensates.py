"""The key `condensates` marks the proteins that may condense, and `xlpot init` makes room for their droplet."""

import re

import pytest

from openmm_xlpot import InputError
from xlanalysis import check_problem, init_problem, load_problem
from xlanalysis.inputs.loading import load_with_contents
from xlanalysis.inputs.problem_file.schema import read_problem_file

from ..conftest import links, said

PROTEINS = "protein,gene,copies,radius_nm\nP11111,FUS,300,2\nall,,20,2\nC,,30,2\nD,,30,2\nE,,,2"
FILES = {
    "proteins": PROTEINS,
    "crosslinks": links("FUS,1,all,1", "C,1,FUS,1", "Z,1,C,1"),
    "aliases": "alias,protein\nTLS,P11111",
    "complexes": "complex,protein,subunits\nDimer,C,1\nDimer,D,1",
}


def marked(sample):
    mask = sample.may_condense
    return None if mask is None else [name for name, chosen in zip(sample.names, mask, strict=True) if chosen]


@pytest.mark.parametrize(
    ("value", "proteins", "components"),
    [
        ('"none"', None, None),
        ('"All"', ["P11111", "all", "C", "D"], ["P11111", "all", "Dimer"]),
        ('["all"]', ["all"], ["all"]),
        ('"fus"', ["P11111"], ["P11111"]),
        ('["TLS", "sp|P11111|FUS_HUMAN"]', ["P11111"], ["P11111"]),
        ('["C"]', ["C", "D"], ["Dimer"]),
        ('["dimer"]', ["C", "D"], ["Dimer"]),
    ],
)
def test_names_lead_to_proteins_and_complexes(load, value, proteins, components):
    evidence = load(data=f"condensates = {value}", **FILES).evidence
    assert (marked(evidence.proteins), marked(evidence.units)) == (proteins, components)


def test_notices_name_what_is_no_species_and_a_box_that_is_too_small(load):
    problem = load(data='condensates = ["E", "Z", "C"]', **FILES)
    assert "cannot condense: E, Z." in said(problem)
    assert "whole complex: C (Dimer)." in said(problem)
    assert check_problem(problem.source).to_dict()["condensates"] == ["Dimer"]
    cure = re.search(r"only 30 in the box.*Set (particles = \d+)", said(problem))[1]
    assert load(cure, 'condensates = ["C"]', **FILES).model.mixture.copies[-1] == 600


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ('condensates = ["P1111"]', "names 'P1111', which is no protein.*nearest protein is 'P11111'"),
        ("condensates = true", 'give "all", "none" or a list'),
        ('condensates = [""]', 'give "all", "none" or a list'),
        ('condensates = ["C"]\nmodel = "poisson"', 'does not apply to model = "poisson"'),
    ],
)
def test_mistakes_are_explained(load, data, message):
    with pytest.raises(InputError, match=message):
        load(data=data, **FILES)


def test_override_replaces_the_key_and_nothing_else(load):
    path = load(data="same_residue = true", **FILES).source
    assert marked(load_problem(path).evidence.units) is None
    sample = load_with_contents(path, condensates=("FUS",)).problem.evidence.units
    assert (marked(sample), sample.homomeric_shares) == (["P11111"], None)
    path = load(data='condensates = "all"', **FILES).source
    assert marked(load_with_contents(path, condensates="none").problem.evidence.units) is None
    path = load(pair_numbers="a,b,pair_number\nA,B,2").source
    with pytest.raises(InputError, match="does not apply to pair_numbers"):
        load_with_contents(path, condensates=["A"])


@pytest.mark.parametrize(
    ("n_linked", "named", "written", "particles"),
    [
        (100, None, "all", 10_000),
        (101, None, "none", 10_000),
        (101, [f"P{i}" for i in range(20)], None, 10_000),
        (101, ["P0", "P1", "P2", "P3", "P4", "P5"], None, 20_000),
        (101, ["P0"], None, 30_000),
        (101, ["P199"], None, 10_000),
    ],
)
def test_init_chooses_the_key_and_makes_room_for_a_droplet(write, tmp_path, n_linked, named, written, particles):
    proteins = write("p.csv", "protein,copies,radius_nm\n" + "".join(f"P{i},1000,2\n" for i in range(200)))
    crosslinks = write("l.csv", links(*(f"P{i},1,P{i - 1},1" for i in range(1, n_linked))))
    problem = init_problem(path := tmp_path / "p.toml", crosslinks=crosslinks, proteins=proteins, condensates=named)
    file = read_problem_file(path)
    assert (file.data.condensates, file.system.particles) == (written or tuple(named), particles)
    assert ("Set particles = 120000" in said(problem)) == (named == ["P0"])
