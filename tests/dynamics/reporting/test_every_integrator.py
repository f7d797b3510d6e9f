"""What holds for the force and the reporter under every integrator and thermostat."""

import itertools
import re
import warnings

import numpy as np
import openmm
import pytest

from openmm_xlpot import XLPotError, XLReporter, read_record
from tests.dynamics.integrators import (
    BOX,
    INTEGRATORS,
    MIXTURE,
    SPECIES,
    WITHOUT_THERMOSTAT,
    advance,
    lattice,
    positions_of,
    simulation_under,
    wall_energy,
)
from tests.dynamics.systems import KT, direct_sum, energy_of

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def is_quick(name, periodic, platform):
    """Return whether a combination is a quick test. Compiling for OpenCL on a processor takes seconds for each."""
    return periodic == (platform == "Reference") and (platform != "OpenCL" or name == "LangevinMiddleIntegrator")


RUNS = [
    pytest.param(*run, marks=[] if is_quick(*run) else [pytest.mark.slow])
    for run in itertools.product(INTEGRATORS, (True, False), ("Reference", "CPU", "OpenCL"))
]


def test_no_integrator_is_missing():
    shipped = {name for name in dir(openmm) if name.endswith(("Integrator", "Thermostat"))}
    assert shipped - set(INTEGRATORS) == {"Integrator", "DrudeIntegrator"}  # both abstract


@pytest.mark.parametrize(("name", "periodic", "platform"), RUNS)
def test_the_potential_acts_and_is_recorded(name, periodic, platform, tmp_path):
    start, box = lattice(7.4), BOX if periodic else 1000 * np.eye(3)  # its faces touch across the box, and the wall
    start[1::2] = start[:-1:2] + np.array([0.3, 0.4, 1.0])
    simulation = simulation_under(name, start, periodic, platform)
    simulation.context.setVelocities(np.zeros((simulation.system.getNumParticles(), 3)))
    interval = 30 if "Brownian" in name or "overdamped" in name else 10  # a drift needs time to outgrow the noise
    with XLReporter(tmp_path / "run.h5", interval, positions_every=1) as reporter:
        advance(simulation, reporter, 2, interval)

    record, end = read_record(tmp_path / "run.h5"), positions_of(simulation)
    apart = (end[1::2] - end[:-1:2] + box[0, 0] / 2) % box[0, 0] - box[0, 0] / 2
    assert np.linalg.norm(apart, axis=1).mean() > 2.2  # from 1.1 nm; diffusion alone would give 1.5 ± 0.15
    energy, _, counts, derivatives = direct_sum(MIXTURE, SPECIES, end, box)
    assert (record.step.tolist(), record.conditions.periodic) == ([interval, 2 * interval], periodic)
    np.testing.assert_allclose(record.snapshots[-1].positions, end, atol=1e-5)
    np.testing.assert_array_equal(record.pair_counts[-1], counts)
    np.testing.assert_allclose(record.dh_depsilon[-1], derivatives, atol=1e-6)
    if name.startswith("Drude"):
        simulation.context.setPositions(np.vstack([end, end[:1], end[:1]]))  # the shell's spring at rest
    else:
        simulation.context.setPositions(end)
    assert energy_of(simulation.context) == pytest.approx(energy + (0 if periodic else wall_energy(end) / KT), abs=2e-3)


def reporter_messages(name, path, **settings):
    """Run the named integrator, and return the reporter's error or all its warnings as one text."""
    simulation = simulation_under(name, lattice(6.0), **settings)
    frames = 40 if name.startswith("Custom") else 1 if name.startswith(("RPMD", "DrudeSCF")) else 12  # some are slow
    with warnings.catch_warnings(record=True) as caught, XLReporter(path, 25) as reporter:
        warnings.simplefilter("always")
        try:
            advance(simulation, reporter, frames, interval=25)
        except XLPotError as error:
            return str(error)
    messages = [str(each.message) for each in caught]
    assert not path.exists() or read_record(path).conditions.cautions == tuple(messages)
    return " ".join(messages)


@pytest.mark.slow
@pytest.mark.parametrize("name", INTEGRATORS)
def test_a_correct_run_gets_no_warning(name, tmp_path):
    assert reporter_messages(name, tmp_path / "run.h5") == ""


@pytest.mark.parametrize("name", [name for name in INTEGRATORS if name not in WITHOUT_THERMOSTAT])
def test_another_temperature_is_named(name, tmp_path):
    messages = reporter_messages(name, tmp_path / "run.h5", temperature=900)
    assert "298 K" in messages
    assert float(re.search(r"(?:is at|temperature of) ([\d,]+) K", messages)[1].replace(",", "")) == pytest.approx(
        900, 0.3
    )


@pytest.mark.parametrize("name", INTEGRATORS)
def test_an_unstable_step_is_named(name, tmp_path):
    assert re.search("time step|tolerance", reporter_messages(name, tmp_path / "run.h5", step=400.0))
