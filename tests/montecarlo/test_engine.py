"""Tests all Monte Carlo moves together, against answers that are computed independently of them."""

import pickle

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from openmm_xlpot import CollapseError, Mixture, Model, MonteCarlo
from openmm_xlpot.montecarlo.cell_list import choose_grid
from openmm_xlpot.sampler import Chain, Segment
from xlanalysis import load_problem

from ..averages import mean_and_error, sample
from ..oracles import all_pairs, paper_potential

MONTE_CARLO = MonteCarlo(interval=5, warmup=0)


def reference_numbers(folder):
    """Return the model of a reference system, its pair numbers, and their standard errors."""
    data = load_problem(folder / "problem.toml").data
    return load_problem(folder / "system.toml").model, data.values, data.sem


def test_small_matches_the_reference(reference):
    model, expected, sem = reference_numbers(reference / "small")
    mean, error = mean_and_error(sample(MONTE_CARLO, model, 12_000).pair_counts)
    assert np.all(np.abs(mean - expected) < 4 * np.hypot(error, sem))


@pytest.mark.slow
def test_homogeneous_matches_the_reference(reference):
    model, expected, _ = reference_numbers(reference / "homogeneous")
    mean = sample(MonteCarlo(interval=1, warmup=0), model, 20_000).pair_counts.mean(axis=0)
    loss = np.mean(np.log(mean / expected) ** 2)
    print(f"loss {loss:.2g}")
    assert loss < 2e-4


def test_three_particles_match_direct_averages():
    """Biased jumps and swaps give the same averages as uniform configurations with Boltzmann weights."""
    radii, epsilon, volume = np.array([1.6, 2.0, 2.4]), {("A", "B"): 2.5, ("A", "C"): -1.0, ("B", "C"): 1.5}, 1300
    model = Model(Mixture(list("ABC"), 1, radii, epsilon), volume)
    points = np.random.default_rng(0).uniform(0, model.box_length, (3, 1_500_000, 3))
    energy, touching = 0, []
    for (i, j), depth in zip([(0, 1), (0, 2), (1, 2)], epsilon.values(), strict=True):
        delta = points[i] - points[j]
        r = np.linalg.norm(delta - model.box_length * np.round(delta / model.box_length), axis=1)
        energy += paper_potential(r, radii[i] + radii[j], depth)
        touching.append(r < 1.1 * (radii[i] + radii[j]))
    weights = np.exp(-energy) / np.exp(-energy).sum()
    expected = np.array(touching) @ weights
    oracle_error = np.sqrt((np.array(touching) - expected[:, None]) ** 2 @ weights**2)
    mean, error = mean_and_error(sample(MONTE_CARLO, model, 300_000).pair_counts[:, [1, 2, 4]])
    assert np.all(np.abs(mean - expected) < 4 * np.hypot(error, oracle_error))


def test_a_vanishing_core_gives_an_ideal_gas():
    model = Model(Mixture(["A", "B"], [300, 200], [1.5, 3.0], core_strength=1e-9), 150_000)
    mean, error = mean_and_error(sample(MONTE_CARLO, model, 1500).pair_counts)
    expected = np.array([300 * 299 / 2, 300 * 200, 200 * 199 / 2]) * 4 / 3 * np.pi * (1.1 * np.array([3, 4.5, 6])) ** 3
    assert np.all(np.abs(mean - expected / model.volume) < 4 * error)


@pytest.mark.parametrize(
    ("copies", "radii", "volume"),
    [([1500, 6], [1.0, 12.0], 250_000), ([900], [2.0], 120_000), ([5, 9], [2.0, 3.0], 3000)],
    ids=["oversized", "one species", "one cell"],
)
def test_running_sums_survive_crowded_cells(copies, radii, volume):
    """All particles start in one corner, so that cells need many buckets, and later return them to the pool."""
    model = Model(Mixture(list("AB")[: len(copies)], copies, radii, 0.5), volume)
    corner = np.random.default_rng(0).uniform(0, model.box_length / 1.8, (sum(copies), 3))
    frames, chain = MONTE_CARLO.run(model, Chain(corner), Segment(2, discard=6), 1)
    _, counts, dh_depsilon = all_pairs(model.mixture, chain.positions, model.box_length)
    np.testing.assert_array_equal(frames.pair_counts[-1], counts)
    np.testing.assert_allclose(frames.dh_depsilon[-1], dh_depsilon, atol=1e-3)


def test_a_few_oversized_particles_do_not_set_the_cell_size():
    assert choose_grid(Model(Mixture(["A", "B"], [1500, 6], [1.0, 12.0]), 250_000)) == (5, 1.0)


def test_gathering_leaves_one_droplet():
    model = Model(Mixture(["A"], [400], [2.0], 2.6), 500_000)
    sampler = MonteCarlo(warmup=3000)
    chain = sampler.run(model, sampler.start(model, 1), Segment(0, discard=300), 1)[1]
    tree = KDTree(chain.positions, boxsize=model.box_length)
    sizes = np.bincount(connected_components(tree.sparse_distance_matrix(tree, 4.6))[1])
    assert sizes.max() > 300


def test_a_collapse_names_its_pair():
    model = Model(Mixture(["Calm", "Sticky"], [50, 300], 2.0, {("Sticky", "Sticky"): 12}), 60_000)
    with pytest.raises(CollapseError, match=r"ε\(Sticky, Sticky\) = 12.*Lower") as caught:
        sample(MONTE_CARLO, model, 1, discard=4000)
    assert pickle.loads(pickle.dumps(caught.value)).pair == ("Sticky", "Sticky")
