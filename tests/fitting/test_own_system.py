"""A folder or a record is continued with the user's same System, and refuses any other."""

import shutil

import h5py
import numpy as np
import openmm
import pytest
from openmm.app import Simulation, Topology

from openmm_xlpot import (
    Dynamics,
    InputError,
    Mixture,
    Model,
    MonteCarlo,
    SystemSampler,
    XLReporter,
    add_force,
    build_system,
    simulate,
)
from xlanalysis import PairNumbers, Problem, fit, update
from xlanalysis.storage.fit_file import load_fit

MODEL = Model(Mixture(["A"], 8, 2.0), 4200)
PROBLEM = Problem(MODEL, PairNumbers([2.0], [True], [0.1]))
START = 4.5 * np.array(list(np.ndindex(2, 2, 2))) - 2.25
QUICK = {"seed": 1, "replicas": 1, "frames": 10, "iterations": 1}


def walled_system(radius=10, stiffness=5, more_forces=()):
    """Return a System with a wide wall, a narrower one in force group 1, and a last particle that is immobile."""
    system = openmm.System()
    for mass in (*[30_000] * 8, 0):
        system.addParticle(mass)
    for group, distance in enumerate((radius + 2, radius)):
        wall = openmm.CustomExternalForce(f"k*max(0, sqrt(x^2+y^2+z^2)-{distance})^2")
        wall.addGlobalParameter("k", stiffness)
        wall.setForceGroup(group)
        for particle in range(8):
            wall.addParticle(particle)
        system.addForce(wall)
    for force in more_forces:
        system.addForce(force)
    add_force(system, MODEL.mixture, 298, species=[*"A" * 8, None])
    return system


def sampler_of(system=None, temperature=298, groups=-1, start=START, anchor=0.0, seed=0, step=4.0, **settings):
    integrator = openmm.LangevinMiddleIntegrator(temperature, 0.008 / step, step)
    integrator.setIntegrationForceGroups(groups)
    integrator.setRandomNumberSeed(seed)
    settings = {"interval": 5, "warmup": 20, "platform": "Reference"} | settings
    return SystemSampler(system or walled_system(), integrator, [*start, [anchor, 0, 0]], **settings)


def bond():
    force = openmm.HarmonicBondForce()
    force.addBond(0, 1, 4.5, 1.0)
    return force


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own") / "out"
    return fit(PROBLEM, folder, engine=sampler_of(), **QUICK), folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished[1], tmp_path / "out")


@pytest.mark.parametrize(
    "other",
    [
        lambda: sampler_of(walled_system(radius=8)),
        lambda: sampler_of(walled_system(stiffness=6)),
        lambda: sampler_of(walled_system(more_forces=[bond()])),
        lambda: sampler_of(temperature=299),
        lambda: sampler_of(groups=~2),
        lambda: sampler_of(anchor=1.0),
        MonteCarlo,
        Dynamics,
    ],
    ids=["expression", "parameter", "force", "temperature", "groups", "immobile", "mc", "dynamics"],
)
def test_a_fit_refuses_another_system(other, folder):
    with pytest.raises(InputError, match=r"another System or sampler.*overwrite"):
        fit(PROBLEM, folder, engine=other(), **QUICK)


def test_a_fit_resumes_with_other_speed_settings(finished, folder):
    faster = sampler_of(start=START + 0.1, seed=5, step=2.0, interval=3, warmup=10, platform="CPU", threads=2)
    for sampler in (sampler_of(), faster):
        assert fit(PROBLEM, folder, engine=sampler, **QUICK).history.seconds == finished[0].history.seconds


@pytest.mark.parametrize(
    "make_integrator",
    [
        lambda temperature: openmm.MTSLangevinIntegrator(temperature, 0.002, 4.0, [(0, 1), (1, 1)]),
        lambda temperature: openmm.VariableLangevinIntegrator(temperature, 0.002, 1e-3),
    ],
)
def test_an_integrator_that_has_equilibrated_the_system_is_the_same(make_integrator):
    system, integrator, positions = walled_system(), make_integrator(298), [*START, [0, 0, 0]]
    fresh = SystemSampler(system, integrator, positions)
    context = openmm.Context(system, integrator, openmm.Platform.getPlatformByName("Reference"))
    context.setPositions(positions)
    integrator.step(2)
    used, hotter = (SystemSampler(system, each, positions) for each in (integrator, make_integrator(310)))
    assert used.fingerprint != fresh.fingerprint
    assert used.ensemble_digest == fresh.ensemble_digest != hotter.ensemble_digest


def test_a_fit_of_version_3_is_checked_by_its_last_run_or_else_warns(finished, folder):
    with h5py.File(folder / "fit.h5", "r+") as file:
        del file["options/sampler"]
        file.attrs["format_version"] = 3
    for other in (sampler_of(walled_system(radius=8)), Dynamics()):
        with pytest.raises(InputError, match="another System or sampler"):
            fit(PROBLEM, folder, engine=other, **QUICK)
    assert fit(PROBLEM, folder, engine=sampler_of(), **QUICK).warnings == finished[0].warnings
    (folder / "check.h5").unlink()
    longer = fit(PROBLEM, folder, engine=sampler_of(), **QUICK | {"iterations": 2})
    assert len(longer.history) == 2 and "did not store its sampler" in longer.warnings[0]
    assert load_fit(folder / "fit.h5").options["sampler"]["fingerprint"] == sampler_of().fingerprint


def test_a_record_refuses_another_sampler_of_the_same_engine(tmp_path):
    settings = {"interval": 5, "warmup": 20, "platform": "Reference"}
    own = SystemSampler(build_system(MODEL), openmm.LangevinMiddleIntegrator(298, 0.002, 4.0), START, **settings)
    for first, second in (
        (own, Dynamics(**settings)),
        (Dynamics(**settings), own),
        (sampler_of(), sampler_of(anchor=1)),
    ):
        simulate(MODEL, tmp_path / "run.h5", 1, sampler=first, seed=1, overwrite=True)
        with pytest.raises(InputError, match=r"another kind of sampler|massless particle has changed"):
            simulate(MODEL, tmp_path / "run.h5", 2, sampler=second)


def test_update_refuses_a_run_in_another_wall(tmp_path, monkeypatch):
    monkeypatch.setattr("xlanalysis.report.write_report", lambda *_, **__: None)

    def step(seed, radius=10, **parameters):
        integrator = openmm.LangevinMiddleIntegrator(298, 0.002, 4.0)
        integrator.setRandomNumberSeed(seed)
        platform = openmm.Platform.getPlatformByName("Reference")
        simulation = Simulation(Topology(), walled_system(radius), integrator, platform)
        simulation.context.setPositions([*START, [0, 0, 0]])
        simulation.context.setVelocitiesToTemperature(298, seed)
        for name, value in parameters.items():
            simulation.context.setParameter(name, value)
        with XLReporter(tmp_path / f"{seed}.h5", 20) as reporter:
            simulation.reporters.append(reporter)
            simulation.step(800)
        return update(tmp_path / f"{seed}.h5", PROBLEM, tmp_path / "out")

    step(1)
    simulate(MODEL, tmp_path / "own.h5", 40, sampler=sampler_of(interval=20), seed=1)
    assert len(update(tmp_path / "own.h5", PROBLEM, tmp_path / "out").history) == 2
    for seed, change in enumerate(({"radius": 8}, {"k": 6.0}), 2):
        with pytest.raises(InputError, match="a force, a parameter or a constraint of the System has changed"):
            step(seed, **change)
    simulate(MODEL, tmp_path / "bare.h5", 40, sampler=Dynamics(warmup=20, platform="Reference"), seed=1)
    with pytest.raises(InputError, match="is now the bare mixture"):
        update(tmp_path / "bare.h5", PROBLEM, tmp_path / "out")
