"""Tests Monte Carlo on mixtures of over 100 species, whose frames are sparse."""

import pickle

import numpy as np
import pytest
from scipy.sparse import csr_array

from openmm_xlpot import CollapseError, Mixture, Model, MonteCarlo
from openmm_xlpot.collapse import check_mean_neighbours
from openmm_xlpot.frames import CONTACT_BINS, histogram_pairs, join_frames
from openmm_xlpot.montecarlo.interactions import tabulate_interactions
from openmm_xlpot.montecarlo.tuning import swap_partners
from openmm_xlpot.pair_kernel import tally_pairs
from openmm_xlpot.pairs import pair_index, species_of_all_pairs
from openmm_xlpot.sampler import Chain, Segment

from ..averages import mean_and_error
from ..oracles import all_pairs, two_particle_pair_number

SAMPLER = MonteCarlo(interval=2, warmup=0)


def names(count):
    return [f"P{k}" for k in range(count)]


@pytest.fixture(scope="module")
def proteome():
    """Return 150 species, most of them rare and one oversized, with 400 pairs that differ from a default ε of −0.3."""
    rng = np.random.default_rng(0)
    copies, radii = np.r_[2, 500, 200, np.full(147, 4)], np.r_[12, rng.uniform(1, 3, 149)]
    epsilon = np.full(150 * 151 // 2, -0.3)
    epsilon[rng.choice(len(epsilon), 400, replace=False)] = rng.uniform(-4, 4, 400)
    return Model(Mixture(names(150), copies, radii, epsilon), 600_000)


def assert_rows_describe(model, counts, dh_depsilon, configurations):
    assert isinstance(counts, csr_array) and isinstance(dh_depsilon, csr_array)
    assert (counts.dtype, dh_depsilon.dtype) == (np.int32, np.float64)
    assert counts.has_canonical_format and counts.data.all()
    np.testing.assert_array_equal(counts.indices, dh_depsilon.indices)
    np.testing.assert_array_equal(counts.indptr, dh_depsilon.indptr)
    expected = [all_pairs(model.mixture, positions, model.box_length) for positions in configurations]
    np.testing.assert_array_equal(counts.toarray(), [each[1] for each in expected])
    np.testing.assert_allclose(dh_depsilon.toarray(), [each[2] for each in expected], atol=1e-4)


def test_frames_match_a_sum_over_all_pairs(proteome):
    chain, parts = SAMPLER.start(proteome, 1), []
    for seed, length in enumerate([0, 2, 1]):
        frames, chain = SAMPLER.run(proteome, chain, Segment(length, discard=3, positions_every=1), seed)
        parts.append(frames)
    frames = join_frames(parts)
    assert_rows_describe(proteome, frames.pair_counts, frames.dh_depsilon, [s.positions for s in frames.snapshots])
    binned = frames.pair_counts.toarray()[1:, histogram_pairs(proteome.mixture)].sum(axis=0)
    np.testing.assert_array_equal(frames.histogram[:, :CONTACT_BINS].sum(axis=1), binned)


def test_tally_pairs_matches_a_sum_over_all_pairs(proteome):
    positions = np.random.default_rng(1).uniform(-100, 100, (proteome.mixture.n_particles, 3))
    counts, dh_depsilon, _ = tally_pairs(proteome.mixture, positions, proteome.box)
    assert_rows_describe(proteome, counts, dh_depsilon, [positions])


def test_histograms_go_to_the_listed_and_the_abundant_pairs():
    mixture = Mixture(names(200), np.r_[np.full(199, 4), 900], 2.0, {("P3", "P7"): 2.0})
    pair_indices = histogram_pairs(mixture)
    assert len(pair_indices) == 300 and np.all(np.diff(pair_indices) > 0)
    assert {("P3", "P7"), ("P199", "P199")} <= set(mixture.pair_names(pair_indices))


def test_a_sparse_row_shows_a_collapse(proteome):
    positions = SAMPLER.start(proteome, 1).positions
    check_mean_neighbours(proteome.mixture, proteome.volume, tally_pairs(proteome.mixture, positions, proteome.box)[0])
    positions[502:702] = np.random.default_rng(0).uniform(0, 1, (200, 3))
    with pytest.raises(CollapseError, match="each P2 touches 199 P2"):
        check_mean_neighbours(
            proteome.mixture, proteome.volume, tally_pairs(proteome.mixture, positions, proteome.box)[0]
        )


def test_a_mixture_is_pickled_without_its_default_depths(proteome):
    mixture = proteome.mixture
    assert len(mixture.pairs) == mixture.n_pairs
    packed = pickle.dumps(mixture)
    assert len(packed) < 2 * mixture.n_pairs
    copy = pickle.loads(packed)
    np.testing.assert_array_equal(copy.epsilon, mixture.epsilon)
    assert copy == mixture and hash(copy) == hash(mixture)
    assert mixture.with_epsilon(np.r_[mixture.epsilon[:-1], 0.1]) != mixture


def test_every_pair_finds_its_own_depth(proteome):
    offset, owner, pairs = tabulate_interactions(proteome)[0]
    slots = offset[:, None] + np.arange(150)
    found = pairs["epsilon"][slots * (owner[slots] == np.arange(150)[:, None])]
    np.testing.assert_array_equal(found, proteome.mixture.epsilon_matrix)
    assert len(pairs) < 150**2 / 5


def test_relabelled_species_behave_as_one():
    """Two kinds of particle give the same averages, whether they are labelled as 2 species or as 110."""
    depths, radii = np.array([0.5, 0.5, 1.5]), np.array([2.0, 2.6])
    kind = np.repeat([0, 1], [90, 20])
    copies = np.r_[122, np.full(109, 2)]
    a, b = species_of_all_pairs(110)
    group = kind[a] + kind[b]
    small = Model(Mixture(names(2), [300, 40], radii, depths), 130_000)
    large = Model(Mixture(names(110), copies, radii[kind], depths[group]), 130_000)
    results = []
    for model, pair_to_group in ((small, np.eye(3)), (large, np.eye(3)[group])):
        frames, _ = SAMPLER.run(model, SAMPLER.start(model, 1), Segment(2500, discard=300, bins=0), 1)
        results.append(
            mean_and_error(np.hstack([frames.pair_counts @ pair_to_group, frames.dh_depsilon @ pair_to_group]))
        )
    (expected, expected_error), (mean, error) = results
    assert np.all(np.abs(mean - expected) < 4 * np.hypot(error, expected_error))
    assert np.all(error < 0.02 * np.abs(mean))


def test_rare_pairs_in_deep_wells_match_quadrature_and_decorrelate_quickly():
    """Sixty attractive pairs are so dilute that each behaves as if alone: the others take up 0.1 % of the box."""
    volume, first = 8e6, np.arange(0, 120, 2)
    epsilon = {(f"P{k}", f"P{k + 1}"): 5.0 for k in first}
    model = Model(Mixture(names(120), 1, np.tile([2.0, 3.0], 60), epsilon), volume)
    sampler = MonteCarlo(interval=10, warmup=0)
    frames, _ = sampler.run(model, sampler.start(model, 1), Segment(3000, discard=100, bins=0), 1)
    in_contact = frames.pair_counts[:, pair_index(first, first + 1, 120)].toarray()
    mean, error = mean_and_error(in_contact.mean(axis=1))
    assert abs(mean - two_particle_pair_number(5.0, 5.0, volume)) < 4 * error
    assert error < 0.07 * mean
    assert (in_contact[1:] * in_contact[:-1]).sum() < 0.1 * in_contact.sum()


@pytest.mark.parametrize("species", [1, 3, 21, 150])
def test_a_chain_that_counted_swaps_with_every_species_continues(species):
    model = Model(Mixture(names(species), 4, np.random.default_rng(0).uniform(1, 3, species)), 300_000)
    move_counts = np.zeros((2, species, 2 + species)) + np.arange(2 + species)
    chain = Chain(SAMPLER.start(model, 1).positions, 70, {"mc_step": np.ones(species), "mc_score": move_counts})
    partners = swap_partners(model.mixture)
    np.testing.assert_array_equal(
        SAMPLER.run(model, chain, Segment(1), 1)[1].memory["mc_score"][0, :, 2:], 2 + partners
    )
    assert np.all(partners[partners, np.arange(partners.shape[1])[::-1]] == np.arange(species)[:, None])


def test_a_seed_fixes_a_gathering_segment(proteome):
    chain, segment = SAMPLER.start(proteome, 1), Segment(2, discard=2, gather=True)
    (first, _), (again, _) = (
        SAMPLER.run(m, chain, segment, 3) for m in (proteome, pickle.loads(pickle.dumps(proteome)))
    )
    np.testing.assert_array_equal(first.dh_depsilon.toarray(), again.dh_depsilon.toarray())


def test_the_neighbours_of_a_rare_particle_match_quadrature_and_decorrelate_quickly():
    """This needs aggregation-volume-bias moves. The mobile particles are too small to meet, so they are independent."""
    model = Model(Mixture(["Central", "Mobile"], [1, 200], [6.0, 0.02], {("Central", "Mobile"): 4.0}), 400_000)
    frames, _ = SAMPLER.run(model, SAMPLER.start(model, 1), Segment(4000, discard=100, bins=0), 1)
    contacts = frames.pair_counts[:, 1]
    mean, error = mean_and_error(contacts)
    assert abs(mean - 200 * two_particle_pair_number(6.02, 4.0, model.volume)) < 4 * error
    assert error < 0.01 * mean
    assert np.corrcoef(contacts[2:], contacts[:-2])[0, 1] < 0.2
