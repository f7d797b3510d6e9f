"""Tests the force in a System with a user's own forces. Each must keep the energy that it has alone."""

import numpy as np
import openmm
import pytest

from openmm_xlpot import ComputationError, InputError, Mixture, XLReporter, add_force
from tests.dynamics.integrators import BOX, MIXTURE, SPECIES, lattice, simulation_of, user_system
from tests.dynamics.systems import context_of, direct_sum, energy_of, forces_of

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

PLATFORMS = pytest.mark.parametrize("platform", ["Reference", "CPU", pytest.param("OpenCL", marks=pytest.mark.slow)])
OPEN = 1000 * np.eye(3)
POSITIONS = lattice(1.0) * (7.4, 4.3, 4.3)
"""Particles touch each other, and their images along x."""


def external(expression, particles=27):
    force = openmm.CustomExternalForce(expression)
    for particle in range(particles):
        force.addParticle(particle)
    return force


def charges(method, cutoff):
    force = openmm.NonbondedForce()
    force.setNonbondedMethod(getattr(force, method))
    force.setCutoffDistance(cutoff)
    for particle in range(27):
        force.addParticle((-1) ** particle, 1.0, 0.0)
    return force


@PLATFORMS
@pytest.mark.parametrize(
    ("method", "cutoff", "group"),
    [
        ("NoCutoff", 1.0, 0),
        ("CutoffNonPeriodic", 4.8, 31),
        ("CutoffNonPeriodic", 12.0, 0),
        ("CutoffPeriodic", 4.8, 31),
        ("CutoffPeriodic", 8.0, 0),
    ],
)
def test_beside_another_nonbonded_force(method, cutoff, group, platform):
    system, periodic = user_system(), method == "CutoffPeriodic"
    system.addForce(charges(method, cutoff))
    alone = energy_of(context_of(system, POSITIONS))
    force = add_force(system, MIXTURE, 298)
    expected = direct_sum(MIXTURE, SPECIES, POSITIONS, BOX if periodic else OPEN)
    context = context_of(system, POSITIONS, platform)
    assert (force.periodic, force.force.getForceGroup()) == (periodic, group)
    assert energy_of(context) == pytest.approx(alone + expected[0], abs=2e-3)
    np.testing.assert_allclose(force.dh_depsilon(context), expected[3], atol=1e-3)


def test_a_force_with_its_own_neighbour_list_also_decides_the_periodicity():
    (system := user_system()).addForce(openmm.CustomHbondForce("distance(a1, d1)"))
    assert not add_force(system, MIXTURE, 298).periodic


def test_periodic_and_open_space_differ_in_these_tests():
    assert abs(np.subtract(*(direct_sum(MIXTURE, SPECIES, POSITIONS, box)[0] for box in (BOX, OPEN)))) > 1


@pytest.mark.parametrize(
    ("expression", "periodic"),
    [
        ("max(0, sqrt((x-9)^2 + (y-9)^2 + (z-9)^2) - 8)^2", False),
        ("max(0, abs(x) - 8)^2 + max(0, sqrt(y^2 + z^2) - 8)^2", False),
        ("periodicdistance(x, y, z, 0, 0, 0)^2", True),
    ],
)
def test_only_a_wall_that_encloses_means_open_space(expression, periodic):
    (system := user_system()).addForce(external(expression))
    assert add_force(system, MIXTURE, 298).periodic == periodic


@pytest.mark.parametrize(("expression", "particles"), [("z^2", 27), ("(x + y + z)^2", 27), ("x^2 + y^2 + z^2", 3)])
def test_a_force_that_wrapping_would_change_gets_a_warning(expression, particles):
    (system := user_system()).addForce(external(expression, particles))
    assert add_force(openmm.XmlSerializer.clone(system), MIXTURE, 298, periodic=True).periodic
    with pytest.warns(UserWarning, match="its CustomExternalForce is not.*periodicdistance"):
        assert add_force(system, MIXTURE, 298).periodic


@pytest.mark.slow
def test_a_wall_added_after_the_force_is_found_on_a_platform_that_wraps(tmp_path):
    add_force(system := user_system(), MIXTURE, 298)
    system.addForce(external("max(0, sqrt(x^2 + y^2 + z^2) - 9)^2"))
    simulation = simulation_of(system, POSITIONS, platform="OpenCL")
    simulation.reporters.append(XLReporter(tmp_path / "run.h5", 1))
    with pytest.warns(UserWarning, match="OpenCL platform wraps.*periodicdistance"):
        simulation.step(1)


def test_without_a_box(tmp_path):
    (system := user_system()).setDefaultPeriodicBoxVectors(*(2 * np.eye(3)))
    with pytest.raises(InputError, match="or pass periodic=False"):
        add_force(system, MIXTURE, 298, periodic=True)
    force = add_force(system, MIXTURE, 298, probe=False)
    simulation, expected = simulation_of(system, POSITIONS), direct_sum(MIXTURE, SPECIES, POSITIONS, OPEN)
    assert energy_of(simulation.context) == pytest.approx(expected[0])
    np.testing.assert_allclose(force.dh_depsilon(simulation.context), expected[3], atol=1e-9)
    simulation.context.setPeriodicBoxVectors(*BOX)
    with pytest.warns(UserWarning, match="setDefaultPeriodicBoxVectors before add_force"):
        XLReporter(tmp_path / "run.h5").record(simulation.context)


def test_nonbonded_forces_must_agree_on_periodicity(tmp_path):
    (system := user_system()).addForce(charges("CutoffNonPeriodic", 5.0))
    with pytest.raises(InputError, match="nonbonded forces are not periodic"):
        add_force(system, MIXTURE, 298, periodic=True)
    add_force(system := user_system(), MIXTURE, 298)
    system.addForce(charges("CutoffNonPeriodic", 5.0))
    with pytest.warns(UserWarning, match="Call add_force after adding that force"):
        XLReporter(tmp_path / "run.h5").record(simulation_of(system, POSITIONS).context)


@PLATFORMS
def test_a_particle_outside_the_mixture_may_coincide_with_any_other(platform):
    system, positions = user_system(), np.vstack([POSITIONS, POSITIONS[[3, 3]]])
    system.addParticle(0)
    system.addParticle(100)
    force = add_force(system, MIXTURE, 298, [*SPECIES, None, None])
    context = context_of(system, positions, platform)
    _, forces, _, derivatives = direct_sum(MIXTURE, [*SPECIES, None, None], positions, BOX)
    np.testing.assert_allclose(forces_of(context), forces, atol=2e-3)
    np.testing.assert_allclose(force.dh_depsilon(context), derivatives, atol=1e-3)


def test_without_an_interaction_group_a_coincident_outside_particle_is_refused(tmp_path):
    system, positions = openmm.System(), 5.0 * np.array([*np.ndindex(9, 9, 9), (1, 0, 0)])
    for _ in positions:
        system.addParticle(30_000)
    add_force(system, Mixture(["P"], [729], [2.0]), 298, ["P"] * 729 + [None])
    with pytest.raises(ComputationError, match="Particles 81 and 729 are both at"):
        XLReporter(tmp_path / "run.h5").record(simulation_of(system, positions).context)
