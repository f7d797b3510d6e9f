"""The product under the imitated rules of Windows."""

import errno
import os
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest

from benchmarks.kills import RESTLESS_XLPOT, write_problem
from openmm_xlpot import InputError, files, read_record
from xlanalysis import fit, init_problem, load_problem, read_fit

from .windows import ENVIRONMENT


def start(*arguments):
    script = f"import tests.windows; tests.windows.imitate(); {RESTLESS_XLPOT}"
    command, pipes = [sys.executable, "-c", script, *map(str, arguments)], subprocess.PIPE
    options = {"cwd": Path(__file__).parents[1], "env": os.environ | ENVIRONMENT, "encoding": "cp1252"}
    return subprocess.Popen(command, stdout=pipes, stderr=pipes, **options)


def finish(run, code=0):
    output, errors = run.communicate()
    assert (run.returncode, "Traceback" in errors) == (code, False), errors
    return output + errors


pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the imitation needs /proc")


@pytest.mark.slow
def test_the_demo_runs(tmp_path):
    assert "The intervals contain" in finish(start("demo", "-o", tmp_path))
    assert read_fit(tmp_path).converged


def test_what_the_code_page_lacks_is_spelled_out(tmp_path):
    problem = write_problem(tmp_path)
    for name in ("proteins.csv", "pair_numbers.csv"):
        (tmp_path / name).write_text((tmp_path / name).read_text().replace("Q", "β-é鼠"), encoding="utf-8")
    assert "beta-é\\u9f20" in finish(start("hnc", problem))
    assert "epsilon" in finish(start("simulate", "--help"))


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


def lock(monkeypatch, method, path):
    original = getattr(Path, method)

    def refuse(self, *arguments, **options):
        if path in (self, *arguments):
            raise PermissionError(errno.EACCES, "Access is denied")
        return original(self, *arguments, **options)

    monkeypatch.setattr(Path, method, refuse)
    monkeypatch.setattr(files, "PATIENCE", 0)


def test_a_table_that_is_open_in_excel_is_named_before_the_work(tmp_path, monkeypatch):
    problem, output = write_problem(tmp_path), tmp_path / "out"
    fit(problem, output, engine="hnc", iterations=1)
    lock(monkeypatch, "open", output / "epsilon.csv")
    with pytest.raises(InputError, match=r"epsilon\.csv: it is open in another program.*Close it"):
        fit(problem, output, engine="hnc")
    assert len(read_fit(output).history) == 1


def test_a_reader_of_the_state_does_not_end_a_fit(tmp_path, monkeypatch):
    def progress(line):
        lines.append(line)
        if len(lines) == 1:
            lock(monkeypatch, "replace", tmp_path / "out/fit.h5")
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
