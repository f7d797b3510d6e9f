"""Tests that a killed command loses nothing, in a short run of `benchmarks/kills.py`."""

import sys

import pytest

from benchmarks.kills import kill


@pytest.mark.skipif(sys.platform == "win32", reason="the commands are forked")
@pytest.mark.parametrize(
    "job", ["mc", pytest.param("openmm", marks=pytest.mark.slow), pytest.param("fit", marks=pytest.mark.ci)]
)
def test_a_killed_command_loses_nothing(tmp_path, job):
    kill(job, tmp_path, kills=2, seed=0)
