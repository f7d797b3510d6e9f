"""The writer may die, or the disk fill, at any point."""

import errno
import itertools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import pytest

from openmm_xlpot import ComputationError
from openmm_xlpot.record import RecordWriter, backlog, growing, stored, writer

from .made_up import MODEL, append, check_plain, check_record


@pytest.fixture
def cramped(monkeypatch):
    """Little room and small chunks, so that a few frames cross every boundary; and no flush but those asked for."""
    monkeypatch.setattr(backlog, "FIRST_ROOM_BYTES", 64)
    monkeypatch.setattr(growing, "CHUNK_BYTES", 400)
    monkeypatch.setattr(stored, "BLOCK_BYTES", 500)
    monkeypatch.setattr(writer, "FLUSH_INTERVAL", 3600)


def cut_before(monkeypatch, owner, name, inspect):
    original = getattr(owner, name)

    def inspected(*arguments):
        inspect()
        return original(*arguments)

    monkeypatch.setattr(owner, name, inspected)


def test_the_file_is_valid_before_every_write_and_rename(tmp_path, monkeypatch, cramped):
    path, flushed, cuts = tmp_path / "run.h5", 0, []
    record = RecordWriter(path, MODEL, engine="mc")

    def inspect():
        shutil.copy(path, tmp_path / "corpse.h5")
        shown, committed = check_plain(tmp_path / "corpse.h5"), len(check_record(tmp_path / "corpse.h5"))
        assert committed in (flushed, record.frames)
        assert shown in (committed, record.frames)
        cuts.append(shown > committed)

    cut_before(monkeypatch, growing, "write_at", inspect)
    cut_before(monkeypatch, Path, "replace", inspect)
    # Flushes of several blocks: a second replica joins, the room runs out, and stretches merge.
    for blocks in (1, 3, 2, 14, 6, 3):
        for turn in range(blocks):
            append(record, 2 + turn % 3, turn % 2)
        record.flush()
        flushed = record.frames
    record.close()
    assert len(check_record(path)) == flushed
    assert len(cuts) > 80
    assert any(cuts), "no cut fell between the lengths and the commit"


def test_a_torn_or_reordered_write_is_harmless(tmp_path, monkeypatch):
    """A power cut keeps any part of what came after the latest sync; here garbage, or some of the words."""
    path, phases = tmp_path / "run.h5", [[]]
    record = RecordWriter(path, MODEL, engine="mc")
    append(record, 4)
    image = bytearray(path.read_bytes())
    with monkeypatch.context() as patch:
        patch.setattr(growing, "write_at", lambda _, offset, data: phases[-1].append((offset, data)))
        patch.setattr(os, "fsync", lambda _: phases.append([]))
        append(record, 5)
        record.flush()
    rows, lengths, commit, after = phases
    assert (len(commit), after) == (1, [])

    def survivors(*writes):
        corpse = image.copy()
        for offset, data in itertools.chain(*writes):
            corpse[offset : offset + len(data)] = data
        path.with_name("corpse.h5").write_bytes(corpse)
        return check_plain(path.with_name("corpse.h5")), len(check_record(path.with_name("corpse.h5")))

    assert survivors((offset, b"\xa5" * len(data)) for offset, data in rows) == (4, 4)
    for offset, data in lengths + commit:
        assert offset % 8 == len(data) % 8 == 0
        assert offset // growing.PAGE == (offset + len(data) - 1) // growing.PAGE
    assert {survivors(rows, [write]) for write in lengths} == {(9, 4), (4, 4)}
    assert survivors(rows, lengths, commit) == (9, 9)


@pytest.mark.parametrize("failing", [0, 3, 12, 24, 25, 26])
def test_a_failed_flush_can_be_tried_again(tmp_path, monkeypatch, failing):
    path, calls = tmp_path / "run.h5", itertools.count()
    with RecordWriter(path, MODEL, engine="mc") as record:
        append(record, 4)

        def fill_disk():
            if next(calls) == failing:
                raise OSError(errno.ENOSPC, "No space left on device")

        cut_before(monkeypatch, growing, "write_at", fill_disk)
        with pytest.raises(ComputationError, match=r"run\.h5: the disk or your quota is full"):
            append(record, 5)
            record.flush()
        assert len(check_record(shutil.copy(path, tmp_path / "corpse.h5"))) == 4
    assert len(check_record(path)) == 9


def test_a_real_limit_on_file_size_keeps_the_earlier_frames(tmp_path):
    pytest.importorskip("resource")
    script = """
import resource, sys
from openmm_xlpot import ComputationError
from openmm_xlpot.record import RecordWriter
from tests.record.made_up import MODEL, append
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
    path, corpse = tmp_path / "run.h5", tmp_path / "corpse.h5"
    with RecordWriter(path, MODEL, engine="mc") as record, monkeypatch.context() as patch:
        append(record, 4)
        cut_before(patch, growing, "write_at", lambda: shutil.copy(path, corpse))
        append(record, 5)
        record.flush()
    assert check_plain(corpse) == 9
    with RecordWriter(corpse, MODEL, engine="mc", mode="continue") as record:
        assert record.frames == 4
        append(record, 2)
    assert check_plain(corpse) == len(check_record(corpse)) == 6


def test_a_reader_that_stays_open_harms_nobody(tmp_path, cramped):
    path = tmp_path / "run.h5"
    with RecordWriter(path, MODEL, engine="mc") as record:
        append(record, 4)
        with h5py.File(path) as reader:
            for _ in range(30):
                append(record, 2)
                record.flush()
            assert len(check_record(path)) == 64
            steps = reader["step"][:].tolist()
    assert steps == list(range(max(4, len(steps))))


def test_a_reader_that_is_overtaken_reads_again(tmp_path, monkeypatch):
    path, original, overtakings = tmp_path / "run.h5", growing.read_arrays, iter([3])
    with RecordWriter(path, MODEL, engine="mc") as record:
        append(record, 4)

        def overtaken(*arguments):
            for _ in range(next(overtakings, 0)):
                append(record, 1)
                record.flush()
            return original(*arguments)

        monkeypatch.setattr(growing, "read_arrays", overtaken)
        assert len(check_record(path)) == 7
