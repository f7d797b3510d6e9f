"""Tests that each export is read correctly by the program that it is meant for, or by an independent reader."""

import re
from urllib.parse import unquote

import numpy as np
import openmm
import pytest
from openmm.app import PDBFile

from openmm_xlpot import (
    ComputationError,
    Dynamics,
    InputError,
    Mixture,
    Model,
    XLForce,
    build_system,
    export_configuration,
    export_lammps,
    export_openmm,
)
from openmm_xlpot.frames import Snapshot
from openmm_xlpot.sampler import Segment, grid_positions
from tests.dynamics.systems import KT, context_of, direct_sum, energy_of, forces_of
from tests.oracles import all_pairs
from tests.proteomes import proteome, scattered


def test_openmm_runs_from_its_two_files(model, positions, tmp_path):
    xml, pdb = export_openmm(model, tmp_path / "new" / "system.xml", positions=positions * 10 * openmm.unit.angstrom)
    system, structure = openmm.XmlSerializer.deserialize(xml.read_text()), PDBFile(str(pdb))
    energy = energy_of(context_of(system, structure.positions)) * 298 / 310
    assert energy == pytest.approx(all_pairs(model.mixture, positions, model.box_length)[0], rel=1e-4)
    assert XLForce(system).mixture == model.mixture
    assert structure.topology.getNumBonds() == 0
    np.testing.assert_allclose(structure.topology.getUnitCellDimensions()._value, model.box_length, atol=1e-4)
    names = dict(re.findall(r"REMARK 999 RESIDUE (\d+) IS (\S+)", pdb.read_text()))
    expected = np.repeat(model.mixture.species, model.mixture.copies).tolist()
    assert [unquote(names[residue.name]) for residue in structure.topology.residues()] == expected


@pytest.mark.parametrize("state", ["overlapping", "equilibrated"])
def test_lammps_gives_our_energy_and_forces(model, positions, tmp_path, lammps, state):
    if state == "equilibrated":
        sampler = Dynamics(platform="CPU")
        positions = sampler.run(model, sampler.start(model, 1), Segment(frames=0, discard=50), 1)[1].positions
    log, forces = lammps(export_lammps(model, tmp_path / "my $run.in", positions=positions)[0], steps=0)
    species, kt = np.repeat(model.mixture.species, model.mixture.copies), KT * 310 / 298 / 4.184
    energy, expected, _, _ = direct_sum(model.mixture, species, positions, model.box)
    print(f"relative error of the energy: {log[0, 2] / kt / energy - 1:.1e}")
    assert log[0, 2] / kt == pytest.approx(energy, rel=1e-4)
    np.testing.assert_allclose(10 * forces / kt, expected, atol=1e-2 * np.abs(expected).max())


@pytest.mark.parametrize(("own", "default", "files"), [(0, 0.0, 3), (135, -0.7, 5)])
def test_lammps_gives_the_energy_and_masses_of_a_large_mixture(tmp_path, monkeypatch, lammps, own, default, files):
    monkeypatch.setattr("openmm_xlpot.export.lammps_pairs.TABLES_PER_FILE", 60)
    model = proteome(own=own, default=default, fraction=0.3)
    positions = scattered(model)
    script, *others = export_lammps(model, tmp_path / "my $run.in", positions=positions)
    script.write_text(script.read_text() + "write_dump all custom masses mass modify sort id\n")
    log, forces = lammps(script, steps=0)
    assert 1 + len(others) == files
    assert log[0, 2] * 4.184 / KT == pytest.approx(all_pairs(model.mixture, positions, model.box_length)[0], rel=1e-5)
    expected = forces_of(context_of(build_system(model), positions))
    np.testing.assert_allclose(41.84 * forces / KT, expected, atol=1e-2 * np.abs(expected).max())
    masses = np.repeat(model.mixture.masses, model.mixture.copies)
    np.testing.assert_allclose(np.loadtxt(tmp_path / "masses", skiprows=9), masses, rtol=1e-5)


def test_openmm_files_of_over_a_thousand_species(tmp_path):
    model = Model(Mixture([f"P{k}" for k in range(1100)], 1, 2.0, {("P3", "P1099"): 2.0}), 1e6)
    xml, pdb = export_openmm(model, tmp_path / "system.xml")
    assert xml.stat().st_size < 300_000
    assert XLForce(openmm.XmlSerializer.deserialize(xml.read_text())).mixture == model.mixture
    names = dict(re.findall(r"REMARK 999 RESIDUE (\w+) IS (\S+)", pdb.read_text()))
    assert tuple(names[residue.name] for residue in PDBFile(str(pdb)).topology.residues()) == model.mixture.species


def test_the_lammps_script_holds_its_temperature(model, tmp_path, lammps):
    log, _ = lammps(export_lammps(model, tmp_path / "run.in")[0], steps=20_000)
    blocks = log[100:1000, 1].reshape(20, -1).mean(axis=1)
    assert blocks.mean() == pytest.approx(310, abs=4 * blocks.std(ddof=1) / np.sqrt(20))


def test_lammps_has_the_cores_force_down_to_zero_distance(tmp_path, lammps):
    distances = np.concatenate([np.geomspace(1e-4, 0.5, 15), np.linspace(0.7, 0.9, 11), [2.0]])
    first = 10.0 * np.array(list(np.ndindex(3, 3, 3))) + 2
    positions = np.vstack([first, first + distances[:, None] * (1, 0, 0)])
    model = Model(Mixture(["A", "B"], 27, [1.5, 2.5], {("A", "B"): 4.0}), 27_000)
    _, forces = lammps(export_lammps(model, tmp_path / "run.in", positions=positions)[0], steps=0)
    np.testing.assert_allclose(41.84 * forces[27:, 0] / KT, 2 * 54 * (1 - distances / 4) / 4, rtol=5e-3)
    with pytest.raises(ComputationError, match="A and B are both at"):
        export_lammps(model, tmp_path / "other.in", positions=np.vstack([first, first]))


def test_with_the_papers_settings_lammps_diffuses_as_openmm_does(tmp_path, lammps):
    """Far apart, a particle makes independent steps of the variance kT Δt² / m in OpenMM."""
    model = Model(Mixture(["A"], 500, 2.0), 1e9)
    script = export_lammps(model, tmp_path / "run.in", dynamics=Dynamics.paper(interval=10))[0]
    script.write_text(
        script.read_text().replace("neighbor 20 bin", "neighbor 200 nsq")
        + "write_dump all custom end xu yu zu modify sort id\n"
    )
    log, _ = lammps(script, steps=200)
    moved = np.loadtxt(tmp_path / "end", skiprows=9) / 10 - grid_positions(model, 0)
    assert np.mean(moved**2) == pytest.approx(200 * KT * 10**2 / 30_000, rel=4 * np.sqrt(2 / moved.size))
    assert log[1:, 1].mean() == pytest.approx(298, rel=4 * np.sqrt(2 / moved.size / 20))


@pytest.mark.parametrize("periodic", [True, False])
def test_configurations_open_in_ase(model, positions, tmp_path, periodic):
    snapshots = [Snapshot(5 * k, positions + k, model.box) for k in range(2)]
    (path,) = export_configuration(model, snapshots, tmp_path / "run.xyz", periodic=periodic)
    for atoms, snapshot in zip(pytest.importorskip("ase.io").read(path, index=":"), snapshots, strict=True):
        expected = snapshot.positions % model.box_length if periodic else snapshot.positions
        np.testing.assert_allclose(atoms.positions / 10, expected, atol=1e-4)
        np.testing.assert_allclose(atoms.cell / 10, periodic * model.box, atol=1e-6)
        assert (atoms.pbc.tolist(), atoms.info["step"]) == ([periodic] * 3, snapshot.step)
        assert list(map(unquote, atoms.arrays["type"][[0, 40, 90]])) == list(model.mixture.species)


def test_configurations_open_in_mdanalysis(model, positions, tmp_path):
    snapshots = [Snapshot(5 * k, positions + k, model.box) for k in range(3)]
    (path,) = export_configuration(model, iter(snapshots), tmp_path / "run.xyz")
    universe = pytest.importorskip("MDAnalysis").Universe(str(path), to_guess=())
    assert list(map(unquote, universe.atoms.names[[0, 40, 90]])) == list(model.mixture.species)
    for frame, snapshot in zip(universe.trajectory, snapshots, strict=True):
        np.testing.assert_allclose(frame.positions / 10, snapshot.positions % model.box_length, atol=1e-4)
    lines = path.read_text().splitlines()
    assert float(lines[1].split('"')[1].split()[8]) == pytest.approx(10 * model.box_length)
    assert [(unquote(line.split()[0]), float(line.split()[4])) for line in lines[41:43]] == [
        ("ALA", 20.0),
        (model.mixture.species[1], 28.0),
    ]


@pytest.mark.parametrize(("export", "companion"), [(export_openmm, "out.pdb"), (export_lammps, "out.table")])
def test_nothing_is_written_if_one_of_the_files_exists(model, tmp_path, export, companion):
    (precious := tmp_path / companion).write_text("precious")
    with pytest.raises(InputError, match=f"{companion} exists already"):
        export(model, tmp_path / "out.txt")
    with pytest.raises(InputError, match="another suffix"):
        export(model, precious, overwrite=True)
    assert list(tmp_path.iterdir()) == [precious] and precious.read_text() == "precious"
    assert precious in export(model, tmp_path / "out.txt", overwrite=True) and precious.read_text() != "precious"


def test_bad_configurations_are_refused(model, positions, tmp_path):
    with pytest.raises(InputError, match=r"needs \(120, 3\)"):
        export_lammps(model, tmp_path / "run.in", positions=positions[1:])
    with pytest.raises(InputError, match="particle 0 is not finite"):
        export_openmm(model, tmp_path / "run.xml", positions=positions * np.nan)
    with pytest.raises(InputError, match="no snapshot"):
        export_configuration(model, [], tmp_path / "run.xyz")
    assert not list(tmp_path.iterdir())
