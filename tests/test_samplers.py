"""One contract for both samplers, against answers that owe nothing to either."""

import pickle

import numpy as np
import pytest

from openmm_xlpot import CollapseError, Dynamics, Mixture, Model, MonteCarlo
from openmm_xlpot.frames import CONTACT_BINS
from openmm_xlpot.sampler import Chain, Segment
from xlanalysis import load_problem

from .oracles import all_pairs, paper_potential, two_particle_pair_number

MONTE_CARLO = MonteCarlo(interval=5, warmup=0)
DYNAMICS = Dynamics(warmup=0, interval=40, platform="Reference")
BOTH = pytest.mark.parametrize("sampler", [MONTE_CARLO, DYNAMICS], ids=lambda sampler: sampler.name)


def mean_and_error(series, blocks=25):
    means = np.array([block.mean(axis=0) for block in np.array_split(series, blocks)])
    return means.mean(axis=0), means.std(axis=0, ddof=1) / np.sqrt(blocks)


def sample(sampler, model, frames, discard=200, seed=1):
    return sampler.run(model, sampler.start(model, seed), Segment(frames, discard, bins=0), seed)[0]


def reference_numbers(folder):
    data = load_problem(folder / "problem.toml").data
    return load_problem(folder / "system.toml").model, data.values, data.sem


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
    for snapshot, counts, slopes in zip(frames.snapshots, frames.pair_counts, frames.dh_depsilon, strict=True):
        _, expected_counts, expected_slopes = all_pairs(trio.mixture, snapshot.positions, trio.box_length)
        np.testing.assert_array_equal(counts, expected_counts)
        np.testing.assert_allclose(slopes, expected_slopes, atol=1e-4)


@BOTH
def test_a_histogram_sums_to_the_counts(sampler, trio):
    frames, _ = sampler.run(trio, sampler.start(trio, 1), Segment(1, discard=5), 2)
    assert frames.histogram_frames == 1
    np.testing.assert_array_equal(frames.histogram[:, :CONTACT_BINS].sum(axis=1), frames.pair_counts[0])


@BOTH
def test_a_seed_fixes_a_segment_even_after_a_journey(sampler, trio):
    chain = sampler.run(trio, sampler.start(trio, 1), Segment(0, discard=3), 1)[1]
    copies = pickle.loads(pickle.dumps((sampler, trio, chain)))
    first, again = sampler.run(trio, chain, Segment(3), 5)[1], copies[0].run(*copies[1:], Segment(3), 5)[1]
    np.testing.assert_array_equal(first.positions, again.positions)
    assert not np.allclose(first.positions, sampler.run(trio, chain, Segment(3), 6)[1].positions)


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
    """Jumps that aim at a partner, and swaps, balance: uniform configurations with Boltzmann weights say so."""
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
    ids=["giants", "one species", "one cell"],
)
def test_running_sums_survive_crowded_cells(copies, radii, volume):
    """All particles start in one corner, so that cells need long chains of blocks, and then give them back."""
    model = Model(Mixture(list("AB")[: len(copies)], copies, radii, 0.5), volume)
    corner = np.random.default_rng(0).uniform(0, model.box_length / 1.8, (sum(copies), 3))
    frames, chain = MONTE_CARLO.run(model, Chain(corner), Segment(2, discard=6), 1)
    _, counts, slopes = all_pairs(model.mixture, chain.positions, model.box_length)
    np.testing.assert_array_equal(frames.pair_counts[-1], counts)
    np.testing.assert_allclose(frames.dh_depsilon[-1], slopes, atol=1e-3)


def test_a_few_giants_do_not_set_the_cell_size():
    from openmm_xlpot.montecarlo.cells import choose_grid

    assert choose_grid(Model(Mixture(["A", "B"], [1500, 6], [1.0, 12.0]), 250_000)) == (5, 1.0)


def test_gathering_leaves_one_droplet():
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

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
