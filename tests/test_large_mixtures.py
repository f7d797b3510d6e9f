"""Mixtures of over 100 species, whose frames are sparse."""

import pickle

import numpy as np
import pytest
from scipy.sparse import csr_array

from openmm_xlpot import CollapseError, Mixture, Model, MonteCarlo
from openmm_xlpot.frames import CONTACT_BINS, histogram_pairs, join_frames
from openmm_xlpot.health import check_collapse
from openmm_xlpot.pair_kernel import tally_pairs
from openmm_xlpot.sampler import Segment

from .oracles import all_pairs

SAMPLER = MonteCarlo(interval=2, warmup=0)


def names(count):
    return [f"P{k}" for k in range(count)]


@pytest.fixture(scope="module")
def proteome():
    """150 species, mostly rare, with one giant, a default ε that is not 0, and 400 pairs with their own."""
    random = np.random.default_rng(0)
    copies, radii = np.r_[2, 500, 200, np.full(147, 4)], np.r_[12, random.uniform(1, 3, 149)]
    epsilon = np.full(150 * 151 // 2, -0.3)
    epsilon[random.choice(len(epsilon), 400, replace=False)] = random.uniform(-4, 4, 400)
    return Model(Mixture(names(150), copies, radii, epsilon), 600_000)


def assert_rows_describe(model, counts, slopes, configurations):
    assert isinstance(counts, csr_array) and isinstance(slopes, csr_array)
    assert (counts.dtype, slopes.dtype) == (np.int32, np.float64)
    assert counts.has_canonical_format and counts.data.all()
    np.testing.assert_array_equal(counts.indices, slopes.indices)
    np.testing.assert_array_equal(counts.indptr, slopes.indptr)
    expected = [all_pairs(model.mixture, positions, model.box_length) for positions in configurations]
    np.testing.assert_array_equal(counts.toarray(), [each[1] for each in expected])
    np.testing.assert_allclose(slopes.toarray(), [each[2] for each in expected], atol=1e-4)


def test_frames_match_a_sum_over_all_pairs(proteome):
    chain, parts = SAMPLER.start(proteome, 1), []
    for seed, length in enumerate([0, 2, 1]):
        frames, chain = SAMPLER.run(proteome, chain, Segment(length, discard=3, positions_every=1), seed)
        parts.append(frames)
    frames = join_frames(parts)
    assert_rows_describe(proteome, frames.pair_counts, frames.dh_depsilon, [s.positions for s in frames.snapshots])
    binned = frames.pair_counts.toarray()[1:, histogram_pairs(proteome.mixture)].sum(axis=0)
    np.testing.assert_array_equal(frames.histogram[:, :CONTACT_BINS].sum(axis=1), binned)


def test_a_tally_matches_a_sum_over_all_pairs(proteome):
    positions = np.random.default_rng(1).uniform(-100, 100, (proteome.mixture.n_particles, 3))
    counts, slopes, _ = tally_pairs(proteome.mixture, positions, proteome.box)
    assert_rows_describe(proteome, counts, slopes, [positions])


def test_histograms_go_to_the_pairs_worth_seeing():
    mixture = Mixture(names(200), np.r_[np.full(199, 4), 900], 2.0, {("P3", "P7"): 2.0})
    places = histogram_pairs(mixture)
    assert len(places) == 300 and np.all(np.diff(places) > 0)
    assert {("P3", "P7"), ("P199", "P199")} <= set(mixture.pair_names(places))


def test_a_sparse_row_shows_a_collapse(proteome):
    positions = SAMPLER.start(proteome, 1).positions
    check_collapse(proteome.mixture, proteome.volume, tally_pairs(proteome.mixture, positions, proteome.box)[0])
    positions[502:702] = np.random.default_rng(0).uniform(0, 1, (200, 3))
    with pytest.raises(CollapseError, match="each P2 touches 199 P2"):
        check_collapse(proteome.mixture, proteome.volume, tally_pairs(proteome.mixture, positions, proteome.box)[0])


def test_a_mixture_travels_without_its_default_depths(proteome):
    mixture = proteome.mixture
    assert len(mixture.pairs) == mixture.n_pairs
    packed = pickle.dumps(mixture)
    assert len(packed) < 2 * mixture.n_pairs
    copy = pickle.loads(packed)
    np.testing.assert_array_equal(copy.epsilon, mixture.epsilon)
    assert copy == mixture and hash(copy) == hash(mixture)
    assert mixture.with_epsilon(np.r_[mixture.epsilon[:-1], 0.1]) != mixture
