"""Records of earlier releases stay usable. Never rewrite a stored record; add a file for each new version."""

import shutil
from pathlib import Path

import h5py
import numpy as np

from openmm_xlpot import MonteCarlo, read_record, simulate
from tests.oracles import all_pairs

STORED = Path(__file__).parents[1] / "stored" / "record_v1.h5"


def test_version_1_is_read_whole():
    record = read_record(STORED)
    mixture = record.model.mixture
    assert (mixture.species, mixture.copies.tolist(), mixture.radii.tolist()) == (("a/b", "α"), [8, 12], [2.0, 2.5])
    assert (mixture.epsilon.tolist(), record.model.volume, record.model.temperature) == ([0.5, 1.5, -1.0], 8000, 310)
    assert (record.engine, record.settings, record.seed) == ("mc", {"interval": 5, "warmup": 100}, 1)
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


def test_the_manual_names_every_dataset():
    manual, names = (Path(__file__).parents[2] / "docs" / "record-format.md").read_text(encoding="utf-8"), []
    with h5py.File(STORED) as file:
        file.visit(names.append)
        datasets = [name for name in names if isinstance(file[name], h5py.Dataset) and "replicas/" not in name]
        assert [name for name in [*datasets, *file.attrs] if f"`{name}`" not in manual] == []
