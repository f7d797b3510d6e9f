"""Tests the checks and conversions of `Mixture` and `Model`, and the counting of contacts."""

import dataclasses

import numpy as np
import pytest
from openmm import unit

from openmm_xlpot import ComputationError, InputError, Mixture, Model, MonteCarlo
from openmm_xlpot.pair_kernel import tally_pairs

from .oracles import all_pairs


def test_every_form_of_epsilon_gives_one_mixture():
    forms = [1, -2, 0], [[1, -2], [-2, 0]], {("A", "A"): 1, ("B", "A"): -2}
    assert len({Mixture(["A", "B"], [3, 4], [1, 2], epsilon) for epsilon in forms}) == 1


def test_quantities_are_converted():
    mixture = Mixture(["A", "B"], 5, [20 * unit.angstrom, 3 * unit.nanometer], masses=[5e4, 1e4] * unit.dalton)
    model = Model(mixture, 1e8 * unit.angstrom**3, 300 * unit.kelvin)
    assert [*mixture.radii, *mixture.masses, model.volume, model.temperature] == pytest.approx(
        [2, 3, 5e4, 1e4, 1e5, 300]
    )


def test_a_mixture_cannot_be_changed():
    radii = np.array([1.0, 2.0])
    mixture = Mixture(["A", "B"], 3, radii)
    radii[0] = 9
    with pytest.raises(dataclasses.FrozenInstanceError):
        mixture.core_strength = 1
    with pytest.raises(ValueError, match="read-only"):
        mixture.epsilon[0] = 1
    assert mixture.with_epsilon(2).epsilon.tolist() == [2, 2, 2]
    assert (mixture.radii[0], mixture.epsilon[0]) == (1, 0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"species": ["A", "A"]}, "listed 2 times"),
        ({"species": "AB"}, "list of one or more names"),
        ({"copies": [3, 2.5]}, "copies of B is 2.5"),
        ({"radii": [1, np.nan]}, "radii of B is nan"),
        ({"radii": [1, 2, 3]}, "one value for each"),
        ({"radii": [1, 2] * unit.kelvin}, "unit kelvin"),
        ({"epsilon": [[0, 1], [2, 0]]}, "not symmetric"),
        ({"epsilon": {("A", "B"): np.nan}}, "A–B is nan"),
        ({"epsilon": -51}, "trapped"),
        ({"epsilon": {("A", "B"): 1, ("B", "A"): 2}}, "given twice"),
        ({"epsilon": {("A", "Bb"): 1}}, "nearest is 'B'"),
        ({"cutoff_factor": 1}, "above 1"),
    ],
)
def test_a_bad_mixture_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        Mixture(**{"species": ["A", "B"], "copies": [3, 4], "radii": [1, 2]} | change)


@pytest.mark.parametrize(
    ("copies", "volume", "message"), [(100, 1e3, "Å"), (1, 500, "two cutoffs"), (1, 0, "positive")]
)
def test_a_bad_box_is_refused(copies, volume, message):
    with pytest.raises(InputError, match=message):
        Model(Mixture(["A"], copies, 2.0), volume)


def test_bad_monte_carlo_settings_are_refused():
    with pytest.raises(InputError, match="interval is 0"):
        MonteCarlo(interval=0)


@pytest.mark.parametrize("volume", [30_000, 400_000])
def test_the_pair_kernel_matches_a_sum_over_all_pairs(volume):
    model = Model(Mixture(list("ABC"), [200, 1, 150], [1.5, 4.0, 2.5]), volume)
    positions = np.random.default_rng(0).uniform(-2, 3, (351, 3)) * model.box_length
    tally = tally_pairs(model.mixture, positions, model.box, bins=220)
    _, counts, dh_depsilon = all_pairs(model.mixture, positions, model.box_length)
    np.testing.assert_array_equal(tally.pair_counts, counts)
    np.testing.assert_allclose(tally.dh_depsilon, dh_depsilon, atol=1e-9)


def test_a_particle_whose_position_is_not_finite_is_named(trio):
    positions = np.ones((120, 3))
    positions[45, 1] = np.nan
    with pytest.raises(ComputationError, match=r"particle 45 \(Q\)"):
        tally_pairs(trio.mixture, positions, trio.box)
