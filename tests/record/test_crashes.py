"""The writer may die, or the disk fill, at any point."""

import errno
import itertools
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from openmm_xlpot import ComputationError
from openmm_xlpot.record import (
    RecordWriter,
    growing_dataset,
    growing_file,
    metadata_region,
    resume_state,
    superblock,
    write_record,
    writer,
)

from .synthetic import MODEL, append, check_plain, check_record


@pytest.fixture
def small_chunks(monkeypatch):
    """Make chunks so small that a few frames cross every boundary, and flush only on request."""
    monkeypatch.setattr(growing_dataset, "MAX_CHUNK_BYTES", 100)
    monkeypatch.setattr(writer, "FLUSH_INTERVAL", 3600)


def call_before(monkeypatch, owner, name, inspect):
    """Call `inspect` before each call of the function `name` of `owner`."""
    original = getattr(owner, name)

    def inspected(*arguments):
        inspect()
        return original(*arguments)

    monkeypatch.setattr(owner, name, inspected)


def test_the_file_is_valid_whatever_part_of_a_write_arrives(tmp_path, monkeypatch, small_chunks):
    """A power cut keeps any part of what came after the latest sync. Here, all of that is garbage."""
    path, crashed, writes = tmp_path / "run.h5", tmp_path / "crashed.h5", []
    record, write_at = RecordWriter(path, MODEL, engine="mc"), growing_file.write_at
    monkeypatch.setattr(growing_file, "write_at", lambda *call: (writes.append(call[1:]), write_at(*call)))
    monkeypatch.setattr(os, "fsync", lambda _: writes.append("sync"))
    for appends in (1, 3, 2, 14, 6, 3, 3):  # a second replica joins, chunks fill, and histogram blocks lengthen
        before, image = record.frames, bytearray(path.read_bytes())
        for number in range(appends):
            append(record, 2 + number % 3, number % 2)
        record.flush()
        *unsynced, sync, (offset, data), last = writes
        assert (sync, offset, len(data), last) == ("sync", 0, superblock.SUPERBLOCK_BYTES, "sync")
        for offset, data in unsynced:
            image = image.ljust(offset + len(data))
            image[offset : offset + len(data)] = b"\xa5" * len(data)
        crashed.write_bytes(image)
        assert check_plain(crashed) == len(check_record(crashed)) == before
        assert check_plain(path) == len(check_record(path)) == record.frames
        writes.clear()
    record.close()


@pytest.mark.parametrize("sessions", [[4200], [63, 1, 1, 4030, 1, 1, 103]])
def test_the_index_grows_through_three_levels(tmp_path, sessions):
    row_format, dataset = growing_dataset.RowFormat("<i8", (3,), 2), growing_dataset.GrowingDataset()
    rows = np.arange(4200 * 6).reshape(-1, 3)
    last = None
    for chunks in sessions:
        file = growing_file.GrowingFile.open(tmp_path / "rows.h5", last)
        dataset = file.append_rows(dataset, row_format, rows[dataset.n_rows :][: 2 * chunks])
        dataset = file.commit({"rows": dataset}, {"rows": row_format}, lambda _: None)["rows"]
        last = file.checked_superblock()
        file.close()
        with h5py.File(tmp_path / "rows.h5") as stored:
            np.testing.assert_array_equal(stored["rows"], rows[: dataset.n_rows])
            assert stored["rows"].id.get_num_chunks() == dataset.n_rows // 2
    assert len(dataset.chunk_index.last_nodes) == 3


@pytest.mark.parametrize("failing", [0, 3, 12, 15])
def test_a_failed_flush_can_be_tried_again(tmp_path, monkeypatch, failing):
    path, calls = tmp_path / "run.h5", itertools.count()
    with RecordWriter(path, MODEL, engine="mc") as record:
        append(record, 4)

        def fill_disk():
            if next(calls) == failing:
                raise OSError(errno.ENOSPC, "No space left on device")

        call_before(monkeypatch, growing_file, "write_at", fill_disk)
        with pytest.raises(ComputationError, match=r"run\.h5: the disk or your quota is full"):
            append(record, 5)
            record.flush()
        assert len(check_record(shutil.copy(path, tmp_path / "crashed.h5"))) == 4
        append(record, 9 - record.frames)
    assert len(check_record(path)) == 9


def test_a_real_limit_on_file_size_keeps_the_earlier_frames(tmp_path):
    pytest.importorskip("resource")
    script = """
import resource, sys
from openmm_xlpot import ComputationError
from openmm_xlpot.record import RecordWriter
from tests.record.synthetic import MODEL, append
resource.setrlimit(resource.RLIMIT_FSIZE, (3_000_000, 3_000_000))
try:
    with RecordWriter(sys.argv[1], MODEL, engine="mc") as writer:
        while True:
            append(writer, 900)
            writer.flush()
            print(writer.frames)
except ComputationError as error:
    sys.exit(str(error))
"""
    command = [sys.executable, "-c", script, tmp_path / "run.h5"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "quota is full" in done.stderr
    assert check_plain(tmp_path / "run.h5") == len(check_record(tmp_path / "run.h5")) == int(done.stdout.split()[-1])
    assert not list(tmp_path.glob("*partial*"))


def test_frames_beyond_the_commit_are_not_doubled(tmp_path, monkeypatch):
    path, crashed = tmp_path / "run.h5", tmp_path / "crashed.h5"
    with RecordWriter(path, MODEL, engine="mc") as record, monkeypatch.context() as patch:
        append(record, 4)
        call_before(patch, growing_file, "write_at", lambda: shutil.copy(path, crashed))
        append(record, 5)
        record.flush()
    assert check_plain(crashed) == 4
    with RecordWriter(crashed, MODEL, engine="mc", mode="continue") as record:
        assert record.frames == 4
        append(record, 2)
    assert check_plain(crashed) == len(check_record(crashed)) == 6


def test_a_reader_that_stays_open_harms_nobody(tmp_path, small_chunks):
    path = tmp_path / "run.h5"
    with RecordWriter(path, MODEL, engine="mc") as record:
        append(record, 4)
        with h5py.File(path) as reader:
            step = reader["step"]
            for _ in range(30):
                append(record, 2)
                record.flush()
            assert len(check_record(path)) == 64
            assert step[:].tolist() == [0, 1, 2, 3]


def test_a_reader_that_is_overtaken_keeps_its_view(tmp_path, monkeypatch, small_chunks):
    path, original, overtakings = tmp_path / "run.h5", resume_state.read_arrays, iter([3])
    with RecordWriter(path, MODEL, engine="mc") as record:
        append(record, 4)

        def overtaken(*arguments):
            for _ in range(next(overtakings, 0)):
                append(record, 9)
                record.flush()
            return original(*arguments)

        monkeypatch.setattr(resume_state, "read_arrays", overtaken)
        assert (len(check_record(path)), len(check_record(path))) == (4, 31)


def test_a_record_that_hdf5_has_changed_or_copied_is_continued(tmp_path):
    path, copy = tmp_path / "run.h5", tmp_path / "copy.h5"
    with RecordWriter(path, MODEL, engine="mc") as record:
        append(record, 40)
        append(record, 1)
    with h5py.File(path, "r+") as file, h5py.File(copy, "w", libver="latest") as other:
        file["note"] = np.arange(1000)
        other.attrs.update(file.attrs)
        for name in file:
            file.copy(name, other)
    for each in (path, copy):
        with RecordWriter(each, MODEL, engine="mc", mode="continue") as record:
            append(record, 2)
        assert check_plain(each) == len(check_record(each)) == 43


@pytest.mark.parametrize("before", [0, 2])
def test_another_programs_writing_ends_the_run_and_loses_no_flushed_frame(tmp_path, before):
    with RecordWriter(path := tmp_path / "run.h5", MODEL, engine="mc") as record:
        append(record, 40)
    with pytest.raises(ComputationError, match="Another program changed"):  # noqa: SIM117
        with RecordWriter(path, MODEL, engine="mc", mode="continue") as record:
            for _ in range(before):
                append(record, 3)
            h5py.File(path, "r+").close()
            append(record, 3)
    assert len(check_record(path)) == 40 + 3 * bool(before)


def test_ctrl_c_within_hdf5_comes_after_the_flush(tmp_path, monkeypatch):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job begins by ignoring it
    with RecordWriter(path := tmp_path / "run.h5", MODEL, engine="mc") as record, monkeypatch.context() as patch:
        call_before(patch, metadata_region._FileImage, "seek", lambda: signal.raise_signal(signal.SIGINT))
        with pytest.raises(KeyboardInterrupt):
            append(record, 4)
        assert check_plain(path) == 4


def test_replicas_that_join_one_by_one_waste_little(tmp_path):
    with RecordWriter(path := tmp_path / "run.h5", MODEL, engine="mc") as record:
        for replica in range(30):
            append(record, 2, replica)
            record.flush()
    write_record(check_record(path), tmp_path / "once.h5")
    assert path.stat().st_size < 7 * (tmp_path / "once.h5").stat().st_size
