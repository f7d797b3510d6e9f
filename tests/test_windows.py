"""Tests the program under an imitation of the rules of Windows, and of those of macOS that differ from Linux's."""

import errno
import os
import struct
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

from benchmarks.kills import ALWAYS_FLUSHING_XLPOT, write_problem
from openmm_xlpot import InputError, files, machine, read_record
from xlanalysis import fit, init_problem, load_problem, read_fit
from xlanalysis.demo import TEGUMENT_SCAFFOLDS
from xlanalysis.dense_groups.groups import find_dense_groups

from .windows import ENVIRONMENT


def start(*arguments):
    """Start an `xlpot` command under the imitated rules of Windows."""
    script = f"import tests.windows; tests.windows.imitate(); {ALWAYS_FLUSHING_XLPOT}"
    command, pipes = [sys.executable, "-c", script, *map(str, arguments)], subprocess.PIPE
    options = {"cwd": Path(__file__).parents[1], "env": os.environ | ENVIRONMENT, "encoding": "cp1252"}
    return subprocess.Popen(command, stdout=pipes, stderr=pipes, **options)


def finish(run, code=0):
    """Wait for a command, assert its exit status, and return all that it printed."""
    output, errors = run.communicate()
    assert (run.returncode, "Traceback" in errors) == (code, False), errors
    return output + errors


pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the imitation needs /proc")


@pytest.mark.ci
def test_the_demo_runs(tmp_path):
    assert "The intervals contain" in finish(start("demo", "-o", tmp_path))
    result = read_fit(tmp_path)
    assert result.converged
    condensates = [set(group.proteins) for group in find_dense_groups(result) if group.taken_as == "condensate"]
    assert condensates == [set(TEGUMENT_SCAFFOLDS)]
    assert "The fit beside the truth" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_characters_that_the_code_page_lacks_are_spelled_out(tmp_path):
    problem = write_problem(tmp_path)
    for name in ("proteins.csv", "pair_numbers.csv"):
        (tmp_path / name).write_text((tmp_path / name).read_text().replace("Q", "β-é鼠"), encoding="utf-8")
    assert "beta-é\\u9f20" in finish(start("hnc", problem))
    assert "epsilon" in finish(start("simulate", "--help"))


@pytest.mark.ci
def test_a_record_is_held_open_and_read_while_it_is_continued(tmp_path):
    path = tmp_path / "run.h5"
    simulate = "simulate", write_problem(tmp_path), "-o", path, "--engine", "mc", "--frames"
    finish(start(*simulate, 50, "--replicas", 1))
    with h5py.File(path) as notebook:
        counts, lengths, run = notebook["pair_counts"], set(), start(*simulate, 20_000, "--replicas", 2)
        while run.poll() is None:
            lengths.add(len(record := read_record(path)))
            assert record.pair_counts.any(axis=1).all()
            time.sleep(0.05)
        finish(run)
        np.testing.assert_array_equal(counts, read_record(path).pair_counts[:50])
        assert "run.h5: it is open in another program" in finish(start(*simulate, 5, "--overwrite"), 2)
    assert any(50 < length < 20_000 for length in lengths)
    assert len(read_record(path)) == 20_000


def deny_access(monkeypatch, method, path):
    """Make this method of `Path` fail for `path`, as it does on Windows while another program has the file open."""
    original = getattr(Path, method)

    def refuse(self, *arguments, **options):
        if path in (self, *arguments):
            raise PermissionError(errno.EACCES, "Access is denied")
        return original(self, *arguments, **options)

    monkeypatch.setattr(Path, method, refuse)
    monkeypatch.setattr(files, "RENAME_RETRY_SECONDS", 0)


def test_a_table_that_is_open_in_excel_is_named_before_the_work(tmp_path, monkeypatch):
    problem, output = write_problem(tmp_path), tmp_path / "out"
    fit(problem, output, engine="hnc", iterations=1)
    deny_access(monkeypatch, "open", output / "epsilon.csv")
    with pytest.raises(InputError, match=r"epsilon\.csv: it is open in another program.*Close it"):
        fit(problem, output, engine="hnc")
    assert len(read_fit(output).history) == 1


def test_a_reader_of_the_state_does_not_end_a_fit(tmp_path, monkeypatch):
    def progress(line):
        lines.append(line)
        if len(lines) == 1:
            deny_access(monkeypatch, "replace", tmp_path / "out/fit.h5")
        else:
            monkeypatch.undo()

    lines = []
    assert fit(write_problem(tmp_path), tmp_path / "out", engine="hnc", progress=progress).converged
    assert "fit.h5 is open in another program" in lines[1]


def test_data_on_another_drive_are_found(tmp_path, monkeypatch):
    def across_drives(*_):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    write_problem(tmp_path)
    (links := tmp_path / "links.csv").write_text("protein1,position1,protein2,position2\nP,1,Q,7\n")
    monkeypatch.setattr(os.path, "relpath", across_drives)
    init_problem(tmp_path / "c/problem.toml", crosslinks=links, proteins=tmp_path / "proteins.csv")
    assert load_problem(tmp_path / "c/problem.toml").model.mixture.species == ("P", "Q")


@pytest.mark.parametrize("number", [errno.EINVAL, errno.ENOENT])
def test_a_forbidden_name_or_a_missing_drive_is_bad_input(tmp_path, monkeypatch, number):
    def refuse(*_, **__):
        raise OSError(number, os.strerror(number))

    problem = write_problem(tmp_path)
    monkeypatch.setattr(Path, "mkdir", refuse)
    with pytest.raises(InputError, match=r"Cannot write .*12:30: .*Check the drive.* without any of < > :"):
        fit(problem, tmp_path / "12:30", engine="hnc")


def test_an_input_that_is_denied_is_not_called_damaged(tmp_path, monkeypatch):
    problem = write_problem(tmp_path)
    deny_access(monkeypatch, "open", tmp_path / "proteins.csv")
    with pytest.raises(InputError, match=r"proteins\.csv cannot be read: access is denied\. Close it in Excel"):
        load_problem(problem)
    deny_access(monkeypatch, "open", tmp_path)
    with pytest.raises(InputError, match="is a folder"):
        load_problem(tmp_path)


def test_an_input_is_not_replaced_where_names_have_no_case(tmp_path):
    problem = write_problem(tmp_path)
    problem.write_text(problem.read_text().replace("proteins.csv", "Proteins.csv"))
    (tmp_path / "Proteins.csv").hardlink_to(tmp_path / "proteins.csv")
    with pytest.raises(InputError, match=r"proteins\.csv is an input"):
        fit(problem, tmp_path, engine="hnc", overwrite=True)


def test_macos_is_asked_to_empty_the_cache_of_the_drive(monkeypatch):
    calls = []
    monkeypatch.setattr("fcntl.F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr("fcntl.fcntl", lambda *arguments: calls.append(arguments))
    files.sync(7)
    assert calls == [(7, 51)]


def test_windows_is_asked_for_its_memory(monkeypatch):
    def fill(status):
        assert bytes(status) == struct.pack("<I60x", 64)
        struct.pack_into("<2I2Q", status, 0, 64, 50, 2_000_000, 1_000_000)

    monkeypatch.setattr(
        "ctypes.windll", SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=fill)), raising=False
    )
    assert machine.memory() == 2_000_000
