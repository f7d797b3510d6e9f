"""Tests that the limits of a container are seen, and that jobs too large for the memory are refused."""

import numpy as np
import pytest

from benchmarks import sized_jobs
from openmm_xlpot import Dynamics, InputError, Mixture, Model, MonteCarlo, machine, simulate
from xlanalysis import PairNumbers, Problem, fit, load_problem, read_links, solve_hnc


@pytest.fixture
def container(tmp_path, monkeypatch):
    """Imitate a container of one core and 1 GB, whose limits are set on the parent of the process's control group."""
    (tmp_path / "job/step").mkdir(parents=True)
    files = {"own": "0::/job/step\n", "job/cpu.max": "50000 100000\n", "job/memory.max": "1000000000\n"}
    for name, text in (files | {"job/step/cpu.max": "max 100000\n", "job/step/memory.max": "max\n"}).items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(machine, "OWN_CGROUP_FILE", tmp_path / "own")


def test_the_limits_of_a_container_are_seen(container):
    assert (machine.cores(), machine.memory()) == (1, 1e9)


@pytest.mark.parametrize("sampler", [MonteCarlo(), Dynamics()])
def test_a_job_that_the_memory_cannot_hold_is_refused_before_it_begins(container, tmp_path, sampler):
    model = Model(Mixture(["A"], 9_000_000, 2.0), 1e10)
    with pytest.raises(InputError, match=r"9,000,000 particles.*may use 1\.0 GB.*particles in \[system\]"):
        simulate(model, tmp_path / "run.h5", sampler=sampler)
    with pytest.raises(InputError, match=r"may use 1\.0 GB"):
        fit(Problem(model, PairNumbers([1e5], [True], [0.0])), tmp_path / "out", engine=sampler.name)
    assert not (tmp_path / "out/fit.h5").exists() and not (tmp_path / "run.h5").exists()


@pytest.mark.parametrize(
    ("species", "options", "cure"),
    [
        (1500, {}, "best_linked"),
        (150, {"engine": "hnc"}, "default method"),
        (150, {"method": "gd-exact"}, "default method"),
        (60, {"posterior": True}, "leave out --posterior"),
    ],
)
def test_a_fit_of_too_many_species_for_the_memory_is_refused(tmp_path, monkeypatch, species, options, cure):
    monkeypatch.setattr(machine, "memory", lambda: 1e8)
    model = Model(Mixture([f"P{k}" for k in range(species)], 2, 2.0), 1e7)
    ones = np.ones(model.mixture.n_pairs)
    with pytest.raises(InputError, match=rf"{species:,} species would take over.*may use 0\.1 GB.*{cure}"):
        fit(Problem(model, PairNumbers(1e-3 * ones, ones > 0, 0 * ones)), tmp_path, **options)
    assert not (tmp_path / "fit.h5").exists()


def test_hnc_is_refused_below_its_own_limit_if_the_memory_is_less(container):
    with pytest.raises(InputError, match=r"HNC for 200 species.*may use 1\.0 GB.*--engine mc"):
        solve_hnc(Model(Mixture([f"P{k}" for k in range(200)], 2, np.linspace(2, 3, 200)), 1e7))


@pytest.mark.parametrize(
    ("job", "size", "read", "message"),
    [
        (sized_jobs.fasta, 200_000, load_problem, r"entries of .*all\.fasta.*your organism"),
        (sized_jobs.structure, 200_000, load_problem, r"atoms of .*A\.cif.*radius_nm"),
        (sized_jobs.workbook, 200_000, read_links, r"cells of .*links\.xlsx.*as CSV"),
        (sized_jobs.mzidentml, 200_000, read_links, r"peptides of .*links\.mzid.*as a table"),
        (sized_jobs.fit("crosslinks"), 200, load_problem, "data of 200 species.*best_linked"),
    ],
)
def test_an_input_that_the_memory_cannot_hold_is_refused(tmp_path, monkeypatch, job, size, read, message):
    monkeypatch.setattr(machine, "memory", lambda: 1e5)
    monkeypatch.setattr("xlanalysis.inputs.proteins.sequences.SAMPLED_ENTRIES", 10)
    with pytest.raises(InputError, match=message):
        read(job(tmp_path, size)[3])
