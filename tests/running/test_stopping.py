"""Stop requests."""

import signal
from concurrent.futures import Future, ThreadPoolExecutor

import pytest

from openmm_xlpot.running import stop_requests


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
