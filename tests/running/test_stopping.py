"""Tests that Ctrl-C, SIGTERM and a time limit stop a run cleanly at every stage."""

import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from importlib import import_module

import numpy as np
import pytest

from openmm_xlpot import ComputationError
from openmm_xlpot.running import stop_requests
from xlanalysis import fit, read_fit
from xlanalysis.cli import app
from xlanalysis.inputs.problem_file.schema import read_problem_file


def test_the_first_ctrl_c_requests_a_stop_and_the_second_interrupts():
    before = signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
    with stop_requests() as stop:
        assert stop.reason is None
        signal.raise_signal(signal.SIGINT)
        assert stop.reason == "Ctrl-C"
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    assert (signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)) == before


def test_a_repeated_sigterm_still_stops_cleanly():
    with stop_requests() as stop:
        signal.raise_signal(signal.SIGTERM)
        signal.raise_signal(signal.SIGTERM)
    assert stop.reason == "SIGTERM"


def test_the_time_limit_works_off_the_main_thread():
    def wait_in_vain():
        with stop_requests(0.01) as stop:
            return stop.wait(Future()), stop.reason

    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(wait_in_vain).result() == (False, "the time limit")


def test_a_command_does_not_wait_for_a_segment_that_never_ends(system_file, tmp_path):
    script = """
import threading, openmm_xlpot.running.executors, xlanalysis.cli
openmm_xlpot.running.executors.MAX_SHUTDOWN_SECONDS = 0
openmm_xlpot.MonteCarlo.run = lambda *_: threading.Event().wait()
xlanalysis.cli.main()
"""
    arguments = "simulate", system_file, "-o", tmp_path / "run.h5", "--engine", "mc", "--max-time", "0.1"
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True, timeout=200)
    assert (done.returncode, "Stopped by the time limit" in done.stdout) == (0, True)


def interrupt_at(monkeypatch, name):
    """Press Ctrl-C whenever the function of this name is first called. Returns the list of its calls."""
    module, _, attribute = name.rpartition(".")
    function, calls = getattr(import_module(module), attribute), []

    def interrupted(*arguments, **options):
        if not calls:
            signal.raise_signal(signal.SIGINT)
        calls.append(arguments)
        return function(*arguments, **options)

    monkeypatch.setattr(name, interrupted)
    monkeypatch.setattr("xlanalysis.fitting.loop.GRACE_SECONDS", 0)
    return calls


def write_link_problem(system_file, complexes=""):
    folder = system_file.parent
    links = [f"{a},{k},{b},1" for a, b in ("PQ", "PR", "QS") for k in range(1, 12)]
    (folder / "links.csv").write_text("\n".join(["protein1,position1,protein2,position2", *links]))
    (folder / "proteins.csv").write_text("protein,copies,radius_nm\nP,24,2\nQ,30,2\nR,9,2\nS,9,2\n")
    (folder / "complexes.csv").write_text("complex,protein,subunits\nRS,R,1\nRS,S,1\n")
    system = f'[system]\nvolume_nm3 = 40000\nproteins = "proteins.csv"\n{complexes}'
    system_file.write_text(f'{system}\n[data]\ncrosslinks = "links.csv"')


@pytest.mark.parametrize(
    "loop_body",
    [
        "contacts.factors.partner_histograms",
        "contacts.posterior._integrate",
        "hnc.anderson._solve_normal_equations",
        "fitting.methods.paper_steps._loss_and_gradient",
    ],
)
def test_a_stop_ends_each_long_loop_of_a_fit_and_leaves_no_thread(system_file, monkeypatch, loop_body):
    write_link_problem(system_file)
    calls, threads = interrupt_at(monkeypatch, f"xlanalysis.{loop_body}"), set(threading.enumerate())
    with pytest.raises(ComputationError, match="stopped by Ctrl-C before its first iteration"):
        fit(system_file, engine="hnc", method="newton-ldl")
    assert len(calls) == 1
    assert set(threading.enumerate()) <= threads


@pytest.mark.parametrize("command", ["simulate", "fit"])
def test_the_time_limit_holds_while_the_problem_is_read(system_file, tmp_path, monkeypatch, command):
    def slow_start(path):
        time.sleep(0.3)
        return read_problem_file(path)

    monkeypatch.setattr("xlanalysis.inputs.loading.read_problem_file", slow_start)
    monkeypatch.setattr("xlanalysis.tasks.load_in_time.GRACE_SECONDS", 0)
    with pytest.raises(ComputationError, match=r"time limit came while the files of .*problem\.toml"):
        app([command, str(system_file), "-o", str(tmp_path / "out"), "--max-time", "0.2"])


def test_a_stop_leaves_out_the_posterior_and_the_next_run_makes_up_for_it(system_file, tmp_path, monkeypatch, capsys):
    options = {"engine": "hnc", "posterior": True}
    with monkeypatch.context() as patch:
        interrupt_at(patch, "xlanalysis.fitting.conclusion.sample_joint_posterior")
        early = fit(system_file, tmp_path / "out", **options)
    assert "stopped by Ctrl-C" in early.verdict and "Run the fit again" in early.warnings[0]
    assert not capsys.readouterr().out
    assert fit(system_file, tmp_path / "out", **options).converged


def test_a_stopped_hnc_fit_gives_its_best_iteration_though_that_is_not_the_last(system_file, monkeypatch):
    def interrupt(line):
        if line.startswith("iteration 2 "):
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr("xlanalysis.fitting.methods.paper.paper_step", lambda *_: (np.full(3, -9.0), None))
    result = fit(system_file, engine="hnc", method="gd-ldl", progress=interrupt)
    assert "stopped by Ctrl-C" in result.verdict and not result.epsilon.any()


@pytest.mark.parametrize("complexes", ["", 'complexes = "complexes.csv"'])
def test_a_stop_leaves_out_the_self_check_of_the_link_model(system_file, tmp_path, monkeypatch, complexes):
    write_link_problem(system_file, complexes)
    interrupt_at(monkeypatch, "xlanalysis.tasks.preparing.contacts_with_checks")
    fit(system_file, tmp_path / "out", engine="hnc", iterations=1)
    result = read_fit(tmp_path / "out")
    assert "Run the fit again" in result.warnings[0]
    assert result.contacts is None if complexes else "has not checked itself" in result.contacts.verdict
