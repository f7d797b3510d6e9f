"""Tests all Monte Carlo moves together on models with bonds, against answers that are computed independently."""

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from openmm_xlpot import Mixture, Model, MonteCarlo
from openmm_xlpot.pairs import pair_index, species_of_all_pairs
from openmm_xlpot.sampler import Segment

from ..averages import mean_and_error, sample
from ..oracles import (
    all_pairs,
    dimer_averages,
    grown_configurations,
    trimer_averages,
    two_particle_pair_number,
    weighted_pair_numbers,
)

SAMPLER = MonteCarlo(interval=5, warmup=0)


def assert_agrees(series, expected, oracle_error=0.0, precision=0.03):
    """Assert that the means of the columns of `series` are within four standard errors, and that these are small."""
    mean, error = mean_and_error(series)
    error = np.hypot(error, oracle_error)
    print("z =", np.round((mean - expected) / error, 1), "relative error", np.round(error / np.abs(expected), 4))
    assert np.all(np.abs(mean - expected) < 4 * error)
    assert np.all(error < precision * np.abs(expected))


def test_a_dimer_matches_quadrature():
    mixture = Mixture(["A", "B"], 1, [1.2, 2.6], {("A", "B"): 1.5}).with_molecules(["A", "B"], 1)
    frames = sample(SAMPLER, Model(mixture, 2000), 60_000, discard=1000)
    assert_agrees(np.c_[frames.pair_counts[:, 1], frames.dh_depsilon[:, 1]], dimer_averages(3.8, 1.5), precision=0.01)


@pytest.mark.parametrize("is_ring", [False, True], ids=["chain", "ring"])
def test_a_trimer_matches_quadrature(is_ring):
    radii, (ab, ac, bc) = [1.4, 2.0, 2.7], [-1.0, 1.5, 0.7]
    mixture = Mixture(list("ABC"), 1, radii, [0, ab, ac, 0, bc, 0])
    mixture = mixture.with_molecules(list("ABC"), 1, [(0, 1), (1, 2), (0, 2)][: 2 + is_ring])
    frames = sample(SAMPLER, Model(mixture, 30_000), 80_000, discard=1000)
    series = np.c_[frames.pair_counts[:, [1, 2, 4]], frames.dh_depsilon[:, [1, 2, 4]]]
    assert_agrees(series, trimer_averages(radii, [ab, ac, bc], is_ring).ravel())


@pytest.mark.ci
@pytest.mark.parametrize(
    ("copies", "bonds", "volume"),
    [
        ([1, 2], [("A", 1, "B", 1)], 1500),
        ([2, 2], [("A", 1, "B", 1)], 1500),
        ([2, 2], [("A", 1, "B", 2), ("A", 2, "B", 1)], 2200),
        ([2, 2], [("A", 1, "A", 2), ("A", 2, "B", 1), ("B", 1, "B", 2)], 750),
    ],
    ids=["dimer and free sphere", "dimer and two that swap", "two dimers", "chain longer than the box"],
)
def test_a_few_spheres_match_direct_averages(copies, bonds, volume):
    model = Model(Mixture(["A", "B"], copies, [1.4, 1.7], [0.5, 1.5, 1.0], bonds=bonds), volume)
    points, weights = grown_configurations(model.mixture, model.box_length, 2_000_000, np.random.default_rng(0))
    expected, error = weighted_pair_numbers(model.mixture, model.box_length, points, weights)
    possible = expected > 0
    counts = sample(SAMPLER, model, 300_000, discard=1000).pair_counts
    assert_agrees(counts[:, possible], expected[possible], error[possible], precision=0.015)


@pytest.mark.ci
def test_volume_bias_moves_count_only_free_particles_as_mobile():
    """The mobile particles are too small to meet. Those of a dimer lie so near each other that they act as one."""
    mixture = Mixture(["Central", "Mobile"], [1, 160], [6.0, 0.001], {("Central", "Mobile"): 1.5})
    model = Model(mixture.with_molecules(["Mobile"] * 2, 50), 60_000)
    free = two_particle_pair_number(6.001, 1.5, model.volume)
    dimer = two_particle_pair_number(6.001, 3.0, model.volume, core_strength=100.0)
    assert_agrees(sample(SAMPLER, model, 30_000).pair_counts[:, 1], 60 * free + 100 * dimer, precision=0.01)


@pytest.mark.ci
def test_relabelled_molecules_behave_as_one_kind():
    """Trimers among free spheres give the same averages, whether they are labelled as 2 species or as 120."""
    depths, radii, kind = np.array([0.3, 1.2, 0.8]), np.array([2.0, 2.6]), np.repeat([0, 1], [80, 40])
    a, b = species_of_all_pairs(120)
    group = kind[a] + kind[b]
    small = Mixture(["A", "B"], [240, 120], radii, depths).with_molecules(list("ABA"), 80)
    large = Mixture([f"P{k}" for k in range(120)], 3, radii[kind], depths[group])
    for k in range(40):
        large = large.with_molecules([f"P{k}", f"P{80 + k}", f"P{40 + k}"], 2)
    series = []
    for mixture, pair_to_group in ((small, np.eye(3)), (large, np.eye(3)[group])):
        frames = sample(SAMPLER, Model(mixture, 170_000), 2500)
        series.append(np.hstack([frames.pair_counts @ pair_to_group, frames.dh_depsilon @ pair_to_group]))
    assert_agrees(series[1], *mean_and_error(series[0]), precision=0.02)


@pytest.mark.ci
def test_rare_contacts_between_molecules_match_direct_averages_and_decorrelate_quickly():
    """Each molecule is a sphere with a tiny one attached, and they are so dilute that each pair behaves as if alone."""
    volume, first = 8e6, np.arange(0, 120, 2)
    names = [f"P{k}" for k in range(120)]
    bonds = [(name, 1, "Tiny", k + 1) for k, name in enumerate(names)]
    epsilon = {(names[k], names[k + 1]): 5.0 for k in first}
    mixture = Mixture([*names, "Tiny"], [1] * 120 + [120], [2.5] * 120 + [0.001], epsilon, bonds=bonds)
    frames = sample(MonteCarlo(interval=10, warmup=0), Model(mixture, volume), 6000)
    in_contact = frames.pair_counts[:, pair_index(first, first + 1, 121)].toarray()

    # A tiny sphere still overlaps the other large one in some directions, which makes a contact less likely.
    pair = Mixture(["P", "Tiny"], 2, [2.5, 0.001], [5.0, 0, 0], bonds=[("P", 1, "Tiny", 1), ("P", 2, "Tiny", 2)])
    points, weights = grown_configurations(pair, 16.0, 1_000_000, np.random.default_rng(0))
    near, error = np.array(weighted_pair_numbers(pair, 16.0, points, weights))[:, 0]
    expected = near / (1 - near) * (16.0**3 - 4 / 3 * np.pi * 5.5**3) / volume  # the odds go with 1 / the free volume
    assert_agrees(in_contact.mean(axis=1), expected, expected * error / (near * (1 - near)), precision=0.05)
    assert (in_contact[1:] * in_contact[:-1]).sum() < 0.2 * in_contact.sum()


def test_a_chain_continues_with_its_tuning_or_with_that_of_other_bonds():
    free = Mixture(["A", "B"], [30, 20], [2.0, 2.5], 0.5)
    dimers = free.with_molecules(["A", "B"], 10)
    chain = SAMPLER.start(Model(dimers, 30_000), 1)
    for mixture in (free, dimers, dimers.with_molecules(["A"] * 3, 2)):
        model = Model(mixture, 30_000)
        chain = SAMPLER.run(model, chain, Segment(0, discard=100, bins=0), 1)[1]
        frames, later = SAMPLER.run(model, chain, Segment(3, bins=0), 2)
        assert len(chain.memory.get("mc_molecule_shift", ())) == len(mixture.molecule_kinds)
        np.testing.assert_equal(dict(later.memory), dict(chain.memory))
        np.testing.assert_array_equal(frames.pair_counts[-1], all_pairs(mixture, later.positions, model.box_length)[1])
        np.testing.assert_array_equal(SAMPLER.run(model, chain, Segment(3, bins=0), 2)[1].positions, later.positions)


def gathered_positions(epsilon):
    """Return the box's edge, and the positions of 100 tetramers after 2000 sweeps in the gathering field."""
    model = Model(Mixture(["A"], 400, 2.0, epsilon).with_molecules(["A"] * 4, 100), 500_000)
    chain = SAMPLER.run(model, SAMPLER.start(model, 1), Segment(0, discard=400, gather=True), 1)[1]
    return model.box_length, chain.positions


@pytest.mark.ci
def test_gathering_leaves_one_droplet_of_sticky_molecules():
    edge, positions = gathered_positions(epsilon=2.0)
    tree = KDTree(positions, boxsize=edge)
    assert np.bincount(connected_components(tree.sparse_distance_matrix(tree, 4.8))[1]).max() > 300


@pytest.mark.ci
def test_gathering_does_not_order_molecules_that_mix():
    """A uniform gas of 100 molecules has density waves of about 0.1. A droplet's are near 1."""
    edge, positions = gathered_positions(epsilon=0.0)
    assert np.abs(np.exp(2j * np.pi * positions / edge).mean(axis=0)).max() < 0.4
