"""Tests that a collapse is detected while it still involves only a few particles."""

from contextlib import nullcontext
from itertools import combinations

import numpy as np
import pytest

from openmm_xlpot import CollapseError, Mixture, Model
from openmm_xlpot.collapse import check_mean_neighbours, check_particle_neighbours, count_neighbours
from openmm_xlpot.sampler import grid_positions

from .oracles import all_pairs


def test_neighbours_match_a_sum_over_all_pairs():
    model = Model(Mixture(list("ABCD"), [40, 1, 60, 30], [2.0, 5.0, 1.0, 2.0]), 12_000)
    length, types = model.box_length, model.mixture.particle_types
    positions = np.random.default_rng(0).uniform(-length, 2 * length, (len(types), 3))
    delta = positions[:, None] - positions
    distances = np.linalg.norm(delta - length * np.round(delta / length), axis=2)
    radii = model.mixture.radii[types]
    touching = (distances < 1.1 * (radii[:, None] + radii)) & (distances > 0)
    expected = touching @ np.eye(4)[types]
    particle, species, counts = count_neighbours(model, positions, more_than=1)
    np.testing.assert_array_equal([particle, species], np.nonzero(expected > 1))
    np.testing.assert_array_equal(counts, expected[expected > 1])


def test_a_local_collapse_in_a_large_box_names_its_pair():
    model = Model(Mixture(["Calm", "Sticky"], [1000, 1000], 2.0), 2e6)
    positions = grid_positions(model, 0)
    check_particle_neighbours(model, positions)
    positions[-30:] = np.random.default_rng(0).uniform(-1, 1, (30, 3))
    with pytest.raises(CollapseError, match="one Sticky touches") as caught:
        check_particle_neighbours(model, positions)
    assert caught.value.pair == ("Sticky", "Sticky")


@pytest.mark.parametrize("volume", [1e5, 1e6])
def test_freely_overlapping_spheres_are_no_collapse(volume):
    model = Model(Mixture(["A", "B"], [2000, 2000], [0.5, 2.2], core_strength=0.01), volume)
    positions = np.random.default_rng(0).uniform(0, model.box_length, (4000, 3))
    assert count_neighbours(model, positions, more_than=4)[0].size
    check_particle_neighbours(model, positions)


@pytest.mark.parametrize(
    ("bonds", "epsilon", "is_collapse"),
    [(list(combinations(range(40), 2)), 1.0, False), (None, 0.0, False), (None, 8.0, True)],
    ids=["all bonded", "chain without a well", "sticky chain"],
)
def test_a_heap_within_one_molecule_is_a_collapse_only_if_a_well_holds_it(bonds, epsilon, is_collapse):
    model = Model(Mixture(["A"], 40, 2.0, epsilon).with_molecules(["A"] * 40, 1, bonds), 1e6)
    heap = np.random.default_rng(0).uniform(0, 2, (40, 3))
    counts = all_pairs(model.mixture, heap, model.box_length)[1]
    for check, arguments in (
        (check_particle_neighbours, (model, heap)),
        (check_mean_neighbours, (model.mixture, model.volume, counts)),
    ):
        with pytest.raises(CollapseError) if is_collapse else nullcontext():
            check(*arguments)
