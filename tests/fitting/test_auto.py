"""The default method, and its error bars."""

import dataclasses

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import poisson

from openmm_xlpot import CollapseError, Dynamics, InputError, Mixture, Model, MonteCarlo
from xlanalysis import LinkCounts, NoHomogeneousSolution, PairNumbers, Prior, Problem, fit, load_problem, solve_hnc
from xlanalysis.demo import problem_with_synthetic_links

from ..oracles import two_particle_pair_number
from .conftest import asking_for

BETWEEN = np.array([False, True, False])


@pytest.fixture(scope="module")
def result(sampled_problem):
    return fit(sampled_problem, seed=1, replicas=2, tolerance=0.015)


def test_it_recovers_epsilon_and_stops_by_itself(result, trio):
    error = result.epsilon - trio.mixture.epsilon
    assert result.converged
    assert result.engine == "mc"
    assert set(result.status) == {"determined"}
    assert np.all(np.abs(error) < 4 * np.sqrt(result.covariance.diagonal()))
    assert np.sqrt(np.mean(error**2)) < 0.05


def test_the_last_run_is_at_the_answer(result):
    assert result.record.model == result.model
    np.testing.assert_allclose(result.predicted, result.problem.data.values, rtol=0.06)


def test_the_ensemble_has_the_stored_covariance(result):
    white = np.linalg.solve(np.linalg.cholesky(result.covariance), (result.ensemble - result.epsilon).T)
    assert np.mean(white**2) == pytest.approx(1, abs=4 * np.sqrt(2 / white.size))


@pytest.mark.ci
def test_sampling_errors_match_the_scatter_between_seeds(sampled_problem):
    fits = [fit(sampled_problem, engine="mc", seed=seed, replicas=1, frames=400, iterations=22) for seed in range(6)]
    scatter = np.std([each.epsilon for each in fits], axis=0, ddof=1)
    claimed = np.sqrt(np.mean([each.sampling_error**2 for each in fits], axis=0))
    assert 0.5 < np.sqrt(np.mean((scatter / claimed) ** 2)) < 1.5


@pytest.mark.parametrize("posterior", [False, True])
@pytest.mark.parametrize("links", [0, 3, 40])
def test_intervals_match_the_exact_posterior_of_one_pair(links, posterior):
    model, scale = Model(Mixture(["A", "B"], 10, [2.0, 2.6]), 1e8), 2e4
    grid = np.linspace(-8, 6, 281)
    mean = [scale * 100 * two_particle_pair_number(4.6, epsilon, 1e8) for epsilon in grid]
    density = poisson.pmf(links, mean) * np.exp(-((grid / 1.5) ** 2) / 2)
    exact = np.interp([0.025, 0.975], (np.cumsum(density) - density / 2) / density.sum(), grid)
    data = LinkCounts(np.array([1, links, 0]), np.array([True, True, False]), np.ones(3), scale)
    result = fit(Problem(model, data), engine="hnc", seed=1, posterior=posterior)
    np.testing.assert_allclose([result.ci_low[1], result.ci_high[1]], exact, atol=0.06 * np.ptp(exact))
    assert result.status[1:] == ("determined" if links else "bounded", "prior")
    assert result.epsilon[2] == pytest.approx(0, abs=1e-6)


def test_a_fitted_scale_widens_the_intervals_and_says_so(trio):
    links = np.rint(30 * solve_hnc(trio).pair_numbers).astype(int)
    given, fitted = (
        fit(Problem(trio.with_epsilon(0), LinkCounts(links, np.ones(6, bool), np.ones(6), scale)), engine="hnc")
        for scale in (30.0, None)
    )
    assert np.all(fitted.covariance.diagonal() > 3 * given.covariance.diagonal())
    assert fitted.scale_interval[0] < 30 < fitted.scale_interval[1]
    assert given.scale_interval is None
    assert any("only the prior pins it down" in line for line in fitted.assumptions)


def test_zero_and_unobserved_targets(hnc_problem):
    values, observed = hnc_problem.data.values * [1, 0, 1, 0, 1, 1], np.array([1, 1, 1, 0, 1, 1], bool)
    problem = dataclasses.replace(hnc_problem, data=PairNumbers(values, observed, 0.01 * values))
    result = fit(problem, engine="hnc")
    assert result.status == ("determined", "bounded", "determined", "prior", "determined", "determined")
    assert result.ci_high[1] < 0
    assert np.mean(result.ensemble[:, 1] > result.ci_high[1]) < 0.1
    assert (result.ci_low[3], result.ci_high[3]) == pytest.approx((-2.94, 2.94), abs=0.01)


@pytest.mark.slow
def test_single_copies_fit_by_quadrature(couple):
    result = fit(asking_for(couple, [0, 0.4, 0], observed=BETWEEN), seed=1, replicas=1, tolerance=0.01)
    exact = brentq(lambda epsilon: two_particle_pair_number(4.6, epsilon, couple.volume) - 0.4, -5, 5)
    assert result.ci_low[1] < exact < result.ci_high[1]
    assert result.ci_high[1] - result.ci_low[1] < 0.2
    assert result.pair_numbers[[0, 2]].tolist() == [0, 0]


@pytest.mark.ci
def test_a_target_out_of_reach_is_called_so(couple):
    result = fit(asking_for(couple, [0, 1.5, 0], observed=BETWEEN), seed=1, replicas=1, frames=300)
    assert result.status[1] == "unreachable"
    assert "No well depth reproduces the target of A–B" in result.warnings[0]


def test_a_pair_that_is_never_seen_gets_the_low_density_answer():
    model = Model(Mixture(["A", "B"], [60, 1], [2.0, 0.01]), 3e8)
    result = fit(asking_for(model, [1e-3, 0, 0], observed=[True, True, False]), seed=1, frames=50, iterations=6)
    assert np.isfinite([result.epsilon, result.ci_low, result.ci_high, result.pair_number_sem]).all()
    exact = brentq(lambda epsilon: 1770 * two_particle_pair_number(4.0, epsilon, 3e8) - 1e-3, -9, 5)
    assert result.ci_low[0] < exact < result.ci_high[0]


def test_hnc_halves_a_step_beyond_its_solutions(hnc_problem, trio, monkeypatch):
    asked = []

    def fragile(model, **options):
        asked.append(model.mixture.epsilon)
        if len(asked) == 2:
            raise NoHomogeneousSolution("It separates.")
        return solve_hnc(model, **options)

    monkeypatch.setattr("xlanalysis.fitting.sampling.engines.solve_hnc", fragile)
    result = fit(hnc_problem, engine="hnc")
    np.testing.assert_allclose(asked[2], asked[1] / 2)
    np.testing.assert_allclose(result.epsilon, trio.mixture.epsilon, atol=1e-3)


def test_a_soft_core_does_not_cap_a_well():
    truth = Model(Mixture(["A", "B"], 50, 2.5, {("A", "B"): 3.3}, core_strength=10), 8e6)
    result = fit(asking_for(truth, solve_hnc(truth).pair_numbers), engine="hnc")
    assert (result.status[1], result.epsilon[1]) == ("determined", pytest.approx(3.3, abs=0.01))


def one_deep_well():
    """Twelve species, of which two bind. The others would hide them in any mean over the pairs."""
    truth = Model(Mixture([f"P{k}" for k in range(12)], 4, 2.0, {("P0", "P1"): 4.5}), 200_000)
    return problem_with_synthetic_links(truth, scale=200, seed=1, frames=20_000)


@pytest.mark.ci
def test_it_waits_for_the_slowest_pair():
    result = fit(one_deep_well(), engine="mc", seed=1, replicas=1, frames=1000, tolerance=0.05)
    assert (result.converged, result.status[1]) == (True, "determined")
    assert result.ci_low[1] < 4.5 < result.ci_high[1]


def test_a_method_that_has_not_moved_has_not_converged():
    result = fit(one_deep_well(), engine="mc", method="gd-ldl", iterations=1, seed=1, replicas=1)
    assert not result.converged
    assert "unreachable" not in result.status


def test_a_collapse_in_the_verification_run_is_taken_back(sampled_problem, monkeypatch):
    run = MonteCarlo.run

    def fragile(self, model, chain, segment, seed):
        if segment.positions_every and model.mixture.epsilon[0] > 0.9:
            raise CollapseError("It collapsed.", ("P", "P"))
        return run(self, model, chain, segment, seed)

    monkeypatch.setattr(MonteCarlo, "run", fragile)
    result = fit(sampled_problem, seed=1, replicas=1, frames=400, tolerance=0.05)
    assert result.status[0] == "unreachable"
    assert result.ensemble[:, 0].max() == result.epsilon[0] == pytest.approx(0.8, abs=0.1)
    assert "unreachable" not in result.status[1:]
    assert "held back because the mixture collapsed" in result.warnings[-1]


def test_a_sampler_of_ones_own_is_the_engine(sampled_problem, tmp_path):
    result = fit(sampled_problem, tmp_path, engine=MonteCarlo(3, 50), seed=1, replicas=1, frames=100, iterations=2)
    assert "your own sampler" in result.verdict
    with pytest.raises(InputError, match="engine was own and is now mc"):
        fit(sampled_problem, tmp_path, engine="mc")
    with pytest.raises(InputError, match="or a sampler"):
        fit(sampled_problem, engine=3)


@pytest.mark.ci
def test_openmm_takes_steps_toward_the_answer(sampled_problem):
    problem = dataclasses.replace(sampled_problem, dynamics=Dynamics(warmup=200, platform="Reference"))
    result = fit(problem, engine="openmm", seed=1, replicas=1, frames=40, iterations=5)
    assert result.history.loss[-1] < result.history.loss[0] / 5
    assert result.record.engine == "openmm"
    assert "Not converged: the budget ended after 5 iterations" in result.verdict


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"data": None}, "nothing to fit"),
        ({"data": PairNumbers(np.zeros(6), np.ones(6, bool), np.zeros(6))}, "no pair with a link"),
        ({"data": PairNumbers(np.full(6, np.nan), np.ones(6, bool), np.zeros(6))}, "6 finite numbers"),
        ({"prior": Prior(0, 0)}, "positive width"),
    ],
)
def test_an_empty_or_broken_problem_is_refused(hnc_problem, change, message):
    with pytest.raises(InputError, match=message):
        fit(dataclasses.replace(hnc_problem, **change))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "engine", "limit"),
    [("homogeneous", "auto", 0.025), ("multiphase", "auto", 0.23), ("small", "openmm", 0.1)],
)
def test_the_reference_systems_are_recovered(reference, name, engine, limit):
    result = fit(reference / name / "problem.toml", engine=engine, seed=1)
    truth = load_problem(reference / name / "system.toml").model.mixture.epsilon
    assert np.sqrt(np.mean((result.epsilon - truth) ** 2)) <= limit
