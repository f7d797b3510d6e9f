"""Both Jacobians against quadrature and finite differences, in units of the error over 20 blocks."""

import numpy as np
import pytest

from openmm_xlpot import Mixture, Model, MonteCarlo
from openmm_xlpot.sampler import Segment
from tests.oracles import two_particle_pair_number
from xlanalysis import load_problem
from xlanalysis.statistics.jacobians import exact_jacobian, ldl_jacobian

BLOCKS = 20


def sample(model, frames, seed):
    sampler = MonteCarlo(interval=5)
    run, _ = sampler.run(model, sampler.start(model, seed), Segment(frames, discard=100, bins=0), seed)
    return np.split(run.pair_counts, BLOCKS), np.split(run.dh_depsilon, BLOCKS)


def mean_and_error(values):
    return np.mean(values, axis=0), np.std(values, axis=0, ddof=1) / np.sqrt(BLOCKS)


def finite_difference_scores(model, directions, frames, step=0.2):
    """Return the (len(directions), Q) deviations of J · direction from central differences, in standard errors."""
    jacobians = np.array(list(map(exact_jacobian, *sample(model, 2 * frames, seed=1))))
    scores = []
    for number, direction in enumerate(directions):
        ends = [model.with_epsilon(model.mixture.epsilon + sign * step * direction) for sign in (1, -1)]
        up, down = (np.mean(sample(end, frames, 10 * number + 2 + k)[0], axis=1) for k, end in enumerate(ends))
        difference, error = mean_and_error(jacobians @ direction - (up - down) / (2 * step))
        scores.append(difference / error)
    return np.array(scores)


@pytest.mark.parametrize("epsilon", [-1.5, 2.0])
def test_two_particles_match_quadrature(epsilon):
    volume = 2400.0
    counts, derivatives = sample(Model(Mixture(["A"], [2], [3.0], epsilon), volume), 100_000, seed=1)
    z, above, below = (two_particle_pair_number(6.0, epsilon + shift, volume) for shift in (0, 1e-4, -1e-4))
    slope = (above - below) / 2e-4
    exact, error = mean_and_error([exact_jacobian(*block).item() for block in zip(counts, derivatives, strict=True)])
    assert abs(exact - slope) < 4 * error < 0.05 * slope
    # One pair is in contact or not, so its variance falls short of the low-density limit's by the factor 1 − z.
    ldl, error = mean_and_error([ldl_jacobian(block.mean(axis=0)).item() for block in derivatives])
    assert abs(ldl - slope / (1 - z)) < 4 * error


def test_rows_are_pair_numbers_and_columns_are_well_depths():
    counts, derivatives = np.array([[0, 5], [2, 5]]), np.array([[-1.0, 0.0], [-1.0, -3.0]])
    assert exact_jacobian(counts, derivatives).tolist() == [[0, 1.5], [0, 0]]


def test_a_mixture_matches_finite_differences(trio):
    assert np.abs(finite_difference_scores(trio, np.array([[1.0, 0, -1, 1, 0, -1]]), 4000)).max() < 4


@pytest.mark.slow
def test_small_matches_finite_differences(reference):
    scores = finite_difference_scores(load_problem(reference / "small/system.toml").model, np.eye(6), 10_000)
    assert np.abs(scores).max() < 4
    assert np.sqrt(np.mean(scores**2)) < 1.5
