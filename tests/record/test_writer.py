"""Writing, continuing and reading records."""

import dataclasses
import gc
import inspect
import subprocess
import sys
import threading
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest

from openmm_xlpot import InputError, Mixture, Model
from openmm_xlpot.frames import RECORD_BINS, Frames, Snapshot
from openmm_xlpot.record import Record, RecordWriter, read_record, reading, record_from_frames, write_record, writer

from .synthetic import MODEL, append, check_plain, check_record, frames_from, snapshot_at


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.h5"


def python(script, path):
    prelude = "import sys; from openmm_xlpot.record import *; from tests.record.synthetic import *\n"
    command = [sys.executable, "-c", prelude + script, path]
    return subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])


def test_a_record_describes_itself(path):
    with RecordWriter(path, MODEL, engine="mc", settings={"interval": np.int64(10), "platform": None}, seed=7) as out:
        append(out, 5)
    record = check_record(path)
    assert (record.model, record.engine, record.seed) == (MODEL, "mc", 7)
    assert record.settings == {"interval": 10, "platform": None}
    assert record.versions["h5py"] == h5py.__version__
    assert record.histogram_edges[-1] == pytest.approx(2.2)
    with h5py.File(path) as file:
        assert file["model/pairs"].asstr()[1].tolist() == ["a/b", "α-tubulin"]
        assert (file["volume"].attrs["units"], file["model/epsilon"].attrs["units"]) == ("nm^3", "kT")


def test_a_record_without_frames_is_a_record(path):
    with RecordWriter(path, MODEL, engine="mc"):
        record = read_record(path)
    assert (record.pair_counts.shape, record.histograms.shape) == ((0, 3), (0, 3, RECORD_BINS))
    assert (record.seed, record.final, check_plain(path)) == (None, (), 0)


def test_continuing_gives_the_record_of_one_go(path, tmp_path):
    for target, sessions in ((path, [90]), (tmp_path / "pieces.h5", [7, 30, 1, 52])):
        append_numbers = iter(range(90))
        for appends in sessions:
            with RecordWriter(target, MODEL, engine="mc", mode="continue") as out:
                for _ in range(appends):
                    append(out, 2, next(append_numbers) % 3)
                chain = out.replicas[0].chain
    once, pieces = check_record(path), check_record(tmp_path / "pieces.h5")
    np.testing.assert_array_equal(once.replica, pieces.replica)
    np.testing.assert_array_equal(once.histograms, pieces.histograms)
    with RecordWriter(path, MODEL, engine="mc", mode="continue") as out:
        np.testing.assert_equal(dataclasses.asdict(out.replicas[0].chain), dataclasses.asdict(chain))


@pytest.mark.parametrize("frames", [12, 25, 49, 1000])
def test_there_are_enough_histogram_blocks_and_not_too_many(path, frames):
    with RecordWriter(path, MODEL, engine="openmm") as out:
        for _ in range(frames):
            append(out, 1)
    lengths = check_record(path).histogram_frames
    assert 12 <= len(lengths) <= 25
    assert len(set(lengths[:-1])) == 1


def test_the_histograms_of_a_hundred_species_stay_small(path):
    model = Model(Mixture([f"P{k}" for k in range(100)], 1, 1.0), 1e4)
    rng, final = np.random.default_rng(1), Snapshot(0, np.zeros((100, 3)), model.box)
    histogram = rng.poisson(0.1, (5050, RECORD_BINS))
    with RecordWriter(path, model, engine="mc") as out:
        for step in range(3):
            counts = np.ones((1, 5050), int)
            out.append(Frames(np.array([step]), counts, -0.5 * counts, np.ones(1), histogram, 1), final=final)
    assert path.stat().st_size < 3 * histogram.nbytes / 10
    np.testing.assert_array_equal(read_record(path).histograms[2], histogram)


def test_memory_does_not_grow_with_the_record(path):
    frames = dataclasses.replace(frames_from(0, 0, 10_000), snapshots=())
    tracemalloc.start()
    with RecordWriter(path, MODEL, engine="mc") as out:
        for _ in range(25):
            out.append(frames, final=snapshot_at(0, 0))
            out.flush()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3e6 < 16e6 < path.stat().st_size < 16e6 + 25 * 40e3  # a flush that begins chunks adds to their index


def test_nothing_is_overwritten_unasked(path):
    first = RecordWriter(path, MODEL, engine="mc")
    append(first, 3)
    with pytest.raises(InputError, match=r"run\.h5 exists already.*--overwrite"):
        RecordWriter(path, MODEL, engine="mc")
    with pytest.raises(InputError, match="exists already"):
        write_record(read_record(path), path)
    append(first, 3)
    assert len(check_record(path)) == 6


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"epsilon": [0.5, -1.25, 2.0]}, r"ε\(a/b, α-tubulin\) was -1 and is now -1.25"),
        ({"copies": [3, 5]}, "copy number of α-tubulin was 4 and is now 5"),
        ({"radii": [1.1, 1.5]}, "radius of a/b"),
        ({"species": ["a/b", "C"]}, "α-tubulin is gone"),
        ({"species": ["α-tubulin", "a/b"]}, "another order"),
        ({"core_strength": 60}, "core_strength was 50"),
    ],
)
def test_a_changed_model_is_named_and_refused(path, change, named):
    with RecordWriter(path, MODEL, engine="mc") as out:
        append(out, 3)
    before = path.read_bytes()
    other = dataclasses.replace(MODEL, mixture=dataclasses.replace(MODEL.mixture, **change))
    with pytest.raises(InputError, match=named):
        RecordWriter(path, other, engine="mc", mode="continue")
    RecordWriter(path, MODEL, engine="mc", mode="continue").close()
    assert path.read_bytes() == before


@pytest.mark.parametrize(("mode", "frames"), [("overwrite", 2), ("continue", 8)])
def test_a_notebook_cell_can_run_again(path, mode, frames):
    first = RecordWriter(path, MODEL, engine="openmm", mode=mode)
    append(first, 3)
    append(first, 3)
    with h5py.File(path):
        second = RecordWriter(path, MODEL, engine="openmm", mode=mode)
        append(second, 2)
    with pytest.raises(InputError, match="replaced by a newer one"):
        append(first, 1)
    del first
    assert len(check_record(path)) == frames


def test_a_second_writer_is_refused(path):
    with RecordWriter(path, MODEL, engine="mc") as first:
        append(first, 3)
        with pytest.raises(InputError, match="being written by another run"):
            RecordWriter(path, MODEL, engine="mc", mode="overwrite")
        other = python("RecordWriter(sys.argv[1], MODEL, engine='mc', mode='overwrite')", path)
        assert "being written by another run" in other.stderr
    assert len(check_record(path)) == 3


@pytest.mark.filterwarnings("error")
def test_a_writer_that_is_never_closed_loses_nothing(path):
    done = python("w = RecordWriter(sys.argv[1], MODEL, engine='mc'); append(w, 2); append(w, 3)", path)
    assert (done.returncode, done.stderr, check_plain(path)) == (0, "", 5)
    forgotten = RecordWriter(path, MODEL, engine="mc", mode="continue")
    append(forgotten, 1)
    append(forgotten, 1)
    forgotten.cycle = forgotten
    del forgotten
    gc.collect()
    assert check_plain(path) == 7


def test_waiting_frames_are_flushed_without_a_further_append(path, monkeypatch):
    monkeypatch.setattr(writer, "FLUSH_INTERVAL", 0.2)
    with RecordWriter(path, MODEL, engine="mc") as out:
        append(out, 2)
        append(out, 3)
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer) and thread.args == [out.path]:
                thread.join()
        assert check_plain(path) == 5


def test_frames_of_another_shape_are_refused_whole(path):
    with RecordWriter(path, MODEL, engine="mc") as out:
        append(out, 2)
        for wrong in ({"pair_counts": np.ones((2, 4), int)}, {"histogram": np.ones((3, 7), int)}):
            with pytest.raises(InputError, match="has the shape"):
                out.append(dataclasses.replace(frames_from(0, 2, 2), **wrong), final=snapshot_at(0, 4))
    record = check_record(path)
    assert len(record) == 2
    with pytest.raises(InputError, match="histograms/counts has the shape"):
        write_record(dataclasses.replace(record, histograms=record.histograms[..., :7]), path, overwrite=True)


def test_a_dataset_that_takes_several_reads_is_read_whole(path, monkeypatch):
    with RecordWriter(path, MODEL, engine="mc") as out:
        append(out, 10)
    monkeypatch.setattr("openmm_xlpot.record.superblock.MAX_READ_BYTES", 100)
    assert len(check_record(path)) == 10


def test_many_snapshots_stay_on_disk_and_outlive_the_replacement_of_their_file(path, monkeypatch):
    monkeypatch.setattr(reading, "MAX_LOADED_SNAPSHOT_BYTES", 0)
    with RecordWriter(path, MODEL, engine="mc") as out:
        append(out, 10)
    snapshots = check_record(path).snapshots
    RecordWriter(path, MODEL, engine="mc", mode="overwrite").close()
    assert not isinstance(snapshots, tuple)
    assert [snapshot.step for snapshot in snapshots[1::2]] == [3, 9]
    np.testing.assert_array_equal(snapshots[-1].positions, snapshot_at(0, 9).positions)


def test_a_record_in_memory_survives_the_disk(path):
    parts, final = (
        [frames_from(0, 0, 4), [frames_from(1, 0, 2), frames_from(1, 2, 5)]],
        [snapshot_at(0, 4), snapshot_at(1, 7)],
    )
    record = record_from_frames(MODEL, parts, engine="trajectory", settings={"source": "x.dcd"}, seed=3, final=final)
    assert record.histogram_frames.tolist() == [4, 2, 5]
    write_record(record, path)
    again = check_record(path)
    for field in dataclasses.fields(record):
        if field.name not in ("snapshots", "final"):
            np.testing.assert_equal(getattr(again, field.name), getattr(record, field.name), field.name)


def test_a_record_can_be_made_again_from_its_signature():
    record = record_from_frames(MODEL, [frames_from(0, 0, 4)], engine="mc")
    again = Record(**{name: getattr(record, name) for name in inspect.signature(Record).parameters})
    np.testing.assert_array_equal(again.pair_counts, record.pair_counts)
