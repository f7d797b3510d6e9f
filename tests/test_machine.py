"""The limits of a container or a batch job."""

import pytest

from openmm_xlpot import Dynamics, InputError, Mixture, Model, MonteCarlo, machine, simulate
from xlanalysis import PairNumbers, Problem, fit


@pytest.fixture
def container(tmp_path, monkeypatch):
    """One core and 1 GB, set on the group above the process's own."""
    (tmp_path / "job/step").mkdir(parents=True)
    files = {"own": "0::/job/step\n", "job/cpu.max": "50000 100000\n", "job/memory.max": "1000000000\n"}
    for name, text in (files | {"job/step/cpu.max": "max 100000\n", "job/step/memory.max": "max\n"}).items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "OWN_CGROUP", tmp_path / "own")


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
