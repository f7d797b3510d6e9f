"""Tests that both samplers keep the same contract, against answers that are computed without either."""

import pickle

import numpy as np
import pytest

from openmm_xlpot import Dynamics, Mixture, Model, MonteCarlo
from openmm_xlpot.frames import CONTACT_BINS
from openmm_xlpot.sampler import Segment

from .averages import mean_and_error, sample
from .oracles import all_pairs, two_particle_pair_number

MONTE_CARLO = MonteCarlo(interval=5, warmup=0)
DYNAMICS = Dynamics(warmup=0, interval=40, platform="Reference")
BOTH = pytest.mark.parametrize("sampler", [MONTE_CARLO, DYNAMICS], ids=lambda sampler: sampler.name)


@pytest.mark.parametrize(
    ("sampler", "epsilon"),
    [(MONTE_CARLO, -2.0), (MONTE_CARLO, 3.0), *(pytest.param(DYNAMICS, e, marks=pytest.mark.slow) for e in (-2, 3))],
)
def test_two_particles_match_quadrature(sampler, epsilon):
    model = Model(Mixture(["A", "B"], [1, 1], [2.0, 2.6], {("A", "B"): epsilon}), 1600)
    frames = sample(sampler, model, 400_000 if sampler.name == "mc" else 4000)
    mean, error = mean_and_error(frames.pair_counts[:, 1])
    assert abs(mean - two_particle_pair_number(4.6, epsilon, 1600)) < 4 * error
    assert error < (0.01 if sampler.name == "mc" else 0.12) * mean


@BOTH
def test_frames_describe_their_configurations(sampler, trio):
    start = sampler.start(trio, 1)
    before = start.positions.copy()
    frames, chain = sampler.run(trio, start, Segment(4, discard=2, positions_every=1), 2)
    assert frames.step.tolist() == [sampler.interval * k for k in (3, 4, 5, 6)]
    assert chain.step == frames.step[-1]
    np.testing.assert_array_equal(start.positions, before)
    for snapshot, counts, dh_depsilon in zip(frames.snapshots, frames.pair_counts, frames.dh_depsilon, strict=True):
        _, expected_counts, expected_dh_depsilon = all_pairs(trio.mixture, snapshot.positions, trio.box_length)
        np.testing.assert_array_equal(counts, expected_counts)
        np.testing.assert_allclose(dh_depsilon, expected_dh_depsilon, atol=1e-4)


@BOTH
def test_a_histogram_sums_to_the_counts(sampler, trio):
    frames, _ = sampler.run(trio, sampler.start(trio, 1), Segment(1, discard=5), 2)
    assert frames.histogram_frames == 1
    np.testing.assert_array_equal(frames.histogram[:, :CONTACT_BINS].sum(axis=1), frames.pair_counts[0])


@BOTH
def test_a_seed_fixes_a_segment_even_after_pickling(sampler, trio):
    chain = sampler.run(trio, sampler.start(trio, 1), Segment(0, discard=3), 1)[1]
    copies = pickle.loads(pickle.dumps((sampler, trio, chain)))
    first, again = sampler.run(trio, chain, Segment(3), 5)[1], copies[0].run(*copies[1:], Segment(3), 5)[1]
    np.testing.assert_array_equal(first.positions, again.positions)
    assert not np.allclose(first.positions, sampler.run(trio, chain, Segment(3), 6)[1].positions)
