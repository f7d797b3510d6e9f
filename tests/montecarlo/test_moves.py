"""Tests each Monte Carlo move by itself against exact answers, so that no other move can hide its errors."""

import numba
import numpy as np
import pytest

from openmm_xlpot import Mixture, Model, MonteCarlo
from openmm_xlpot.montecarlo import float_vectors
from openmm_xlpot.montecarlo.move_set import JUMP, LOCAL, SWAP
from openmm_xlpot.montecarlo.particle_system import ParticleSystem
from openmm_xlpot.montecarlo.trial_points import MAX_NEIGHBOURS, empty_trial_workspace
from openmm_xlpot.montecarlo.tuning import build_move_set, load_tuning
from openmm_xlpot.sampler import Chain, Segment, grid_positions

from ..averages import mean_and_error
from ..oracles import all_pairs, paper_potential, two_particle_pair_number
from ..proteomes import proteome


def system_with(model, kinds, step=1.0, positions=None):
    """Return a system, a move set of only these `kinds` of move with a `step` in radii, and move counts of zero."""
    mixture = model.mixture
    if positions is None:
        positions = grid_positions(model, 1)
    system = ParticleSystem(model, positions, 1, mixture.n_particles)
    tuning = load_tuning(model, {"mc_step": step * mixture.radii})
    move_set = build_move_set(model, tuning, system.jump_proposals)
    wanted = np.isin(np.arange(len(move_set.move_cumulative)) // len(mixture.species), kinds)
    return (
        system,
        move_set._replace(move_cumulative=np.cumsum(wanted) / wanted.sum()),
        np.zeros(tuning.move_counts.shape),
    )


@pytest.mark.parametrize(("kind", "step"), [(LOCAL, 1.0), (LOCAL, 0.3), (JUMP, 1.0)])
@pytest.mark.parametrize("epsilon", [-2.0, 3.0])
def test_two_particles_match_quadrature(kind, step, epsilon):
    model = Model(Mixture(["A", "B"], [1, 1], [2.0, 2.6], {("A", "B"): epsilon}), 1600)
    system, move_set, move_counts = system_with(model, [kind], step)
    # A jump neither enters nor leaves a deep overlap, so by itself it would miss those few configurations.
    counts, _ = system.sample(move_set._replace(overlap_limit=0.0), 600_000, move_counts)
    mean, error = mean_and_error(counts[:, 1])
    assert abs(mean - two_particle_pair_number(4.6, epsilon, 1600)) < 4 * error < 0.03 * mean


@pytest.fixture(scope="module")
def four_particles():
    """Return a model, its pair numbers from uniform configurations with Boltzmann weights, and their errors."""
    radii, depths = np.array([1.6, 1.9, 2.1, 2.3]), [2.0, -1.0, 1.0, 1.5, -3.0, 0.5]
    first, second = np.triu_indices(4, 1)
    epsilon = {("ABCD"[i], "ABCD"[j]): depth for i, j, depth in zip(first, second, depths, strict=True)}
    model = Model(Mixture(list("ABCD"), 1, radii, epsilon), 1100)
    points = np.random.default_rng(0).uniform(0, model.box_length, (4, 600_000, 3))
    delta, contact = points[first] - points[second], (radii[first] + radii[second])[:, None]
    r = np.linalg.norm(delta - model.box_length * np.round(delta / model.box_length), axis=2)
    weights = np.exp(-paper_potential(r, contact, np.array(depths)[:, None]).sum(axis=0))
    weights, touching = weights / weights.sum(), r < 1.1 * contact
    expected = touching @ weights
    return model, expected, np.sqrt((touching - expected[:, None]) ** 2 @ weights**2)


@pytest.mark.parametrize("kinds", [[LOCAL], [LOCAL, SWAP]])
def test_four_particles_match_direct_averages(four_particles, kinds):
    model, expected, oracle_error = four_particles
    system, move_set, move_counts = system_with(model, kinds)
    mean, error = mean_and_error(system.sample(move_set, 300_000, move_counts)[0][:, [1, 2, 3, 5, 6, 8]])
    assert np.all(np.abs(mean - expected) < 4 * np.hypot(error, oracle_error))


@pytest.mark.parametrize(
    "model",
    [
        Model(Mixture(["A", "B"], [500, 300], [2.0, 2.6], [1.5, -1.0, 2.0]), 110_000),
        Model(Mixture(["A", "B"], [900, 4], [1.0, 9.0], 1.0), 70_000),
        proteome(),
    ],
    ids=["dense", "oversized", "proteome"],
)
def test_the_running_sums_equal_those_of_a_fresh_system(model):
    system, move_set, move_counts = system_with(model, [LOCAL, JUMP, SWAP], 0.6)
    system.advance(move_set, 100, move_counts)
    fresh = system_with(model, [LOCAL], positions=system.positions())[0]
    for name in ("contacts", "energy", "jump_bias"):
        np.testing.assert_allclose(
            system.state.particle_sums[name], fresh.state.particle_sums[name], atol=1e-8, err_msg=name
        )
    for name in ("pair_counts", "pair_wells"):
        np.testing.assert_allclose(getattr(system.state, name), getattr(fresh.state, name), atol=1e-8, err_msg=name)
    energy = all_pairs(model.mixture, system.positions(), model.box_length)[0]
    assert system.state.particle_sums["energy"].sum() / 2 == pytest.approx(energy, abs=0.01)


def test_a_trial_set_with_too_many_neighbours_is_rejected():
    model = Model(Mixture(["Small", "Large"], [4 * MAX_NEIGHBOURS, 1], [0.3, 8.0], core_strength=1e-9), 50_000)
    heap = np.random.default_rng(0).uniform(0, 8, (4 * MAX_NEIGHBOURS + 1, 3))
    system, move_set, move_counts = system_with(model, [LOCAL], 0.1, heap)
    system.moves_per_frame = 10
    system.advance(move_set._replace(move_cumulative=np.array([0.0, 1.0])), 1, move_counts)
    assert move_counts[:, 1, LOCAL].tolist() == [10, 0]


def test_trial_points_lie_inside_the_ball_that_is_searched():
    assert np.linalg.norm(empty_trial_workspace().patterns.reshape(-1, 3, 16), axis=1).max() < 1


def test_the_exponential_is_as_exact_as_its_argument():
    @numba.njit
    def apply(rows):
        for row in range(len(rows)):
            float_vectors.store(rows, row, float_vectors.exp(float_vectors.load(rows, row)))

    x = np.linspace(-100, 0, 16_000, dtype=np.float32).reshape(-1, 16)
    values = x.copy()
    apply(values)
    assert np.all(np.abs(np.log(values.astype(float)) - np.maximum(x, -80)) < 4e-7 + 1e-7 * np.abs(x))


def test_prefetching_changes_no_frame(monkeypatch):
    model, sampler = proteome(), MonteCarlo(warmup=0)
    start = Chain(grid_positions(model, 1))
    plain = sampler.run(model, start, Segment(2, 2, bins=0), 1)[1]
    monkeypatch.setattr("openmm_xlpot.montecarlo.cell_list.CACHE_BYTES", 0)
    np.testing.assert_array_equal(sampler.run(model, start, Segment(2, 2, bins=0), 1)[1].positions, plain.positions)
