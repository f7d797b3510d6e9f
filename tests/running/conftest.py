"""A problem file for the commands."""

import pytest

from benchmarks.kills import write_problem


@pytest.fixture
def system_file(tmp_path):
    return write_problem(tmp_path)
