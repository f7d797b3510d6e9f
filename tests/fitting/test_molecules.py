"""Fits of models with bonds: to pair numbers, where every ε is fitted, and to links, where molecules explain some."""

import dataclasses
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

from openmm_xlpot import InputError, Mixture, Model, MonteCarlo
from openmm_xlpot.sampler import Segment
from xlanalysis import LinkCounts, PairNumbers, Problem, fit, init_problem, load_problem, predict_phases, read_fit
from xlanalysis.inputs.problem_file.writing import write_system
from xlanalysis.low_density import low_density_limit_of_pairs, low_density_pair_numbers
from xlanalysis.storage.fit_folder import clear_results

from ..oracles import paper_potential

NAMES = [*"ABC", *(f"X{k}" for k in range(9))]
QUICK = {"seed": 1, "replicas": 1, "frames": 20, "iterations": 2}


@pytest.fixture
def problem_file(tmp_path):
    """A, B and C are all linked with each other, far above a thin background."""
    rows = [f"{a},{k},{b},1" for a, b in ("AB", "BC", "AC") for k in range(1, 41)]
    rows += [f"{a},1,{b},2" for a, b in list(combinations(NAMES, 2))[::3]]
    rows += [f"{name},1,{name},{k}" for name in NAMES for k in range(3, 23)]
    (tmp_path / "l.csv").write_text("\n".join(["protein1,position1,protein2,position2", *rows]))
    (tmp_path / "p.csv").write_text("\n".join(["protein,copies,radius_nm", *(f"{name},20,2.5" for name in NAMES)]))
    files = {"crosslinks": tmp_path / "l.csv", "proteins": tmp_path / "p.csv"}
    init_problem(path := tmp_path / "p.toml", volume=1e6, condensates="none", **files)
    path.write_text(path.read_text(encoding="utf-8") + "[mc]\nwarmup = 100\n", encoding="utf-8")
    return path


@pytest.mark.parametrize("epsilon", [-3.0, 0.0, 2.0])
def test_the_contacts_of_dilute_dimers_follow_quadrature(epsilon):
    def contacts(depth):
        def weight(x):
            return x**2 * np.exp(-paper_potential(x, 1.0, depth) - 50 * max(x - 1, 0) ** 2)

        inside = quad(weight, 0, 1.1, points=[1])[0]
        return 7 * inside / (inside + quad(weight, 1.1, 3)[0])

    model = Model(Mixture(["A", "B"], 7, [2.0, 3.0], epsilon).with_molecules(["A", "B"], 7), 1e12)
    assert low_density_pair_numbers(model)[1] == pytest.approx(contacts(epsilon), rel=1e-3)
    slope = low_density_limit_of_pairs(model, np.arange(3)).slope(np.full(3, epsilon))[1]
    assert slope == pytest.approx(np.log(contacts(epsilon + 0.01) / contacts(epsilon - 0.01)) / 0.02, rel=5e-3)


@pytest.mark.ci
def test_the_well_depths_of_chains_are_recovered_from_pair_numbers():
    mixture = Mixture(["A", "B"], [120, 80], [2.0, 2.6], [0.8, -0.7, 1.2]).with_molecules(["A"] * 4, 30)
    truth, sampler = Model(mixture, 1.2e5), MonteCarlo(interval=2, warmup=500)
    counts = sampler.run(truth, sampler.start(truth, 1), Segment(10_000, 300, bins=0), 1)[0].pair_counts
    batches = counts.reshape(20, -1, 3).mean(axis=1)
    data = PairNumbers(batches.mean(axis=0), [True] * 3, batches.std(axis=0, ddof=1) / np.sqrt(20))
    result = fit(Problem(truth.with_epsilon(0), data, monte_carlo=sampler), seed=2, replicas=1, tolerance=0.02)
    assert result.converged and set(result.status) == {"determined"}
    assert np.all(np.abs(result.epsilon - mixture.epsilon) < 0.75 * (result.ci_high - result.ci_low))  # 3 σ
    assert np.all(result.ci_high - result.ci_low < 0.2)


def test_pairs_within_a_molecule_are_not_fitted_and_the_folder_keeps_the_bonds(problem_file):
    out = problem_file.parent / "out"
    result = fit(problem_file, out, **QUICK)
    table = pd.read_csv(out / "epsilon.csv").query("status == 'bonded'")
    assert list(table.a + table.b) == ["AB", "AC", "BC"]
    assert not table[["epsilon_kT", "ci_low", "ci_high"]].to_numpy().any()
    assert not result.ensemble[:, table.index].any()
    np.testing.assert_allclose(table.pair_number, 0.78 * 20, rtol=0.1)
    np.testing.assert_allclose(table.predicted, table.observed, rtol=0.3)
    assert load_problem(out / "system.toml").model == result.model == read_fit(out).model
    assert read_fit(out).problem.molecules == result.problem.molecules
    assert len(fit(problem_file, out, **QUICK | {"iterations": 3}).history) == 3

    text = problem_file.read_text(encoding="utf-8")
    problem_file.write_text(text.replace("suggested_complexes = true", ""), encoding="utf-8")
    with pytest.raises(InputError, match="other complexes are molecules"):
        fit(problem_file, out, **QUICK)


def test_poisson_links_within_a_molecule_do_not_set_the_scale():
    model = Model(Mixture(["A", "B", "C"], 40, 2.5).with_molecules(["A", "B"], 40), 3e5)

    def fitted(links_within):
        data = LinkCounts([0, links_within, 30, 0, 20, 0], [False, True, True, False, True, False], np.ones(6))
        return fit(Problem(model, data, monte_carlo=MonteCarlo(warmup=100)), **QUICK)

    few, many = fitted(1), fitted(1000)
    assert few.status[1] == "bonded" and few.epsilon[1] == 0
    assert few.scale == many.scale
    np.testing.assert_array_equal(few.epsilon, many.epsilon)


def test_hnc_does_without_suggested_molecules_and_refuses_others(problem_file):
    problem = load_problem(problem_file)
    result = fit(problem, engine="hnc", iterations=2)
    assert not result.model.mixture.bonds and "HNC cannot describe bonds" in result.problem.notices[-1]
    (out := problem_file.parent / "out").mkdir()
    (out / "epsilon.csv").write_text("an earlier result")
    with pytest.raises(InputError, match="bond"):
        fit(dataclasses.replace(problem, molecules=()), out, engine="hnc", overwrite=True)
    assert [path.name for path in out.iterdir()] == ["epsilon.csv"]


def test_the_command_says_that_hnc_does_without_suggested_molecules(xlpot, problem_file):
    done = xlpot("fit", problem_file, "-o", problem_file.parent / "out", "--engine", "hnc", "--iterations", "1")
    assert done.stderr.count("HNC cannot describe bonds") == 1


@pytest.mark.parametrize("written_by_fit", [True, False])
def test_overwriting_removes_only_the_bonds_that_a_fit_wrote(tmp_path, written_by_fit):
    free = Problem(Model(Mixture(["A"], 100, 2.5), 2e5), PairNumbers([25.0], [True], [0.5]))
    (tmp_path / "bonds.csv").write_text("the user's own")
    if written_by_fit:
        write_system(free, Model(free.model.mixture.with_molecules(["A", "A"], 3), 2e5), tmp_path)
    clear_results(tmp_path, free)
    assert (tmp_path / "bonds.csv").exists() != written_by_fit


@pytest.mark.slow
def test_the_reference_tetramer_stays_a_tetramer_in_one_phase(reference, tmp_path):
    folder = reference / "links_complex"
    files = {"crosslinks": folder / "links.csv", "proteins": folder / "proteins.csv"}
    volume = float((folder / "volume_nm3.txt").read_text())
    result = fit(init_problem(tmp_path / "p.toml", volume=volume, condensates="none", **files), seed=1)
    assert result.converged
    assert [template.subunits for template in result.problem.molecules] == [("P0", "P1", "P2", "P3")]
    assert len(predict_phases(result, draws=0).to_dict()["phases"]) == 1


def test_the_methods_of_the_paper_leave_pairs_within_a_molecule_at_zero(problem_file):
    problem = load_problem(problem_file)
    result = fit(dataclasses.replace(problem, model=problem.model.with_epsilon(0.5)), method="adam-exact", **QUICK)
    assert not result.history.epsilon[:, np.array(result.status) == "bonded"].any()
