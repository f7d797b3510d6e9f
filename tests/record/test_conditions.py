"""A record lists the forces and constraints of its run, and the analysis and `update` warn of them."""

import dataclasses

import numpy as np
import openmm
import pytest

from openmm_xlpot import Conditions, InputError, Model, XLReporter, add_force, read_record
from tests.dynamics.integrators import MIXTURE, lattice, simulation_of, user_system
from xlanalysis import PairNumbers, Problem, analyze, solve_hnc, update, write_report

MODEL = Model(MIXTURE, volume=19.0**3)
PROBLEM = Problem(MODEL, PairNumbers([2.0, 8.0, 1.0], [True] * 3, [0.0] * 3))


def recorded(system, path, frames, **options):
    simulation = simulation_of(system, lattice(5.0))
    simulation.reporters.append(reporter := XLReporter(path, 5, **options))
    simulation.step(5 * frames)
    reporter.close()
    return read_record(path)


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    add_force(system := user_system(), MIXTURE, 298)
    for idle in (openmm.CMMotionRemover(), openmm.HarmonicBondForce()):
        system.addForce(idle)
    return recorded(system, tmp_path_factory.mktemp("bare") / "run.h5", 40)


def test_all_that_acted_is_listed(tmp_path):
    system = user_system(periodic=False)
    system.getForce(0).setName('wall/"α"')
    system.addConstraint(0, 1, 5.0)
    system.setParticleMass(13, 0)
    add_force(system, MIXTURE, 298, exclusions=[(0, 1), (2, 3)], periodic=False)
    conditions = recorded(system, tmp_path / "run.h5", 1).conditions
    assert conditions == Conditions(False, ("CustomExternalForce 'wall/\"α\"'",), 1, 2, 1)

    system.removeConstraint(0)
    with pytest.raises(InputError, match=r"cannot be continued: it was a run of open space.*1 constraint"):
        recorded(system, tmp_path / "run.h5", 2, append=True)


def test_the_bare_mixture_gets_no_remark(bare):
    assert bare.conditions == Conditions()
    assert not [each for each in (*analyze(bare, hnc=True).notices, *update(bare, PROBLEM).warnings) if " had " in each]


def test_other_forces_and_cautions_are_passed_on(bare):
    record = dataclasses.replace(bare, conditions=Conditions(forces=("HarmonicBondForce",), cautions=("Too hot.",)))
    analysis, result = analyze(record, hnc=True), update(record, PROBLEM)
    for messages in (analysis.notices, result.warnings):
        assert "Too hot." in messages and any("had the force HarmonicBondForce" in each for each in messages)
    np.testing.assert_allclose(analysis.hnc.pair_numbers, solve_hnc(bare.model).pair_numbers)


def test_a_record_that_cannot_tell_what_acted_says_so(bare):
    record = dataclasses.replace(bare, conditions=Conditions(complete=False))
    for messages in (analyze(record, hnc=True).notices, update(record, PROBLEM).warnings):
        assert any("does not tell" in each for each in messages)


def test_frames_that_are_too_cold_are_named(bare):
    record = dataclasses.replace(bare, temperature=np.full(len(bare), 40.0))
    for messages in (analyze(record).notices, update(record, PROBLEM).warnings):
        assert any("at 40 K on average" in each for each in messages)


def test_a_barostat_that_is_switched_on_later_is_noted(tmp_path):
    (system := user_system()).addForce(barostat := openmm.MonteCarloBarostat(0.1, 298, 0))
    add_force(system, MIXTURE, 298)
    simulation = simulation_of(system, lattice(5.0))
    simulation.reporters.append(XLReporter(tmp_path / "run.h5", 5))
    for frequency in (0, 2):
        barostat.setFrequency(frequency)
        simulation.step(5)
        assert read_record(tmp_path / "run.h5").conditions.barostat == bool(frequency)


def test_under_a_barostat_the_mean_volume_counts(bare):
    def at(first, later):
        model, volume = dataclasses.replace(MODEL, volume=first), np.full(len(bare), float(later))
        return dataclasses.replace(bare, model=model, volume=volume, conditions=Conditions(barostat=True))

    with pytest.raises(InputError, match=r"ran in 5,000 nm³ on average.* 6,859 nm³"):
        update(at(6859, 5000), PROBLEM)
    result = update(at(9000, 6900), PROBLEM)
    assert "Under its barostat" in result.warnings[0]
    np.testing.assert_allclose(result.epsilon, update(bare, PROBLEM).epsilon)
    expected = solve_hnc(Model(MIXTURE, 5000)).pair_numbers
    np.testing.assert_allclose(analyze(at(6859, 5000), hnc=True).hnc.pair_numbers, expected)


def test_a_run_in_open_space(tmp_path):
    add_force(system := user_system(periodic=False), MIXTURE, 298)
    recorded(system, tmp_path / "run.h5", 2)
    with pytest.warns(UserWarning, match="goes up to step 10"):
        record = recorded(system, tmp_path / "run.h5", 20, append=True)
    assert len(record) == 20
    analysis = analyze(record, hnc=True)
    assert analysis.hnc is None and "uniform fluid, and this run had open space" in analysis.notices[-1]
    assert (analysis.phases, analysis.density_profiles) == ((), ()) and "open space" in analysis.demixing
    assert "had open space, the force CustomExternalForce" in " ".join(update(record, PROBLEM).warnings)
    roomy = dataclasses.replace(PROBLEM, model=Model(MIXTURE, 10**5))
    assert "Check the size of the wall" in update(record, roomy).warnings[0]
    write_report(analysis, tmp_path / "run.html")
    assert "HNC is not shown: it describes the bare mixture" in (tmp_path / "run.html").read_text(encoding="utf-8")
