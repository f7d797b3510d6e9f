"""Stop requests."""

import signal
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor

import pytest

from openmm_xlpot import ComputationError
from openmm_xlpot.running import stop_requests
from xlanalysis import fit


def test_the_first_ctrl_c_asks_and_the_second_insists():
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
openmm_xlpot.running.executors.LONGEST_WAIT = 0
openmm_xlpot.MonteCarlo.run = lambda *_: threading.Event().wait()
xlanalysis.cli.main()
"""
    arguments = "simulate", system_file, "-o", tmp_path / "run.h5", "--engine", "mc", "--max-time", "0.1"
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True, timeout=200)
    assert (done.returncode, "Stopped by the time limit" in done.stdout) == (0, True)


@pytest.mark.parametrize("stage", ["tasks.fitting.prepare", "fitting.engines.solve_hnc"])
def test_the_time_limit_holds_in_every_stage_of_a_fit(system_file, monkeypatch, stage):
    release = threading.Event()
    monkeypatch.setattr(f"xlanalysis.{stage}", lambda *_, **__: release.wait())
    monkeypatch.setattr("xlanalysis.fitting.loop.GRACE_SECONDS", 0.3)
    monkeypatch.setattr("openmm_xlpot.running.executors.LONGEST_WAIT", 0)
    with pytest.raises(ComputationError, match="stopped by the time limit before its first iteration"):
        fit(system_file, engine="hnc", max_time=0.01)
    release.set()
