"""Tests that files are replaced in one step, and that only one process writes each."""

import errno
import subprocess
import sys
from pathlib import Path

import pytest

from openmm_xlpot import ComputationError, InputError
from openmm_xlpot.files import atomic_path, replace_with_retries, writer_lock


def test_a_file_is_replaced_whole_or_not_at_all(tmp_path):
    path = tmp_path / "new" / "ε [1].csv"
    with atomic_path(path) as temporary:
        temporary.write_text("first")
        assert (temporary.suffix, path.exists()) == (".csv", False)
    with pytest.raises(ComputationError, match="disk or your quota is full"), atomic_path(path) as temporary:
        temporary.write_text("sec")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert [file.read_text() for file in path.parent.iterdir()] == ["first"]


def test_a_rename_that_is_blocked_for_a_moment_is_tried_again(tmp_path, monkeypatch):
    def blocked_once(*_):
        monkeypatch.undo()
        raise PermissionError(errno.EACCES, "Access is denied")

    (tmp_path / "new").write_text("result")
    monkeypatch.setattr(Path, "replace", blocked_once)
    replace_with_retries(tmp_path / "new", tmp_path / "old")
    assert (tmp_path / "old").read_text() == "result"


def test_a_symbolic_link_is_followed_and_not_replaced(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "scratch")
    with atomic_path(tmp_path / "link") as temporary:
        temporary.write_text("result")
    assert (tmp_path / "scratch").read_text() == "result"


def test_a_path_that_cannot_be_written_is_bad_input(tmp_path):
    (tmp_path / "file").touch()
    for path, cause in ((tmp_path, "is a folder"), (tmp_path / "file" / "result", "Cannot write")):
        with pytest.raises(InputError, match=cause), atomic_path(path):
            pass


def test_a_killed_writer_leaves_no_lock_and_its_temporary_file_is_removed(tmp_path):
    script = """
import sys
from openmm_xlpot.files import atomic_path, writer_lock
with writer_lock(sys.argv[1]), atomic_path(sys.argv[1] + "/result") as temporary:
    temporary.write_text("half")
    print(flush=True)
    input()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], **pipes) as other:
        other.stdout.readline()
        with pytest.raises(InputError, match="being written by another run"), writer_lock(tmp_path):
            pass
        other.kill()
        other.wait()
    with writer_lock(tmp_path), atomic_path(tmp_path / "result") as temporary:
        temporary.write_text("whole")
    assert [file.name for file in tmp_path.iterdir()] == ["result"]


def test_a_file_system_without_locks_brings_a_warning(tmp_path, monkeypatch):
    pytest.importorskip("fcntl")

    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("fcntl.flock", refuse)
    with pytest.warns(UserWarning, match="no file locks"), writer_lock(tmp_path / "run.h5"):
        pass
