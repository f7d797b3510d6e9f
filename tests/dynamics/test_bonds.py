"""A mixture's bonds in OpenMM: their energy, their topology, and runs with the reporter and both samplers."""

import dataclasses
import runpy
from pathlib import Path

import numpy as np
import openmm
import openmm.app
import pytest

from openmm_xlpot import (
    ComputationError,
    Conditions,
    Dynamics,
    InputError,
    Mixture,
    Model,
    SystemSampler,
    XLForce,
    XLReporter,
    add_force,
    build_system,
    build_topology,
    read_record,
    simulate,
)
from openmm_xlpot.dynamics.stability import check_time_step
from openmm_xlpot.sampler import Segment, grid_positions
from tests.oracles import all_pairs

from .bonded import MIXTURE, MODEL, bonded_sum, strained
from .systems import context_of, energy_of, forces_of, platform_named

SPECIES = np.repeat(MIXTURE.species, MIXTURE.copies).tolist()
WHOLE = grid_positions(MODEL, 1)


def bare_system(n_particles):
    system = openmm.System()
    for _ in range(n_particles):
        system.addParticle(30_000)
    return system


def simulation_of(system, positions=WHOLE):
    integrator = openmm.LangevinMiddleIntegrator(298, 0.01, Dynamics().time_step_for(MODEL))
    integrator.setRandomNumberSeed(1)
    simulation = openmm.app.Simulation(build_topology(MODEL), system, integrator, platform_named("Reference"))
    simulation.context.setPositions(positions)
    return simulation


def bond_lengths(positions):
    """The lengths without any periodic image, as multiples of the sum of the radii."""
    i, j = MIXTURE.bonded_particles.T
    radii = np.repeat(MIXTURE.radii, MIXTURE.copies)
    return np.linalg.norm(positions[i] - positions[j], axis=1) / (radii[i] + radii[j])


@pytest.mark.parametrize("platform", ["Reference", "CPU", pytest.param("OpenCL", marks=pytest.mark.ci)])
def test_energy_and_forces_after_serialising_and_after_a_change_of_epsilon(platform):
    system = openmm.XmlSerializer.clone(build_system(MODEL, probe=False))
    positions = strained(WHOLE, MODEL.box)
    context, force = context_of(system, positions, platform), XLForce(system)
    for mixture in (MIXTURE, MIXTURE.with_epsilon(2.0)):
        force.set_epsilon(mixture.epsilon, context)
        energy, forces = bonded_sum(mixture, SPECIES, positions, MODEL.box)
        assert force.mixture == mixture
        assert energy_of(context) == pytest.approx(energy, rel=1e-4)
        np.testing.assert_allclose(forces_of(context), forces, atol=1e-3 * np.abs(forces).max())


@pytest.mark.parametrize("periodic", [True, False])
def test_a_copy_is_found_among_shuffled_and_other_particles(periodic):
    rng = np.random.default_rng(2)
    species = rng.permutation(np.array([*SPECIES, *[None] * 9])).tolist()
    box = np.array([[33.0, 0, 0], [8.0, 32.0, 0], [-6.0, 9.0, 34.0]])
    positions = rng.uniform(0, 30, (len(species), 3))
    in_order = [i for name in MIXTURE.species for i, each in enumerate(species) if each == name]
    positions[in_order] = strained(WHOLE, box)
    system = bare_system(len(species))
    if periodic:
        system.setDefaultPeriodicBoxVectors(*box)
    force = add_force(system, MIXTURE, 298, species)
    assert (force.periodic, len(force.exclusions)) == (periodic, 0)
    context = context_of(system, positions)
    energy, forces = bonded_sum(MIXTURE, species, positions, box if periodic else 1e3 * np.eye(3))
    assert energy_of(context) == pytest.approx(energy, rel=1e-8)
    np.testing.assert_allclose(forces_of(context), forces, atol=1e-4)


def test_a_bonded_pair_must_not_be_excluded():
    system = bare_system(60)
    with pytest.raises(InputError, match=r"0 and 22 \(copy 1 of P and copy 1 of Q\) have a bond.*Remove that excl"):
        add_force(system, MIXTURE, 298, exclusions=[(22, 0)])
    assert system.getNumForces() == 0
    assert add_force(system, MIXTURE, 298, exclusions=[(0, 1)]).exclusions.tolist() == [[0, 1]]


def test_a_run_with_a_barostat_is_of_the_bare_mixture_and_keeps_molecules_whole(tmp_path):
    system, topology = build_system(MODEL), build_topology(MODEL)
    assert [[a.index, b.index] for a, b in topology.bonds()] == MIXTURE.bonded_particles.tolist()
    system.addForce(openmm.MonteCarloBarostat(0.05, 298, 5))
    simulation = simulation_of(system, Dynamics(platform="Reference").start(MODEL, 1).positions)
    with XLReporter(tmp_path / "run.h5", 100) as reporter:
        simulation.reporters.append(reporter)
        simulation.step(300)
    record = read_record(tmp_path / "run.h5")
    assert (record.model.mixture, record.conditions) == (MIXTURE, Conditions(barostat=True))
    assert len(set(record.volume)) == 3
    state = simulation.context.getState(getPositions=True, enforcePeriodicBox=True)
    wrapped = state.getPositions(asNumpy=True)._value
    assert bond_lengths(wrapped).max() < 1.6
    np.testing.assert_array_equal(record.pair_counts[-1], all_pairs(MIXTURE, wrapped, np.cbrt(record.volume[-1]))[1])


ALTERATIONS = {
    "was removed or renamed": lambda system, bonds: system.removeForce(1),
    "another energy function": lambda system, bonds: bonds.setEnergyFunction("r^2"),
    "no longer periodic": lambda system, bonds: bonds.setUsesPeriodicBoundaryConditions(False),
    "other bonds or lengths": lambda system, bonds: bonds.setBondParameters(0, 0, 22, [9.0]),
    "other bonds": lambda system, bonds: bonds.addBond(0, 1, [4.0]),
    "was added": lambda system, bonds: system.addForce(openmm.XmlSerializer.clone(bonds)),
}


@pytest.mark.parametrize("change", ALTERATIONS)
def test_an_altered_bond_force_is_noticed_even_during_a_run(tmp_path, change):
    system = build_system(MODEL, probe=False)
    context = context_of(system, WHOLE)
    with XLReporter(tmp_path / "run.h5") as reporter:
        reporter.record(context)
        ALTERATIONS[change](system, XLForce(system).bond_force)
        for use in (lambda: reporter.record(context, step=1), lambda: XLForce(system)):
            with pytest.raises(InputError, match=f"XLBonds.*{change}"):
                use()


def test_the_integrator_must_feel_the_bonds(tmp_path):
    system = build_system(MODEL, probe=False)
    XLForce(system).bond_force.setForceGroup(3)
    simulation = simulation_of(system)
    simulation.integrator.setIntegrationForceGroups({0})
    with XLReporter(tmp_path / "run.h5", 1) as reporter:
        with pytest.raises(InputError, match="group 3, so the mixture's bonds do not act"):
            reporter.record(simulation.context)
        simulation.reporters.append(reporter)
        with pytest.warns(UserWarning, match="force group, 3. It has been added"):
            simulation.step(1)


def test_the_system_sampler_needs_the_models_bonds(tmp_path):
    integrator = openmm.LangevinMiddleIntegrator(298, 0.01, 5)
    sampler = SystemSampler(build_system(MODEL), integrator, WHOLE, warmup=20, platform="Reference")
    simulate(MODEL.with_epsilon(0.2), tmp_path / "run.h5", 2, sampler=sampler, replicas=1)
    record = read_record(tmp_path / "run.h5")
    assert (record.model, record.conditions) == (MODEL.with_epsilon(0.2), Conditions())
    with pytest.raises(InputError, match="number of bonds was 34 and is now 0"):
        sampler.start(Model(dataclasses.replace(MIXTURE, bonds=()), MODEL.volume), 1)


@pytest.mark.ci
def test_the_time_step_allows_for_a_light_sphere_with_many_bonds():
    """With stiff cores and wide wells, the bonds limit the step. That of the same free spheres is unstable."""
    free = Mixture(["hub", "leaf"], [1, 40], [6.0, 1.0], masses=[100, 1e6], core_strength=200, cutoff_factor=1.5)
    star = Model(free.with_molecules(["hub", *["leaf"] * 40], 1, [(0, k) for k in range(1, 41)]), 50_000)
    with pytest.raises(ComputationError, match="stiffest pair is hub–leaf"):
        check_time_step(star.mixture, 298, Dynamics().time_step_for(Model(free, star.volume)))
    sampler = Dynamics(platform="Reference", friction=0.01, interval=5)
    chain, temperatures = sampler.start(star, 1), []
    for seed in range(60):
        chain = sampler.run(star, chain, Segment(0, discard=20), seed)[1]
        temperatures.append(100 * np.mean(chain.memory["velocities"][0] ** 2) / 0.0083145)
    assert np.mean(temperatures) == pytest.approx(298, rel=4 * np.sqrt(2 / 180))


@pytest.mark.ci
def test_the_manuals_chains_give_back_their_well_depths(tmp_path, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs" / "openmm.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    Path("chains.py").write_text(manual.split("## Chains")[1].split("```python")[1].split("```")[0], encoding="utf-8")
    result = runpy.run_path("chains.py")["result"]
    np.testing.assert_allclose(result.epsilon, [1.0, -0.5, 0.0], atol=0.1)  # the data's error is 0.01 kT
