"""Records of earlier releases stay usable. Never rewrite a stored record; add a file for each new version."""

import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import openmm
import pytest

from openmm_xlpot import Conditions, InputError, MonteCarlo, XLReporter, add_force, read_record, simulate
from openmm_xlpot.record import RecordWriter
from tests.dynamics.systems import context_of
from tests.oracles import all_pairs

from . import synthetic

STORED = Path(__file__).parents[1] / "stored" / "record_v1.h5"


def test_version_1_is_read_whole():
    record = read_record(STORED)
    mixture = record.model.mixture
    assert (mixture.species, mixture.copies.tolist(), mixture.radii.tolist()) == (("a/b", "α"), [8, 12], [2.0, 2.5])
    assert (mixture.epsilon.tolist(), record.model.volume, record.model.temperature) == ([0.5, 1.5, -1.0], 8000, 310)
    assert (record.engine, record.settings, record.seed) == ("mc", {"interval": 5, "warmup": 100}, 1)
    assert (record.conditions, record.temperature.tolist()) == (Conditions(), [310] * 12)
    assert record.versions["openmm-xlpot"] == "0.1.0"
    assert record.histogram_frames.tolist() == [1] * 12
    np.testing.assert_array_equal(record.histograms[:, :, :110].sum(axis=2), record.pair_counts)
    assert (len(record.snapshots), len(record.final)) == (6, 2)
    for replica, snapshot in [*zip(record.snapshot_replica, record.snapshots, strict=True), *enumerate(record.final)]:
        (row,) = np.flatnonzero((record.replica == replica) & (record.step == snapshot.step))
        _, counts, derivatives = all_pairs(mixture, snapshot.positions, snapshot.box[0, 0])
        np.testing.assert_array_equal(record.pair_counts[row], counts)
        np.testing.assert_allclose(record.dh_depsilon[row], derivatives, atol=1e-3)


def test_version_1_is_continued(tmp_path):
    path, old = shutil.copy(STORED, tmp_path), read_record(STORED)
    assert simulate(old.model, path, 20, sampler=MonteCarlo(interval=5, warmup=100), replicas=2).added == 8
    new = read_record(path)
    np.testing.assert_array_equal(new.dh_depsilon[:12], old.dh_depsilon)
    assert new.step[new.replica == 1].tolist() == list(range(105, 155, 5))


@pytest.mark.parametrize(
    ("size", "particles", "depths"),
    [("small", 20, {0: 0.5, 1: 1.5, 2: -1.0}), ("large", 119, {0: -0.25, 1: 2.0, 5149: -1.5, 5150: -0.25})],
)
def test_version_2_is_read_and_continued(tmp_path, size, particles, depths):
    path = shutil.copy(STORED.with_name(f"record_v2_{size}.h5"), tmp_path)
    old = read_record(path)
    mixture = old.model.mixture
    assert (mixture.n_particles, old.model.temperature, old.step.tolist()) == (particles, 310, [105, 110, 115])
    assert {q: mixture.epsilon[q] for q in depths} == depths
    expected = [all_pairs(mixture, snapshot.positions, old.model.box_length) for snapshot in old.snapshots]
    np.testing.assert_array_equal(old.pair_counts, [each[1] for each in expected])
    np.testing.assert_allclose(old.dh_depsilon, [each[2] for each in expected], atol=1e-3)
    np.testing.assert_array_equal(old.histograms[:, :, :110].sum(axis=2), old.pair_counts[:, old.histogram_pairs])
    assert simulate(old.model, path, 5, sampler=MonteCarlo(interval=5, warmup=100), replicas=1).added == 2
    np.testing.assert_array_equal(read_record(path).dh_depsilon[:3], old.dh_depsilon)


@pytest.mark.parametrize(
    ("name", "conditions", "temperatures"),
    [
        ("record_v2_reporter.h5", Conditions(forces=("CustomExternalForce",), complete=False), [298] * 3),
        ("record_v3.h5", Conditions(periodic=False, forces=("CustomExternalForce",)), [468, 529, 462]),
    ],
)
def test_a_reporters_record_tells_its_conditions_and_is_continued(tmp_path, name, conditions, temperatures):
    old = read_record(path := shutil.copy(STORED.with_name(name), tmp_path))
    mixture, last = old.model.mixture, old.final[0]
    assert (old.conditions, old.step.tolist(), mixture.epsilon.tolist()) == (conditions, [20, 40, 60], [0.5, 1.5, -1])
    np.testing.assert_array_equal(old.pair_counts[-1], all_pairs(mixture, last.positions, last.box.diagonal())[1])
    assert old.temperature.round().tolist() == temperatures

    system, trap = openmm.System(), openmm.CustomExternalForce("0.01*(x^2 + y^2 + z^2)")
    system.setDefaultPeriodicBoxVectors(*last.box)
    for _ in last.positions:
        trap.addParticle(system.addParticle(30_000))
    system.addForce(trap)
    add_force(system, mixture, 298, periodic=conditions.periodic)
    with XLReporter(path, append=True) as reporter:
        reporter.record(context_of(system, last.positions), step=80)
    new = read_record(path)
    assert (new.conditions, new.temperature.tolist()) == (conditions, [*old.temperature, 0])
    np.testing.assert_array_equal(new.pair_counts, old.pair_counts[[0, 1, 2, 2]])


def test_a_record_that_grew_in_place_is_read_and_grows_on(tmp_path):
    path = shutil.copy(STORED.with_name("record_v3_grown.h5"), tmp_path)
    assert len(synthetic.check_record(path)) == 63
    with RecordWriter(path, synthetic.MODEL, engine="mc", mode="continue") as writer:
        synthetic.append(writer, 4)
    assert synthetic.check_plain(path) == len(synthetic.check_record(path)) == 67


def test_version_4_keeps_its_bonds_and_is_continued_only_with_them(tmp_path):
    old = read_record(path := shutil.copy(STORED.with_name("record_v4.h5"), tmp_path))
    mixture, sampler = old.model.mixture, MonteCarlo(interval=5, warmup=100)
    assert mixture.bonds == (("a/b", 1, "α", 1), ("a/b", 2, "α", 1), ("α", 2, "α", 3))
    assert mixture.bonded_particles.tolist() == [[0, 3], [1, 3], [4, 5]]
    for bonds, change in (
        ((), r"number of bonds was 3 and is now 0 \(the bond between copy 1 of a/b and copy 1 of α is gone\)"),
        ((*mixture.bonds, ("α", 4, "a/b", 3)), r"was 3 and is now 4 \(.* copy 3 of a/b and copy 4 of α is new\)"),
        ((*mixture.bonds[:2], ("α", 2, "α", 4)), "continued: the bond between copy 2 of α and copy 3 of α is gone"),
    ):
        with pytest.raises(InputError, match=change):
            simulate(replace(old.model, mixture=replace(mixture, bonds=bonds)), path, 5, sampler=sampler, replicas=1)
    assert simulate(old.model, path, 5, sampler=sampler, replicas=1).added == 2
    assert read_record(path).model == old.model


@pytest.mark.parametrize("version", ["1", "2_small", "2_large", "3", "4"])
def test_the_manual_names_every_dataset(version):
    manual, names = (Path(__file__).parents[2] / "docs" / "record-format.md").read_text(encoding="utf-8"), []
    with h5py.File(STORED.with_name(f"record_v{version}.h5")) as file:
        file.visit(names.append)
        datasets = [name for name in names if isinstance(file[name], h5py.Dataset) and "replicas/" not in name]
        assert [name for name in [*datasets, *file.attrs] if f"`{name}`" not in manual] == []
