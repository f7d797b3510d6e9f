"""The hypernetted-chain solver, tested against independent solvers, exact limits and its own refusals."""

import csv
import dataclasses

import numpy as np
import pytest
from scipy.integrate import quad, simpson
from scipy.interpolate import CubicSpline

from openmm_xlpot import InputError, Mixture, Model
from openmm_xlpot.frames import CONTACT_BINS, bin_edges
from tests.oracles import paper_potential
from xlanalysis import Problem, load_problem
from xlanalysis.hnc import PAPER_GRID, Grid, NoHomogeneousSolution, solve_hnc


def one_species(fraction, epsilon, **shape):
    return Model(Mixture(["A"], [1000], [2.0], epsilon, **shape), volume=1000 * 4 / 3 * np.pi * 8 / fraction)


def textbook_hnc(model, points=600, extent=30.0):
    """Return (M, M) pair numbers by damped Picard iteration, with a dense sine matrix and the paper's own formulas."""
    mixture, r = model.mixture, np.arange(1, points) * extent / points
    k, contact = np.arange(1, points) * np.pi / extent, np.add.outer(mixture.radii, mixture.radii)
    sines, rho = np.sin(np.outer(r, k)), np.diag(mixture.copies / model.volume)
    u = paper_potential(r, contact[..., None], mixture.epsilon_matrix[..., None])
    gamma = np.zeros_like(u)
    for _ in range(150):
        c = (4 * np.pi * r[0] / k * ((r * (np.exp(gamma - u) - 1 - gamma)) @ sines)).T
        h = np.linalg.inv(np.eye(len(rho)) - c @ rho) @ c
        gamma += 0.4 * (k[0] / (2 * np.pi**2 * r) * ((k * (h - c).T) @ sines) - gamma)
    numbers = np.empty_like(contact)
    for a, b in np.ndindex(contact.shape):
        s = np.linspace(0, 1.1 * contact[a, b], 4001)
        g = np.exp(CubicSpline(r, gamma[a, b])(s) - paper_potential(s, contact[a, b], mixture.epsilon_matrix[a, b]))
        integral = CubicSpline(s, 4 * np.pi * s**2 * g).integrate(0, s[-1])
        numbers[a, b] = mixture.copies[a] * mixture.copies[b] / model.volume / (1 + (a == b)) * integral
    return numbers


def test_agrees_with_a_textbook_solver(trio):
    assert solve_hnc(trio).pair_numbers == pytest.approx(textbook_hnc(trio)[np.triu_indices(3)], rel=2e-4)


def test_agrees_with_sunlight_hnc(reference):
    model = load_problem(reference / "homogeneous/system.toml").model
    solution = solve_hnc(model, continuation=False)
    with (reference / "homogeneous/hnc_pair_numbers.csv").open() as file:
        expected = {(row["a"], row["b"]): float(row["pair_number"]) for row in csv.DictReader(file)}
    assert dict(zip(model.mixture.pairs, solution.pair_numbers, strict=True)) == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize(("epsilon", "core", "factor"), [(3.0, 50, 1.1), (-50.0, 50, 1.1), (1, 500, 1.03), (1, 5, 1.7)])
def test_dilute_limit_is_the_boltzmann_factor(epsilon, core, factor):
    model = one_species(1e-10, epsilon, core_strength=core, cutoff_factor=factor)

    def pairs(epsilon, low=0.0, high=4 * factor):
        def shell(r):
            return 4 * np.pi * r**2 * np.exp(-paper_potential(r, 4.0, epsilon, core, factor))

        return 1000**2 / 2 / model.volume * quad(shell, low, high, points=[4.0], epsabs=0, epsrel=1e-11)[0]

    solution, edges = solve_hnc(model), 4 * bin_edges(factor, CONTACT_BINS)
    assert solution.pair_numbers[0] == pytest.approx(pairs(epsilon), rel=1e-5)
    assert -solution.dh_depsilon[0] == pytest.approx((pairs(epsilon + 1e-4) - pairs(epsilon - 1e-4)) / 2e-4, rel=1e-4)
    assert solution.contact_histogram[0, 105:].sum() == pytest.approx(pairs(epsilon, edges[105]), rel=1e-5)


def test_renaming_part_of_a_species_changes_nothing():
    whole = one_species(0.3, 0.5)
    split = solve_hnc(Model(Mixture(["A", "B"], [999, 1], [2.0, 2.0], 0.5), whole.volume))
    assert split.g == pytest.approx(np.tile(solve_hnc(whole).g, (3, 1)), abs=1e-6)
    assert split.pair_numbers.sum() == pytest.approx(solve_hnc(whole).pair_numbers[0], rel=1e-7)


def test_structure_factor_is_the_transform_of_g(trio):
    solution, point = solve_hnc(trio), 7
    x, k = np.linspace(0, 12, 12_001), solution.k[point]
    r = np.outer(trio.mixture.contact_distances, x)
    transform = simpson((solution.rdf(x) - 1) * 4 * np.pi * r * np.sin(k * r) / k, x=r)
    a, b = np.triu_indices(3)
    expected = (a == b) + np.sqrt(trio.mixture.copies[a] * trio.mixture.copies[b]) / trio.volume * transform
    assert solution.structure_factor[:, point] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("model", [one_species(0.45, 0.0), one_species(0.003, 2.8), one_species(0.2, -20.0)])
def test_default_grid_is_as_good_as_the_papers(model):
    coarse = solve_hnc(model)
    assert coarse.pair_numbers == pytest.approx(solve_hnc(model, start=coarse, grid=PAPER_GRID).pair_numbers, rel=2e-4)


def test_warm_start_is_quicker_and_ends_at_the_same_solution(trio):
    moved = trio.with_epsilon(trio.mixture.epsilon + 1e-3)
    cold, warm = solve_hnc(moved), solve_hnc(moved, start=solve_hnc(trio))
    assert warm.iterations < cold.iterations
    assert warm.pair_numbers == pytest.approx(cold.pair_numbers, rel=1e-8)


def test_continuation_reaches_a_dense_liquid_and_the_grid_follows_its_long_correlations():
    liquid = one_species(0.6, 1.5)
    with pytest.raises(NoHomogeneousSolution):
        solve_hnc(liquid, continuation=False)
    solution = solve_hnc(liquid)
    assert solution.structure_factor.min() > 0
    assert solution.grid.extent > solve_hnc(one_species(0.1, 0.0)).grid.extent
    assert np.abs(solution.g[0, -100:] - 1).max() < 1e-3


@pytest.mark.parametrize("continuation", [True, False])
def test_a_separating_mixture_is_an_error_that_points_to_sampling(continuation):
    model = Model(Mixture(["oil", "salt"], [600, 50], [2.5, 2.5], {("oil", "oil"): 2.2}), volume=800_000)
    with pytest.raises(NoHomogeneousSolution, match=r"probably separates.*--engine mc") as caught:
        solve_hnc(model, continuation=continuation)
    assert ("oil clusters most" in str(caught.value)) == continuation


def test_an_absurdly_deep_well_fails_cleanly():
    with pytest.raises(NoHomogeneousSolution):
        solve_hnc(one_species(0.1, 1e4))


def test_refusals(trio):
    many = Mixture([f"p{k}" for k in range(400)], 10, 2.0)
    with pytest.raises(InputError, match="GB for 400 species"):
        solve_hnc(Model(many, 1e7))
    with pytest.raises(InputError, match="does not resolve"):
        solve_hnc(trio, grid=Grid(64, 100.0))
    with pytest.raises(InputError, match="other species"):
        solve_hnc(trio, start=solve_hnc(one_species(0.1, 0.0)))
    with pytest.raises(InputError, match="16 or more"):
        dataclasses.replace(PAPER_GRID, points=0)


def test_anything_but_a_model_is_refused_with_the_cure(trio):
    for given, cure in ("a.toml", "load_problem"), (Problem(trio), r"attribute \.model"), (trio.mixture, "volume"):
        with pytest.raises(InputError, match=cure):
            solve_hnc(given)


def test_solution_as_a_dataframe(trio):
    solution = solve_hnc(trio)
    row = solution.to_dataframe().iloc[1]
    assert row.tolist() == ["P", "Q", -2.0, solution.pair_numbers[1], solution.dh_depsilon[1]]


def test_bonds_are_refused_with_the_cure():
    dimers = Model(Mixture(["A"], 20, 2.0).with_molecules(["A", "A"], 10), 80_000)
    with pytest.raises(InputError, match=r"has 10 bonds. Use the Monte Carlo engine.*suggested_complexes = false"):
        solve_hnc(dimers)
