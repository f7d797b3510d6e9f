"""Tests the problem file, the tables of pairs, the refusal of bad input, and the system file that a fit writes."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from openmm_xlpot import Dynamics, InputError, Mixture, Model, MonteCarlo
from xlanalysis import Prior, Problem
from xlanalysis.inputs import load_problem, write_system, write_table
from xlanalysis.inputs.loading import load_with_contents

from ..conftest import LINK_HEADER, PROTEINS, by_pair, said

NUMBERS = "a,b,pair_number\n"
ODD_NAMES = ["=1+1", "<script>x</script>", "a/b", "α-tubulin", "NA", "na", "sp|P1|X", "P1", "'a", "'=b", "''", "-1.5"]
ODD_NAMES += ['say "x", y', "a;b", "@x", ">x", "2-Sep", "protein", "Total", "CON__x", "'-1"]


def test_system_without_data(load):
    problem = load("core_strength_kT = 80\ncutoff_factor = 1.2", epsilon="a,b,epsilon_kT,status\nb,A,1.5,x\nC,C,-2,y")
    mixture = problem.model.mixture
    assert by_pair(problem, mixture.epsilon) == {("A", "B"): 1.5, ("C", "C"): -2}
    assert (mixture.core_strength, mixture.cutoff_factor, problem.model.temperature) == (80, 1.2, 298)
    assert (problem.data, problem.prior, problem.notices) == (None, None, ())


def test_missing_pair_number_is_unobserved_and_zero_is_observed(load):
    problem = load(pair_numbers="a,b,pair_number,sem\nB,A,4.5,0.1\nA,B,4.5,0.1\nC,C,0,")
    assert by_pair(problem, problem.data.observed) == {("A", "B"): True, ("C", "C"): True}
    assert by_pair(problem, problem.data.values) == {("A", "B"): 4.5}
    assert by_pair(problem, problem.data.sem) == {("A", "B"): 0.1}
    assert "4 of 6 pairs" in said(problem)


def test_optional_tables_in_any_case(load):
    problem = load(more='[Prior]\nWIDTH_KT = 2.5\n[md]\npreset = "Paper"\ntime_step_ps = 5\n[mc]\nwarmup = 1e3')
    assert problem.prior == Prior(0, 2.5)
    assert problem.dynamics == Dynamics.paper(time_step=5)
    assert problem.monte_carlo == MonteCarlo(warmup=1000)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_problem_file_saved_on_windows(write, encoding):
    write("données/p.csv", PROTEINS)
    toml = "[system]\r\nvolume_nm3 =\xa01e5 # nm³\r\nproteins = 'données\\p.csv'\r\n"
    assert load_problem(write("p.toml", toml.encode(encoding))).model.mixture.n_particles == 60


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"system": "temprature_K = 300"}, "unknown key 'temprature_K' in .system.. The nearest is 'temperature_K'"),
        ({"system": "max_fdr = 0.01"}, "belongs in .data."),
        ({"more": "[priors]"}, "nearest is 'prior'"),
        ({"volume": "nan"}, "system.volume_nm3 is nan"),
        ({"volume": -1}, "greater than 0"),
        ({"volume": "true"}, "give a number"),
        ({"volume": "1,5"}, "line 2.*decimal point"),
        ({"system": 'epsilon = "C:\\Users\\e.csv"'}, "single quotes"),
        ({"system": 'epsilon = "absent.csv"'}, "absent.csv does not exist"),
        ({"system": "best_linked = 2"}, "needs crosslinks"),
        ({"more": "[data]"}, "either pair_numbers or crosslinks"),
        ({"more": '[md]\nprecision = "triple"'}, "precision"),
        ({"data": "scale = 2", "pair_numbers": NUMBERS}, "scale applies to crosslinks"),
        ({"pair_numbers": NUMBERS}, "gives no pair number"),
        ({"pair_numbers": NUMBERS + "A,B,-1"}, "line 2: A–B has the negative value -1"),
        ({"pair_numbers": NUMBERS + "A,B,NaN"}, "line 2: pair_number: 'NaN' is not a finite number"),
        ({"pair_numbers": NUMBERS + "A,B,"}, "line 2: pair_number: it is empty"),
        ({"pair_numbers": NUMBERS + "A,B,1\nB,A,2"}, "line 3: B–A is given twice with different values.*line 2"),
        ({"pair_numbers": NUMBERS + "A,A,46"}, "46 contacts, but its copies can form at most 45"),
        ({"pair_numbers": NUMBERS + "A,Bb,1"}, "'Bb' is not in the protein table, whose nearest name is 'B'"),
        ({"epsilon": "a,b,epsilon_kT\nA,B,inf"}, "line 2: epsilon_kT"),
        ({"epsilon": "a,b,epsilon_kT\nA,B,-51"}, "line 2.*core_strength"),
        ({"proteins": PROTEINS + "D,-5,2"}, "line 5: copies of D is -5"),
        ({"proteins": PROTEINS + "D,5,inf"}, "line 5: radius_nm"),
        ({"proteins": PROTEINS + "D,5,nan"}, "No radius is known for D"),
        ({"proteins": PROTEINS + "D,5,0"}, "line 5: radius_nm of D is 0"),
        ({"proteins": PROTEINS + "A,5,2"}, "line 5: A is listed twice"),
        ({"proteins": PROTEINS + "D,5,"}, "No radius is known for D"),
        ({"proteins": PROTEINS + "D,1,11"}, "less than two cutoffs"),
        ({"proteins": PROTEINS + "D,100,25"}, "Are the radii in Å"),
        ({"proteins": PROTEINS + "D,1e12,2"}, "the limit is 10,000,000. Set particles"),
        ({"proteins": PROTEINS + "".join(f"P{i},1,1\n" for i in range(4998))}, "5,001 proteins; the limit is 5,000"),
        ({"crosslinks": LINK_HEADER + "A,1,A,2"}, "no inter-protein link to fit"),
        ({"crosslinks": LINK_HEADER + "X,1,Y,2"}, "The links name X, Y; the table has A, B, C"),
        ({"data": "scale = 1e-4", "crosslinks": LINK_HEADER + "".join(f"A,{i},B,1\n" for i in range(9))}, "A–B has 8"),
    ],
)
def test_refusal_names_the_file_and_the_cause(load, parts, message):
    with pytest.raises(InputError, match=f"problem.toml.*{message}"):
        load(**parts)


def test_newer_format_is_refused_before_its_unknown_keys(write):
    with pytest.raises(InputError, match=r"format_version = 5.*Upgrade"):
        load_problem(write("p.toml", "format_version = 5\n[future]"))


def test_stored_problem_file_of_format_3():
    mixture = load_problem(Path(__file__).parents[2] / "stored/problem_v3/problem.toml").model.mixture
    assert (mixture.species, mixture.copies.tolist()) == (("Hub", "Arm"), [30, 60])


def test_stored_problem_file_of_format_4():
    sample = load_problem(Path(__file__).parents[2] / "stored/problem_v4/problem.toml").evidence.proteins
    assert (sample.may_condense.tolist(), sample.homomeric_shares.tolist()) == ([True, False], [0.5, 0.5])
    assert (sample.pairs.tolist(), sample.links.tolist()) == ([[0, 0], [0, 1]], [2, 1])


def test_stored_problem_file_of_format_4_with_bonds():
    mixture = load_problem(Path(__file__).parents[2] / "stored/problem_v4_bonds/problem.toml").model.mixture
    assert mixture.bonded_particles.tolist() == [[0, 3], [0, 4], [7, 8]]


def test_the_assumed_format_applies_only_to_a_file_that_states_none(write):
    write("p.csv", "protein,copies,radius_nm,MW\nA,60,2,110000\n")  # format 2 does not read the column MW
    text = '[system]\nvolume_nm3 = 1e5\nproteins = "p.csv"\n'

    def mass(first_line, assumed_version):
        loaded = load_with_contents(write("p.toml", f"{first_line}\n{text}"), assumed_version)
        return loaded.problem.model.mixture.masses[0]

    assert mass("", 3) == mass("format_version = 3", 2) == 110_000
    assert mass("", 2) == mass("format_version = 2", 3) == 30_000


def test_dense_packing_brings_a_warning(load):
    assert "fill 63% of the box" in said(load(volume=8000))


@pytest.mark.parametrize(
    "dynamics",
    [Dynamics(), Dynamics.paper(warmup=10), Dynamics.paper(time_step=None), Dynamics(platform="CPU", threads=2)],
)
def test_written_system_reads_back_identical(tmp_path, dynamics):
    rng, m = np.random.default_rng(1), len(ODD_NAMES)
    radii = [1.125, *rng.uniform(1, 3, m - 1)]
    depths = rng.normal(size=m * (m + 1) // 2)
    mixture = Mixture(ODD_NAMES, range(1, m + 1), radii, depths, masses=1e4 / 3, core_strength=70, cutoff_factor=1.25)
    problem = Problem(Model(mixture, 1e6 / 3, 310), dynamics=dynamics, monte_carlo=MonteCarlo(interval=3))
    write_system(problem, problem.model, tmp_path / "out")
    rows = [(a, b, depth, "prior") for (a, b), depth in zip(mixture.pairs, mixture.epsilon, strict=True)]
    write_table(tmp_path / "out/epsilon.csv", ["a", "b", "epsilon_kT", "status"], rows)
    again = load_problem(tmp_path / "out/system.toml")
    assert (again.model, again.dynamics, again.monte_carlo) == (problem.model, dynamics, problem.monte_carlo)


def test_ordinary_problem_loads_no_heavy_library(load):
    path = load(crosslinks=LINK_HEADER + "A,1,B,2").source
    script = f"import sys, xlanalysis; xlanalysis.load_problem({str(path)!r}); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"pandas", "gemmi", "python_calamine", "openmm", "numba"} & set(modules)


def test_reference_problem(reference):
    problem = load_problem(reference / "small/problem.toml")
    assert problem.model.mixture.n_particles == 200
    assert problem.data.observed.all()
    assert (problem.data.values[0], problem.data.sem[0]) == (15.3558, 0.032)


def test_nuclear_pore(xlms):
    problem = load_problem(xlms / "yeast_npc/problem.toml")
    mixture = problem.model.mixture
    assert (len(mixture.pairs), mixture.n_particles, problem.data.observed.sum()) == (528, 552, 496)
    assert problem.data.values[mixture.pair_index("Mlp1", "Mlp2")] == 23
    assert "without a copy number: Gle2, Nup2." in said(problem)
