"""The reporter in a user's own Simulation."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import openmm
import pytest
from openmm.app import Simulation, Topology

from openmm_xlpot import (
    CollapseError,
    ComputationError,
    InputError,
    Mixture,
    Model,
    XLForce,
    XLReporter,
    add_force,
    build_system,
    read_record,
)
from openmm_xlpot.sampler import grid_positions
from tests.dynamics.systems import complex_user_system, direct_sum, platform_named


def simulation_of(system, positions, *reporters, time_step=4.0, temperature=298):
    integrator = openmm.LangevinMiddleIntegrator(temperature, 0.002, time_step)
    integrator.setRandomNumberSeed(11)
    simulation = Simulation(Topology(), system, integrator, platform_named("Reference"))
    simulation.context.setPositions(positions)
    simulation.context.setVelocitiesToTemperature(298, 1)
    simulation.reporters.extend(reporters)
    return simulation


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.h5"


@pytest.fixture
def simulation(trio):
    return simulation_of(build_system(trio), grid_positions(trio, 1))


def test_a_users_system_under_a_barostat_with_a_restart(trio, path):
    system, species, positions, _, bonded = complex_user_system(np.random.default_rng(2))
    mixture = Mixture(["P", "Q", "R"], [15, 20, 10], trio.mixture.radii, trio.mixture.epsilon)
    force = add_force(system, mixture, 298, species)
    system.addForce(barostat := openmm.MonteCarloBarostat(0.2, 298, 2))
    barostat.setRandomNumberSeed(1)
    simulation = simulation_of(system, positions, XLReporter(path, 1000 / 100, positions_every=2))
    simulation.step(25)
    simulation.reporters.pop().close()
    simulation.reporters.append(XLReporter(path, 10, positions_every=2, append=True))
    simulation.step(15)

    record, state = read_record(path), simulation.context.getState(getPositions=True)
    positions, box = state.getPositions(asNumpy=True)._value, state.getPeriodicBoxVectors(asNumpy=True)._value
    _, _, counts, derivatives = direct_sum(mixture, species, positions, box, bonded)
    assert record.step.tolist() == [10, 20, 30, 40] and [each.step for each in record.snapshots] == [20, 40]
    np.testing.assert_array_equal(record.pair_counts[-1], counts)
    np.testing.assert_allclose(record.dh_depsilon[-1], derivatives, atol=1e-9)
    np.testing.assert_allclose(record.dh_depsilon[-1], force.dh_depsilon(simulation.context), atol=1e-9)
    np.testing.assert_allclose(record.snapshots[-1].positions[:15], positions[[name == "P" for name in species]], 1e-6)
    assert record.volume[-1] == pytest.approx(np.linalg.det(box)) != record.volume[0]
    assert record.histograms[..., :110].sum() == record.pair_counts.sum()
    assert (record.model.mixture, record.engine, record.seed) == (mixture, "openmm", 11)
    assert (record.settings["time_step"], record.settings["interval"]) == (4.0, 10)
    assert not simulation.integrator.getIntegrationForceGroups() >> force.probe.getForceGroup() & 1


def test_a_new_epsilon_needs_a_new_record(simulation, path):
    simulation.reporters.append(reporter := XLReporter(path, 5))
    simulation.step(10)
    XLForce(simulation.system).set_epsilon(0.25, simulation.context)
    with pytest.raises(InputError, match=r"ε\(P, P\) was 1 and is now 0.25. Close this reporter"):
        simulation.step(10)
    reporter.close()
    simulation.reporters.append(XLReporter(second := path.with_stem("second"), 5))
    simulation.step(5)
    assert (read_record(path).step.tolist(), read_record(second).step.tolist()) == ([5, 10], [15])
    assert (read_record(second).model.mixture.epsilon == 0.25).all()


def test_going_back_to_a_checkpoint_doubles_no_frame(simulation, path):
    simulation.reporters.append(XLReporter(path, 5))
    simulation.step(7)
    checkpoint = simulation.context.createCheckpoint()
    simulation.step(10)
    simulation.context.loadCheckpoint(checkpoint)
    with pytest.warns(UserWarning, match="goes up to step 15"):
        simulation.step(18)
    assert read_record(path).step.tolist() == [5, 10, 15, 20, 25]


@pytest.mark.parametrize(("option", "steps"), [("overwrite", [15, 20]), ("append", [5, 10, 15, 20])])
def test_a_notebook_cell_can_run_again(simulation, path, option, steps):
    for _ in range(2):
        simulation.reporters.append(XLReporter(path, 5, **{option: True}))
        simulation.step(10)
    assert read_record(path).step.tolist() == steps
    with pytest.raises(InputError, match="overwrite=True or append=True"):
        XLReporter(path, 5)


def test_a_cell_that_makes_its_own_simulation_can_run_again(trio, path):
    kept = []
    for steps in (20, 10):
        kept.append(simulation_of(build_system(trio), grid_positions(trio, 1), XLReporter(path, 5, overwrite=True)))
        kept[-1].step(steps)
    assert read_record(path).step.tolist() == [5, 10]
    with pytest.raises(InputError, match="replaced by a newer one"):
        kept[0].step(5)


def test_a_faulty_setup_is_refused_before_its_first_step(trio, path):
    def step(positions, model=trio, **options):
        simulation_of(build_system(model), positions, XLReporter(path, 5), **options).step(5)

    positions = grid_positions(trio, 1)
    with pytest.raises(InputError, match=r"integrator is at 300 K.* 298 K"):
        step(positions, temperature=300)
    with pytest.raises(ComputationError, match=r"unstable.* P–P"):
        step(positions, trio.with_epsilon(8.0), time_step=10.0)
    positions[45] = positions[0]
    with pytest.raises(ComputationError, match="Copies of P and Q are both at"):
        step(positions)
    with pytest.raises(InputError, match=r"interval is 2\.5"):
        XLReporter(path, 2.5)
    assert not path.exists()


def test_collapse_stops_the_run_and_keeps_the_frame(path):
    model = Model(Mixture(["UL83"], [60], [3.0], 10.0), 100_000)
    pile = np.random.default_rng(1).normal(size=(60, 3))
    with pytest.raises(CollapseError, match="each UL83 touches"):
        simulation_of(build_system(model), pile, XLReporter(path, 1)).step(10)
    assert read_record(path).step.tolist() == [1]


def test_the_manuals_script_leaves_a_whole_record_without_closing_it(tmp_path):
    manual = (Path(__file__).parents[3] / "docs" / "openmm.md").read_text(encoding="utf-8")
    script = manual.split("```python")[1].split("```")[0].replace("step(10_000)", "step(500)")
    early_finaliser = "import weakref; weakref.finalize(int, int)"  # its exit hook then runs after h5py has shut down
    done = subprocess.run(
        [sys.executable, "-c", early_finaliser + script],
        cwd=tmp_path,
        env={**os.environ, "OPENMM_DEFAULT_PLATFORM": "CPU"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert not done.stdout + done.stderr
    assert read_record(tmp_path / "run.h5").step.tolist() == [100, 200, 300, 400, 500]
