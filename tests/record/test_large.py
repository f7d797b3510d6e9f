"""Records of over 100 species, whose frames are sparse."""

import dataclasses
import shutil

import h5py
import numpy as np
import pytest
from scipy.sparse import csr_array

from openmm_xlpot import ComputationError, InputError, MonteCarlo, Record, read_record, simulate
from openmm_xlpot.frames import RECORD_BINS, Frames, Snapshot, histogram_pairs
from openmm_xlpot.record import RecordWriter, growing_dataset, growing_file, record_from_frames, series, write_record
from openmm_xlpot.record.hdf5_groups import read_arrays
from tests.oracles import all_pairs
from tests.proteomes import proteome

from .test_crashes import call_before

MODEL = proteome()
Q, SAMPLER = MODEL.mixture.n_pairs, MonteCarlo(interval=2, warmup=4)


def counts_at(steps):
    """Frame t has t % 5 pairs in contact, so some have none."""
    counts = np.zeros((len(steps), Q), np.int32)
    for row, step in zip(counts, steps, strict=True):
        row[Q - 1 - step * np.arange(step % 5)] = step
    return counts


def frames_from(first, length):
    steps = np.arange(first, first + length)
    counts, histogram = csr_array(counts_at(steps)), np.full((300, 2), length)
    return Frames(steps, counts, -counts.astype(float) / 4, np.full(length, MODEL.volume), histogram, length)


def append(writer, length):
    final = Snapshot(writer.frames + length, np.zeros((MODEL.mixture.n_particles, 3)), MODEL.box)
    writer.append(frames_from(writer.frames, length), final=final)


def checked_length(record):
    np.testing.assert_array_equal(record.pair_counts, counts_at(range(len(record))))
    np.testing.assert_array_equal(record.dh_depsilon, record.pair_counts / -4)
    assert record.histograms[:, 0, 0].sum() == len(record)
    return len(record)


def run(path, frames):
    simulate(MODEL, path, frames, sampler=SAMPLER, seed=1, replicas=2, positions_every=1)
    return read_record(path)


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    run(path := tmp_path_factory.mktemp("large") / "run.h5", 6)
    return path


def test_every_contact_is_kept(simulated):
    record = read_record(simulated)
    assert record.model == MODEL
    expected = [all_pairs(MODEL.mixture, snapshot.positions, MODEL.box_length) for snapshot in record.snapshots]
    np.testing.assert_array_equal(record.pair_counts, [each[1] for each in expected])
    np.testing.assert_allclose(record.dh_depsilon, [each[2] for each in expected], atol=1e-3)
    contacts = record.histograms[:, :, :110].sum(axis=2)
    np.testing.assert_array_equal(contacts, record.pair_counts[:, record.histogram_pairs])
    with h5py.File(simulated) as file:
        assert not any(Q in array.shape for array in read_arrays(file).values())


def test_plain_h5py_sees_each_flush(tmp_path, monkeypatch):
    monkeypatch.setattr(growing_dataset, "MAX_CHUNK_BYTES", 40)
    with RecordWriter(path := tmp_path / "run.h5", MODEL, engine="mc") as writer:
        for length in (1, 4, 1, 20):
            append(writer, length)
            writer.flush()
            with h5py.File(path) as file:
                plain = file["contact_count"][:], file["contact_pair"][:], np.append(0, np.cumsum(file["contact_rows"]))
            np.testing.assert_array_equal(
                csr_array(plain, (writer.frames, Q)).toarray(), counts_at(range(writer.frames))
            )
    assert checked_length(read_record(path)) == 26


def test_a_killed_and_continued_record_equals_an_unbroken_one(tmp_path, monkeypatch):
    path, crashed = tmp_path / "run.h5", tmp_path / "crashed.h5"
    with RecordWriter(path, MODEL, engine="mc") as writer, monkeypatch.context() as patch:
        append(writer, 4)
        call_before(patch, growing_file, "write_at", lambda: shutil.copy(path, crashed))
        append(writer, 5)
        writer.flush()
    with RecordWriter(crashed, MODEL, engine="mc", mode="continue") as writer:
        assert writer.frames == 4
        append(writer, 5)
    assert checked_length(read_record(crashed)) == checked_length(read_record(path)) == 9


def as_version_1(source, path):
    """The layout of the first release: all pairs in the model, in the frames and in the histograms."""
    record = read_record(source)
    histograms = np.zeros((len(record.histograms), Q, RECORD_BINS), np.int8)
    histograms[:, :, -1] = 1
    histograms[:, record.histogram_pairs] = record.histograms
    with h5py.File(shutil.copy(source, path), "r+") as file:
        lengths = file["state/lengths"][:, :3]
        model = "model/default_epsilon", "model/own_pairs", "model/own_epsilon"
        for name in (*model, "histograms/pairs", "histograms/counts", "state/lengths"):
            del file[name]
        for name in [name for name in file if name.startswith("contact_")]:
            del file[name]
        file.update({"pair_counts": record.pair_counts.astype("i4"), "dh_depsilon": record.dh_depsilon})
        file.update({"model/epsilon": MODEL.mixture.epsilon, "histograms/counts": histograms, "state/lengths": lengths})
        file.attrs["format_version"] = 1
    return histograms


def test_version_1_is_read_whole_and_continued(simulated, tmp_path):
    histograms = as_version_1(simulated, path := tmp_path / "old.h5")
    before, old = path.read_bytes(), run(path, 6)
    assert path.read_bytes() == before
    np.testing.assert_array_equal(old.histograms, histograms)
    np.testing.assert_array_equal(old.histogram_pairs, np.arange(Q))
    run(path, 8)
    continued, unbroken = run(path, 10), run(tmp_path / "new.h5", 10)
    for name in ("replica", "step", "pair_counts", "dh_depsilon", "histograms", "histogram_pairs"):
        np.testing.assert_array_equal(getattr(continued, name), getattr(unbroken, name), name)
    np.testing.assert_array_equal(old.dh_depsilon, unbroken.dh_depsilon[:6])
    with h5py.File(path) as file:
        np.testing.assert_array_equal(file["histograms/earlier/counts"], histograms.sum(axis=0))


def test_dense_arrays_are_made_only_on_request(monkeypatch):
    record = record_from_frames(MODEL, [[frames_from(0, 3), frames_from(3, 4)]], engine="mc")
    monkeypatch.setattr(series, "memory", lambda: 1000)
    assert dataclasses.replace(record, seed=3).series.pair_counts.sum() == counts_at(range(7)).sum()
    with pytest.raises(ComputationError, match=r"record\.series\.dh_depsilon"):
        record.dh_depsilon  # noqa: B018


def test_a_record_is_made_from_either_kind_and_survives_the_disk(tmp_path):
    record = record_from_frames(MODEL, [[frames_from(0, 3), frames_from(3, 4)]], engine="mc")
    fields = {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}
    del fields["series"], fields["histogram_pairs"]
    write_record(Record(**fields, pair_counts=record.pair_counts, dh_depsilon=record.dh_depsilon), tmp_path / "run.h5")
    again = read_record(tmp_path / "run.h5")
    assert checked_length(again) == 7
    np.testing.assert_array_equal(again.histogram_pairs, histogram_pairs(MODEL.mixture))
    shifted = np.roll(record.pair_counts, 1, axis=1)
    write_record(dataclasses.replace(record, pair_counts=shifted), tmp_path / "shifted.h5")
    again = read_record(tmp_path / "shifted.h5")
    np.testing.assert_equal((again.pair_counts, again.dh_depsilon), (shifted, record.dh_depsilon))


def test_a_changed_epsilon_is_named(simulated):
    epsilon = MODEL.mixture.epsilon.copy()
    epsilon[-2] = 7
    with pytest.raises(InputError, match=r"ε\(P108, P109\) was -0.3 and is now 7"):
        RecordWriter(simulated, MODEL.with_epsilon(epsilon), engine="mc", mode="continue")


@pytest.mark.parametrize(("name", "value"), [("contact_rows", 1), ("contact_pair", Q), ("model/own_pairs", Q)])
def test_an_edited_file_is_refused(simulated, tmp_path, name, value):
    with h5py.File(path := shutil.copy(simulated, tmp_path), "r+") as file:
        file[name][0] = value
    with pytest.raises(InputError, match=r"run\.h5 is damaged"):
        read_record(path)
