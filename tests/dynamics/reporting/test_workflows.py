"""Tests the reporter in common OpenMM workflows: force groups, parameters, other reporters, tempering, own loops."""

import random

import numpy as np
import openmm
import pytest
from openmm import app

from openmm_xlpot import ComputationError, InputError, XLForce, XLReporter, add_force, read_record
from tests.dynamics.integrators import (
    BOX,
    INTEGRATORS,
    MIXTURE,
    SPECIES,
    lattice,
    positions_of,
    simulation_of,
    simulation_under,
    user_system,
)
from tests.dynamics.systems import KT, direct_sum

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

START = lattice(4.6)
INTEGRATOR_KINDS = pytest.mark.parametrize(
    "name", ["LangevinMiddleIntegrator", "CompoundIntegrator", "CustomIntegrator"]
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.h5"


@pytest.fixture
def simulation():
    return simulation_under("LangevinMiddleIntegrator", START)


def reference_positions(name, mixture, steps):
    """Return the positions after `steps` steps with all force groups integrated, and with no reporter or probe."""
    add_force(system := user_system(), mixture, 298, probe=False)
    simulation = simulation_of(system, START, INTEGRATORS[name](298, 2.0))
    simulation.step(steps)
    return positions_of(simulation)


def has_probe(simulation):
    return bool(simulation.integrator.getIntegrationForceGroups() >> 31 & 1)


class DerivativeReporter:
    """A user's reporter, which collects the relative error of the State's derivatives against a direct sum."""

    def __init__(self):
        self.errors = []

    def describeNextReport(self, simulation):
        steps = 4 - simulation.currentStep % 4
        return {"steps": steps, "periodic": False, "include": ["positions", "parameterDerivatives"]}

    def report(self, simulation, state):
        found = [
            state.getEnergyParameterDerivatives()[name] / KT for name in XLForce(simulation.system).derivative_names
        ]
        expected = direct_sum(MIXTURE, SPECIES, state.getPositions(asNumpy=True)._value, BOX)[3]
        self.errors.append(np.abs(found - expected).max() / np.abs(expected).max())


@INTEGRATOR_KINDS
def test_another_reporter_gets_the_derivatives(name, path):
    expected, simulation = reference_positions(name, MIXTURE, 20), simulation_under(name, START)
    simulation.reporters += [other := DerivativeReporter(), reporter := XLReporter(path, 6)]
    simulation.step(14)
    assert not has_probe(simulation)
    reporter.close()
    simulation.step(2)
    simulation.reporters.pop()
    del reporter
    simulation.step(4)
    assert len(other.errors) == 5 and max(other.errors) < 1e-9
    assert read_record(path).step.tolist() == [6, 12]
    np.testing.assert_allclose(positions_of(simulation), expected, atol=1e-9)


def test_a_probe_that_the_user_skipped_stays_skipped(simulation, path):
    XLForce(simulation.system).skip_probe(simulation.integrator)
    simulation.reporters += [reporter := XLReporter(path, 4), other := DerivativeReporter()]
    simulation.step(8)
    reporter.close()
    assert max(other.errors) < 1e-9 and not has_probe(simulation)


@INTEGRATOR_KINDS
def test_set_parameter_shifts_a_well(name, path):
    shifted = MIXTURE.with_epsilon([0.5, 3.2, -1.0])
    expected, simulation = reference_positions(name, shifted, 20), simulation_under(name, START)
    force = XLForce(simulation.system)
    simulation.context.setParameter(force.derivative_names[1], 2.0)
    simulation.context.setVelocitiesToTemperature(298, 7)  # they are half a step behind, so they depend on the forces
    force.skip_probe(simulation.integrator)
    simulation.reporters.append(XLReporter(path, 10))
    simulation.step(20)
    np.testing.assert_allclose(positions_of(simulation), expected, atol=1e-6)
    assert read_record(path).model.mixture == force.mixture_in(simulation.context) == shifted

    simulation.context.setParameter(force.derivative_names[1], 1.0)
    with pytest.raises(InputError, match=r"ε\(P, Q\) was 3.2 and is now 2.2 after context.setParameter"):
        simulation.step(10)
    force.set_epsilon(0.25, simulation.context)
    assert force.mixture_in(simulation.context) == MIXTURE.with_epsilon(0.25)


def test_a_shift_that_cannot_act_is_refused(path):
    simulation = simulation_under("MTSIntegrator", START)
    simulation.context.setParameter("xlpot_epsilon_0_1", 1.0)
    simulation.reporters.append(XLReporter(path, 10))
    with pytest.raises(InputError, match=r"leaves out force group 31.*set_epsilon"):
        simulation.step(10)


@INTEGRATOR_KINDS
def test_a_group_that_was_left_out_is_added(name, path):
    expected, integrator = reference_positions(name, MIXTURE, 10), INTEGRATORS[name](298, 2.0)
    integrator.setIntegrationForceGroups(0b10)
    if name == "CompoundIntegrator":
        integrator.getIntegrator(1).setIntegrationForceGroups(0b10)
    add_force(system := user_system(), MIXTURE, 298)
    simulation = simulation_of(system, START, integrator)
    simulation.reporters.append(XLReporter(path, 10))
    with pytest.warns(UserWarning, match="force group, 0. It has been added"):
        simulation.step(10)
    np.testing.assert_allclose(positions_of(simulation), expected, atol=1e-9)


@pytest.mark.parametrize("shares_its_group", [False, True])
def test_a_group_that_cannot_be_added_is_named(shares_its_group, path):
    add_force(system := user_system(periodic=False), MIXTURE, 298)
    integrator = openmm.MTSIntegrator(2.0, [(1, 1)])
    if shares_its_group:
        system.getForce(0).setForceGroup(0)
        (integrator := openmm.VerletIntegrator(2.0)).setIntegrationForceGroups({1})
    simulation = simulation_of(system, START, integrator)
    simulation.reporters.append(XLReporter(path, 10))
    with pytest.raises(InputError, match="leaves out force group 0"):
        simulation.step(10)
    assert not path.exists()


def test_a_custom_integrator_that_weakens_the_force_is_detected(path):
    """Its velocities are right, but the cores overlap as at four times the temperature."""
    integrator = openmm.CustomIntegrator(8.0)
    integrator.addComputePerDof("v", f"0.96*(v + dt*f/m/4) + 0.28*sqrt({KT}/m)*gaussian")
    integrator.addComputePerDof("x", "x + dt*v")
    add_force(system := user_system(), MIXTURE, 298)
    simulation = simulation_of(system, START, integrator)
    simulation.reporters.append(XLReporter(path, 20))
    with pytest.warns(UserWarning, match="overlaps show a temperature"):
        simulation.step(1000)
    assert read_record(path).temperature.mean() == pytest.approx(298, rel=0.1)


def test_each_member_of_a_compound_is_checked_in_its_turn(path):
    simulation = simulation_under("CompoundIntegrator", START)
    simulation.integrator.getIntegrator(0).setStepSize(300.0)
    simulation.reporters.append(XLReporter(path, 5))
    simulation.step(5)
    simulation.integrator.setCurrentIntegrator(0)
    with pytest.raises(ComputationError, match="300 ps is unstable"):
        simulation.step(5)


def test_only_the_thermostats_of_the_mixture_count(path):
    def record(first, second):
        (system := user_system()).addParticle(30_000)
        add_force(system, MIXTURE, 298, [*SPECIES, None])
        integrator = openmm.NoseHooverIntegrator(2.0)
        for particles, temperature in (([*range(27)], first), ([27], second)):
            integrator.addSubsystemThermostat(particles, [], temperature, 0.01, temperature, 0.01)
        simulation = simulation_of(system, [*START, (9, 9, 9)], integrator)
        simulation.reporters.append(XLReporter(path, 1, overwrite=True))
        simulation.step(1)

    record(298, 5)
    with pytest.raises(InputError, match="thermostat 0 is at 5 K"):
        record(5, 298)


def test_frames_at_another_temperature_are_left_out(simulation, path):
    simulation.reporters.append(XLReporter(path, 5))
    with pytest.warns(UserWarning, match="at 500 K.*left out") as caught:
        for temperature in (298, 500, 500, 298):
            simulation.integrator.setTemperature(temperature)
            simulation.step(10)
    record, state = read_record(path), simulation.context.getState(getVelocities=True)
    assert (record.step.tolist(), len(caught)) == ([5, 10, 35, 40], 1)
    assert record.temperature[-1] == pytest.approx(
        298 * np.mean(30_000 * state.getVelocities(asNumpy=True)._value ** 2) / KT
    )


def test_a_change_of_a_users_global_parameter_is_noted(path):
    (system := user_system(periodic=False)).getForce(0).addGlobalParameter("radius", 11.0)
    add_force(system, MIXTURE, 298)
    simulation = simulation_of(system, START)
    simulation.reporters.append(XLReporter(path, 5))
    simulation.step(5)
    simulation.context.setParameter("radius", 10.0)
    with pytest.warns(UserWarning, match="radius went from 11 to 10") as caught:
        simulation.step(10)
    assert read_record(path).conditions.cautions == (str(caught[0].message),)


def test_a_loop_of_ones_own(simulation, path):
    expected = []
    with XLReporter(path, positions_every=2) as reporter:
        for step in range(4):
            simulation.integrator.step(3)
            assert reporter.record(simulation.context, replica=step % 2)
            expected.append(direct_sum(MIXTURE, SPECIES, positions_of(simulation), BOX)[2])
        with pytest.warns(UserWarning, match="goes up to step 12.*pass `step`"):
            assert not reporter.record(simulation.context, replica=1)
        assert reporter.record(simulation.context, replica=1, step=100)
        assert not has_probe(simulation)
    record = read_record(path)
    assert (record.step.tolist(), record.replica.tolist()) == ([3, 6, 9, 12, 100], [0, 1, 0, 1, 1])
    assert [snapshot.step for snapshot in record.snapshots] == [9, 12]
    np.testing.assert_array_equal(record.pair_counts[:4], expected)
    assert has_probe(simulation)
    with pytest.raises(InputError, match="is closed"):
        reporter.record(simulation.context)
    with pytest.raises(InputError, match=r"Pass simulation\.context"):
        XLReporter(path, append=True).record(simulation)


def test_a_loop_that_stands_in_for_the_simulation(simulation, path):
    reporter = XLReporter(path, 5)
    for steps in (reporter.describeNextReport(simulation)["steps"], 7):
        simulation.integrator.step(steps)
        reporter.report(simulation, simulation.context.getState(getPositions=True))
    assert read_record(path).step.tolist() == [5, 12]


@pytest.mark.skipif(not hasattr(app, "ReplicaExchangeSampler"), reason="this release of OpenMM has none")
def test_replica_exchange_is_recorded_at_the_forces_temperature(simulation, path):
    def expect(sampler):
        holders.append(sampler.replicaStateIndex.index(1))
        positions = sampler.replicaConformation[holders[-1]].getPositions(asNumpy=True)._value
        expected.append(direct_sum(MIXTURE, SPECIES, positions, BOX)[3])

    random.seed(1)
    sampler = app.ReplicaExchangeSampler([{"temperature": t} for t in (290.0, 298.0, 306.0)], simulation, 5)
    holders, expected = [], []
    sampler.reporters += [XLReporter(path, 10), expect]
    sampler.simulate(12)
    assert len(set(holders[1::2])) > 1 and read_record(path).step.tolist() == [10, 20, 30, 40, 50, 60]
    np.testing.assert_allclose(read_record(path).dh_depsilon, expected[1::2], atol=1e-9)


@pytest.mark.parametrize("end", [XLReporter.close, lambda _: None])
def test_a_reporter_that_wrote_nothing_says_so(simulation, path, end):
    simulation.reporters.append(XLReporter(path, 5))
    simulation.integrator.step(10)
    with pytest.warns(UserWarning, match=r"No frame was written.*reporter\.record"):
        end(simulation.reporters.pop())
