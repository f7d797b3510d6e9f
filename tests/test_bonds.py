import pickle
from dataclasses import replace

import numpy as np
import pytest

from openmm_xlpot import InputError, Mixture, Model
from openmm_xlpot.conformation import reduced_distances, relaxed_conformation
from openmm_xlpot.sampler import grid_positions

FREE = Mixture(["A", "B"], copies=[6, 9], radii=[2.0, 3.0])


def test_bonds_do_not_depend_on_the_order_of_rows_or_ends():
    one = replace(FREE, bonds=[("B", 9, "A", 2), ("A", 1, "A", 2)])
    other = replace(FREE, bonds=[["A", 2, "A", 1], ("A", np.int64(2), "B", 9.0)])
    assert one == other != FREE
    assert one.bonds == (("A", 1, "A", 2), ("A", 2, "B", 9))
    assert one.bonded_particles.tolist() == [[0, 1], [1, 14]]


def test_bonds_survive_copying():
    mixture = FREE.with_molecules(["A", "B"], 3)
    assert pickle.loads(pickle.dumps(mixture)) == mixture
    assert mixture.with_epsilon(1.0).bonds == mixture.bonds
    assert replace(mixture, copies=[10, 9]).bonded_particles.tolist() == [[0, 10], [1, 11], [2, 12]]


@pytest.mark.parametrize(
    ("bonds", "message"),
    [
        ([("A", 0, "B", 1)], "counted from 1"),
        ([("A", 7, "B", 1)], "A has 6"),
        ([("A", 1.5, "B", 1)], "copy 1.5"),
        ([("C", 1, "B", 1)], "no species 'C'"),
        ([("A", 1, "A", 1)], "to itself"),
        ([("A", 1, "B", 1), ("B", 1, "A", 1)], "given twice"),
        ([(0, 1)], "a, copy_a, b, copy_b"),
        (("A", 1, "B", 1), "a, copy_a, b, copy_b"),
    ],
)
def test_an_impossible_bond_is_named(bonds, message):
    with pytest.raises(InputError, match=message):
        replace(FREE, bonds=bonds)


def test_molecules_take_only_free_particles():
    mixture = FREE.with_molecules(["A", "B", "A"], 2).with_molecules(["B"] * 3, 2, bonds=[(0, 1), (1, 2), (2, 0)])
    chains, rings = mixture.molecule_kinds
    assert chains.particles.tolist() == [[0, 1, 6], [2, 3, 7]]
    assert chains.bonds.tolist() == [[0, 2], [1, 2]]
    assert rings.particles.tolist() == [[8, 9, 10], [11, 12, 13]]
    with pytest.raises(InputError, match="need 2 copies of B, but only 1"):
        mixture.with_molecules(["A", "B"], 2)
    with pytest.raises(InputError, match="from 0 to 1"):
        FREE.with_molecules(["A", "B"], 2, bonds=[(1, 2)])


@pytest.mark.parametrize("n_spheres", [3, 12, 100])
def test_a_ring_closes_without_overlaps(n_spheres):
    rng = np.random.default_rng(n_spheres)
    radii = rng.uniform(1.5, 4, n_spheres)
    bonds = np.column_stack([np.arange(n_spheres), np.roll(np.arange(n_spheres), 1)])
    positions = relaxed_conformation(radii, bonds, rng)
    assert reduced_distances(positions, radii, bonds).max() < 1.03
    assert reduced_distances(positions, radii, np.column_stack(np.triu_indices(n_spheres, 1))).min() > 0.97


def test_a_start_has_whole_molecules():
    mixture = FREE.with_molecules(["A", "B", "B", "A"], 3)
    positions = grid_positions(Model(mixture, 1e5), seed=1)
    lengths = reduced_distances(positions, mixture.radii[mixture.particle_types], mixture.bonded_particles)
    np.testing.assert_allclose(lengths, 1, atol=0.02)
