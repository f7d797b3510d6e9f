"""Tests each Monte Carlo move of molecules by itself against exact answers, so that no other can hide its errors."""

from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from openmm_xlpot import Mixture, Model
from openmm_xlpot.montecarlo.molecule_move_set import ROTATION, TRANSLATION, UNIFORM_JUMP
from openmm_xlpot.montecarlo.move_set import ACCEPTED, JUMP, LOCAL, SWAP
from openmm_xlpot.montecarlo.particle_system import ParticleSystem
from openmm_xlpot.montecarlo.tuning import build_move_set, load_tuning
from openmm_xlpot.sampler import grid_positions

from ..oracles import all_pairs, dimer_averages, trimer_averages, weighted_pair_numbers
from ..proteomes import proteome
from .test_molecules import assert_agrees

pytestmark = pytest.mark.ci

NO_MOVES = {"local_rate": 0, "round_rate": 1, "translations": 0, "rotations": 0, "jumps": 0}


def system_with(model, positions=None, **parameters):
    """Return a system whose molecules have these move `parameters`, its move set, and move counts of zero."""
    positions = grid_positions(model, 1) if positions is None else positions
    system = ParticleSystem(model, positions, 1, model.mixture.n_particles)
    for name, value in parameters.items():
        system.molecules.move_set.kinds[name] = value
    tuning = load_tuning(model, {})
    return system, build_move_set(model, tuning, system.jump_proposals), np.zeros(tuning.move_counts.shape)


@pytest.mark.parametrize("epsilon", [-2.0, 0.0, 3.0])
def test_local_moves_of_a_dimer_match_quadrature(epsilon):
    mixture = Mixture(["A", "B"], 1, [1.2, 2.6], {("A", "B"): epsilon}).with_molecules(["A", "B"], 1)
    system, move_set, move_counts = system_with(Model(mixture, 5000), local_rate=1, round_rate=0)
    counts, dh_depsilon = system.sample(move_set, 200_000, move_counts)
    assert_agrees(np.c_[counts[:, 1], dh_depsilon[:, 1]], dimer_averages(3.8, epsilon), precision=0.01)


@pytest.mark.parametrize("is_ring", [False, True], ids=["chain", "ring"])
def test_local_moves_of_a_trimer_match_quadrature(is_ring):
    radii, depths = [1.4, 2.0, 2.7], [1.0, 2.0, -1.5]
    mixture = Mixture(list("ABC"), 1, radii, dict(zip([("A", "B"), ("A", "C"), ("B", "C")], depths, strict=True)))
    mixture = mixture.with_molecules(list("ABC"), 1, [(0, 1), (1, 2), (0, 2)][: 2 + is_ring])
    system, move_set, move_counts = system_with(Model(mixture, 30_000), local_rate=1, round_rate=0)
    counts, dh_depsilon = system.sample(move_set, 400_000, move_counts)
    assert_agrees(
        np.c_[counts[:, [1, 2, 4]], dh_depsilon[:, [1, 2, 4]]], trimer_averages(radii, depths, is_ring).ravel()
    )


TRIMER = np.array([[0, 0, 0], [2.7, 0, 0], [3.6, 3.0, 0]])
DIMER = np.array([[1.8, 1.0, 3.3], [2.6, 1.5, 6.2]])
BETWEEN_MOLECULES = [3, 4, 7, 8, 10, 11]
"""The indices of the pairs of one species of the trimer ABC and one of the dimer DE."""


def two_molecules(volume):
    """Return a model of the `TRIMER` and the `DIMER`, with wells between them and one within the trimer."""
    epsilon = {("A", "D"): 3.0, ("C", "D"): 1.0, ("C", "E"): 2.0, ("B", "E"): -1.0, ("A", "C"): 2.0}
    mixture = Mixture(list("ABCDE"), 1, [1.2, 1.5, 1.7, 1.3, 1.8], epsilon)
    return Model(mixture.with_molecules(list("ABC"), 1).with_molecules(list("DE"), 1), volume)


@cache
def rigid_averages(volume, shifts, turns):
    """Return the pair numbers between two rigid molecules, and their errors, from uniform `shifts` and `turns`."""
    model, rng, count, points = two_molecules(volume), np.random.default_rng(0), 1_500_000, []
    for shape in (TRIMER, DIMER):
        rotations = Rotation.from_quat(rng.normal(size=(count, 4))) if turns else Rotation.identity()
        centres = shape.mean(axis=0) + shifts * rng.uniform(0, model.box_length, (count, 3))
        points += [centres + rotations.apply(offset) for offset in shape - shape.mean(axis=0)]
    return np.array(weighted_pair_numbers(model.mixture, model.box_length, np.array(points)))[:, BETWEEN_MOLECULES]


def sample_rigid(model, frames, **parameters):
    system, move_set, move_counts = system_with(model, np.r_[TRIMER, DIMER], **NO_MOVES | parameters)
    # A jump neither enters nor leaves a deep overlap, so by itself it would miss those few configurations.
    return system.sample(move_set._replace(overlap_limit=0.0), frames, move_counts)[0][:, BETWEEN_MOLECULES]


def test_translations_match_direct_averages():
    model = two_molecules(1500)
    counts = sample_rigid(model, 1_000_000, translations=3, max_shift=0.2 * 2**32)
    assert_agrees(counts, *rigid_averages(1500, shifts=True, turns=False))


def test_rotations_match_direct_averages():
    model = two_molecules(1500)
    counts = sample_rigid(model, 1_000_000, rotations=3, max_angle=1.5)
    assert_agrees(counts, *rigid_averages(1500, shifts=False, turns=True))


@pytest.mark.parametrize(("jumps", "uniform_probability"), [(2, 0.5), (8, 0.01)], ids=["eager", "mostly idle"])
def test_jumps_match_direct_averages(jumps, uniform_probability):
    model = two_molecules(2000)
    counts = sample_rigid(model, 300_000, jumps=jumps, uniform_probability=uniform_probability)
    assert_agrees(counts, *rigid_averages(2000, shifts=True, turns=True))


def test_a_jump_neither_enters_nor_leaves_a_deep_overlap():
    model = two_molecules(1500)
    system, move_set, move_counts = system_with(
        model, np.r_[TRIMER, DIMER - DIMER[0] + [-1.9, 0, 0]], **NO_MOVES | {"jumps": 4}
    )
    system.advance(move_set, 100, move_counts)
    assert not system.molecules.rigid_counts[ACCEPTED].any()
    system, move_set, move_counts = system_with(model, np.r_[TRIMER, DIMER], **NO_MOVES | {"jumps": 4})
    contact = np.add.outer(model.mixture.radii[:3], model.mixture.radii[3:])
    for _ in range(1500):
        system.advance(move_set, 1, move_counts)
        delta = system.positions()[:3, None] - system.positions()[3:]
        r = np.linalg.norm(delta - model.box_length * np.round(delta / model.box_length), axis=2)
        assert (r / contact).min() >= move_set.overlap_limit


@pytest.mark.parametrize("is_ring", [False, True], ids=["rod", "ring around the box"])
def test_rigid_moves_keep_the_shape_of_a_molecule_as_long_as_the_box(is_ring):
    bonds = [(k, (k + 1) % 6) for k in range(5 + is_ring)]
    model = Model(Mixture(["A"], 6, 1.0, 1.0).with_molecules(["A"] * 6, 1, bonds), 12.3**3)
    rod = np.outer(2.05 * np.arange(6), [1, 0, 0])
    system, move_set, move_counts = system_with(model, rod, local_rate=0)
    assert np.all(system.sample(move_set, 200, move_counts)[0] == 6)  # its ends touch across a face of the box
    assert system.molecules.rigid_counts[ACCEPTED, 0, [TRANSLATION, UNIFORM_JUMP]].all()
    assert not system.molecules.rigid_counts[:, 0, ROTATION].any()


def test_moves_of_free_particles_leave_the_bonded_ones_alone():
    bonds = [("A", 2, "B", 7), ("A", 31, "B", 7), ("A", 9, "C", 1), ("B", 1, "B", 2)]
    model = Model(Mixture(list("ABC"), [60, 8, 1], [2.0, 2.1, 2.2], 1.5, bonds=bonds), 30_000)
    system, move_set, move_counts = system_with(model, local_rate=0, round_rate=0)
    before = system.positions()
    system.advance(move_set, 300, move_counts)
    unmoved = np.flatnonzero((system.positions() == before).all(axis=1))
    assert unmoved.tolist() == np.unique(model.mixture.bonded_particles).tolist()
    assert len(move_set.volume_bias_pairs) and move_counts[ACCEPTED, :2][:, [LOCAL, JUMP, SWAP]].any(axis=0).all()
    assert not move_counts[:, 2].any()


def with_complexes(model):
    """Return a proteome in which some copies of most species form chains and rings."""
    mixture, start = model.mixture, 0
    for size in (2, 3, 5, 8, 30, 4, 2, 6):
        bonds = [(k, (k + 1) % size) for k in range(size - (size < 4))]
        mixture = mixture.with_molecules(mixture.species[start : start + size], 3, bonds)
        start += size - 1 if start == 0 else size
    return Model(mixture, model.volume)


@pytest.mark.parametrize(
    "model",
    [
        Model(Mixture(["A", "B"], [500, 300], [2.0, 2.6], [1.5, -1.0, 2.0]).with_molecules(list("ABBA"), 90), 110_000),
        Model(Mixture(["A", "B"], [900, 4], [1.0, 9.0], 1.0).with_molecules(list("AAABA"), 3), 70_000),
        Model(Mixture(["A"], 24, 1.0, 0.5).with_molecules(["A"] * 12, 2), 700),
        with_complexes(proteome()),
    ],
    ids=["dense", "oversized", "longer than the box", "proteome"],
)
def test_the_running_sums_equal_those_of_a_fresh_system(model):
    system, move_set, move_counts = system_with(model)
    system.advance(system.with_gathering_field(move_set), 100, move_counts)
    fresh = system_with(model, system.positions())[0]
    for name in ("contacts", "energy", "jump_bias"):
        np.testing.assert_allclose(
            system.state.particle_sums[name], fresh.state.particle_sums[name], atol=1e-8, err_msg=name
        )
    for name in ("pair_counts", "pair_wells"):
        np.testing.assert_allclose(getattr(system.state, name), getattr(fresh.state, name), atol=1e-8, err_msg=name)
    energy = all_pairs(model.mixture, system.positions(), model.box_length)[0]
    assert system.state.particle_sums["energy"].sum() / 2 == pytest.approx(energy, abs=0.01)
