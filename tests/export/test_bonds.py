"""Exports of chains and rings are read correctly, and Monte Carlo, OpenMM and LAMMPS sample the same ensemble."""

import dataclasses
import itertools

import numpy as np
import openmm
import pytest
from openmm.app import PDBFile

from openmm_xlpot import (
    Dynamics,
    MonteCarlo,
    XLForce,
    build_system,
    export_configuration,
    export_lammps,
    export_openmm,
)
from openmm_xlpot.frames import Snapshot
from openmm_xlpot.sampler import grid_positions
from tests.averages import mean_and_error, sample
from tests.dynamics.bonded import MIXTURE, MODEL, bonded_sum, strained
from tests.dynamics.systems import KT, context_of, energy_of, forces_of
from tests.dynamics.test_bonds import SPECIES, WHOLE, bond_lengths
from tests.proteomes import proteome
from xlanalysis import import_trajectory

POSITIONS = strained(WHOLE, MODEL.box)


def test_openmm_files_have_the_bonds_and_whole_molecules(tmp_path):
    xml, pdb = export_openmm(MODEL, tmp_path / "system.xml", positions=POSITIONS)
    system, structure = openmm.XmlSerializer.deserialize(xml.read_text()), PDBFile(str(pdb))
    assert XLForce(system).mixture == MIXTURE
    assert (
        sorted(sorted([a.index, b.index]) for a, b in structure.topology.bonds()) == MIXTURE.bonded_particles.tolist()
    )
    assert bond_lengths(structure.getPositions(asNumpy=True)._value).max() < 1.6
    expected = bonded_sum(MIXTURE, SPECIES, POSITIONS, MODEL.box)[0]
    assert energy_of(context_of(system, structure.positions), groups={0}) == pytest.approx(expected, rel=1e-4)


def test_configurations_have_whole_numbered_molecules(tmp_path):
    (path,) = export_configuration(MODEL, [Snapshot(0, POSITIONS, MODEL.box)], tmp_path / "run.xyz")
    atoms = pytest.importorskip("ase.io").read(path)
    assert bond_lengths(atoms.positions / 10).max() < 1.6
    first, second = atoms.arrays["molecule"][MIXTURE.bonded_particles].T
    assert (first == second).all() and len(set(atoms.arrays["molecule"])) == 10 + 20


def test_lammps_gives_our_energy_and_forces_and_unwraps_molecules(tmp_path, monkeypatch, lammps):
    monkeypatch.setattr("openmm_xlpot.export.lammps_bonds.TABLES_PER_FILE", 2)
    script, *others = export_lammps(MODEL, tmp_path / "my $run.in", positions=POSITIONS)
    assert [path.name for path in others[2:]] == ["my $run.bonds.table", "my $run.bonds2.table"]
    script.write_text(script.read_text() + "write_dump all custom whole xu yu zu modify sort id\n")
    log, forces = lammps(script, steps=0)
    energy, expected = bonded_sum(MIXTURE, SPECIES, POSITIONS, MODEL.box)
    print(f"relative error of the energy: {log[0, 2] * 4.184 / KT / energy - 1:.1e}")
    assert log[0, 2] * 4.184 / KT == pytest.approx(energy, rel=1e-4)
    np.testing.assert_allclose(41.84 * forces / KT, expected, atol=1e-2 * np.abs(expected).max())
    assert bond_lengths(np.loadtxt(tmp_path / "whole", skiprows=9) / 10).max() < 1.6


def test_lammps_gives_the_energy_and_masses_of_a_large_mixture_with_bonds(tmp_path, lammps):
    model = proteome(own=5, default=-0.7, fraction=0.2)
    model = dataclasses.replace(model, mixture=model.mixture.with_molecules(model.mixture.species[:30], 1))
    positions = strained(grid_positions(model, 1), model.box)
    script = export_lammps(model, tmp_path / "run.in", positions=positions)[0]
    script.write_text(script.read_text() + "write_dump all custom masses mass modify sort id\n")
    log, forces = lammps(script, steps=0)
    context = context_of(build_system(model), positions)
    assert log[0, 2] * 4.184 / KT == pytest.approx(energy_of(context), rel=1e-5)
    np.testing.assert_allclose(41.84 * forces / KT, forces_of(context), atol=1e-2 * np.abs(forces_of(context)).max())
    masses = np.repeat(model.mixture.masses, model.mixture.copies)
    np.testing.assert_allclose(np.loadtxt(tmp_path / "masses", skiprows=9), masses, rtol=1e-5)


@pytest.mark.parametrize(
    "frames", [pytest.param(1500, marks=pytest.mark.ci), pytest.param(10_000, marks=pytest.mark.slow)]
)
def test_monte_carlo_openmm_and_lammps_agree(tmp_path, lammps, frames):
    """Compares each pair's contacts and dH/dε, and their totals, between each two of the engines."""
    dynamics = Dynamics(interval=40, warmup=0, platform="Reference")
    script = export_lammps(MODEL, tmp_path / "run.in", dynamics=dynamics, seed=1)[0]
    script.write_text(script.read_text() + f"dump all all custom 40 run.dump id x y z\nrun {40 * frames}\nundump all\n")
    lammps(script, steps=8000)
    runs = {
        "Monte Carlo": sample(MonteCarlo(interval=10, warmup=0), MODEL, 4 * frames),
        "OpenMM": sample(dynamics, MODEL, frames),
        "LAMMPS": import_trajectory(MODEL, tmp_path / "run.dump", tmp_path / "run.h5"),
    }
    assert runs["LAMMPS"].conditions.cautions == ()
    estimates = {}
    for name, run in runs.items():
        series = run.pair_counts, run.pair_counts.sum(axis=1), run.dh_depsilon, run.dh_depsilon.sum(axis=1)
        estimates[name] = mean, error = mean_and_error(np.column_stack(series))
        print(f"{name}: {mean[6]:.3f} ± {error[6]:.3f} contacts")
        assert error[6] < 0.01 * mean[6]
    for one, other in itertools.combinations(runs, 2):
        z = (estimates[one][0] - estimates[other][0]) / np.hypot(estimates[one][1], estimates[other][1])
        print(f"{one} − {other}: z = {z.round(1).tolist()}")
        assert np.abs(z).max() < 4
