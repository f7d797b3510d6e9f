"""Problems whose answers are known."""

import numpy as np
import pytest

from openmm_xlpot import Mixture, Model, MonteCarlo
from openmm_xlpot.sampler import Segment
from xlanalysis import PairNumbers, Problem, solve_hnc


def asking_for(model, values, relative_error=0.01, observed=True):
    """The problem of finding ε, from 0, that gives these pair numbers."""
    values = np.array(values, float)
    observed = np.broadcast_to(observed, values.shape)
    return Problem(model.with_epsilon(0), PairNumbers(values * observed, observed, relative_error * values))


@pytest.fixture(scope="session")
def hnc_problem(trio):
    """HNC reproduces these targets exactly at the trio's ε."""
    return asking_for(trio, solve_hnc(trio).pair_numbers, 0.001)


@pytest.fixture(scope="session")
def sampled_problem(trio):
    sampler = MonteCarlo(interval=2, warmup=0)
    frames, _ = sampler.run(trio, sampler.start(trio, 9), Segment(30_000, 500, bins=0), 9)
    return asking_for(trio, frames.pair_counts.mean(axis=0), 0.005)


@pytest.fixture(scope="session")
def couple():
    """One A and one B."""
    return Model(Mixture(["A", "B"], [1, 1], [2.0, 2.6]), 1600)
