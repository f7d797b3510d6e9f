"""The paper's loss and its seven methods."""

import dataclasses

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from openmm_xlpot import InputError, Mixture, Model
from xlanalysis import LinkCounts, NoHomogeneousSolution, Problem, fit, load_problem, read_fit
from xlanalysis.fitting.data.objectives import make_objective
from xlanalysis.fitting.methods.evaluation import evaluate_averages, evaluate_frames
from xlanalysis.fitting.methods.paper_steps import adam_step, ldl_predictor, paper_step
from xlanalysis.low_density import low_density_pair_numbers

from ..oracles import two_particle_pair_number
from .conftest import asking_for


def low_density_evaluation(model):
    z = low_density_pair_numbers(model)
    return evaluate_averages(model, z, 0 * z, np.zeros((len(z), 0)))


def test_the_loss_is_the_papers(trio):
    targets, z = np.arange(1.0, 7), np.array([2.0, 2, 1, 9, 0, 6])
    loss = make_objective(asking_for(trio, targets)).loss(z, np.zeros(6)).value
    assert loss == pytest.approx(np.mean(np.log(z / targets + 1e-8) ** 2))


@pytest.mark.parametrize("kind", ["pair numbers", "scale given", "scale fitted"])
def test_gradients_match_finite_differences(trio, kind):
    values, observed = np.array([3, 0, 7, 1, 0, 12]), np.array([1, 1, 1, 1, 0, 1], bool)
    links = LinkCounts(values, observed, np.linspace(0.5, 2, 6), 2.0 if kind == "scale given" else None)
    objective = make_objective(
        asking_for(trio, values, 0.1, observed) if kind == "pair numbers" else Problem(trio, links)
    )
    z, epsilon = np.linspace(1, 4, 6), np.linspace(-1, 2, 6)
    loss = objective.loss(z, epsilon)
    numeric = approx_fprime(np.r_[z, epsilon], lambda x: objective.loss(x[:6], x[6:]).value, 1e-7)
    np.testing.assert_allclose(np.r_[loss.pair_number_gradient, loss.epsilon_gradient], numeric, atol=1e-5)


def test_an_empty_sample_does_not_swamp_the_loss(trio):
    counts = np.tile([3, 0, 5, 4, 4, 2], (100, 1))
    evaluation = evaluate_frames(trio, [(counts, -0.7 * counts)], np.zeros((6, 0), int))
    assert 0.009 < evaluation.pair_numbers[1] < 0.01
    assert evaluation.ldl_jacobian[1] > 0


def test_gradient_descent_takes_the_papers_step_and_keeps_its_limit(trio):
    evaluation = low_density_evaluation(trio)
    objective = make_objective(asking_for(trio, evaluation.pair_numbers * np.exp([0.3, 0, 0, 0, 0, -14])))
    epsilon, _ = paper_step("gd-ldl", objective, evaluation, None)
    assert epsilon[0] - 1.0 == pytest.approx(
        25 * 2 / 6 * 0.3 * evaluation.ldl_jacobian[0] / evaluation.pair_numbers[0], rel=1e-6
    )
    assert epsilon[5] == -50


def test_adam_follows_its_definition():
    first, moments = adam_step(np.full(6, 2.0), None)
    second, _ = adam_step(np.full(6, -1.0), moments)
    assert first[0] == pytest.approx(-0.7)
    mean, square = (0.7 * 0.3 * 2 - 0.3) / (1 - 0.7**2), (0.9 * 0.1 * 4 + 0.1) / (1 - 0.9**2)
    assert second[0] == pytest.approx(-0.7 * mean / square**0.5)


@pytest.mark.parametrize("method", ["newton-ldl", "trust-ldl"])
def test_a_far_target_uses_the_whole_trust_radius(trio, method):
    evaluation = low_density_evaluation(trio)
    epsilon, _ = paper_step(method, make_objective(asking_for(trio, 20 * evaluation.pair_numbers)), evaluation, None)
    assert np.mean((epsilon - evaluation.epsilon) ** 2) == pytest.approx(0.5, rel=1e-5)


def test_the_ldl_predictor_is_exact_for_two_particles():
    evaluation = low_density_evaluation(Model(Mixture(["A", "B"], 1, [2.0, 2.6]), 1e9))
    predicted, _ = ldl_predictor(evaluation)(np.full(3, 2.5))
    assert predicted[1] == pytest.approx(two_particle_pair_number(4.6, 2.5, 1e9), rel=1e-3)


@pytest.mark.parametrize("method", ["newton-ldl", "trust-ldl", "auto"])
def test_hnc_fits_recover_epsilon(hnc_problem, trio, method):
    result = fit(hnc_problem, engine="hnc", method=method)
    np.testing.assert_allclose(result.epsilon, trio.mixture.epsilon, atol=1e-3)
    assert result.converged
    assert len(result.history) < 25


@pytest.mark.parametrize("method", ["newton-ldl", "trust-ldl"])
def test_the_papers_homogeneous_result(reference, method):
    result = fit(reference / "homogeneous" / "problem.toml", engine="hnc", method=method, iterations=10)
    truth = load_problem(reference / "homogeneous" / "system.toml").model.mixture.epsilon
    assert result.history.loss.min() < 1e-7
    assert 0.06 < result.history.rms_error(truth)[-1] < 0.1


@pytest.mark.parametrize("method", ["adam-ldl", "adam-exact", "newton-ldl", "newton-exact", "trust-ldl"])
def test_methods_descend_on_samples(sampled_problem, method):
    """Plain descent is left out: the paper's step of 25 suits 55 pairs, and overshoots with 6."""
    result = fit(sampled_problem, engine="mc", method=method, iterations=12, frames=300, seed=1, replicas=1)
    assert result.history.loss.min() < result.history.loss[0] / 10
    np.testing.assert_array_equal(result.epsilon, result.history.epsilon[result.history.loss.argmin()])


@pytest.mark.ci
def test_the_two_descents_agree_where_the_limit_is_nearly_exact():
    truth = Model(Mixture(["A", "B"], 100, [2.0, 2.5], 0.1), 5e6)
    problem = asking_for(truth, 1.3 * low_density_pair_numbers(truth))
    ldl, exact = (
        fit(problem, engine="mc", method=method, iterations=2, frames=6000, seed=1, replicas=1).history.epsilon[1]
        for method in ("gd-ldl", "gd-exact")
    )
    np.testing.assert_allclose(exact, ldl, rtol=0.15)


def test_validation_runs_pick_the_answer(sampled_problem):
    options = {"engine": "mc", "method": "adam-ldl", "frames": 50, "seed": 1, "replicas": 1}
    result = fit(sampled_problem, iterations=21, validate=True, **options)
    history = result.history
    assert history.validated.tolist() == [9, 19]
    np.testing.assert_array_equal(result.epsilon, history.epsilon[history.validated[history.validation_loss.argmin()]])


def test_the_papers_methods_fit_links_too(hnc_problem):
    links = LinkCounts(np.rint(50 * hnc_problem.data.values).astype(int), np.ones(6, bool), np.ones(6), 50.0)
    problem = dataclasses.replace(hnc_problem, data=links)
    newton, auto = (fit(problem, engine="hnc", method=method) for method in ("newton-ldl", "auto"))
    skew = (newton.epsilon - auto.epsilon) / (auto.ci_high - auto.ci_low)  # one is the mode, the other the median
    assert np.all((skew > 0) & (skew < 0.03))


def test_hnc_gives_up_on_a_separating_target_and_keeps_what_it_had(tmp_path):
    problem = asking_for(Model(Mixture(["A"], 300, 2.0), 150_000), [1200])
    with pytest.raises(NoHomogeneousSolution, match="separates"):
        fit(problem, tmp_path, engine="hnc", method="newton-ldl")
    assert "stopped by an error" in read_fit(tmp_path).verdict


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"engine": "hnc", "method": "newton-exact"}, "HNC cannot give"),
        ({"method": "newton_ldl"}, "did you mean newton-ldl"),
        ({"engine": "record"}, "no engine 'record'"),
        ({"validate": True}, "Leave out --validate"),
        ({"iterations": 0}, "iterations is 0"),
    ],
)
def test_impossible_options_are_refused(hnc_problem, options, message):
    with pytest.raises(InputError, match=message):
        fit(hnc_problem, **options)
