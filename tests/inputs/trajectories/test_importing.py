"""Tests the import of DCD, XTC, TRR and LAMMPS dump files against a direct sum over all pairs of particles."""

import gzip
import os
import shutil
import subprocess
import sys
from pathlib import Path

import MDAnalysis
import numpy as np
import openmm.app
import pytest

from openmm_xlpot import InputError, build_system, build_topology, read_record
from tests.oracles import all_pairs
from tests.proteomes import proteome, scattered
from xlanalysis import import_trajectory, load_problem

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::DeprecationWarning")


@pytest.fixture(scope="module")
def positions(trio):
    """Three unwrapped frames in nm, on the lattice of 0.001 nm that XTC keeps."""
    return np.random.default_rng(0).uniform(-20, 60, (3, trio.mixture.n_particles, 3)).round(3)


def write_binary(path, positions, length, sides=(1, 1, 1), angles=(90, 90, 90)):
    universe = MDAnalysis.Universe.empty(positions.shape[1], trajectory=True)
    with MDAnalysis.Writer(str(path), positions.shape[1]) as writer:
        for frame in positions:
            universe.atoms.positions = frame
            universe.dimensions = None if length is None else [*np.multiply(length, sides), *angles]
            writer.write(universe.atoms)
    return path


def write_dump(path, positions, length, types):
    """Write a dump with its rows out of order, as LAMMPS does."""
    lines = []
    for step, frame in enumerate(positions):
        lines += ["ITEM: TIMESTEP", str(100 * step), "ITEM: NUMBER OF ATOMS", str(len(frame))]
        lines += ["ITEM: BOX BOUNDS pp pp pp", *[f"{-length / 2} {length / 2}"] * 3, "ITEM: ATOMS id type x y z"]
        for i in np.random.default_rng(step).permutation(len(frame)):
            lines.append(f"{i + 1} {types[i] + 1} {' '.join(map(str, frame[i]))}")
    path.write_text("\n".join(lines) + "\n")
    return path


@pytest.mark.parametrize(
    ("name", "per_nm"), [("a.dcd", 10), ("a.dcd", 1), ("a.xtc", 10), ("a.trr", 10), ("a.dump", 1), ("dump.run", 10)]
)
def test_counts_match_a_plain_sum(tmp_path, trio, positions, name, per_nm):
    arguments = tmp_path / name, per_nm * positions, per_nm * trio.box_length
    path = write_dump(*arguments, trio.mixture.particle_types) if "dump" in name else write_binary(*arguments)
    record = import_trajectory(trio, path, tmp_path / "run.h5", positions_every=2)
    _, counts, derivatives = zip(*(all_pairs(trio.mixture, each, trio.box_length) for each in positions), strict=True)
    assert np.array_equal(record.pair_counts, counts)
    assert record.dh_depsilon == pytest.approx(np.array(derivatives), abs=2e-3)
    assert record.volume == pytest.approx(trio.volume, rel=1e-5)
    assert record.histogram_frames.sum() == 3
    assert [each.step for each in (*record.snapshots, *record.final)] == [0, 2, 2]


def test_a_strongly_tilted_box_of_the_same_lattice_gives_the_same_counts(tmp_path, trio, positions):
    sides, angles = (1, np.sqrt(10), 1), (90, 90, np.degrees(np.arctan(1 / 3)))  # b + 3a in place of b
    path = write_binary(tmp_path / "a.trr", 10 * positions, 10 * trio.box_length, sides, angles)
    expected = [all_pairs(trio.mixture, each, trio.box_length)[1] for each in positions]
    assert np.array_equal(import_trajectory(trio, path, tmp_path / "run.h5").pair_counts, expected)


def test_refusals_leave_no_record(tmp_path, trio, positions):
    length, types = trio.box_length, trio.mixture.particle_types
    whole = write_dump(tmp_path / "whole.dump", positions, length, types)
    (tmp_path / "slab.dump").write_text(whole.read_text().replace("pp pp pp", "pp pp ff"))
    for name in ("junk.dcd", "junk.xtc", "junk.pdf"):
        (tmp_path / name).write_text("not a trajectory")
    broken = positions.copy()
    broken[1, 5] = np.nan
    for path, message in [
        (tmp_path / "missing.dcd", "no file"),
        (tmp_path / "junk.dcd", "cannot be read as DCD"),
        (tmp_path / "junk.xtc", "cannot be read as XTC"),
        (tmp_path / "slab.dump", "boundaries pp pp ff"),
        (tmp_path / "junk.pdf", "no known format"),
        (write_binary(tmp_path / "few.dcd", positions[:, :7], length), "has 7 particles and the system has 120"),
        (write_binary(tmp_path / "open.dcd", positions, None), "no periodic box"),
        (write_binary(tmp_path / "wide.dcd", positions, 3 * length), "the system has 8e.04 nm³"),
        (write_binary(tmp_path / "nan.dcd", broken, length), "frame 1: a position is not finite"),
        (write_dump(tmp_path / "order.dump", positions, length, types[::-1]), "amid the copies of P"),
    ]:
        with pytest.raises(InputError, match=message) as caught:
            import_trajectory(trio, path, tmp_path / "run.h5")
        assert path.name in str(caught.value)
        assert {each.name for each in tmp_path.rglob("*run.h5*")} <= {".run.h5.lock"}


@pytest.mark.parametrize("name", ["a.dump", "a.dcd"])
def test_a_file_that_was_cut_short_says_so(tmp_path, trio, positions, name):
    arguments = tmp_path / name, positions, trio.box_length
    path = write_dump(*arguments, trio.mixture.particle_types) if "dump" in name else write_binary(*arguments)
    assert not import_trajectory(trio, path, tmp_path / "whole.h5").conditions.cautions
    path.write_bytes(path.read_bytes()[:-5])
    record = import_trajectory(trio, path, tmp_path / "run.h5")
    assert len(record) == 2 and "again" in record.conditions.cautions[0]


DUMPS = {
    "scaled": "atom 1 scaled.txt\ndump_modify scaled scale yes image yes",
    "timed": "custom 1 timed.txt id type x y z\ndump_modify timed time yes units yes",
    "typed": "custom 1 typed.txt xsu ysu zsu type",
    "named": "custom 1 named.txt element xu yu zu id\ndump_modify named element P Q R",
}


@pytest.fixture(scope="module")
def dumps(tmp_path_factory, trio, positions):
    """The folder in which LAMMPS has written the first frame, twice, in each of the `DUMPS`."""
    if not (program := shutil.which("lmp", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")):
        pytest.skip("LAMMPS is not installed")
    length, atoms = trio.box_length, zip(trio.mixture.particle_types, positions[0] % trio.box_length, strict=True)
    lines = ["atom_modify sort 1 5", f"region box prism 0 {length} 0 {length} 0 {length} {-length} 0 {length}"]
    lines += ["create_box 3 box", "mass * 1"]
    lines += [f"create_atoms {kind + 1} single {x} {y} {z} remap yes" for kind, (x, y, z) in atoms]
    lines += [f"dump {name} all {settings}" for name, settings in DUMPS.items()]
    script, folder = "\n".join([*lines, "run 1\n"]), tmp_path_factory.mktemp("dumps")
    subprocess.run([program], input=script, text=True, cwd=folder, capture_output=True, check=True)
    return folder


@pytest.mark.parametrize("name", DUMPS)
def test_dumps_as_lammps_writes_them(tmp_path, trio, positions, dumps, name):
    (zipped := tmp_path / "run.gz").write_bytes(gzip.compress((dumps / f"{name}.txt").read_bytes()))
    expected = all_pairs(trio.mixture, positions[0], trio.box_length)[1]  # the tilts leave the lattice cubic
    np.testing.assert_array_equal(import_trajectory(trio, zipped, tmp_path / "run.h5").pair_counts, [expected] * 2)


def test_command(tmp_path, xlpot, positions):
    (tmp_path / "proteins.csv").write_text("protein,copies,radius_nm\nA,120,2.5\n")
    (system := tmp_path / "system.toml").write_text(
        '[system]\ntemperature_K = 298\nvolume_nm3 = 64000\nproteins = "proteins.csv"\n'
    )
    arguments = system, write_binary(tmp_path / "a.dcd", 10 * positions, 400), "-o", tmp_path / "run.h5"
    done = xlpot("import-trajectory", *arguments)
    assert "3 frames" in done.stdout
    assert "Warning" not in done.stderr
    expected = all_pairs(load_problem(system).model.mixture, positions[2], 40)[1]
    assert read_record(tmp_path / "run.h5").pair_counts[2] == expected
    assert "--overwrite" in xlpot("import-trajectory", *arguments, code=2).stderr


def test_dcd_of_a_simulation_with_our_topology_has_its_box(tmp_path, trio, positions):
    platform = openmm.Platform.getPlatformByName("Reference")
    simulation = openmm.app.Simulation(build_topology(trio), build_system(trio), openmm.VerletIntegrator(0.1), platform)
    simulation.context.setPositions(positions[0])
    simulation.reporters.append(openmm.app.DCDReporter(str(tmp_path / "a.dcd"), 1))
    simulation.step(1)
    simulation.reporters.clear()  # closes the file
    record = import_trajectory(trio, tmp_path / "a.dcd", tmp_path / "run.h5")
    assert record.volume == pytest.approx([trio.volume], rel=1e-5)
    assert repr(record) == "<Record of 1 frame from trajectory: 120 particles of 3 species>"


def test_a_large_mixture(tmp_path):
    model = proteome()
    positions, edge = scattered(model), f"0 {model.box_length}\n"
    atoms = "".join(f"{k} 1 {x} {y} {z}\n" for k, (x, y, z) in enumerate(positions, 1))
    head = f"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n{len(positions)}\nITEM: BOX BOUNDS pp pp pp\n{3 * edge}"
    (tmp_path / "run.dump").write_text(2 * f"{head}ITEM: ATOMS id type x y z\n{atoms}")
    record = import_trajectory(model, tmp_path / "run.dump", tmp_path / "run.h5")
    assert np.array_equal(record.pair_counts, [all_pairs(model.mixture, positions, model.box_length)[1]] * 2)
