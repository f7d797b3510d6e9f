"""Error bars where pairs act on each other, and where the sampling has not settled."""

import numpy as np
import pytest
from scipy.optimize import brentq

from openmm_xlpot import Mixture, Model, MonteCarlo
from openmm_xlpot.frames import Frames
from openmm_xlpot.record import record_from_frames
from openmm_xlpot.sampler import Segment
from xlanalysis import fit, solve_hnc, update
from xlanalysis.fitting.methods import stochastic_approximation

from ..oracles import two_particle_pair_number
from .conftest import asking_for

PAIR = Model(Mixture(["A", "B"], 60, 2.0), 30_000)
MEANS = np.array([20.0, 40.0, 20.0])


def made_up_run(means, seed=0):
    """A record of Poisson counts about (R, T, 3) means."""
    replicas = []
    for counts in np.random.default_rng(seed).poisson(means).astype(np.int32):
        steps = np.arange(1, len(counts) + 1)
        volume, histogram = np.full(len(steps), PAIR.volume), np.zeros((3, 220), int)
        replicas.append([Frames(steps, counts, -0.7 * counts, volume, histogram, 0)])
    return record_from_frames(PAIR, replicas, engine="mc", settings={"interval": 1}, seed=seed)


def test_a_bond_that_saturates_has_the_interval_of_quadrature(couple):
    """Its pair number responds four times less than the low-density slope says."""
    problem = asking_for(couple, [0, 0.75, 0], 0.02, observed=[False, True, False])
    result = fit(problem, seed=1, replicas=1, frames=2000, tolerance=0.005)
    low, high = (
        brentq(lambda epsilon, z=z: two_particle_pair_number(4.6, epsilon, couple.volume) - z, 0, 9)
        for z in 0.75 * np.exp([-0.0392, 0.0392])
    )
    assert result.ci_high[1] - result.ci_low[1] == pytest.approx(high - low, rel=0.25)
    assert low < result.epsilon[1] < high


@pytest.mark.parametrize("replicas", [2, 16])
def test_one_outlying_replica_is_named_and_widens_its_pair(replicas):
    means, problem = np.tile(MEANS, (replicas, 40, 1)), asking_for(PAIR, MEANS)
    agreed = update(made_up_run(means), problem)
    means[0, :, 1] *= 1.5
    split = update(made_up_run(means), problem)
    assert not any("replicas" in warning for warning in agreed.warnings)
    assert any(warning.startswith("The replicas disagree on A–B:") for warning in split.warnings)
    assert split.sampling_error[1] > 2 * agreed.sampling_error[1]


def test_a_slow_pair_is_named_and_gets_a_wider_interval(monkeypatch):
    monkeypatch.setattr("xlanalysis.tasks.usable_frames.equilibrated_frames", lambda counts, replica: replica >= 0)
    means = np.tile(MEANS / 20, (1, 4000, 1))
    means[0, :, 2] *= 1 + 0.4 * np.sin(np.linspace(0, 2 * np.pi, 4000))
    result = update(made_up_run(means), asking_for(PAIR, MEANS / 20))
    assert [line.split(". ")[0] for line in result.warnings] == ["The sampling has not settled for B–B"]
    assert result.sampling_error[2] > 4 * result.sampling_error[0]


def test_a_tighter_tolerance_continues_a_converged_fit(hnc_problem, tmp_path):
    loose = fit(hnc_problem, tmp_path, engine="hnc", tolerance=0.05)
    tight = fit(hnc_problem, tmp_path, engine="hnc")
    assert loose.converged
    assert len(loose.history) < len(tight.history) == len(fit(hnc_problem, engine="hnc").history)


def test_the_posterior_of_sharp_data_is_the_normal_one(trio):
    problem = asking_for(trio, solve_hnc(trio).pair_numbers)
    normal, sampled = (fit(problem, engine="hnc", seed=1, posterior=posterior) for posterior in (False, True))
    np.testing.assert_allclose(sampled.ci_high - sampled.ci_low, normal.ci_high - normal.ci_low, rtol=0.15)


def test_a_pair_with_few_contacts_is_not_taken_for_low_density_when_no_other_is_measured():
    truth, sampler = Model(Mixture(["A", "B"], 1, 2.0, [0, 4.8, 0]), 40_000), MonteCarlo(10, 100)
    problem = asking_for(truth, [0, two_particle_pair_number(4.0, 4.8, 40_000), 0], observed=[False, True, False])
    runs = (sampler.run(truth, sampler.start(truth, seed), Segment(200, 10), seed)[0] for seed in range(8))
    results = [update(record_from_frames(truth, [frames], engine="mc"), problem) for frames in runs]
    assert sum(result.ci_low[1] < 4.8 < result.ci_high[1] for result in results) >= 7


def test_a_well_that_still_falls_has_not_converged():
    truth, sampler = PAIR.with_epsilon([0, -20, 0]), MonteCarlo(2, 100)
    targets = sampler.run(truth, sampler.start(truth, 9), Segment(20_000, 100, bins=0), 9)[0].pair_counts.mean(axis=0)
    result = fit(asking_for(PAIR, targets), seed=1, replicas=1, frames=1000, tolerance=0.03)
    assert result.epsilon[1] == pytest.approx(-20, abs=2)


def test_each_failed_verification_run_asks_for_one_more_that_passes(sampled_problem, monkeypatch):
    verdicts = [False, True, False, True, True, True, True]  # the last run is judged once more, for the result
    monkeypatch.setattr(stochastic_approximation, "missed_pairs", lambda *_: (np.zeros(6, bool), verdicts.pop(0)))
    assert fit(sampled_problem, seed=1, replicas=1, frames=50, tolerance=0.5).converged
    assert not verdicts


@pytest.mark.ci
def test_a_looser_tolerance_lets_a_spent_fit_converge(sampled_problem, tmp_path):
    options = {"seed": 1, "replicas": 1, "frames": 60, "iterations": 12}
    assert not fit(sampled_problem, tmp_path, **options).converged
    assert fit(sampled_problem, tmp_path, tolerance=0.5, **options).converged


@pytest.mark.parametrize(("factor", "adopted"), [(2.0, True), (0.5, False)])
def test_a_failed_verification_run_gives_its_configurations_only_if_they_are_deeper(monkeypatch, factor, adopted):
    def spoiled(*arguments):
        run = run_verification(*arguments)
        runs.append(run)
        return run._replace(sums=[[each._replace(counts=factor * each.counts) for each in row] for row in run.sums])

    def watched(*arguments):
        outcome = verify(*arguments)
        assert (outcome.chains is runs[0].chains) == adopted
        raise StopIteration

    method = stochastic_approximation.StochasticApproximation
    runs, run_verification, verify = [], stochastic_approximation.run_verification, method.verify
    monkeypatch.setattr(stochastic_approximation, "run_verification", spoiled)
    monkeypatch.setattr(method, "verify", watched)
    with pytest.raises(StopIteration):
        fit(asking_for(PAIR, 1.5 * solve_hnc(PAIR).pair_numbers), seed=1, replicas=1, frames=50, tolerance=0.5)
