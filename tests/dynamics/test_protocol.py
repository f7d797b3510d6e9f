"""Tests `Dynamics`: its settings, its frames, the ensemble that it samples and its errors for unstable runs."""

import csv
import dataclasses
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from openmm.unit import femtosecond, kilojoule_per_mole, nanometer, nanosecond

from openmm_xlpot import CollapseError, ComputationError, Dynamics, InputError, Mixture, Model
from openmm_xlpot.sampler import Chain, Segment, grid_positions
from tests.dynamics.systems import KT
from tests.oracles import all_pairs, paper_potential

QUICK = Dynamics(interval=10, warmup=100, platform="CPU")


def test_reading_the_settings_loads_no_heavy_library():
    code = "import sys; from openmm_xlpot import Dynamics; assert not {'openmm', 'numba', 'scipy'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_quantities_and_whole_floats_are_accepted():
    tolerance = 2 * kilojoule_per_mole / nanometer
    given = Dynamics(4000 * femtosecond, 2 / nanosecond, interval=1000 / 100, minimisation_tolerance=tolerance)
    assert (given.time_step, given.friction, given.minimisation_tolerance) == pytest.approx((4.0, 0.002, 2.0))
    assert given.interval == 10 and isinstance(given.interval, int)


@pytest.mark.parametrize(
    "bad",
    [
        {"time_step": 0},
        {"time_step": 1 * nanometer},
        {"friction": np.nan},
        {"interval": 2.5},
        {"interval": "10"},
        {"warmup": -1},
        {"gathering": -0.1},
        {"threads": 0},
        {"precision": "half"},
    ],
)
def test_a_bad_setting_is_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        Dynamics(**bad)


def test_an_impossible_platform_is_refused(trio):
    with pytest.raises(InputError, match=r"no platform 'Abacus'.*Reference"):
        Dynamics(platform="Abacus").start(trio, 1)
    with pytest.raises(InputError, match="mixed precision only"):
        Dynamics(platform="CPU", precision="double").start(trio, 1)


def test_the_step_follows_the_stiffest_pair_that_occurs():
    mixture = Mixture(
        ["big", "small", "lone"], [5, 5, 1], [4.0, 2.0, 1.0], {("small", "small"): 9, ("lone", "lone"): 40}
    )
    u = paper_potential(4 + np.array([0, 1e-5, 2e-5]), 4.0, 9.0)
    frequency = np.sqrt(KT * (u[0] - 2 * u[1] + u[2]) / 1e-10 / 15_000)
    assert Dynamics().time_step_for(Model(mixture, 1e5)) * frequency == pytest.approx(0.7, rel=1e-3)


def test_frames_describe_their_configurations(trio):
    start = Chain(grid_positions(trio, 1), step=7, memory={"foreign": np.ones(2)})
    frames, chain = QUICK.run(trio, start, Segment(frames=6, discard=3, positions_every=2), seed=2)
    assert frames.step.tolist() == [47, 57, 67, 77, 87, 97] and chain.step == 97
    assert [snapshot.step for snapshot in frames.snapshots] == [47, 67, 87]
    for row, snapshot in zip([0, 2, 4], frames.snapshots, strict=True):
        _, counts, derivatives = all_pairs(trio.mixture, snapshot.positions, trio.box_length)
        np.testing.assert_array_equal(frames.pair_counts[row], counts)
        np.testing.assert_allclose(frames.dh_depsilon[row], derivatives, atol=1e-10)
    np.testing.assert_array_equal(frames.histogram[:, :110].sum(axis=1), frames.pair_counts.sum(axis=0))
    np.testing.assert_array_equal(start.positions, grid_positions(trio, 1))


@pytest.mark.parametrize("platform", ["CPU", "Reference"])
def test_a_seed_repeats_also_in_threads(trio, platform):
    sampler = dataclasses.replace(QUICK, platform=platform)

    def end(seed):
        return sampler.run(trio, sampler.start(trio, 1), Segment(frames=5), seed)[1].positions

    with ThreadPoolExecutor(3) as pool:
        first, other, again = pool.map(end, [0, 1, 0])
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)


def test_the_gathering_field_acts_for_a_quarter_of_the_warmup():
    gas = Model(Mixture(["A"], [300], [0.5], core_strength=1e-6), volume=8000)
    sampler = Dynamics(10.0, 0.004, interval=200, warmup=1600, gathering=20.0, minimisation_steps=0, platform="CPU")
    frames, _ = sampler.run(gas, sampler.start(gas, 1), Segment(frames=6, bins=0, positions_every=1), 1)
    spread = [np.mean((snapshot.positions / 20 - 0.5) ** 2) for snapshot in frames.snapshots]
    error = 4 * np.sqrt(2 / 900)
    assert spread[1] == pytest.approx(1 / (4 * 20), rel=error)  # equipartition in ½ k (2 x / L)²
    assert spread[-1] == pytest.approx(1 / 12, rel=error)


def test_the_start_removes_overlaps():
    dense = Model(Mixture(["A", "B"], [100, 25], [1.5, 4.0]), volume=27_000)
    before, after = grid_positions(dense, 1), QUICK.start(dense, 1).positions
    assert all_pairs(dense.mixture, after, 30)[0] < 0.01 * all_pairs(dense.mixture, before, 30)[0]


def test_a_warm_start_takes_the_new_epsilon_and_survives_its_heat(trio):
    sticky = trio.with_epsilon(2.0)
    frames, chain = QUICK.run(sticky, QUICK.start(sticky, 1), Segment(frames=10, discard=50), 1)
    later, _ = QUICK.run(trio.with_epsilon(-40.0), chain, Segment(frames=10, discard=200), 2)
    assert later.pair_counts.sum() < 0.05 * frames.pair_counts.sum()


@pytest.mark.parametrize("copies", [[1], [30], [1, 30]])
def test_lone_particles_and_lone_species_run(copies):
    model = Model(Mixture(["A", "B"][: len(copies)], copies, 2.0, 1.0), 8000)
    frames, chain = QUICK.run(model, QUICK.start(model, 1), Segment(frames=20), 1)
    assert np.isfinite(chain.positions).all()
    assert frames.pair_counts[:, 0].any() == (copies[0] > 1)


def test_coincident_and_non_finite_positions_are_named(trio):
    positions = grid_positions(trio, 1)
    positions[100] = positions[3] + (trio.box_length, 0, 0)
    with pytest.raises(ComputationError, match=r"Copies of P and R are both at .* move one"):
        QUICK.run(trio, Chain(positions), Segment(frames=1), 1)
    with pytest.raises(ComputationError, match=r"Two copies of P are both at .*setPositions"):
        QUICK.run(trio, Chain(0 * positions), Segment(frames=1), 1)
    positions[50, 1] = np.nan
    with pytest.raises(ComputationError, match="position of a copy of Q is not finite"):
        QUICK.run(trio, Chain(positions), Segment(frames=1), 1)


def test_an_unstable_step_is_named(trio):
    chain = Chain(grid_positions(trio, 1))
    with pytest.raises(ComputationError, match=r"10 ps is unstable: ω Δt.* Q–Q, with ε = 15 kT. Shorten the step to"):
        Dynamics.paper().run(trio.with_epsilon({("Q", "Q"): 15}), chain, Segment(frames=1), 1)
    hot = dataclasses.replace(QUICK, time_step=30.0)
    with pytest.raises(ComputationError, match=r"30 ps is unstable: the particles stay at .* P–Q"):
        for seed in range(30):  # the heat is remembered from one short segment to the next
            _, chain = hot.run(trio.with_epsilon({("P", "Q"): -20}), chain, Segment(frames=10), seed)


def test_collapse_is_caught_while_unobserved():
    model = Model(Mixture(["calm", "sticky"], [10, 190], [2.0, 3.0], {("sticky", "sticky"): 12}), 60_000)
    sampler = Dynamics(interval=15_000, platform="CPU")
    with pytest.raises(CollapseError) as caught:
        sampler.run(model, sampler.start(model, 1), Segment(frames=0, discard=1), 1)
    assert caught.value.pair == ("sticky", "sticky")


@pytest.mark.slow
def test_small_agrees_with_the_reference(reference):
    def rows(name):
        return list(csv.DictReader((reference / "small" / name).read_text().splitlines()))

    names, copies, radii = zip(*(row.values() for row in rows("proteins.csv")), strict=True)
    epsilon = {(row["a"], row["b"]): float(row["epsilon_kT"]) for row in rows("true_epsilon.csv")}
    model, sampler = Model(Mixture(names, copies, radii, epsilon), 140_000), Dynamics(platform="CPU")
    segment = Segment(frames=12_000, discard=sampler.warmup // sampler.interval, bins=0)
    blocks = sampler.run(model, sampler.start(model, 1), segment, 2)[0].pair_counts.reshape(30, 400, -1).mean(axis=1)
    means, errors = blocks.mean(axis=0), blocks.std(axis=0, ddof=1) / np.sqrt(30)
    for row in rows("pair_numbers.csv"):
        q, expected = model.mixture.pair_index(row["a"], row["b"]), float(row["pair_number"])
        error = np.hypot(errors[q], float(row["sem"]))
        print(f"{row['a']}–{row['b']}: {means[q]:.3f} ± {error:.3f}, reference {expected:.3f}")
        assert abs(means[q] - expected) < 4 * error < 0.08 * expected
